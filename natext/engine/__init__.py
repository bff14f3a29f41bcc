"""Natural extension. The engine knows no kind of evidence and no solver by name."""
