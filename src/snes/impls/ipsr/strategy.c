/* Which kind of step comes next.

       guess --> warm start --> interior steps <--> finish
                                      |
                                      +--> restart (restart.c)

   Active-set steps are quick near a solution and unreliable elsewhere, so they always run on probation. */
#include "ipsrimpl.h"

PetscErrorCode IPSRGuess(SNES snes, IPSRGuessSource source)
{
  SNES_IPSR *ipsr    = (SNES_IPSR *)snes->data;
  PetscInt   changes = 0;

  PetscFunctionBegin;
  IPSRCallForms(ipsr, guess, snes, source, &changes);
  PetscCallMPI(MPI_Allreduce(&changes, &ipsr->strategy.changes, 1, MPIU_INT, MPI_SUM, PetscObjectComm((PetscObject)snes)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rows pinned by active-set steps return to the user's equations */
static void EnterInterior(SNES_IPSR *ipsr)
{
  ipsr->phase = IPSR_PHASE_INTERIOR;
  for (PetscInt i = 0; i < ipsr->n; i++)
    if (ipsr->newton.kind[i] == IPSR_ROW_LOWER || ipsr->newton.kind[i] == IPSR_ROW_UPPER)
      ipsr->newton.kind[i] = IPSR_ROW_USER;
}

static PetscErrorCode EnterActiveSet(SNES snes, IPSRPhase phase)
{
  SNES_IPSR    *ipsr     = (SNES_IPSR *)snes->data;
  IPSRStrategy *strategy = &ipsr->strategy;

  PetscFunctionBegin;
  ipsr->phase       = phase;
  strategy->steps   = 0;
  strategy->idle    = 0;
  strategy->fewest_changes = PETSC_MAX_INT;
  strategy->record  = ipsr->scaled_fnorm;
  PetscCall(VecCopy(snes->vec_sol, ipsr->reserve));
  PetscFunctionReturn(PETSC_SUCCESS);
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
  *resumed = (PetscBool)(distance <= 0.1 * snes->xnorm);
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
  ipsr->newton.shift     = 0;
  PetscCall(IPSREnterDomain(snes));
  PetscCall(IsResumed(snes, &ipsr->strategy.resumed));
  PetscCall(VecCopy(snes->vec_sol, ipsr->origin));
  ipsr->converged = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Begins an attempt, or the interior part of the first one, at the current point */
static PetscErrorCode StartPhase(SNES snes)
{
  SNES_IPSR    *ipsr     = (SNES_IPSR *)snes->data;
  IPSRStrategy *strategy = &ipsr->strategy;
  PetscBool     warm;

  PetscFunctionBegin;
  strategy->fresh      = PETSC_FALSE;
  ipsr->step.restarted = (PetscBool)(strategy->restarts > 0);
 strategy->first_fnorm = ipsr->fnorm;
  PetscCall(IPSRLinearize(snes));
  if (!ipsr->step.failure) PetscCall(IPSRScaleUnknowns(snes));
 if (strategy->attempt->scattered) PetscCall(IPSRScatter(snes));
  warm = (PetscBool)(ipsr->options.warm_start && ipsr->options.finish && ipsr->n2 > 0 &&
                     (strategy->resumed || strategy->near));
  warm = (PetscBool)(!ipsr->step.failure && (ipsr->phase == IPSR_PHASE_NEWTON || (ipsr->phase == IPSR_PHASE_WARM && warm)));
  if (warm) PetscCall(IPSRScaleRows(snes));
  if (warm && ipsr->phase == IPSR_PHASE_WARM && !strategy->resumed) {
    PetscReal worst;
    PetscCall(VecNorm(ipsr->work[0], NORM_INFINITY, &worst));
    warm = worst <= Tune("NEAR", 0.1) || !ipsr->options.scaling;
  }
  if (warm) {
    PetscCall(IPSRGuess(snes, IPSR_GUESS_FROM_POINT));
    PetscCall(EnterActiveSet(snes, ipsr->phase));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  ipsr->step.failure = SNES_CONVERGED_ITERATING; /* a Jacobian that is undefined on a face may be defined inside */
  EnterInterior(ipsr);
  PetscCall(IPSRStartInterior(snes));
  strategy->first_error = strategy->mark = IPSRError(ipsr);
  strategy->finish_below                 = Tune("FBELOW", 1e-2) * strategy->first_error;
  strategy->stalled = strategy->finishes = 0;
 strategy->last_norm = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Called at the start of each iteration */
PetscErrorCode IPSRStrategyPrepare(SNES snes)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;

  PetscFunctionBegin;
  ipsr->newton.shift = ipsr->newton.shift > 1e-9 ? ipsr->newton.shift / 100 : 0;
  if (ipsr->strategy.fresh) PetscCall(StartPhase(snes));
  if (ipsr->strategy.attempt->proximal > 0 && !ipsr->step.failure) {
    ipsr->newton.shift = PetscMax(ipsr->newton.shift, ipsr->strategy.attempt->proximal * PetscMin(1, PetscSqrtReal(IPSRError(ipsr) / ipsr->strategy.first_error)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A converged interior point is not on its bounds, so it gets one try at a finish before the solve ends */
PetscErrorCode IPSRStrategyPostponesEnd(SNES snes, PetscBool *postponed)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;

  PetscFunctionBegin;
  *postponed = (PetscBool)(snes->iter > 0 && snes->iter + 4 < snes->max_its && ipsr->options.finish && ipsr->n2 > 0 &&
                           IPSRIsInterior(ipsr) && !ipsr->strategy.polishing);
  if (*postponed) ipsr->strategy.polishing = PETSC_TRUE;
  ipsr->strategy.must_finish = *postponed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The finish begins when the error has fallen well and the guess of the regime has settled, but for a front's worth
   of pairs. In a degenerate problem some never decide, so that is excused once the error is far down. */
static PetscErrorCode ConsiderFinish(SNES snes)
{
  SNES_IPSR    *ipsr     = (SNES_IPSR *)snes->data;
  IPSRStrategy *strategy = &ipsr->strategy;
  PetscReal     undecided, few = PetscSqrtReal(ipsr->n2);
  PetscBool     settled;

  PetscFunctionBegin;
  if (!ipsr->options.finish || ipsr->n2 == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSRGuess(snes, IPSR_GUESS_FROM_SLACKS));
  undecided = (PetscReal)IPSRCountUndecided(&ipsr->G, ipsr->w, ipsr->w_other);
  PetscCall(IPSRReduce(snes, MPIU_SUM, 1, &undecided));
  if (getenv("DBG")) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "      changes %d undecided %g\n", (int)ipsr->strategy.changes, undecided));
  settled = (PetscBool)(((PetscReal)ipsr->strategy.changes <= Tune("FCH", 0.3) * few || IPSRError(ipsr) <= Tune("FCHX", 0) * strategy->finish_below) && (undecided <= Tune("FUN", 1) * few || IPSRError(ipsr) <= Tune("FDEG", 1e-4) * strategy->finish_below));
  if (ipsr->step.norm > Tune("FCON", 0.5) * strategy->last_norm) settled = PETSC_FALSE;
 strategy->last_norm = ipsr->step.norm;
 if (Tune("FORCE", 0)) settled = snes->iter == Tune("FORCE", 0);
  if (strategy->stalled >= Tune("FST", 3) && IPSRError(ipsr) <= Tune("FSTB", 1) * strategy->finish_below) {
 if (Tune("FSTP", 0)) {EnterInterior(ipsr); PetscCall(IPSRGuess(snes, IPSR_GUESS_FROM_POINT));}
 strategy->must_finish = PETSC_TRUE; strategy->last_norm = PETSC_INFINITY;}
 if (strategy->must_finish || (settled && IPSRError(ipsr) <= strategy->finish_below && ipsr->step.length >= Tune("FLEN", 0.5)))
    PetscCall(EnterActiveSet(snes, IPSR_PHASE_FINISH));
  else EnterInterior(ipsr);
  strategy->must_finish = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error (26) has all but vanished while the user's residual has not, as on a jump between regimes */
static PetscBool AtDeadEnd(const SNES_IPSR *ipsr)
{
  const PetscBool finish_tried =
      (PetscBool)(!ipsr->options.finish || ipsr->strategy.finishes > 0 || IPSRError(ipsr) < 1e-16);

  return (PetscBool)(ipsr->newton.replaces && finish_tried && ipsr->scaled_fnorm > 1e-7 &&
                     !ipsr->strategy.must_finish && ipsr->scaled_fnorm > 100 * PetscSqrtReal(IPSRError(ipsr)));
}

static PetscErrorCode ReviewInteriorStep(SNES snes)
{
  SNES_IPSR    *ipsr     = (SNES_IPSR *)snes->data;
  IPSRStrategy *strategy = &ipsr->strategy;

  PetscFunctionBegin;
  if (AtDeadEnd(ipsr)) {
    IPSRCallForms(ipsr, dead_end, snes);
    PetscCall(IPSRRestart(snes, SNES_DIVERGED_LOCAL_MIN));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (ipsr->step.failure && !strategy->must_finish) {
    if (ipsr->step.failure == SNES_DIVERGED_LINE_SEARCH) snes->numFailures++;
    PetscCall(IPSRRestart(snes, ipsr->step.failure));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (IPSRError(ipsr) < Tune("SFAC", 0.5) * strategy->mark) {
    strategy->mark    = IPSRError(ipsr);
    strategy->stalled = 0;
  } else strategy->stalled += ipsr->step.length < 1e-3 ? 5 : (ipsr->step.length < 0.03 ? 2 : 1);
  PetscCall(IPSRAnyRank(snes, &ipsr->step.limited));
  if (ipsr->step.limited && ipsr->step.length < 1) strategy->stalled += Tune("LSTALL", 2);
  if (strategy->stalled >= Tune("STALL", 15) && snes->ops->converged != SNESConvergedSkip)
    PetscCall(IPSRRestart(snes, SNES_DIVERGED_LOCAL_MIN));
  else PetscCall(ConsiderFinish(snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How many active-set steps in a row may bring no progress */
static PetscInt Patience(const SNES_IPSR *ipsr)
{
  if (ipsr->phase == IPSR_PHASE_NEWTON) return 10;
  if (ipsr->phase == IPSR_PHASE_WARM)
    return ipsr->strategy.resumed ? (PetscInt)Tune("PRES", 5) : (PetscInt)Tune("PWARM", 3);
  return (PetscInt)Tune("PFIN", 2);
}

/* A step cut short by the curvature of F, and still useful: the active set is not what holds the solve up */
static PetscBool Damped(const SNES_IPSR *ipsr)
{
  return (PetscBool)(ipsr->phase != IPSR_PHASE_FINISH && ipsr->step.length < 1 && ipsr->scaled_fnorm < Tune("DRED", 0.95) * ipsr->previous_scaled_fnorm);
}

/* After its first step, a guess is taken for cold if it proved far off or the step did little for it */
static PetscBool ProvedCold(SNES snes)
{
  const SNES_IPSR    *ipsr     = (SNES_IPSR *)snes->data;
  const IPSRStrategy *strategy = &ipsr->strategy;

  if (strategy->steps > 1) return PETSC_FALSE;
  if (ipsr->phase == IPSR_PHASE_FINISH) return (PetscBool)(ipsr->step.norm > Tune("FBIG", 1) * strategy->last_norm && ipsr->scaled_fnorm > strategy->record);
  if (ipsr->phase != IPSR_PHASE_WARM || strategy->resumed || Damped(ipsr)) return PETSC_FALSE;
  if (!ipsr->strategy.changes) return (PetscBool)(ipsr->scaled_fnorm >= strategy->record);
  return (PetscBool)(ipsr->step.norm > Tune("CSTEP", 0.1) * snes->xnorm ||
                     ipsr->scaled_fnorm > Tune("CRED", 0.5) * strategy->record);
}

static PetscErrorCode AbandonActiveSet(SNES snes)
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
  strategy->finish_below = Tune("FAGAIN", 1e-2) * IPSRError(ipsr);
  strategy->finishes++;
  ipsr->newton.shift = 0;
  EnterInterior(ipsr);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Progress is a residual that halves, or a guess of the regime that settles */
static PetscErrorCode ReviewActiveSetStep(SNES snes)
{
  SNES_IPSR    *ipsr     = (SNES_IPSR *)snes->data;
  IPSRStrategy *strategy = &ipsr->strategy;
  PetscBool     cold;

  PetscFunctionBegin;
  if (ipsr->step.failure) {
    PetscCall(AbandonActiveSet(snes));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  strategy->steps++;
  PetscCall(IPSRGuess(snes, IPSR_GUESS_FROM_STEP));
  cold = ProvedCold(snes);
  if (ipsr->scaled_fnorm <= Tune("ARED", 0.5) * strategy->record) {
    strategy->record = ipsr->scaled_fnorm;
    strategy->idle   = 0;
    if (ipsr->phase == IPSR_PHASE_WARM) PetscCall(VecCopy(snes->vec_sol, ipsr->reserve));
  } else if (Damped(ipsr)) {
 } else if (strategy->steps == 1 || !strategy->fewest_changes || ipsr->strategy.changes > strategy->fewest_changes / 2) strategy->idle++;
  strategy->fewest_changes = PetscMin(strategy->fewest_changes, ipsr->strategy.changes);
  if (cold || strategy->idle >= Patience(ipsr)) PetscCall(AbandonActiveSet(snes));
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
  else PetscCall(ReviewActiveSetStep(snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}
