"""The hydraulics of one instant: against references, exact solutions and a second statement of the laws."""

import re
import sys
from collections import namedtuple

import harness
import pytest
from program import FOLDER, TOWN, compare, read_values, simulate
from random_network import Junction, Network

NETWORKS = harness.SHARED / "networks"
Result = namedtuple("Result", "steps iterations diagnosis csv warnings")


def solve_many(folder, networks, *args, ranks=1):
    """Solve networks, given as text or as files, in one job."""
    for name, network in networks.items():
        if isinstance(network, str):
            (folder / name).write_text(network)
        else:
            (folder / name).symlink_to(network)
    lines = harness.run("tests/pipenet/solve_many", *networks, *args, ranks=ranks, cwd=folder).stdout.splitlines()
    results = {
        name: Result(int(steps), int(its), diagnosis, folder / f"{name}.csv", (folder / f"{name}.log").read_text())
        for name, steps, its, diagnosis in (line.split("\t") for line in lines)
    }
    assert list(results) == list(networks)
    return results


def assert_lawful(folder, networks, ranks=1):
    results = solve_many(folder, {name: network.text() for name, network in networks.items()}, ranks=ranks)
    for name, result in results.items():
        assert result.steps > networks[name].hours, f"{name}: {result.diagnosis}"
        assert not list(networks[name].faults(result.csv))[:5], name


@pytest.mark.requires("shared")
@pytest.mark.parametrize("ranks", [1, 2])
def test_public_networks_and_hard_cases_at_time_zero(tmp_path, ranks):
    references = {path: NETWORKS / f"reference/{path.stem}.csv.gz" for path in NETWORKS.glob("*.inp")}
    references |= {path.with_suffix(".inp"): path for path in NETWORKS.glob("hard/*.csv")}
    unsolvable = {path.with_suffix(".inp"): path.read_text() for path in NETWORKS.glob("hard/*.error")}
    assert references
    assert unsolvable
    results = solve_many(tmp_path, {path.name: path for path in references | unsolvable}, "-instant", ranks=ranks)
    for path, reference in references.items():
        assert not list(compare.differences(results[path.name].csv, reference, until=0))[:5], path.name
    for path, error in unsolvable.items():
        for culprit in re.findall(r"(?:junction|valve|FCV|PSV) [A-Z]\w*", error):
            assert culprit in results[path.name].diagnosis


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_random_networks_obey_the_laws(tmp_path, ranks):
    seeds = range(100 * ranks, 100 * ranks + (40 if ranks == 1 else 5))
    assert_lawful(tmp_path, {f"seed{seed}": Network(seed, hours=seed % 4) for seed in seeds}, ranks)


SHAPES = {
    "one_pipe": "R0-a",
    "tree": "R0-a a-b c-b b-d d-e f-d",
    "chain_between_sources": "R0-a b-a b-c d-c d-R0",
    "loop_back_to_its_start": "R0-a a-b c-b c-d d-a d-e",
    "pipes_side_by_side": "R0-a a-b b-a b-c c-d c-d",
    "chains_side_by_side": "R0-a a-b b-c c-f d-a e-d f-e a-g f-g f-h h-i",
}


def shaped(links):
    network = Network(0, hours=3)
    network.pressure_driven, network.pattern, network.tanks, network.links = None, [1, 0, 2, 0.5], {}, {}
    network.reservoirs = {"R0": 300}
    network.junctions = {name: Junction(0, 0.1, 0) for name in sorted(set(re.findall("[a-z]", links)))}
    for link in links.split():
        network.add_link(["PIPE"], *link.split("-"), False)
    for link in network.links.values():
        link.leak = (0, 0)
    return network


@pytest.mark.parametrize("ranks", [1, 3])
def test_trees_and_chains_are_folded_exactly(tmp_path, ranks):
    networks = {name: shaped(links) for name, links in SHAPES.items()}
    networks["control_in_a_chain"] = shaped(SHAPES["chains_side_by_side"])
    networks["control_in_a_chain"].links["L2"].closed = range(2, 3)
    assert_lawful(tmp_path, networks, ranks)


