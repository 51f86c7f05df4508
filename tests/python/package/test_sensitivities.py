"""Tangents and adjoints against differences of solutions."""

import numpy as np
import pytest

import ipsr

N = 12
RNG = np.random.default_rng(1)
MATRIX = 3 * np.eye(N) + RNG.uniform(-0.5, 0.5, (N, N))  # unsymmetric, or a missing transpose would pass
LOAD, DIRECTIONS, WEIGHTS = RNG.uniform(-5, 5, N), RNG.normal(size=(N, 3)), RNG.normal(size=N)
HALF = np.arange(N // 2)


def fun(x, p):
    return MATRIX @ x + 0.1 * x**3 - LOAD - DIRECTIONS @ p


def jac(x, p):
    return MATRIX + np.diag(0.3 * x**2)


def with_bounds(p, jac=jac):
    return ipsr.solve(fun, np.zeros(N), jac, (-0.5, 1), args=p, tol=1e-12)


def with_differences(p):
    return with_bounds(p, None)


def with_disjunctions(p):
    """Row i says that x[i] is the other half's x, clipped; DIRECTIONS shifts the law of each regime."""

    def clip(x, r, g):
        r[:, :, 0] = (x[:, 0] - (DIRECTIONS @ p)[HALF])[:, None] - np.c_[-0.5 + 0 * HALF, x[:, 1], 1 + 0 * HALF]
        g[:] = x[:, 1:] - [-0.5, 1]

    law = ipsr.Disjunctions(HALF, np.c_[HALF, HALF + N // 2], clip, nterms=3, nboundaries=2)
    return ipsr.solve(fun, np.zeros(N), jac, args=p, disjunctions=law, tol=1e-12)


@pytest.mark.parametrize("solve", [with_bounds, with_differences, with_disjunctions])
def test_against_differences(solve):
    result, step = solve(np.zeros(3)), 1e-5
    assert len({*result.active_mask}) == 3 or len({*result.terms}) == 3
    slopes = np.array([(solve(p).x - solve(-p).x) / (2 * step) for p in step * np.eye(3)]).T
    assert result.tangent(-DIRECTIONS) == pytest.approx(slopes, abs=1e-5)
    assert result.tangent(-DIRECTIONS[:, 1]) == pytest.approx(slopes[:, 1], abs=1e-5)
    assert result.adjoint(WEIGHTS) @ -DIRECTIONS == pytest.approx(WEIGHTS @ slopes, abs=1e-5)
    assert len(result.degenerate_set()) == 0


def test_a_one_sided_derivative_is_told():
    assert list(ipsr.solve(lambda x: x - [1, 0, -1], np.ones(3), np.eye(3), (0, None)).degenerate_set()) == [1]


def test_a_changed_function_is_noticed():
    p = np.zeros(3)
    result = with_bounds(p)
    p += 1
    with pytest.raises(RuntimeError, match="changed since the solve"):
        result.tangent(WEIGHTS)


def test_a_wrong_shape_is_refused():
    with pytest.raises(ValueError, match=rf"\({N}, k\)"):
        with_bounds(np.zeros(3)).adjoint(DIRECTIONS.T)
