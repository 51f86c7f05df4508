/* Why a solve failed, in the user's terms */
#include "ipsrimpl.h"

PetscErrorCode SNESIPSRDiagnose(SNES snes, PetscViewer viewer)
{
  SNES_IPSR *ipsr;

  PetscFunctionBegin;
  PetscCall(IPSRUseSolvedContext(snes, &ipsr));
  if (!viewer) PetscCall(PetscViewerASCIIGetStdout(PetscObjectComm((PetscObject)snes), &viewer));
  PetscCall(PetscViewerASCIIPrintf(viewer, "The solve ended with %s and a residual of %g\n",
                                   SNESConvergedReasons[snes->reason], (double)snes->norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
