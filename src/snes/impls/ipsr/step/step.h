/* The iterate, and one step from it: start and scales, direction, length, acceptance */
#ifndef IPSR_STEP_H
#define IPSR_STEP_H

#include "newton/newton.h"

/* How an attempt takes its interior steps */
typedef struct {
  PetscBool own_scales; /* each unknown is measured by the rows that it enters, not by a size common to all */
  PetscBool steady;     /* rows with a bound keep their first scales, and the proximal term is slow to fade */
  PetscBool unsearched; /* any step is taken at which F is defined */
  PetscReal shift;      /* the first proximal term */
} IPSRStyle;

/* The parts of the potential (23) at a point */
typedef struct {
  PetscReal infeasibility; /* F'F */
  PetscReal gap;           /* e'G */
  PetscReal psi;           /* the potential; infinite where F is not defined */
} IPSRPotential;

/* A trial point of the search, and what it came to */
typedef struct {
  IPSRPoint     point;
  PetscReal     length;
  IPSRPotential potential; /* of an interior step */
  IPSRNorms     norms;     /* of an active-set step */
  PetscBool     accepted;
} IPSRTrial;

/* What became of a step */
typedef struct {
  PetscReal           sigma;         /* centring */
  PetscReal           first, length; /* the step length that was tried first, and the one taken */
  PetscReal           norm;          /* of the whole direction in x, however little of it was taken */
  PetscReal           scaled_norm;   /* the same, in the scales of the unknowns */
  PetscReal           shift;         /* proximal term */
  PetscInt            correctors;    /* Mehrotra's and Gondzio's that were kept */
  PetscBool           scaled;        /* it chose new scales */
  PetscBool           centred;       /* it fell back on the direction (24) */
  PetscBool           uphill;        /* the potential rose */
  SNESConvergedReason failure;       /* why no step was taken, if none was */
} IPSRStep;

/* The loop reads it, and sets style, interior, trusted and allowance; all else is written in this folder only */
typedef struct _n_IPSRIterate {
  IPSRProblem        problem;
  IPSRNewton         newton;
  const IPSROptions *options;
  IPSRStyle          style;
  PetscBool          interior; /* the next step is an interior one, not an active-set step */
  PetscBool          trusted;  /* or an active-set step that needs no search */

  IPSRPoint     point;      /* x and f are the SNES's own vectors */
  PetscReal    *w_other;    /* the trial slacks during a search, and the previous ones after it */
  IPSRNorms     norms;      /* at the point */
  PetscBool     linearized; /* the Jacobian is that of the point */
  IPSRPotential potential;
  PetscReal     zeta, weight;  /* of the error in (23), and of F'F in the error (26) */
  PetscReal     first_error;   /* of the interior steps */
  PetscReal     sigma;         /* for Wang's heuristic */
  PetscReal     shift;         /* the proximal term, relative to the scales */
  PetscReal     decay;         /* by which the last step divided it */
  PetscBool     measured;      /* the unknowns have been scaled at this point */
  PetscReal     distance;      /* there, the largest move that a row asks for, beside the largest unknown */
  PetscBool     elastic;       /* no slack cuts the step short: their forms retract them all */
  PetscInt      loose;         /* steps in a row that moved far for a small residual */
  PetscReal     last_residual; /* scaled, after the step before */
  IPSRScales    first_scales;  /* as the attempt chose them; the problem's own vectors until those first follow */
  PetscReal     moved;         /* since the scales were chosen, relative to them */

  IPSRDirection direction, spare;
  IPSRDirection predictor; /* only kept for the curved step */
  PetscBool     on_curve;  /* the search follows (38) */
  IPSRStep      step;
  PetscReal     allowance;                /* how far this iteration may still move x, by the user's limit */
  PetscInt      blockers[IPSR_NBLOCKERS]; /* local slacks that cut the last steps short, or -1 */
  Vec           base;                     /* x during a search: callbacks may write to the solution vector */
  Vec           work[2];                  /* never carry values from one function to another */
} * IPSRIterate;

static inline PetscReal IPSRMu(IPSRIterate it)
{
  return it->problem->n2 > 0 ? it->potential.gap / it->problem->n2 : 0;
}

/* The error (26) */
static inline PetscReal IPSRError(const IPSRPotential *potential)
{
  return potential->infeasibility + potential->gap;
}

/* The share of it that the interior steps have left */
static inline PetscReal IPSRErrorLeft(IPSRIterate it)
{
  return it->first_error > 0 ? IPSRError(&it->potential) / it->first_error : 0;
}

/* iterate.c */
PETSC_INTERN PetscErrorCode IPSRIterateCreate(IPSRProblem, IPSRNewton, IPSRIterate *);
PETSC_INTERN PetscErrorCode IPSRIterateSetUp(IPSRIterate, Vec x, Vec f);
PETSC_INTERN PetscErrorCode IPSRIterateReset(IPSRIterate);
PETSC_INTERN PetscErrorCode IPSRIterateDestroy(IPSRIterate *);
PETSC_INTERN PetscErrorCode IPSRMoveTo(IPSRIterate, Vec);
PETSC_INTERN PetscErrorCode IPSRLinearize(IPSRIterate);
PETSC_INTERN PetscErrorCode IPSRPotentialAt(IPSRIterate, const IPSRPoint *, IPSRPotential *);

/* scaling.c, follow.c, start.c */
PETSC_INTERN PetscErrorCode IPSRScaleUnknowns(IPSRIterate);
PETSC_INTERN PetscErrorCode IPSRScaleRows(IPSRIterate);
PETSC_INTERN PetscErrorCode IPSRMeasureRows(IPSRIterate, Vec unknowns, Vec rows);
PETSC_INTERN PetscErrorCode IPSRFollowPoint(IPSRIterate);
PETSC_INTERN PetscErrorCode IPSREnterDomain(IPSRIterate);
PETSC_INTERN PetscErrorCode IPSRStartInterior(IPSRIterate, PetscReal distance);

/* rows.c */
PETSC_INTERN PetscErrorCode IPSRWorstRows(IPSRIterate, PetscReal noise, PetscReal *beside, PetscReal *outright);
PETSC_INTERN PetscErrorCode IPSRNewtonDistance(IPSRIterate, PetscReal *);

/* direction.c */
PETSC_INTERN PetscErrorCode IPSRFormMatrix(IPSRIterate, PetscBool similar);
PETSC_INTERN PetscErrorCode IPSRChooseSigma(IPSRIterate);
PETSC_INTERN PetscErrorCode IPSRCentredDirection(IPSRIterate);
PETSC_INTERN PetscErrorCode IPSRMehrotraDirection(IPSRIterate);
PETSC_INTERN PetscErrorCode IPSRGondzioCorrectors(IPSRIterate);
PETSC_INTERN PetscErrorCode IPSRActiveSetDirection(IPSRIterate);
PETSC_INTERN void           IPSRLearnFromStep(IPSRIterate);

/* trial.c, acceptance.c, linesearch.c */
PETSC_INTERN PetscErrorCode IPSRTrialPoint(IPSRIterate, IPSRTrial *);
PETSC_INTERN PetscErrorCode IPSRJudge(IPSRIterate, PetscBool lenient, IPSRTrial *);
PETSC_INTERN PetscErrorCode IPSRLineSearch(IPSRIterate);
PETSC_INTERN PetscErrorCode SNESLineSearchCreate_IPSR(SNESLineSearch);

#endif
