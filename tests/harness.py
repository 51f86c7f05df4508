"""The build under test, and how to launch its programs."""

import os
import re
import shlex
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"
BUILD = ROOT / os.environ.get("IPSR_BUILD", "build")
LIBRARY = BUILD / "lib" / "libipsr.so"
LOAD = ("-dll_append", LIBRARY, "-snes_type", "ipsr")  # for programs that know nothing of ipsr

if not (BUILD / "settings").exists():
    raise pytest.UsageError(f"Nothing is built in {BUILD}: run the tests with `make test`")


def read_settings(build):
    return dict(line.split("=", 1) for line in (build / "settings").read_text().splitlines())


SETTINGS = read_settings(BUILD)
PETSC_PREFIX = Path(SETTINGS["petsc_prefix"])
PETSC_PACKAGES = set(re.findall(r"#define PETSC_HAVE_(\w+)", (PETSC_PREFIX / "include/petscconf.h").read_text()))

# Open MPI jobs started at once from two checkouts would remove each other's session directory
SESSION_FOLDER = tempfile.TemporaryDirectory(prefix="ipsr-", ignore_cleanup_errors=True)

# The tests are many small jobs on one machine, often with more ranks than cores
ENVIRONMENT = {
    "ASAN_OPTIONS": "detect_leaks=0",  # MPI leaks; -malloc_dump finds ours
    "UBSAN_OPTIONS": "print_stacktrace=1",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "OMPI_MCA_ess_singleton_isolated": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
    "OMPI_MCA_orte_tmpdir_base": SESSION_FOLDER.name,
    "OMPI_MCA_pml": "ob1",
    "HWLOC_COMPONENTS": "-opencl,-gl",
}

Skipped = pytest.skip.Exception  # what require() raises
TIMEOUT = 300  # seconds; only a hang should reach it
MAKE_SETTINGS = {"MAKEFLAGS", "MAKELEVEL", "MFLAGS", "BUILD", "CC", "CFLAGS", "MPIEXEC", "SANITIZE", "DESTDIR"}
LEAK = re.compile(r"^\[ *\d+\] *\d+ bytes .*", re.MULTILINE)
CRASH = re.compile(r"Caught signal number (4|7|8|11) |ERROR: AddressSanitizer|: runtime error: ")


def require(*features):
    """Skip unless each feature is there: shared, slepc, asl, tutorials (PETSc's), or a package such as mumps."""
    for feature in features:
        if feature == "shared":
            if not SHARED.is_dir():
                pytest.skip("the optional data folder ../shared is absent")
        elif feature in ("slepc", "asl", "tutorials"):
            if not SETTINGS[feature]:
                pytest.skip(f"built without {feature}")
        elif feature.upper() not in PETSC_PACKAGES:
            pytest.skip(f"this PETSc has no {feature}")


def launcher(ranks):
    """What goes before a program to run it on so many ranks."""
    if ranks == 1:
        return []
    spins = any(name.startswith("MPICH") for name in PETSC_PACKAGES) and not SETTINGS["sanitizers"]
    preload = ["env", f"LD_PRELOAD={BUILD / 'tests/yield.so'}"] if spins else []
    return [*shlex.split(SETTINGS["mpiexec"]), "-n", str(ranks), *preload]


def run(program, *args, ranks=1, check=True, timeout=TIMEOUT, env=None, cwd=None, input=None, leaks=True):
    """Run a program (absolute, or relative to the build directory) and return its CompletedProcess, with text output.

    The test fails on a time-out, a crash or a sanitizer's report, on a leak unless leaks=False, and on a nonzero status
    unless check=False.
    """
    command = [*launcher(ranks), str(BUILD / program), *map(str, args)]
    env = {**os.environ, "IPSR_TEST_RANKS": str(ranks), **(env or {})}
    if leaks and not SETTINGS["sanitizers"]:  # PETSc's guard bytes would hide overruns from the sanitizer
        env["PETSC_OPTIONS"] = env.get("PETSC_OPTIONS", "") + " -malloc_dump"

    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    fault = None
    with subprocess.Popen(command, env=env, cwd=cwd, text=True, errors="replace", **pipes) as process:
        try:
            stdout, stderr = process.communicate(input, timeout=timeout)
        except subprocess.TimeoutExpired:
            fault = f"still running after {timeout} s"
            stdout, stderr = stop(process)

    if CRASH.search(stdout + stderr):
        fault = fault or "crashed"
    elif check and process.returncode:
        fault = fault or f"exit status {process.returncode}"
    elif LEAK.search(stdout + stderr):
        fault = fault or "leaked memory"
    if fault:
        pytest.fail(f"{fault}: {shlex.join(command)}\n{stdout[-6000:]}\n{stderr[:6000]}", pytrace=False)
    return subprocess.CompletedProcess(command, process.returncode, stdout, stderr)


def read_vector(path):
    """A Vec from PETSc's binary format."""
    data = path.read_bytes()
    header = 8 if any(data[:4]) else 16  # two indices, of 32 or 64 bits
    return np.frombuffer(data[header:], ">f8")


def make(*arguments, cwd=ROOT, env=None, succeeds=True):
    """Run make on the PETSc under test, unless the arguments name another."""
    return tool("make", f"PETSC_DIR={PETSC_PREFIX}", "PETSC_ARCH=", *arguments, cwd=cwd, env=env, succeeds=succeeds)


def tool(*command, env=None, cwd=None, succeeds=True):
    """Run make, a compiler or the like, free of the make that started the tests, and return all that it printed."""
    inherited = {k: v for k, v in os.environ.items() if k not in MAKE_SETTINGS}
    result = subprocess.run(
        list(map(str, command)),
        env={**inherited, **(env or {})},
        cwd=cwd,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        timeout=TIMEOUT,
    )
    assert (result.returncode == 0) == succeeds, f"{shlex.join(result.args)}\n{result.stdout}"
    return result.stdout


def stop(process):
    """End a job and return its output. A launcher must get SIGTERM first, or its ranks would outlive it."""
    process.terminate()
    try:
        return process.communicate(timeout=10)
    except subprocess.TimeoutExpired:
        process.kill()
        return "", ""
