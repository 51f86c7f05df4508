/* The problem at the point that the solve returned, in the regime which that point indicates. Slacks play no part: they
   belong to the last iterate of the last restart, not to this point. */
#include "diagnosis.h"

/* F with the rows that forms replace as the equations of the regime */
static PetscErrorCode FormRegime(IPSRDiagnosis *d, Vec f)
{
  PetscScalar *rhs;

  PetscFunctionBegin;
  PetscCall(VecCopy(d->point.f, f));
  if (!d->linearized) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecScale(f, -1));
  PetscCall(VecGetArray(f, &rhs));
  IPSRCallForms(d->problem, reduce, NULL, NULL, rhs);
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
  PetscFunctionBegin;
  PetscCall(IPSRNewtonCopyJacobian(d->outcome->newton, PETSC_TRUE, &d->J, &d->approximate));
  if (!d->J) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecSet(d->work, 1));
  PetscCall(IPSRSetTermRows(d, PETSC_TRUE, d->work));
  PetscCall(MatDiagonalScale(d->J, d->work, NULL)); /* back to the user's units */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Clears the rows that a mask rejects, whatever they hold, and their columns */
static PetscErrorCode Restrict(IPSRDiagnosis *d, IPSREntryFn *keep, PetscScalar diagonal, Mat matrix)
{
  PetscInt count = 0, *rows;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(d->problem->n, &rows));
  for (PetscInt i = 0; i < d->problem->n; i++)
    if (keep(d, i) == 0) rows[count++] = d->problem->offset + i;
  PetscCall(MatSetOption(matrix, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatZeroRowsColumns(matrix, count, rows, diagonal, NULL, NULL));
  PetscCall(PetscFree(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Differentiate(IPSRDiagnosis *d)
{
  PetscInt changes = 0;
  Mat      newton;

  PetscFunctionBegin;
  PetscCall(IPSRDifferentiate(d->problem, &d->point, &d->linearized));
  if (!d->linearized) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(
      IPSRGuessRegime(d->problem, &(IPSREvidence){.source = IPSR_GUESS_FROM_POINT, .point = &d->point}, &changes));
  PetscCall(PetscObjectTypeCompare((PetscObject)d->point.x, VECNEST, &d->nested));
  if (!d->nested) PetscCall(CopyJacobian(d));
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
  SNES        snes    = d->snes;
  IPSRProblem problem = d->problem;
  Vec        *field   = d->field;

  PetscFunctionBegin;
  PetscCall(VecCopy(d->point.x, field[IPSR_X]));
  PetscCall(IPSRResidual(problem, &d->point, NULL, field[IPSR_RESIDUAL]));
  PetscCall(FormRegime(d, field[IPSR_F]));
  PetscCall(IPSRFill(d, LowerOrInfinite, (Vec[]){problem->box.lower, NULL}, field[IPSR_LOWER]));
  PetscCall(IPSRFill(d, UpperOrInfinite, (Vec[]){problem->box.upper, NULL}, field[IPSR_UPPER]));
  PetscCall(IPSRFill(d, LowerOrInfinite, (Vec[]){snes->xl, NULL}, field[IPSR_LOWER_BOUND]));
  PetscCall(IPSRFill(d, UpperOrInfinite, (Vec[]){snes->xu, NULL}, field[IPSR_UPPER_BOUND]));
  PetscCall(IPSRFill(d, Size, (Vec[]){d->point.x, problem->scales.unknowns, NULL}, field[IPSR_SIZE]));
  if (d->J) PetscCall(MatMult(d->magnitudes, field[IPSR_SIZE], d->work));
  else PetscCall(VecZeroEntries(d->work));
  PetscCall(IPSRFill(d, RowSize, (Vec[]){d->work, field[IPSR_F], NULL}, field[IPSR_ROW_SIZE]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRDiagnosisCreate(const IPSROutcome *outcome, PetscViewer viewer, IPSRDiagnosis *d)
{
  IPSRProblem problem = outcome->problem;

  PetscFunctionBegin;
  *d       = (IPSRDiagnosis){.snes = problem->snes, .problem = problem, .outcome = outcome, .viewer = viewer};
  d->point = (IPSRPoint){outcome->result, problem->snes->vec_func, NULL};
  PetscCall(VecDuplicate(d->point.x, &d->work));
  PetscCall(IPSREvaluate(problem, &d->point));
  PetscCall(IPSRResidualNorms(problem, &d->point, &d->norms));
  PetscCall(IPSRMapDisjunctions(d));
  if (IPSRIsFinite(d->norms.plain)) PetscCall(Differentiate(d));
  for (PetscInt k = 0; k < IPSR_NFIELDS; k++) PetscCall(VecDuplicate(d->point.x, &d->field[k]));
  PetscCall(FillFields(d));
  for (PetscInt k = 0; k < IPSR_NFIELDS; k++) PetscCall(VecGetArrayRead(d->field[k], &d->at[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also of one that an error has left half made */
PetscErrorCode IPSRDiagnosisDestroy(IPSRDiagnosis *d)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < IPSR_NFIELDS; k++) {
    if (d->at[k]) PetscCall(VecRestoreArrayRead(d->field[k], &d->at[k]));
    PetscCall(VecDestroy(&d->field[k]));
  }
  PetscCall(PetscFree(d->disjunction_of));
  PetscCall(MatDestroy(&d->J));
  PetscCall(MatDestroy(&d->magnitudes));
  PetscCall(IPSRInverseDestroy(&d->newton));
  PetscCall(IPSRSpectrumDestroy(&d->spectrum));
  PetscCall(VecDestroy(&d->step));
  PetscCall(VecDestroy(&d->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
