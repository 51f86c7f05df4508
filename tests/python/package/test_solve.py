"""ipsr.solve, as a user of SciPy would try it."""

import gc
import os
import pickle
import signal
import weakref

import numpy as np
import pytest
from petsc4py import PETSc
from scipy import optimize, sparse

import ipsr

N = 99
GRID = np.linspace(-1, 1, N + 2)[1:-1]
H = 2 / (N + 1)
LAPLACIAN = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (N, N)).tocsr() / H**2
ON_THE_TABLE = np.maximum(abs(GRID) - 0.5, 0) ** 2


def string(u):
    return LAPLACIAN @ u + 2 - np.isin(np.arange(N), (0, N - 1)) * 0.25 / H**2


def twice(matrix):
    entries = matrix.tocoo()
    return sparse.coo_matrix((np.tile(entries.data / 2, 2), (np.tile(entries.row, 2), np.tile(entries.col, 2))))


JACOBIANS = {
    "absent": {},
    "pattern": {"jac_sparsity": LAPLACIAN},
    "dense": {"jac": lambda u: LAPLACIAN.toarray()},
    "lists": {"jac": lambda u: LAPLACIAN.toarray().tolist()},
    "csc": {"jac": lambda u: LAPLACIAN.tocsc()},
    "repeated entries": {"jac": lambda u: twice(LAPLACIAN)},
    "constant": {"jac": LAPLACIAN},
}


@pytest.mark.parametrize("kind", JACOBIANS)
def test_every_kind_of_jacobian(kind):
    result = ipsr.solve(string, np.ones(N), bounds=(0, None), **JACOBIANS[kind])
    assert result.success
    assert result.x == pytest.approx(ON_THE_TABLE, abs=1e-8)
    assert result.fun == pytest.approx(string(result.x))
    assert (result.active_mask == -1 * (abs(GRID) < 0.5 + H / 2)).all()
    assert (result.nfev > N * result.nit) == (kind == "absent")


@pytest.mark.parametrize(
    "bounds", [(0, 2), ([0, 0, -np.inf], [2, 2, np.inf]), optimize.Bounds(0, 2), np.array([[0, 0, 0], [2, 2, 2]])]
)
def test_every_kind_of_bounds(bounds):
    start = np.zeros(3, dtype=int)
    result = ipsr.solve(lambda x, c: (x - c, np.eye(3)), start, True, bounds, args=np.array([-1, 3, 1]))
    assert result["x"] == pytest.approx([0, 2, 1])
    assert list(result.active_mask) == [-1, 1, 0]
    assert not start.any()


def test_a_scalar_problem():
    assert ipsr.solve(lambda x: x**2 - 2, 1, lambda x: 2 * x, tol=1e-14).x == pytest.approx([2**0.5], abs=1e-14)


def test_the_pattern_may_grow():
    result = ipsr.solve(
        lambda x: [x[0] - 2, x[1] + x[0] ** 2 - 7], [0, 0], lambda x: sparse.csr_matrix([[1, 0], [2 * x[0], 1]])
    )
    assert result.x == pytest.approx([2, 3])


def test_a_limit_excuses_no_row():
    assert ipsr.solve(lambda x: x + 1, [1], bounds=(0, None)).x == [0]
    result = ipsr.solve(lambda x: x + 1, [1], limits=(0, None))
    assert not result.success and result.status < 0 and "DIVERGED" in result.message
    assert "row 0" in result.diagnose()
    with pytest.raises(RuntimeError, match="without a solution"):
        result.tangent([1])


