/* Messages in the user's terms: names for rows, unknowns and disjunctions, and errors raised on every rank */
#include "ipsrimpl.h"

/*@C
  SNESIPSRSetNames - Gives the rows, unknowns and disjunctions the names that messages and diagnoses use

  Logically Collective

  Input Parameters:
+ snes - the `SNES`
. name - writes the name of an item, or leaves it empty to have the item known by its number
- ctx  - passed to `name`

  Level: intermediate

  Note:
  Rows and unknowns are asked for by global index, and disjunctions by their number on the rank. Only the owner is
  asked, so `name` must not communicate.

.seealso: `SNESIPSR`, `SNESIPSRDiagnose()`
@*/
PetscErrorCode SNESIPSRSetNames(SNES snes, SNESIPSRNameFn *name, void *ctx)
{
  SNES_IPSR *ipsr;

  PetscFunctionBegin;
  PetscCall(IPSRTryContext(snes, &ipsr));
  if (!ipsr) PetscFunctionReturn(PETSC_SUCCESS);
  ipsr->name     = name;
  ipsr->name_ctx = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* "unknown 14 (Q15)", for an item that this rank owns */
PetscErrorCode IPSRDescribe(SNES snes, SNESIPSRItem item, PetscInt index, char text[IPSR_NAME_SIZE])
{
  static const char *const nouns[]                   = {"row", "unknown", "disjunction"};
  SNES_IPSR               *ipsr                      = (SNES_IPSR *)snes->data;
  char                     name[IPSR_NAME_SIZE - 48] = "", place[32] = "";
  PetscMPIInt              rank, size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PetscObjectComm((PetscObject)snes), &rank));
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)snes), &size));
  if (ipsr->name) PetscCall(ipsr->name(snes, item, index, name, sizeof(name), ipsr->name_ctx));
  name[sizeof(name) - 1] = '\0';
  if (item == SNES_IPSR_ITEM_DISJUNCTION && size > 1)
    PetscCall(PetscSNPrintf(place, sizeof(place), " of rank %d", rank));
  PetscCall(PetscSNPrintf(text, IPSR_NAME_SIZE, "%s %" PetscInt_FMT "%s%s%s%s", nouns[item], index, place,
                          name[0] ? " (" : "", name, name[0] ? ")" : ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Records the first fault that this rank finds */
PetscErrorCode IPSRFaultSet(IPSRFault *fault, const char format[], ...)
{
  va_list        arguments;
  PetscErrorCode ierr;

  PetscFunctionBegin;
  if (fault->message[0]) PetscFunctionReturn(PETSC_SUCCESS);
  va_start(arguments, format);
  ierr = PetscVSNPrintf(fault->message, sizeof(fault->message), format, NULL, arguments);
  va_end(arguments);
  PetscCall(ierr);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Raises the fault of the lowest rank that has one, on all ranks */
PetscErrorCode IPSRFaultRaiseAs(SNES snes, PetscErrorCode code, IPSRFault *fault)
{
  MPI_Comm    comm = PetscObjectComm((PetscObject)snes);
  PetscMPIInt rank, size, finder;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  finder = fault->message[0] ? rank : size;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &finder, 1, MPI_INT, MPI_MIN, comm));
  if (finder == size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Bcast(fault->message, (PetscMPIInt)sizeof(fault->message), MPI_CHAR, finder, comm));
  SETERRQ(comm, code, "%s", fault->message);
}

PetscErrorCode IPSRFaultRaise(SNES snes, IPSRFault *fault)
{
  PetscFunctionBegin;
  PetscCall(IPSRFaultRaiseAs(snes, PETSC_ERR_ARG_WRONG, fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
