"""An expression whose distribution is asked about."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass
from typing import Any

from natext.errors import InputError
from natext.explain.drafts import Draft
from natext.expressions.black_box import BudgetSpent
from natext.expressions.evaluate import enclose
from natext.expressions.gambles import Event, Expression
from natext.expressions.parse import parse_expression
from natext.expressions.previsions import E, P, Prevision
from natext.model import Model


@dataclass(frozen=True)
class Quantity:
    """An expression of a model's variables, which lies within ``hull``."""

    draft: Draft
    model: Model
    expression: Expression
    given: Event | None
    text: str
    hull: tuple[float, float]

    @staticmethod
    def of(model: Model, expression: Expression | str, given: Event | str | None) -> Quantity:
        if not isinstance(model, Model):
            raise InputError(f"expected a Model, not {model!r}")
        if not isinstance(expression, Expression | str):
            raise InputError(f"expected an expression of the variables, such as R - S, not {expression!r}")
        text = " ".join(str(expression).split()) + ("" if given is None else f" given {given}")
        value = parse_expression(expression, model._names) if isinstance(expression, str) else expression
        condition: Any = parse_expression(given, model._names) if isinstance(given, str) else given
        draft = Draft.of(model, E(value, given=condition)).asking(E(value, given=condition))
        plain = draft.model()
        question = plain._question(None)
        problem, hull = plain._problem(question)[0], (-math.inf, math.inf)
        if all(function.is_certified for function in problem.functions):
            with contextlib.suppress(BudgetSpent):
                low, high = enclose(problem.query, problem.box)
                hull = (float(low), float(high))
        return Quantity(draft, plain, question.gamble, question.given, text, hull)

    def below(self, x: float) -> Prevision:
        return P(self.expression <= x, given=self.given)
