/* What comes next, and when to stop */
#ifndef IPSR_STRATEGY_H
#define IPSR_STRATEGY_H

#include "step/step.h"

#define IPSR_NEAR 0.1 /* a move that is small beside the point */

typedef enum {
  IPSR_PHASE_WARM,     /* active-set steps from the user's guess */
  IPSR_PHASE_INTERIOR, /* potential reduction */
  IPSR_PHASE_NEWTON,   /* active-set steps as a fallback */
  IPSR_PHASE_FINISH    /* active-set steps from an interior point, which is kept in reserve */
} IPSRPhase;

/* A run of active-set steps, and the evidence for beginning one */
typedef struct {
  IPSRPhase phase;
  PetscBool resumed;        /* the guess is near the last solution */
  PetscBool relaxes;        /* each unknown pushes its own row up, so that sweeps can mend a guess */
  PetscBool swept, mended;  /* they converged before the last guess of the regime, and before the first */
  PetscBool venture;        /* the guess is poor, and active-set steps are tried because they are cheap */
  PetscReal last_error;     /* at the start of the interior steps, or when they were last left */
  PetscInt  finishes;       /* that were abandoned */
  PetscInt  steps, idle;    /* in this run, and since its last progress */
  PetscInt  changes;        /* of regime, in the last guess */
  PetscInt  fewest_changes; /* in this run */
  PetscReal record, before; /* its least scaled residual, and that before the last step */
  PetscReal norm;           /* of the last direction */
  PetscReal distance;       /* scaled, that a warm start which crawls may still have to go; else infinite */
  Vec       reserve;        /* where to return if it fails */
} IPSRProbation;

typedef struct {
  const char         *attempt;       /* the name of the fallback that the next step begins, or NULL */
  PetscInt            restarts;      /* made in this solve */
  SNESConvergedReason first_failure; /* why the first attempt ended */
  PetscBool           fresh;         /* the phase has yet to be started */
  PetscBool           postponed;     /* the end of the solve has been, for a finish */
  PetscReal           mark, fmark;   /* the error and the residual at the last progress of the interior steps */
  PetscInt            stalled;       /* interior steps since then */
  PetscReal           horizon;       /* a norm of x at which the attempt has run off to infinity */
  IPSRProbation       probation;
  Vec                 origin; /* the user's guess, moved into the box */
  Vec                 best;   /* the point of least residual; after a solve, the result */
  PetscReal           best_fnorm;
  PetscBool           converged; /* the last solve has */
} IPSRStrategy;

/* What the stopping test remembers. It outlasts a reset, as a sequence of grids is one series of solves. */
typedef struct {
  PetscBool stock;          /* the test is PETSc's own, and runs at every iteration */
  PetscBool used;           /* a solve has ended before, */
  PetscReal last_fnorm;     /* converged at this residual, or 0 */
  PetscReal previous_fnorm; /* of the iteration before */
} IPSRStopping;

/* strategy.c */
PETSC_INTERN PetscErrorCode IPSRStrategyBegin(IPSRStrategy *, IPSRIterate);
PETSC_INTERN PetscErrorCode IPSRStrategyPrepare(IPSRStrategy *, IPSRIterate);
PETSC_INTERN PetscErrorCode IPSRStrategyReview(IPSRStrategy *, const IPSRStopping *, IPSRIterate,
                                               SNESConvergedReason *);
PETSC_INTERN PetscErrorCode IPSRStrategyReset(IPSRStrategy *);

/* probation.c */
PETSC_INTERN PetscErrorCode IPSRBeginActiveSet(IPSRProbation *, IPSRIterate, IPSRPhase);
PETSC_INTERN PetscErrorCode IPSRConsiderWarmStart(IPSRProbation *, IPSRIterate);
PETSC_INTERN PetscErrorCode IPSRConsiderFinish(IPSRProbation *, IPSRIterate, PetscBool forced);
PETSC_INTERN PetscErrorCode IPSRReviewActiveSetStep(IPSRProbation *, IPSRIterate, PetscBool *abandoned);

/* convergence.c */
PETSC_INTERN PetscErrorCode IPSRStoppingSetUp(IPSRStopping *, SNES);
PETSC_INTERN PetscErrorCode IPSRConverged(IPSRStopping *, IPSRIterate, SNESConvergedReason *);
PETSC_INTERN PetscErrorCode IPSRLastWord(const IPSRStopping *, IPSRIterate, SNESConvergedReason *);

#endif
