"""A water network in which the pipe from the town to the farm has been forgotten."""

import pyomo.environ as pyo

pipes = [("tank", "town"), ("farm", "mill")]
demand = {"town": 3, "farm": 1, "mill": 2}

m = pyo.ConcreteModel()
m.head = pyo.Var(["tank", *demand], initialize=50)
m.head["tank"].fix()
m.flow = pyo.Var(pipes, initialize=1)
m.loss = pyo.Constraint(pipes, rule=lambda m, i, j: m.head[i] - m.head[j] == m.flow[i, j] * abs(m.flow[i, j]))
m.balance = pyo.Constraint(demand.keys(), rule=lambda m, i: sum(m.flow[:, i]) - sum(m.flow[i, :]) == demand[i])

pyo.SolverFactory("ipsr").solve(m, symbolic_solver_labels=True, tee=True, options={"snes_ipsr_diagnose": True})
