"""A SNES of ipsr.solve's own, whose options and errors do not touch the rest of the program."""

import ctypes
import itertools
import warnings
import weakref
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ._calls import PetscBool, call
from ._library import PETSc

_numbers = itertools.count()


class Session:
    def __init__(self, options: Mapping[str, Any]) -> None:
        self.prefix = f"ipsr{next(_numbers)}_"
        self.options = {name.lstrip("-"): value for name, value in options.items()}
        # petsc4py puts off destroying what Python drops, until a parallel object is made: perhaps never
        PETSc.garbage_cleanup(PETSc.COMM_SELF)
        self.snes = PETSc.SNES().create(PETSc.COMM_SELF)
        weakref.finalize(self, self.snes.destroy)
        self.snes.setOptionsPrefix(self.prefix)
        self.snes.setType("ipsr")

    @contextmanager
    def running(self) -> Iterator[None]:
        """Holds the options in PETSc's database, and lets the exception of a callback out as itself."""
        database, cause = PETSc.Options(self.prefix), None
        try:
            for name, value in self.options.items():
                # PETSc would take the value of snes_monitor and its like for the name of a file
                if value is not False or not any(word in name for word in ("monitor", "view", "reason", "diagnose")):
                    database.setValue(name, None if value is True else value)
            yield
        except PETSc.Error as error:
            if (cause := error.__cause__) is None:  # recent petsc4py wraps it
                raise
        finally:
            for name in self.options:
                database.delValue(name)
        if cause is not None:
            raise cause

    def warn_of_unused_options(self) -> None:
        used = PetscBool()
        for name, value in self.options.items():
            call("PetscOptionsUsed", None, f"{self.prefix}{name}".encode(), ctypes.byref(used))
            if not used.value and value is not False:
                warnings.warn(f"ipsr.solve did not use the option {name}", stacklevel=3)
