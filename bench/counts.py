"""Communication and memory on 1 to 16 ranks, at a fixed size a rank. They are counted, so few cores will do."""

import math
from collections.abc import Callable

import harness
import networks
import tutorials
from measure import WORK, Run, measure
from report import Section, number, table

MULTIGRID = "-ksp_type cg -pc_type mg"  # PETSc's log does not see hypre's messages
# The estimate's machine
TARGET_RANKS = 1000
REDUCTION_SECONDS, MESSAGE_SECONDS = 30e-6, 2e-6


def count_obstacle(level: int, ranks: int) -> Run:
    options = tutorials.arguments(tutorials.EX9, level, "ipsr", MULTIGRID)
    run = measure(tutorials.EX9.program, [*options, *tutorials.SAVE, "-ksp_converged_reason"], ranks)
    tutorials.check_solution(tutorials.EX9, level)
    return run


def count_network(pipes: int, ranks: int) -> Run:
    network = networks.make_grid(pipes)
    run = measure(networks.PIPENET, [network.path, "-csv", WORK / "result.csv", "-ksp_converged_reason"], ranks)
    networks.head_error(WORK / "result.csv", network)
    return run


def counts_table(runs: dict[int, Run]) -> str:
    def row(ranks: int, run: Run) -> tuple[object, ...]:
        whole = run.events["summary"]
        counted = (f"{count:,.0f}" for count in (run.linear_iterations, whole.reductions, whole.messages))
        return ranks, sum(run.iterations), *counted, number(max(run.megabytes)), number(min(run.megabytes))

    header = ("Ranks", "Iterations", "Linear iterations", "Reductions", "Messages", "Largest rank, MB", "Smallest, MB")
    return table(header, (row(*item) for item in runs.items()))


def estimate(runs: dict[int, Run], pipes: int) -> str:
    """Each count starts from the largest seen, and goes on growing as it did from 4 ranks to the most."""
    most, one = max(runs), runs[1]
    reach = math.log2(TARGET_RANKS / most) / math.log2(most / 4)

    def grown(count: Callable[[Run], float]) -> float:
        return max(map(count, runs.values())) + reach * max(count(runs[most]) - count(runs[4]), 0)

    iterations, linear = grown(lambda run: sum(run.iterations)), grown(lambda run: run.linear_iterations)
    reductions = grown(lambda run: run.events["summary"].reductions)
    messages = grown(lambda run: run.events["summary"].messages)
    megabytes = grown(lambda run: max(run.megabytes))
    work = one.events["summary"].seconds * linear / one.linear_iterations
    return (
        f"**An estimate, not a measurement:** {TARGET_RANKS * pipes:,} pipes on {TARGET_RANKS:,} ranks. If each "
        f"count starts from the largest above, and each doubling of the ranks adds what it did from 4 to {most}, the "
        f"run takes {iterations:.0f} iterations and {linear:,.0f} linear ones, in about {megabytes:.0f} MB a rank. "
        f"One rank's time, scaled by the linear "
        f"iterations, gives {work:.1f} s of arithmetic. At {1e6 * REDUCTION_SECONDS:.0f} µs a reduction and "
        f"{1e6 * MESSAGE_SECONDS:.0f} µs a message, {reductions:,.0f} reductions add "
        f"{reductions * REDUCTION_SECONDS:.2f} s and {messages:,.0f} messages {messages * MESSAGE_SECONDS:.2f} s. "
        "The file system and contention for memory are left out."
    )


def counts(small: bool) -> Section:
    harness.require("tutorials")
    level, pipes = (4, 3_000) if small else (6, 100_000)
    obstacle = {4**finer: count_obstacle(level + finer, 4**finer) for finer in range(3)}
    network = {ranks: count_network(pipes * ranks, ranks) for ranks in (1, 2, 4, 8, 16)}
    parts = (
        "Reductions and messages are totals of the whole run, with reading and writing, on the rank with the most. "
        "PETSc counts none on one rank.",
        f"ex9, about {tutorials.EX9.side(level)}² unknowns a rank, `{MULTIGRID}`:",
        counts_table(obstacle),
        f"ipsr-pipenet, {pipes:,} pipes a rank, default options:",
        counts_table(network),
        estimate(network, pipes),
    )
    return Section("Communication and memory", "\n\n".join(parts))
