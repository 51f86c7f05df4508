"""Runs the models and the field problems of a data folder with ipsr and its peers, for docs/robustness.md."""

import argparse
import csv
import hashlib
import importlib
import json
import os
import re
import resource
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass
from functools import partial
from pathlib import Path
from typing import Any

from markdown_table import markdown
from robustness_ipopt import with_gaps

PAGE = Path(__file__).resolve().parents[1] / "docs/robustness.md"
CPU_SECONDS = 30  # for one run; a limit on the clock would depend on what else the machine does
PETSC_PEERS = ("vinewtonssls", "vinewtonrsls")
PEER_OPTIONS = "pc_type=lu pc_factor_shift_type=nonzero snes_atol=1e-8 snes_rtol=0 snes_stol=0 snes_max_it=500"

FIELDS = {
    "contact": [
        "",
        "-steps 1",
        "-dim 3",
        "-dim 3 -ksp_type cg -pc_type hypre",
        "-dim 3 -steps 1 -ksp_type cg -pc_type gamg",
    ],
    "fracture": ["", "-alias"],
    "transport": [""],
    "cahn_hilliard": [
        "",
        "-ksp_type gmres -pc_type ilu -ksp_rtol 1e-2",
        "-ksp_type fgmres -pc_type fieldsplit -ksp_rtol 1e-2",
    ],
    "flat_guess": [
        *(f"-guess {guess}" for guess in ("1e-3", "1e-6", "1e-16", "1e-30")),
        "-lower 0",
        *(f"-case {case}" for case in ("exp -guess -10", "exp -guess -30", "tanh -guess -10", "diodes -guess -20")),
        "-case reactions -lower 0",
    ],
    "shallow_ice": [
        *(f"-guess {guess}" for guess in (0, 1000)),
        *(f"-bumps 500 -guess {guess} -seed {seed}" for guess in (0, 1000) for seed in range(3)),
    ],
    "gas": [
        *(f"-network {network} -seed {seed}" for network in (135, 582) for seed in range(3)),
        "-network 4197 -seed 1",
    ],
}


@dataclass
class Run:
    passes: bool  # by the folder's own check, whatever the solver says
    claimed: bool
    iterations: int
    infeasible: bool = False


Job = Callable[[], Run]


def execute(command: Sequence[object], **options: Any) -> str:
    """What a program prints."""
    limit = partial(resource.setrlimit, resource.RLIMIT_CPU, (CPU_SECONDS, CPU_SECONDS))
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, preexec_fn=limit, **options).stdout


def run_model(check: Any, path: Path, program: Path, options: str, restate: bool = False) -> Run:
    text = check.read_text(path)
    model = check.parse_model(text)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.nl").write_text(with_gaps(model) if restate else text)
        output = execute([program, "model.nl", "-AMPL", *options.split()], cwd=folder)
        try:
            x, code = check.parse_solution(Path(folder, "model.sol").read_text())
        except (OSError, ValueError, LookupError):
            return Run(False, False, 0)
    counted = re.search(r"Number of Iterations\.*: (\d+)" if restate else r"(\d+) iteration", output)
    passes = check.worst_violation(model, x[: len(model.bounds)])[0] <= 1
    return Run(passes, code < 200, int(counted[1]) if counted else 0, 200 <= code < 300)


def run_field(python: str, script: Path, options: str, solver: Sequence[object]) -> Run:
    output = execute([python, "-B", script, *options.split(), *solver])
    verdict = re.search(r"^(solved|FAILED) iterations (\d+)", output, re.MULTILINE)
    last_reason = ["", *re.findall(r"^(\w+) after \d+", output, re.MULTILINE)][-1]
    passes = bool(verdict and verdict[1] == "solved")
    claimed = last_reason.startswith("CONVERGED") and (passes or "does not pass" in output)
    return Run(passes, claimed, int(verdict[2]) if verdict else 0)


class Cache:
    """The peers' results, which change only with their input."""

    def __init__(self, path: Path, fresh: bool) -> None:
        self.path = path
        self.runs = json.loads(path.read_text()) if path.exists() and not fresh else {}

    def recall(self, name: str, source: Path, job: Job) -> Run:
        key = f"{name} {hashlib.sha256(source.read_bytes()).hexdigest()}"
        if key not in self.runs:
            self.runs[key] = astuple(job())
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self.path.with_suffix(".new").write_text(json.dumps(self.runs))
            self.path.with_suffix(".new").replace(self.path)
        return Run(*self.runs[key])


Results = dict[str, list[dict[str, Run]]]  # by family, for each problem the run of each solver


def measure_models(args: argparse.Namespace, cache: Cache) -> Results:
    folder, driver = args.data / "models", args.build / "bin/ipsr"
    sys.path.insert(0, str(folder))
    check = importlib.import_module("check")
    with open(folder / "index.tsv") as index:
        rows = [r for r in csv.DictReader(index, delimiter="\t") if re.search(args.only, f"{r['family']}/{r['name']}")]
    results: Results = {}
    for row in rows:
        path = next(folder.glob(f"{row['name']}.nl*"))
        run = partial(run_model, check, path)
        runs = {name: run(driver, options) for name, options in args.ours.items()}
        for peer in args.peers:
            options = f"snes_type={peer} {PEER_OPTIONS}"
            job = partial(run, args.ipopt, "", True) if peer == "Ipopt" else partial(run, driver, options)
            runs[peer] = cache.recall(peer if peer == "Ipopt" else options, path, job)
        record(results, row["family"], row["name"], runs)
    return results