def test_failures_are_results():
    assert "not finite" in ipsr.solve(lambda x: x * np.nan, [1]).message
    result = ipsr.solve(string, np.ones(N), LAPLACIAN, (0, None), maxiter=1)
    assert (result.success, result.nit) == (False, 1) and "limit" in result.message


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"fun": lambda x: x[:1]}, ValueError, "1 values for 2 unknowns"),
        ({"fun": lambda x: None}, TypeError, "not None"),
        ({"fun": lambda x: x + 1j}, TypeError, "real numbers"),
        ({"jac": lambda x: np.eye(3)}, ValueError, r"shape \(2, 2\)"),
        ({"x0": [np.nan, 1]}, ValueError, "finite"),
        ({"bounds": (1, [2, 0])}, ValueError, r"no room for x\[1\]"),
        ({"bounds": (np.nan, 1)}, ValueError, "no room"),
        ({"bounds": ([0, 0, 0], 1)}, ValueError, "2 entries"),
        ({"bounds": [(0, None), (0, None)]}, ValueError, "pair for each unknown"),
        ({"options": {"pc_type": "nonsense"}}, PETSc.Error, "nonsense"),
    ],
)
def test_bad_input(change, error, words):
    with pytest.raises(error, match=words):
        ipsr.solve(**{"fun": lambda x: x - 3, "x0": [1, 1], **change})


class Mistake(Exception):
    pass


def raise_mistake():
    raise Mistake


@pytest.mark.parametrize("where", ["fun", "differences", "jac", "callback", "terms", "terms' jacobian"])
@pytest.mark.parametrize(
    ("action", "error"), [(raise_mistake, Mistake), (lambda: os.kill(os.getpid(), signal.SIGINT), KeyboardInterrupt)]
)
def test_an_exception_comes_out_as_itself(where, action, error):
    calls = []

    def watched(name, function):
        def wrapper(*arguments):
            calls.append(name)
            if name == where and calls.count(name) == 2:
                action()
            return function(*arguments)

        return wrapper

    def valve(x, r, g):
        r[:, 0, 0], r[:, 1, 0] = x[:, 0] ** 2 - x[:, 1], x[:, 0]

    def slopes(x, r, g):
        r[:, 0, 0, 0], r[:, 0, 0, 1], r[:, 1, 0, 0] = 2 * x[:, 0], -1, 1

    def solve():
        return ipsr.solve(
            watched("differences" if where == "differences" else "fun", lambda x: [x[1] + 2 * x[0] - 8, 0]),
            [1, 1],
            None if where == "differences" else watched("jac", lambda x: [[2, 1], [0, 0]]),
            disjunctions=ipsr.Disjunctions([1], [[0, 1]], watched("terms", valve), watched("terms' jacobian", slopes)),
            callback=watched("callback", lambda x: None),
        )

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    with pytest.raises(error):
        solve()
    signal.signal(signal.SIGINT, previous)
    result = solve()
    assert result.x == pytest.approx([2, 4]) and list(result.terms) == [0]
    assert result.fun == pytest.approx([0, 0], abs=1e-7)


def test_options_reach_one_solve_only(capfd):
    seen = []
    with pytest.warns(UserWarning, match="snes_monitr"):
        options = {"snes_monitor": True, "-ksp_monitor": False, "snes_monitr": True}
        result = ipsr.solve(np.arctan, [1], options=options, callback=seen.append)
    output = capfd.readouterr().out
    assert output.count("SNES Function norm") == result.nit + 1 == len(seen) + 1 and "KSP" not in output
    assert seen[-1] == pytest.approx(result.x) and seen[0] != seen[-1]
    assert not any("monit" in name for name in PETSc.Options().getAll())


def test_printing_follows_a_replaced_stdout(capsys):
    """As in a notebook. petsc4py then prints through Python, which needs the interpreter's lock."""
    result = ipsr.solve(np.arctan, [1])
    ipsr.diagnose(result._session.snes)
    assert capsys.readouterr().out == result.diagnose() != ""


def test_a_callback_may_solve():
    result = ipsr.solve(lambda y: ipsr.solve(lambda x: x**3 - y, [1], tol=1e-13).x - 2, [5])
    assert result.x == pytest.approx([8])


def test_a_result_can_be_pickled_and_freed():
    def fun(x):
        return x - 1

    result, alive = ipsr.solve(fun, [0]), weakref.ref(fun)
    assert pickle.loads(pickle.dumps(result)).x == result.x
    del fun, result
    gc.collect()
    assert alive() is None
