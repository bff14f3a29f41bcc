"""Kinds of knowledge. Each states itself as assessments or as focal sets."""
