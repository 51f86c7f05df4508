"""The listings and commands in the manual's pages on stating problems are those that run."""

import re
import shlex

import pytest
from tables import LITERAL


def blocks(root, page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (root / "docs" / page).read_text(), re.MULTILINE | re.DOTALL)


def test_listings_come_from_the_examples(root):
    valve, *excerpts = blocks(root, "problems.md", "c")
    assert valve == (root / "examples/checkvalve.c").read_text()
    programs = [*root.glob("examples/*.c"), *root.glob("tests/conditional/*.c")]
    sources = " ".join(word for path in programs for word in path.read_text().split())
    assert excerpts
    for excerpt in excerpts:
        assert " ".join(excerpt.split()) in sources


def test_check_valve_prints_what_is_shown(root, run):
    (session,) = blocks(root, "problems.md", "console")
    command, *shown = session.splitlines()
    printed = run(*shlex.split(command.removeprefix("$ build/"))).stdout.splitlines()
    assert printed[0] == shown[0]
    assert [*map(float, printed[-2:])] == pytest.approx([*map(float, shown[-2:])])


def test_the_papers_settings_are_those_of_the_table(root, run):
    (session,) = blocks(root, "paper.md", "console")
    program, *options = session.removeprefix("$ build/").replace("\\", "").split()
    assert options == LITERAL.split()
    assert "no unused options" in run(program, *options, "-options_left").stdout
