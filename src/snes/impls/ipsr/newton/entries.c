/* What the entries of the matrices tell, for the scales and the diagnosis */
#include "newtonimpl.h"
#include <petscsf.h>

typedef struct {
  Mat matrix;
  Vec x, y;
} Product;

static PetscErrorCode Multiply(void *ctx)
{
  const Product *product = (Product *)ctx;

  PetscFunctionBegin;
  PetscCall(MatMult(product->matrix, product->x, product->y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y = J x, with the user's Jacobian */
PetscErrorCode IPSRNewtonMultiplyJacobian(IPSRNewton newton, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(IPSRGuarded(newton->problem, Multiply, &(Product){newton->problem->snes->jacobian, x, y}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user's Jacobian, or if that has no entries its approximation for the preconditioner, or NULL */
static PetscErrorCode FindEntries(SNES snes, Mat *matrix)
{
  PetscBool has_entries;

  PetscFunctionBegin;
  PetscCall(IPSRHasEntries(snes->jacobian, &has_entries));
  *matrix = has_entries ? snes->jacobian : snes->jacobian_pre;
  PetscCall(IPSRHasEntries(*matrix, &has_entries));
  if (!has_entries) *matrix = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With no entries to look at, one product with signs that alternate gives a size common to all rows */
static PetscErrorCode ProbeRowSizes(IPSRNewton newton, Vec unknowns, Vec sizes)
{
  IPSRProblem  problem = newton->problem;
  PetscScalar *probe;
  PetscReal    common;

  PetscFunctionBegin;
  PetscCall(VecCopy(unknowns, newton->work[0]));
  PetscCall(VecGetArray(newton->work[0], &probe));
  for (PetscInt i = 0; i < problem->n; i++)
    if ((problem->offset + i) % 2) probe[i] = -probe[i];
  PetscCall(VecRestoreArray(newton->work[0], &probe));
  PetscCall(IPSRNewtonMultiplyJacobian(newton, newton->work[0], newton->work[1]));
  PetscCall(VecNorm(newton->work[1], NORM_INFINITY, &common));
  PetscCall(VecSet(sizes, common));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Raises sizes_i to max_j |block_ij| columns_j. MatGetRowMaxAbs() would need a scaled copy. */
static PetscErrorCode RaiseToBlock(Mat block, const PetscScalar columns[], PetscScalar sizes[])
{
  const PetscInt    *start, *index;
  const PetscScalar *values;
  PetscInt           n;
  PetscBool          done;

  PetscFunctionBegin;
  PetscCall(MatGetRowIJ(block, 0, PETSC_FALSE, PETSC_FALSE, &n, &start, &index, &done));
  PetscCheck(done, PETSC_COMM_SELF, PETSC_ERR_SUP, "The rows of an AIJ matrix cannot be read");
  PetscCall(MatSeqAIJGetArrayRead(block, &values));
  for (PetscInt i = 0; i < n; i++) {
    for (PetscInt k = start[i]; k < start[i + 1]; k++) {
      const PetscReal term = PetscAbsReal(values[k] * columns[index[k]]);

      if (term > sizes[i]) sizes[i] = term;
    }
  }
  PetscCall(MatSeqAIJRestoreArrayRead(block, &values));
  PetscCall(MatRestoreRowIJ(block, 0, PETSC_FALSE, PETSC_FALSE, &n, &start, &index, &done));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same for the columns that other ranks own */
static PetscErrorCode RaiseToRemoteBlock(Mat aij, const PetscScalar columns[], PetscScalar sizes[])
{
  const PetscInt *global;
  PetscScalar    *remote;
  PetscLayout     layout;
  PetscSF         fetch;
  PetscInt        n;
  Mat             block;

  PetscFunctionBegin;
  PetscCall(MatMPIAIJGetSeqAIJ(aij, NULL, &block, &global));
  PetscCall(MatGetSize(block, NULL, &n));
  PetscCall(MatGetLayouts(aij, NULL, &layout));
  PetscCall(PetscMalloc1(n, &remote));
  PetscCall(PetscSFCreate(PetscObjectComm((PetscObject)aij), &fetch));
  PetscCall(PetscSFSetGraphLayout(fetch, layout, n, NULL, PETSC_COPY_VALUES, global));
  PetscCall(PetscSFBcastBegin(fetch, MPIU_SCALAR, columns, remote, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(fetch, MPIU_SCALAR, columns, remote, MPI_REPLACE));
  PetscCall(PetscSFDestroy(&fetch));
  PetscCall(RaiseToBlock(block, remote, sizes));
  PetscCall(PetscFree(remote));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadRowSizes(Mat matrix, Vec unknowns, Vec sizes)
{
  const PetscScalar *columns;
  PetscScalar       *size;
  PetscBool          parallel;
  Mat                aij, own;

  PetscFunctionBegin;
  PetscCall(IPSRViewAsAIJ(matrix, &aij));
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)aij, MATMPIAIJ, &parallel));
  PetscCall(MatGetDiagonalBlock(aij, &own));
  PetscCall(VecZeroEntries(sizes));
  PetscCall(VecGetArray(sizes, &size));
  PetscCall(VecGetArrayRead(unknowns, &columns));
  PetscCall(RaiseToBlock(own, columns, size));
  if (parallel) PetscCall(RaiseToRemoteBlock(aij, columns, size));
  PetscCall(VecRestoreArrayRead(unknowns, &columns));
  PetscCall(VecRestoreArray(sizes, &size));
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* sizes_i = max_j |J_ij| unknowns_j, for the last Jacobian */
PetscErrorCode IPSRNewtonRowSizes(IPSRNewton newton, Vec unknowns, Vec sizes)
{
  SNES snes = newton->problem->snes;
  Mat  matrix;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(IPSR_Scale, snes, 0, 0, 0));
  PetscCall(FindEntries(snes, &matrix));
  if (matrix) PetscCall(ReadRowSizes(matrix, unknowns, sizes));
  else PetscCall(ProbeRowSizes(newton, unknowns, sizes));
  PetscCall(PetscLogEventEnd(IPSR_Scale, snes, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user's Jacobian, or if that has no entries its approximation for the preconditioner. The rows that forms replace
   are those of the guessed regime if asked. */
PetscErrorCode IPSRNewtonCopyJacobian(IPSRNewton newton, PetscBool regime, Mat *jacobian, PetscBool *approximate)
{
  IPSRProblem problem = newton->problem;
  Mat         matrix;

  PetscFunctionBegin;
  *jacobian = NULL;
  PetscCall(FindEntries(problem->snes, &matrix));
  if (approximate) *approximate = (PetscBool)(matrix != problem->snes->jacobian);
  if (!matrix) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSRCreateWideCopy(problem, matrix, jacobian));
  if (regime && problem->replaces) PetscCall(IPSRReplaceRows(problem, NULL, *jacobian));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix of the last step, less the regularization that would hide a singularity */
PetscErrorCode IPSRNewtonCopyMatrix(IPSRNewton newton, Mat *matrix)
{
  IPSRProblem problem = newton->problem;
  Mat         source  = NULL;
  Vec         shift;

  PetscFunctionBegin;
  *matrix = NULL;
  if (newton->amat.original) PetscCall(FindEntries(problem->snes, &source));
  if (!source) PetscFunctionReturn(PETSC_SUCCESS);
  if (newton->reduced.matrix) PetscCall(IPSRFillStandIns(newton));
  source = IPSROperatorMatrix(source == problem->snes->jacobian ? &newton->amat : IPSRNewtonPmat(newton));
  if (problem->replaces) PetscCall(MatDuplicate(source, MAT_COPY_VALUES, matrix));
  else PetscCall(IPSRCreateWideCopy(problem, source, matrix));
  if (newton->status.shift == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(problem->scales.rows, &shift));
  PetscCall(VecPointwiseDivide(shift, problem->scales.rows, problem->scales.unknowns));
  PetscCall(VecScale(shift, -newton->status.shift));
  PetscCall(MatDiagonalSet(*matrix, shift, ADD_VALUES));
  PetscCall(VecDestroy(&shift));
  PetscFunctionReturn(PETSC_SUCCESS);
}
