/* A user expects that a problem in two fields, held in a VECNEST and a MATNEST, takes bounds like any other.
   It is 2 u - v = -3, 2 v - u = 3 with u, v >= 0, whose solution is u = 0, v = 1.5. */
// TEST ranks=1,2
// TEST ranks=1,2 args: -pc_type fieldsplit
#include "contract.h"

static Vec load;

static PetscErrorCode Residual(SNES snes, Vec x, Vec f, void *matrix)
{
  PetscCall(MatMult((Mat)matrix, x, f));
  PetscCall(VecAXPY(f, -1, load));
  return PETSC_SUCCESS;
}

static PetscErrorCode Jacobian(SNES snes, Vec x, Mat J, Mat P, void *matrix)
{
  PetscCall(MatCopy((Mat)matrix, P, SAME_NONZERO_PATTERN));
  return PETSC_SUCCESS;
}

static PetscErrorCode CreateFields(PetscScalar u, PetscScalar v, Vec *nest)
{
  Vec fields[2];

  for (int k = 0; k < 2; k++) {
    PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, 6, &fields[k]));
    PetscCall(VecSet(fields[k], k ? v : u));
  }
  PetscCall(VecCreateNest(PETSC_COMM_WORLD, 2, NULL, fields, nest));
  Own(*nest, fields[0], fields[1]);
  return PETSC_SUCCESS;
}

int main(int argc, char **argv)
{
  SNES      snes;
  Mat       blocks[4], A, J;
  Vec       x, f, lower, upper, exact;
  PetscReal error;

  PetscCall(Begin(&argc, &argv));
  for (int k = 0; k < 4; k++) {
    PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 6, 6, 1, NULL, 0, NULL, &blocks[k]));
    PetscCall(MatAssemblyBegin(blocks[k], MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(blocks[k], MAT_FINAL_ASSEMBLY));
    PetscCall(MatShift(blocks[k], k % 3 ? -1 : 2));
  }
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 2, NULL, 2, NULL, blocks, &A));
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, &J));
  PetscCall(MatNestSetVecType(J, VECNEST));
  PetscCall(CreateFields(-3, 3, &load));
  PetscCall(CreateFields(1, 1, &x));
  PetscCall(CreateFields(0, 0, &f));
  PetscCall(CreateFields(0, 0, &lower));
  PetscCall(CreateFields(PETSC_INFINITY, PETSC_INFINITY, &upper));
  PetscCall(CreateFields(0, 1.5, &exact));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  Own(snes, A, J, blocks[0], blocks[1], blocks[2], blocks[3]);
  PetscCall(SNESSetFunction(snes, f, Residual, A));
  PetscCall(SNESSetJacobian(snes, J, J, Jacobian, A));
  PetscCall(SNESVISetVariableBounds(snes, lower, upper));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSolve(snes, NULL, x));
  PetscCall(VecAXPY(x, -1, exact));
  PetscCall(VecNorm(x, NORM_INFINITY, &error));
  Expect(Converged(snes) && error < 1e-6, "%s at a distance of %g from the solution", Reason(snes), error);
  Pass("%s", Reason(snes));
}
