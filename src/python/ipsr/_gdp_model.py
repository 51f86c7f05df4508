"""Reads the disjunctions of a Pyomo model, and refuses by name what a square solver cannot take."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pyomo.common.collections import ComponentSet
from pyomo.core import Block, Constraint, LogicalConstraint, Objective, SOSConstraint, value
from pyomo.core.expr import identify_variables, is_fixed
from pyomo.gdp import Disjunct, Disjunction, GDP_Error
from pyomo.mpec import Complementarity

from ._gdp_rows import Row, resting_value

MOST_ALTERNATIVES = 256  # nested disjunctions multiply out, and each row then holds every combination


@dataclass
class Alternative:
    """A disjunct, together with a choice in each disjunction that is nested in it."""

    disjuncts: list[Any]
    equations: list[Row]  # vanish
    inequalities: list[Row]  # are at most 0

    def __add__(self, other: "Alternative") -> "Alternative":
        return Alternative(
            self.disjuncts + other.disjuncts, self.equations + other.equations, self.inequalities + other.inequalities
        )

    @property
    def name(self) -> str:
        return " and ".join(disjunct.name for disjunct in self.disjuncts)

    @property
    def rows(self) -> list[Row]:
        return self.equations + self.inequalities


@dataclass
class Switch:
    """A disjunction at the top of the model."""

    name: str
    alternatives: list[Alternative]

    @cached_property
    def variables(self) -> list[Any]:
        return list(ComponentSet(x for a in self.alternatives for row in a.rows for x in row.variables))


def refusal(text: str) -> GDP_Error:
    return GDP_Error(f"ipsr cannot take {text}")


def active(block: Any, kind: Any) -> Iterator[Any]:
    return block.component_data_objects(kind, active=True, descend_into=Block)


def disjunctive_parts(model: Any, kinds: tuple[Any, ...] = (Disjunct, Disjunction)) -> list[Any]:
    return list(model.component_data_objects(kinds, active=True, descend_into=(Block, Disjunct)))


def common_variables(model: Any) -> Iterator[Any]:
    """The free variables of what holds in every regime, with repeats."""
    sides = [side for condition in active(model, Complementarity) for side in condition._args]
    for expression in [*(constraint.expr for constraint in active(model, Constraint)), *sides]:
        for part in expression if isinstance(expression, tuple) else [expression]:
            yield from identify_variables(part, include_fixed=False)


def _check_contents(block: Any, in_disjunct: bool) -> None:
    for part in active(block, LogicalConstraint):
        raise refusal(f"the logical constraint {part.name}: only equations and inequalities may decide a disjunction")
    for part in active(block, Objective):
        if not is_fixed(part.expr):
            raise refusal(f"the objective {part.name}: it solves square systems, and does not optimise")
    for part in itertools.chain(active(block, SOSConstraint), active(block, Complementarity) if in_disjunct else ()):
        raise refusal(f"the {part.ctype.__name__} {part.name}{' inside a disjunct' if in_disjunct else ''}")
    for constraint in active(block, Constraint):
        for variable in identify_variables(constraint.expr, include_fixed=False):
            if not variable.is_continuous():
                raise refusal(f"the discrete variable {variable.name} in {constraint.name}: fix it, or use a disjunct")


def _own_rows(disjunct: Any) -> Alternative:
    _check_contents(disjunct, in_disjunct=True)
    own = Alternative([disjunct], [], [])
    for constraint in active(disjunct, Constraint):
        lower, body, upper = constraint.lb, constraint.body, constraint.ub
        if lower is not None and lower == upper:
            own.equations.append(Row(constraint.name, body - upper, is_equation=True))
            continue
        if lower is not None:
            own.inequalities.append(Row(constraint.name, lower - body))
        if upper is not None:
            own.inequalities.append(Row(constraint.name, body - upper))
    return own


def _is_fixed_to(disjunct: Any, truth: bool) -> bool:
    return disjunct.indicator_var.fixed and bool(value(disjunct.indicator_var)) == truth


def _alternatives(disjuncts: list[Any], name: str) -> list[Alternative]:
    forced = [disjunct for disjunct in disjuncts if disjunct.active and _is_fixed_to(disjunct, True)]
    if len(forced) > 1:
        raise refusal(f"{name}: both {forced[0].name} and {forced[1].name} are fixed to True")
    found = []
    for disjunct in forced or [d for d in disjuncts if d.active and not _is_fixed_to(d, False)]:
        nested = [_alternatives(inner.disjuncts, inner.name) for inner in active(disjunct, Disjunction)]
        if math.prod(map(len, nested)) > MOST_ALTERNATIVES:
            raise refusal(f"{disjunct.name}: its nested disjunctions have more than {MOST_ALTERNATIVES} combinations")
        own = _own_rows(disjunct)
        found += [sum(choice, own) for choice in itertools.product(*nested)]
    if not found:
        raise refusal(f"{name}: each of its disjuncts is deactivated or fixed to False")
    return found


def _switch(disjuncts: list[Any], name: str) -> Switch:
    alternatives = _alternatives(disjuncts, name)
    # Fixed variables may have decided already. If against all, the solve reports it.
    possible = [a for a in alternatives if not any(row.is_constant and row.excess() for row in a.rows)]
    return Switch(name, possible or alternatives[:1])


def _hold_idle_variables(switch: Switch, users: Counter[int]) -> None:
    """A variable that nothing but some disjuncts of one disjunction mention keeps its value while others hold."""
    own = [x for x in switch.variables if users[id(x)] == 1]
    for alternative in switch.alternatives:
        used = {id(x) for row in alternative.rows for x in row.variables}
        idle = [Row(x.name, x - resting_value(x), is_equation=True) for x in own if id(x) not in used]
        alternative.equations = alternative.equations + idle


def _make_square(model: Any, switches: list[Switch]) -> None:
    users = Counter(id(x) for switch in switches for x in switch.variables)
    users.update(map(id, common_variables(model)))
    for switch in switches:
        first, counts = switch.alternatives[0], [len(alternative.equations) for alternative in switch.alternatives]
        if len(set(counts)) > 1:
            _hold_idle_variables(switch, users)
        for other, count in zip(switch.alternatives, counts, strict=True):
            if len(other.equations) != len(first.equations):
                raise refusal(
                    f"{switch.name}: the system must be square in every regime, but the number of equations is "
                    f"{counts[0]} in {first.name} and {count} in {other.name}"
                )


def read_switches(model: Any) -> list[Switch]:
    _check_contents(model, in_disjunct=False)
    members = ComponentSet()
    for disjunction in disjunctive_parts(model, (Disjunction,)):
        for disjunct in disjunction.disjuncts:
            if disjunct in members:
                raise refusal(f"the disjunct {disjunct.name}: it is in {disjunction.name} and in another disjunction")
            members.add(disjunct)
    switches = [_switch(disjunction.disjuncts, disjunction.name) for disjunction in active(model, Disjunction)]
    top = ComponentSet(active(model, Disjunct))
    for disjunct in disjunctive_parts(model, (Disjunct,)):
        if disjunct in members or _is_fixed_to(disjunct, False):
            continue
        if disjunct not in top or not _is_fixed_to(disjunct, True):
            raise refusal(f"the disjunct {disjunct.name}: it is in no active disjunction; deactivate it")
        switches.append(_switch([disjunct], disjunct.name))
    _make_square(model, switches)
    return switches
