static const char help[] = "A linear programme, min c'x with A x = b and x >= 0, from its optimality conditions\n"
                           "  c - A'y - s = 0,  A x - b = 0,  x_i s_i = 0,  x, s >= 0,\n"
                           "with the last rows declared as products. It plans production and stock to meet a seasonal\n"
                           "demand, and exits with 1 unless the cost is the known optimum.\n"
                           "  -periods 24  length of the plan\n\n";

// TEST ranks=1,2,3
// TEST ranks=2 args: -periods 500

#include <petscdmda.h>
#include "report.h"

/* A period's unknowns: x, y and s. Each row stands in the place of the unknown that it multiplies in the Lagrangian. */
enum {
  MAKE,
  STOCK,
  PRICE,
  MAKE_SLACK,
  STOCK_SLACK,
  FIELDS
};

static const PetscReal holding_cost = 0.4;

static PetscReal Cost(PetscInt period)
{
  return 5 + 2 * PetscSinReal((PetscReal)period);
}

static PetscReal Demand(PetscInt period)
{
  return 10 + 6 * PetscCosReal((PetscReal)period / 2);
}

/* Each period's demand is best made in the period, up to then, from which it comes cheapest */
static PetscReal Optimum(PetscInt periods)
{
  PetscReal total = 0, cheapest = PETSC_INFINITY;

  for (PetscInt t = 0; t < periods; t++) {
    cheapest = PetscMin(cheapest + holding_cost, Cost(t));
    total += cheapest * Demand(t);
  }
  return total;
}

static PetscErrorCode FormFunction(DMDALocalInfo *plan, void *unknowns, void *residuals, void *ctx)
{
  const PetscScalar(*x)[FIELDS] = unknowns;
  PetscScalar(*f)[FIELDS]       = residuals;

  PetscFunctionBeginUser;
  for (PetscInt t = plan->xs; t < plan->xs + plan->xm; t++) {
    f[t][MAKE]        = Cost(t) - x[t][PRICE] - x[t][MAKE_SLACK];
    f[t][STOCK]       = holding_cost + x[t][PRICE] - (t + 1 < plan->mx ? x[t + 1][PRICE] : 0) - x[t][STOCK_SLACK];
    f[t][PRICE]       = (t > 0 ? x[t - 1][STOCK] : 0) + x[t][MAKE] - x[t][STOCK] - Demand(t);
    f[t][MAKE_SLACK]  = x[t][MAKE] * x[t][MAKE_SLACK];
    f[t][STOCK_SLACK] = x[t][STOCK] * x[t][STOCK_SLACK];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormJacobian(DMDALocalInfo *plan, void *unknowns, Mat A, Mat P, void *ctx)
{
  const PetscScalar(*x)[FIELDS] = unknowns;

  PetscFunctionBeginUser;
  for (PetscInt t = plan->xs; t < plan->xs + plan->xm; t++) {
    const PetscInt    here                  = FIELDS * t;
    const PetscScalar block[FIELDS][FIELDS] = {
        [MAKE]        = {[PRICE] = -1, [MAKE_SLACK] = -1},
        [STOCK]       = {[PRICE] = 1, [STOCK_SLACK] = -1},
        [PRICE]       = {[MAKE] = 1, [STOCK] = -1},
        [MAKE_SLACK]  = {[MAKE] = x[t][MAKE_SLACK], [MAKE_SLACK] = x[t][MAKE]},
        [STOCK_SLACK] = {[STOCK] = x[t][STOCK_SLACK], [STOCK_SLACK] = x[t][STOCK]},
    };

    PetscCall(MatSetValuesBlocked(P, 1, &t, 1, &t, block[0], INSERT_VALUES));
    if (t + 1 < plan->mx) PetscCall(MatSetValue(P, here + STOCK, here + FIELDS + PRICE, -1, INSERT_VALUES));
    if (t > 0) PetscCall(MatSetValue(P, here + PRICE, here - FIELDS + STOCK, 1, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  if (A != P) {
    PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The row of each slack is its product with the matching x */
static PetscErrorCode DeclareProducts(SNES snes, const DMDALocalInfo *plan)
{
  const PetscInt n = 2 * plan->xm;
  PetscInt      *x, *s;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc2(n, &x, n, &s));
  for (PetscInt k = 0; k < n; k++) {
    const PetscInt here = FIELDS * (plan->xs + k / 2);

    x[k] = here + MAKE + k % 2;
    s[k] = here + MAKE_SLACK + k % 2;
  }
  PetscCall(SNESIPSRSetProducts(snes, n, s, x, s));
  PetscCall(PetscFree2(x, s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Name(SNES snes, SNESIPSRItem item, PetscInt index, char name[], size_t size, void *ctx)
{
  const char *const unknown[] = {"production", "stock", "price", "slack of production", "slack of stock"};
  const char *const row[] = {"cost of production", "cost of stock", "balance", "production * slack", "stock * slack"};

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(name, size, "%s in period %" PetscInt_FMT,
                          (item == SNES_IPSR_ITEM_ROW ? row : unknown)[index % FIELDS], index / FIELDS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckCost(Vec X, const DMDALocalInfo *plan, PetscBool *optimal)
{
  const PetscReal    optimum = Optimum(plan->mx);
  const PetscScalar *x;
  PetscReal          cost = 0;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(X, &x));
  for (PetscInt k = 0; k < plan->xm; k++)
    cost += Cost(plan->xs + k) * x[FIELDS * k + MAKE] + holding_cost * x[FIELDS * k + STOCK];
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &cost, 1, MPIU_REAL, MPIU_SUM, PETSC_COMM_WORLD));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "cost %.10g\noptimum %.10g\n", (double)cost, (double)optimum));
  *optimal = (PetscBool)(PetscAbsReal(cost - optimum) <= 1e-7 * optimum);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  DM            da;
  DMDALocalInfo plan;
  SNES          snes;
  Vec           X;
  PetscInt      periods = 24;
  PetscBool     solved  = PETSC_FALSE;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SNESIPSRRegister());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-periods", &periods, NULL));
  PetscCheck(periods > 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-periods must be positive");
  PetscCall(DMDACreate1d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, periods, FIELDS, 1, NULL, &da));
  PetscCall(DMSetFromOptions(da));
  PetscCall(DMSetUp(da));
  PetscCall(DMDAGetLocalInfo(da, &plan));
  PetscCall(DMDASNESSetFunctionLocal(da, INSERT_VALUES, FormFunction, NULL));
  PetscCall(DMDASNESSetJacobianLocal(da, FormJacobian, NULL));
  PetscCall(DMCreateGlobalVector(da, &X));

  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetDM(snes, da));
  PetscCall(SNESSetType(snes, SNESIPSR));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(DeclareProducts(snes, &plan));
  PetscCall(SNESIPSRSetNames(snes, Name, NULL));
  PetscCall(SNESSolve(snes, NULL, X));
  PetscCall(Report(snes, PETSC_TRUE, &solved));
  if (solved) PetscCall(CheckCost(X, &plan, &solved));

  PetscCall(SNESDestroy(&snes));
  PetscCall(VecDestroy(&X));
  PetscCall(DMDestroy(&da));
  PetscCall(PetscFinalize());
  return solved ? 0 : 1;
}
