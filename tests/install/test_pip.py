"""pip installs a package that stands on its own, and that says what is wrong where it cannot."""

import os
import re
import shutil
import sys

import harness
import petsc4py_host
import pytest
from harness import tool

SOLVE = "import ipsr; print(ipsr.solve(lambda x: x - [-1, 2], [1, 1], bounds=(0, 1)).x)"


def make_venv(python, folder, *options):
    tool(python, "-m", "venv", "--without-pip", *options, folder)
    return folder / "bin/python"


def pip(python, *arguments, **options):
    return tool(sys.executable, "-m", "pip", "--python", python, "--disable-pip-version-check", *arguments, **options)


@pytest.fixture(scope="module")
def venv(tmp_path_factory):
    """From a git URL, with pip's isolation, while PETSC_DIR is unset and pkg-config prefers a PETSc that is no use."""
    if not (harness.ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    folder = tmp_path_factory.mktemp("pip")
    python = make_venv(petsc4py_host.system_python(), folder / "venv", "--system-site-packages")
    (folder / "petsc.pc").write_text("prefix=/nowhere\nName: PETSc\nDescription: a decoy\nVersion: 3.20\n")
    env = {"CFLAGS": "-O0", "PKG_CONFIG_PATH": folder, "PETSC_DIR": ""}
    pip(python, "install", f"git+{harness.ROOT.as_uri()}", env=env)
    return folder / "venv"


def test_from_git_the_package_imports(venv, tmp_path):
    assert "[0. 1.]" in tool(venv / "bin/python", "-c", SOLVE, cwd=tmp_path)


def test_from_git_the_programs_run(venv, run, tmp_path):
    town = harness.ROOT / "examples/pipenet/networks/town.inp"
    run(venv / "bin/ipsr-pipenet", town, "-duration", 0, "-csv", tmp_path / "town.csv", ranks=2)
    assert ",head," in (tmp_path / "town.csv").read_text()
    if harness.SETTINGS["asl"]:
        assert run(venv / "bin/ipsr", "-v").stdout.startswith("ipsr ")


def test_from_git_another_petsc_is_told_with_the_remedy(venv, tmp_path):
    (site,) = venv.glob("lib/python*/site-packages")
    shutil.copytree(site, tmp_path, dirs_exist_ok=True)
    settings = tmp_path / "ipsr/lib/settings"
    settings.write_text(re.sub("petsc_version=.*", "petsc_version=3.2.1", settings.read_text()))
    output = tool(venv / "bin/python", "-c", SOLVE, cwd=tmp_path, succeeds=False)
    assert "ImportError: ipsr was built for PETSc 3.2.1" in output
    assert f"--no-cache-dir git+{harness.ROOT.as_uri()}" in output
    assert "built for PETSc 3.2.1" in tool(venv / "bin/ipsr-pipenet", env={"PYTHONPATH": tmp_path}, succeeds=False)


def test_from_git_a_missing_petsc4py_or_program_is_told(venv, tmp_path):
    (site,) = venv.glob("lib/python*/site-packages")
    output = tool(sys.executable, "-c", SOLVE, env={"PYTHONPATH": site}, cwd=tmp_path, succeeds=False)
    assert "ImportError: ipsr needs PETSc" in output and "apt-get install petsc-dev python3-petsc4py" in output
    shutil.copytree(site, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("bin"))
    output = tool(venv / "bin/ipsr", "-v", env={"PYTHONPATH": tmp_path}, succeeds=False)
    assert "apt-get install libamplsolver-dev" in output and "Traceback" not in output


def test_from_archive_without_petsc_the_remedy_is_told(tmp_path):
    petsc4py_host.system_python()  # once is enough
    if os.path.samefile(sys.base_prefix, "/usr") or "CONDA_PREFIX" in os.environ:
        pytest.skip("this Python's base has a petsc4py")
    python = make_venv(sys.executable, tmp_path / "venv")
    env = {"PKG_CONFIG_LIBDIR": tmp_path, "PKG_CONFIG_PATH": "", "PETSC_DIR": "", "VIRTUAL_ENV": ""}
    output = pip(python, "install", harness.ROOT, env=env, succeeds=False)
    assert "ipsr needs PETSc, and found none" in output and "conda install" in output
