"""Starts the programs that ship in the package. Importing ipsr would start MPI, which a rank may do only once."""

import os
import signal
import sys
from pathlib import Path

PACKAGE = Path(__file__).parent / "ipsr"


def read_settings() -> dict[str, str]:
    """What the package was built for."""
    return dict(line.split("=", 1) for line in (PACKAGE / "lib" / "settings").read_text().splitlines())


def reinstall_command() -> str:
    """The command that builds ipsr anew, from the source that pip took it from if that is known."""
    import json
    import shlex
    from importlib import metadata
    from urllib.parse import unquote

    source = "PATH_OR_GIT_URL_OF_IPSR"
    for installed in metadata.distributions(name="ipsr", path=[str(PACKAGE.parent)]):
        origin = json.loads(installed.read_text("direct_url.json") or "{}")
        if "vcs_info" in origin:
            source = f"{origin['vcs_info']['vcs']}+{origin['url']}"
        elif origin and not origin["url"].endswith(".whl"):
            path = unquote(origin["url"].removeprefix("file://"))
            if not origin["url"].startswith("file://") or os.path.exists(path):
                source = origin["url"]
    python = shlex.quote(sys.executable)
    return f"{python} -m pip install --force-reinstall --no-deps --no-cache-dir {shlex.quote(source)}"


def petsc_is_unchanged() -> bool:
    """To its minor version, as far as its files tell."""
    settings = read_settings()
    prefix, release = Path(settings["petsc_prefix"]), settings["petsc_version"].rpartition(".")[0]
    description = prefix / "lib/pkgconfig/petsc.pc"
    return f"Version: {release}." in description.read_text() if description.exists() else prefix.is_dir()


def find_program(name: str) -> Path:
    """Raises FileNotFoundError, with the remedy, if the program cannot run."""
    program, settings = PACKAGE / "bin" / name, read_settings()
    if not program.exists():
        raise FileNotFoundError(
            f"The program {name} was not built, for lack of the AMPL Solver Library. Install that with\n"
            "    sudo apt-get install libamplsolver-dev    (or: conda install -c conda-forge ampl-asl)\n"
            f"and then run\n    {reinstall_command()}"
        )
    if not petsc_is_unchanged():
        raise FileNotFoundError(
            f"ipsr was built for PETSc {settings['petsc_version']} in {settings['petsc_prefix']}, which is gone or "
            f"replaced. Build it anew with\n    {reinstall_command()}"
        )
    return program


def start(name: str) -> None:
    try:
        program = find_program(name)
    except FileNotFoundError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    for ignored_by_python in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(ignored_by_python, signal.SIG_DFL)
    os.execv(program, [str(program), *sys.argv[1:]])


def ipsr() -> None:
    start("ipsr")


def pipenet() -> None:
    start("ipsr-pipenet")
