"""Problems, proofs and witnesses as typed values. Nothing here solves anything."""
