"""Runs a PETSc program once and reads what PETSc's log and GNU time say about it."""

import csv
import os
import re
import signal
import subprocess
import tempfile
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import harness

WORK: Path = harness.BUILD / "bench"
T = TypeVar("T")


class Failed(Exception):
    """The run gave no right answer in time, so it has no time to report."""


@dataclass
class Event:
    """One event of -log_view; each field is the largest over the ranks."""

    seconds: float = 0
    messages: float = 0
    reductions: float = 0


@dataclass
class Run:
    iterations: list[int]  # of each nonlinear solve
    linear_iterations: int  # in all, if -ksp_converged_reason was given
    megabytes: list[float]  # each rank's peak resident memory
    events: dict[str, Event]  # "summary" runs from the end of PetscInitialize() to PetscFinalize()


def execute(command: Sequence[object], limit: float | None = None) -> str:
    arguments = list(map(str, command))
    with subprocess.Popen(
        arguments, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, start_new_session=True
    ) as process:
        try:
            output, _ = process.communicate(timeout=limit)
        except subprocess.TimeoutExpired:
            raise Failed(f"stopped after {limit:.0f} s") from None
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGTERM)  # GNU time would not pass the signal on
    if process.returncode:
        print(" ".join(arguments), output[-1000:], sep="\n")
        raise Failed(f"exit status {process.returncode}")
    return output


def measure(program: str, arguments: Sequence[object], ranks: int = 1, limit: float | None = None) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        memory, log = Path(folder, "memory"), Path(folder, "log")
        timed = [*harness.launcher(ranks), "/usr/bin/time", "-f", "%M", "-a", "-o", memory, harness.BUILD / program]
        output = execute([*timed, *arguments, "-snes_converged_reason", "-log_view", f":{log}:ascii_csv"], limit)
        solves = re.findall(r"Nonlinear solve .* due to (\w+) iterations (\d+)", output)
        for reason, _ in solves:
            if reason.startswith("DIVERGED"):
                raise Failed(reason)
        megabytes = [int(kilobytes) / 1024 for kilobytes in memory.read_text().split()]
        linear = sum(map(int, re.findall(r"Linear solve .* iterations (\d+)", output)))
        return Run([int(count) for _, count in solves], linear, megabytes, read_log(log, ranks))


def read_log(path: Path, ranks: int) -> dict[str, Event]:
    totals: dict[str, list[Event]] = defaultdict(lambda: [Event() for _ in range(ranks)])
    with path.open() as file:
        rows = list(csv.DictReader(file))
    if len({row["Rank"] for row in rows}) != ranks:
        raise Failed(f"the launcher did not make a world of {ranks}")
    for row in rows:  # one for each stage, event and rank
        event = totals[row["Event Name"]][int(row["Rank"])]
        if row["Event Name"] == "summary" and row["Stage Name"] != "Main Stage":
            continue
        event.seconds += float(row["Time"])
        event.messages += float(row["Num Messages"])
        event.reductions += float(row["Num Reductions"])
    return {
        name: Event(*map(max, zip(*(vars(e).values() for e in each), strict=True))) for name, each in totals.items()
    }


def fastest(run: Callable[[], T], seconds: Callable[[T], float]) -> T:
    """The best of up to five runs: as many as start within ten seconds."""
    runs = [run()]
    while len(runs) < 5 and sum(map(seconds, runs)) < 10:
        runs.append(run())
    return min(runs, key=seconds)


def profile(program: str, arguments: Sequence[object]) -> dict[tuple[str, ...], float]:
    """The seconds spent in each stack of events under SNESSolve, less those of the events it calls."""
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log")
        execute([harness.BUILD / program, *arguments, "-log_view", f":{log}:ascii_flamegraph"])
        lines = [line.rsplit(maxsplit=1) for line in log.read_text().splitlines()]
    stacks = {tuple(name.strip() for name in stack.split(";")): int(micro) / 1e6 for stack, micro in lines}
    return {stack: seconds for stack, seconds in stacks.items() if "SNESSolve" in stack}
