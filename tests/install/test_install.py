"""An installation stands on its own once its source tree is gone."""

import os
import re
import shlex
import shutil
import sys
from pathlib import Path

import harness
import pytest
from harness import make, tool

pytestmark = pytest.mark.skipif(bool(harness.SETTINGS["sanitizers"]), reason="these tests make unsanitized builds")

APP = harness.ROOT / "examples" / "hosts" / "cmake"
HEADER = "".join(path.read_text() for path in (harness.ROOT / "include").glob("*.h"))
ANSWER = "x = 1.000000 0.000000\n"


def from_archive(folder):
    make("dist", f"BUILD={folder}")
    (archive,) = folder.glob("ipsr-*.tar.gz")
    tool("tar", "xzf", archive, cwd=folder)
    return folder / archive.name.removesuffix(".tar.gz")


def from_git(folder):
    tool("git", "clone", harness.ROOT.as_uri(), folder / "ipsr")
    return folder / "ipsr"


@pytest.fixture(scope="module", params=[from_archive, from_git])
def prefix(request, tmp_path_factory):
    if not (harness.ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    folder = tmp_path_factory.mktemp("install")
    source = request.param(folder)
    make("-j2", "install", f"prefix={folder}/prefix", "CFLAGS=-O0", cwd=source)
    shutil.rmtree(source)
    return folder / "prefix"


def pkg_config(prefix, *query):
    return shlex.split(tool("pkg-config", *query, "ipsr", env={"PKG_CONFIG_PATH": prefix / "lib" / "pkgconfig"}))


def test_a_program_builds_with_pkg_config(prefix, run, tmp_path):
    compiler, flags = pkg_config(prefix, "--variable=ccompiler"), pkg_config(prefix, "--cflags", "--libs")
    tool(*compiler, APP / "app.c", "-o", tmp_path / "app", *flags)
    assert run(tmp_path / "app").stdout == ANSWER


@pytest.mark.skipif(not shutil.which("cmake"), reason="cmake is not installed")
def test_a_program_builds_with_cmake(prefix, run, tmp_path):
    tool("cmake", "-S", APP, "-B", tmp_path, env={"PKG_CONFIG_PATH": prefix / "lib" / "pkgconfig"})
    tool("cmake", "--build", tmp_path)
    assert run(tmp_path / "app").stdout == ANSWER


@pytest.mark.requires("tutorials")
def test_the_installed_plugin_loads(prefix, run):
    (plugin,) = pkg_config(prefix, "--variable=plugin")
    assert Path(plugin).parent == prefix / "lib"
    output = run("petsc/snes/tutorials/ex9", "-dll_append", plugin, "-snes_type", "ipsr", "-snes_converged_reason")
    assert "due to CONVERGED" in output.stdout


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_installed_ipsr_pipenet_runs(prefix, run, ranks, tmp_path):
    town = harness.ROOT / "examples/pipenet/networks/town.inp"
    run(prefix / "bin/ipsr-pipenet", town, "-duration", 0, "-csv", tmp_path / "town.csv", ranks=ranks)
    assert ",head," in (tmp_path / "town.csv").read_text()


@pytest.mark.requires("asl")
def test_pyomo_finds_the_installed_ipsr(prefix):
    output = tool(
        sys.executable, harness.ROOT / "examples/ampl/transport.py", env={"PATH": f"{prefix}/bin:{os.defpath}"}
    )
    assert re.search(r"new-york +price 0.2250", output)


def test_destdir_stages_everything_and_uninstall_removes_it(tmp_path):
    def files():
        return {str(path.relative_to(stage)) for path in stage.rglob("*") if not path.is_dir()}

    stage, prefix = tmp_path / "staging area", tmp_path / "final"
    where = (f"DESTDIR={stage}", f"prefix={prefix}")
    build = os.environ.get("IPSR_BUILD", "build")
    make("install", *where, f"BUILD={build}", f"--assume-old={build}/settings")
    inside = str(prefix).lstrip("/")
    assert {f"{inside}/include/ipsr.h", f"{inside}/lib/libipsr.so", f"{inside}/lib/pkgconfig/ipsr.pc"} <= files()
    assert f"prefix={prefix}\n" in (stage / inside / "lib/pkgconfig/ipsr.pc").read_text()
    assert not prefix.exists()

    (stage / inside / "lib" / "libother.so").touch()
    make("uninstall", *where)
    assert files() == {f"{inside}/lib/libother.so"}


def test_the_library_is_versioned():
    major, minor, subminor = re.findall(r"#define IPSR_VERSION_\w+ +(\d+)", HEADER)
    assert harness.LIBRARY.resolve().name == f"libipsr.so.{major}.{minor}.{subminor}"
    assert "[libipsr.so.0.1]" in tool("readelf", "-d", harness.LIBRARY)


def test_the_library_exports_its_public_names_and_no_others():
    public = set(re.findall(r"^PETSC_EXTERN [^(\[;]*?(\w+)[(\[;]", HEADER, re.MULTILINE))
    exported = {line.split()[-1] for line in tool("nm", "-D", "--defined-only", harness.LIBRARY).splitlines()}
    assert exported == public | {"PetscDLLibraryRegister_ipsr"}


@pytest.mark.requires("tutorials")
def test_a_plugin_built_for_another_petsc_is_refused(run):
    """The other builds are those that .ci/run or make test-mpich left beside this one."""
    builds = {path: harness.read_settings(path.parents[1]) for path in harness.ROOT.glob("build*/lib/libipsr.so")}
    libraries = [
        library
        for library, settings in builds.items()
        if settings["petsc_prefix"] != str(harness.PETSC_PREFIX)
        and not settings["sanitizers"]
        and not settings["petsc_prefix"].endswith("-debug")  # the loader refuses that one first, for a missing symbol
    ]
    if not libraries:
        pytest.skip("there is no build for another PETSc")
    for library in libraries:
        result = run("petsc/snes/tutorials/ex9", "-dll_append", library, "-snes_type", "ipsr", check=False, leaks=False)
        assert result.returncode != 0
        assert "built for" in result.stdout + result.stderr, library
