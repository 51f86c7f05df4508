/* Errors that one rank finds and every rank raises */
#include "base.h"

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
PetscErrorCode IPSRFaultRaiseAs(MPI_Comm comm, PetscErrorCode code, IPSRFault *fault)
{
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

PetscErrorCode IPSRFaultRaise(MPI_Comm comm, IPSRFault *fault)
{
  PetscFunctionBegin;
  PetscCall(IPSRFaultRaiseAs(comm, PETSC_ERR_ARG_WRONG, fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
