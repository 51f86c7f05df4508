"""The paper's six problems, stated a second time so that answers are judged without the examples or the solver.

Each function takes the parameters p and the printed unknowns x, and yields amounts that all vanish at a solution.
"""

from collections.abc import Callable, Iterator, Sequence
from math import exp, inf, log, pi, sqrt

Values = dict[str, float]
Errors = Iterator[float]

WAGNER = {
    "benzene": (-6.98273, 1.33213, -2.62863, -3.33399),
    "ethanol": (-8.51838, 0.34163, -5.73683, 8.32581),
    "water": (-7.76451, 1.45838, -2.77580, -1.23303),
    "butane": (-6.88709, 1.15157, -1.99873, -3.13003),
    "pentane": (-7.28936, 1.53679, -3.08367, -1.02456),
    "hexane": (-7.46765, 1.44211, -3.28222, -2.50941),
}


def saturation(substance: str, t: float, critical_t: float, critical_p: float) -> float:
    tau = 1 - t / critical_t
    w = critical_t / t * sum(b * abs(tau) ** e for b, e in zip(WAGNER[substance], (1, 1.5, 3, 6), strict=True))
    return critical_p * exp(w if tau >= 0 else -w)


def outside(value: float, lower: float = 0, upper: float = inf) -> float:
    return max(lower - value, value - upper, 0)


def either(first: Sequence[float], second: Sequence[float]) -> float:
    """How far it is from true that one term vanishes and the other is nonnegative."""
    return min(max(*map(abs, zero), *map(outside, idle)) for zero, idle in ((first, second), (second, first)))


def sonic(p: Values, x: Values) -> Errors:
    kappa, gas, d = 1.292, 8.314462618, p["D"] / 100
    mi, mf = x["Mi"], x["Mf"]
    ei, ef = (1 + (kappa - 1) * mach**2 / 2 for mach in (mi, mf))
    for mach, t, pressure in ((mi, 300, 10), (mf, x["Tf"], x["Pf"])):
        yield gas * x["F"] * t / (101325 * pressure) / (pi * d**2 / 4 * mach * sqrt(kappa * gas * t / 0.016)) - 1
        yield outside(mach, 0, 1)
    yield x["Tf"] / 300 - ei / ef
    yield 1 / mi**2 - 1 / mf**2 - 4 * kappa * 0.01 / d - (kappa + 1) / 2 * log(mf**2 * ei / (mi**2 * ef))
    yield either([x["Pf"] - 5], [1 - mf])


def phaseq(p: Values, x: Values) -> Errors:
    a = ((0, 576.3, 1074.5), (576.3, 0, 351.8), (1074.5, 351.8, 0))
    substances = (("benzene", 562.2, 48.3), ("ethanol", 516.2, 63.0), ("water", 647.4, 217.6))
    y = {phase: [x[f"y{phase}_{c}"] for c in "BEW"] for phase in "AOV"}
    for i, z in enumerate((p["zB"], p["zE"], 1 - p["zB"] - p["zE"])):
        ideal = saturation(substances[i][0], p["T"], *substances[i][1:]) / p["P"]
        for liquid in (y["A"], y["O"]):
            c = sum(liquid[j] * (a[i][j] - sum(a[j][k] * liquid[k] for k in range(3)) / 2) for j in range(3))
            yield y["V"][i] - liquid[i] * ideal * exp(c / p["T"])
        yield sum(x[f"phi{phase}"] * y[phase][i] for phase in y) - z
    yield from (either([1 - sum(y[phase])], [x[f"phi{phase}"]]) for phase in y)
    yield from (outside(value, 0, 1) for value in x.values())


# Letter: name, feed fraction, critical temperature and pressure, latent heat, enthalpy coefficients
HOT = {
    "B": ("butane", 0.2, 765.4, 37.5, 9.634, (1.224, 6.410, -0.429, -0.002)),
    "P": ("pentane", 0.5, 845.3, 33.3, 11.088, (-0.468, 9.428, -0.998, 0.046)),
    "H": ("hexane", 0.3, 913.3, 29.3, 12.413, (-0.569, 11.260, -1.207, 0.057)),
}


def hot_enthalpy(t: float, condensed: Sequence[float]) -> float:
    """condensed holds the moles of each liquid in a mole of feed."""
    return sum(
        z * sum(d * ((t / 540) ** k - 1) for k, d in enumerate(coefficients, 1)) - moles * latent
        for (_, z, _, _, latent, coefficients), moles in zip(HOT.values(), condensed, strict=True)
    )


def heatex(p: Values, x: Values) -> Errors:
    x = {"Tc0": 540, "Th3": 600, "eta0": 0, "eta3": 1, **x}
    tc, th, hc, hh, dq, phi, eta = (
        [x[f"{v}{i}"] for i in range(4)] for v in ("Tc", "Th", "Hc", "Hh", "dQ", "phi", "eta")
    )
    s = [1 - sum(x[f"x{i}_{c}"] for c in HOT) for i in range(4)]
    for i in range(4):
        for c, (name, z, critical_t, critical_p, _, _) in HOT.items():
            liquid, vapour = x[f"x{i}_{c}"], x[f"y{i}_{c}"]
            yield phi[i] * liquid + (1 - phi[i]) * vapour - z
            yield log(vapour / liquid / saturation(name, th[i], critical_t, critical_p))
            yield outside(liquid, 0, 1) + outside(vapour, 0, 1)
        yield dq[i] - 20e-6 * p["A"] * (1 + 10 * phi[i]) * (th[i] - tc[i])
        yield hc[i] - 9.72 * (tc[i] / 540 - 1)
        yield hh[i] - hot_enthalpy(th[i], [phi[i] * x[f"x{i}_{c}"] for c in HOT])
        yield outside(phi[i], 0, 1 if i < 2 else 0) + outside(th[i], 0, 765.4) + outside(tc[i])
    for n in range(3):
        heat = p["Fc"] * (hc[n + 1] - hc[n]) / 1000
        yield 250 * (hh[n + 1] - hh[n]) / 1000 - heat
        yield heat - (dq[n] + dq[n + 1]) / 2 * (eta[n + 1] - eta[n])
    yield outside(eta[1], 0, 0.5) + outside(eta[2], 0.5, 1)
    yield either([s[0], s[1]], [phi[0], eta[1]])
    yield either([s[2], 0.5 - eta[1]], [phi[1], eta[2] - 0.5])


