/* The private state of SNESIPSR. Equation numbers are those of the paper; docs/architecture.md is the map. */
#ifndef IPSR_IMPL_H
#define IPSR_IMPL_H

#include "diagnostics/diagnostics.h"

#define IPSR_NEAR        0.1  /* a move that is small beside the point */
#define IPSR_FINISH_DROP 1e-2 /* of the error, before a finish is tried or tried again */
#define IPSR_MANY_PAIRS  1000 /* in a problem that counts as large */

typedef enum {
  IPSR_PHASE_WARM,     /* active-set steps from the user's guess */
  IPSR_PHASE_INTERIOR, /* potential reduction */
  IPSR_PHASE_FINISH,   /* active-set steps from an interior point, which is kept in reserve */
  IPSR_PHASE_NEWTON    /* active-set steps as a restart */
} IPSRPhase;

/* The parts of the potential (23) at a point */
typedef struct {
  PetscReal infeasibility; /* F'F */
  PetscReal gap;           /* e'G */
  PetscReal psi;           /* the potential; infinite where F is not defined */
} IPSRPotential;

/* What the monitor says of the last iteration */
typedef struct {
  IPSRPhase           phase;
  PetscReal           sigma, length; /* centring, and step length */
  PetscReal           norm;          /* of the whole direction in x, however little of it was taken */
  PetscReal           shift;         /* proximal term */
  PetscInt            correctors;    /* Mehrotra's and Gondzio's that were kept */
  PetscBool           restarted;     /* it began a restart */
  PetscBool           scaled;        /* it chose new scales */
  PetscBool           centred;       /* it fell back on the direction (24) */
  PetscBool           contracted;    /* its first length was refused */
  PetscBool           limited;       /* it pointed beyond a domain limit */
  PetscBool           uphill;        /* the potential rose */
  SNESConvergedReason failure;       /* why no step was taken, if none was */
} IPSRStep;

/* A rung of the ladder of restarts */
typedef struct {
  const char *name;
  IPSRPhase   phase;
  PetscBool   own_scales; /* scale each unknown by the equations it enters, not by a size common to all */
  PetscReal   reach;      /* multiplies the scales of the unknowns, and with them the distance from the bounds */
  PetscBool   cautious;   /* more centring */
  PetscBool   unsearched; /* take the longest step, whatever the potential does */
  PetscBool   scattered;  /* start from a pseudo-random point */
  PetscBool   proximal;   /* add a proximal term that moves with the iterates */
} IPSRAttempt;

/* The state of the decisions in strategy.c */
typedef struct {
  const IPSRAttempt  *attempt;
  PetscInt            restarts;                 /* made in this solve */
  SNESConvergedReason first_failure;            /* why the first attempt ended */
  PetscBool           fresh;                    /* the phase has yet to be started */
  PetscBool           resumed;                  /* the guess is near the last solution */
  PetscBool           near;                     /* no row asks for a move that is large beside the guess */
  PetscReal           first_fnorm, first_error; /* of this attempt */
  PetscReal           record;                   /* least scaled residual of the interior steps */
  PetscReal           mark;                     /* error at the last progress of the interior steps */
  PetscInt            stalled;                  /* interior steps since then */
  PetscReal           interior_norm;            /* of the last interior direction */
  PetscInt            changes;                  /* of regime, in the last guess */
  PetscInt            finishes;                 /* abandoned in this attempt */
  PetscReal           finish_below;             /* the error under which a finish may begin */
  PetscBool           postponed;                /* the end of the solve has been, once */
  PetscBool           must_finish;              /* and that has just happened */
  PetscInt            blockers[IPSR_NBLOCKERS]; /* local slacks that cut the first attempt's last steps short, or -1 */
} IPSRStrategy;

/* A run of active-set steps */
typedef struct {
  PetscInt  steps;
  PetscInt  idle;           /* steps since the last progress */
  PetscInt  fewest_changes; /* of regime */
  PetscReal record;         /* least scaled residual */
  PetscReal norm;           /* of the last direction */
} IPSRProbation;

typedef struct {
  IPSROptions options;
  IPSRProblem problem;
  IPSRNewton  newton;
  PetscReal   zeta;   /* in use */
  PetscReal   weight; /* of F'F in the error (26), which the paper leaves to the units of F */

  /* The iterate, beside snes->vec_sol and snes->vec_func */
  IPSRPhase     phase;
  PetscReal    *w;
  PetscReal    *w_other; /* the trial slacks during a search, and the previous ones after it */
  IPSRPotential potential;
  PetscReal     history[IPSR_MAX_MEMORY]; /* the latest potentials, in a ring */
  PetscInt      nhistory;                 /* how many were ever put there in this attempt */
  PetscReal     sigma;                    /* for Wang's heuristic */
  PetscReal     fnorm, scaled_fnorm;      /* of the user's residual; infinite where F is not defined */
  PetscReal     previous_fnorm, previous_scaled_fnorm;
  PetscReal     shift;      /* the proximal term */
  PetscBool     linearized; /* the Jacobian is that of the current point */

  IPSRDirection direction, spare;
  IPSRDirection predictor; /* only kept for the curved step */
  PetscBool     on_curve;  /* the search follows (38) */
  IPSRStep      step;
  IPSRStrategy  strategy;
  IPSRProbation probation;

  Vec       origin;  /* the user's guess, moved into the box */
  Vec       reserve; /* where to return if active-set steps fail */
  Vec       best;    /* the point of least residual; after a solve, the result */
  PetscReal best_fnorm;
  PetscBool converged; /* the last solve converged */
  Vec       sizes, work[2];
} SNES_IPSR;

static inline PetscBool IPSRIsInterior(const SNES_IPSR *ipsr)
{
  return (PetscBool)(ipsr->phase == IPSR_PHASE_INTERIOR);
}

