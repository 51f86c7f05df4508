/* What the forms have in common */
#include "form.h"

PetscErrorCode IPSRTryProblem(SNES snes, IPSRProblem *problem)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(snes, SNES_CLASSID, 1);
  *problem = NULL;
  PetscTryMethod(snes, "SNESIPSRGetProblem_C", (SNES, IPSRProblem *), (snes, problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRUseProblem(SNES snes, IPSRProblem *problem)
{
  PetscFunctionBegin;
  PetscCall(IPSRTryProblem(snes, problem));
  PetscCheck(*problem, PetscObjectComm((PetscObject)snes), PETSC_ERR_ARG_WRONGSTATE,
             "This call needs a SNES of type ipsr, not %s: use SNESSetType() or -snes_type ipsr first",
             ((PetscObject)snes)->type_name ? ((PetscObject)snes)->type_name : "one without a type");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRUseSolvedProblem(SNES snes, IPSRProblem *problem)
{
  PetscFunctionBegin;
  PetscCall(IPSRUseProblem(snes, problem));
  PetscCheck((*problem)->solved, PetscObjectComm((PetscObject)snes), PETSC_ERR_ORDER, "Call SNESSolve() first");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Raises an error unless v, if given, is laid out like the unknowns */
PetscErrorCode IPSRCheckSize(IPSRProblem problem, Vec v, const char what[])
{
  IPSRFault fault = {""};
  PetscInt  n;

  PetscFunctionBegin;
  if (!v) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(v, &n));
  if (n != problem->n)
    PetscCall(IPSRFaultSet(&fault,
                           "The vector of %ss has %" PetscInt_FMT " entries on a rank with %" PetscInt_FMT " unknowns",
                           what, n, problem->n));
  PetscCall(IPSRFaultRaise(problem->comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Raises an error also if v holds a NaN or, if it must be finite, an infinity */
PetscErrorCode IPSRCheckVector(IPSRProblem problem, Vec v, PetscBool finite, const char what[])
{
  IPSRFault          fault = {""};
  const PetscScalar *a;
  char               name[IPSR_NAME_SIZE];

  PetscFunctionBegin;
  if (!v) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSRCheckSize(problem, v, what));
  PetscCall(VecGetArrayRead(v, &a));
  for (PetscInt i = 0; i < problem->n && !fault.message[0]; i++) {
    if (IPSRIsFinite(a[i]) || (!finite && !PetscIsNanReal(a[i]))) continue;
    PetscCall(IPSRDescribe(problem, SNES_IPSR_ITEM_UNKNOWN, problem->offset + i, name));
    PetscCall(IPSRFaultSet(&fault, "The %s of %s is %s", what, name, PetscIsNanReal(a[i]) ? "NaN" : "infinite"));
  }
  PetscCall(VecRestoreArrayRead(v, &a));
  PetscCall(IPSRFaultRaise(problem->comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes a row, by global index, the property of the form that calls */
PetscErrorCode IPSRClaimRow(IPSRProblem problem, PetscInt row, IPSRFault *fault)
{
  const PetscInt     i = row - problem->offset;
  const PetscScalar *lower, *upper;
  const char        *objection = NULL;
  char               name[IPSR_NAME_SIZE];

  PetscFunctionBegin;
  if (i < 0 || i >= problem->n) {
    PetscCall(IPSRFaultSet(fault,
                           "row %" PetscInt_FMT
                           " is not owned by the rank that declared it, whose rows are [%" PetscInt_FMT
                           ", %" PetscInt_FMT ")",
                           row, problem->offset, problem->offset + problem->n));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(IPSRGetOptionalArray(problem->snes->xl, &lower));
  PetscCall(IPSRGetOptionalArray(problem->snes->xu, &upper));
  if (problem->kind[i] == IPSR_ROW_REPLACED) objection = "is already in a disjunction or a sum of products";
  else if (lower && upper && (lower[i] > -IPSR_NO_BOUND || upper[i] < IPSR_NO_BOUND))
    objection = "is already complementary to the bounds of its unknown. To confine an unknown without that, use "
                "SNESIPSRSetDomainLimits()";
  PetscCall(IPSRRestoreOptionalArray(problem->snes->xl, &lower));
  PetscCall(IPSRRestoreOptionalArray(problem->snes->xu, &upper));
  problem->kind[i] = IPSR_ROW_REPLACED;
  if (!objection) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSRDescribe(problem, SNES_IPSR_ITEM_ROW, row, name));
  PetscCall(IPSRFaultSet(fault, "%s %s", name, objection));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A scatter of the unknowns that a form's rows depend on. They enter the Newton matrix, whose pattern is thus renewed. */
PetscErrorCode IPSRCreateGather(IPSRProblem problem, PetscInt n, const PetscInt unknowns[], VecScatter *gather,
                                Vec *local)
{
  IS wanted;

  PetscFunctionBegin;
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, n, local));
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, n, unknowns, PETSC_COPY_VALUES, &wanted));
  PetscCall(VecScatterCreate(problem->work, wanted, *local, NULL, gather));
  PetscCall(ISDestroy(&wanted));
  problem->pattern++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRGather(VecScatter gather, Vec global, Vec local)
{
  PetscFunctionBegin;
  PetscCall(VecScatterBegin(gather, global, local, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(gather, global, local, INSERT_VALUES, SCATTER_FORWARD));
  PetscFunctionReturn(PETSC_SUCCESS);
}
