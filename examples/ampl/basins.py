"""Rain runs down three leaking basins, whose outlets are dry, weirs or drowned. Two laws are NaN at low levels."""

import pyomo.environ as pyo

rain, crest = [0.01, 1.0, 3.0], 1.0

m = pyo.ConcreteModel()
m.level = pyo.Var(range(3), initialize=0)
m.balance = pyo.ConstraintList()
inflow = 0
for i, level in m.level.items():
    head = level - crest
    outflow = pyo.Expr_if(head <= 0, 0, pyo.Expr_if(head <= 1, 2 * head**1.5, pyo.sqrt(8 * head - 4)))
    m.balance.add(inflow + rain[i] == outflow + 0.02 * level)
    inflow = outflow

pyo.assert_optimal_termination(pyo.SolverFactory("ipsr").solve(m))
for i, level in m.level.extract_values().items():
    print(f"basin {i}: level {level:.4f},", "dry" if level <= crest else "weir" if level <= crest + 1 else "drowned")
