"""Cheap bounds on problems in many variables, from what each variable's own evidence says."""
