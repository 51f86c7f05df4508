/* A user expects that a preconditioner finds the structure of the Jacobian, and that the Jacobian is the user's own
   whenever F is evaluated. F is A x - b with the Jacobian itself for A, and the bounds are reached. */
// TEST ranks=1,2 args: -layout subdomains -ksp_type cg -pc_type bddc
// TEST ranks=2 args: -layout subdomains
// TEST ranks=1,2 args: -layout nest -pc_type fieldsplit -pc_fieldsplit_type schur -fieldsplit_1_pc_type none
// TEST ranks=2 args: -layout nest -shell_block -pc_type fieldsplit -pc_fieldsplit_type schur -fieldsplit_1_pc_type none
// TEST ranks=1,2 args: -layout nest
// TEST ranks=2 args: -layout floating -ksp_type cg -pc_type jacobi
// TEST args: -layout floating -ksp_type cg -pc_type jacobi -floor -100
// TEST args: -snes_mf_operator
// TEST args: -pc_type jacobi -ksp_max_it 6
#include "contract.h"

#define NODES 21

static Mat A;
static Vec load;

static PetscErrorCode Residual(SNES snes, Vec x, Vec f, void *ctx)
{
  PetscCall(MatMult(A, x, f));
  PetscCall(VecAXPY(f, -1, load));
  return PETSC_SUCCESS;
}

static PetscErrorCode Jacobian(SNES snes, Vec x, Mat J, Mat P, void *ctx)
{
  if (J != P) PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  if (J != P) PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  return PETSC_SUCCESS;
}

/* A string of linear elements on a bed of the given stiffness */
static PetscErrorCode CreateString(MatType type, PetscReal bed, Mat *matrix)
{
  const PetscScalar      element[] = {1 + bed, -1, -1, 1 + bed};
  PetscInt               count = PETSC_DECIDE, total = NODES - 1, end;
  IS                     nodes;
  ISLocalToGlobalMapping map;

  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &count, &total));
  PetscCallMPI(MPI_Scan(&count, &end, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  PetscCall(ISCreateStride(PETSC_COMM_WORLD, count + 1, end - count, 1, &nodes));
  PetscCall(ISLocalToGlobalMappingCreateIS(nodes, &map));
  PetscCall(MatCreate(PETSC_COMM_WORLD, matrix));
  Own(*matrix, nodes, map);
  PetscCall(MatSetSizes(*matrix, PETSC_DECIDE, PETSC_DECIDE, NODES, NODES));
  PetscCall(MatSetType(*matrix, type));
  PetscCall(MatSetLocalToGlobalMapping(*matrix, map, map));
  PetscCall(MatSeqAIJSetPreallocation(*matrix, 3, NULL));
  PetscCall(MatMPIAIJSetPreallocation(*matrix, 3, NULL, 2, NULL));
  PetscCall(MatISSetPreallocation(*matrix, 3, NULL, 3, NULL));
  for (PetscInt e = 0; e < count; e++)
    PetscCall(MatSetValuesLocal(*matrix, 2, (PetscInt[]){e, e + 1}, 2, (PetscInt[]){e, e + 1}, element, ADD_VALUES));
  PetscCall(MatAssemblyBegin(*matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*matrix, MAT_FINAL_ASSEMBLY));
  return PETSC_SUCCESS;
}

/* A saddle point, whose last block is left out and whose second is a transpose, or known only by its products */
static PetscErrorCode CreateNest(void)
{
  Mat blocks[4] = {NULL}, opposite;

  PetscCall(CreateString(MATAIJ, 0.1, &blocks[0]));
  PetscCall(CreateString(MATAIJ, 2, &blocks[2]));
  PetscCall(CreateString(MATAIJ, 2, &opposite));
  PetscCall(MatScale(opposite, -1));
  if (Flag("-shell_block")) PetscCall(MatCreateComposite(PETSC_COMM_WORLD, 1, &opposite, &blocks[1]));
  else PetscCall(MatCreateTranspose(opposite, &blocks[1]));
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 2, NULL, 2, NULL, blocks, &A));
  Own(A, blocks[1]);
  return PETSC_SUCCESS;
}

static PetscErrorCode CreateMatrix(void)
{
  char         layout[32] = "";
  MatNullSpace constants;

  PetscCall(PetscOptionsGetString(NULL, NULL, "-layout", layout, sizeof(layout), NULL));
  if (strcmp(layout, "nest") == 0) PetscCall(CreateNest());
  else
    PetscCall(
        CreateString(strcmp(layout, "subdomains") == 0 ? MATIS : MATAIJ, strcmp(layout, "floating") ? 0.1 : 0, &A));
  if (strcmp(layout, "floating") != 0) return PETSC_SUCCESS;
  PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 0, NULL, &constants));
  Own(constants);
  PetscCall(MatSetNullSpace(A, constants));
  PetscCall(MatSetTransposeNullSpace(A, constants));
  return PETSC_SUCCESS;
}

int main(int argc, char **argv)
{
  SNES         snes;
  KSP          ksp;
  Mat          held;
  MatNullSpace before, after;
  Vec          x, f, lower, upper;
  PetscScalar *b;
  PetscInt     first, end;
  PetscReal    error, floor;

  PetscCall(Begin(&argc, &argv));
  floor = Option("-floor", -0.1);
  PetscCall(CreateMatrix());
  PetscCall(MatCreateVecs(A, &x, &f));
  PetscCall(MatCreateVecs(A, &lower, &upper));
  PetscCall(VecDuplicate(x, &load));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  Own(snes, x, f, lower, upper, load);
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  PetscCall(VecGetArray(load, &b));
  for (PetscInt i = first; i < end; i++)
    b[i - first] = PetscCosReal(2 * PETSC_PI * (PetscReal)i / NODES) - (floor > -1 ? 0.1 : 0);
  PetscCall(VecRestoreArray(load, &b));
  PetscCall(VecSet(lower, floor));
  PetscCall(VecSet(upper, PETSC_INFINITY));
  PetscCall(SNESSetFunction(snes, f, Residual, NULL));
  PetscCall(SNESSetJacobian(snes, A, A, Jacobian, NULL));
  PetscCall(SNESVISetVariableBounds(snes, lower, upper));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(MatGetNullSpace(A, &before));
  for (int pass = 0; pass < 2; pass++) {
    PetscCall(VecZeroEntries(x));
    PetscCall(SNESSolve(snes, NULL, x));
    Expect(Converged(snes), "the solve ended with %s", Reason(snes));
  }
  PetscCall(MatGetNullSpace(A, &after));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetOperators(ksp, NULL, &held));
  Expect(held == A && after == before, "the KSP is not left with the user's matrix");
  PetscCall(Residual(snes, x, f, NULL));
  PetscCall(VecShift(x, -floor));
  PetscCall(VecMin(x, NULL, &error));
  Expect(floor < -1 || error < 1e-6, "no bound is reached");
  PetscCall(VecPointwiseMin(f, f, x));
  PetscCall(VecNorm(f, NORM_INFINITY, &error));
  End(!(error < 1e-6), "the natural residual is %g", error);
}
