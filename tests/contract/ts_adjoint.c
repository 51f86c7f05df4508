/* A user expects TSAdjointSolve() to give the gradient of what TSSolve() computed, or an error, as it does under
   vinewtonrsls: never a wrong gradient in silence. Tank 0 drains until it is empty, u0' = -1 with u0 >= 0, and heats
   body 1, u1' = u0 - u1. The cost is u1 at the end. Where no bound is reached, it must be the gradient. */
// TEST args: -pc_type lu
// TEST
// TEST args: -floor -100
#include "contract.h"
#include <petscts.h>

static PetscErrorCode Rate(TS ts, PetscReal t, Vec U, Vec F, void *ctx)
{
  PetscScalar u[2];

  PetscCall(VecGetValues(U, 2, (PetscInt[]){0, 1}, u));
  PetscCall(VecSetValues(F, 2, (PetscInt[]){0, 1}, (PetscScalar[]){-1, u[0] - u[1]}, INSERT_VALUES));
  return PETSC_SUCCESS;
}

static PetscErrorCode Slope(TS ts, PetscReal t, Vec U, Mat J, Mat P, void *ctx)
{
  PetscCall(MatSetValues(P, 2, (PetscInt[]){0, 1}, 2, (PetscInt[]){0, 1}, (PetscScalar[]){0, 0, 1, -1}, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  return PETSC_SUCCESS;
}

/* The cost for an initial level and, if asked, its derivative */
static PetscErrorCode Integrate(PetscReal level, PetscReal *cost, PetscReal *derivative)
{
  const PetscBool refusable = (PetscBool)(Option("-floor", 0) == 0);
  TS              ts;
  Mat             J;
  Vec             U, F, lower, upper, Lambda;
  PetscScalar     u[] = {level, 1}, lambda[] = {0, 1};

  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, 2, 2, 2, NULL, &J));
  PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, 2, u, &U));
  PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, 2, lambda, &Lambda));
  PetscCall(VecDuplicate(U, &F));
  PetscCall(VecDuplicate(U, &lower));
  PetscCall(VecDuplicate(U, &upper));
  PetscCall(VecSet(lower, Option("-floor", 0)));
  PetscCall(VecSet(upper, PETSC_INFINITY));
  PetscCall(TSCreate(PETSC_COMM_SELF, &ts));
  Own(ts, J, U, F, lower, upper, Lambda);
  PetscCall(TSSetType(ts, TSBEULER));
  PetscCall(TSSetRHSFunction(ts, F, Rate, NULL));
  PetscCall(TSSetRHSJacobian(ts, J, J, Slope, NULL));
  PetscCall(TSVISetVariableBounds(ts, lower, upper));
  PetscCall(TSSetTimeStep(ts, 0.1));
  PetscCall(TSSetMaxTime(ts, 2));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(PetscOptionsSetValue(NULL, "-ts_trajectory_type", "memory"));
  if (derivative) PetscCall(TSSetSaveTrajectory(ts));
  PetscCall(TSSetFromOptions(ts));
  if (derivative && refusable) CallOrRefuse(TSSolve(ts, U), "djoint");
  else PetscCall(TSSolve(ts, U));
  *cost = u[1];
  if (derivative) {
    PetscCall(TSSetCostGradients(ts, 1, &Lambda, NULL));
    if (refusable) CallOrRefuse(TSAdjointSolve(ts), "");
    else PetscCall(TSAdjointSolve(ts));
    *derivative = lambda[0];
  }
  return PETSC_SUCCESS;
}

int main(int argc, char **argv)
{
  const PetscReal level = 0.55, h = 1e-3;
  PetscReal       cost, above, below, adjoint, difference;

  PetscCall(Begin(&argc, &argv));
  PetscCall(Integrate(level + h, &above, NULL));
  PetscCall(Integrate(level - h, &below, NULL));
  PetscCall(Integrate(level, &cost, &adjoint));
  difference = (above - below) / (2 * h);
  End(!(PetscAbsReal(adjoint - difference) < 1e-3), "the adjoint gives %g, finite differences %g", adjoint, difference);
}
