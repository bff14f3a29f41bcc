"""Bounds by sampling, with a stated confidence."""
