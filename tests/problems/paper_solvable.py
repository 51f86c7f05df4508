"""Which settings have a solution, by reducing the models to one dimension. Only massbal and heatex can lack one."""

from collections.abc import Callable
from functools import cache
from itertools import pairwise, product
from math import inf

from paper_models import HOT, MODELS, UNITS, Values, hot_enthalpy, saturation


@cache
def massbal_ranges() -> list[tuple[float, float]]:
    """The feeds for which each of the 729 regimes is valid. Within a regime every flow is proportional to the feed."""
    ranges = []
    for regime in product(range(3), repeat=len(UNITS)):
        a = {s: ratio[r] for r, (_, laws) in zip(regime, UNITS.values(), strict=True) for s, ratio in laws.items()}
        flow = {"F5": 1.0, "F14": a["F14"], "F13": a["F13"] * a["F14"]}
        flow["F4"] = a["F11"] * flow["F14"] / (a["F9"] - a["F10"] * a["F7"] * a["F8"])
        flow["F8"] = a["F8"] * flow["F4"]
        flow["F7"] = a["F7"] * flow["F8"]
        feed = a["F6"] * flow["F7"] + a["F12"] * flow["F13"]
        limits = [
            (ends[r] * feed / flow[main], ends[r + 1] * feed / flow[main])
            for r, (main, (ends, _)) in zip(regime, UNITS.items(), strict=True)
        ]
        low, high = max(low for low, _ in limits), min(high for _, high in limits)
        if low <= high:
            ranges.append((low, high))
    return ranges


def bisect(falling: Callable[[float], float], low: float, high: float) -> float:
    """Where a function that falls from low to high changes sign, or else the nearer end."""
    for _ in range(36):
        middle = (low + high) / 2
        low, high = (middle, high) if falling(middle) > 0 else (low, middle)
    return (low + high) / 2


def ratios(t: float) -> list[tuple[float, float]]:
    return [(z, saturation(name, t, critical_t, critical_p)) for name, z, critical_t, critical_p, _, _ in HOT.values()]


@cache
def hot_state(t: float) -> tuple[float, float]:
    """The condensed fraction and the enthalpy of the hot stream in equilibrium."""
    feed = ratios(t)
    phi = bisect(lambda phi: sum(z * (1 - k) / (phi + (1 - phi) * k) for z, k in feed), 0, 1)
    return phi, hot_enthalpy(t, [phi * z / (phi + (1 - phi) * k) for z, k in feed])


DEW_POINT = bisect(lambda t: sum(z / k for z, k in ratios(t)) - 1, 500, 600)


def heatex_outlet(p: Values) -> float | None:
    """The hot outlet temperature at which each half of the cooler needs half of the area, if one is found."""

    def rate(outlet: float, t: float) -> float:
        phi, enthalpy = hot_state(t)
        water = 540 * (1 + 250 * (enthalpy - hot_state(outlet)[1]) / p["Fc"] / 9.72)
        return 20e-6 * p["A"] * (1 + 10 * phi) * (t - water)

    def area(outlet: float, cold: float, hot: float) -> float:
        if cold < DEW_POINT < hot:
            return area(outlet, cold, DEW_POINT) + area(outlet, DEW_POINT, hot)
        mean = (rate(outlet, cold) + rate(outlet, hot)) / 2
        return 0.25 * (hot_state(hot)[1] - hot_state(cold)[1]) / mean if mean > 0 else inf

    def excess(outlet: float) -> tuple[float, float]:
        middle = bisect(lambda t: area(outlet, t, 600) - 0.5, outlet, 600)
        return area(outlet, outlet, middle) - 0.5, area(outlet, middle, 600) - 0.5

    for high, low in pairwise(range(599, 480, -2)):
        if excess(low)[0] > 0 >= excess(high)[0]:
            outlet = bisect(lambda t: excess(t)[0], low, high)
            if max(map(abs, excess(outlet))) < 1e-4:
                return outlet
    return None


def solvable(problem: str, setting: Values) -> bool:
    """For heatex, False means only that this search finds no solution."""
    p = {**MODELS[problem][1], **setting}
    if problem == "massbal":
        return any(low <= p["F1"] <= high for low, high in massbal_ranges())
    return problem != "heatex" or heatex_outlet(p) is not None