@pytest.fixture(scope="module")
def grids(tmp_path_factory):
    """Grids that are thick with valves. Each has its exact solution beside it."""
    folder, paths = tmp_path_factory.mktemp("grids"), {}
    valves = ["--check-valves", 0.3, "--prvs", 0.08, "--fcvs", 0.04, "--psvs", 0.06]
    for seed in range(1, 5):
        path = paths[f"grid{seed}"] = folder / f"grid{seed}.inp"
        options = ["--solution", path.with_suffix(".csv"), "--seed", seed, *["--pressure-driven"] * (seed % 2)]
        harness.run(sys.executable, FOLDER / "make_grid.py", path, *options, *valves)
    return paths


def assert_exact(folder, grids, *args, ranks):
    for name, result in solve_many(folder, grids, *args, ranks=ranks).items():
        assert not list(compare.differences(result.csv, grids[name].with_suffix(".csv")))[:5], result.diagnosis
        assert result.iterations <= 40


@pytest.mark.parametrize("ranks", [1, 2])
def test_grids_of_valves(tmp_path, grids, ranks):
    assert_exact(tmp_path, grids, ranks=ranks)


@pytest.mark.parametrize(
    ("options", "ranks"),
    [
        ("-pc_type mg", 1),
        ("-pc_type mg -mg_levels_ksp_max_it 2 -ksp_rtol 1e-8", 3),
        ("-pc_type gamg", 1),
        ("-ksp_type cg -pc_type gamg", 2),
        ("-pc_type lu", 2),
        pytest.param("-pc_type hypre", 2, marks=pytest.mark.requires("hypre")),
        pytest.param("-pc_type lu -pc_factor_mat_solver_type mumps", 2, marks=pytest.mark.requires("mumps")),
    ],
)
def test_other_linear_solvers(tmp_path, grids, options, ranks):
    assert_exact(tmp_path, {"grid2": grids["grid2"]}, *options.split(), ranks=ranks)


@pytest.mark.parametrize("package", ["petsc", pytest.param("mumps", marks=pytest.mark.requires("mumps"))])
def test_a_network_that_leaves_no_matrix(tmp_path, package):
    """One has no junction, and the other's only junction is eliminated."""
    sources = "[OPTIONS]\nUNITS CFS\n[RESERVOIRS]\nR 60\nS 50\n"
    networks = {
        "none": sources + "[PIPES]\nP R S 1000 12 100",
        "one": sources + "[JUNCTIONS]\nA 0\n[PIPES]\nP R A 500 12 100\nQ A S 500 12 100",
    }
    for result in solve_many(tmp_path, networks, "-pc_factor_mat_solver_type", package).values():
        assert read_values(result.csv)[0, "link", "P", "flow"] == pytest.approx(100 * (10 / 4727) ** (1 / 1.852))


@pytest.fixture(scope="module")
def mesh(tmp_path_factory):
    """Just large enough for multigrid to be the default, and thick with regulators."""
    path = tmp_path_factory.mktemp("mesh") / "mesh.inp"
    options = ["--solution", path.with_suffix(".csv"), "--pipes", 21_000, "--prvs", 0.08, "--psvs", 0.06]
    harness.run(sys.executable, FOLDER / "make_grid.py", path, *options)
    return path


@pytest.mark.parametrize("ranks", [1, 3])
def test_multigrid_is_quick_among_regulators(tmp_path, mesh, ranks):
    output = simulate(tmp_path, mesh, "-ksp_converged_reason", "-snes_view", ranks=ranks).stdout
    assert not list(compare.differences(tmp_path / "out.csv", mesh.with_suffix(".csv")))[:5]
    assert f"on {ranks} rank" in output
    assert "type: mg" in output
    counts = [int(count) for count in re.findall(r"Linear solve .* iterations (\d+)", output)]
    assert sum(counts) <= 12 * len(counts)
    assert int(re.search(r"^Iterations +(\d+)", output, re.MULTILINE)[1]) <= 22


def test_slow_multigrid_gives_way_to_a_factorisation(tmp_path, mesh):
    output = simulate(tmp_path, mesh, "-ksp_max_it", 1, "-snes_view", ranks=2).stdout
    assert not list(compare.differences(tmp_path / "out.csv", mesh.with_suffix(".csv")))[:5]
    assert "type: mg" not in output


def test_steps_reuse_the_solution_and_the_symbolic_factorisation(run):
    output = run("bin/ipsr-pipenet", TOWN, "-log_view").stdout
    calls = {event: int(count) for event, count in re.findall(r"^(\w+) +(\d+) 1\.0 ", output, re.MULTILINE)}
    assert calls["SNESSolve"] > 20
    assert calls["MatGetOrdering"] == calls["MatLUFactorSym"] == 1
    assert calls["MatLUFactorNum"] <= 4 * calls["SNESSolve"]


