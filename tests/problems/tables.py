"""Measures and prints the tables of docs/paper.md and docs/robustness.md."""

import argparse
import re
import subprocess
from collections import Counter, defaultdict
from itertools import zip_longest
from pathlib import Path

import sweep
from markdown_table import markdown
from paper_runs import METHODS, TABLE1, launcher, solve

ROOT = Path(__file__).resolve().parents[2]

# The paper's method with the paper's parameters and none of our safeguards
LITERAL = """
    -snes_ipsr_formulation cyclic -snes_ipsr_method mehrotra -snes_ipsr_curved_step -snes_ipsr_gondzio 0
    -snes_ipsr_sigma mehrotra -snes_ipsr_barrier products -snes_ipsr_alpha 0.5 -snes_ipsr_xi 2 -snes_ipsr_rho 0.5
    -snes_ipsr_fraction 0 -snes_ipsr_nonmonotone 0 -snes_ipsr_finish 0 -snes_ipsr_warm_start 0 -snes_ipsr_scaling 0
    -snes_ipsr_regularization 0 -snes_ipsr_restarts 0
"""

# The best linear solver for PETSc's own types on these problems, ahead of plain LU, UMFPACK, KLU and MUMPS
PEER = "-pc_type lu -pc_factor_shift_type nonzero -snes_max_it 500"
TIGHT = "-snes_rtol 0 -snes_stol 0 -snes_atol 1e-8"
SOLVERS = {
    "ipsr": "",
    "vinewtonrsls": f"-snes_type vinewtonrsls {PEER}",
    "vinewtonssls": f"-snes_type vinewtonssls {PEER}",
    "vinewtonrsls, tight": f"-snes_type vinewtonrsls {PEER} {TIGHT}",
    "vinewtonssls, tight": f"-snes_type vinewtonssls {PEER} {TIGHT}",
}
VARIATIONS = [
    "",
    *(f"-scale_{what} {power}" for what in ("rows", "unknowns") for power in (6, -6)),
    *(f"-spread_{what} {power}" for what in ("rows", "unknowns") for power in (3, 6)),
    "-random_starts 3",
]


def iterations(build: Path, command: str, options: str) -> str:
    problem, *flags = command.split()
    (run,) = solve(launcher(build), problem, [{}], flags + options.split())
    return str(run.iterations) if run.solved else "false" if run.converged else "fails"


def table1(build: Path) -> str:
    columns = {name: f"{options} -snes_ipsr_finish 0" for name, options in METHODS.items()}
    columns |= {"Defaults (best)": "", "Cyclic": "-snes_ipsr_formulation cyclic", "Literal": LITERAL}
    ours = {problem: [iterations(build, problem, options) for options in columns.values()] for problem in TABLE1}
    papers = {problem: [*row, min(row)] for problem, row in TABLE1.items()}
    ours["total"] = [
        str(sum(map(int, column))) if all(map(str.isdigit, column)) else "-"
        for column in zip(*ours.values(), strict=True)
    ]
    papers["total"] = [sum(column) for column in zip(*papers.values(), strict=True)]
    bounds = "pipeline -valves_as_bounds"
    ours[bounds] = [iterations(build, bounds, options) for options in columns.values()]
    papers[bounds] = papers["pipeline"]
    rows = [[p, *(f"{a} ({b})" if b else a for a, b in zip_longest(ours[p], papers[p]))] for p in ours]
    return markdown(["Ours (paper)", *columns], rows)


def sweeps(build: Path) -> str:
    return markdown(sweep.HEADER, [sweep.summary(p, sweep.sweep(launcher(build), p)) for p in TABLE1])


def run_classic(build: Path, options: str) -> dict[str, list[list[str]]]:
    """The lines of each set: problem, start, verdict, reason, iterations, residual."""
    command = [str(build / "tests/problems/classic"), *options.split()]
    sets, lines = {}, []
    for words in map(str.split, subprocess.check_output(command, cwd=ROOT, text=True).splitlines()):
        if words[0] == "total":
            sets[words[1].rstrip(":")], lines = lines, []
        elif len(words) == 6 and words[2] != "refused":
            lines.append(words)
    return sets


def score(lines: list[list[str]]) -> str:
    verdicts = Counter(words[2] for words in lines)
    return f"{verdicts['solved']}/{len(lines)}" + (f", {verdicts['FALSE']} false" if verdicts["FALSE"] else "")


def classic(build: Path) -> str:
    results = [run_classic(build, options) for options in SOLVERS.values()]
    rows: list[list[object]] = [[name, *(score(result[name]) for result in results)] for name in results[0]]
    everything = [[words for lines in result.values() for words in lines] for result in results]
    rows.append(["all", *map(score, everything)])
    common = [runs for runs in zip(*everything, strict=True) if all(words[2] == "solved" for words in runs)]
    totals = (sum(int(words[4]) for words in column) for column in zip(*common, strict=True))
    rows.append([f"iterations on the {len(common)} that all solve", *totals])
    return markdown(["Runs solved", *SOLVERS], rows)


def problems(build: Path) -> str:
    rows: dict[str, list[object]] = defaultdict(list)
    for options in list(SOLVERS.values())[:3]:
        cells = defaultdict(list)
        for problem, _, verdict, _, count, _ in run_classic(build, f"{options} -set core")["core"]:
            cells[problem].append({"solved": count, "FALSE": "F"}.get(verdict, "-"))
        for problem, starts in cells.items():
            rows[problem].append(" ".join(starts))
    return markdown(["Problem", *list(SOLVERS)[:3]], [[problem, *row] for problem, row in rows.items()])


def variations(build: Path) -> str:
    results = {options: run_classic(build, options) for options in VARIATIONS}
    rows = [
        [f"`{options}`" if options else "none", *map(score, result.values())] for options, result in results.items()
    ]
    return markdown(["Variation", *results[""]], rows)


TABLES = {table.__name__: table for table in (table1, sweeps, classic, problems, variations)}


def write(name: str, table: str) -> None:
    """Replaces the table that follows the comment <!-- name --> in the manual."""
    for page in (ROOT / "docs/paper.md", ROOT / "docs/robustness.md"):
        page.write_text(re.sub(rf"(<!-- {name} -->\n)(\|.*\n)*", lambda m: f"{m[1]}{table}\n", page.read_text()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="+", choices=TABLES)
    parser.add_argument("--build", type=Path, default=ROOT / "build")
    parser.add_argument("--write", action="store_true", help="also replace the tables in the manual")
    args = parser.parse_args()
    for name in args.tables:
        table = TABLES[name](args.build.resolve())
        print(table, end="\n\n", flush=True)
        if args.write:
            write(name, table)


if __name__ == "__main__":
    main()
