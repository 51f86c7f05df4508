/* What a TS must be kept from */
#ifndef IPSR_TIMESTEPPER_H
#define IPSR_TIMESTEPPER_H

#include "forms/problem.h"

/* After each solve */
PETSC_INTERN PetscErrorCode IPSRProtectTimeStepper(IPSRProblem);

#endif
