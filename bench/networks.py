"""ipsr-pipenet against EPANET, on generated grids and on public networks."""

import functools
import json
import math
import re
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import compare
import harness
import petsc4py_host
from measure import WORK, Failed, execute, fastest, measure
from report import Curves, Section, number, table

PIPENET = "bin/ipsr-pipenet"
GENERATOR = harness.ROOT / "examples/pipenet/make_grid.py"
GRID_ACCURACY = "1e-6"  # with its default EPANET misses the grids' heads by centimetres
REGULATORS = ("--check-valves", 0.3, "--prvs", 0.08, "--fcvs", 0.04, "--psvs", 0.06, "--seed", 5)


@dataclass
class Network:
    path: Path
    answer: Path
    tolerance: float = 0.01  # on a head, in the file's unit of length


@dataclass
class Result:
    iterations: int
    set_up: float  # seconds: everything but the solves
    solve: float
    error: float = math.nan
    megabytes: tuple[float, ...] = ()  # of each rank

    @property
    def seconds(self) -> float:
        return self.set_up + self.solve

    def cells(self) -> tuple[object, ...]:
        return self.iterations, *map(number, (self.set_up, self.solve, self.seconds)), f"{self.error:.0e}"


COLUMNS = ("Iterations", "Other, s", "Solves, s", "Whole run, s", "Head error")


def make_grid(pipes: int, regulated: bool = False) -> Network:
    name, options = (f"regulated{pipes}", REGULATORS) if regulated else (f"grid{pipes}", ())
    network = Network(WORK / f"{name}.inp", WORK / f"{name}.csv")
    done = network.path.with_suffix(".done")
    if not done.exists() or done.stat().st_mtime < GENERATOR.stat().st_mtime:
        execute([sys.executable, GENERATOR, network.path, "--solution", network.answer, "--pipes", pipes, *options])
        done.touch()
    return network


def head_error(result: Path, network: Network) -> float:
    """The largest error in a head that the equations determine. Raises Failed if one is missing or wrong."""
    answer, loose = compare.read(network.answer), compare.loose_heads(network.answer)
    values, largest = compare.read(result, {time for time, *_ in answer}), 0.0
    result.unlink()
    for key, expected in answer.items():
        time, _, node, quantity = key
        if quantity == "head" and node not in loose:
            error = abs(float(values.get(key) or "nan") - float(expected))
            if not error <= network.tolerance:
                raise Failed(f"the head of {node} at {time} s is wrong by {error:.2g}")
            largest = max(largest, error)
    return largest


def run_ours(network: Network, ranks: int = 1) -> Result:
    """One run writes the answer to be checked. The timed ones write nothing, like EPANET's."""

    def once(*options: object) -> Result:
        run = measure(PIPENET, [network.path, *options], ranks)
        whole, solve = run.events["summary"].seconds, run.events["SNESSolve"].seconds
        return Result(sum(run.iterations), whole - solve, solve, megabytes=tuple(run.megabytes))

    once("-csv", WORK / "result.csv")
    error = head_error(WORK / "result.csv", network)
    result = fastest(once, lambda result: result.seconds)
    result.error = error
    print(f"  {network.path.stem} ipsr-pipenet on {ranks}: {number(result.seconds)} s")
    return result


def run_epanet(network: Network, accuracy: str = "") -> Result:
    def once() -> Result:
        script = Path(__file__).with_name("epanet_run.py")
        figures = json.loads(execute([sys.executable, script, network.path, WORK / "result.csv", accuracy]))
        return Result(**figures, error=head_error(WORK / "result.csv", network))

    result = fastest(once, lambda result: result.seconds)
    print(f"  {network.path.stem} EPANET: {number(result.seconds)} s")
    return result


def grid(small: bool) -> Section:
    sizes = (1_000, 3_000, 10_000) if small else (3_000, 10_000, 30_000, 100_000)
    solvers: dict[str, Callable[[Network], Result]] = {
        "ipsr-pipenet": run_ours,
        "EPANET": functools.partial(run_epanet, accuracy=GRID_ACCURACY),
    }
    results = {(pipes, name): run(make_grid(pipes)) for pipes in sizes for name, run in solvers.items()}
    curves: Curves = {
        name: [(pipes, results[pipes, name].iterations, results[pipes, name].seconds) for pipes in sizes]
        for name in solvers
    }
    ours, epanet = (results[sizes[-1], name] for name in solvers)
    whole, alone = epanet.seconds / ours.seconds, epanet.solve / ours.seconds
    work = f"Grid of {sizes[-1]:,} pipes, whole run"
    headlines = [
        (work, f"{whole:.1f} times as fast as EPANET"),
        (work, f"{alone:.2f} times as fast as EPANET's solve alone"),
    ]
    rows = ((f"{pipes:,}", name, *result.cells()) for (pipes, name), result in results.items())
    return Section("Grids of pipes", table(("Pipes", "Program", *COLUMNS), rows), headlines, curves, "pipes")


