"""The makefile finds what it should, and says what is wrong when it cannot."""

import os
import re

import harness
import pytest
from harness import make


def test_help_names_real_targets():
    targets = set(re.findall(r"make ([a-z-]+) ", make("help")))
    assert {"demo", "test", "test-mpich", "install", "uninstall", "dist", "info"} <= targets
    rules = make("--print-data-base", "help")
    assert [target for target in targets if f"\n{target}:" not in rules] == []


def test_info_names_the_petsc_in_use():
    assert f"{harness.SETTINGS['petsc_version']} in {harness.PETSC_PREFIX}" in make("info")


def test_slepc_can_be_left_out():
    assert re.search(r"SLEPc +not used", make("info", "WITH_SLEPC=0"))


@pytest.mark.parametrize("variable", ["PETSC_DIR", "SLEPC_DIR"])
def test_a_wrong_directory_is_refused(variable, tmp_path):
    assert f"in {variable}={tmp_path}" in make(f"{variable}={tmp_path}", f"BUILD={tmp_path}", succeeds=False)


def test_complex_scalars_are_refused(tmp_path):
    output = make(f"BUILD={tmp_path}", "CPPFLAGS=-DPETSC_USE_COMPLEX", succeeds=False)
    assert re.search(r"#error.*real", output)


@pytest.fixture
def fresh_machine(tmp_path):
    """A PATH on which no PETSc or package is found, and apt-get and sudo only write down their arguments and fail."""

    def environment(user_id):
        scripts = {
            "id": f"echo {user_id}",
            "pkg-config": "exit 1",
            "dpkg-query": "exit 1",
            "apt-get": f'echo "apt-get $*" >>{tmp_path}/calls; exit 1',
            "sudo": f'echo "sudo $*" >>{tmp_path}/calls; exit 1',
        }
        for name, body in scripts.items():
            (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
            (tmp_path / name).chmod(0o755)
        return {"PATH": f"{tmp_path}:{os.environ['PATH']}"}

    return environment


@pytest.mark.parametrize("goal", ["demo", "test"])
@pytest.mark.parametrize(("user_id", "command"), [(0, "apt-get"), (1000, "sudo")])
def test_a_missing_petsc_is_installed(fresh_machine, tmp_path, goal, user_id, command):
    output = make(goal, "PETSC_DIR=", env=fresh_machine(user_id), succeeds=False)
    assert re.search(rf"^{command} .* install .* petsc-dev slepc-dev", (tmp_path / "calls").read_text(), re.MULTILINE)
    assert "No PETSc was found" in output
    assert "apt-get failed" in output


@pytest.mark.parametrize("arguments", [["all"], ["install"], ["-n", "test"]])
def test_other_goals_install_nothing(fresh_machine, tmp_path, arguments):
    assert "make setup" in make(*arguments, "PETSC_DIR=", env=fresh_machine(0), succeeds=False)
    assert not (tmp_path / "calls").exists()
