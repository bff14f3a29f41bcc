"""Gambles and events: build, parse, evaluate at points, enclose on boxes."""
