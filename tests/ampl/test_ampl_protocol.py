"""The AMPL driver's command line, options, files and refusals."""

import os
import re
import struct

import pyomo.environ as pyo
import pytest
from ampl_models import PROGRAM, call, kojima_shindo, write
from pyomo.mpec import Complementarity, complements
from pytest import approx

pytestmark = pytest.mark.requires("asl")

RANGE_SOLUTION = [2, 1.5, -0.5]


@pytest.fixture
def nl(root, tmp_path):
    """What AMPL writes and Pyomo does not: a range, bodies with constants, a defined variable with a linear part."""
    path = tmp_path / "range.nl"
    path.write_bytes((root / "tests/ampl/range.nl").read_bytes())
    return path


def to_binary(text):
    """The binary form of range.nl, which AMPL writes by default."""
    lines = text.splitlines(keepends=True)
    formats = {"V": "iii", "C": "i", "o": "i", "v": "i", "n": "d", "x": "i", "k": "i", "J": "ii", "r": "", "b": ""}
    limits = {"0": "dd", "1": "d", "2": "d", "3": "", "4": "d", "5": "ii"}
    data, segment = ("b" + "".join(lines[:10])[1:]).encode(), ""
    for line in lines[10:]:
        if line[0] in formats:
            segment = line[0]
            key, layout = segment, formats[segment]
        elif segment in "rb":
            key, layout = line[0], limits[line[0]]
        else:
            key, layout = "", "i" if segment == "k" else "id"
        numbers = [float(w) if f == "d" else int(w) for f, w in zip(layout, line[len(key) :].split(), strict=True)]
        data += key.encode() + struct.pack("=" + layout, *numbers)
    return data


def test_version_and_usage(run):
    assert re.fullmatch(r"ipsr \d+\.\d+\.\d+ .*ASL\(\d+\)\n", run(PROGRAM, "-v").stdout)
    assert "ipsr_options" in run(PROGRAM, "-=").stdout
    bare = run(PROGRAM, check=False)
    assert bare.returncode == 2 and "Usage" in bare.stderr


def test_text_file_with_windows_line_ends(nl):
    nl.write_bytes(nl.read_bytes().replace(b"\n", b"\r\n"))
    answer = call(nl)
    assert (answer.status, answer.code) == (0, 0)
    assert answer.x == approx(RANGE_SOLUTION)


def test_binary_file(run, nl):
    nl.write_bytes(to_binary(nl.read_text()))
    run(PROGRAM, nl.with_suffix(""), "-AMPL")
    sol = nl.with_suffix(".sol").read_bytes()
    *x, _, _, _, code, _ = struct.unpack("=3d5i", sol[-44:])  # records stand between their lengths
    assert sol[4:10] == b"binary" and code == 0
    assert x == approx(RANGE_SOLUTION)


def test_without_ampl_flag(run, nl):
    nl.with_suffix(".col").write_bytes(b"\xef\xbb\xbfx\r\ny\r\nz\r\n")
    lines = run(PROGRAM, nl, "wantsol=10").stdout.splitlines()
    assert {line.split()[0]: float(line.split()[1]) for line in lines} == approx({"x": 2, "y": 1.5, "z": -0.5})
    assert not nl.with_suffix(".sol").exists()
    assert run(PROGRAM, "-s", nl, "-snes_max_it", "0", check=False).returncode == 1
    assert nl.with_suffix(".sol").read_text().endswith("objno 0 400\n")


def test_option_spellings(nl):
    options = (
        "snes_view snes_max_it 7 snes_atol = 1e-11 -ksp_type gmres snes_monitor=':my log' ksp_monitor=0 pc_type=ilu"
    )
    answer = call(nl, "pc_type=svd", "ksp_max_it=44", env={"ipsr_options": options})
    for text in ("maximum iterations=7", "absolute=1e-11", "type: gmres", "type: svd", "maximum iterations=44"):
        assert text in answer.output
    assert "SNES Function norm" in (nl.parent / "my log").read_text()
    assert "KSP Residual" not in answer.output and "not used" not in answer.output


