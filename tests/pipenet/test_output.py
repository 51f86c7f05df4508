"""The command line, the summary, the CSV file, and what becomes of files when something goes wrong."""

import math
import os
import re
import sys

import pytest
from program import FOLDER, TOWN, compare, simulate
from pytest import approx

NETWORK = """[JUNCTIONS]\nA 20 448.831\nHill 120 0\nB 0 0\n[RESERVOIRS]\nR 100
    [PIPES]\nP A R 1000 12 100\nQ A Hill 10 12 100\n[VALVES]\nV A B 12 PRV 10\n"""


def test_quantities_summary_and_warning(tmp_path):
    result = simulate(tmp_path, NETWORK)
    loss = 4.727 * 1000 / 100**1.852
    values = {key[2:]: value for key, value in result.values.items()}
    assert (tmp_path / "out.csv").read_text().startswith("time,kind,id,quantity,value\n0,node,A,head,")
    assert values["A", "head"] == approx(100 - loss, abs=1e-6)
    assert values["A", "pressure"] == approx(0.4333 * (80 - loss), abs=1e-6)
    assert values["R", "demand"] == values["P", "flow"] == approx(-448.831)
    assert values["P", "velocity"] == approx(4 / math.pi)
    assert values["P", "headloss"] == approx(loss, abs=1e-6)
    for line in [
        "Size +4 nodes .* 3 links",
        "Valves +1: ",
        "Lowest pressure +-9.07 psi at junction Hill",
        "Largest error",
        "Iterations",
        "Time",
    ]:
        assert re.search(f"^{line}", result.stdout, re.MULTILINE), line
    assert "warning: negative pressure at junction Hill (-9.071 psi)" in result.stderr


def test_numbers_keep_ten_digits(tmp_path):
    heads = [
        sign * digits * 10.0**power
        for power in [*range(-32, -28), *range(-12, 12)]
        for sign, digits in [(1, math.pi), (-1, 1), (1, 9.99999999996)]
    ]
    network = NETWORK + "[RESERVOIRS]\n" + "".join(f"R{n} {head!r}\n" for n, head in enumerate(heads))
    values = simulate(tmp_path, network).values
    assert [values[0, "node", f"R{n}", "head"] for n in range(len(heads))] == [float(f"{h:.10g}") for h in heads]


def test_ids_stay_text(tmp_path):
    written = {
        "a,b": "a,b",
        '6"main': '6"main',
        '"x; y"': "x; y",
        "007": "007",
        "=1+1": "'=1+1",
        "+A": "'+A",
        "-5": "'-5",
        "@sum": "'@sum",
        '" =A1"': "' =A1",
    }
    network = NETWORK + "".join(f"[JUNCTIONS]\n{name} 0\n[PIPES]\n{name} A {name} 10 12 100\n" for name in written)
    values = simulate(tmp_path, network).values
    for name in written.values():
        assert (0, "node", name, "head") in values and (0, "link", name, "flow") in values


def test_help(run):
    assert all(option in run("bin/ipsr-pipenet", "-help").stdout for option in ("-csv", "-duration", "-svg"))


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ([], "name one input file"),
        (["-log_view", "net.inp"], "name one input file"),
        (["absent.inp"], "absent.inp: error: cannot open"),
        (["net.inp", "-csv"], "-csv needs a value"),
        (["net.inp", "-duration", "-5"], "-duration takes seconds"),
        (["net.inp", "-csv", "./net.inp"], "overwrite the input"),
        (["net.inp", "-csv", "absent/out.csv"], "cannot write absent/out.csv"),
        (["net.inp", "-csv", "out", "-svg", "./out"], "two outputs"),
        (["net.inp", "-svg", "out.svg"], "no [COORDINATES]"),
        (["net.inp", "-vtk", "out.vtu"], "extension .vtk"),
        ([TOWN, "-svg", "out.svg", "-picture_time", "25:00"], "the period ends at 24:00:00"),
    ],
)
def test_bad_command(tmp_path, run, args, message):
    (tmp_path / "net.inp").write_text(NETWORK)
    result = run("bin/ipsr-pipenet", *args, cwd=tmp_path, check=False)
    assert result.returncode == 2 and message in result.stderr
    assert os.listdir(tmp_path) == ["net.inp"] and (tmp_path / "net.inp").read_text() == NETWORK


def test_a_misspelt_option_is_named(tmp_path):
    stderr = simulate(tmp_path, NETWORK, "-duraton", "0", "-log_view").stderr
    assert "-duraton had no effect" in stderr and "-log_view" not in stderr


@pytest.mark.parametrize(("addition", "status"), [("[STATUS]\nP CLOSED", 1), ("[STATUS]\nX CLOSED", 2)])
def test_a_failed_run_leaves_the_file_whole(tmp_path, addition, status):
    earlier = simulate(tmp_path, NETWORK).values
    result = simulate(tmp_path, NETWORK + addition, check=False)
    assert result.returncode == status and result.values == earlier
    assert sorted(os.listdir(tmp_path)) == ["net.inp", "out.csv"]


def test_a_full_disk_leaves_the_file_whole(tmp_path, run, build):
    """A limit on the size of files stands in for the disk. It leaves room for MPI's own files."""
    (tmp_path / "out.csv").write_text("earlier")
    long_ids = "".join(f"R{n:0250} 1\n" for n in range(1000))
    (tmp_path / "net.inp").write_text(f"{NETWORK}[RESERVOIRS]\n{long_ids}[TIMES]\nDURATION 100")
    script = 'ulimit -f 40000; exec "$0" net.inp -csv out.csv'
    result = run("/bin/sh", "-c", script, build / "bin/ipsr-pipenet", cwd=tmp_path, check=False)
    assert result.returncode == 1 and "cannot write out.csv" in result.stderr
    assert (tmp_path / "out.csv").read_text() == "earlier"
    assert sorted(os.listdir(tmp_path)) == ["net.inp", "out.csv"]


def test_a_link_and_the_mode_of_its_file_survive(tmp_path):
    (tmp_path / "real.csv").touch(0o600)
    (tmp_path / "out.csv").symlink_to("real.csv")
    assert simulate(tmp_path, NETWORK).values
    assert (tmp_path / "out.csv").is_symlink() and (tmp_path / "real.csv").stat().st_mode & 0o777 == 0o600


def test_rows_on_standard_output_are_not_mixed_with_the_summary(tmp_path, run):
    simulate(tmp_path, NETWORK)
    result = run("bin/ipsr-pipenet", tmp_path / "net.inp", "-csv", "/dev/stdout")
    assert result.stdout == (tmp_path / "out.csv").read_text() and "Lowest pressure" in result.stderr


def test_a_generated_grid_matches_its_solution(tmp_path, run):
    run(sys.executable, FOLDER / "make_grid.py", "grid.inp", "--solution", "exact.csv", "--coordinates", cwd=tmp_path)
    simulate(tmp_path, tmp_path / "grid.inp", "-vtk", "grid.vtk", ranks=2)
    assert not list(compare.differences(tmp_path / "out.csv", tmp_path / "exact.csv"))
