/* What the forms have in common */
#include "ipsrimpl.h"

/* Makes a row, by global index, the property of the form that calls */
PetscErrorCode IPSRClaimRow(SNES snes, PetscInt row, IPSRFault *fault)
{
  SNES_IPSR         *ipsr = (SNES_IPSR *)snes->data;
  const PetscInt     i    = row - ipsr->offset;
  const PetscScalar *lower, *upper;
  const char        *objection = NULL;
  char               name[IPSR_NAME_SIZE];

  PetscFunctionBegin;
  if (i < 0 || i >= ipsr->n) {
    PetscCall(IPSRFaultSet(fault,
                           "row %" PetscInt_FMT
                           " is not owned by the rank that declared it, whose rows are [%" PetscInt_FMT
                           ", %" PetscInt_FMT ")",
                           row, ipsr->offset, ipsr->offset + ipsr->n));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(IPSRGetOptionalArray(snes->xl, &lower));
  PetscCall(IPSRGetOptionalArray(snes->xu, &upper));
  if (ipsr->newton.kind[i] == IPSR_ROW_REPLACED) objection = "is already in a disjunction or a sum of products";
  else if (lower && upper && (lower[i] > -IPSR_NO_BOUND || upper[i] < IPSR_NO_BOUND))
    objection = "is already complementary to the bounds of its unknown. To confine an unknown without that, use "
                "SNESIPSRSetDomainLimits()";
  PetscCall(IPSRRestoreOptionalArray(snes->xl, &lower));
  PetscCall(IPSRRestoreOptionalArray(snes->xu, &upper));
  ipsr->newton.kind[i] = IPSR_ROW_REPLACED;
  if (!objection) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSRDescribe(snes, SNES_IPSR_ITEM_ROW, row, name));
  PetscCall(IPSRFaultSet(fault, "%s %s", name, objection));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A scatter of the unknowns that a form's rows depend on. They enter the Newton matrix, whose pattern is thus renewed. */
PetscErrorCode IPSRCreateGather(SNES snes, PetscInt n, const PetscInt unknowns[], VecScatter *gather, Vec *local)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;
  IS         wanted;

  PetscFunctionBegin;
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, n, local));
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, n, unknowns, PETSC_COPY_VALUES, &wanted));
  PetscCall(VecScatterCreate(snes->vec_sol, wanted, *local, NULL, gather));
  PetscCall(ISDestroy(&wanted));
  PetscCall(IPSROperatorDestroy(&ipsr->newton.amat));
  PetscCall(IPSROperatorDestroy(&ipsr->newton.pmat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRGather(VecScatter gather, Vec global, Vec local)
{
  PetscFunctionBegin;
  PetscCall(VecScatterBegin(gather, global, local, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(gather, global, local, INSERT_VALUES, SCATTER_FORWARD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What a local slack belongs to, in the user's terms. The last form whose slacks begin at or before it has its say. */
PetscErrorCode IPSRDescribeSlack(SNES snes, PetscInt slack, char text[IPSR_NAME_SIZE])
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;

  PetscFunctionBegin;
  text[0] = '\0';
  IPSRCallForms(ipsr, describe, snes, slack, text);
  PetscFunctionReturn(PETSC_SUCCESS);
}
