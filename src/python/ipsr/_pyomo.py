"""SolverFactory("ipsr"): Pyomo's interface to AMPL solvers, with the package's own program and with disjunctions."""

import logging
from typing import Any

from pyomo.common.collections import Bunch
from pyomo.common.errors import ApplicationError
from pyomo.core.base.block import BlockData
from pyomo.opt import SolverFactory
from pyomo.solvers.plugins.solvers.ASL import ASL

from _ipsr_programs import find_program

logger = logging.getLogger("pyomo.solvers")
_warned: set[str] = set()  # once is enough: an initialisation makes dozens of solvers

MOST_REGIMES = 50  # each is a run of the program, so this bounds a failure's cost at seconds on a small model


@SolverFactory.register("ipsr", doc="Interior point solver for square conditional and complementarity models")
class Solver(ASL):
    def __init__(self, **keywords: Any) -> None:
        # IDAES configures the writer of every solver. Its scaling and presolve are of no use to the program.
        self.config = Bunch(writer_config=dict(keywords.pop("writer_config", {})))
        super().__init__(**{"type": "ipsr", **keywords})
        self.options.solver = "ipsr"
        self._metasolver = False

    def _default_executable(self) -> str | None:
        try:
            return str(find_program("ipsr"))
        except FileNotFoundError:
            return None

    def available(self, exception_flag: bool = True) -> bool:
        if exception_flag and self.executable() is None:
            try:
                find_program("ipsr")
            except FileNotFoundError as error:
                raise ApplicationError(str(error)) from None
        return bool(super().available(exception_flag))

    def _apply_solver(self) -> Any:
        """Pyomo would keep the program's words from the user."""
        status = super()._apply_solver()
        if status.rc:
            raise ApplicationError(status.log.strip() or f"ipsr ended with status {status.rc}")
        for line in status.log.splitlines():
            if line.startswith("Warning: ") and line not in _warned:
                _warned.add(line)
                logger.warning("ipsr: %s", line.removeprefix("Warning: "))
        return status

    def solve(self, *arguments: Any, max_regimes: int = MOST_REGIMES, **keywords: Any) -> Any:
        """As for any solver. max_regimes limits the regimes of disjunctions that are tried singly."""
        from ._gdp_model import disjunctive_parts  # here, to keep `import ipsr` quick
        from ._gdp_solve import solve_disjunctive
        from ._idaes import surplus_held

        model, run = arguments[0] if arguments else None, super().solve
        if not isinstance(model, BlockData):
            return run(*arguments, **keywords)
        if not disjunctive_parts(model):
            with surplus_held(model):
                return run(*arguments, **keywords)
        each_run = {"symbolic_solver_labels": True, **keywords, "load_solutions": False}
        results = solve_disjunctive(model, lambda: run(model, **each_run), max_regimes)
        if keywords.get("load_solutions", True):
            model.solutions.load_from(results)
            results.solution.clear()
        return results