#define IPSRCurrent(snes) (&(IPSRPoint){(snes)->vec_sol, (snes)->vec_func, ((SNES_IPSR *)(snes)->data)->w})

static inline PetscReal IPSRMu(const SNES_IPSR *ipsr)
{
  return ipsr->problem->n2 > 0 ? ipsr->potential.gap / ipsr->problem->n2 : 0;
}

/* The error (26) */
static inline PetscReal IPSRError(const SNES_IPSR *ipsr)
{
  return ipsr->potential.infeasibility + ipsr->potential.gap;
}

/* The share of it that this attempt has left */
static inline PetscReal IPSRErrorLeft(const SNES_IPSR *ipsr)
{
  return IPSRError(ipsr) / ipsr->strategy.first_error;
}

/* Whether the search first tries a step beyond the boundary, holding back the few bounds that block it */
static inline PetscBool IPSRHasBoldStep(const SNES_IPSR *ipsr)
{
  return (PetscBool)(ipsr->problem->n2 > IPSR_MANY_PAIRS && !ipsr->problem->replaces && !ipsr->on_curve &&
                     ipsr->options.fraction > 0);
}

/* context.c: the context of a SNES. Try gives NULL for another type, where Use raises an error. */
PETSC_INTERN PetscErrorCode IPSRTryContext(SNES, SNES_IPSR **);
PETSC_INTERN PetscErrorCode IPSRUseContext(SNES, SNES_IPSR **);
PETSC_INTERN PetscErrorCode IPSRUseSolvedContext(SNES, SNES_IPSR **);

/* options.c */
PETSC_INTERN PetscErrorCode IPSRAdoptOptions(SNES, const IPSROptions *);
PETSC_INTERN PetscErrorCode SNESSetFromOptions_IPSR(SNES, IPSROptionItems);
PETSC_INTERN PetscErrorCode SNESView_IPSR(SNES, PetscViewer);

/* monitor.c */
PETSC_INTERN PetscErrorCode IPSRMonitor(SNES, PetscInt, PetscReal, PetscViewerAndFormat *);
PETSC_INTERN PetscErrorCode IPSRMonitorCondition(SNES, PetscInt, PetscReal, PetscViewerAndFormat *);

/* report.c, storage.c */
PETSC_INTERN PetscErrorCode IPSRReportFromOptions(SNES);
PETSC_INTERN PetscErrorCode IPSRStorageSetUp(SNES);
PETSC_INTERN PetscErrorCode IPSRStorageReset(SNES);

/* evaluate.c */
PETSC_INTERN PetscErrorCode IPSRMeasure(SNES, Vec, Vec);
PETSC_INTERN PetscErrorCode IPSRPotentialAt(SNES, Vec, PetscReal[], IPSRPotential *);
PETSC_INTERN PetscErrorCode IPSRMoveTo(SNES, Vec);
PETSC_INTERN PetscErrorCode IPSRLinearize(SNES);
PETSC_INTERN PetscErrorCode IPSRSolveFor(SNES, const IPSRDirection *, IPSRDirection *);

/* scaling.c */
PETSC_INTERN PetscErrorCode IPSRScaleUnknowns(SNES);
PETSC_INTERN PetscErrorCode IPSRScaleRows(SNES);

/* start.c */
PETSC_INTERN PetscErrorCode IPSREnterDomain(SNES);
PETSC_INTERN PetscErrorCode IPSRScatter(SNES);
PETSC_INTERN PetscErrorCode IPSRStartInterior(SNES);

/* direction.c */
PETSC_INTERN PetscErrorCode IPSRChooseSigma(SNES);
PETSC_INTERN PetscErrorCode IPSRCentredDirection(SNES);
PETSC_INTERN PetscErrorCode IPSRMehrotraDirection(SNES);
PETSC_INTERN PetscErrorCode IPSRGondzioCorrectors(SNES);

/* trial.c, acceptance.c, linesearch.c */
PETSC_INTERN PetscErrorCode IPSRTrialPoint(SNES, PetscReal, Vec);
PETSC_INTERN PetscErrorCode IPSRJudge(SNESLineSearch, PetscReal, PetscBool, IPSRPotential *, PetscBool *);
PETSC_INTERN PetscErrorCode IPSRLineSearch(SNES);
PETSC_INTERN PetscErrorCode SNESLineSearchCreate_IPSR(SNESLineSearch);

/* convergence.c, solve.c */
PETSC_INTERN PetscErrorCode IPSRConverged(SNES);
PETSC_INTERN PetscErrorCode IPSRNothingToGain(SNES, PetscBool *);
PETSC_INTERN PetscErrorCode SNESSolve_IPSR(SNES);

/* strategy.c, restart.c */
PETSC_INTERN PetscErrorCode    IPSRStrategyBegin(SNES);
PETSC_INTERN PetscErrorCode    IPSRStrategyPrepare(SNES);
PETSC_INTERN PetscErrorCode    IPSRStrategyReview(SNES);
PETSC_INTERN void              IPSREnterInterior(SNES_IPSR *);
PETSC_INTERN PetscErrorCode    IPSRRestart(SNES, SNESConvergedReason);
PETSC_INTERN const IPSRAttempt IPSRLadder[];

/* probation.c */
PETSC_INTERN PetscErrorCode IPSRGuess(SNES, int);
PETSC_INTERN PetscErrorCode IPSREnterActiveSet(SNES, IPSRPhase);
PETSC_INTERN PetscErrorCode IPSRConsiderFinish(SNES);
PETSC_INTERN PetscErrorCode IPSRReviewActiveSetStep(SNES);
PETSC_INTERN PetscBool      IPSRPostponesEnd(SNES);

#endif
