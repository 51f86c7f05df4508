"""Dantzig's transport problem as a market: goods move only along routes that break even."""

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

capacity = {"seattle": 350, "san-diego": 600}
miles = {"seattle": [2500, 850, 1800], "san-diego": [2500, 1800, 1400]}
cities = ["new-york", "chicago", "topeka"]
cost = {(i, j): 0.09 * miles[i][k] / 1000 for i in capacity for k, j in enumerate(cities)}
curve = dict(zip(cities, [(325, 0.225, 1.5), (300, 0.153, 1.2), (275, 0.126, 2.0)], strict=True))

m = pyo.ConcreteModel()
m.x = pyo.Var(cost.keys(), initialize=0)  # shipments
m.w = pyo.Var(capacity.keys(), initialize=1)  # prices at the plants
m.p = pyo.Var(cities, initialize=1)  # prices in the cities
m.profit = Complementarity(cost.keys(), rule=lambda m, i, j: complements(m.x[i, j] >= 0, m.w[i] + cost[i, j] >= m.p[j]))
m.supply = Complementarity(capacity.keys(), rule=lambda m, i: complements(m.w[i] >= 0, sum(m.x[i, :]) <= capacity[i]))
wanted = {j: amount * (price / m.p[j]) ** elasticity for j, (amount, price, elasticity) in curve.items()}
m.demand = Complementarity(cities, rule=lambda m, j: complements(m.p[j] >= 0, sum(m.x[:, j]) >= wanted[j]))

result = pyo.SolverFactory("ipsr").solve(m, symbolic_solver_labels=True)
pyo.assert_optimal_termination(result)
for j in cities:
    print(f"{j:9} price {m.p[j].value:.4f}", *(f" from {i} {m.x[i, j].value:5.1f}" for i in capacity))
