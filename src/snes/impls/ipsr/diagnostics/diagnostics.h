/* Why a solve failed, in the user's terms. This folder is the only one that knows SLEPc. */
#ifndef IPSR_DIAGNOSTICS_H
#define IPSR_DIAGNOSTICS_H

#include "newton/newton.h"

/* What a diagnosis is told of the solve */
typedef struct {
  IPSRProblem     problem;
  IPSRNewton      newton;
  Vec             result, guess;
  const PetscInt *blockers; /* local slacks that cut the first attempt's last steps short, or -1 */
} IPSROutcome;

PETSC_INTERN PetscErrorCode IPSRDiagnose(const IPSROutcome *, PetscBool always, PetscViewer);
PETSC_INTERN PetscErrorCode IPSRViewCondition(IPSRNewton, PetscInt iteration, PetscViewer);

#endif
