/* The Newton matrix with the slacks eliminated, in the size and layout of the user's problem:

       the user's rows     (J + D) dx = reduced right-hand side
       replaced rows       whatever the form supplies
       pinned rows         dx = the way to the bound; the column is moved to the right-hand side

   One matrix serves every solve of an iteration. */
#include "newtonimpl.h"

/* The local rows of one class, by global index */
static PetscErrorCode ListRows(IPSRProblem problem, PetscBool pinned, PetscInt *count, PetscInt *rows[])
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(problem->n, rows));
  *count = 0;
  for (PetscInt i = 0; i < problem->n; i++) {
    const char kind = problem->kind[i];

    if (pinned ? IPSRIsPinned(kind) : kind == IPSR_ROW_REPLACED) (*rows)[(*count)++] = problem->offset + i;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRReplaceRows(IPSRProblem problem, const PetscReal w[], Mat matrix)
{
  PetscInt count, *rows;

  PetscFunctionBegin;
  PetscCall(ListRows(problem, PETSC_FALSE, &count, &rows));
  PetscCall(MatZeroRows(matrix, count, rows, 0, NULL, NULL));
  PetscCall(PetscFree(rows));
  IPSRCallForms(problem, rows, w, PETSC_FALSE, matrix);
  PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Clears the pinned rows and columns. A mask serves the types that have no operation for it. */
static PetscErrorCode PinRows(IPSRNewton newton, Mat matrix)
{
  IPSRProblem  problem = newton->problem;
  PetscBool    has_operation;
  PetscInt     count, *rows;
  PetscScalar *mask;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)matrix, &has_operation, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, ""));
  if (has_operation) {
    PetscCall(ListRows(problem, PETSC_TRUE, &count, &rows));
    PetscCall(MatZeroRowsColumns(matrix, count, rows, 0, NULL, NULL));
    PetscCall(PetscFree(rows));
  } else {
    PetscCall(VecGetArrayWrite(newton->work[0], &mask));
    for (PetscInt i = 0; i < problem->n; i++) mask[i] = IPSRIsPinned(problem->kind[i]) ? 0 : 1;
    PetscCall(VecRestoreArrayWrite(newton->work[0], &mask));
    PetscCall(MatDiagonalScale(matrix, newton->work[0], newton->work[0]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the pinned entries of dx to the way from x to the bound, and zeroes the others if asked */
PetscErrorCode IPSRPinnedMoves(IPSRNewton newton, PetscBool clear, Vec dx, PetscBool *moves)
{
  IPSRProblem        problem = newton->problem;
  const PetscScalar *x, *lower, *upper;
  PetscScalar       *d;

  PetscFunctionBegin;
  *moves = PETSC_FALSE;
  PetscCall(VecGetArrayRead(newton->point.x, &x));
  PetscCall(IPSRGetOptionalArray(problem->box.lower, &lower));
  PetscCall(IPSRGetOptionalArray(problem->box.upper, &upper));
  PetscCall(VecGetArray(dx, &d));
  for (PetscInt i = 0; i < problem->n; i++) {
    const char kind = problem->kind[i];

    if (IPSRIsPinned(kind)) {
      d[i] = (kind == IPSR_ROW_UPPER ? upper[i] : lower[i]) - x[i];
      if (d[i] != 0) *moves = PETSC_TRUE;
    } else if (clear) d[i] = 0;
  }
  PetscCall(VecRestoreArray(dx, &d));
  PetscCall(IPSRRestoreOptionalArray(problem->box.lower, &lower));
  PetscCall(IPSRRestoreOptionalArray(problem->box.upper, &upper));
  PetscCall(VecRestoreArrayRead(newton->point.x, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the pinned columns contribute to each row */
static PetscErrorCode CouplePinnedColumns(IPSRNewton newton)
{
  IPSRProblem        problem = newton->problem;
  SNES               snes    = newton->problem->snes;
  const PetscScalar *replaced;
  PetscScalar       *coupling;
  PetscBool          moves;

  PetscFunctionBegin;
  PetscCall(IPSRPinnedMoves(newton, PETSC_TRUE, newton->work[0], &moves));
  PetscCall(IPSRAnyRank(problem->comm, &moves));
  if (!moves) PetscCall(VecZeroEntries(newton->coupling));
  else PetscCall(MatMult(newton->amat.shell ? snes->jacobian : newton->amat.matrix, newton->work[0], newton->coupling));
  if (!moves || !newton->amat.shell || !newton->problem->replaces) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatMult(newton->pmat.matrix, newton->work[0], newton->work[1]));
  PetscCall(VecGetArrayRead(newton->work[1], &replaced));
  PetscCall(VecGetArray(newton->coupling, &coupling));
  for (PetscInt i = 0; i < problem->n; i++)
    if (newton->problem->kind[i] == IPSR_ROW_REPLACED) coupling[i] = replaced[i];
  PetscCall(VecRestoreArray(newton->coupling, &coupling));
  PetscCall(VecRestoreArrayRead(newton->work[1], &replaced));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Pinned rows get a diagonal of their natural size, which keeps preconditioners at ease */
static PetscErrorCode FormDiagonal(IPSRNewton newton)
{
  IPSRProblem        problem = newton->problem;
  const PetscScalar *rows, *unknowns;
  PetscScalar       *diagonal;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(problem->scales.rows, &rows));
  PetscCall(VecGetArrayRead(problem->scales.unknowns, &unknowns));
  PetscCall(VecGetArrayWrite(newton->diagonal, &diagonal));
  for (PetscInt i = 0; i < problem->n; i++)
    diagonal[i] = IPSRIsPinned(problem->kind[i]) ? newton->pin_weight * rows[i] / unknowns[i] : 0;
  PetscCall(VecRestoreArrayRead(problem->scales.rows, &rows));
  PetscCall(VecRestoreArrayRead(problem->scales.unknowns, &unknowns));
  if (IPSRNewtonIsInterior(newton)) IPSRCallForms(problem, diagonal, newton->point.w, diagonal);
  PetscCall(VecRestoreArrayWrite(newton->diagonal, &diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The stand-ins that have entries */
static PetscInt ListCopies(IPSRNewton newton, Mat copies[2])
{
  PetscInt count = 0;

  if (!newton->amat.shell) copies[count++] = newton->amat.matrix;
  if (newton->pmat.matrix && !newton->pmat.shell) copies[count++] = newton->pmat.matrix;
  return count;
}

static PetscErrorCode FormMatrices(void *ctx)
{
  IPSRNewton  newton  = (IPSRNewton)ctx;
  IPSRProblem problem = newton->problem;
  SNES        snes    = problem->snes;
  Mat         copies[2];
  PetscInt    count;

  PetscFunctionBegin;
  PetscCall(IPSROperatorLoad(newton, snes->jacobian, &newton->amat));
  if (snes->jacobian_pre != snes->jacobian) PetscCall(IPSROperatorLoad(newton, snes->jacobian_pre, &newton->pmat));
  else PetscCall(IPSROperatorDestroy(&newton->pmat));
  count = ListCopies(newton, copies);
  PetscCheck(count || !newton->problem->replaces, problem->comm, PETSC_ERR_SUP,
             "Disjunctions and products need an assembled matrix: use -snes_mf_operator in place of -snes_mf");
  for (PetscInt k = 0; k < count && newton->problem->replaces; k++)
    PetscCall(IPSRReplaceRows(problem, newton->point.w, copies[k]));
  if (!IPSRNewtonIsInterior(newton)) PetscCall(CouplePinnedColumns(newton));
  PetscCall(FormDiagonal(newton));
  for (PetscInt k = 0; k < count; k++) {
    if (newton->problem->pins || !IPSRNewtonIsInterior(newton)) PetscCall(PinRows(newton, copies[k]));
    PetscCall(MatDiagonalSet(copies[k], newton->diagonal, ADD_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Forms the matrix of this iteration from the derivatives at hand, and gives it to the KSP. It is that of an interior
   step from the point or, if that has no slacks, of the guessed regime. */
PetscErrorCode IPSRNewtonForm(IPSRNewton newton, const IPSRPoint *point, PetscReal shift, PetscBool similar)
{
  IPSRProblem problem = newton->problem;
  SNES        snes    = newton->problem->snes;
  PetscBool   dense;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(IPSR_Matrix, snes, 0, 0, 0));
  newton->point   = *point;
  newton->similar = similar;
  PetscCall(IPSRGuarded(problem, FormMatrices, newton));
  newton->status.shift  = 0;
  newton->status.solves = 0;
  /* PETSc's dense LU raises an error on a zero pivot, before any rescue could begin */
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)snes->jacobian_pre, MATSEQDENSE, &dense));
  PetscCall(
      IPSRNewtonShift(newton, dense && problem->options->regularization ? PetscMax(shift, IPSR_LEAST_SHIFT) : shift));
  PetscCall(
      KSPSetOperators(snes->ksp, newton->amat.matrix, newton->pmat.matrix ? newton->pmat.matrix : newton->amat.matrix));
  PetscCall(PetscLogEventEnd(IPSR_Matrix, snes, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Changes the proximal term of the formed matrix: shift times the identity, in scaled rows and unknowns */
PetscErrorCode IPSRNewtonShift(IPSRNewton newton, PetscReal shift)
{
  IPSRProblem problem = newton->problem;
  Mat         copies[2];
  PetscInt    count = ListCopies(newton, copies);

  PetscFunctionBegin;
  if (shift == newton->status.shift) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecPointwiseDivide(newton->work[0], problem->scales.rows, problem->scales.unknowns));
  PetscCall(VecScale(newton->work[0], shift - newton->status.shift));
  PetscCall(VecAXPY(newton->diagonal, 1, newton->work[0]));
  for (PetscInt k = 0; k < count; k++) PetscCall(MatDiagonalSet(copies[k], newton->work[0], ADD_VALUES));
  newton->status.shift = shift;
  PetscFunctionReturn(PETSC_SUCCESS);
}
