/* Which kind of step comes next. An arrow to the right is progress, and one back or down is the want of it.

     guess --> warm start --> interior steps <--> finish
                                    |
                                    +--> own scales --> Newton's method --> pseudo-time                               */
#include "strategy.h"

#define PROGRESS    0.5  /* the factor by which the error or the residual must fall ... */
#define STALL_LIMIT 60   /* ... within this many interior steps: pseudo-time needs dozens to cross a hump, */
#define JAMMED      1e-6 /* but a step shorter than this, or far out, ... */
#define JAM_WEIGHT  5    /* ... counts for several */
#define PATIENCE    10   /* steps for each unknown and one more: a tiny problem has few humps */
#define UNSTEADY    25   /* steps without progress, after which the scales are suspected of chasing the point */
#define RUNAWAY     1e12 /* an error, in the scales of the start, at which the steps are heading for a pole */
#define FAR_OUT     1e-5 /* of the horizon: beyond what poorly chosen units explain */
#define MOST_SHIFT  1e6  /* a proximal term beyond which a failed search is final */
#define UNSOLVED    1e-7 /* a scaled residual that is no rounding error, */
#define DEAD_END    100  /* and so many times the root of the error that interior steps will not remove it */
#define FINISH_ROOM 4    /* iterations that a finish may take before it is abandoned */

/* Each fallback answers one way in which the first attempt fails, and begins again at the guess */
static const struct {
  const char *name;
  IPSRStyle   style;
  PetscBool   active_set;
} attempts[] = {
    {NULL, {.shift = 0}, PETSC_FALSE},
    {"own scales", {.own_scales = PETSC_TRUE}, PETSC_FALSE}, /* the unknowns differ widely in size */
    {"Newton", {.unsearched = PETSC_TRUE}, PETSC_TRUE}, /* the way leads over a ridge, or the interior is singular */
    {"pseudo-time", {.steady = PETSC_TRUE, .shift = 1}, PETSC_FALSE}, /* the first long steps lead astray */
};

/* Whether the guess is near the result of the last solve, as in time stepping and continuation */
static PetscErrorCode IsResumed(IPSRStrategy *strategy, IPSRIterate it, PetscBool *resumed)
{
  PetscReal distance = PETSC_INFINITY;

  PetscFunctionBegin;
  if (strategy->converged) {
    PetscCall(VecAXPY(strategy->best, -1, it->point.x));
    PetscCall(VecNorm(strategy->best, NORM_2, &distance));
  }
  *resumed = (PetscBool)(distance <= IPSR_NEAR * it->norms.x);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Step 1, but for the slacks: moves the guess into the domain */
PetscErrorCode IPSRStrategyBegin(IPSRStrategy *strategy, IPSRIterate it)
{
  Vec *const vectors[] = {&strategy->origin, &strategy->best};
  PetscBool  resumed   = PETSC_FALSE;

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vectors); k++)
    if (!*vectors[k]) PetscCall(VecDuplicate(it->point.x, vectors[k]));
  it->style = attempts[0].style;
  PetscCall(IPSREnterDomain(it));
  PetscCall(IsResumed(strategy, it, &resumed));
  *strategy = (IPSRStrategy){.fresh      = PETSC_TRUE,
                             .probation  = {.phase    = IPSR_PHASE_WARM,
                                            .resumed  = resumed,
                                            .distance = PETSC_INFINITY,
                                            .reserve  = strategy->probation.reserve},
                             .origin     = strategy->origin,
                             .best       = strategy->best,
                             .best_fnorm = (PetscReal)INFINITY};
  PetscCall(VecCopy(it->point.x, strategy->origin));
  PetscCall(VecCopy(it->point.x, strategy->best));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRStrategyReset(IPSRStrategy *strategy)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&strategy->origin));
  PetscCall(VecDestroy(&strategy->best));
  PetscCall(VecDestroy(&strategy->probation.reserve));
  strategy->converged = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Begins an attempt, or the interior part of the first one, at the current point */
