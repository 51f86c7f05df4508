"""Fixtures for the Python tests."""

import harness
import pytest


@pytest.fixture(scope="session")
def run():
    """run("bin/ipsr-pipenet", "net.inp", ranks=2): see harness.run."""
    return harness.run


@pytest.fixture(scope="session")
def build():
    """The build directory."""
    return harness.BUILD


@pytest.fixture(scope="session")
def root():
    """The top of the source tree."""
    return harness.ROOT


@pytest.fixture(scope="session")
def shared():
    """The optional data folder; without it the test is skipped."""
    harness.require("shared")
    return harness.SHARED
