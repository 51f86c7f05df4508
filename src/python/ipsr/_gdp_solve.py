"""Solves a model with disjunctions, and claims only a point at which every row of the chosen disjuncts holds.

The first solve has all disjunctions at once. If its point does not pass, the regimes that it suggests are solved as
smooth systems, and the disjuncts that they violate are exchanged.
"""

import heapq
import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.common.errors import ApplicationError
from pyomo.common.modeling import unique_component_name
from pyomo.core import Any as AnyIndex
from pyomo.core import Block, Constraint, SymbolMap, Var
from pyomo.core.base.component import ActiveComponentData
from pyomo.core.expr import is_fixed, polynomial_degree
from pyomo.gdp import Disjunct
from pyomo.mpec import Complementarity, ComplementarityList
from pyomo.opt import Solution, SolutionStatus, SolverStatus, TerminationCondition

from ._gdp_forms import steering_form
from ._gdp_model import Alternative, Switch, active, common_variables, disjunctive_parts, read_switches
from ._gdp_rows import Row

Regime = tuple[int, ...]  # the alternative of each switch
Point = list[float | None]

# A variable counts as 0 below this share of the largest in its disjunction, or of 1 if that is less; never below noise
NEGLIGIBLE, NOISE = 1e-10, 1e-20


def _zero(switch: Switch) -> float:
    sizes = [abs(x.value or 0) for x in switch.variables]
    return max(NEGLIGIBLE * min(max(sizes, default=1), 1), NOISE)


def _excesses(switch: Switch) -> list[tuple[float, float]]:
    """How far each alternative's inequalities, and its equations, are from holding."""
    zero = _zero(switch)
    return [
        (sum(row.excess(zero) for row in a.inequalities), sum(row.excess(zero) for row in a.equations))
        for a in switch.alternatives
    ]


def _satisfy_simple(inequality: Row) -> None:
    """Of a regime's roots, such as x and -x, the one is wanted that lies on this side of a limit."""
    if len(inequality.coefficients) == 1:
        x = inequality.atoms[next(iter(inequality.coefficients))]
        if x.is_variable_type() and inequality.slope * ((x.value or 0) - inequality.threshold) > 0:
            x.set_value(2 * inequality.threshold - (x.value or 0), skip_validation=True)


def _was_chosen(alternative: Alternative) -> bool:
    return all(disjunct.indicator_var.value for disjunct in alternative.disjuncts)


def _nearest(switch: Switch, excesses: list[tuple[float, float]]) -> int:
    return min(range(len(excesses)), key=lambda t: (sum(excesses[t]), not _was_chosen(switch.alternatives[t])))


@dataclass(order=True)
class Candidate:
    priority: tuple[float, ...]
    regime: Regime = field(compare=False)
    start: Point = field(compare=False)
    siblings: Iterator[Regime] = field(compare=False)  # made one at a time, as each is as long as the model


