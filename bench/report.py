"""What a benchmark returns, and how that becomes Markdown and plots."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from matplotlib.figure import Figure

Curves = dict[str, list[tuple[int, int, float]]]  # by solver: size, iterations, seconds


@dataclass
class Section:
    title: str
    text: str
    headlines: list[tuple[str, str, str]] = field(default_factory=list)  # work, result, goal
    curves: Curves = field(default_factory=dict)
    size_name: str = "unknowns"


def number(value: float) -> str:
    """Three significant digits, without an exponent."""
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}"


def goal(value: float, reach: float, aim: float | None = None, unit: str = "") -> str:
    """States a goal and whether it is met. The aim is the harder figure, which tells the direction."""
    if aim is None:
        return f"at least {reach:g}{unit}: {'met' if value >= reach else '**missed**'}"
    sign, word = (1, "at least") if aim > reach else (-1, "at most")
    verdict = "aim met" if sign * value >= sign * aim else "met" if sign * value >= sign * reach else "**missed**"
    return f"{word} {reach:g}{unit}, aiming at {aim:g}{unit}: {verdict}"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def plot(section: Section, path: Path) -> None:
    figure = Figure(figsize=(8, 3), layout="constrained")
    for column, (axes, label) in enumerate(zip(figure.subplots(1, 2), ("iterations", "seconds"), strict=True), 1):
        for solver, points in section.curves.items():
            axes.plot([p[0] for p in points], [p[column] for p in points], "o-", label=solver)
        axes.set(xscale="log", xlabel=section.size_name, ylabel=label)
        axes.set(**({"yscale": "log"} if label == "seconds" else {"ylim": (0, None)}))
        axes.grid(alpha=0.3)
    figure.axes[0].legend(frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)


def summary(sections: dict[str, Section]) -> str:
    return table(("Work", "Result", "Goal"), (line for section in sections.values() for line in section.headlines))


def render(sections: dict[str, Section], folder: Path) -> str:
    """The Markdown for a page in the folder, whose plots are written too."""
    parts = [summary(sections)]
    for name, section in sections.items():
        parts += [f"### {section.title}", section.text]
        if section.curves:
            plot(section, folder / "images" / f"bench-{name}.png")
            parts.append(f"![Iterations and time against size](images/bench-{name}.png)")
    return "\n\n".join(parts) + "\n"


def publish(sections: dict[str, Section], page: Path) -> None:
    results = render(sections, page.parent)
    between_marks = r"(?s)(?<=<!-- make bench -->\n).*(?=<!-- end -->)"
    page.write_text(re.sub(between_marks, lambda _: f"\n{results}\n", page.read_text()))
