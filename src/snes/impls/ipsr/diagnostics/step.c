/* The Newton step from the point, and the pairs that block it */
#include "diagnosis.h"

static PetscReal PinnedMove(const IPSRDiagnosis *d, PetscInt i)
{
  if (!IPSRIsPinned(IPSRKind(d, i))) return 0;
  return d->at[IPSRKind(d, i) == IPSR_ROW_UPPER ? IPSR_UPPER : IPSR_LOWER][i] - d->at[IPSR_X][i];
}

/* Given J times the pinned moves */
static PetscReal RightHandSide(const IPSRDiagnosis *d, PetscInt i)
{
  return IPSRIsPinned(IPSRKind(d, i)) ? PinnedMove(d, i) : -d->at[IPSR_F][i] - d->extra[0][i];
}

/* If the matrix is singular, the shortest step that leaves the least residual */
static PetscErrorCode ComputeStep(IPSRDiagnosis *d, PetscBool *unique)
{
  const IPSRInverse *newton  = &d->newton;
  const PetscInt     nullity = IPSRIsSingular(&d->spectrum) ? d->spectrum.nullity : 0;
  Vec                coupling, padded;
  PetscReal          given, length;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(d->field[IPSR_X], &d->step));
  PetscCall(VecDuplicate(d->step, &coupling));
  PetscCall(VecDuplicate(newton->work, &padded));
  PetscCall(IPSRFill(d, PinnedMove, NULL, d->step));
  PetscCall(MatMult(d->J, d->step, coupling));
  PetscCall(IPSRFill(d, RightHandSide, (Vec[]){coupling, NULL}, d->step));
  PetscCall(VecPointwiseMult(d->step, d->step, newton->rows));
  PetscCall(VecNorm(d->step, NORM_2, &given));
  PetscCall(IPSROrthogonalize(d->step, nullity, d->spectrum.left));
  PetscCall(VecZeroEntries(padded));
  PetscCall(VecStrideScatter(d->step, 0, padded, INSERT_VALUES));
  PetscCall(IPSRInverseApply(newton, padded, newton->work));
  PetscCall(VecStrideGather(newton->work, 1, d->step, INSERT_VALUES));
  PetscCall(IPSROrthogonalize(d->step, nullity, d->spectrum.right));
  PetscCall(VecNorm(d->step, NORM_2, &length));
  *unique = (PetscBool)(!nullity && IPSR_SINGULAR * length <= given); /* without SLEPc, only its length tells */
  PetscCall(VecPointwiseMult(d->step, d->step, newton->columns));
  PetscCall(VecDestroy(&padded));
  PetscCall(VecDestroy(&coupling));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Here the extras are the step and J times it. A free unknown is stopped by the box, a held one by its row's sign. */
static PetscReal Reach(const IPSRDiagnosis *d, PetscInt i)
{
  const char      kind = IPSRKind(d, i);
  const PetscReal x = d->at[IPSR_X][i], step = d->extra[0][i];

  if (kind == IPSR_ROW_FIXED) return 1;
  if (IPSRIsPinned(kind)) {
    const PetscReal sign = kind == IPSR_ROW_LOWER ? 1 : -1;

    return IPSRFractionToZero(sign * d->at[IPSR_F][i], sign * d->extra[1][i], d->at[IPSR_ROW_SIZE][i]);
  }
  return IPSRFractionToZero(step < 0 ? x - d->at[IPSR_LOWER][i] : d->at[IPSR_UPPER][i] - x, -PetscAbsReal(step),
                            d->at[IPSR_SIZE][i]);
}

static PetscReal Blocking(const IPSRDiagnosis *d, PetscInt i)
{
  return 1 - Reach(d, i);
}

static PetscErrorCode DescribeBlock(const IPSRDiagnosis *d, PetscInt i, char line[IPSR_LINE_SIZE])
{
  const PetscBool down    = (PetscBool)(d->extra[0][i] < 0);
  const PetscReal end     = d->at[down ? IPSR_LOWER : IPSR_UPPER][i];
  const double    percent = 100 * (double)Reach(d, i);

  if (IPSRIsPinned(IPSRKind(d, i)))
    return IPSRLine(d, SNES_IPSR_ITEM_ROW, i, line, " changes sign at %.2g%% of it, which frees its unknown", percent);
  return IPSRLine(d, SNES_IPSR_ITEM_UNKNOWN, i, line, " meets its %s %s %g at %.2g%% of it, on the way to %.6g",
                  down ? "lower" : "upper",
                  end == d->at[down ? IPSR_LOWER_BOUND : IPSR_UPPER_BOUND][i] ? "bound" : "limit", (double)end, percent,
                  (double)(d->at[IPSR_X][i] + d->extra[0][i]));
}

/* What the line search noted in the solve's first attempt */
static PetscErrorCode ListLastBlockers(const IPSRDiagnosis *d)
{
  char      names[IPSR_NBLOCKERS][IPSR_NAME_SIZE] = {""};
  PetscBool first                                 = PETSC_TRUE;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < IPSR_NBLOCKERS; k++)
    if (d->outcome->blockers[k] >= 0) PetscCall(IPSRDescribeSlack(d->problem, d->outcome->blockers[k], names[k]));
  for (PetscInt k = 0; k < IPSR_NBLOCKERS; k++) {
    PetscInt earlier  = 0;
    int      owner[2] = {names[k][0] != '\0', 0};

    PetscCallMPI(MPI_Comm_rank(PetscObjectComm((PetscObject)d->snes), &owner[1]));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, owner, 1, MPI_2INT, MPI_MAXLOC, PetscObjectComm((PetscObject)d->snes)));
    PetscCallMPI(MPI_Bcast(names[k], IPSR_NAME_SIZE, MPI_CHAR, owner[1], PetscObjectComm((PetscObject)d->snes)));
    while (strcmp(names[earlier], names[k]) != 0) earlier++;
    if (!names[k][0] || earlier < k) continue;
    if (first) PetscCall(PetscViewerASCIIPrintf(d->viewer, "Pairs that blocked the last interior steps:\n"));
    PetscCall(PetscViewerASCIIPrintf(d->viewer, "  %s\n", names[k]));
    first = PETSC_FALSE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRReportStep(IPSRDiagnosis *d)
{
  static const IPSRFinding blocking = {"Pairs that block the Newton step", IPSR_SHOWN, Blocking, DescribeBlock};
  PetscInt                 pairs = 0, terms = 0;
  PetscBool                unique = PETSC_FALSE;
  Vec                      change;

  PetscFunctionBegin;
  if (d->newton.pc) PetscCall(ComputeStep(d, &unique));
  if (unique) {
    PetscCall(VecDuplicate(d->step, &change));
    PetscCall(MatMult(d->J, d->step, change));
    PetscCall(IPSRList(d, &blocking, (Vec[]){d->step, change, NULL}, &pairs));
    PetscCall(IPSRReportBlockingTerms(d, &terms));
    PetscCall(VecDestroy(&change));
  }
  if (!pairs && !terms) PetscCall(ListLastBlockers(d));
  PetscFunctionReturn(PETSC_SUCCESS);
}