def test_the_solver_knows_the_names(tmp_path):
    process = simulate(tmp_path, TOWN, "-snes_max_it", 1, "-snes_ipsr_diagnose", ranks=2, check=False)
    assert process.returncode == 1
    assert re.search(r"row \d+ \(head loss in link \S+\)", process.stdout)
    assert "the solver stopped with DIVERGED_MAX_IT" in process.stderr


def line(middle, demand=10, more=""):
    """A reservoir at 60 m, a pipe to A, the given link from A to B, and a pipe to C, which has the demand in L/s."""
    return f"""
        [OPTIONS]\nUNITS LPS\n[RESERVOIRS]\nR 60\n[JUNCTIONS]\nA 0 0\nB 0 0\nC 0 {demand}
        [PIPES]\nP1 R A 1000 150 100\nP2 B C 100 150 100\n{middle}\n{more}\n"""


UNSOLVABLE = {
    "closed": (line("X A B 10 150 100 0 CLOSED"), "junction C (demand 10 L/s) is cut off", "pipe X is closed"),
    "backward": (line("X B A 10 150 100 0 CV"), "junction C", "check valve X passes water only from B to A"),
    "inflow": (line("X A B 10 150 100 0 CV", -3), "junction C (inflow 3 L/s) has nowhere", "check valve X"),
    "fcv": (line("[VALVES]\nX A B 150 FCV 4"), "junction C", "lacks 6 L/s", "FCV X has a limit of 4 L/s"),
    "psv": (line("[VALVES]\nX A B 150 PSV 59"), "junction C", "PSV X, holding 59 m at A"),
    "breakers": (line("[VALVES]\nX A B 150 PBV 5\nY A B 150 PBV 5.001"), "PBV X", "PBV Y", "nothing limits"),
    "bypass": (line("[VALVES]\nX A B 150 PBV 5\nY B A 150 TCV 0"), "PBV X", "TCV Y", "nothing limits"),
    "short_circuit": (line("[VALVES]\nX R B 150 TCV 0\nY B S 150 PBV 5", more="[RESERVOIRS]\nS 50"), "TCV X", "PBV Y"),
    "placeholder": (line("X A B 1000 0.0001 100", more="Y A C 1000 0.0001 100"), "believable", "pipe X (diameter"),
}


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_diagnosis_names_the_junction_and_the_link(tmp_path, ranks):
    results = solve_many(tmp_path, {name: case[0] for name, case in UNSOLVABLE.items()}, ranks=ranks)
    for name, (_, *phrases) in UNSOLVABLE.items():
        assert results[name].steps == 0
        assert all(phrase in results[name].diagnosis for phrase in phrases), results[name].diagnosis


SHUT_PRV = "[JUNCTIONS]\nD 0 0\n[VALVES]\nV D B 150 PRV 20\n[PIPES]\nP3 R C 100 150 100"
DOUBTFUL = {
    "sound": (line("X A B 10 150 100"), "^$"),
    "closed_off": (line("X A B 10 150 100 0 CLOSED", 0), "undetermined at junctions B and C"),
    "ring": (line("X B C 10 150 100", 0), "undetermined at junctions B and C"),
    "past_curve": (line("[PUMPS]\nX A B HEAD H", 10, "[CURVES]\nH 4 10"), "pump X runs beyond its curve"),
    "trickle": (line("[PUMPS]\nX A B POWER 5", 1), "pump X lifts 1 L/s by 510"),
    "driven": (line("[VALVES]\nX A B 150 PBV 5 2\nY A B 150 PBV 6"), "PBV Y is run backwards"),
    "jet": (line("X A B 0.01 10 100"), "pipe X passes 10 L/s at 127"),
    "forced": (line("X A B 1000 40 100", -15), "junction C has a pressure of"),
    "dead_end": (line("[PUMPS]\nX A B POWER 5", 0), "pump X has no outlet"),
    "shut_prv": (line("[PUMPS]\nX A D POWER 5", 10, SHUT_PRV), "pump X has no outlet"),
}


def test_warnings(tmp_path):
    results = solve_many(tmp_path, {name: case[0] for name, case in DOUBTFUL.items()})
    for name, (_, pattern) in DOUBTFUL.items():
        assert results[name].steps == 1, results[name].diagnosis
        assert re.search(pattern, results[name].warnings), name
