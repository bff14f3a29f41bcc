"""Closed-form bounds against the engine: the theorems of `natext.theorems`, or a formula of your own."""

from natext.crosscheck.checks import Check, Report, check_bounds, check_theorems
from natext.crosscheck.trials import Trial, Trials, check_formula
from natext.crosscheck.verdicts import Comparison, End, Verdict

__all__ = [
    "Check",
    "Comparison",
    "End",
    "Report",
    "Trial",
    "Trials",
    "Verdict",
    "check_bounds",
    "check_formula",
    "check_theorems",
]
