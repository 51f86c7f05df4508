"""The functions on a PETSc.SNES, on two ranks."""

import gc
import re

import numpy as np
import pytest
from petsc4py import PETSc

import ipsr
from ipsr._library import PACKAGE

HEADERS = "".join(path.read_text() for path in PACKAGE.glob("include/*.h"))
N = 6  # unknowns of each rank
WORLD = PETSc.COMM_WORLD
OWN = N * WORLD.rank + np.arange(N)


def vector(values):
    result = PETSc.Vec().createMPI((N, None))
    result.array = np.broadcast_to(values, N).astype(float)
    return result


def make(residual):
    assert WORLD.size == 2
    snes = PETSc.SNES().create()
    snes.setType("ipsr")
    snes.setFunction(lambda snes, x, f: f.setArray(residual(x.array_r)), vector(0))
    return snes


def solved(snes, start=0.5):
    x = vector(start)
    snes.solve(None, x)
    assert snes.getConvergedReason() > 0
    return x.array_r.copy()


def test_every_function_of_the_header_is_there():
    names = set(re.findall(r"PetscErrorCode SNESIPSR(?:Get)?(\w+)\(", HEADERS))
    wanted = {re.sub(r"(?<!^)([A-Z])", r"_\1", name).lower() for name in names if not name.endswith("Fn")}
    assert wanted - set(ipsr.__all__) == {"register"}


def test_bounds_and_their_sensitivities():
    target = np.array([-2, -1, 0.25, 0.5, 2, 3])
    snes = make(lambda x: 2 * (x - target))
    snes.setVariableBounds(vector(0), vector(1))
    assert solved(snes) == pytest.approx(target.clip(0, 1))
    lower, upper = ipsr.active_set(snes)
    assert (list(lower.indices), list(upper.indices), lower.size) == (list(OWN[:2]), list(OWN[4:]), 4)
    lower, upper = ipsr.multipliers(snes)
    assert lower.array == pytest.approx([4, 2, 0, 0, 0, 0]) and upper.array == pytest.approx([0, 0, 0, 0, 2, 4])
    for solve in (ipsr.solve_tangent, ipsr.solve_adjoint):
        assert solve(snes, vector(1)).array == pytest.approx([0, 0, -0.5, -0.5, 0, 0], abs=1e-6)
    assert ipsr.degenerate_set(snes).size == 0


def clip(x, r, g):
    r[..., 0] = x[..., :1] - np.stack([0 * x[..., 1], x[..., 1], 0 * x[..., 1] + 1], axis=-1)
    g[:] = x[..., 1:] - [0, 1]


def clip_slopes(x, r, g):
    r[..., 0], r[..., 1, 0, 1], g[..., 1] = 1, -1, 1


@pytest.mark.parametrize("jacobian", [clip_slopes, None])
def test_disjunctions_reach_the_other_rank(jacobian):
    inputs = np.array([[-1, 0.25, 2], [3, -2, 0.75]])
    snes = make(lambda x: x - np.r_[0, 0, 0, inputs[WORLD.rank]])
    cols, shape = np.c_[OWN[:3], (OWN[3:] + N) % (2 * N)], {"nterms": 3, "nboundaries": 2}
    ipsr.add_disjunctions(snes, OWN[:2], cols[:2], lambda *arrays: clip(*arrays), jacobian, **shape)
    ipsr.add_disjunctions(snes, OWN[:0], cols[:0], clip, **shape)
    ipsr.add_disjunction(snes, OWN[2], cols[2], clip, jacobian, **shape)
    gc.collect()
    theirs = inputs[1 - WORLD.rank]
    assert solved(snes)[:3] == pytest.approx(theirs.clip(0, 1), abs=1e-7)
    assert list(ipsr.terms(snes)) == list(np.digitize(theirs, [0, 1]))


def test_nested_branches():
    def quadrant(x, r, g):
        r[:, :, 0], g[:] = x[:, :1] - [10, 20, 30, 40], x[:, [1, 2, 2]]

    snes = make(lambda x: x - [0, -1, 1, 0, 1, -1])
    ipsr.add_disjunctions(snes, OWN[::3], OWN.reshape(2, 3), quadrant, nterms=4, nboundaries=3, branches=[2, 1, 1])
    assert solved(snes)[::3] == pytest.approx([20, 30])


