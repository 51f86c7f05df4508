"""Pyomo models for the tests of the AMPL driver, and two ways to solve them."""

import re
from dataclasses import dataclass

import harness
import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

PROGRAM = harness.BUILD / "bin" / "ipsr"


def solve(model, names=True, **options):
    """Solve as a user does, and return the result code and the message. A failure's last point is not loaded."""
    solver = pyo.SolverFactory("ipsr", executable=str(PROGRAM))
    results = solver.solve(model, options=options, symbolic_solver_labels=names, load_solutions=False, timelimit=280)
    if results.solver.id < 200:
        model.solutions.load_from(results)
    return results.solver.id, results.solver.message


def write(model, folder, names=True):
    pyo.TransformationFactory("mpec.nl").apply_to(model)
    model.write(str(folder / "model.nl"), io_options={"symbolic_solver_labels": names})
    return folder / "model.nl"


@dataclass
class Answer:
    status: int
    output: str
    code: int | None = None  # from the .sol file, like the rest
    message: str = ""
    x: list | None = None

    @property
    def size(self):
        """The number of unknowns that the solver was given; needs the option snes_view."""
        return max(int(rows) for rows in re.findall(r"rows=(\d+)", self.output))

    @property
    def iterations(self):
        return int(re.search(r"(\d+) iteration", self.message)[1])


def call(path, *args, **kwargs):
    """Run the program on a file as a modelling system does, under the harness's checks for leaks and crashes."""
    sol = path.with_suffix(".sol")
    sol.unlink(missing_ok=True)
    process = harness.run(PROGRAM, path, "-AMPL", *args, check=False, cwd=path.parent, **kwargs)
    answer = Answer(process.returncode, process.stdout + process.stderr)
    if sol.exists():
        answer.message, _, rest = sol.read_text().partition("\nOptions\n")
        *lines, last = rest.splitlines()
        answer.code = int(last.split()[2])
        answer.x = [float(line) for line in lines[8:]]
    return answer


def write_equations(folder, bodies, start):
    """A file with operators that only AMPL writes. Each body, in prefix notation, is to vanish."""
    n = len(start)
    columns = [sorted({int(word[1:]) for word in body.split() if word[0] == "v"}) for body in bodies]
    totals = [sum(j <= k for row in columns for j in row) for k in range(n)]
    lines = ["g3 1 1 0", f"{n} {n} 0 0 {n}", f"{n} 0", "0 0", f"{n} 0 0", "0 0 0 1", "0 0 0 0 0", f"{totals[-1]} 0"]
    lines += ["0 0", "0 0 0 0 0"]
    for i, body in enumerate(bodies):
        lines += [f"C{i}", *body.split()]
    lines += [f"x{n}", *(f"{j} {x!r}" for j, x in enumerate(start)), "r", *["4 0"] * n, "b", *["3"] * n]
    lines += [f"k{n - 1}", *map(str, totals[:-1])]
    for i, row in enumerate(columns):
        lines += [f"J{i} {len(row)}", *(f"{j} 0" for j in row)]
    (folder / "model.nl").write_text("\n".join(lines) + "\n")
    return folder / "model.nl"


def values(path, answer):
    return dict(zip(path.with_suffix(".col").read_text().splitlines(), answer.x, strict=True))


def kojima_shindo(start):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), initialize=dict(enumerate(start)))
    a, b, c, d = m.x.values()
    f = [
        3 * a**2 + 2 * a * b + 2 * b**2 + c + 3 * d - 6,
        2 * a**2 + a + b**2 + 10 * c + 2 * d - 2,
        3 * a**2 + a * b + 2 * b**2 + 2 * c + 9 * d - 9,
        a**2 + 3 * b**2 + 2 * c + 3 * d - 3,
    ]
    m.f = Complementarity(range(4), rule=lambda m, i: complements(m.x[i] >= 0, f[i] >= 0))
    return m


def phaseq(temperature):
    """Zaher's equilibrium of benzene, ethanol and water in an aqueous, an organic and a vapour phase, at 1 atm."""
    feed, critical_t, critical_p = (0.5, 0.15, 0.35), (562.2, 516.2, 647.4), (48.3, 63.0, 217.6)
    margules = ((0, 576.3, 1074.5), (576.3, 0, 351.8), (1074.5, 351.8, 0))
    wagner = (
        (-6.98273, 1.33213, -2.62863, -3.33399),
        (-8.51838, 0.34163, -5.73683, 8.32581),
        (-7.76451, 1.45838, -2.77580, -1.23303),
    )
    guess = {"A": (0.02, 0.03, 0.95), "O": (0.95, 0.03, 0.02), "V": (0.50, 0.15, 0.35)}
    phases, parts = list(guess), range(3)

    def equilibrium(m, p, i):
        tau = 1 - temperature / critical_t[i]
        w = critical_t[i] / temperature * sum(b * tau**e for b, e in zip(wagner[i], (1, 1.5, 3, 6), strict=True))
        activity = (sum(margules[i][j] * m.y[p, j] for j in parts) - m.excess[p]) / temperature
        return m.y["V", i] == m.y[p, i] * critical_p[i] * pyo.exp(activity + w)

    m = pyo.ConcreteModel()
    m.y = pyo.Var(phases, parts, bounds=(0, 1), initialize=lambda m, p, i: guess[p][i])
    m.phi = pyo.Var(phases, bounds=(0, 1), initialize=0)
    m.excess = pyo.Expression(  # written as defined variables
        phases, rule=lambda m, p: sum(margules[j][k] * m.y[p, j] * m.y[p, k] for j in parts for k in parts) / 2
    )
    m.equilibrium = pyo.Constraint(phases[:2], parts, rule=equilibrium)
    m.balance = pyo.Constraint(parts, rule=lambda m, i: sum(m.phi[p] * m.y[p, i] for p in phases) == feed[i])
    m.present = Complementarity(phases, rule=lambda m, p: complements(m.phi[p] >= 0, sum(m.y[p, :]) <= 1))
    return m
