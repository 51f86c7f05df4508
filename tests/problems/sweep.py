"""Solves hundreds of settings of the paper's problems and judges the answers independently.

Further arguments go to the solver: sweep.py --problems sonic,flash -snes_ipsr_method wang
"""

import argparse
import random
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from markdown_table import markdown
from paper_models import MODELS, VALVES, Values
from paper_runs import Launcher, Run, launcher, reference, solve
from paper_solvable import massbal_ranges, solvable

COUNT, BRACKETS = 200, 6
OFFSETS = [sign * 10.0**-digits for digits in range(1, 6) for sign in (-1, 1)]
# Each vanishes in one regime and not in its neighbour
INDICATORS = {
    "sonic": {"Mf": (1,)},
    "phaseq": {"phiV": (0, 1)},
    "heatex": {"phi0": (0, 1), "phi1": (0,)},
    "pipeline": {f"Q{valve}": (0,) for valve in VALVES},
    "flash": {"VF": (0, 1)},
}


def random_setting(problem: str, rng: random.Random) -> Values:
    """The ranges hold those of reference.csv."""
    if problem == "phaseq":
        benzene = rng.uniform(0.02, 0.9)
        ethanol = rng.uniform(0.02, min(0.3, 0.98 - benzene))
        return {"T": rng.uniform(328, 358), "P": rng.choice((1, rng.uniform(0.8, 1.3))), "zB": benzene, "zE": ethanol}
    if problem == "heatex":
        return {"A": 150 * 20 ** rng.random(), "Fc": 250 * 40 ** rng.random()}
    ranges = {
        "sonic": {"D": (0.8, 10)},
        "pipeline": {"scale": (-1.5, 1.5), "inject": (-15, 10)},
        "flash": {"T": (340, 460), "P": (2, 15)},
        "massbal": {"F1": (0, 105)},
    }
    return {name: rng.uniform(*ends) for name, ends in ranges[problem].items()}


def known_boundaries(problem: str) -> list[Values]:
    name, places = {
        "sonic": ("D", [4.08844]),
        "phaseq": ("T", [340.547, 341.210, 348.843]),
        "heatex": ("A", []),
        "pipeline": ("scale", [0]),
        "flash": ("T", [392.981, 410.033]),
        "massbal": ("F1", [end for ends in massbal_ranges() for end in ends]),
    }[problem]
    return [{name: place + offset} for place in places for offset in OFFSETS]


def regime(run: Run) -> list[bool]:
    ends = INDICATORS.get(run.problem, {})
    return [abs(run.x[name] - end) < 1e-9 for name in ends for end in ends[name]]


def approach_boundaries(launch: Launcher, runs: list[Run], options: Sequence[str], count: int) -> list[Run]:
    """Bisects between settings whose answers lie in different regimes."""
    solved = [run for run in runs if run.solved]
    brackets = [(a, b) for a, b in pairwise(solved) if regime(a) != regime(b)][:count]
    found: list[Run] = []
    for _ in range(16):
        if not brackets:
            break
        middles = [{name: (a.setting[name] + b.setting[name]) / 2 for name in a.setting} for a, b in brackets]
        batch = solve(launch, runs[0].problem, middles, options)
        found += batch
        brackets = [
            (middle, b) if regime(middle) == regime(a) else (a, middle)
            for (a, b), middle in zip(brackets, batch, strict=True)
            if middle.solved
        ]
    return found


@dataclass
class Outcome:
    solved: list[Run]
    missed: list[Run]  # diverged, though there is a solution
    refused: list[Run]  # diverged, and no solution is known
    false: list[Run]

    @property
    def share(self) -> float:
        return len(self.solved) / (len(self.solved) + len(self.missed) + len(self.false))


def sweep(
    launch: Launcher,
    problem: str,
    count: int = COUNT,
    brackets: int = BRACKETS,
    seed: int = 0,
    options: Sequence[str] = (),
) -> Outcome:
    rng = random.Random(seed)
    settings = [{name: round(value, 4) for name, value in random_setting(problem, rng).items()} for _ in range(count)]
    runs = solve(launch, problem, settings + known_boundaries(problem) + [s for s, _ in reference(problem)], options)
    outcome = Outcome([], [], [], [])
    for run in runs + approach_boundaries(launch, runs[:count], options, brackets):
        if run.converged:
            (outcome.solved if run.solved else outcome.false).append(run)
        else:
            (outcome.missed if solvable(problem, run.setting) else outcome.refused).append(run)
    return outcome


HEADER = ["Problem", "Solved", "Missed", "Share", "False claims", "No solution", "Median iterations", "Mean", "Most"]


def summary(problem: str, o: Outcome) -> list[object]:
    iterations = [run.iterations for run in o.solved] or [0]
    counts = [len(o.solved), len(o.missed), f"{o.share:.1%}", len(o.false), len(o.refused)]
    return [problem, *counts, statistics.median_low(iterations), f"{statistics.mean(iterations):.1f}", max(iterations)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False, add_help=False)
    parser.add_argument("--help", action="help")
    parser.add_argument("--build", type=Path, default=Path("build"))
    parser.add_argument("--problems", default=",".join(MODELS))
    parser.add_argument("--count", type=int, default=COUNT, help="random settings of each problem")
    parser.add_argument("--brackets", type=int, default=BRACKETS, help="regime boundaries to approach by bisection")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--show", type=int, default=0, help="list so many failures and slow runs of each problem")
    args, options = parser.parse_known_args()
    rows, notable = [], []
    for problem in args.problems.split(","):
        o = sweep(launcher(args.build), problem, args.count, args.brackets, args.seed, options)
        rows.append(summary(problem, o))
        notable += (o.false + o.missed + sorted(o.solved, key=lambda run: -run.iterations))[: args.show]
    print(markdown(HEADER, rows), *notable, sep="\n")


if __name__ == "__main__":
    main()