@pytest.mark.parametrize("exact", [True, False])
def test_a_disjunction_at_each_grid_point(exact):
    """Field 1 is field 0 of the neighbour in j, clipped; the last line of the grid has no neighbour."""
    grid = PETSc.DMDA().create([4, 3], dof=2, stencil_width=1)
    (i0, i1), (j0, j1) = grid.getRanges()
    j, i = np.mgrid[j0:j1, i0:i1]
    target, seen = np.stack([0.4 * i - 0.3 * j + 0.05, 0 * i + 7], axis=-1), set()
    snes, x = PETSc.SNES().create(), grid.createGlobalVec()
    snes.setType("ipsr")
    snes.setDM(grid)
    snes.setFunction(lambda snes, x, f: f.setArray(x.array_r - target.ravel()), x.duplicate())
    slopes = (lambda point, *arrays: clip_slopes(*arrays)) if exact else None
    law = lambda point, *arrays: seen.add(point) or clip(*arrays)  # noqa: E731
    ipsr.add_grid_disjunction(snes, [1], [(0, 0, 1), (0, 1, 0)], law, slopes, nterms=3, nboundaries=2)
    snes.solve(None, x)
    assert x.array[1::2] == pytest.approx(np.where(j < 2, (target[..., 0] - 0.3).clip(0, 1), 7).ravel(), abs=1e-7)
    assert seen == set(zip(i[j < 2], j[j < 2], strict=True))


def test_time_and_rates_under_a_time_stepper():
    """x' = 1 until t = 0.55, and then 0."""

    def fill(x, r, g):
        r[:, :, 0], g[:] = x[:, :1] - [1, 0], x[:, 1:] - 0.55

    ts, x = PETSc.TS().create(), vector(0)
    ts.setType("beuler")
    ts.setIFunction(lambda ts, t, x, rate, f: rate.copy(f) and None, vector(0))
    ts.getSNES().setType("ipsr")
    ipsr.add_disjunctions(ts.getSNES(), OWN, np.c_[ipsr.rate(OWN), np.full(N, ipsr.TIME)], fill, nboundaries=1)
    ts.setTimeStep(0.1)
    ts.setMaxSteps(8)
    ts.setExactFinalTime(PETSc.TS.ExactFinalTime.STEPOVER)
    ts.solve(x)
    assert x.array == pytest.approx(0.5)


def test_products():
    snes = make(lambda x: np.r_[x[3:] - x[:3] - [1, -2, 3], x[:3] * x[3:]])
    ipsr.set_products(snes, OWN[3:], OWN[:3], OWN[3:])
    assert solved(snes) == pytest.approx([0, 2, 0, 1, 0, 3], abs=1e-7)


def test_limits_and_names_in_the_diagnosis(capfd):
    snes = make(lambda x: x + 1)
    ipsr.set_domain_limits(snes, lower=vector(0))
    ipsr.set_names(snes, lambda item, index: f"{item} %s №{index}" + "é" * 500 * (index == 1))
    snes.solve(None, vector(1))
    assert snes.getConvergedReason() < 0
    ipsr.diagnose(snes)
    assert WORLD.rank or "row %s №0" in capfd.readouterr().out


def test_settings_are_read_back():
    snes = make(lambda x: x)
    ipsr.set_method(snes, "wang")
    ipsr.set_sigma(snes, "wang", 0.25, 0.75)
    ipsr.set_sigma(snes, maximum=0.5)
    ipsr.set_finish(snes, False)
    assert (ipsr.method(snes), ipsr.sigma(snes), ipsr.finish(snes)) == ("wang", ("wang", 0.25, 0.5), False)
    for name in ipsr.__all__:
        if name.startswith("set_") and name[4:] in ipsr.__all__:
            present = getattr(ipsr, name[4:])(snes)
            getattr(ipsr, name)(snes, *(present if isinstance(present, tuple) else [present]))
            assert getattr(ipsr, name[4:])(snes) == present


def test_mistakes_are_named():
    snes, other = make(lambda x: x), PETSc.SNES().create()
    other.setType("newtonls")
    for error, words, mistake in [
        (PETSc.Error, "type ipsr, not newtonls", lambda: ipsr.active_set(other)),
        (ValueError, "not been created", lambda: ipsr.terms(PETSc.SNES())),
        (TypeError, "PETSc.SNES", lambda: ipsr.terms(vector(0))),
        (ValueError, "mehrotra, wang", lambda: ipsr.set_method(snes, "newton")),
        (TypeError, "integers", lambda: ipsr.add_disjunctions(snes, [0.5], [0], clip)),
        (ValueError, "shapes", lambda: ipsr.add_disjunctions(snes, [0, 1], [[0, 1]], clip)),
        (ValueError, "equally long", lambda: ipsr.set_products(snes, [0], [0], [])),
        (TypeError, "PETSc.Vec", lambda: ipsr.set_domain_limits(snes, np.zeros(N))),
    ]:
        with pytest.raises(error, match=words):
            mistake()
    ipsr.add_disjunctions(snes, OWN, OWN, lambda x, r, g: [x, x])
    with pytest.raises((TypeError, PETSc.Error)) as caught:  # recent petsc4py wraps every callback's exception
        snes.solve(None, vector(1))
    assert "in place" in str(caught.value.__cause__ or caught.value)
