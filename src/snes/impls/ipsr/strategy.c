/* Which kind of step comes next.

       guess --> warm start --> interior steps <--> finish (probation.c)
                                      |
                                      +--> restart (restart.c)                                                      */
#include "ipsrimpl.h"

#define STALL_LIMIT 15 /* interior steps that may pass before the error halves; short ones count for more */

/* Rows pinned by active-set steps return to the user's equations */
void IPSREnterInterior(SNES_IPSR *ipsr)
{
  ipsr->phase = IPSR_PHASE_INTERIOR;
  IPSRReleaseRegime(ipsr->problem);
}

/* Whether the guess is near the result of the last solve, as in time stepping and continuation */
static PetscErrorCode IsResumed(SNES snes, PetscBool *resumed)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;
  PetscReal  distance;

  PetscFunctionBegin;
  *resumed = PETSC_FALSE;
  if (!ipsr->converged) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecAXPY(ipsr->best, -1, snes->vec_sol));
  PetscCall(VecNorm(ipsr->best, NORM_2, &distance));
  *resumed = (PetscBool)(distance <= IPSR_NEAR * snes->xnorm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRStrategyBegin(SNES snes)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;

  PetscFunctionBegin;
  PetscCall(PetscMemzero(&ipsr->strategy, sizeof(ipsr->strategy)));
  PetscCall(PetscMemzero(&ipsr->step, sizeof(ipsr->step)));
  PetscCall(PetscMemzero(&ipsr->potential, sizeof(ipsr->potential)));
  for (PetscInt k = 0; k < IPSR_NBLOCKERS; k++) ipsr->strategy.blockers[k] = -1;
  ipsr->strategy.attempt = &IPSRLadder[0];
  ipsr->strategy.fresh   = PETSC_TRUE;
  ipsr->phase            = IPSR_PHASE_WARM;
  ipsr->best_fnorm       = (PetscReal)INFINITY;
  ipsr->shift            = 0;
  PetscCall(IPSREnterDomain(snes));
  PetscCall(IsResumed(snes, &ipsr->strategy.resumed));
  PetscCall(VecCopy(snes->vec_sol, ipsr->origin));
  ipsr->converged = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Active-set steps come first on their rung of the ladder, and from a guess that looks good. It scales the rows. */
static PetscErrorCode BeginsWithActiveSet(SNES snes, PetscBool *begins)
{
  SNES_IPSR          *ipsr     = (SNES_IPSR *)snes->data;
  const IPSRStrategy *strategy = &ipsr->strategy;
  const PetscBool     allowed  = (PetscBool)(ipsr->options.warm_start && ipsr->options.finish && ipsr->problem->n2 > 0);
  const PetscBool     warm     = (PetscBool)(ipsr->phase == IPSR_PHASE_WARM && allowed);
  PetscReal           worst;

  PetscFunctionBegin;
  *begins = (PetscBool)(ipsr->phase == IPSR_PHASE_NEWTON || (warm && (strategy->resumed || strategy->near)));
  if (*begins) PetscCall(IPSRScaleRows(snes));
  if (!*begins || !warm || strategy->resumed || !ipsr->options.scaling) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSRResidual(ipsr->problem, IPSRCurrent(snes), &ipsr->problem->scales, ipsr->work[0]));
  PetscCall(VecNorm(ipsr->work[0], NORM_INFINITY, &worst));
  *begins = (PetscBool)(worst <= IPSR_NEAR);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Begins an attempt, or the interior part of the first one, at the current point */
static PetscErrorCode StartPhase(SNES snes)
{
  SNES_IPSR    *ipsr       = (SNES_IPSR *)snes->data;
  IPSRStrategy *strategy   = &ipsr->strategy;
  PetscBool     active_set = PETSC_FALSE;

  PetscFunctionBegin;
  strategy->fresh       = PETSC_FALSE;
  strategy->first_fnorm = ipsr->fnorm;
  ipsr->step.restarted  = (PetscBool)(strategy->restarts > 0);
  PetscCall(IPSRLinearize(snes));
  if (!ipsr->step.failure) PetscCall(IPSRScaleUnknowns(snes));
  if (strategy->attempt->scattered) PetscCall(IPSRScatter(snes));
  if (!ipsr->step.failure) PetscCall(BeginsWithActiveSet(snes, &active_set));
  if (active_set) {
    PetscCall(IPSRGuess(snes, IPSR_GUESS_FROM_POINT));
    PetscCall(IPSREnterActiveSet(snes, ipsr->phase));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  ipsr->step.failure = SNES_CONVERGED_ITERATING; /* a Jacobian that is undefined on a face may be defined inside */
  IPSREnterInterior(ipsr);
  PetscCall(IPSRStartInterior(snes));
  strategy->first_error = strategy->mark = IPSRError(ipsr);
  strategy->record                       = ipsr->scaled_fnorm;
  strategy->finish_below                 = IPSR_FINISH_DROP * strategy->first_error;
  strategy->stalled = strategy->finishes = 0;
  strategy->interior_norm                = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Called at the start of each iteration. A proximal term fades quickly, unless the attempt is built on one. */
PetscErrorCode IPSRStrategyPrepare(SNES snes)
{
  SNES_IPSR          *ipsr     = (SNES_IPSR *)snes->data;
  const IPSRStrategy *strategy = &ipsr->strategy;

  PetscFunctionBegin;
  ipsr->shift = ipsr->shift > 1e-9 ? ipsr->shift / 100 : 0;
  if (strategy->fresh) PetscCall(StartPhase(snes));
  if (strategy->attempt->proximal && !ipsr->step.failure)
    ipsr->shift = PetscMax(ipsr->shift, PetscMin(1, PetscSqrtReal(IPSRErrorLeft(ipsr))));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error (26) has all but vanished while the user's residual has not, as on a jump between regimes */
static PetscBool AtDeadEnd(const SNES_IPSR *ipsr)
{
  const PetscBool finish_tried =
      (PetscBool)(!ipsr->options.finish || ipsr->strategy.finishes > 0 || IPSRError(ipsr) < 1e-16);

  return (PetscBool)(ipsr->problem->replaces && finish_tried && ipsr->scaled_fnorm > 1e-7 &&
                     !ipsr->strategy.must_finish && ipsr->scaled_fnorm > 100 * PetscSqrtReal(IPSRError(ipsr)));
}

/* A contracted step that points out of the domain is often creeping towards a false root there */
static PetscErrorCode CountStall(SNES snes)
{
  SNES_IPSR      *ipsr     = (SNES_IPSR *)snes->data;
  IPSRStrategy   *strategy = &ipsr->strategy;
  const PetscReal length   = ipsr->step.length;

  PetscFunctionBegin;
  if (ipsr->step.uphill && ipsr->scaled_fnorm < 0.75 * strategy->record) strategy->mark = PETSC_INFINITY; /* progress */
  strategy->record = PetscMin(strategy->record, ipsr->scaled_fnorm);
  if (IPSRError(ipsr) < strategy->mark / 2) {
    strategy->mark    = IPSRError(ipsr);
    strategy->stalled = 0;
  } else if (length < 1e-3) strategy->stalled += 5;
  else strategy->stalled += length < 0.03 ? 2 : 1;
  if (!ipsr->step.contracted || (!ipsr->problem->domain.lower && !ipsr->problem->domain.upper))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSRAnyRank(ipsr->problem->comm, &ipsr->step.limited));
  /* Among many unknowns some always touch a limit, which does no harm while the residual falls */
  if (ipsr->step.limited && ipsr->fnorm > (1 - length / 2) * ipsr->previous_fnorm) strategy->stalled += 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReviewInteriorStep(SNES snes)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;

  PetscFunctionBegin;
  if (AtDeadEnd(ipsr)) {
    IPSRCallForms(ipsr->problem, dead_end, ipsr->scaled_fnorm);
    PetscCall(IPSRRestart(snes, SNES_DIVERGED_LOCAL_MIN));
  } else if (ipsr->step.failure && !ipsr->strategy.must_finish) {
    if (ipsr->step.failure == SNES_DIVERGED_LINE_SEARCH) snes->numFailures++;
    PetscCall(IPSRRestart(snes, ipsr->step.failure));
  } else {
    PetscCall(CountStall(snes));
    if (ipsr->strategy.stalled < STALL_LIMIT || snes->ops->converged == SNESConvergedSkip)
      PetscCall(IPSRConsiderFinish(snes));
    else PetscCall(IPSRRestart(snes, SNES_DIVERGED_LOCAL_MIN));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From a guess where F was huge, its scales can come to hide a residual that is still large and falls slowly */
static PetscBool HasOutgrownScales(const SNES_IPSR *ipsr)
{
  return (PetscBool)(ipsr->options.scaling && ipsr->scaled_fnorm < 1e-8 && ipsr->fnorm > 1 &&
                     ipsr->fnorm > 0.1 * ipsr->previous_fnorm && ipsr->fnorm < 1e-6 * ipsr->strategy.first_fnorm);
}

/* Takes the current point for the guess */
static PetscErrorCode BeginAfresh(SNES snes)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;

  PetscFunctionBegin;
  PetscCall(VecCopy(snes->vec_sol, ipsr->origin));
  ipsr->strategy.fresh = PETSC_TRUE;
  ipsr->phase          = ipsr->strategy.attempt->phase;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Called after each iteration that has not ended the solve. It may move the point, or set the reason. */
PetscErrorCode IPSRStrategyReview(SNES snes)
{
  const SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;

  PetscFunctionBegin;
  if (HasOutgrownScales(ipsr)) PetscCall(BeginAfresh(snes));
  else if (IPSRIsInterior(ipsr)) PetscCall(ReviewInteriorStep(snes));
  else PetscCall(IPSRReviewActiveSetStep(snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}
