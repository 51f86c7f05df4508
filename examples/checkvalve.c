/* A pump feeds a tank through a check valve. x = (flow Q, head H across the valve). Try -tank 12. */
#include <ipsr.h>

/* Row 0 always holds: H is the pump's head less the tank's. Row 1 is left to the disjunction. */
static PetscErrorCode Pump(SNES snes, Vec X, Vec F, void *tank)
{
  PetscScalar x[2];

  PetscCall(VecGetValues(X, 2, (PetscInt[]){0, 1}, x));
  PetscCall(VecSet(F, x[1] - (10 - 2 * x[0] - *(PetscReal *)tank)));
  return PETSC_SUCCESS;
}

/* One term vanishes and the other is nonnegative */
static PetscErrorCode Valve(SNES snes, PetscInt d, const PetscScalar x[], PetscScalar r[], PetscScalar g[], void *ctx)
{
  r[0] = x[0] * x[0] - x[1]; /* open: H = Q^2 */
  r[1] = x[0];               /* shut: Q = 0 */
  return PETSC_SUCCESS;
}

int main(int argc, char **argv)
{
  SNES                snes;
  Vec                 x;
  PetscReal           tank = 2;
  SNESConvergedReason reason;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(SNESIPSRRegister());
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-tank", &tank, NULL));
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, 2, &x));
  PetscCall(SNESCreate(PETSC_COMM_SELF, &snes));
  PetscCall(SNESSetType(snes, SNESIPSR));
  PetscCall(SNESSetFunction(snes, NULL, Pump, &tank));
  PetscCall(SNESSetFromOptions(snes));
  /* Two terms and no boundary; they make row 1 and depend on unknowns 0 and 1 */
  PetscCall(SNESIPSRAddDisjunction(snes, 2, 0, 1, (PetscInt[]){1}, 2, (PetscInt[]){0, 1}, Valve, NULL, NULL));
  PetscCall(SNESSolve(snes, NULL, x));
  PetscCall(SNESGetConvergedReason(snes, &reason));
  PetscCall(VecView(x, NULL));
  PetscCall(SNESDestroy(&snes));
  PetscCall(VecDestroy(&x));
  PetscCall(PetscFinalize());
  return reason < 0;
}
