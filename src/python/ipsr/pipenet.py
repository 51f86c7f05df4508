"""Water networks from EPANET input files, solved again and again as their data change. See docs/pipenet-python.md."""

import ctypes
import enum
import os
import warnings
import weakref
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from ._calls import raise_error
from ._library import FOR_GOOD, library_path

__all__ = ["ACTIVE", "CLOSED", "OPEN", "Network", "NoSolutionError", "Solution", "Status", "Units"]

Array = NDArray[np.float64]


class _State(ctypes.Structure):
    """StudyState in src/pipenet/study.h, which also gives the functions and the rows of their tables."""

    _fields_ = (
        *((name, ctypes.c_int64) for name in ("nnodes", "nlinks", "time", "duration", "iterations")),
        ("result", ctypes.c_int),
        ("fault_time", ctypes.c_int64),
        ("fault", ctypes.c_char * 4096),
        *((name, ctypes.c_char_p) for name in ("messages", "flow_unit", "length_unit", "pressure_unit")),
    )


_DONE, _RATIONED, _UNSOLVED, _BAD_INPUT = range(4)

_lib = ctypes.PyDLL(str(library_path("libipsr-pipenet.so")), FOR_GOOD)  # keeps the GIL, which petsc4py's hooks need
_lib.StudyGetState.restype = ctypes.POINTER(_State)
_lib.StudyGetId.restype = ctypes.c_char_p

_NODE_TYPES = np.array(["junction", "reservoir", "tank"])
_LINK_TYPES = np.array(["pipe", "check valve", "pump", "PRV", "PSV", "FCV", "TCV", "PBV", "GPV", "PCV"])


class Status(enum.IntEnum):
    """What a link is told to be, or what it does. An ACTIVE valve obeys its setting."""

    CLOSED = 0
    OPEN = 1
    ACTIVE = 2


CLOSED, OPEN, ACTIVE = Status.CLOSED, Status.OPEN, Status.ACTIVE


class NoSolutionError(RuntimeError):
    """The network was not solved. The message gives the time and the cause."""


class Units(NamedTuple):
    """The file's units, in which all values are."""

    flow: str
    length: str
    pressure: str


@dataclass(frozen=True, eq=False)
class Solution:
    """One instant, with the quantities of ipsr-pipenet's CSV. Later solves leave it as it is."""

    time: int
    iterations: int
    warnings: list[str]
    head: Array  # by node, from here on
    pressure: Array
    demand: Array
    unserved: Array
    flow: Array  # by link, from here on
    velocity: Array
    headloss: Array
    status: NDArray[np.int8]
    power: Array


def _text(text: bytes) -> str:
    return text.decode(errors="replace")


def _check(code: int) -> None:
    if code:
        raise_error(code)


def _pointers(*tables: Array) -> list[ctypes.c_void_p]:
    return [ctypes.c_void_p(table.ctypes.data) for table in tables]


class _Input:
    """A row of a network's inputs. Assigning to it fills the row, so that no edit goes to a copy."""

    def __init__(self, table: int, row: int) -> None:
        self.table, self.row = table, row

    def __get__(self, network: "Network", owner: object = None) -> Array:
        if network is None:  # as help() asks
            return self  # type: ignore[unreachable, unused-ignore]
        row: Array = network._inputs[self.table][self.row]
        return row

    def __set__(self, network: "Network", values: Array | float) -> None:
        network._inputs[self.table][self.row] = values


