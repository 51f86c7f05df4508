"""Closes each pipe of a network in turn, and maps the demand that then goes unserved.

Usage: criticality.py [FILE.inp] [--time HOURS] [--pressure LEAST] [--map OUT.svg]
"""

import argparse
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np

from ipsr import pipenet

TOWN = Path(__file__).parent / "networks" / "town.inp"


def unserved_by_pipe(network: pipenet.Network, least_pressure: float) -> dict[str, float]:
    """The demand that is cut off, or left under the least pressure, by the closure of each open pipe."""
    served = network.solve(keep_going=True).pressure >= least_pressure
    lost = {}
    for name, k in network.links.items():
        if network.link_type[k] == "pipe" and network.status[k] == pipenet.OPEN:
            network.status[k] = pipenet.CLOSED
            solution = network.solve(keep_going=True)
            network.status[k] = pipenet.OPEN
            low = served & (solution.pressure < least_pressure)
            lost[name] = float(np.where(low, network.demand, solution.unserved).clip(min=0).sum())
    return lost


def draw(network: pipenet.Network, lost: dict[str, float]) -> str:
    """An SVG in which a pipe is the redder and the wider, the more depends on it."""
    corner = np.nanmin(network.coordinates, axis=0)
    extent = np.nanmax(network.coordinates, axis=0) - corner
    scale, most = 760 / (extent.max() or 1), max(lost.values(), default=0)
    width, height = extent * scale + (40, 70)
    points = (network.coordinates - corner) * (scale, -scale) + (20, height - 20)
    lines = []
    for name in sorted(network.links, key=lambda name: lost.get(name, 0)):
        (x1, y1), (x2, y2) = ends = points[network.ends[network.links[name]]]
        if np.isnan(ends).any():
            continue
        share = np.sqrt(lost.get(name, 0) / (most or 1))
        color = f"hsl({45 * (1 - share):.0f},90%,{55 - 15 * share:.0f}%)" if share else "#bbb"
        lines.append(
            f'<path d="M{x1:.0f} {y1:.0f}L{x2:.0f} {y2:.0f}" stroke="{color}" stroke-width="{1 + 6 * share:.1f}">'
            f"<title>{escape(name)}: {lost.get(name, 0):.3g}</title></path>"
        )
    title = f"Demand unserved when a pipe is closed: from none (grey) to {most:.3g} {network.units.flow} (red)"
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {max(width, 600):.0f} {height:.0f}">\n'
        f'<rect width="100%" height="100%" fill="white"/><text x="20" y="28" font-family="sans-serif">{title}</text>\n'
        + "\n".join(lines)
        + "\n</svg>\n"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("network", nargs="?", type=Path, default=TOWN, help="an EPANET input file (default: the town)")
    parser.add_argument("--time", type=float, default=19, help="hours from the start (default: 19)")
    parser.add_argument(
        "--pressure", type=float, default=15, help="the least that serves, in the file's unit (default: 15)"
    )
    parser.add_argument("--map", type=Path, default="criticality.svg", help="the SVG to write (default: %(default)s)")
    options = parser.parse_args()

    network = pipenet.Network(options.network)
    for _ in network.simulate(until=round(options.time * 3600), keep_going=True):
        pass
    lost = unserved_by_pipe(network, options.pressure)
    critical = sorted((name for name in lost if lost[name] > 0), key=lambda name: -lost[name])
    print(
        f"{len(critical)} of {len(lost)} pipes leave demand unserved when closed. The worst, in {network.units.flow}:"
    )
    for name in critical[:5]:
        print(f"  {name:16}{lost[name]:8.2f}")
    if np.isnan(network.coordinates).all():
        print("There is no map, since the file has no [COORDINATES]")
    else:
        options.map.write_text(draw(network, lost), encoding="utf-8")
        print(f"The map is {options.map}")


if __name__ == "__main__":
    main()
