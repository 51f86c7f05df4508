/* The Newton system with the slacks eliminated, in the size and layout of the user's problem:

       the user's rows     (J + D) dx = reduced right-hand side
       replaced rows       whatever the form supplies
       pinned rows         dx = the way to the bound; the column is moved to the right-hand side

   One matrix serves every solve of an iteration. */
#include "ipsrimpl.h"

/* The local rows of one class, by global index */
static PetscErrorCode ListRows(const SNES_IPSR *ipsr, PetscBool pinned, PetscInt *count, PetscInt *rows[])
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(ipsr->n, rows));
  *count = 0;
  for (PetscInt i = 0; i < ipsr->n; i++) {
    const char kind = ipsr->newton.kind[i];

    if (pinned ? IPSRIsPinned(kind) : kind == IPSR_ROW_REPLACED) (*rows)[(*count)++] = ipsr->offset + i;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRReplaceRows(SNES snes, Mat matrix)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;
  PetscInt   count, *rows;

  PetscFunctionBegin;
  PetscCall(ListRows(ipsr, PETSC_FALSE, &count, &rows));
  PetscCall(MatZeroRows(matrix, count, rows, 0, NULL, NULL));
  PetscCall(PetscFree(rows));
  IPSRCallForms(ipsr, rows, snes, PETSC_FALSE, matrix);
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Clears the pinned rows and columns. A mask serves the types that have no operation for it. */
static PetscErrorCode PinRows(SNES snes, Mat matrix)
{
  SNES_IPSR   *ipsr = (SNES_IPSR *)snes->data;
  PetscBool    has_operation;
  PetscInt     count, *rows;
  PetscScalar *mask;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)matrix, &has_operation, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, ""));
  if (has_operation) {
    PetscCall(ListRows(ipsr, PETSC_TRUE, &count, &rows));
    PetscCall(MatZeroRowsColumns(matrix, count, rows, 0, NULL, NULL));
    PetscCall(PetscFree(rows));
  } else {
    PetscCall(VecGetArrayWrite(ipsr->work[0], &mask));
    for (PetscInt i = 0; i < ipsr->n; i++) mask[i] = IPSRIsPinned(ipsr->newton.kind[i]) ? 0 : 1;
    PetscCall(VecRestoreArrayWrite(ipsr->work[0], &mask));
    PetscCall(MatDiagonalScale(matrix, ipsr->work[0], ipsr->work[0]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the pinned entries of dx to the way from x to the bound, and zeroes the others if asked */
static PetscErrorCode SetPinnedMoves(SNES snes, PetscBool clear, Vec dx, PetscBool *moves)
{
  SNES_IPSR         *ipsr = (SNES_IPSR *)snes->data;
  const PetscScalar *x, *lower, *upper;
  PetscScalar       *d;

  PetscFunctionBegin;
  *moves = PETSC_FALSE;
  PetscCall(VecGetArrayRead(snes->vec_sol, &x));
  PetscCall(IPSRGetOptionalArray(ipsr->lower, &lower));
  PetscCall(IPSRGetOptionalArray(ipsr->upper, &upper));
  PetscCall(VecGetArray(dx, &d));
  for (PetscInt i = 0; i < ipsr->n; i++) {
    const char kind = ipsr->newton.kind[i];

    if (IPSRIsPinned(kind)) {
      d[i] = (kind == IPSR_ROW_UPPER ? upper[i] : lower[i]) - x[i];
      if (d[i] != 0) *moves = PETSC_TRUE;
    } else if (clear) d[i] = 0;
  }
  PetscCall(VecRestoreArray(dx, &d));
  PetscCall(IPSRRestoreOptionalArray(ipsr->lower, &lower));
  PetscCall(IPSRRestoreOptionalArray(ipsr->upper, &upper));
  PetscCall(VecRestoreArrayRead(snes->vec_sol, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the pinned columns contribute to each row, left in spare.dx, which active-set steps have no other use for */
static PetscErrorCode CouplePinnedColumns(SNES snes)
{
  SNES_IPSR         *ipsr   = (SNES_IPSR *)snes->data;
  IPSRNewton        *newton = &ipsr->newton;
  const PetscScalar *replaced;
  PetscScalar       *coupling;
  PetscBool          moves;

  PetscFunctionBegin;
  PetscCall(SetPinnedMoves(snes, PETSC_TRUE, ipsr->work[0], &moves));
  PetscCall(IPSRAnyRank(snes, &moves));
  if (!moves) PetscCall(VecZeroEntries(ipsr->spare.dx));
  else PetscCall(MatMult(newton->amat.shell ? snes->jacobian : newton->amat.matrix, ipsr->work[0], ipsr->spare.dx));
  if (!moves || !newton->amat.shell || !newton->replaces) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatMult(newton->pmat.matrix, ipsr->work[0], ipsr->work[1]));
  PetscCall(VecGetArrayRead(ipsr->work[1], &replaced));
  PetscCall(VecGetArray(ipsr->spare.dx, &coupling));
  for (PetscInt i = 0; i < ipsr->n; i++)
    if (newton->kind[i] == IPSR_ROW_REPLACED) coupling[i] = replaced[i];
  PetscCall(VecRestoreArray(ipsr->spare.dx, &coupling));
  PetscCall(VecRestoreArrayRead(ipsr->work[1], &replaced));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Pinned rows get a diagonal of their natural size, which keeps preconditioners at ease */
static PetscErrorCode FormDiagonal(SNES snes)
{
  SNES_IPSR         *ipsr = (SNES_IPSR *)snes->data;
  const PetscScalar *rows, *unknowns;
  PetscScalar       *diagonal;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(ipsr->scales.rows, &rows));
  PetscCall(VecGetArrayRead(ipsr->scales.unknowns, &unknowns));
  PetscCall(VecGetArrayWrite(ipsr->newton.diagonal, &diagonal));
  for (PetscInt i = 0; i < ipsr->n; i++)
    diagonal[i] = IPSRIsPinned(ipsr->newton.kind[i]) ? ipsr->newton.pin_weight * rows[i] / unknowns[i] : 0;
  PetscCall(VecRestoreArrayRead(ipsr->scales.rows, &rows));
  PetscCall(VecRestoreArrayRead(ipsr->scales.unknowns, &unknowns));
  if (IPSRIsInterior(ipsr)) IPSRCallForms(ipsr, diagonal, snes, diagonal);
  PetscCall(VecRestoreArrayWrite(ipsr->newton.diagonal, &diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The stand-ins that have entries */
static PetscInt ListCopies(IPSRNewton *newton, Mat copies[2])
{
  PetscInt count = 0;

  if (!newton->amat.shell) copies[count++] = newton->amat.matrix;
  if (newton->pmat.matrix && !newton->pmat.shell) copies[count++] = newton->pmat.matrix;
  return count;
}

static PetscErrorCode FormMatrices(SNES snes)
{
  SNES_IPSR  *ipsr   = (SNES_IPSR *)snes->data;
  IPSRNewton *newton = &ipsr->newton;
  Mat         copies[2];
  PetscInt    count;

  PetscFunctionBegin;
  PetscCall(IPSROperatorLoad(snes, snes->jacobian, &newton->amat));
  if (snes->jacobian_pre != snes->jacobian) PetscCall(IPSROperatorLoad(snes, snes->jacobian_pre, &newton->pmat));
  else PetscCall(IPSROperatorDestroy(&newton->pmat));
  count = ListCopies(newton, copies);
  PetscCheck(count || !newton->replaces, PetscObjectComm((PetscObject)snes), PETSC_ERR_SUP,
             "Disjunctions and products need an assembled matrix: use -snes_mf_operator in place of -snes_mf");
  for (PetscInt k = 0; k < count && newton->replaces; k++) PetscCall(IPSRReplaceRows(snes, copies[k]));
  if (!IPSRIsInterior(ipsr)) PetscCall(CouplePinnedColumns(snes));
  PetscCall(FormDiagonal(snes));
  for (PetscInt k = 0; k < count; k++) {
    if (newton->pins || !IPSRIsInterior(ipsr)) PetscCall(PinRows(snes, copies[k]));
    PetscCall(MatDiagonalSet(copies[k], newton->diagonal, ADD_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forms the matrix of this iteration from the derivatives at hand, and gives it to the KSP */
PetscErrorCode IPSRNewtonForm(SNES snes)
{
  SNES_IPSR      *ipsr   = (SNES_IPSR *)snes->data;
  IPSRNewton     *newton = &ipsr->newton;
  const PetscReal shift  = newton->shift;
  PetscBool       dense;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(IPSR_Matrix, snes, 0, 0, 0));
  PetscCall(IPSRGuarded(snes, FormMatrices));
  newton->shift  = 0;
  newton->solves = 0;
  /* PETSc's dense LU raises an error on a zero pivot, before any rescue could begin */
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)snes->jacobian_pre, MATSEQDENSE, &dense));
  PetscCall(IPSRNewtonShift(snes, dense && ipsr->options.regularization ? PetscMax(shift, IPSR_LEAST_SHIFT) : shift));
  PetscCall(
      KSPSetOperators(snes->ksp, newton->amat.matrix, newton->pmat.matrix ? newton->pmat.matrix : newton->amat.matrix));
  PetscCall(PetscLogEventEnd(IPSR_Matrix, snes, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Changes the proximal term of the formed matrix: shift times the identity, in scaled rows and unknowns */
PetscErrorCode IPSRNewtonShift(SNES snes, PetscReal shift)
{
  SNES_IPSR  *ipsr   = (SNES_IPSR *)snes->data;
  IPSRNewton *newton = &ipsr->newton;
  Mat         copies[2];
  PetscInt    count = ListCopies(newton, copies);

  PetscFunctionBegin;
  if (shift == newton->shift) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecPointwiseDivide(ipsr->work[0], ipsr->scales.rows, ipsr->scales.unknowns));
  PetscCall(VecScale(ipsr->work[0], shift - newton->shift));
  PetscCall(VecAXPY(newton->diagonal, 1, ipsr->work[0]));
  for (PetscInt k = 0; k < count; k++) PetscCall(MatDiagonalSet(copies[k], ipsr->work[0], ADD_VALUES));
  newton->shift = shift;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormRightHandSide(SNES snes, const PetscReal target[])
{
  SNES_IPSR   *ipsr = (SNES_IPSR *)snes->data;
  PetscScalar *rhs;

  PetscFunctionBegin;
  PetscCall(VecAXPBY(ipsr->newton.rhs, -1, 0, snes->vec_func));
  PetscCall(VecGetArray(ipsr->newton.rhs, &rhs));
  IPSRCallForms(ipsr, reduce, snes, target, rhs);
  PetscCall(VecRestoreArray(ipsr->newton.rhs, &rhs));
  if (IPSRIsInterior(ipsr) && !ipsr->newton.pins) PetscFunctionReturn(PETSC_SUCCESS);
  if (!IPSRIsInterior(ipsr)) PetscCall(VecAXPY(ipsr->newton.rhs, -1, ipsr->spare.dx));
  PetscCall(VecGetArray(ipsr->newton.rhs, &rhs));
  for (PetscInt i = 0; i < ipsr->n; i++)
    if (IPSRIsPinned(ipsr->newton.kind[i])) rhs[i] = 0;
  PetscCall(VecRestoreArray(ipsr->newton.rhs, &rhs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves (24) for direction->target, or for the guessed regime. An iterative solver starts from near, if given. */
PetscErrorCode IPSRNewtonSolve(SNES snes, const IPSRDirection *near, IPSRDirection *direction)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;
  PetscBool  moves;

  PetscFunctionBegin;
  direction->longest = 0;
  if (ipsr->step.failure) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FormRightHandSide(snes, direction->target));
  if (near) PetscCall(VecCopy(near->dx, direction->dx));
  PetscCall(IPSRLinearSolve(snes, (PetscBool)(near != NULL), direction->dx));
  if (ipsr->step.failure) PetscFunctionReturn(PETSC_SUCCESS);
  if (ipsr->newton.pins || !IPSRIsInterior(ipsr)) PetscCall(SetPinnedMoves(snes, PETSC_FALSE, direction->dx, &moves));
  PetscCall(IPSRNewtonRecover(snes, direction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Completes a direction from its dx and target */
PetscErrorCode IPSRNewtonRecover(SNES snes, IPSRDirection *direction)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;

  PetscFunctionBegin;
  IPSRCallForms(ipsr, recover, snes, direction->target, direction->dx, direction->dw);
  direction->longest = IPSR_STEP_LIMIT;
  if (!IPSRIsInterior(ipsr) || ipsr->n2 == 0) PetscFunctionReturn(PETSC_SUCCESS);
  direction->longest = IPSRLongestStep(ipsr->G.nslacks, ipsr->w, direction->dw, NULL, IPSR_STEP_LIMIT);
  PetscCall(IPSRReduce(snes, MPIU_MIN, 1, &direction->longest));
  PetscFunctionReturn(PETSC_SUCCESS);
}
