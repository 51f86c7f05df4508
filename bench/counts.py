"""Communication and memory on 1 to 8 ranks. They are counted, not timed, so few cores will do."""

import harness
import networks
import tutorials
from measure import WORK, Run, measure
from report import Section, number, table

RANKS = (1, 2, 4, 8)
MULTIGRID = "-ksp_type cg -pc_type mg"  # PETSc's log does not see hypre's messages
# The estimate's machine and problem
TARGET_RANKS, TARGET_UNKNOWNS = 1000, 10**8
REDUCTION_SECONDS, MESSAGE_SECONDS = 30e-6, 2e-6


def count_obstacle(level: int, ranks: int) -> Run:
    options = tutorials.arguments(tutorials.EX9, level, "ipsr", MULTIGRID)
    run = measure(tutorials.EX9.program, [*options, *tutorials.SAVE], ranks)
    tutorials.check_solution(tutorials.EX9, level)
    return run


def count_network(pipes: int, ranks: int) -> Run:
    network = networks.make_grid(pipes)
    run = measure(networks.PIPENET, [network.path, "-csv", WORK / "result.csv"], ranks)
    networks.head_error(WORK / "result.csv", network)
    return run


def counts_table(runs: dict[int, Run]) -> str:
    def row(ranks: int, run: Run) -> tuple[object, ...]:
        reductions = (run.events[name].reductions for name in ("SNESSolve", "PCSetUp", "KSPSolve"))
        iterations = sum(run.iterations)
        each = (f"{count / iterations:.0f}" for count in (*reductions, run.events["SNESSolve"].messages))
        return ranks, iterations, *each, number(max(run.megabytes)), number(min(run.megabytes))

    header = (
        "Ranks",
        "Iterations",
        "Reductions",
        "in PCSetUp",
        "in KSPSolve",
        "Messages",
        "Largest rank, MB",
        "Smallest, MB",
    )
    return table(header, (row(*item) for item in runs.items()))


def estimate(runs: dict[int, Run], level: int) -> str:
    """Scales the counts on 8 ranks by the number of multigrid levels, and the work on one rank by the unknowns."""
    one, many = runs[1], runs[RANKS[-1]]
    unknowns, share = tutorials.EX9.side(level) ** 2, TARGET_UNKNOWNS / TARGET_RANKS
    levels = next(n for n in range(level, 99) if tutorials.EX9.side(n) ** 2 >= TARGET_UNKNOWNS) + 1
    deeper = levels / (level + 1) / sum(many.iterations)
    work = one.events["SNESSolve"].seconds / sum(one.iterations) * share / unknowns
    reductions = many.events["SNESSolve"].reductions * deeper
    messages = many.events["SNESSolve"].messages * deeper * 2  # an inner rank has up to twice the neighbours
    slope = (min(runs[2].megabytes) - min(many.megabytes)) / (unknowns / 2 - unknowns / RANKS[-1])
    memory = max(many.megabytes) + slope * (share - unknowns / RANKS[-1])
    return (
        f"**An estimate, not a measurement:** ex9 with {TARGET_UNKNOWNS:,} unknowns on {TARGET_RANKS:,} ranks has "
        f"{share:,.0f} unknowns a rank and {levels} multigrid levels. With the counts above scaled by the levels, and "
        f"assuming {1e6 * REDUCTION_SECONDS:.0f} µs a reduction and {1e6 * MESSAGE_SECONDS:.0f} µs a message, one "
        f"iteration takes {1e3 * work:.0f} ms of arithmetic, {1e3 * reductions * REDUCTION_SECONDS:.0f} ms for "
        f"{reductions:,.0f} reductions and {1e3 * messages * MESSAGE_SECONDS:.0f} ms for {messages:,.0f} messages, "
        f"in about {memory:.0f} MB a rank."
    )


def counts(small: bool) -> Section:
    harness.require("tutorials")
    level, pipes = (5, 3_000) if small else (7, 100_000)
    obstacle = {ranks: count_obstacle(level, ranks) for ranks in RANKS}
    network = {ranks: count_network(pipes, ranks) for ranks in RANKS}
    parts = (
        "Reductions and messages are per iteration, set-up included, on the rank with the most. PETSc counts only its "
        "own, not those inside MUMPS or hypre, and none on one rank.",
        f"ex9, {tutorials.EX9.side(level)}², `{MULTIGRID}`:",
        counts_table(obstacle),
        f"ipsr-pipenet, {pipes:,} pipes, default options:",
        counts_table(network),
        estimate(obstacle, level),
    )
    return Section("Communication and memory", "\n\n".join(parts))
