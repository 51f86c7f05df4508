"""An equation or inequality of a disjunct, as a sum of terms: to compare it with others, and to judge it at a point."""

import math
from collections import defaultdict
from functools import cached_property
from typing import Any

from pyomo.core import value
from pyomo.core.expr import (
    DivisionExpression,
    NegationExpression,
    ProductExpression,
    SumExpression,
    identify_variables,
    is_fixed,
)

TOLERANCE = 1e-9  # of a row's terms; a solve to the driver's tolerance usually does far better
DIGITS = 12  # to which coefficients are compared, as 1/3 and 0.1/0.3 differ


def _evaluate(expression: Any) -> float:
    """NaN where it has no value."""
    try:
        result = value(expression, exception=False)
    except (ArithmeticError, ValueError, TypeError):
        return math.nan
    return math.nan if result is None or isinstance(result, complex) else float(result)


def resting_value(x: Any) -> float:
    """The variable's value, or else 0, within its bounds."""
    return float(min(max(x.value or 0, -math.inf if x.lb is None else x.lb), math.inf if x.ub is None else x.ub))


class Row:
    """expression = constant + the sum of coefficients[key] * atoms[key]. An atom is a variable, or nonlinear."""

    def __init__(self, name: str, expression: Any, is_equation: bool = False) -> None:
        self.name, self.expression, self.is_equation = name, expression, is_equation
        self.constant = 0.0
        self.atoms: dict[str, Any] = {}
        self._sums: dict[str, float] = defaultdict(float)
        self._collect(expression, 1.0)
        self.coefficients = {key: total for key, total in sorted(self._sums.items()) if total}
        self.is_constant = not self.coefficients

    def _collect(self, node: Any, factor: float) -> None:
        if is_fixed(node):
            self.constant += factor * _evaluate(node)
        elif node.is_named_expression_type():
            self._collect(node.expr, factor)
        elif isinstance(node, SumExpression):
            for term in node.args:
                self._collect(term, factor)
        elif isinstance(node, NegationExpression):
            self._collect(node.arg(0), -factor)
        elif isinstance(node, ProductExpression) and any(map(is_fixed, node.args)):
            number, rest = node.args if is_fixed(node.arg(0)) else reversed(node.args)
            self._collect(rest, factor * _evaluate(number))
        elif isinstance(node, DivisionExpression) and is_fixed(node.arg(1)) and _evaluate(node.arg(1)):
            self._collect(node.arg(0), factor / _evaluate(node.arg(1)))
        else:
            key = str(node)
            self.atoms[key] = node
            self._sums[key] += factor

    @cached_property
    def variables(self) -> list[Any]:
        return list(identify_variables(self.expression, include_fixed=False))

    @cached_property
    def slope(self) -> float:
        """The row is slope * (u - threshold), where rows of one direction have the same u."""
        return next(iter(self.coefficients.values()), 1.0)

    @cached_property
    def threshold(self) -> float:
        return float(f"{-self.constant / self.slope:.{DIGITS}g}")

    @cached_property
    def direction(self) -> tuple[tuple[str, str], ...]:
        return tuple((key, f"{number / self.slope:.{DIGITS}g}") for key, number in self.coefficients.items())

    def size(self) -> float:
        """Of its terms, at the present point."""
        terms = [self.constant, *(number * _evaluate(self.atoms[key]) for key, number in self.coefficients.items())]
        return sum(abs(term) for term in terms if math.isfinite(term))

    def violation(self) -> float:
        amount = _evaluate(self.expression)
        return math.inf if math.isnan(amount) else abs(amount) if self.is_equation else max(amount, 0)

    def excess(self, zero: float = 1e-15) -> float:
        """0 if the row holds, where a variable below `zero` counts as 0; else the violation's share of the size."""
        violation = self.violation()
        if violation in (0, math.inf):
            return min(violation, 2)
        size, floor = self.size(), zero * max(map(abs, self.coefficients.values()), default=1)
        return 0 if violation <= TOLERANCE * size + floor else violation / (size + floor)
