"""Judgements that may be wrong: Utkin's second-order model."""