def side_by_side(network: Network) -> float:
    """The seconds that two separate runs on one rank take together, which shows what the second core is worth."""

    def once() -> float:
        with ThreadPoolExecutor(2) as pool:
            return max(pool.map(lambda _: measure(PIPENET, [network.path]).events["summary"].seconds, range(2)))

    return fastest(once, float)


def million(small: bool) -> Section:
    pipes = 30_000 if small else 1_000_000
    cases = [(pipes // 10, False, 1), *((pipes, False, ranks) for ranks in (1, 2, 8))]
    cases += [(pipes // 10, True, 1), (pipes, True, 2)]
    results = [run_ours(make_grid(size, regulated), ranks) for size, regulated, ranks in cases]
    tenth, one, two, eight, *valves = results
    both = side_by_side(make_grid(pipes))
    work = f"Grid of {pipes:,} pipes"
    headlines = [
        (work, f"{one.seconds / tenth.seconds:.1f} times the time of {pipes // 10:,}, in {one.megabytes[0]:,.0f} MB"),
        (f"{work}, two ranks", f"{both / 2 / two.seconds:.0%} of the throughput of two separate runs"),
        (f"{work}, eight ranks", f"{max(eight.megabytes) / min(eight.megabytes):.2f}, largest over smallest memory"),
        (
            f"{pipes // 10:,} and {pipes:,} pipes, regulated",
            "{} and {} iterations".format(*(r.iterations for r in valves)),
        ),
    ]
    rows = (
        (f"{size:,}{', regulated' * regulated}", ranks, *r.cells(), *(number(f(r.megabytes)) for f in (max, min)))
        for (size, regulated, ranks), r in zip(cases, results, strict=True)
    )
    text = table(("Pipes", "Ranks", *COLUMNS, "Largest rank, MB", "Smallest, MB"), rows)
    text += f"\n\nTwo separate one-rank runs side by side take {number(both)} s."
    return Section("The largest grids", text, headlines)


def periods(small: bool) -> Section:
    harness.require("shared")
    folder = harness.SHARED / "networks"
    rows, headlines = [], []
    for name in ("Net3",) if small else ("Net6", "Vitens_benchmark"):
        network = Network(folder / f"{name}.inp", folder / "reference" / f"{name}.csv.gz", tolerance=0.05)
        ours, epanet = run_ours(network), run_epanet(network)
        rows += [(name, "ipsr-pipenet", *ours.cells()), (name, "EPANET", *epanet.cells())]
        ratio = ours.seconds / epanet.seconds
        headlines.append((f"{name}, whole period", f"{ratio:.2f} times EPANET's time"))
    return Section("Public networks through time", table(("Network", "Program", *COLUMNS), rows), headlines)


def close_each(path: Path, count: int) -> dict[str, Any]:
    """By program, what closures.py prints. Demand is pressure-driven, since EPANET has no other way to a shortage."""
    copy, script = WORK / "closures.inp", Path(__file__).with_name("closures.py")
    text = re.sub(r"(?im)^\s*\[END\]", "", path.read_text(errors="replace"))
    copy.write_text(text + "\n[OPTIONS]\nDEMAND MODEL PDA\nREQUIRED PRESSURE 15\n")
    runs = {
        "ipsr.pipenet": lambda: json.loads(petsc4py_host.run(script, "ipsr", copy, count).stdout),
        "EPANET's toolkit": lambda: json.loads(execute([sys.executable, script, "epanet", copy, count])),
    }
    return {name: fastest(run, lambda result: result["seconds"]) for name, run in runs.items()}


def closures(small: bool) -> Section:
    networks = [harness.ROOT / "examples/pipenet/networks/town.inp"]
    if not small and harness.SHARED.is_dir():
        networks.append(harness.SHARED / "networks/Net6.inp")
    rows, headlines = [], []
    for path in networks:
        results = close_each(path, 400 if path.stem == "town" else 100)
        ours, epanet = results.values()
        most = max(ours["unserved"].values())
        differing = sum(abs(lost - epanet["unserved"][name]) > most / 1000 for name, lost in ours["unserved"].items())
        for name, result in results.items():
            n = len(result["unserved"])
            rows.append(
                (
                    path.stem,
                    name,
                    n,
                    number(result["iterations"] / n),
                    number(1000 * result["seconds"] / n),
                    differing if result is epanet else "",
                )
            )
        headlines.append(
            (
                f"{path.stem}, closing pipes in turn",
                f"{ours['seconds'] / epanet['seconds']:.1f} times EPANET's time",
            )
        )
    header = ("Network", "Program", "Closures", "Iterations each", "CPU ms each", "Differing by 0.1% of the worst loss")
    return Section("Closing each pipe, from Python", table(header, rows), headlines)