@pytest.mark.parametrize(("option", "text"), [("snes_max_it=many", "many"), ("snes_max_it=3 4", "'4'")])
def test_bad_option(nl, option, text):
    answer = call(nl, env={"ipsr_options": option}, leaks=False)  # PETSc frees nothing on its way out of an error
    assert (answer.status, answer.code) == (2, 520)
    assert "bad option" in answer.message and text in answer.message
    assert "PETSC ERROR" not in answer.output


def test_option_that_fails_in_the_solve(nl):
    answer = call(nl, "pc_type=lu", "pc_factor_mat_solver_type=absent", leaks=False)
    assert (answer.status, answer.code) == (2, 520)
    assert "absent" in answer.message and "PETSC ERROR" not in answer.output


def test_relative_convergence_is_followed_up(tmp_path):
    """From far away, newtonls's relative test allows a residual of 10."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1e3)
    m.cube = pyo.Constraint(expr=m.x**3 == 500)
    answer = call(write(m, tmp_path), "snes_type=newtonls")
    assert (answer.code, answer.x) == (0, approx([500 ** (1 / 3)], rel=1e-8))


def test_options_cannot_make_success_untrue(tmp_path):
    path = write(kojima_shindo((100, 100, 100, 100)), tmp_path)
    answer = call(path, "snes_convergence_test=skip", "snes_max_it=1", "snes_type=vinewtonssls")
    assert answer.code >= 400 and "Worst constraint: f[" in answer.message
    assert call(path, "snes_type=vinewtonssls", "snes_rtol=0.5").code == 100


def add_integers(m):
    m.x[0].domain, m.x[1].domain = pyo.Integers, pyo.Binary
    m.cost = pyo.Objective(expr=m.x[0] ** 2)


def add_equation(m):
    m.extra = pyo.Constraint(expr=m.x[0] + m.x[1] == 1)


def add_unknown(m):
    m.y, m.z = pyo.Var(), pyo.Var()
    m.extra = pyo.Constraint(expr=m.y + m.z == 1)


def add_inequality(m):
    m.budget = pyo.Constraint(expr=m.x[0] + m.x[1] <= 1)


def add_ordered_set(m):
    m.one = pyo.SOSConstraint(var=m.x, sos=1)


def add_range(m):
    m.y, m.z = pyo.Var(), pyo.Var()
    m.slope = pyo.Constraint(expr=m.z == m.y - 5)
    m.lost = Complementarity(expr=complements(pyo.inequality(0, m.y, 2), m.z))


def cross_limits(m):
    m.x[2].setub(-1)


@pytest.mark.parametrize(
    ("spoil", "texts"),
    [
        (add_integers, ["1 objective", "2 integer unknowns"]),
        (add_equation, ["8 unknowns, 5 equations and 4 complementarity conditions", "1 constraint too many"]),
        (add_unknown, ["10 unknowns, 5 equations and 4 complementarity conditions", "1 constraint too few"]),
        (add_range, ["the condition lost has no bound"]),
        (add_inequality, ["1 inequality", "budget"]),
        (add_ordered_set, ["4 SOS members"]),
        (cross_limits, ["x[2]", "lower 0, upper -1"]),
    ],
)
def test_refusals(tmp_path, spoil, texts):
    m = kojima_shindo((0, 0, 0, 0))
    spoil(m)
    answer = call(write(m, tmp_path))
    assert (answer.status, answer.code, answer.x) == (2, 520, [])
    for text in texts:
        assert text in answer.output and text in answer.message


def test_fixed_unknown_leaves_nothing_to_solve(tmp_path):
    """The condition still has to hold at the fixed value."""
    for demand, code in ((0, 0), (2, 200)):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(bounds=(1, 1))
        m.c = Complementarity(expr=complements(m.x >= 1, m.x**2 >= demand))
        assert call(write(m, tmp_path, names=False)).code == code


def test_missing_file_on_two_ranks(tmp_path):
    answer = call(tmp_path / "absent.nl", ranks=2)
    assert (answer.status, answer.code) == (2, None)
    assert answer.output.count("absent.nl: No such file") == 1


def test_unwritable_solution(run, nl):
    nl.with_suffix(".sol").mkdir()
    process = run(PROGRAM, nl, "-AMPL", check=False)
    assert process.returncode == 2 and "range.sol" in process.stderr


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="this system has no /dev/full")
def test_full_disk(run, nl):
    nl.with_suffix(".sol").symlink_to("/dev/full")
    process = run(PROGRAM, nl, "-AMPL", check=False)
    assert process.returncode == 2 and "range.sol: No space left" in process.stderr
    assert not nl.with_suffix(".sol").exists()


@pytest.mark.parametrize("cut", ["g3", " 7 0", "v0\n", "C2", "b\n", "J2", "\n1 2\n"])
def test_truncated_file(nl, cut):
    text = nl.read_text()
    nl.write_text(text[: text.rindex(cut)])
    answer = call(nl)
    assert (answer.status, answer.code) == (2, None)
    assert re.search(r"range.nl( is truncated or damaged: \w|: it is empty)", answer.output)


@pytest.mark.parametrize(
    ("old", "new", "text"),
    [
        ("g3", "\ufeffg3", "byte-order mark"),
        ("g3", "var x;", "not an .nl file"),
        (" 3 3 0 0 1", " 2000000000 3 0 0 1", "2000000000 items"),
        ("J2 2\n0", "J2 2\n70000000", "damaged"),
        ("V3 1 0\n2 1\no5\nv0\nn2\n", "", "damaged"),
        ("\n1 2\n", "\n1 2\n\n", "it is blank"),
        ("0 -1 2", "0 nan 2", "damaged"),
        ("5 2 2", "5 2 1", "_svar[1] is complementary to both _scon[1] and _scon[3]"),
    ],
)
def test_damaged_file(nl, old, new, text):
    nl.write_text(nl.read_text().replace(old, new))
    answer = call(nl)
    assert answer.status == 2 and text in answer.output


def test_flags_of_the_library(run, nl):
    sol, other = nl.with_suffix(".sol"), nl.with_name("other.sol")
    assert run(PROGRAM, nl.with_suffix(""), "-AMPLln").stdout == ""
    assert sol.read_text().endswith("objno 0 0\n")
    sol.unlink()
    run(PROGRAM, "-o", other, nl)
    assert other.read_text().endswith("objno 0 0\n") and not sol.exists()
    nl.rename(nl.with_name("-odd.nl"))
    assert "solved in" in run(PROGRAM, "--", "-odd", cwd=nl.parent).stdout


def test_names_are_told_from_values(nl):
    answer = call(nl, "snes_monitor", "mg_levels_pc_type", "sor", "pc_type", "lu", "info=False", "history=False")
    assert answer.code == 0 and "SNES Function norm" in answer.output
    assert re.findall(r"option (\w+) was not used", answer.message) == ["mg_levels_pc_type"]
    assert sorted(path.name for path in nl.parent.iterdir()) == ["range.nl", "range.sol"]


def test_command_line_switches_off_what_the_environment_asks_for(nl):
    answer = call(nl, "snes_monitor=0", env={"ipsr_options": "snes_monitor snes_view"})
    assert "SNES Function norm" not in answer.output and "SNES Object" in answer.output


def test_options_meant_for_ipopt(nl):
    options = "tol=1e-7 max_iter=77 nlp_scaling_method=gradient-based linear_solver=ma57 bound_push=1e-8 snes_view"
    answer = call(nl, *options.split())
    assert answer.code == 0 and answer.message.count("Warning") == 5
    assert "absolute=1e-07" in answer.output and "maximum iterations=77" in answer.output
    assert "maximum iterations=55" in call(nl, "snes_max_it=55", *options.split()).output


def test_equation_with_a_huge_right_hand_side(tmp_path):
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Var(initialize=1e25), pyo.Var(initialize=1e25)
    m.total, m.ratio = pyo.Constraint(expr=m.a + m.b == 2.5e25), pyo.Constraint(expr=m.a == 3 * m.b)
    answer = call(write(m, tmp_path))
    assert (answer.code, answer.x) == (0, approx([1.875e25, 0.625e25]))
