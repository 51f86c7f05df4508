/* A user expects not to pay for the unknowns on a bound, unless the preconditioner needs the whole matrix: -whole says
   that it does. Load steps move between little contact and much, and the KSP must serve the Jacobian after each. */
// TEST ranks=1,3
// TEST args: -pc_type lu -ksp_type preonly
// TEST args: -pc_type icc -ksp_type cg -snes_ksp_ew
// TEST ranks=1,3 args: -pc_type bjacobi
// TEST ranks=1,3 args: -pc_type gamg -ksp_type cg -snes_view
// TEST ranks=1,3 requires=hypre args: -pc_type hypre -ksp_type cg
// TEST ranks=3 requires=mumps args: -pc_type cholesky -pc_factor_mat_solver_type mumps
// TEST requires=slepc args: -snes_ipsr_monitor_condition
// TEST ranks=2 args: -whole -pc_type bjacobi -pc_bjacobi_blocks 4
// TEST ranks=2 args: -whole -pc_type bjacobi -sub_pc_type asm
// TEST args: -whole -ksp_type fcg -pc_type icc
// TEST args: -whole -ksp_guess_type fischer -pc_type icc
// TEST args: -whole -pc_type mg -pc_mg_levels 4 -ksp_type cg
// TEST args: -whole -pc_type lu -snes_lag_preconditioner 2
#include "obstacle.h"

#define POINTS 1025

static PetscErrorCode NoteSize(KSP ksp, PetscInt iteration, PetscReal norm, void *last)
{
  Mat matrix;

  PetscCall(KSPGetOperators(ksp, &matrix, NULL));
  PetscCall(MatGetSize(matrix, (PetscInt *)last, NULL));
  return PETSC_SUCCESS;
}

static PetscErrorCode ExpectJacobianSolve(SNES snes, Vec x)
{
  KSP       ksp;
  Mat       J;
  Vec       b, y;
  PetscReal error, size;

  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(SNESGetJacobian(snes, &J, NULL, NULL, NULL));
  PetscCall(MatCreateVecs(J, &y, &b));
  PetscCall(MatMult(J, x, b));
  PetscCall(KSPSetTolerances(ksp, 1e-10, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetReusePreconditioner(ksp, PETSC_FALSE));
  PetscCall(KSPSolve(ksp, b, y));
  PetscCall(VecAXPY(y, -1, x));
  PetscCall(VecNorm(y, NORM_INFINITY, &error));
  PetscCall(VecNorm(x, NORM_INFINITY, &size));
  Expect(error < 1e-4 * size, "after the solve the KSP misses a solution with the Jacobian by %g", error);
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&y));
  return PETSC_SUCCESS;
}

int main(int argc, char **argv)
{
  const PetscReal loads[] = {200, 300, 9, 250}; /* the string rests on 80%, 84%, 6% and 82% of its length */
  SNES            snes;
  KSP             ksp;
  DM              da;
  Vec             x;
  PetscInt        last = 0;

  PetscCall(Begin(&argc, &argv));
  PetscCall(PetscOptionsInsertString(NULL, "-da_grid_x " PetscStringize(POINTS) " -cubic 0"));
  PetscCall(CreateString(&snes, &da, &x));
  PetscCall(SetBoundVectors(snes, x));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPMonitorSet(ksp, NoteSize, &last, NULL));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(loads); k++) {
    const PetscReal free     = 2 * PetscSqrtReal(2 / loads[k]) * POINTS;
    const PetscReal expected = Flag("-whole") || free > 0.9 * POINTS ? POINTS : free;

    string.load = loads[k];
    PetscCall(SNESSolve(snes, NULL, x));
    PetscCall(ExpectSolved(snes));
    Expect(PetscAbsReal((PetscReal)last - expected) < 4, "the last system under load %g had %d rows, not %.0f",
           loads[k], (int)last, expected);
    PetscCall(ExpectJacobianSolve(snes, x));
  }
  Pass("each system had the size that its preconditioner allows");
}
