/* The stopping test. PETSc's tests of norms pass far from a solution when the first residual is huge, a step is short or
   some rows are small, so their verdict is confirmed row by row. A test of the user's own is obeyed as it is. */
#include "strategy.h"

#define TOLERANCE      PetscMax(1e-8, 100 * PETSC_MACHINE_EPSILON) /* PETSc's default rtol, */
#define DEFAULT_ATOL   1e-50 /* and two more of its defaults, which express no wish of the user's */
#define DEFAULT_DIVTOL 1e4
#define OUTRIGHT       (10 * TOLERANCE)   /* the largest row in the user's units, at tight tolerances */
#define ROUNDED        (8 * IPSR_ULPS)    /* a row beside its terms, when nothing more can be gained */
#define NOISE          (1e-3 * TOLERANCE) /* the same for a noisy F; all that a short step alone can vouch for */
#define NOISY_OUTRIGHT (100 * OUTRIGHT)   /* so that a huge point does not excuse a contradiction */
#define NEARLY         1e-6               /* a scaled residual or move below which the rows are worth a look */

typedef PetscErrorCode ConvergenceTest(SNES, PetscInt, PetscReal, PetscReal, PetscReal, SNESConvergedReason *, void *);

/* SNESSetType() leaves the test of a VI type behind. PETSc does not export it, so a throw-away solver tells. */
PetscErrorCode IPSRStoppingSetUp(IPSRStopping *stopping, SNES snes)
{
  static ConvergenceTest *vi_test = NULL;
  SNES                    probe;

  PetscFunctionBegin;
  if (snes->ops->converged != SNESConvergedDefault && !vi_test) {
    PetscCall(SNESCreate(PETSC_COMM_SELF, &probe));
    PetscCall(SNESSetType(probe, SNESVINEWTONRSLS));
    vi_test = probe->ops->converged;
    PetscCall(SNESDestroy(&probe));
  }
  stopping->stock = (PetscBool)(snes->normschedule == SNES_NORM_ALWAYS &&
                                (snes->ops->converged == SNESConvergedDefault || snes->ops->converged == vi_test));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every row must be small beside its own terms. At tight tolerances it must also be small outright, though less so once
   steps have ceased to lower the residual, as what is left is noise. */
static PetscErrorCode Confirm(IPSRIterate it, PetscReal tolerance, PetscBool stagnant, SNESConvergedReason *reason)
{
  PetscReal beside, outright;

  PetscFunctionBegin;
  PetscCall(IPSRWorstRows(it, stagnant ? NOISE : ROUNDED, &beside, &outright));
  if (beside > tolerance || (tolerance <= TOLERANCE && outright > (stagnant ? NOISY_OUTRIGHT : OUTRIGHT)))
    *reason = SNES_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A guess needs no step if its rows hold to rounding. If they only hold to the tolerance, a series of solves must not
   lose its small changes, so the residual must be no larger than the last solve left it. A first solve asks
   how far off the point is: no further than a grid of its size would magnify the rows, or than Newton says. */
static PetscErrorCode TestGuess(const IPSRStopping *stopping, IPSRIterate it, SNESConvergedReason *reason)
{
  SNES      snes = it->problem->snes;
  PetscReal beside, outright, distance = PETSC_INFINITY;

  PetscFunctionBegin;
  if (snes->forceiteration || !snes->max_its) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSRLinearize(it));
  if (it->linearized) PetscCall(IPSRScaleUnknowns(it));
  if (!it->linearized || (it->distance > NEARLY && it->norms.plain > OUTRIGHT)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSRScaleRows(it));
  PetscCall(IPSRWorstRows(it, NOISE, &beside, &outright));
  if (outright > OUTRIGHT || beside > (snes->rtol < TOLERANCE ? PetscMax(snes->rtol, ROUNDED) : OUTRIGHT))
    PetscFunctionReturn(PETSC_SUCCESS);
  if (!stopping->used) distance = beside * PetscSqr(it->problem->N);
  if (!stopping->used && beside > ROUNDED && distance > NEARLY) PetscCall(IPSRNewtonDistance(it, &distance));
  if (beside <= ROUNDED || distance <= NEARLY || it->norms.plain <= stopping->last_fnorm)
    *reason = SNES_CONVERGED_SNORM_RELATIVE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StockTest(const IPSRStopping *stopping, IPSRIterate it, PetscReal snorm,
                                SNESConvergedReason *reason)
{
  SNES            snes = it->problem->snes;
  const PetscBool stagnant =
      (PetscBool)(snorm <= TOLERANCE * it->norms.x && it->norms.plain > stopping->previous_fnorm / 2);

  PetscFunctionBegin;
  PetscCall(SNESConvergedDefault(snes, snes->iter, it->norms.x, snorm, it->norms.plain, reason, NULL));
  /* The residual may well rise on the way to the centre, and the search has its own guard */
  if (*reason == SNES_DIVERGED_DTOL && snes->divtol == DEFAULT_DIVTOL) *reason = SNES_CONVERGED_ITERATING;
  if (*reason == SNES_DIVERGED_FUNCTION_NANORINF && snes->iter) *reason = SNES_CONVERGED_ITERATING;
  if (*reason == SNES_CONVERGED_FNORM_RELATIVE)
    PetscCall(Confirm(it, PetscMax(snes->rtol, TOLERANCE), stagnant, reason));
  else if (*reason == SNES_CONVERGED_SNORM_RELATIVE)
    PetscCall(Confirm(it, snes->stol > TOLERANCE ? snes->stol : stagnant ? TOLERANCE : NOISE, stagnant, reason));
  else if (*reason == SNES_CONVERGED_FNORM_ABS && snes->abstol == DEFAULT_ATOL && snes->iter)
    PetscCall(Confirm(it, TOLERANCE, stagnant, reason));
  else if (!*reason && !snes->iter) PetscCall(TestGuess(stopping, it, reason));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where the iteration can go no further, a point whose rows hold is a solution, whatever the tests of norms say */
PetscErrorCode IPSRLastWord(const IPSRStopping *stopping, IPSRIterate it, SNESConvergedReason *reason)
{
  SNESConvergedReason verdict = SNES_CONVERGED_SNORM_RELATIVE;

  PetscFunctionBegin;
  if (!stopping->stock || !(it->norms.scaled <= NEARLY)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSRLinearize(it));
  if (it->linearized)
    PetscCall(Confirm(it, PetscClipInterval(it->problem->snes->rtol, ROUNDED, TOLERANCE), PETSC_TRUE, &verdict));
  if (it->linearized && verdict) *reason = verdict;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The verdict on the current iterate */
PetscErrorCode IPSRConverged(IPSRStopping *stopping, IPSRIterate it, SNESConvergedReason *reason)
{
  SNES snes = it->problem->snes;
  /* The whole direction counts, or a step cut short would pass for convergence */
  const PetscReal snorm =
      it->step.failure && it->step.failure != SNES_DIVERGED_LINE_SEARCH ? PETSC_INFINITY : it->step.norm;

  PetscFunctionBegin;
  if (stopping->stock) PetscCall(StockTest(stopping, it, snorm, reason));
  else if (snes->normschedule == SNES_NORM_ALWAYS)
    PetscCall(snes->ops->converged(snes, snes->iter, it->norms.x, snorm, it->norms.plain, reason, snes->cnvP));
  else if (snes->iter >= snes->max_its) *reason = SNES_CONVERGED_ITS;
  if (!*reason && snes->iter && it->step.failure == SNES_DIVERGED_LINE_SEARCH)
    PetscCall(IPSRLastWord(stopping, it, reason));
  if (!*reason && it->step.failure == SNES_DIVERGED_FUNCTION_COUNT) *reason = SNES_DIVERGED_FUNCTION_COUNT;
  if (!*reason && snes->iter >= snes->max_its) *reason = SNES_DIVERGED_MAX_IT;
  stopping->previous_fnorm = it->norms.plain;
  PetscFunctionReturn(PETSC_SUCCESS);
}
