"""ipsr against PETSc's two solvers for bounds, on load steps and time steps."""

import functools
import re
from dataclasses import dataclass

import harness
import petsc4py_host
from measure import Failed, fastest
from report import Section, table
from robustness import FIELDS, PETSC_PEERS

FAMILIES = ("contact", "fracture", "transport", "cahn_hilliard")


@dataclass
class Result:
    iterations: int
    seconds: float


def solve(family: str, options: str, method: str) -> Result | None:
    """None unless every answer passes the script's own check."""
    solver = harness.LOAD if method == "ipsr" else ("-snes_type", method)
    script = harness.SHARED / "fields" / f"{family}.py"

    def once() -> Result:
        output = petsc4py_host.run(script, *options.split(), *solver, check=False).stdout
        if not (found := re.search(r"^solved iterations (\d+) .* seconds (\S+)", output, re.MULTILINE)):
            raise Failed("no right answer")
        return Result(int(found[1]), float(found[2]))

    try:
        return fastest(once, lambda result: result.seconds)
    except Failed:
        return None


def warm(small: bool) -> Section:
    harness.require("shared")
    rows, iterations, seconds = [], [], []
    for family, options in ((f, o) for f in FAMILIES[: 1 if small else None] for o in FIELDS[f]):
        ours, *others = results = list(map(functools.partial(solve, family, options), ("ipsr", *PETSC_PEERS)))
        peers = [result for result in others if result]
        if not ours or not peers:
            raise Failed(f"{family} {options} was not solved by both ipsr and a peer")
        iterations.append(ours.iterations / min(peer.iterations for peer in peers))
        seconds.append(ours.seconds / min(peer.seconds for peer in peers))
        cells = (f"{result.iterations}; {result.seconds:.2f}" if result else "fails" for result in results)
        rows.append((f"`{f'{family} {options}'.strip()}`", *cells, f"{iterations[-1]:.2f}; {seconds[-1]:.2f}"))
        print(" ", *rows[-1])
    headlines = [
        (
            f"{len(rows)} runs of field problems",
            f"{min(ratios):.2f} to {max(ratios):.2f} times the better peer's {what}",
        )
        for what, ratios in (("iterations", iterations), ("time", seconds))
    ]
    header = ("Iterations; seconds", "ipsr", *(f"`{peer}`" for peer in PETSC_PEERS), "ipsr over the better")
    return Section("Load steps and time steps", table(header, rows), headlines)