static PetscErrorCode Start(IPSRStrategy *strategy, IPSRIterate it)
{
  IPSRProbation  *probation = &strategy->probation;
  const PetscBool may_warm  = (PetscBool)(probation->phase == IPSR_PHASE_WARM);

  PetscFunctionBegin;
  strategy->fresh  = PETSC_FALSE;
  probation->phase = IPSR_PHASE_INTERIOR;
  it->interior     = PETSC_FALSE;
  PetscCall(IPSRLinearize(it));
  if (!it->step.failure) PetscCall(IPSRScaleUnknowns(it));
  if (!it->step.failure) PetscCall(IPSRNewtonCanRelax(it->newton, &probation->relaxes));
  if (!it->step.failure && may_warm) PetscCall(IPSRConsiderWarmStart(probation, it));
  if (!it->step.failure && attempts[strategy->restarts].active_set && it->problem->n2 > 0) {
    PetscCall(IPSRScaleRows(it));
    PetscCall(IPSRBeginActiveSet(probation, it, IPSR_PHASE_NEWTON));
  }
  if (probation->phase != IPSR_PHASE_INTERIOR) PetscFunctionReturn(PETSC_SUCCESS);
  it->step.failure = SNES_CONVERGED_ITERATING; /* a Jacobian that is undefined on a face may be defined inside */
  PetscCall(IPSRStartInterior(it, probation->distance));
  probation->distance = PETSC_INFINITY;
  PetscCall(VecNorm(it->problem->scales.unknowns, NORM_2, &strategy->horizon));
  strategy->horizon /= PETSC_MACHINE_EPSILON;
  strategy->mark = probation->last_error = it->first_error;
  strategy->fmark                        = it->norms.plain;
  strategy->stalled = probation->finishes = 0;
  probation->norm                         = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Called at the start of each iteration; leaves the derivatives at hand, or a failure */
PetscErrorCode IPSRStrategyPrepare(IPSRStrategy *strategy, IPSRIterate it)
{
  PetscFunctionBegin;
  if (strategy->fresh) PetscCall(Start(strategy, it));
  else PetscCall(IPSRLinearize(it));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the steps at hand for interior ones from x. Under a limit on the length of steps the iterate cannot jump, and
   begins afresh where it is. */
static PetscErrorCode Return(IPSRStrategy *strategy, IPSRIterate it, Vec x, PetscBool fresh)
{
  const PetscBool stays = (PetscBool)(IPSRLongestMove(it->problem->snes->linesearch) < PETSC_INFINITY);

  PetscFunctionBegin;
  strategy->fresh           = (PetscBool)(fresh || stays);
  strategy->probation.phase = IPSR_PHASE_INTERIOR;
  it->interior              = PETSC_TRUE;
  IPSRReleaseRegime(it->problem);
  PetscCall(IPSRMoveTo(it, stays ? it->point.x : x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Goes on to the next fallback, or ends the solve with the reason why the first attempt failed */
static PetscErrorCode FallBack(IPSRStrategy *strategy, IPSRIterate it, SNESConvergedReason why,
                               SNESConvergedReason *reason)
{
  const PetscInt last = (PetscInt)PETSC_STATIC_ARRAY_LENGTH(attempts) - (it->options->regularization ? 1 : 2);

  PetscFunctionBegin;
  if (!strategy->restarts) strategy->first_failure = why;
  if (strategy->restarts == last || strategy->restarts == it->options->restarts) {
    *reason = strategy->first_failure;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  strategy->attempt = attempts[++strategy->restarts].name;
  it->style         = attempts[strategy->restarts].style;
  it->shift         = 0;
  PetscCall(Return(strategy, it, strategy->origin, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error (26) has all but vanished while the user's residual has not, as on a jump between regimes */
static PetscBool AtDeadEnd(const IPSRStrategy *strategy, IPSRIterate it)
{
  const PetscReal error = IPSRError(&it->potential);
  const PetscBool finish_tried =
      (PetscBool)(!it->options->finish || strategy->probation.finishes > 0 || error < PETSC_MACHINE_EPSILON);

  return (PetscBool)(it->problem->n2 > 0 && finish_tried &&
                     it->norms.scaled > PetscMax(UNSOLVED, DEAD_END * PetscSqrtReal(error)));
}

/* Scales that follow the point can hide a fall of the residual from the error, so either counts as progress. On the
   way to infinity they lower the error by themselves. */
static PetscBool HasStalled(IPSRStrategy *strategy, IPSRIterate it)
{
  const PetscReal error = IPSRError(&it->potential), N = it->problem->N;
  const PetscBool far = (PetscBool)(it->norms.x > FAR_OUT * strategy->horizon);

  if ((error < PROGRESS * strategy->mark && !far) || it->norms.plain < PROGRESS * strategy->fmark) {
    strategy->mark    = PetscMin(strategy->mark, error);
    strategy->fmark   = PetscMin(strategy->fmark, it->norms.plain);
    strategy->stalled = 0;
  } else strategy->stalled += it->step.length < JAMMED || far ? JAM_WEIGHT : 1;
  if (strategy->stalled >= UNSTEADY && it->problem->n2 > 0) it->style.steady = PETSC_TRUE;
  if (it->problem->snes->ops->converged == SNESConvergedSkip) return PETSC_FALSE;
  if (error > RUNAWAY * PetscMax(it->first_error, 1)) return PETSC_TRUE;
  return (PetscBool)(strategy->stalled >= PetscMin(STALL_LIMIT, PATIENCE * (N + 1)) || it->norms.x > strategy->horizon);
}

static PetscErrorCode ReviewInteriorStep(IPSRStrategy *strategy, IPSRIterate it, SNESConvergedReason *reason)
{
  const SNESConvergedReason failure = it->step.failure;
  const PetscBool damped = (PetscBool)(failure == SNES_DIVERGED_LINE_SEARCH && it->shift > 0 && it->shift < MOST_SHIFT);

  PetscFunctionBegin;
  if (failure == SNES_DIVERGED_LINE_SEARCH) it->problem->snes->numFailures++;
  if (it->interior && AtDeadEnd(strategy, it)) {
    IPSRCallForms(it->problem, dead_end, it->norms.scaled);
    PetscCall(FallBack(strategy, it, SNES_DIVERGED_LOCAL_MIN, reason));
  } else if (failure && !damped) PetscCall(FallBack(strategy, it, failure, reason));
  else if (HasStalled(strategy, it)) PetscCall(FallBack(strategy, it, SNES_DIVERGED_LOCAL_MIN, reason));
  else if (!failure) PetscCall(IPSRConsiderFinish(&strategy->probation, it, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReviewActiveSetStep(IPSRStrategy *strategy, IPSRIterate it, SNESConvergedReason *reason)
{
  IPSRProbation *probation = &strategy->probation;
  PetscBool      abandoned;

  PetscFunctionBegin;
  PetscCall(IPSRReviewActiveSetStep(probation, it, &abandoned));
  if (!abandoned) PetscFunctionReturn(PETSC_SUCCESS);
  probation->last_error = IPSRError(&it->potential);
  probation->finishes++;
  if (probation->phase == IPSR_PHASE_NEWTON) PetscCall(FallBack(strategy, it, SNES_DIVERGED_LOCAL_MIN, reason));
  else if (probation->venture) PetscCall(Return(strategy, it, strategy->origin, PETSC_TRUE));
  else PetscCall(Return(strategy, it, probation->reserve, (PetscBool)(probation->phase == IPSR_PHASE_WARM)));
  probation->venture = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Called after each iteration, with the verdict of the stopping test. It may move the point, or change the verdict: a
   converged interior point is not on its bounds, so it gets one try at a finish before the solve ends. */
PetscErrorCode IPSRStrategyReview(IPSRStrategy *strategy, const IPSRStopping *stopping, IPSRIterate it,
                                  SNESConvergedReason *reason)
{
  SNES            snes = it->problem->snes;
  const PetscBool unfinished =
      (PetscBool)(it->interior && it->options->finish && it->problem->n2 > 0 && it->norms.plain > 0);

  PetscFunctionBegin;
  strategy->attempt = NULL;
  if (*reason > 0 && unfinished && stopping->stock && !strategy->postponed &&
      snes->iter + FINISH_ROOM < snes->max_its) {
    *reason             = SNES_CONVERGED_ITERATING;
    strategy->postponed = PETSC_TRUE;
    PetscCall(IPSRConsiderFinish(&strategy->probation, it, PETSC_TRUE));
  } else if (*reason) PetscFunctionReturn(PETSC_SUCCESS);
  else if (strategy->probation.phase == IPSR_PHASE_INTERIOR) PetscCall(ReviewInteriorStep(strategy, it, reason));
  else PetscCall(ReviewActiveSetStep(strategy, it, reason));
  PetscFunctionReturn(PETSC_SUCCESS);
}
