/* The Newton system with the slacks eliminated, in the size and layout of the user's problem. This folder is the only
   one that knows KSP and PC. */
#ifndef IPSR_NEWTON_H
#define IPSR_NEWTON_H

#include "forms/problem.h"

#define IPSR_STEP_LIMIT  1.e3                         /* a step to the boundary that is as good as infinite */
#define IPSR_LEAST_SHIFT (16 * PETSC_MACHINE_EPSILON) /* a proximal term that only keeps pivots from being zero */

typedef struct _n_IPSRNewton *IPSRNewton;

typedef struct {
  Vec        dx;
  PetscReal *dw;
  PetscReal *target;  /* what it aims the rows of G at */
  PetscReal  longest; /* step to the boundary, up to IPSR_STEP_LIMIT */
} IPSRDirection;

/* What the solves with the present matrix have shown */
typedef struct {
  PetscReal shift;  /* the proximal term, relative to the scales; a rescue may have raised it */
  PetscInt  solves; /* since the matrix was formed */
  PetscBool direct; /* the linear solver is a factorization */
} IPSRNewtonStatus;

PETSC_INTERN PetscErrorCode IPSRNewtonRegister(void);
PETSC_INTERN PetscErrorCode IPSRNewtonCreate(IPSRProblem, IPSRNewton *);
PETSC_INTERN PetscErrorCode IPSRNewtonReset(IPSRNewton);
PETSC_INTERN PetscErrorCode IPSRNewtonDestroy(IPSRNewton *);

/* Around each solve of the SNES */
PETSC_INTERN PetscErrorCode IPSRNewtonBegin(IPSRNewton);
PETSC_INTERN PetscErrorCode IPSRNewtonEnd(IPSRNewton);

/* One matrix, and any number of solves with it */
PETSC_INTERN PetscErrorCode IPSRNewtonForm(IPSRNewton, const IPSRPoint *, PetscReal shift, PetscBool similar);
PETSC_INTERN PetscErrorCode IPSRNewtonSolve(IPSRNewton, const IPSRDirection *near, IPSRDirection *, PetscBool *failed);
PETSC_INTERN PetscErrorCode IPSRNewtonCorrect(IPSRNewton, Vec rhs, Vec dx, PetscBool *failed);
PETSC_INTERN PetscErrorCode IPSRNewtonRecover(IPSRNewton, IPSRDirection *);
PETSC_INTERN const IPSRNewtonStatus *IPSRNewtonGetStatus(IPSRNewton);

/* held.c: after a solve, the matrix of the guessed regime with no proximal term, and accurate solves with it */
PETSC_INTERN PetscErrorCode IPSRNewtonHold(IPSRNewton, const IPSRPoint *);
PETSC_INTERN PetscErrorCode IPSRNewtonIsHeld(IPSRNewton, PetscBool *);
PETSC_INTERN PetscErrorCode IPSRNewtonSolveHeld(IPSRNewton, PetscBool transpose, Vec rhs, Vec x, PetscBool *failed);

/* entries.c: what the matrices tell. A copy is AIJ, or NULL if there are no entries to copy. */
PETSC_INTERN PetscErrorCode IPSRNewtonMultiplyJacobian(IPSRNewton, Vec, Vec);
PETSC_INTERN PetscErrorCode IPSRNewtonRowSizes(IPSRNewton, Vec unknowns, Vec sizes);
PETSC_INTERN PetscErrorCode IPSRNewtonCopyJacobian(IPSRNewton, PetscBool regime, Mat *, PetscBool *approximate);
PETSC_INTERN PetscErrorCode IPSRNewtonCopyMatrix(IPSRNewton, Mat *);

/* relaxation.c: a cheap look ahead, for the guess of the regime */
PETSC_INTERN PetscErrorCode IPSRNewtonCanRelax(IPSRNewton, PetscBool *);
PETSC_INTERN PetscErrorCode IPSRNewtonRelax(IPSRNewton, const IPSRPoint *, const IPSRPoint *model, PetscBool *helped);

/* pcipsr.c: trades the iterative default for a factorization */
PETSC_INTERN PetscErrorCode PCIPSRSwitchToDirect(PC, PetscBool *);

#endif
