"""The errors that natext raises, each with the exit status of the command line."""


class NatextError(Exception):
    """Base of every error that natext raises on purpose."""

    exit_status = 1


class InputError(NatextError, ValueError):
    """The problem, a file or an option is malformed, or asks for something unsupported."""

    exit_status = 2


class ContradictionError(NatextError):
    """No distribution fits the evidence. Raised only on a checked proof."""

    exit_status = 3


class SolverError(NatextError):
    """The LP solver failed. This says nothing about the evidence."""

    exit_status = 4


class ConvergenceWarning(UserWarning):
    """The bounds are safe, but a bracket is wider than was asked for."""
