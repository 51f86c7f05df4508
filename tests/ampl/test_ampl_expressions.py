"""The driver's values and derivatives of every kind of expression."""

import math
import re

import harness
import pyomo.environ as pyo
import pytest
from ampl_models import call, solve, write_equations
from pytest import approx

pytestmark = pytest.mark.requires("asl")

A, B = 0.3, 1.7  # v0 and v1
UNARY = "tanh tan sqrt sinh sin log10 log exp cosh cos atanh - atan asinh asin - acos"
EXPRESSIONS = {
    **{f"o{37 + k} v0": getattr(math, name)(A) for k, name in enumerate(UNARY.split()) if name != "-"},
    "o52 v1": math.acosh(B),
    "o48 v0 v1": math.atan2(A, B),
    "o0 v0 o16 v1": A - B,
    "o3 o2 v0 v0 v1": A * A / B,
    "o4 v1 v0": math.fmod(B, A),
    "o5 v0 v1": A**B,
    "o5 v0 n2": A**2,
    "o5 v0 n-1.5": A**-1.5,
    "o5 n3 v0": 3**A,
    "o6 v1 v0": B - A,
    "o6 v0 v1": 0,
    "o11 3 v1 v0 n1": A,
    "o12 3 v0 n1 v1": B,
    "o13 v1": 1,
    "o14 v1": 2,
    "o15 o1 v0 v1": B - A,
    "o54 3 v0 v1 v0": 2 * A + B,
    "o55 v1 v0": 5,
    "o57 v1 n0": 2,
    "o58 v1 n0": 1,
    "o59 3 o22 v0 v1 o29 v0 v1 o30 v0 v1": 2,
    "o64 3 n-1 n-2 n2 n1 n5 v1": 2 + 5 * (B - 1),
    "o64 3 n-1 n0.1 n2 n1 n5 v0": -0.1 + 2 * (A - 0.1),
    "o35 o21 o23 v0 n1 o28 v1 n1 v0 v1": A,
    "o35 o20 o24 v0 v1 o34 o22 v0 v1 v0 v1": B,
    "o35 o70 3 o22 v0 v1 o22 v0 n1 o22 v1 n1 v0 v1": B,
    "o35 o22 v0 n0 o39 o16 v0 o43 v0": math.log(A),
}


def test_values_and_derivatives(tmp_path):
    bodies = [f"o1 v0 n{A}", f"o1 v1 n{B}", *(f"o1 v{2 + k} {body}" for k, body in enumerate(EXPRESSIONS))]
    path = write_equations(tmp_path, bodies, [A, B] + [1] * len(EXPRESSIONS))
    answer = call(path, "snes_type=newtonls", "snes_test_jacobian")
    assert answer.code == 0, answer.output
    assert dict(zip(EXPRESSIONS, answer.x[2:], strict=True)) == approx(EXPRESSIONS, abs=1e-9)
    assert float(re.search(r"Jfd\|\|_F = (\S+)", answer.output)[1]) < 1e-4


LIBRARY = """
#include <math.h>
#define NO_STDIO1
#include <funcadd.h>
/* scale * sqrt(x), where the text names the scale's sign */
static real Root(arglist *al)
{
  const real scale = al->sa[0][0] == 'm' ? -al->ra[0] : al->ra[0], x = al->ra[1];

  if (x < 0) al->Errmsg = "negative";
  else if (x == 0 && al->derivs) al->Errmsg = "'no derivative";
  else if (al->derivs) al->derivs[1] = scale / 2 / sqrt(x);
  return scale * sqrt(x);
}
void funcadd(AmplExports *ae) { addfunc("root", Root, FUNCADD_STRING_ARGS, 3, NULL); }
"""


def test_imported_function(tmp_path):
    """x starts where the function has no derivative, and the first step of y leaves its domain."""
    (tmp_path / "root.c").write_text(LIBRARY)
    harness.tool(
        "cc", "-shared", "-fPIC", "-I", harness.SETTINGS["asl"], "root.c", "-o", "root.so", "-lm", cwd=tmp_path
    )
    m = pyo.ConcreteModel()
    m.root = pyo.ExternalFunction(library=str(tmp_path / "root.so"), function="root")
    m.x, m.y = pyo.Var(initialize=0), pyo.Var(initialize=100)
    m.first = pyo.Constraint(expr=m.root("minus", 2, m.x) == -6)
    m.second = pyo.Constraint(expr=m.root("plus", 1, m.y) == 1)
    code, message = solve(m)
    assert code == 0, message
    assert (m.x.value, m.y.value) == approx((9, 1))
