"""Sharp, proved bounds on reliability from partial knowledge."""

from natext.errors import ContradictionError, ConvergenceWarning, InputError, NatextError, SolverError
from natext.expressions.functions import at_least, atan, cos, exp, log, maximum, minimum, sin, sqrt, tan, tanh
from natext.expressions.gambles import Event, Expression, Variable
from natext.expressions.previsions import E, P, Statement
from natext.files.problems import load
from natext.model import Model
from natext.result import Result

__version__ = "0.1.0"
