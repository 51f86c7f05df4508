"""The programs of examples/hosts, in Python and Fortran, get ipsr by options alone."""

import re
import shlex

import harness
import petsc4py_host
import pytest

HOSTS = harness.ROOT / "examples" / "hosts"


def check_report(output, ranks, tolerance):
    report = re.search(r"^(\w+) on (\d+) ranks: \d+ iterations, error +(\S+)", output, re.MULTILINE)
    assert report, output
    assert (report[1], int(report[2])) == ("ipsr", ranks)
    assert float(report[3]) < tolerance


@pytest.mark.parametrize("ranks", [1, 2])
def test_petsc4py(run, ranks):
    result = run(petsc4py_host.system_python(), HOSTS / "obstacle.py", *harness.LOAD, ranks=ranks, leaks=False)
    check_report(result.stdout, ranks, 1e-9)


def test_fortran(run, tmp_path):
    compiler = harness.tool("pkg-config", "--variable=fcompiler", harness.SETTINGS["petsc_pc"]).strip()
    if not compiler:
        pytest.skip("this PETSc has no Fortran interface")
    flags = shlex.split(" ".join(harness.SETTINGS[key] for key in ("sanitizers", "petsc_cflags", "petsc_libs")))
    harness.tool(compiler, "-ffree-line-length-none", HOSTS / "obstacle.F90", "-o", "obstacle", *flags, cwd=tmp_path)
    for ranks in (1, 2):
        check_report(run(tmp_path / "obstacle", *harness.LOAD, ranks=ranks).stdout, ranks, 1e-9)
