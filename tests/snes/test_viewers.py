"""What the standard viewing options print, and what a nonsensical option does."""

import re

import pytest


@pytest.fixture(scope="module")
def everything(run):
    options = "-snes_ipsr_monitor -snes_monitor -snes_linesearch_monitor -snes_converged_reason -snes_view -log_view"
    return run("examples/obstacle", *options.split(), "-citations", "-options_left", ranks=2).stdout


def test_monitor_prints_one_aligned_line_an_iteration(everything):
    iterations = int(re.search(r"converged due to \w+ iterations (\d+)", everything)[1])
    lines = [line for line in everything.splitlines() if " IPSR residual " in line]
    assert [int(line.split()[0]) for line in lines] == [*range(iterations + 1)]
    for column in ("residual", "mu", "sigma", "psi", "step", "correctors"):
        assert len({line.index(f" {column} ") for line in lines[1:]}) == 1
    standard = [*map(float, re.findall(r"SNES Function norm (\S+)", everything))]
    assert [float(line.split()[3]) for line in lines] == pytest.approx(standard, rel=1e-3)


def test_standard_reports(everything):
    assert "Line search" in everything
    assert re.search(r"SNES Object.*\n\s*type: ipsr\n\s*method: ", everything)
    assert re.search(r"SNESLineSearch Object.*\n\s*type: ipsr", everything)
    assert re.search(r"^\w*IPSR\w+ +\d+ ", everything, re.MULTILINE), "no event in -log_view"
    assert re.search(r"@\w+\{.*Westerberg", everything, re.DOTALL)
    assert "no unused options" in everything


SAFEGUARDS = {
    "scaling": "scaled",
    "nonmonotone": "uphill",
    "regularization": "regularized",
    "restarts": "restart",
    "finish": "finish",
    "warm_start": "warm start",
}


def test_each_safeguard_shows_in_the_monitor_and_can_be_switched_off(run):
    def remarks(*names):
        options = [word for name in names for word in (f"-snes_ipsr_{name}", 0)]
        hard = ["-set", "core", "-spread_unknowns", 6]  # these units call for a restart
        text = run("tests/problems/classic", *hard, "-snes_ipsr_monitor", *options).stdout
        return {name for name, word in SAFEGUARDS.items() if word in text}

    assert remarks() == {*SAFEGUARDS}
    assert not remarks(*SAFEGUARDS)


def test_help_lists_the_options(run):
    text = run("examples/obstacle", "-help").stdout
    for option in ("method", "gondzio", "sigma", "barrier", "finish", "formulation", "monitor", "diagnose"):
        assert re.search(rf"-snes_ipsr_{option}\b", text)


def test_terms_are_printed_by_name(run):
    text = run("examples/pipeline", "-snes_ipsr_view_terms", ranks=3).stdout
    valves = re.findall(r"pipe (\d+) open or shut\D*(\d)", text)
    assert valves == [("15", "1"), ("19", "0"), ("23", "0"), ("32", "1"), ("34", "1")]
    assert text.count("forward or backward") == 33


@pytest.mark.parametrize(("name", "value"), [("method", "simplex"), ("rho", "1.5"), ("alpha", "nan"), ("zeta", "2")])
def test_nonsensical_option(run, name, value):
    process = run("examples/obstacle", f"-snes_ipsr_{name}", value, check=False)
    cause = rf"snes_ipsr_{name}|Newly set value nan"  # a recent PETSc refuses NaN itself, as it reads the option
    assert process.returncode and re.search(rf"ERROR: (?!Option left|-snes).*({cause})", process.stderr)
