"""What a benchmark returns, and how that becomes Markdown and plots."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from matplotlib.figure import Figure

Curves = dict[str, list[tuple[int, int, float]]]  # by solver: size, iterations, seconds
START, END = "<!-- make bench -->", "<!-- end -->"


@dataclass
class Section:
    title: str
    text: str
    headlines: list[tuple[str, str]] = field(default_factory=list)  # work, result
    curves: Curves = field(default_factory=dict)
    size_name: str = "unknowns"


def number(value: float) -> str:
    """Three significant digits, without an exponent."""
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}"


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
    figure.axes[0].locator_params(axis="y", integer=True)
    figure.legend(handles=figure.axes[0].lines, loc="outside upper center", ncols=3, frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)


def describe(name: str, section: Section, folder: Path) -> str:
    """The Markdown of one row for a page in the folder, whose plot is written too."""
    parts = [f"### {section.title}", section.text]
    if section.curves:
        plot(section, folder / "images" / f"bench-{name}.png")
        parts.append(f"![Iterations and time against size](images/bench-{name}.png)")
    return "\n\n".join(parts)


def summary(sections: dict[str, Section]) -> str:
    lines = ((f"`{name}`", *line) for name, section in sections.items() for line in section.headlines)
    return table(("Row", "Work", "Result"), lines)


def update(page: Path, sections: dict[str, Section], order: Sequence[str]) -> None:
    """Rewrites these rows' summary lines, tables and plots between the page's marks. Other rows stay as they are."""
    before, _, rest = (page.read_text() if page.exists() else START + END).partition(START)
    results, found, after = rest.partition(END)
    if not found:
        raise SystemExit(f"{page} has lost its marks {START} and {END}")
    old_summary, *pieces = re.split(r"<!-- row (\w+) -->", results)
    texts = {name: text.strip() for name, text in zip(pieces[::2], pieces[1::2], strict=True)}
    texts |= {name: describe(name, section, page.parent) for name, section in sections.items()}

    lines = [summary({})]
    for name in order:
        source = summary(sections) if name in sections else old_summary
        lines += [line for line in source.splitlines() if line.startswith(f"| `{name}` |")]
    parts = ["\n".join(lines), *(f"<!-- row {name} -->\n\n{texts[name]}" for name in order if name in texts)]
    page.write_text(before + "\n\n".join([START, *parts, END]) + after)
