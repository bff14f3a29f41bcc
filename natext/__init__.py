"""Sharp, proved bounds on reliability from partial knowledge."""

from natext.errors import ContradictionError, ConvergenceWarning, InputError, NatextError, SolverError
from natext.evidence.distributions import Distribution, PBox
from natext.evidence.fuzzy_sets import FuzzySet
from natext.evidence.moments import Moments
from natext.evidence.observations import Observations
from natext.evidence.random_sets import RandomSet
from natext.evidence.shapes import Density, Symmetric, Unimodal
from natext.expressions.black_box import Function
from natext.expressions.functions import at_least, atan, cos, exp, log, maximum, minimum, sin, sqrt, tan, tanh
from natext.expressions.gambles import Event, EventVariable, Expression, Variable
from natext.expressions.previsions import E, P, Statement
from natext.files.problems import load
from natext.model import Model
from natext.result import Result
from natext.structures.systems import System

__version__ = "0.1.0"
