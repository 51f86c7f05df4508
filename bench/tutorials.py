"""ipsr against PETSc's two solvers for bounds, on PETSc's unchanged tutorials."""

import functools
from collections import defaultdict
from dataclasses import dataclass

import harness
import numpy as np
from measure import WORK, Failed, fastest, measure, profile
from report import Curves, Section, number, table

TOLERANCE = 1e-5  # on any unknown; the solutions are of order 1
MARGIN = 2  # a linear solver this much slower than a method's best is dropped
SAVE = ("-snes_view_solution", f"binary:{WORK}/solution")
ONE_SWEEP = "-mg_levels_ksp_type richardson -mg_levels_ksp_max_it 1"  # the smoother that ipsr chooses by itself
KSP_AND_CALLBACKS = ("KSP", "PC", "SNESFunctionEval", "SNESJacobianEval")


@dataclass(frozen=True)
class Problem:
    program: str
    cells: int  # along a side of the coarsest grid
    refine: str  # the option that reaches the finer grids
    options: str = ""

    def side(self, level: int) -> int:
        return self.cells * 2**level + 1


EX9 = Problem("petsc/snes/tutorials/ex9", 4, "-da_refine")
EX9_SEQUENCE = Problem(EX9.program, 4, "-snes_grid_sequence")
EX58 = Problem("petsc/snes/tutorials/ex58", 3, "-da_refine")
EX58_FLOOR = Problem(EX58.program, 3, "-da_refine", "-lb 0.2")


@dataclass
class Result:
    options: str
    iterations: int
    seconds: float
    megabytes: float
    error: float


def linear_solvers(method: str) -> list[str]:
    """The candidates of a method. ipsr keeps every default; the peers may also change smoother and tolerance."""
    krylov = "-ksp_type gmres" if method == "vinewtonssls" else "-ksp_type cg"  # its matrix is not symmetric
    galerkin = " -pc_mg_galerkin both" if method == "vinewtonssls" else ""
    found = [f"{krylov} -pc_type mg{galerkin}"]
    if "HYPRE" in harness.PETSC_PACKAGES:
        found.append(f"{krylov} -pc_type hypre")
    if method == "ipsr":
        return found
    found.insert(0, f"{found[0]} {ONE_SWEEP}")
    found = [f"{options} -ksp_rtol 1e-2" for options in found] + found
    if "SUITESPARSE" in harness.PETSC_PACKAGES:
        direct = ("lu", "umfpack") if method == "vinewtonssls" else ("cholesky", "cholmod")
        found.append("-ksp_type preonly -pc_type {} -pc_factor_mat_solver_type {}".format(*direct))
    return found


def arguments(problem: Problem, level: int, method: str, options: str) -> list[object]:
    solver = harness.LOAD if method == "ipsr" else ("-snes_type", method, "-snes_max_it", 2000)
    return [problem.refine, level, *problem.options.split(), *solver, *options.split()]


@functools.cache
def reference(program: str, options: str, level: int) -> np.ndarray:
    tight = "-snes_type vinewtonrsls -pc_type mg -snes_rtol 0 -snes_stol 0 -snes_atol 1e-11 -snes_max_it 500"
    measure(program, ["-snes_grid_sequence", level, *options.split(), *tight.split(), *SAVE])
    return harness.read_vector(WORK / "solution")


def check_solution(problem: Problem, level: int) -> float:
    """The largest error in the solution last saved. Raises Failed if it is wrong."""
    solution = harness.read_vector(WORK / "solution")
    error = float(abs(solution - reference(problem.program, problem.options, level)).max())
    if not error <= TOLERANCE:
        raise Failed(f"wrong by {error:.0e}")
    return error


def solve(problem: Problem, level: int, method: str, options: str, limit: float | None = None) -> Result:
    run = measure(problem.program, [*arguments(problem, level, method, options), *SAVE], limit=limit)
    error = check_solution(problem, level)
    return Result(options, sum(run.iterations), run.events["SNESSolve"].seconds, max(run.megabytes), error)


def heat(problem: Problem, level: int, method: str, candidates: list[str], limit: float | None) -> list[Result]:
    """One method on one grid with each candidate, fastest first. Raises Failed if none gives the answer."""
    results: list[Result] = []
    failure = Failed("not run: out on a coarser grid")
    for options in candidates:
        try:
            results.append(solve(problem, level, method, options, limit))
            print(f"  {problem.side(level)}² {method} {options}: {number(results[-1].seconds)} s")
            limit = MARGIN * min(result.seconds for result in results) + 1
        except Failed as reason:
            print(f"  {problem.side(level)}² {method} {options}: {reason}")
            failure = reason
    if not results:
        raise failure
    return sorted(results, key=lambda result: result.seconds)


def survivors(results: list[Result]) -> list[str]:
    """The near-best linear solvers, and in any case the best multigrid, which gains on finer grids."""
    multigrid = next((result for result in results if "preonly" not in result.options), None)
    return [r.options for r in results if r is multigrid or r.seconds <= MARGIN * results[0].seconds]


