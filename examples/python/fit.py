"""Fits a conditional model to data, with derivatives through its regimes.

A stream runs through a row of basins. Each leaks, and passes water on only once it stands above its weir. The height of
the weirs and their coefficient are found from noisy levels, measured at several inflows.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

import ipsr

Array = NDArray[np.float64]
BASINS, LEAK, INFLOWS = 6, 0.4, (0.5, 1.0, 2.0, 4.0)
LEVELS, FLOWS = np.arange(BASINS), BASINS + np.arange(BASINS)  # the unknowns, and the rows

BALANCES = np.zeros((2 * BASINS, 2 * BASINS))
BALANCES[LEVELS, LEVELS], BALANCES[LEVELS, FLOWS], BALANCES[LEVELS[1:], FLOWS[:-1]] = LEAK, 1, -1


def simulate(parameters: Array, inflow: float) -> ipsr.Result:
    crest, coefficient = parameters

    def weir(x: Array, r: Array, g: Array) -> None:
        level, flow = x.T
        g[:, 0] = level - crest
        r[:, 0, 0] = flow  # dry, where g <= 0
        r[:, 1, 0] = flow - coefficient * (level - crest) ** 1.5  # spilling

    weirs = ipsr.Disjunctions(FLOWS, np.c_[LEVELS, FLOWS], weir, nboundaries=1)
    source = inflow * (np.arange(2 * BASINS) == 0)
    result = ipsr.solve(lambda x: BALANCES @ x - source, np.zeros(2 * BASINS), BALANCES, disjunctions=weirs)
    assert result.success, result.message
    return result


def levels(parameters: Array) -> Array:
    return np.concatenate([simulate(parameters, inflow).x[LEVELS] for inflow in INFLOWS])


def slopes(parameters: Array) -> Array:
    """Of the levels by the parameters. dF/dp is that of the term that holds: 0 in a dry weir's row."""
    (crest, coefficient), blocks = parameters, []
    for inflow in INFLOWS:
        result = simulate(parameters, inflow)
        head = np.where(result.terms == 1, abs(result.x[LEVELS] - crest), 0)
        dF = np.zeros((2 * BASINS, 2))
        dF[FLOWS] = np.c_[1.5 * coefficient * head**0.5, -(head**1.5)]
        blocks.append(result.tangent(dF)[LEVELS])
    return np.concatenate(blocks)


if __name__ == "__main__":
    truth = np.array([0.8, 1.7])
    data = levels(truth) + np.random.default_rng(0).normal(0, 0.005, BASINS * len(INFLOWS))
    fit = least_squares(lambda parameters: levels(parameters) - data, [0.3, 1.0], slopes, bounds=(0, np.inf))
    print(
        f"crest {fit.x[0]:.3f} and coefficient {fit.x[1]:.3f} after {fit.nfev} steps; the data were made with {truth}"
    )
    for inflow in INFLOWS:
        print(f"at an inflow of {inflow}, {simulate(fit.x, inflow).terms.sum()} weirs spill")