class Search:
    def __init__(self, model: Any, run: Callable[[], Any]) -> None:
        self.model, self.run, self.switches = model, run, read_switches(model)
        found = itertools.chain(active(model, Var), common_variables(model), *(s.variables for s in self.switches))
        self.variables = list({id(x): x for x in found if not x.fixed and x.is_continuous()}.values())
        self.start = self.point()
        self.queue: list[Candidate] = []
        self.order = itertools.count()
        self.tried: set[Regime] = set()
        self.refuted = 0  # regimes whose solution violates an inequality

    def point(self) -> Point:
        return [x.value for x in self.variables]

    def move_to(self, point: Point) -> None:
        for x, number in zip(self.variables, point, strict=True):
            x.set_value(number, skip_validation=True)

    @contextmanager
    def replaced(self) -> Iterator[Any]:
        """The model with an empty block in place of its disjunctions."""
        parts, block = disjunctive_parts(self.model), Block(concrete=True)
        try:
            for part in parts:
                ActiveComponentData.deactivate(part)  # a disjunct's own method would fix its indicator
            for condition in active(self.model, Complementarity):
                for name in list(condition.component_map()):  # Pyomo added these in the last solve, and would warn
                    condition.del_component(name)
            self.model.add_component(unique_component_name(self.model, "ipsr"), block)
            block.equation, block.condition = Constraint(AnyIndex), ComplementarityList()
            yield block
        finally:
            self.model.del_component(block)
            for part in parts:
                ActiveComponentData.activate(part)

    def solve_replaced(self) -> tuple[Any, bool]:
        """Moves to the point that the solver returns, whatever its verdict."""
        results = self.run()
        for solution in results.solution:
            for symbol, entry in solution.variable.items():
                results._smap.bySymbol[symbol].set_value(entry["Value"], skip_validation=True)
        return results, results.solver.termination_condition == TerminationCondition.optimal

    def solve_all_at_once(self) -> tuple[Any, bool]:
        with self.replaced() as block:
            for switch in self.switches:
                condition, residuals = steering_form(switch.alternatives)
                if condition is not None:
                    block.condition.add(condition)
                for j, residual in enumerate(residuals):
                    if not is_fixed(residual):
                        block.equation[switch.name, j] = residual == 0
            return self.solve_replaced()

    def solve_regime(self, regime: Regime) -> tuple[Any, bool]:
        for row in (row for alternative in self.chosen(regime) for row in alternative.inequalities):
            _satisfy_simple(row)
        with self.replaced() as block:
            for row in (row for alternative in self.chosen(regime) for row in alternative.equations):
                if not row.is_constant:
                    block.equation[row.name] = row.expression == 0
            try:
                return self.solve_replaced()
            except ApplicationError:  # the regime leaves an unknown without an equation
                return None, False

    def chosen(self, regime: Regime) -> list[Alternative]:
        return [switch.alternatives[t] for switch, t in zip(self.switches, regime, strict=True)]

    def suggested(self) -> tuple[Regime, bool]:
        """The regime nearest to the present point, and whether it holds there."""
        excesses = [_excesses(switch) for switch in self.switches]
        regime = tuple(map(_nearest, self.switches, excesses))
        return regime, not any(sum(excess[t]) for excess, t in zip(excesses, regime, strict=True))

    def violated(self, regime: Regime) -> list[int]:
        """The switches that fail after a solve of the regime, which has vouched for the equations that it had."""
        return [
            s
            for s, (switch, alternative) in enumerate(zip(self.switches, self.chosen(regime), strict=True))
            if any(row.excess(_zero(switch)) for row in alternative.rows if row.is_constant or not row.is_equation)
        ]

    def neighbours(self, regime: Regime, suspects: list[int]) -> Iterator[Regime]:
        """First with every suspect exchanged, then with one; at last with any one switch exchanged."""
        excesses = [_excesses(switch) for switch in self.switches]
        others = [sorted(set(range(len(e))) - {t}, key=e.__getitem__) for e, t in zip(excesses, regime, strict=True)]
        exchanged = {s: others[s][0] for s in suspects if others[s]}
        worst_first = sorted(range(len(regime)), key=lambda s: (s not in exchanged, -sum(excesses[s][regime[s]])))
        singles = ((*regime[:s], t, *regime[s + 1 :]) for s in worst_first for t in others[s])
        return itertools.chain([tuple(exchanged.get(s, t) for s, t in enumerate(regime))], singles)

    def offer(self, cost: float, regimes: Iterator[Regime], start: Point) -> None:
        for regime in regimes:
            if regime not in self.tried:
                heapq.heappush(self.queue, Candidate((cost, next(self.order)), regime, start, regimes))
                return

    def exchange(self, most: int) -> tuple[Any, Regime] | None:
        """Best first. A regime costs its place among its siblings, and the more if its parent did badly."""
        while self.queue and len(self.tried) < most:
            candidate = heapq.heappop(self.queue)
            regime, is_new = candidate.regime, candidate.regime not in self.tried
            self.tried.add(regime)
            self.offer(candidate.priority[0] + is_new, candidate.siblings, candidate.start)
            if not is_new:
                continue
            self.move_to(candidate.start)
            results, solved = self.solve_regime(regime)
            if solved and not (suspects := self.violated(regime)):
                return results, regime
            if solved:
                self.refuted += 1
                self.offer(math.log2(len(suspects)), self.neighbours(regime, suspects), self.point())
            else:
                suspects = [s for s, t in enumerate(self.suggested()[0]) if t != regime[s]]
                self.offer(1 + math.log2(len(regime)), self.neighbours(regime, suspects), self.start)
        return None

    def find(self, most: int) -> tuple[Any, Regime | None]:
        """Leaves the model at the solution, or else at the point of the first solve."""
        results, solved = self.solve_all_at_once()
        regime, holds = self.suggested()
        if solved and holds:
            return results, regime
        first = self.point()
        # A failed solve may have drifted to values so large that any equation would seem to hold there
        self.offer(-1, iter([regime]), first if solved else self.start)
        self.move_to(self.start)
        self.offer(1, iter([self.suggested()[0]]), self.start)
        if found := self.exchange(most):
            return found
        self.move_to(first)
        self.report_failure(results, solved, regime)
        return results, None

    def is_linear(self) -> bool:
        """Otherwise a regime may have roots besides the one that was found."""
        own = (row.expression for switch in self.switches for a in switch.alternatives for row in a.equations)
        common = (constraint.body for constraint in active(self.model, Constraint))
        conditions = any(True for _ in active(self.model, Complementarity))
        return not conditions and all(polynomial_degree(e) in (0, 1) for e in itertools.chain(own, common))

    def report_failure(self, results: Any, solved: bool, regime: Regime) -> None:
        report, rows = results.solver, [row for alternative in self.chosen(regime) for row in alternative.rows]
        worst = max(rows, key=lambda row: row.excess(), default=None)
        cause = f"its point violates {worst.name} by {worst.violation():.3g}" if solved and worst else report.message
        report.message = f"ipsr: not solved, nor in any of {len(self.tried)} regimes tried singly. First solve: {cause}"
        report.message = report.message.replace("\\x3a", ":")  # as Pyomo escapes a colon
        report.status = SolverStatus.warning  # of an error, Pyomo would load nothing and drop the message
        if self.refuted == math.prod(len(switch.alternatives) for switch in self.switches) and self.is_linear():
            report.termination_condition = TerminationCondition.infeasible
        elif solved or report.termination_condition == TerminationCondition.infeasible:  # of the form, not the model
            report.termination_condition = TerminationCondition.noSolution


def _store(results: Any, values: ComponentMap, solved: bool) -> None:
    """As Pyomo's solvers leave it for Model.solutions.load_from()."""
    solution, results._smap = Solution(), SymbolMap()
    solution.status = SolutionStatus.optimal if solved else SolutionStatus.other
    for k, (x, number) in enumerate(values.items()):
        results._smap.addSymbol(x, f"v{k}")
        solution.variable[f"v{k}"] = {"Value": number}
    results.solution.clear()
    results.solution.insert(solution)


def solve_disjunctive(model: Any, run: Callable[[], Any], most_regimes: int) -> Any:
    """run() solves the model as it stands, and loads nothing. Nor does this."""
    search = Search(model, run)
    try:
        results, regime = search.find(most_regimes)
        values = ComponentMap((x, x.value) for x in search.variables if x.value is not None)
    finally:
        search.move_to(search.start)
    chosen = {id(disjunct) for a in (search.chosen(regime) if regime is not None else []) for disjunct in a.disjuncts}
    for disjunct in disjunctive_parts(model, (Disjunct,)):
        values[disjunct.binary_indicator_var] = None if regime is None else int(id(disjunct) in chosen)
    _store(results, values, regime is not None)
    return results