def race(problem: Problem, finest: int) -> tuple[dict[str, Result], str, Curves]:
    """All methods on four grids. Returns their results on the finest, a table and curves.

    Every linear solver is tried on the first two grids, the near-best on the third, and the best on the finest.
    vinewtonssls is stopped once it is clearly slower than vinewtonrsls; if that is on the third grid, it is out.
    """
    harness.require("tutorials")
    candidates = {method: linear_solvers(method) for method in ("ipsr", "vinewtonrsls", "vinewtonssls")}
    curves: Curves = {method: [] for method in candidates}
    rows: list[tuple[object, ...]] = []
    best: dict[str, Result] = {}
    for level in range(finest - 3, finest + 1):
        side, best = problem.side(level), {}
        for method in candidates:
            limit = 1.5 * best["vinewtonrsls"].seconds + 10 if "vinewtonrsls" in best else None
            try:
                results = heat(problem, level, method, candidates[method], limit)
            except Failed as reason:
                rows.append((f"{side}²", method, reason, "", "", "", ""))
                again = str(reason).startswith("stopped") and level < finest - 1
                candidates[method] = candidates[method][:1] if again else []
                continue
            r = best[method] = results[0]
            if level == finest and r.seconds < 5:
                once = functools.partial(solve, problem, level, method, r.options)
                r = best[method] = fastest(once, lambda result: result.seconds)
            if level >= finest - 2:
                candidates[method] = survivors(results) if level == finest - 2 else [r.options]
            curves[method].append((side**2, r.iterations, r.seconds))
            figures = (r.iterations, number(r.seconds), number(r.megabytes), f"{r.error:.0e}")
            rows.append((f"{side}²", method, f"`{r.options}`", *figures))
    if "ipsr" not in best or len(best) < 2:
        raise Failed(f"only {', '.join(best) or 'no method'} solved the finest grid")
    header = ("Grid", "Method", "Fastest linear solver", "Iterations", "Seconds", "Peak MB", "Error")
    return best, table(header, rows), curves


def best_peer(results: dict[str, Result]) -> str:
    return min((method for method in results if method != "ipsr"), key=lambda method: results[method].seconds)


def speed_up(work: str, results: dict[str, Result], peer: str) -> tuple[str, str]:
    ratio = results[peer].seconds / results["ipsr"].seconds
    return work, f"{ratio:.2f} times as fast as `{peer}`"


def own_time(level: int, options: str) -> tuple[float, str]:
    """The percentage of SNESSolve that lies outside the KSP and the callbacks, and where it goes."""
    stacks = profile(EX9.program, arguments(EX9, level, "ipsr", options))
    shares: dict[str, float] = defaultdict(float)
    for stack, seconds in stacks.items():
        if not any(name.startswith(KSP_AND_CALLBACKS) for name in stack):
            shares[stack[: stack.index("SNESSolve") + 2][-1]] += 100 * seconds / sum(stacks.values())
    largest = sorted(shares, key=lambda name: -shares[name])[:5]
    return sum(shares.values()), ", ".join(f"`{name}` {shares[name]:.1f}%" for name in largest)


def cold(small: bool) -> Section:
    level = 5 if small else 8
    work = f"ex9, {EX9.side(level)}²"
    results, text, curves = race(EX9, level)
    share, parts = own_time(level, results["ipsr"].options)
    peers = sorted({best_peer(results), "vinewtonrsls"} & results.keys())
    headlines = [
        *(speed_up(f"{work}, cold start", results, peer) for peer in peers),
        (f"{work}, time outside the KSP and callbacks", f"{share:.1f}%"),
    ]
    if "vinewtonrsls" in results:
        memory = results["ipsr"].megabytes / results["vinewtonrsls"].megabytes
        headlines.append((f"{work}, peak memory", f"{memory:.2f} times `vinewtonrsls`'s"))
    text += f"\n\nOutside the KSP and the callbacks, ipsr's largest events on the finest grid are {parts}."
    return Section("Obstacle problem (ex9), cold start", text, headlines, curves)


def sequence(small: bool) -> Section:
    level = 5 if small else 8
    results, text, curves = race(EX9_SEQUENCE, level)
    peer = best_peer(results)
    ratio = results["ipsr"].seconds / results[peer].seconds
    line = (f"ex9, {EX9.side(level)}², grid sequencing", f"{ratio:.2f} times `{peer}`'s time")
    text += "\n\nIterations and seconds are totals over all the grids of a sequence."
    return Section("Obstacle problem (ex9) with `-snes_grid_sequence`", text, [line], curves)


def minimal_surface(problem: Problem, case: str, small: bool) -> Section:
    level = 5 if small else 7
    results, text, curves = race(problem, level)
    line = speed_up(f"ex58, {problem.side(level)}², {case}", results, best_peer(results))
    return Section(f"Minimal surface (ex58), {case}", text, [line], curves)


surface = functools.partial(minimal_surface, EX58, "cold start")
floor = functools.partial(minimal_surface, EX58_FLOOR, f"`{EX58_FLOOR.options}`")
