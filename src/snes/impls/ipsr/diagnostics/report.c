/* Lists of the worst few rows or unknowns over all ranks, by the user's names */
#include "diagnosis.h"

static PetscErrorCode GetExtras(IPSRDiagnosis *d, const Vec extra[])
{
  PetscFunctionBegin;
  PetscCall(PetscArrayzero(d->extra, PETSC_STATIC_ARRAY_LENGTH(d->extra)));
  for (PetscInt k = 0; extra && extra[k]; k++) PetscCall(VecGetArrayRead(extra[k], &d->extra[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RestoreExtras(IPSRDiagnosis *d, const Vec extra[])
{
  PetscFunctionBegin;
  for (PetscInt k = 0; extra && extra[k]; k++) PetscCall(VecRestoreArrayRead(extra[k], &d->extra[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* v_i = entry(i), where v is not among the extra vectors */
PetscErrorCode IPSRFill(IPSRDiagnosis *d, IPSREntryFn *entry, const Vec extra[], Vec v)
{
  PetscScalar *a;

  PetscFunctionBegin;
  PetscCall(GetExtras(d, extra));
  PetscCall(VecGetArrayWrite(v, &a));
  for (PetscInt i = 0; i < d->problem->n; i++) a[i] = entry(d, i);
  PetscCall(VecRestoreArrayWrite(v, &a));
  PetscCall(RestoreExtras(d, extra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The name of the local row or unknown i, or of disjunction i, and then the formatted text */
PetscErrorCode IPSRLine(const IPSRDiagnosis *d, SNESIPSRItem item, PetscInt i, char line[IPSR_LINE_SIZE],
                        const char format[], ...)
{
  va_list arguments;
  size_t  length;

  PetscFunctionBegin;
  PetscCall(IPSRDescribe(d->problem, item, item == SNES_IPSR_ITEM_DISJUNCTION ? i : d->problem->offset + i, line));
  if (item == SNES_IPSR_ITEM_ROW && d->disjunction_of[i] >= 0 && !strchr(line, '(')) { /* it has no name */
    PetscCall(PetscStrlcat(line, " in ", IPSR_LINE_SIZE));
    PetscCall(IPSRDescribe(d->problem, SNES_IPSR_ITEM_DISJUNCTION, d->disjunction_of[i], line + strlen(line)));
  }
  length = strlen(line);
  va_start(arguments, format);
  /* NOLINTNEXTLINE(clang-analyzer-valist.Uninitialized) */
  (void)vsnprintf(line + length, IPSR_LINE_SIZE - length, format, arguments);
  va_end(arguments);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Prints the item with the highest score, and clears that score */
static PetscErrorCode PrintWorst(const IPSRDiagnosis *d, const IPSRFinding *finding, PetscReal score[])
{
  MPI_Comm    comm                 = PetscObjectComm((PetscObject)d->snes);
  char        line[IPSR_LINE_SIZE] = "";
  PetscInt    worst                = 0;
  PetscMPIInt rank;
  struct {
    double score;
    int    rank;
  } best = {0, 0};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  best.rank = rank;
  for (PetscInt i = 0; i < d->problem->n; i++)
    if (score[i] > score[worst]) worst = i;
  if (d->problem->n) best.score = (double)score[worst];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &best, 1, MPI_DOUBLE_INT, MPI_MAXLOC, comm));
  if (rank == best.rank && d->problem->n) {
    PetscCall(finding->describe(d, worst, line));
    score[worst] = 0;
  }
  PetscCallMPI(MPI_Bcast(line, IPSR_LINE_SIZE, MPI_CHAR, best.rank, comm));
  PetscCall(PetscViewerASCIIPrintf(d->viewer, "  %s\n", line));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Prints nothing if no item has the fault. The number that have it is returned, unless found is NULL. */
PetscErrorCode IPSRList(IPSRDiagnosis *d, const IPSRFinding *finding, const Vec extra[], PetscInt *found)
{
  PetscReal *score;
  PetscInt   count = 0;

  PetscFunctionBegin;
  PetscCall(GetExtras(d, extra));
  PetscCall(PetscMalloc1(d->problem->n, &score));
  for (PetscInt i = 0; i < d->problem->n; i++) {
    score[i] = finding->score(d, i);
    if (score[i] > 0) count++;
    else score[i] = 0;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &count, 1, MPIU_INT, MPI_SUM, PetscObjectComm((PetscObject)d->snes)));
  if (count && d->viewer) {
    PetscCall(PetscViewerASCIIPrintf(d->viewer, "%s:\n", finding->heading));
    for (PetscInt k = 0; k < PetscMin(count, finding->shown); k++) PetscCall(PrintWorst(d, finding, score));
    if (count > finding->shown)
      PetscCall(PetscViewerASCIIPrintf(d->viewer, "  and %" PetscInt_FMT " more\n", count - finding->shown));
  }
  PetscCall(PetscFree(score));
  PetscCall(RestoreExtras(d, extra));
  if (found) *found = count;
  PetscFunctionReturn(PETSC_SUCCESS);
}