PIPES = (
    "1-6 2-1 2-3 3-11 13-11 14-12 12-16 16-17 19-20 21-19 7-6 10-9 7-9 21-18 14-10 22-10 21-22 1-5 5-4 4-2 3-4 "
    "11-4 11-12 12-13 13-14 12-15 16-15 18-15 17-18 19-15 15-20 20-21 9-22 9-8 5-8 5-10 8-7 6-5"
)
VALVES = (15, 19, 23, 32, 34)
WITHDRAWALS = {1: -897.6, 7: -1570.9, 11: 897.6, 17: 1795.3, 20: 448.8, 22: -673.2}


def pipeline(p: Values, x: Values) -> Errors:
    surplus = {node: -p["scale"] * WITHDRAWALS.get(node, 0) * 231 / 103680 for node in range(1, 23)}
    surplus[10] += p["inject"]
    surplus[18] -= x["W18"]
    head = {node: 0 if node == 17 else x[f"P{node}"] for node in surplus}
    for a, ends in enumerate(PIPES.split(), 1):
        start, end = map(int, ends.split("-"))
        q, h = x[f"Q{a}"], x[f"H{a}"]
        surplus[start] -= q
        surplus[end] += q
        law = 0.36412197 * q * abs(q) - h
        yield head[start] - head[end] - h
        yield either([law], [q]) if a in VALVES else law
    yield from surplus.values()


def flash(p: Values, x: Values) -> Errors:
    components = (("butane", 0.2, 425.2, 38.0), ("pentane", 0.5, 469.7, 33.7), ("hexane", 0.3, 507.5, 30.1))
    rachford_rice = 0.0
    for i, (name, z, critical_t, critical_p) in enumerate(components, 1):
        k = x[f"K{i}"]
        liquid = z / (1 + (k - 1) * x["VF"])
        rachford_rice += (k - 1) * liquid
        yield log(x[f"VP{i}"] / saturation(name, p["T"], critical_t, critical_p))
        yield from (k - x[f"VP{i}"] / p["P"], x[f"x{i}"] - liquid, x[f"y{i}"] - k * liquid)
    yield rachford_rice - x["G"] + x["VF"]
    yield x["VF"] - x["V"] / 200
    yield x["VF"] - min(max(x["G"], 0), 1)


# Main flow: the ends of its three regions, and the ratio of each dependent flow to it in each region
UNITS = {
    "F7": ((0, 50, 80, 150), {"F6": (1.1, 1.15, 1.2), "F10": (0.05, 0.1, 0.2)}),
    "F8": ((0, 50, 100, 150), {"F2": (0.5, 0.47, 0.45), "F7": (0.8, 0.75, 0.7)}),
    "F4": ((0, 50, 110, 180), {"F8": (1.7, 1.8, 1.87), "F9": (0.67, 0.7, 0.75)}),
    "F13": ((0, 50, 90, 140), {"F3": (1.18, 1.15, 1.1), "F12": (0.23, 0.25, 0.3)}),
    "F14": ((0, 40, 80, 130), {"F11": (0.37, 0.35, 0.3), "F13": (1.2, 1.25, 1.3)}),
    "F5": ((0, 20, 45, 75), {"F14": (1.15, 1.1, 1.02)}),
}


def massbal(p: Values, x: Values) -> Errors:
    yield p["F1"] - x["F6"] - x["F12"]
    yield x["F9"] - x["F10"] - x["F11"]
    for main, (ends, laws) in UNITS.items():
        yield min(
            max(outside(x[main], ends[r], ends[r + 1]), *(abs(x[s] - a[r] * x[main]) for s, a in laws.items()))
            for r in range(3)
        )


MODELS: dict[str, tuple[Callable[[Values, Values], Errors], Values]] = {
    "sonic": (sonic, {"D": 5}),
    "phaseq": (phaseq, {"T": 340, "P": 1, "zB": 0.5, "zE": 0.15}),
    "heatex": (heatex, {"A": 379.12, "Fc": 1104.13}),
    "pipeline": (pipeline, {"scale": 1, "inject": 0}),
    "flash": (flash, {"T": 405, "P": 10.1325}),
    "massbal": (massbal, {"F1": 47.5}),
}


def error(problem: str, setting: Values, x: Values) -> float:
    """The largest violation of an equation, a boundary or a limit; infinite where the model is undefined."""
    model, base = MODELS[problem]
    try:
        return max(abs(amount) if amount == amount else inf for amount in model({**base, **setting}, x))
    except (ArithmeticError, ValueError):
        return inf