def measure_fields(args: argparse.Namespace, cache: Cache) -> Results:
    load = ["-dll_append", args.build / "lib/libipsr.so", "-snes_type", "ipsr"]
    results: Results = {}
    for family, options in ((family, options) for family, runs in FIELDS.items() for options in runs):
        if not re.search(args.only, f"{family}/{options}"):
            continue
        script = args.data / "fields" / f"{family}.py"
        run = partial(run_field, args.petsc4py, script, options)
        runs = {name: run([*load, *re.sub(r"(\S+)=", r"-\1 ", extra).split()]) for name, extra in args.ours.items()}
        for peer in filter(PETSC_PEERS.__contains__, args.peers):
            runs[peer] = cache.recall(f"{peer} {options}", script, partial(run, ["-snes_type", peer]))
        record(results, family, f"{family} {options}", runs)
    return results


def is_solved(solver: str, run: Run) -> bool:
    """A peer has the benefit of the doubt."""
    return run.passes and (run.claimed or not solver.startswith("ipsr"))


def record(results: Results, family: str, name: str, runs: dict[str, Run]) -> None:
    results.setdefault(family, []).append(runs)
    cells = (f"{solver} {run.iterations if is_solved(solver, run) else '-'}" for solver, run in runs.items())
    print(f"{name:48}", "; ".join(cells), file=sys.stderr, flush=True)


def tabulate(results: Results, through_driver: bool) -> str:
    everything = [runs for problems in results.values() for runs in problems]
    solvers = list(everything[0])

    def count(label: str, problems: list[dict[str, Run]], test: Callable[[str, Run], int]) -> list[object]:
        return [label, len(problems), *(sum(test(solver, runs[solver]) for runs in problems) for solver in solvers)]

    common = [runs for runs in everything if all(is_solved(*item) for item in runs.items())]
    rows = [count(family, problems, is_solved) for family, problems in (*results.items(), ("**all**", everything))]
    claims = [count("false claims", everything, lambda _, run: run.claimed and not run.passes)]
    if through_driver:  # which speaks for PETSc's solvers, while Ipopt speaks of another problem
        claims.append(count("called infeasible", everything, lambda _, run: run.infeasible))
        for row in claims:
            row[2:] = [cell if solver.startswith("ipsr") else "" for solver, cell in zip(solvers, row[2:], strict=True)]
    rows += claims
    rows.append(count("iterations where all solve", common, lambda _, run: run.iterations))
    return markdown(["Solved", "Of", *solvers], rows)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds models/ and fields/")
    parser.add_argument("--build", type=Path, default=Path("build"))
    parser.add_argument("--cache", type=Path, required=True, help="a file for the peers' results")
    parser.add_argument("--peers", choices=("cached", "fresh", "none", "only"), default="cached")
    parser.add_argument("--ipopt", default="ipopt", help="the program")
    parser.add_argument("--petsc4py", default="/usr/bin/python3", help="a Python that has it, and SciPy")
    parser.add_argument("--only", default="", help="a regular expression, sought in FAMILY/NAME")
    parser.add_argument("--write", action="store_true", help="also replace the tables in the manual")
    args = parser.parse_args()
    args.data, args.build, args.fresh = args.data.resolve(), args.build.resolve(), args.peers == "fresh"
    args.ours = {} if args.peers == "only" else {"ipsr": "", "ipsr, no restarts": "snes_ipsr_restarts=0"}
    args.peers = [] if args.peers == "none" else ["Ipopt", *PETSC_PEERS]
    if not (args.data / "models/index.tsv").exists() or not (args.data / "fields/harness.py").exists():
        parser.error(f"{args.data} lacks models/index.tsv or fields/harness.py")
    if args.peers and not shutil.which(args.ipopt):
        parser.error(f"there is no program {args.ipopt}: name Ipopt (conda-forge has it), or leave the peers out")
    if execute([args.petsc4py, "-c", "import scipy; from petsc4py import PETSc; print(end='found')"]) != "found":
        parser.error(f"{args.petsc4py} cannot import petsc4py and SciPy")
    if args.write and (args.only or not args.peers or not args.ours):
        parser.error("the manual's tables need every problem and every solver")
    args.ipopt = os.path.abspath(shutil.which(args.ipopt) or args.ipopt)
    return args


def main() -> None:
    sys.dont_write_bytecode = True  # the data folder is not ours
    args = parse_arguments()
    cache = Cache(args.cache, args.fresh)
    for name, measure in (("models", measure_models), ("fields", measure_fields)):
        if not (results := measure(args, cache)):
            continue
        table = tabulate(results, name == "models")
        print(table, end="\n\n", flush=True)
        if args.write:
            before, after = re.split(rf"(?<=<!-- {name} -->\n)(?:\|.*\n)*", PAGE.read_text())
            PAGE.write_text(f"{before}{table}\n{after}")


if __name__ == "__main__":
    main()
