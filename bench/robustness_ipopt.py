"""Restates a complementarity problem for Ipopt, which minimises the sum of the gaps.

A condition l <= x <= u _|_ F becomes F = p - q with p, q >= 0, and adds (x - l) p + (u - x) q to the objective.
The model is one that the folder's check.py has parsed.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import accumulate
from typing import Any

NUMBER, VARIABLE, LISTS = -1, -2, (11, 12, 54)  # check.py's tokens; min, max and sum state their length


def interval(lower: float, upper: float) -> str:
    if lower == upper:
        return f"4 {lower!r}"
    kind = math.isinf(lower) + 2 * math.isinf(upper)
    return " ".join([str(kind), *(repr(end) for end in (lower, upper) if math.isfinite(end))])


def with_gaps(model: Any) -> str:
    """The text of an .nl file whose first unknowns are the model's."""
    n, bounds = len(model.bounds), list(model.bounds)
    linear = [dict(row.linear) for row in model.rows]
    gaps: list[str] = []
    for row, terms in zip(model.rows, linear, strict=True):
        for side, sign in enumerate((1, -1)):
            if row.partner is not None and row.limits[1 - side] != 0 and math.isfinite(bounds[row.partner][side]):
                slack = len(bounds)
                terms[slack] = -sign
                bounds.append((0.0, math.inf))
                gaps.append(f"o2\nn{sign}\no2\nv{slack}\no1\nv{row.partner}\nn{bounds[row.partner][side]!r}")
    size, m = len(bounds), len(linear)

    def moved(j: int) -> int:
        return j if j < n else j + size - n  # defined variables follow the slacks

    def expression(tokens: Iterable[tuple[int, float]]) -> Iterator[str]:
        for code, argument in tokens:
            if code in (NUMBER, VARIABLE):
                yield f"n{argument!r}" if code == NUMBER else f"v{moved(int(argument))}"
            else:
                yield f"o{code}\n{int(argument)}" if code in LISTS else f"o{code}"

    limits = [row.limits if row.partner is None else (0, 0) for row in model.rows]
    columns = Counter(j for terms in linear for j in terms)
    lines = [
        "g3 1 1 0",
        f" {size} {m} 1 0 {sum(lower == upper for lower, upper in limits)}",
        f" {m} 1\n 0 0\n {size} {size} {size}\n 0 0 0 1\n 0 0 0 0 0",
        f" {columns.total()} {size}\n 0 0\n {len(model.defined)} 0 0 0 0",
    ]
    for j, row in sorted(model.defined.items()):
        lines += [f"V{moved(j)} {len(row.linear)} 0", *(f"{moved(k)} {c!r}" for k, c in row.linear.items())]
        lines += expression(row.tokens)
    for i, row in enumerate(model.rows):
        lines += [f"C{i}", *expression(row.tokens)]
    lines += ["O0 0", *(["o54", str(len(gaps) + 2), "n0", "n0", *gaps] if gaps else ["n0"])]
    lines += [f"x{n}", *(f"{j} {value!r}" for j, value in enumerate(model.start))]
    lines += ["r", *(interval(*pair) for pair in limits), "b", *(interval(*pair) for pair in bounds)]
    lines += [f"k{size - 1}", *map(str, accumulate(columns[j] for j in range(size - 1)))]
    for i, terms in enumerate(linear):
        lines += [f"J{i} {len(terms)}", *(f"{j} {c!r}" for j, c in sorted(terms.items()))] if terms else []
    lines += [f"G0 {size}", *(f"{j} 0" for j in range(size))]
    return "\n".join(lines) + "\n"
