/* What every part of the solver may use: the user's settings, and small aids. Equation numbers are the paper's. */
#ifndef IPSR_BASE_H
#define IPSR_BASE_H

#include "compat.h"

#define IPSR_MAX_MEMORY 32                          /* the largest value of -snes_ipsr_nonmonotone */
#define IPSR_NBLOCKERS  8                           /* steps for which the slack that cut them short is remembered */
#define IPSR_NO_BOUND   1.e20                       /* bounds and limits this far out stand for infinity */
#define IPSR_FINE_GRID  5e4                         /* pairs, from which a front may have hundreds of cells to go */
#define IPSR_ULPS       (8 * PETSC_MACHINE_EPSILON) /* the relative error that a few operations leave */

/* What the user may set */
typedef struct {
  SNESIPSRMethod      method;
  SNESIPSRSigmaType   sigma_type;
  PetscReal           sigma_initial, sigma_max;
  SNESIPSRBarrierType barrier;
  PetscReal           zeta;           /* weight of the error in the potential (23), or PETSC_DECIDE */
  PetscReal           alpha, xi, rho; /* sufficient decrease, first step and its contraction (28), (29) */
  PetscReal           fraction;       /* least fraction of the way to the boundary, or 0 to find it by contraction */
  PetscBool           curved;         /* search along (38) */
  PetscInt            gondzio;        /* most centrality correctors, or PETSC_DECIDE */
  PetscReal           beta_min, beta_max;
  SNESIPSRFormulation formulation;
  PetscBool           finish, warm_start, scaling, regularization, retraction;
  PetscInt            memory;   /* if positive, the natural test may let the potential rise */
  PetscInt            restarts; /* most restarts, or PETSC_DECIDE */
} IPSROptions;

PETSC_INTERN PetscLogEvent  IPSR_Matrix, IPSR_Direction, IPSR_Residual, IPSR_Scale, IPSR_Relax;
PETSC_INTERN PetscErrorCode IPSREventsRegister(void);

static inline PetscBool IPSRIsFinite(PetscReal a)
{
  return (PetscBool)(PetscAbsReal(a) <= PETSC_MAX_REAL);
}

/* In place */
static inline PetscErrorCode IPSRReduce(MPI_Comm comm, MPI_Op op, PetscMPIInt n, PetscReal values[])
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, values, n, MPIU_REAL, op, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode IPSRAnyRank(MPI_Comm comm, PetscBool *flag)
{
  PetscReal any = *flag ? 1 : 0;

  PetscFunctionBegin;
  PetscCall(IPSRReduce(comm, MPIU_MAX, 1, &any));
  *flag = (PetscBool)(any > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* VecGetArrayRead() and its inverse for a vector that may be missing */
static inline PetscErrorCode IPSRGetOptionalArray(Vec v, const PetscScalar *a[])
{
  PetscFunctionBegin;
  *a = NULL;
  if (v) PetscCall(VecGetArrayRead(v, a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode IPSRRestoreOptionalArray(Vec v, const PetscScalar *a[])
{
  PetscFunctionBegin;
  if (v) PetscCall(VecRestoreArrayRead(v, a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A fault that one rank finds, and all must raise */
typedef struct {
  char message[512];
} IPSRFault;

PETSC_INTERN PetscErrorCode IPSRFaultSet(IPSRFault *, const char[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);
PETSC_INTERN PetscErrorCode IPSRFaultRaise(MPI_Comm, IPSRFault *);
PETSC_INTERN PetscErrorCode IPSRFaultRaiseAs(MPI_Comm, PetscErrorCode, IPSRFault *);

#endif
