"""Sharp, proved bounds on reliability from partial knowledge.

The public names are those here, and those of natext.backends, natext.theorems and natext.structures.
"""

import importlib
from typing import TYPE_CHECKING, Any

from natext.errors import ContradictionError, ConvergenceWarning, InputError, NatextError, SolverError
from natext.expressions.black_box import Function
from natext.expressions.functions import at_least, atan, cos, exp, log, maximum, minimum, sin, sqrt, tan, tanh
from natext.expressions.gambles import Event, EventVariable, Expression, Variable
from natext.expressions.previsions import E, P, Statement
from natext.model import Model
from natext.result import Certificate, Result, Witness

if TYPE_CHECKING:
    from natext.evidence.distributions import Distribution as Distribution
    from natext.evidence.distributions import PBox as PBox
    from natext.evidence.fuzzy_sets import FuzzySet as FuzzySet
    from natext.evidence.moments import Moments as Moments
    from natext.evidence.observations import Observations as Observations
    from natext.evidence.protocol import Evidence as Evidence
    from natext.evidence.random_sets import RandomSet as RandomSet
    from natext.evidence.shapes import Density as Density
    from natext.evidence.shapes import Symmetric as Symmetric
    from natext.evidence.shapes import Unimodal as Unimodal
    from natext.files.problems import load as load
    from natext.structures.systems import System as System

__version__ = "0.1.0"

# These are imported when they are first used.
_HOMES = {
    "Density": "evidence.shapes",
    "Distribution": "evidence.distributions",
    "Evidence": "evidence.protocol",
    "FuzzySet": "evidence.fuzzy_sets",
    "Moments": "evidence.moments",
    "Observations": "evidence.observations",
    "PBox": "evidence.distributions",
    "RandomSet": "evidence.random_sets",
    "Symmetric": "evidence.shapes",
    "System": "structures.systems",
    "Unimodal": "evidence.shapes",
    "load": "files.problems",
}

__all__ = [
    "Certificate", "ContradictionError", "ConvergenceWarning", "E", "Event", "EventVariable", "Expression", "Function",
    "InputError", "Model", "NatextError", "P", "Result", "SolverError", "Statement", "Variable", "Witness", "at_least",
    "atan", "cos", "exp", "log", "maximum", "minimum", "sin", "sqrt", "tan", "tanh",
]  # fmt: skip
__all__ += list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in ("theorems", "structures"):
        return importlib.import_module(f"natext.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'natext' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"natext.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)
