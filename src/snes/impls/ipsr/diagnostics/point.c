/* The problem at the point that the solve returned, in the regime which that point indicates. Slacks play no part: they
   belong to the last iterate of the last restart, not to this point. */
#include "diagnostics.h"

/* F with the rows that forms replace as the equations of the regime */
static PetscErrorCode FormRegime(IPSRDiagnosis *d, Vec f)
{
  PetscScalar *rhs;

  PetscFunctionBegin;
  PetscCall(VecCopy(d->snes->vec_func, f));
  if (!d->ipsr->linearized) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecScale(f, -1));
  PetscCall(VecGetArray(f, &rhs));
  IPSRCallForms(d->ipsr, reduce, d->snes, NULL, rhs);
  PetscCall(VecRestoreArray(f, &rhs));
  PetscCall(VecScale(f, -1));
  PetscCall(IPSRSetTermRows(d, PETSC_FALSE, f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal LowerOrInfinite(const IPSRDiagnosis *d, PetscInt i)
{
  return d->extra[0] && d->extra[0][i] > -IPSR_NO_BOUND ? d->extra[0][i] : -(PetscReal)INFINITY;
}

static PetscReal UpperOrInfinite(const IPSRDiagnosis *d, PetscInt i)
{
  return d->extra[0] && d->extra[0][i] < IPSR_NO_BOUND ? d->extra[0][i] : (PetscReal)INFINITY;
}

/* The solver's scale only tells whether an unknown at zero lives on a scale below 1 */
static PetscReal Size(const IPSRDiagnosis *d, PetscInt i)
{
  return PetscMax(PetscAbsReal(d->extra[0][i]), d->extra[1][i] > 0 ? PetscMin(1, d->extra[1][i]) : 1);
}

static PetscReal RowSize(const IPSRDiagnosis *d, PetscInt i)
{
  const PetscReal terms = d->extra[0][i], value = PetscAbsReal(d->extra[1][i]);

  return terms > 0 ? terms : value > 0 ? value : 1;
}

static PetscReal IsVariable(const IPSRDiagnosis *d, PetscInt i)
{
  return IPSRKind(d, i) != IPSR_ROW_FIXED;
}

static PetscReal IsFree(const IPSRDiagnosis *d, PetscInt i)
{
  return !IPSRIsPinned(IPSRKind(d, i));
}

/* J stays NULL if the user's matrices have no entries. */
static PetscErrorCode CopyJacobian(IPSRDiagnosis *d)
{
  SNES         snes = d->snes;
  IPSROperator copy = {0};

  PetscFunctionBegin;
  PetscCall(IPSROperatorLoad(snes, snes->jacobian, &copy));
  d->approximate = copy.shell;
  if (copy.shell) PetscCall(IPSROperatorLoad(snes, snes->jacobian_pre, &copy));
  if (!copy.shell) {
    if (d->ipsr->newton.replaces) PetscCall(IPSRReplaceRows(snes, copy.matrix));
    PetscCall(MatConvert(copy.matrix, MATAIJ, MAT_INITIAL_MATRIX, &d->J));
    PetscCall(VecSet(d->ipsr->work[0], 1));
    PetscCall(IPSRSetTermRows(d, PETSC_TRUE, d->ipsr->work[0]));
    PetscCall(MatDiagonalScale(d->J, d->ipsr->work[0], NULL)); /* back to the user's units */
  }
  PetscCall(IPSROperatorDestroy(&copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Clears the rows that a mask rejects, whatever they hold, and their columns */
static PetscErrorCode Restrict(IPSRDiagnosis *d, IPSREntryFn *keep, PetscScalar diagonal, Mat matrix)
{
  PetscInt count = 0, *rows;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(d->ipsr->n, &rows));
  for (PetscInt i = 0; i < d->ipsr->n; i++)
    if (keep(d, i) == 0) rows[count++] = d->ipsr->offset + i;
  PetscCall(MatSetOption(matrix, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatZeroRowsColumns(matrix, count, rows, diagonal, NULL, NULL));
  PetscCall(PetscFree(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Differentiate(IPSRDiagnosis *d)
{
  SNES           snes    = d->snes;
  const PetscInt lag     = snes->lagjacobian;
  PetscInt       changes = 0;
  Mat            newton;

  PetscFunctionBegin;
  snes->lagjacobian = 1;
  PetscCall(IPSRLinearize(snes));
  snes->lagjacobian = lag;
  if (!d->ipsr->linearized) PetscFunctionReturn(PETSC_SUCCESS);
  IPSRCallForms(d->ipsr, guess, snes, IPSR_GUESS_FROM_POINT, &changes);
  PetscCall(CopyJacobian(d));
  if (!d->J) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Restrict(d, IsVariable, 0, d->J));
  PetscCall(IPSRMagnitudes(d->J, &d->magnitudes, &d->finite));
  PetscCall(MatDuplicate(d->J, MAT_COPY_VALUES, &newton));
  PetscCall(Restrict(d, IsFree, 1, newton));
  PetscCall(IPSRInverseCreate(newton, &d->newton));
  PetscCall(MatDestroy(&newton));
  PetscCall(IPSRSpectrumCreate(&d->newton, PETSC_TRUE, &d->spectrum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillFields(IPSRDiagnosis *d)
{
  SNES       snes  = d->snes;
  SNES_IPSR *ipsr  = d->ipsr;
  Vec       *field = d->field;

  PetscFunctionBegin;
  PetscCall(VecCopy(snes->vec_sol, field[IPSR_X]));
  PetscCall(IPSRResidual(snes, snes->vec_sol, snes->vec_func, NULL, field[IPSR_RESIDUAL]));
  PetscCall(FormRegime(d, field[IPSR_F]));
  PetscCall(IPSRFill(d, LowerOrInfinite, (Vec[]){ipsr->lower, NULL}, field[IPSR_LOWER]));
  PetscCall(IPSRFill(d, UpperOrInfinite, (Vec[]){ipsr->upper, NULL}, field[IPSR_UPPER]));
  PetscCall(IPSRFill(d, LowerOrInfinite, (Vec[]){snes->xl, NULL}, field[IPSR_LOWER_BOUND]));
  PetscCall(IPSRFill(d, UpperOrInfinite, (Vec[]){snes->xu, NULL}, field[IPSR_UPPER_BOUND]));
  PetscCall(IPSRFill(d, Size, (Vec[]){snes->vec_sol, ipsr->scales.unknowns, NULL}, field[IPSR_SIZE]));
  if (d->J) PetscCall(MatMult(d->magnitudes, field[IPSR_SIZE], ipsr->work[0]));
  else PetscCall(VecZeroEntries(ipsr->work[0]));
  PetscCall(IPSRFill(d, RowSize, (Vec[]){ipsr->work[0], field[IPSR_F], NULL}, field[IPSR_ROW_SIZE]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solver must be at the point, and out of the interior phase */
PetscErrorCode IPSRDiagnosisCreate(SNES snes, PetscViewer viewer, IPSRDiagnosis *d)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;

  PetscFunctionBegin;
  *d = (IPSRDiagnosis){.snes = snes, .ipsr = ipsr, .viewer = viewer};
  PetscCall(IPSRMapDisjunctions(d));
  if (IPSRIsFinite(ipsr->fnorm)) PetscCall(Differentiate(d));
  for (PetscInt k = 0; k < IPSR_NFIELDS; k++) PetscCall(VecDuplicate(snes->vec_sol, &d->field[k]));
  PetscCall(FillFields(d));
  for (PetscInt k = 0; k < IPSR_NFIELDS; k++) PetscCall(VecGetArrayRead(d->field[k], &d->at[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRDiagnosisDestroy(IPSRDiagnosis *d)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < IPSR_NFIELDS; k++) {
    PetscCall(VecRestoreArrayRead(d->field[k], &d->at[k]));
    PetscCall(VecDestroy(&d->field[k]));
  }
  PetscCall(PetscFree(d->disjunction_of));
  PetscCall(MatDestroy(&d->J));
  PetscCall(MatDestroy(&d->magnitudes));
  PetscCall(IPSRInverseDestroy(&d->newton));
  PetscCall(IPSRSpectrumDestroy(&d->spectrum));
  PetscCall(VecDestroy(&d->step));
  PetscFunctionReturn(PETSC_SUCCESS);
}
