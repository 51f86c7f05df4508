/* A user expects that a PCSHELL finds the context of the user's MATSHELL in its operator, as it does under any other
   SNES, and that the shell's transpose product serves -ksp_type bicg. */
// TEST ranks=1,2
// TEST ranks=1,2 args: -pc_type none -ksp_type bicg
#include "obstacle.h"

static struct Context {
  Mat entries; /* stands for whatever applies the Jacobian */
  Vec diagonal;
} context;

static PetscErrorCode Multiply(Mat shell, Vec x, Vec y)
{
  struct Context *own;

  PetscCall(MatShellGetContext(shell, &own));
  PetscCall(MatMult(own->entries, x, y));
  return PETSC_SUCCESS;
}

static PetscErrorCode Linearize(SNES snes, Vec x, Mat J, Mat P, void *ctx)
{
  PetscCall(Jacobian(snes, x, J, context.entries, NULL));
  PetscCall(MatGetDiagonal(context.entries, context.diagonal));
  return PETSC_SUCCESS;
}

static PetscErrorCode Precondition(PC pc, Vec r, Vec z)
{
  Mat             shell;
  struct Context *own;

  PetscCall(PCGetOperators(pc, NULL, &shell));
  PetscCall(MatShellGetContext(shell, &own));
  Expect(own == &context, "the preconditioner's operator has a context that is not the user's");
  PetscCall(VecPointwiseDivide(z, r, own->diagonal));
  return PETSC_SUCCESS;
}

int main(int argc, char **argv)
{
  SNES     snes;
  DM       da;
  KSP      ksp;
  PC       pc;
  Mat      shell;
  Vec      x;
  PetscInt n;

  PetscCall(Begin(&argc, &argv));
  PetscCall(CreateString(&snes, &da, &x));
  PetscCall(SetBoundVectors(snes, x));
  PetscCall(DMCreateMatrix(da, &context.entries));
  PetscCall(VecDuplicate(x, &context.diagonal));
  PetscCall(VecGetLocalSize(x, &n));
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, n, n, PETSC_DETERMINE, PETSC_DETERMINE, &context, &shell));
  Own(shell, context.entries, context.diagonal);
  PetscCall(MatShellSetOperation(shell, MATOP_MULT, (void (*)(void))Multiply));
  PetscCall(MatShellSetOperation(shell, MATOP_MULT_TRANSPOSE, (void (*)(void))Multiply)); /* it is symmetric */
  PetscCall(SNESSetJacobian(snes, shell, shell, Linearize, NULL));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetApply(pc, Precondition));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSolve(snes, NULL, x));
  PetscCall(ExpectSolved(snes));
  Pass("%s", Reason(snes));
}
