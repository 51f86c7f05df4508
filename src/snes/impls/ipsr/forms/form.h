/* What the forms share, and no other folder needs */
#ifndef IPSR_FORM_H
#define IPSR_FORM_H

#include "problem.h"

PETSC_INTERN const IPSRFormOps IPSRBoundsOps, IPSRDisjunctionsOps, IPSRProductsOps;

PETSC_INTERN PetscErrorCode IPSRCheckVector(IPSRProblem, Vec, PetscBool, const char[]);
PETSC_INTERN PetscErrorCode IPSRClaimRow(IPSRProblem, PetscInt, IPSRFault *);
PETSC_INTERN PetscErrorCode IPSRCreateGather(IPSRProblem, PetscInt, const PetscInt[], VecScatter *, Vec *);
PETSC_INTERN PetscErrorCode IPSRGather(VecScatter, Vec, Vec);

#endif
