/* The user's names for rows, unknowns and disjunctions */
#include "problem.h"

/* "unknown 14 (Q15)", for an item that this rank owns */
PetscErrorCode IPSRDescribe(IPSRProblem problem, SNESIPSRItem item, PetscInt index, char text[IPSR_NAME_SIZE])
{
  static const char *const nouns[]                   = {"row", "unknown", "disjunction"};
  char                     name[IPSR_NAME_SIZE - 48] = "", place[32] = "";
  PetscMPIInt              rank, size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(problem->comm, &rank));
  PetscCallMPI(MPI_Comm_size(problem->comm, &size));
  if (problem->name) PetscCall(problem->name(problem->snes, item, index, name, sizeof(name), problem->name_ctx));
  name[sizeof(name) - 1] = '\0';
  if (item == SNES_IPSR_ITEM_DISJUNCTION && size > 1)
    PetscCall(PetscSNPrintf(place, sizeof(place), " of rank %d", rank));
  PetscCall(PetscSNPrintf(text, IPSR_NAME_SIZE, "%s %" PetscInt_FMT "%s%s%s%s", nouns[item], index, place,
                          name[0] ? " (" : "", name, name[0] ? ")" : ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What a local slack belongs to, in the user's terms. The last form whose slacks begin at or before it has its say. */
PetscErrorCode IPSRDescribeSlack(IPSRProblem problem, PetscInt slack, char text[IPSR_NAME_SIZE])
{
  PetscFunctionBegin;
  text[0] = '\0';
  IPSRCallForms(problem, describe, slack, text);
  PetscFunctionReturn(PETSC_SUCCESS);
}
