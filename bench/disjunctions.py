"""The flash cells of examples/cells.c, beside the same example of the first release."""

from pathlib import Path

import harness
from measure import WORK, Run, execute, fastest, measure
from report import Section, number, table

FIRST_RELEASE = "4caefa2"
PROGRAM = "examples/cells"


def build_first_release() -> Path:
    folder, archive = WORK / FIRST_RELEASE, WORK / f"{FIRST_RELEASE}.tar"
    if not folder.exists():
        execute(["git", "-C", harness.ROOT, "archive", f"--prefix={folder.name}/", "-o", archive, FIRST_RELEASE])
        execute(["tar", "-xf", archive, "-C", WORK])
    harness.make("-j2", f"build/{PROGRAM}", f"PETSC_DIR={harness.PETSC_PREFIX}", cwd=folder)
    return folder / "build" / PROGRAM


def seconds(run: Run) -> float:
    return run.events["summary"].seconds


def solve(program: Path, count: int) -> Run:
    """The example checks every cell, and fails if one disobeys its regime."""
    return fastest(lambda: measure(str(program), ["-cells", count], ranks=2), seconds)


def cells(small: bool) -> Section:
    sizes = (1_000, 10_000) if small else (10_000, 100_000, 1_000_000)
    programs = {"this": harness.BUILD / PROGRAM, "0.1": build_first_release()}
    runs = {(count, version): solve(program, count) for count in sizes for version, program in programs.items()}
    rows = (
        (f"{count:,}", version, sum(run.iterations), number(seconds(run)), number(max(run.megabytes)))
        for (count, version), run in runs.items()
    )
    new, old = (runs[sizes[-1], version] for version in programs)
    time, memory = seconds(new) / seconds(old), max(new.megabytes) / max(old.megabytes)
    line = (f"{sizes[-1]:,} disjunctions, two ranks", f"{time:.2f} of version 0.1's time, {memory:.2f} of its memory")
    text = table(("Cells", "Version", "Iterations", "Seconds", "MB on the larger rank"), rows)
    return Section("Flash cells, on two ranks", text, [line])