class Network:
    """A network at one time, at first zero. Change its five input arrays in place, and solve it again.

    `encoding` is the code page of a file that is not Unicode. `options` are PETSc's, for this network alone.
    """

    demand = _Input(0, 0)  # by node, at this time
    source_head = _Input(0, 1)  # by node; NaN at a junction
    status = _Input(1, 0)  # by link: CLOSED, OPEN or ACTIVE
    setting = _Input(1, 1)  # by link: a pump's speed or a valve's setting; NaN where there is none
    roughness = _Input(1, 2)  # by link; NaN but in pipes

    def __init__(self, path: str | os.PathLike[str], *, encoding: str | None = None, options: str = "") -> None:
        self._read(path, encoding, options)
        state = self._state
        self.duration: int = state.duration
        self.units = Units(_text(state.flow_unit), _text(state.length_unit), _text(state.pressure_unit))
        self.nodes = {_text(_lib.StudyGetId(self._study, 0, ctypes.c_int64(i))): i for i in range(state.nnodes)}
        self.links = {_text(_lib.StudyGetId(self._study, 1, ctypes.c_int64(k))): k for k in range(state.nlinks)}

        nodes, links = self._get(_lib.StudyGetFacts, 4, 5)
        nodes.flags.writeable = links.flags.writeable = False
        self.elevation: Array = nodes[0]
        self.node_type: NDArray[np.str_] = _NODE_TYPES[nodes[1].astype(int)]
        self.coordinates: Array = nodes[2:].T
        self.ends: NDArray[np.intp] = links[:2].T.astype(np.intp)
        self.link_type: NDArray[np.str_] = _LINK_TYPES[links[2].astype(int)]
        self.length: Array = links[3]
        self.diameter: Array = links[4]

        self._inputs = self._get(_lib.StudyGetInputs, 2, 3)
        self._input_pointers = _pointers(*self._inputs)
        self._planned = self._inputs[0].copy()  # the demands and heads that the patterns give at this time
        self._file_roughness = self.roughness.copy()

    def _read(self, path: str | os.PathLike[str], encoding: str | None, options: str) -> None:
        with open(path, "rb"):  # for Python's own errors
            self._study = ctypes.c_void_p()
        names = os.fsencode(path), encoding.encode() if encoding else None, options.encode()
        code = _lib.StudyCreate(*names, ctypes.byref(self._study))
        weakref.finalize(self, _lib.StudyDestroy, self._study)
        _check(code)
        self._state = _lib.StudyGetState(self._study).contents
        self.notes = _text(self._state.messages).splitlines()
        if self._state.result == _BAD_INPUT:
            raise ValueError(self.notes[-1].replace(" error:", "", 1))
        for note in self.notes:
            if ": warning: " in note:
                warnings.warn(note.replace(" warning:", "", 1), stacklevel=3)

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Network cannot be copied or sent to another process; load the file there")

    def _get(self, function: Any, node_rows: int, link_rows: int) -> tuple[Array, Array]:
        tables = np.empty((node_rows, self._state.nnodes)), np.empty((link_rows, self._state.nlinks))
        function(self._study, *_pointers(*tables))
        return tables

    @property
    def time(self) -> int:
        """The seconds since the start, to which the inputs belong."""
        return int(self._state.time)

    def _failure(self) -> NoSolutionError:
        minutes, seconds = divmod(self._state.fault_time, 60)
        hint = ". With keep_going=True the rest is solved" if self._state.result == _RATIONED else ""
        return NoSolutionError(f"at {minutes // 60}:{minutes % 60:02}:{seconds:02}: {_text(self._state.fault)}{hint}")

    def solve(self, *, keep_going: bool = False) -> Solution:
        """Solves the present instant, starting from the last solution. The inputs stay as they are.

        With `keep_going`, demands that cannot be met go unserved; otherwise they raise NoSolutionError.
        """
        _check(_lib.StudySolve(self._study, *self._input_pointers))
        state = self._state
        if state.result == _BAD_INPUT:
            raise ValueError(_text(state.fault))
        if state.result == _UNSOLVED or (state.result == _RATIONED and not keep_going):
            raise self._failure()
        (head, pressure, demand, unserved), (flow, velocity, loss, status, power) = self._get(
            _lib.StudyGetResults, 4, 5
        )
        said, codes = _text(state.messages).splitlines(), status.astype(np.int8)
        return Solution(
            state.time, state.iterations, said, head, pressure, demand, unserved, flow, velocity, loss, codes, power
        )

    def simulate(self, until: int | None = None, *, keep_going: bool = False) -> Iterator[Solution]:
        """Yields every step from the present time to `until`, in seconds, which by default is the file's duration.

        When a step is yielded the inputs are already those of the next, and may be changed. What was added to a demand
        or to a reservoir's head stays added.
        """
        end = self.duration if until is None else round(until)
        if end < self.time:
            raise ValueError(f"the network is already at {self.time} s, past {end} s; reset() takes it back")
        while True:
            solution = self.solve(keep_going=True)
            _lib.StudyAdvance(self._study, bool(keep_going), ctypes.c_int64(end))
            if self.time != solution.time:
                added = np.where(self.node_type == "tank", 0, self._inputs[0] - self._planned)
                self._fetch_inputs()
                self._inputs[0][...] += added
            if self._state.result != _DONE:
                raise self._failure()
            yield solution
            if solution.time >= end:
                return

    def reset(self) -> None:
        """Goes back to time zero, and undoes every change to the inputs."""
        _check(_lib.StudyRestart(self._study))
        self._fetch_inputs()
        self.roughness = self._file_roughness

    def _fetch_inputs(self) -> None:
        _lib.StudyGetInputs(self._study, *self._input_pointers)
        self._planned = self._inputs[0].copy()
