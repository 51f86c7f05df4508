/* What the entries of the matrices tell, for the scales and the diagnosis */
#include "newtonimpl.h"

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

/* With no entries to look at, one product with signs that alternate gives a size common to all rows */
static PetscErrorCode ProbeRowSizes(IPSRNewton newton)
{
  IPSRProblem  problem = newton->problem;
  PetscScalar *probe;

  PetscFunctionBegin;
  PetscCall(VecGetArray(newton->work[0], &probe));
  for (PetscInt i = 0; i < problem->n; i++)
    if ((problem->offset + i) % 2) probe[i] = -probe[i];
  PetscCall(VecRestoreArray(newton->work[0], &probe));
  PetscCall(IPSRNewtonMultiplyJacobian(newton, newton->work[0], newton->work[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A private copy of the Jacobian to work on, or NULL if the user's matrices have no entries */
static PetscErrorCode LoadEntries(IPSRNewton newton, Mat *copy)
{
  SNES          snes = newton->problem->snes;
  IPSROperator *op   = &newton->amat;

  PetscFunctionBegin;
  PetscCall(IPSROperatorLoad(newton, snes->jacobian, op));
  if (op->shell && snes->jacobian_pre != snes->jacobian) {
    op = &newton->pmat;
    PetscCall(IPSROperatorLoad(newton, snes->jacobian_pre, op));
  }
  *copy = op->shell ? NULL : op->matrix;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MatGetRowMaxAbs(), which some types lack */
static PetscErrorCode RowMaxima(Mat matrix, Vec maxima)
{
  PetscBool has_operation;
  Mat       converted = matrix;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)matrix, &has_operation, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ,
                                          MATSEQDENSE, ""));
  if (!has_operation) PetscCall(MatConvert(matrix, MATAIJ, MAT_INITIAL_MATRIX, &converted));
  PetscCall(MatGetRowMaxAbs(converted, maxima, NULL));
  if (!has_operation) PetscCall(MatDestroy(&converted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* sizes_i = max_j |J_ij| unknowns_j, for the last Jacobian. It overwrites the Newton matrix. */
PetscErrorCode IPSRNewtonRowSizes(IPSRNewton newton, Vec unknowns, Vec sizes)
{
  SNES      snes = newton->problem->snes;
  Mat       copy = NULL;
  PetscBool symmetric;
  PetscReal common;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(IPSR_Scale, snes, 0, 0, 0));
  PetscCall(LoadEntries(newton, &copy));
  if (copy) {
    PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)copy, &symmetric, MATSEQSBAIJ, MATMPISBAIJ, ""));
    PetscCall(MatDiagonalScale(copy, symmetric ? unknowns : NULL, unknowns));
    PetscCall(RowMaxima(copy, sizes));
    if (symmetric) PetscCall(VecPointwiseDivide(sizes, sizes, unknowns));
  } else {
    PetscCall(VecCopy(unknowns, newton->work[0]));
    PetscCall(ProbeRowSizes(newton));
    PetscCall(VecNorm(newton->work[1], NORM_INFINITY, &common));
    PetscCall(VecSet(sizes, common));
  }
  PetscCall(PetscLogEventEnd(IPSR_Scale, snes, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user's Jacobian, or if that has no entries its approximation for the preconditioner. The rows that forms replace
   are those of the guessed regime if asked. */
PetscErrorCode IPSRNewtonCopyJacobian(IPSRNewton newton, PetscBool regime, Mat *jacobian, PetscBool *approximate)
{
  IPSRProblem  problem = newton->problem;
  SNES         snes    = newton->problem->snes;
  IPSROperator copy    = {0};

  PetscFunctionBegin;
  *jacobian = NULL;
  PetscCall(IPSROperatorLoad(newton, snes->jacobian, &copy));
  if (approximate) *approximate = copy.shell;
  if (copy.shell) PetscCall(IPSROperatorLoad(newton, snes->jacobian_pre, &copy));
  if (!copy.shell && regime && problem->replaces) PetscCall(IPSRReplaceRows(problem, NULL, copy.matrix));
  if (!copy.shell) PetscCall(MatConvert(copy.matrix, MATAIJ, MAT_INITIAL_MATRIX, jacobian));
  PetscCall(IPSROperatorDestroy(&copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix of the last step, less the regularization that would hide a singularity */
PetscErrorCode IPSRNewtonCopyMatrix(IPSRNewton newton, Mat *matrix)
{
  IPSRProblem         problem = newton->problem;
  const IPSROperator *op      = newton->amat.shell ? &newton->pmat : &newton->amat;
  Vec                 shift;

  PetscFunctionBegin;
  *matrix = NULL;
  if (!op->matrix || op->shell) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatConvert(op->matrix, MATAIJ, MAT_INITIAL_MATRIX, matrix));
  if (newton->status.shift == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(problem->scales.rows, &shift));
  PetscCall(VecPointwiseDivide(shift, problem->scales.rows, problem->scales.unknowns));
  PetscCall(VecScale(shift, -newton->status.shift));
  PetscCall(MatSetOption(*matrix, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatDiagonalSet(*matrix, shift, ADD_VALUES));
  PetscCall(VecDestroy(&shift));
  PetscFunctionReturn(PETSC_SUCCESS);
}
