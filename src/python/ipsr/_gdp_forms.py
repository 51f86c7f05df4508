"""States a disjunction in a form that an .nl file can carry: a complementarity condition, or equations with `if`.

A form only steers the solver. It may have roots that the disjunction has not, and lack some that it has.
"""

import itertools
from dataclasses import dataclass
from typing import Any

from pyomo.core import Expr_if
from pyomo.core.expr import SumExpression
from pyomo.mpec import complements

from ._gdp_model import Alternative
from ._gdp_rows import Row


@dataclass
class Term:
    equations: list[Row]  # row j of every term goes into the same equation
    conditions: list[Row]  # the inequalities that can tell it from the others


def _aligned(equations: list[Row], model: list[Row]) -> list[Row]:
    """In the order in which they most resemble the model's."""

    def likeness(pair: tuple[int, ...]) -> tuple[float, int]:
        ours, theirs = set(map(id, equations[pair[0]].variables)), set(map(id, model[pair[1]].variables))
        return len(ours & theirs) / (len(ours | theirs) or 1), -abs(pair[0] - pair[1])

    places: dict[int, int] = {}
    for i, j in sorted(itertools.product(range(len(model)), repeat=2), key=likeness, reverse=True):
        if j not in places and i not in places.values():
            places[j] = i
    return [equations[places[j]] for j in range(len(model))]


def _limits_met(alternatives: list[Alternative]) -> list[Row]:
    """The limits on which some disjunct puts a variable, such as x >= 0 for x == 0. They tell the others from it."""
    limits = {}
    for row in (row for alternative in alternatives for row in alternative.equations if len(row.atoms) == 1):
        (x,) = row.atoms.values()
        if x.is_variable_type() and row.threshold in x.bounds:
            limits[row.direction, row.threshold] = Row(x.name, x.lb - x if row.threshold == x.lb else x - x.ub)
    return list(limits.values())


def _terms(alternatives: list[Alternative]) -> list[Term]:
    limits, terms = _limits_met(alternatives), []
    for alternative in alternatives:
        pinned = {row.direction for row in alternative.equations}
        conditions = {
            (row.direction, row.threshold, row.slope > 0): row
            for row in limits + alternative.inequalities
            if not row.is_constant and row.direction not in pinned
        }
        terms.append(Term(_aligned(alternative.equations, alternatives[0].equations), list(conditions.values())))
    return terms


def _cut(terms: list[Term]) -> tuple[Row, list[Term], list[Term]] | None:
    """An inequality that some of the terms imply and all the others deny, with those two groups."""

    def lies(term: Term, cut: Row, side: int) -> bool:
        return any(
            row.direction == cut.direction and row.slope * side > 0 and side * (cut.threshold - row.threshold) >= 0
            for row in term.conditions
        )

    uppers = [row for term in terms for row in term.conditions if row.slope > 0]
    for cut in sorted(uppers, key=lambda row: row.threshold):  # a chain comes out as if, else if, else
        below = [term for term in terms if lies(term, cut, 1)]
        above = [term for term in terms if not lies(term, cut, 1)]
        if above and all(lies(term, cut, -1) for term in above):
            return cut, below, above
    return None


def _extreme(values: list[Any], sign: int) -> Any:
    """The largest for sign = 1, the least for -1. Pyomo writes neither max nor min."""
    if len(values) == 1:
        return values[0]
    a, b = _extreme(values[: len(values) // 2], sign), _extreme(values[len(values) // 2 :], sign)
    return Expr_if(IF=sign * (b - a) <= 0, THEN=a, ELSE=b)


def _margin(terms: list[Term]) -> Any:
    """Negative where the inequalities of one of the terms hold strictly, in units of their size at the start."""
    margins = [[row.expression / (row.size() or abs(row.slope)) for row in term.conditions] for term in terms]
    return _extreme([_extreme(rows, 1) if rows else 0 for rows in margins], -1)


def _select(terms: list[Term]) -> list[Any]:
    """Where no boundary divides the terms, the one applies whose inequalities hold by the widest margin."""
    if len(terms) == 1 or not any(term.conditions for term in terms):
        return [row.expression for row in terms[0].equations]
    if cut := _cut(terms):
        boundary, first, second = cut[0].expression, cut[1], cut[2]
    else:
        first, second = terms[: len(terms) // 2], terms[len(terms) // 2 :]
        boundary = _margin(first) - _margin(second)
    return [Expr_if(IF=boundary <= 0, THEN=a, ELSE=b) for a, b in zip(_select(first), _select(second), strict=True)]


def _idle_sign(equation: Row, holder: Term) -> tuple[int, bool]:
    """The sign that makes an equation's residual nonnegative while the other term holds, or 0; and if that is sure."""
    for row in holder.conditions:
        if (row.direction, row.threshold) == (equation.direction, equation.threshold):
            return (-1 if row.slope * equation.slope > 0 else 1), True
    products = [
        number * equation.coefficients[key]
        for row in holder.conditions
        for key, number in row.coefficients.items()
        if key in equation.coefficients and key not in holder.equations[0].coefficients
    ]
    signs = {-1 if product > 0 else 1 for product in products}
    return (signs.pop() if len(signs) == 1 else 0), False


def _complementarity(terms: list[Term]) -> Any:
    """For a valve, a contact or a phase: one term's inequality says that the other's residual has a sign."""
    if len(terms) != 2 or len(terms[0].equations) != 1 or _cut(terms):
        return None
    a, b = terms[0].equations[0], terms[1].equations[0]
    (sign_a, sure_a), (sign_b, sure_b) = _idle_sign(a, terms[1]), _idle_sign(b, terms[0])
    if not (sign_a and sign_b and (sure_a or sure_b)):
        return None
    # Given a bare variable, Pyomo would set its bound for good
    return complements(SumExpression([sign_a * a.expression]) >= 0, SumExpression([sign_b * b.expression]) >= 0)


def steering_form(alternatives: list[Alternative]) -> tuple[Any, list[Any]]:
    """A complementarity condition and no residuals, or None and the residuals of equations."""
    terms = _terms(alternatives)
    condition = _complementarity(terms)
    return condition, (_select(terms) if condition is None else [])
