"""Makes a test of each `// TEST` line in tests/DIR/*.c and examples/*.c, once for each number of ranks.

    // TEST ranks=1,2 requires=mumps,shared timeout=60 args: -pc_type lu -file ${SHARED}/data

Every part is optional. ${SHARED} is the data folder and ${ROOT} the top of the source tree. The program runs in an
empty directory and passes by exiting with 0.
"""

import os
import shlex
import tempfile
from string import Template

import harness
import pytest


def pytest_configure():
    for name, value in harness.ENVIRONMENT.items():
        os.environ.setdefault(name, value)


def pytest_runtest_setup(item):
    for mark in item.iter_markers("requires"):
        harness.require(*mark.args)


def pytest_collect_file(parent, file_path):
    folder = file_path.parent
    if file_path.suffix == ".c" and (folder == harness.ROOT / "examples" or folder.parent == harness.ROOT / "tests"):
        return CProgram.from_parent(parent, path=file_path)
    return None


class CProgram(pytest.File):
    def collect(self):
        for number, line in enumerate(self.path.read_text().splitlines()):
            if line.split()[:2] != ["//", "TEST"]:
                continue
            head, _, args = line.partition("args:")
            keys = dict(word.split("=") for word in head.split()[2:])
            if unknown := keys.keys() - {"ranks", "requires", "timeout"}:
                raise self.CollectError(f"{self.path}:{number + 1}: unknown key {', '.join(unknown)}")
            for ranks in keys.get("ranks", "1").split(","):
                item = CRun.from_parent(self, name=f"ranks={ranks}{args}")
                item.line, item.ranks, item.args = number, int(ranks), args
                item.timeout = float(keys.get("timeout", harness.TIMEOUT))
                if "requires" in keys:
                    item.add_marker(pytest.mark.requires(*keys["requires"].split(",")))
                yield item


class CRun(pytest.Item):
    def runtest(self):
        program = self.path.relative_to(harness.ROOT).with_suffix("")
        args = [Template(a).safe_substitute(SHARED=harness.SHARED, ROOT=harness.ROOT) for a in shlex.split(self.args)]
        with tempfile.TemporaryDirectory() as folder:
            harness.run(program, *args, ranks=self.ranks, timeout=self.timeout, cwd=folder)

    def reportinfo(self):
        return self.path, self.line, f"{self.path.name} {self.name}"
