/* From a SNES of any type to the state of the solver, for public functions */
#include "ipsrimpl.h"

PetscErrorCode IPSRTryContext(SNES snes, SNES_IPSR **ipsr)
{
  IPSRProblem problem;

  PetscFunctionBegin;
  PetscCall(IPSRTryProblem(snes, &problem));
  *ipsr = problem ? (SNES_IPSR *)snes->data : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRUseContext(SNES snes, SNES_IPSR **ipsr)
{
  IPSRProblem problem;

  PetscFunctionBegin;
  PetscCall(IPSRUseProblem(snes, &problem));
  *ipsr = (SNES_IPSR *)snes->data;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRUseSolvedContext(SNES snes, SNES_IPSR **ipsr)
{
  IPSRProblem problem;

  PetscFunctionBegin;
  PetscCall(IPSRUseSolvedProblem(snes, &problem));
  *ipsr = (SNES_IPSR *)snes->data;
  PetscFunctionReturn(PETSC_SUCCESS);
}
