"""Runs the examples of the paper's problems, many settings to a process, and reads the reference solutions."""

import csv
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from paper_models import Values, error

TOLERANCE = 1e-6

METHODS = {
    "Wang": "-snes_ipsr_method wang -snes_ipsr_gondzio 0",
    "Mehrotra": "-snes_ipsr_method mehrotra -snes_ipsr_gondzio 0",
    "Wang + Gondzio": "-snes_ipsr_method wang -snes_ipsr_gondzio 2",
    "Mehrotra + Gondzio": "-snes_ipsr_method mehrotra -snes_ipsr_gondzio 2",
}
# The paper's iterations for those methods
TABLE1 = {
    "sonic": (7, 7, 7, 7),
    "phaseq": (11, 8, 11, 8),
    "heatex": (9, 8, 9, 8),
    "pipeline": (34, 33, 36, 33),
    "flash": (26, 23, 32, 23),
    "massbal": (15, 14, 15, 14),
}

# Given a program under the build directory and its arguments, returns the finished process
Launcher = Callable[..., subprocess.CompletedProcess]


@dataclass
class Run:
    problem: str
    setting: Values
    reason: str
    iterations: int
    x: Values = field(default_factory=dict)

    @property
    def converged(self) -> bool:
        return self.reason.startswith("CONVERGED")

    @property
    def error(self) -> float:
        return error(self.problem, self.setting, self.x)

    @property
    def solved(self) -> bool:
        return self.converged and self.error <= TOLERANCE

    def __str__(self) -> str:
        outcome = f"{self.reason} after {self.iterations}" + (f", error {self.error:.1e}" if self.converged else "")
        return f"{self.problem} {arguments(self.setting)}  # {outcome}"


def arguments(setting: Values) -> str:
    return " ".join(f"-{name} {value!r}" for name, value in setting.items())


def launcher(build: Path) -> Launcher:
    return lambda program, *args: subprocess.run([build / program, *args], capture_output=True, text=True)


def solve(launch: Launcher, problem: str, settings: Sequence[Values], options: Sequence[str] = ()) -> list[Run]:
    with tempfile.NamedTemporaryFile("w") as cases:
        cases.writelines(arguments(setting) + "\n" for setting in settings)
        cases.flush()
        process = launch(f"examples/{problem}", "-cases", cases.name, *options)
    runs: list[Run] = []
    for words in map(str.split, process.stdout.splitlines()):
        if words[:1] == ["#"]:
            runs.append(Run(problem, settings[len(runs)], words[1], int(words[3])))
        elif len(words) == 2 and runs:
            runs[-1].x[words[0]] = float(words[1])
    if len(runs) < len(settings):
        raise RuntimeError(f"{problem} {arguments(settings[len(runs)])} {' '.join(options)}\n{process.stderr}")
    return runs


def reference(problem: str) -> list[tuple[Values, list[Values]]]:
    """Each listed setting with its solutions."""
    table: dict[str, dict[str, Values]] = {}
    with Path(__file__).with_name("reference.csv").open() as file:
        for row in csv.DictReader(file):
            if row["problem"] == problem:
                solution = table.setdefault(row["setting"], {}).setdefault(row["solution"], {})
                solution[row["variable"]] = float(row["value"])
    return [
        (
            {name: float(value) for name, value in (pair.split("=") for pair in text.split(";") if pair)},
            [*found.values()],
        )
        for text, found in table.items()
    ]
