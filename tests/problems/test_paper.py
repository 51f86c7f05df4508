"""The paper's six problems, through the examples' command lines."""

import re
from functools import partial

import pytest
from paper_models import MODELS, error
from paper_runs import METHODS, TABLE1, reference, solve
from paper_solvable import heatex_outlet, solvable
from sweep import sweep
from tables import LITERAL

BOUNDS = ["-valves_as_bounds"]


@pytest.fixture
def launch(run):
    return partial(run, check=False)


def distance(problem, x, solution):
    if problem == "phaseq" and all(abs(x[f"yA_{c}"] - x[f"yO_{c}"]) < 1e-6 for c in "BEW"):
        # Twin liquids may share their amount in any way
        x, solution = ({**v, "phiA": v["phiA"] + v["phiO"], "phiO": 0} for v in (x, solution))
    return max(abs(x[name] - value) / max(1, abs(value)) for name, value in solution.items())


def check_reference(launch, problem, options=()):
    listed = reference(problem)
    runs = solve(launch, problem, [setting for setting, _ in listed], options)
    for run, (_, solutions) in zip(runs, listed, strict=True):
        assert run.solved, str(run)
        assert list(run.x) == list(solutions[0])
        assert min(distance(problem, run.x, solution) for solution in solutions) < 1e-6, str(run)
    return runs[0]


@pytest.mark.parametrize("problem", MODELS)
def test_judge_accepts_the_reference_and_nothing_near_it(problem):
    for setting, solutions in reference(problem):
        assert problem == "heatex" or solvable(problem, setting)
        for solution in solutions:
            assert error(problem, setting, solution) < 1e-9
            for name, value in solution.items():
                assert error(problem, setting, {**solution, name: value + 1e-2 * max(1, abs(value))}) > 1e-6


def test_heatex_search_finds_the_reference():
    assert heatex_outlet(MODELS["heatex"][1]) == pytest.approx(reference("heatex")[0][1][0]["Th0"], abs=1e-6)


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("problem", MODELS)
def test_reference_within_the_papers_best(launch, problem, ranks):
    base = check_reference(partial(launch, ranks=ranks), problem)
    assert base.iterations <= min(TABLE1[problem])


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_reference_with_valves_as_bounds(launch, ranks):
    check_reference(partial(launch, ranks=ranks), "pipeline", BOUNDS)


def base_cases(launch, options):
    return [solve(launch, problem, [{}], options)[0] for problem in MODELS]


def test_defaults_in_all(launch):
    assert sum(run.iterations for run in base_cases(launch, [])) <= 40


def test_the_papers_own_settings(launch):
    runs = base_cases(launch, LITERAL.split())
    assert all(run.solved for run in runs if run.converged or run.problem != "pipeline"), [*map(str, runs)]


@pytest.mark.parametrize("method", METHODS)
def test_each_method_without_the_finish(launch, method):
    options = [*METHODS[method].split(), "-snes_ipsr_finish", "0"]
    runs = base_cases(launch, options)
    assert all(run.solved for run in runs), [*map(str, runs)]
    assert sum(run.iterations for run in runs) <= sum(row[list(METHODS).index(method)] for row in TABLE1.values())
    (run,) = solve(launch, "pipeline", [{}], options + BOUNDS)
    assert run.solved and run.iterations <= TABLE1["pipeline"][list(METHODS).index(method)], str(run)


@pytest.mark.parametrize("problem", MODELS)
def test_other_settings(launch, problem):
    outcome = sweep(launch, problem, count=20, brackets=0, seed=1)
    assert not outcome.false, str(outcome.false[0])
    assert outcome.share >= 0.95, [*map(str, outcome.missed)]


@pytest.mark.parametrize("ranks", [1, 2])
def test_feed_without_a_solution(launch, ranks):
    assert not solvable("massbal", {"F1": 93})
    process = launch("examples/massbal", "-F1", 93, "-snes_converged_reason", ranks=ranks)
    assert process.returncode == 1
    assert "DIVERGED" in process.stdout and re.search(r"jump .*unit \d", process.stdout)
    assert "\nF2 " not in process.stdout


def test_parameters_on_the_command_line(run):
    lines = run("examples/flash", "-T", 350, "-P", 3).stdout.splitlines()
    x = {name: float(value) for name, value in (line.split() for line in lines if not line.startswith("#"))}
    assert error("flash", {"T": 350, "P": 3}, x) < 1e-6


def test_impossible_parameter(launch):
    process = launch("examples/sonic", "-D", -1)
    assert process.returncode and "-D must be at least" in process.stderr


@pytest.mark.parametrize(("tank", "flow", "head"), [(2, 2, 4), (12, 0, -2)])
def test_check_valve(run, tank, flow, head):
    values = run("examples/checkvalve", "-tank", tank).stdout.split()[-2:]
    assert [*map(float, values)] == pytest.approx([flow, head], abs=1e-6)


def test_iterations_hardly_grow_with_the_cells(run):
    few, many = (int(run("examples/cells", "-cells", cells).stdout.split()[3]) for cells in (1000, 100000))
    assert many <= 2 * few
