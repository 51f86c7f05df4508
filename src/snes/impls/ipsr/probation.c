/* When active-set steps begin and end. They are quick near a solution and unreliable elsewhere, so they always run on
   probation, with the point that they left in reserve. */
#include "ipsrimpl.h"

PetscErrorCode IPSRGuess(SNES snes, int source)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;

  PetscFunctionBegin;
  PetscCall(IPSRGuessRegime(ipsr->problem,
                            &(IPSREvidence){source, IPSRCurrent(snes), ipsr->w_other, ipsr->direction.dx},
                            &ipsr->strategy.changes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSREnterActiveSet(SNES snes, IPSRPhase phase)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;

  PetscFunctionBegin;
  ipsr->phase     = phase;
  ipsr->probation = (IPSRProbation){.fewest_changes = PETSC_MAX_INT, .record = ipsr->scaled_fnorm};
  PetscCall(VecCopy(snes->vec_sol, ipsr->reserve));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A converged interior point is not on its bounds, so it gets one try at a finish before the solve ends */
PetscBool IPSRPostponesEnd(SNES snes)
{
  SNES_IPSR    *ipsr     = (SNES_IPSR *)snes->data;
  IPSRStrategy *strategy = &ipsr->strategy;

  strategy->must_finish = (PetscBool)(snes->iter > 0 && snes->iter + 4 < snes->max_its && ipsr->options.finish &&
                                      ipsr->problem->n2 > 0 && IPSRIsInterior(ipsr) && !strategy->postponed);
  if (strategy->must_finish) strategy->postponed = PETSC_TRUE;
  return strategy->must_finish;
}

/* Whether the steps contract and the guess of the regime has settled, but for a front's worth of pairs. In a
   degenerate problem some never decide, so that is excused once the error is far down. */
static PetscErrorCode HasSettled(SNES snes, PetscBool *settled)
{
  SNES_IPSR          *ipsr     = (SNES_IPSR *)snes->data;
  const IPSRStrategy *strategy = &ipsr->strategy;
  const PetscReal     few      = PetscSqrtReal(ipsr->problem->n2);
  PetscReal           undecided;

  PetscFunctionBegin;
  *settled = (PetscBool)(ipsr->step.length >= 0.5 && ipsr->step.norm <= strategy->interior_norm / 2 &&
                         (PetscReal)strategy->changes <= 0.3 * few);
  /* In a large problem no pair may have come near its bound yet, which looks the same */
  if (ipsr->problem->n2 > IPSR_MANY_PAIRS && ipsr->step.norm > IPSR_NEAR * snes->xnorm) *settled = PETSC_FALSE;
  if (!*settled || IPSRError(ipsr) <= 1e-4 * strategy->finish_below) PetscFunctionReturn(PETSC_SUCCESS);
  undecided = (PetscReal)IPSRCountUndecided(&ipsr->problem->G, ipsr->w, ipsr->w_other);
  PetscCall(IPSRReduce(ipsr->problem->comm, MPIU_SUM, 1, &undecided));
  *settled = (PetscBool)(undecided <= few);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In a large problem the gap alone can make the error fall. Steps then stall on the curvature of F, not on bounds. */
static PetscBool FarOff(const SNES_IPSR *ipsr)
{
  return (PetscBool)(ipsr->problem->n2 > IPSR_MANY_PAIRS && ipsr->fnorm > 0.1 * ipsr->strategy.first_fnorm);
}

/* Once the error has fallen well, the finish begins if the regime has settled, or the interior steps are stalling */
PetscErrorCode IPSRConsiderFinish(SNES snes)
{
  SNES_IPSR      *ipsr     = (SNES_IPSR *)snes->data;
  IPSRStrategy   *strategy = &ipsr->strategy;
  const PetscBool fallen   = (PetscBool)(IPSRError(ipsr) <= strategy->finish_below);
  const PetscBool stalling = (PetscBool)(fallen && strategy->stalled >= 3 && !FarOff(ipsr));
  PetscBool       settled  = PETSC_FALSE;

  PetscFunctionBegin;
  if (!ipsr->options.finish || ipsr->problem->n2 == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSRGuess(snes, IPSR_GUESS_FROM_SLACKS));
  if (fallen) PetscCall(HasSettled(snes, &settled));
  strategy->interior_norm = stalling ? PETSC_INFINITY : ipsr->step.norm;
  if (settled || stalling || strategy->must_finish) PetscCall(IPSREnterActiveSet(snes, IPSR_PHASE_FINISH));
  else IPSREnterInterior(ipsr);
  strategy->must_finish = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How many active-set steps in a row may bring no progress */
static PetscInt Patience(const SNES_IPSR *ipsr)
{
  if (ipsr->phase == IPSR_PHASE_NEWTON) return 10;
  if (ipsr->phase == IPSR_PHASE_WARM) return ipsr->strategy.resumed ? 5 : 3;
  return 2;
}

/* A step cut short by the curvature of F, and still useful: the active set is not what holds the solve up */
static PetscBool Damped(const SNES_IPSR *ipsr)
{
  return (PetscBool)(ipsr->phase != IPSR_PHASE_FINISH && ipsr->step.length < 1 &&
                     ipsr->scaled_fnorm < 0.95 * ipsr->previous_scaled_fnorm);
}

/* Whether the first steps show that the point was far off, or do little for it */
static PetscBool ProvedCold(SNES snes)
{
  const SNES_IPSR     *ipsr      = (SNES_IPSR *)snes->data;
  const IPSRProbation *probation = &ipsr->probation;
  const PetscReal      norm = ipsr->step.norm, left = ipsr->scaled_fnorm / probation->record;

  if (ipsr->phase == IPSR_PHASE_FINISH)
    return (PetscBool)(probation->steps == 1 && norm > ipsr->strategy.interior_norm && left > 1);
  if (ipsr->phase != IPSR_PHASE_WARM || ipsr->strategy.resumed || Damped(ipsr)) return PETSC_FALSE;
  if (probation->steps > 1) return (PetscBool)(probation->steps == 2 && norm > probation->norm && left > 0.5);
  if (!ipsr->strategy.changes) return (PetscBool)(left >= 1);
  return (PetscBool)(norm > IPSR_NEAR * snes->xnorm || left > 0.5);
}

static PetscErrorCode Abandon(SNES snes)
{
  SNES_IPSR    *ipsr     = (SNES_IPSR *)snes->data;
  IPSRStrategy *strategy = &ipsr->strategy;

  PetscFunctionBegin;
  if (ipsr->phase == IPSR_PHASE_NEWTON) {
    PetscCall(IPSRRestart(snes, ipsr->step.failure ? ipsr->step.failure : SNES_DIVERGED_LOCAL_MIN));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(IPSRMoveTo(snes, ipsr->reserve));
  strategy->fresh        = (PetscBool)(ipsr->phase == IPSR_PHASE_WARM);
  strategy->finish_below = IPSR_FINISH_DROP * IPSRError(ipsr);
  strategy->finishes++;
  ipsr->shift = 0;
  IPSREnterInterior(ipsr);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Progress is a residual that halves, a damped step, or half as many changes of regime as ever before */
PetscErrorCode IPSRReviewActiveSetStep(SNES snes)
{
  SNES_IPSR     *ipsr      = (SNES_IPSR *)snes->data;
  IPSRProbation *probation = &ipsr->probation;
  PetscBool      cold, settling;

  PetscFunctionBegin;
  if (ipsr->step.failure) {
    PetscCall(Abandon(snes));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  probation->steps++;
  PetscCall(IPSRGuess(snes, IPSR_GUESS_FROM_STEP));
  cold     = ProvedCold(snes);
  settling = (PetscBool)(probation->steps > 1 && probation->fewest_changes > 0 &&
                         ipsr->strategy.changes <= probation->fewest_changes / 2);
  if (ipsr->scaled_fnorm <= probation->record / 2) {
    probation->record = ipsr->scaled_fnorm;
    probation->idle   = 0;
    if (ipsr->phase == IPSR_PHASE_WARM) PetscCall(VecCopy(snes->vec_sol, ipsr->reserve));
  } else if (!Damped(ipsr) && !settling) probation->idle++;
  probation->fewest_changes = PetscMin(probation->fewest_changes, ipsr->strategy.changes);
  probation->norm           = ipsr->step.norm;
  if (cold || probation->idle >= Patience(ipsr)) PetscCall(Abandon(snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}
