"""Whole structures: systems of modes, and limit states that are learnt or fuzzy."""
