#include "model.h"

static const char help[] =
    "Adiabatic gas flow through a pipe, choked or not (Zaher 1995). Either the outlet is at the\n"
    "back pressure and subsonic, or it is sonic and above the back pressure.\n"
    "Mi and Mf are Mach numbers; Tf is in K, Pf in atm and F in mol/s.\n"
    "  -D 5  diameter, cm\n" MODEL_HELP;

enum {
  MACH_IN,
  MACH_OUT,
  T_OUT,
  P_OUT,
  FLOW
};

static const PetscReal kappa = 1.292, friction = 0.01, length = 1, molar_mass = 0.016; /* m, kg/mol */
static const PetscReal T_in = 300, P_in = 10, P_back = 5;                              /* K, atm */
static const PetscReal gas_constant = 8.314462618, atmosphere = 101325;

/* Stagnation temperature over temperature */
static Number Stagnation(Number mach)
{
  return 1 + (kappa - 1) * mach * mach / 2;
}

/* The volume flow by the gas law, less that by the speed */
static Number Continuity(PetscReal diameter, Number flow, Number mach, Number T, Number P)
{
  const PetscReal area = PETSC_PI * diameter * diameter / 4;

  return gas_constant * flow * T / (atmosphere * P) - area * mach * Power(kappa * gas_constant * T / molar_mass, 0.5);
}

static void Equations(const Number x[], Number f[], const void *ctx)
{
  const PetscReal diameter = *(const PetscReal *)ctx / 100;
  const Number    in = x[MACH_IN] * x[MACH_IN], out = x[MACH_OUT] * x[MACH_OUT];
  const Number    cooling = Stagnation(x[MACH_IN]) / Stagnation(x[MACH_OUT]);

  f[MACH_IN] = 4 * kappa * friction * length / diameter + (kappa + 1) / 2 * Log(cooling * out / in) - 1 / in + 1 / out;
  f[T_OUT]   = x[T_OUT] / T_in - cooling;
  f[P_OUT]   = -Continuity(diameter, x[FLOW], x[MACH_OUT], x[T_OUT], x[P_OUT]);
  f[FLOW]    = Continuity(diameter, x[FLOW], x[MACH_IN], T_in, P_in);
}

/* x = (outlet pressure, outlet Mach number). The signs decide: the idle term is nonnegative. */
static PetscErrorCode Outlet(SNES snes, PetscInt d, const PetscScalar x[], PetscScalar r[], PetscScalar g[], void *ctx)
{
  r[0] = x[0] - P_back; /* subsonic */
  r[1] = 1 - x[1];      /* sonic */
  return PETSC_SUCCESS;
}

static PetscErrorCode OutletJacobian(SNES snes, PetscInt d, const PetscScalar x[], PetscScalar r[], PetscScalar g[],
                                     void *ctx)
{
  r[0] = 1;
  r[3] = -1;
  return PETSC_SUCCESS;
}

static PetscErrorCode Describe(Model *m, void *ctx)
{
  const Disjunction outlet = {.nterms    = 2,
                              .nrows     = 1,
                              .first_row = MACH_OUT,
                              .ncols     = 2,
                              .cols      = {P_OUT, MACH_OUT},
                              .function  = Outlet,
                              .jacobian  = OutletJacobian};

  PetscFunctionBeginUser;
  PetscCall(ModelParameter(m, "-D", 5, PETSC_SMALL, PETSC_INFINITY, (PetscReal *)ctx));
  ModelUnknown(m, MACH_IN, 0.5, FRACTION, "Mi"); /* beyond 1 lies a false root */
  ModelUnknown(m, MACH_OUT, 0.5, FRACTION, "Mf");
  ModelUnknown(m, T_OUT, 300, NONNEGATIVE, "Tf");
  ModelUnknown(m, P_OUT, 5, NONNEGATIVE, "Pf");
  ModelUnknown(m, FLOW, 200, NONNEGATIVE, "F");
  ModelRow(m, MACH_IN, "friction");
  ModelRow(m, T_OUT, "energy");
  ModelRow(m, P_OUT, "outlet continuity");
  ModelRow(m, FLOW, "inlet continuity");
  ModelDisjunction(m, outlet, "outlet subsonic or sonic");
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscReal diameter;

  return ModelMain(argc, argv, help, Describe, Equations, &diameter);
}
