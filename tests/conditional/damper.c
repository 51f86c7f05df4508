/* Terms that depend on the time and on rates, under every implicit integrator. A spring is pulled to and fro against a
   damper that is four times as stiff on the way back, and is latched for a while. The steps show the integrator's order.
     -differential  the disjunction gives the rate itself, in place of the damper's force
     -analytic      with its Jacobian
     -error e       the error allowed at the end */
// TEST args: -ts_type beuler -error 2e-2
// TEST args: -ts_type theta -differential
// TEST args: -ts_type cn
// TEST args: -ts_type cn -differential -analytic
// TEST args: -ts_type bdf -analytic
// TEST args: -ts_type alpha -ts_alpha_radius 0.5
// TEST args: -ts_type arkimex
// TEST args: -ts_type arkimex -differential
#include "sweep.h"

static const PetscReal latch = 0.5, end = 5;
static PetscBool       differential;

static PetscReal Pull(PetscReal t, PetscReal position)
{
  return sin(t - latch) - position;
}

static PetscReal Velocity(PetscReal t, PetscReal position)
{
  if (t <= latch) return 0;
  return Pull(t, position) <= 0 ? Pull(t, position) / 4 : Pull(t, position);
}

/* u = (position, force); one row is the spring's, and the other the disjunction's */
static PetscErrorCode Spring(TS ts, PetscReal t, Vec U, Vec Udot, Vec F, void *ctx)
{
  PetscScalar u[2];

  PetscCall(VecGetValues(U, 2, (PetscInt[]){0, 1}, u));
  PetscCall(VecSet(F, u[1] - Pull(PetscMax(t, latch), u[0])));
  return PETSC_SUCCESS;
}

static PetscErrorCode SpringJacobian(TS ts, PetscReal t, Vec U, Vec Udot, PetscReal shift, Mat J, Mat P, void *ctx)
{
  PetscCall(MatSetValues(P, 2, (PetscInt[]){0, 1}, 2, (PetscInt[]){0, 1}, (PetscScalar[]){1, 1, 1, 1}, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  return PETSC_SUCCESS;
}

/* x = (time, velocity, force) */
static PetscErrorCode Damper(SNES snes, PetscInt d, const PetscScalar x[], PetscScalar r[], PetscScalar g[], void *ctx)
{
  g[0] = x[0] - latch, g[1] = x[1];
  r[0] = x[1], r[1] = x[2] - 4 * x[1], r[2] = x[2] - x[1];
  return Negate(1, r);
}

static PetscErrorCode DamperJacobian(SNES snes, PetscInt d, const PetscScalar x[], PetscScalar r[], PetscScalar g[],
                                     void *ctx)
{
  g[0] = g[4] = r[1] = r[5] = r[8] = 1;
  r[4] = -4, r[7] = -1;
  return PETSC_SUCCESS;
}

/* By the midpoint rule, in fine steps */
static PetscReal TruePosition(void)
{
  const int       steps    = 20000;
  const PetscReal h        = end / steps;
  PetscReal       position = 0;

  for (int k = 0; k < steps; k++) position += h * Velocity((k + 0.5) * h, position + h / 2 * Velocity(k * h, position));
  return position;
}

int main(int argc, char **argv)
{
  PetscScalar u[2]  = {0, 0};
  Outcome     claim = GAVE_UP;
  PetscInt    row;
  TS          ts;
  SNES        snes;
  Mat         J;

  PetscCall(BeginSweep(&argc, &argv));
  differential = Flag("-differential");
  row          = differential ? 0 : 1;
  PetscCall(PetscOptionsSetValue(NULL, "-ts_adapt_type", "none"));
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, 2, 2, 2, NULL, &J));
  PetscCall(CreateStepper(Spring, SpringJacobian, J, Option("-step", 0.05), end, &ts));
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESIPSRAddDisjunction(snes, 3, 2, 1, &row, 3, (PetscInt[]){SNES_IPSR_TIME, SNES_IPSR_RATE(0), 1}, Damper,
                                   Flag("-analytic") ? DamperJacobian : NULL, NULL));
  PetscCall(Integrate(&ts, 2, u, &claim));
  PetscCall(MatDestroy(&J));
  Count(claim, (PetscBool)(fabs(u[0] - TruePosition()) <= Option("-error", 5e-4)), "error %g", u[0] - TruePosition());
  return Report("integrated");
}
