"""An IDAES flowsheet, initialised and solved by ipsr: benzene and toluene are heated and flashed."""

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock
from idaes.core.initialization import BlockTriangularizationInitializer
from idaes.core.solvers import get_solver
from idaes.core.util.initialization import propagate_state
from idaes.models.properties.activity_coeff_models.BTX_activity_coeff_VLE import BTXParameterBlock
from idaes.models.unit_models import Flash, Heater
from pyomo.network import Arc

import ipsr  # noqa: F401  (registers the solver)

m = pyo.ConcreteModel()
m.fs = FlowsheetBlock(dynamic=False)
m.fs.properties = BTXParameterBlock(valid_phase=("Liq", "Vap"), activity_coeff_model="Ideal", state_vars="FTPz")
m.fs.heater = Heater(property_package=m.fs.properties)
m.fs.flash = Flash(property_package=m.fs.properties)
m.fs.pipe = Arc(source=m.fs.heater.outlet, destination=m.fs.flash.inlet)
pyo.TransformationFactory("network.expand_arcs").apply_to(m)

feed = m.fs.heater.inlet
feed.flow_mol.fix(1)
feed.temperature.fix(353)
feed.pressure.fix(101325)
feed.mole_frac_comp.fix(0.5)
m.fs.heater.heat_duty.fix(15000)
m.fs.flash.heat_duty.fix(0)
m.fs.flash.deltaP.fix(-10000)

# Both ways to initialise
m.fs.heater.initialize(solver="ipsr")
propagate_state(m.fs.pipe)
BlockTriangularizationInitializer(block_solver="ipsr").initialize(m.fs.flash)

pyo.assert_optimal_termination(get_solver("ipsr").solve(m))
vapour = m.fs.flash.vap_outlet
print(f"vapour: {pyo.value(vapour.flow_mol[0]):.4f} mol/s at {pyo.value(vapour.temperature[0]):.2f} K")
