/* The stopping test. PETSc's relative tests pass far from a solution when the first residual is huge, a step is short or
   some rows are small, so their verdict is confirmed row by row. A test of the user's own is obeyed as it is. */
#include "ipsrimpl.h"

#define TOLERANCE      PetscMax(1e-8, 100 * PETSC_MACHINE_EPSILON) /* PETSc's default rtol */
#define LEAST_SIZE     1e-2 /* of an unknown that is near zero, relative to its scale */
#define DEFAULT_DIVTOL 1e4

typedef PetscErrorCode ConvergenceTest(SNES, PetscInt, PetscReal, PetscReal, PetscReal, SNESConvergedReason *, void *);

/* SNESSetType() leaves the test of a VI type behind. PETSc does not export it, so a throw-away solver tells. */
static PetscErrorCode IsStockTest(ConvergenceTest *test, PetscBool *stock)
{
  static ConvergenceTest *vi_test = NULL;
  SNES                    probe;

  PetscFunctionBegin;
  if (test != SNESConvergedDefault && !vi_test) {
    PetscCall(SNESCreate(PETSC_COMM_SELF, &probe));
    PetscCall(SNESSetType(probe, SNESVINEWTONRSLS));
    vi_test = probe->ops->converged;
    PetscCall(SNESDestroy(&probe));
  }
  *stock = (PetscBool)(test == SNESConvergedDefault || test == vi_test);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sizes of the unknowns, no less than a fraction of their scales, and of the terms in each row */
static PetscErrorCode MeasureSizes(SNES snes, const IPSRScales *sizes)
{
  SNES_IPSR         *ipsr = (SNES_IPSR *)snes->data;
  const PetscScalar *x, *scale;
  PetscScalar       *size;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(snes->vec_sol, &x));
  PetscCall(VecGetArrayRead(ipsr->problem->scales.unknowns, &scale));
  PetscCall(VecGetArrayWrite(sizes->unknowns, &size));
  for (PetscInt i = 0; i < ipsr->problem->n;
       i++) /* the scales were guessed before the size of the solution was known */
    size[i] = PetscMax(PetscAbsReal(x[i]), LEAST_SIZE * PetscClipInterval(snes->xnorm, 1e-4 * scale[i], scale[i]));
  PetscCall(VecRestoreArrayWrite(sizes->unknowns, &size));
  PetscCall(VecRestoreArrayRead(ipsr->problem->scales.unknowns, &scale));
  PetscCall(VecRestoreArrayRead(snes->vec_sol, &x));
  PetscCall(IPSRNewtonRowSizes(ipsr->newton, sizes->unknowns, sizes->rows));

  PetscCall(VecGetArrayRead(ipsr->problem->scales.rows, &scale));
  PetscCall(VecGetArray(sizes->rows, &size));
  for (PetscInt i = 0; i < ipsr->problem->n; i++) size[i] = IPSRSizeNearRoot(size[i], LEAST_SIZE * scale[i]);
  PetscCall(VecRestoreArray(sizes->rows, &size));
  PetscCall(VecRestoreArrayRead(ipsr->problem->scales.rows, &scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether steps that move nothing and change no regime have ceased to lower the residual: all that is left is noise */
static PetscBool Stagnant(SNES snes)
{
  const SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;

  return (PetscBool)(ipsr->step.norm <= TOLERANCE * snes->xnorm && ipsr->fnorm > 0.5 * ipsr->previous_fnorm &&
                     !ipsr->strategy.changes);
}

/* Every row must be small beside its own terms, and far smaller if only the step says so. At tight tolerances it must
   also be small outright, unless rounding forbids that. */
static PetscErrorCode Confirm(SNES snes, SNESConvergedReason reason, PetscBool *confirmed)
{
  SNES_IPSR         *ipsr      = (SNES_IPSR *)snes->data;
  const IPSRScales   sizes     = {ipsr->spare.dx, ipsr->sizes}; /* free between iterations */
  const PetscBool    by_step   = (PetscBool)(reason == SNES_CONVERGED_SNORM_RELATIVE);
  const PetscReal    tolerance = PetscMax(by_step ? snes->stol : snes->rtol, TOLERANCE);
  const PetscBool    lenient   = (PetscBool)(tolerance > TOLERANCE || Stagnant(snes));
  const PetscReal    relative  = by_step && !lenient ? 1e-3 * tolerance : tolerance;
  const PetscReal    outright  = lenient ? PETSC_INFINITY : 10 * TOLERANCE;
  const PetscScalar *scaled, *plain;
  PetscBool          refuted = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(MeasureSizes(snes, &sizes));
  PetscCall(IPSRResidual(ipsr->problem, IPSRCurrent(snes), &sizes, ipsr->work[0]));
  PetscCall(IPSRResidual(ipsr->problem, IPSRCurrent(snes), NULL, ipsr->work[1]));
  PetscCall(VecGetArrayRead(ipsr->work[0], &scaled));
  PetscCall(VecGetArrayRead(ipsr->work[1], &plain));
  for (PetscInt i = 0; i < ipsr->problem->n && !refuted; i++) {
    const PetscReal error = PetscAbsReal(scaled[i]);

    refuted = (PetscBool)(!(error <= relative) || (error > PETSC_MACHINE_EPSILON && PetscAbsReal(plain[i]) > outright));
  }
  PetscCall(VecRestoreArrayRead(ipsr->work[0], &scaled));
  PetscCall(VecRestoreArrayRead(ipsr->work[1], &plain));
  PetscCall(IPSRAnyRank(ipsr->problem->comm, &refuted));
  *confirmed = (PetscBool)!refuted;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the current point would do at the default tolerances, so that no restart could improve on it */
PetscErrorCode IPSRNothingToGain(SNES snes, PetscBool *nothing)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;

  PetscFunctionBegin;
  *nothing = (PetscBool)(ipsr->scaled_fnorm <= 1e3 * PETSC_MACHINE_EPSILON && snes->rtol < TOLERANCE);
  if (*nothing) PetscCall(Confirm(snes, SNES_CONVERGED_FNORM_RELATIVE, nothing));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Far out, where the terms are huge, any step is short and any residual small beside them. So a short step counts only
   if the residual has come down, or the guess was all but the answer. */
static PetscErrorCode IsPlausible(SNES snes, PetscBool *plausible)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;
  PetscReal  distance;

  PetscFunctionBegin;
  *plausible = (PetscBool)(ipsr->fnorm <= 1e-3 * snes->rnorm0);
  if (*plausible) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecWAXPY(ipsr->work[0], -1, ipsr->origin, snes->vec_sol));
  PetscCall(VecNorm(ipsr->work[0], NORM_2, &distance));
  *plausible = (PetscBool)(distance <= IPSR_NEAR * snes->xnorm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StockTest(SNES snes, PetscReal snorm)
{
  SNES_IPSR *ipsr      = (SNES_IPSR *)snes->data;
  PetscBool  confirmed = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(SNESConvergedDefault(snes, snes->iter, snes->xnorm, snorm, snes->norm, &snes->reason, NULL));
  /* The residual may well rise on the way to the centre, and the search has its own guard */
  if (snes->reason == SNES_DIVERGED_DTOL && snes->divtol == DEFAULT_DIVTOL) snes->reason = SNES_CONVERGED_ITERATING;
  if (snes->reason == SNES_DIVERGED_FUNCTION_NANORINF && snes->iter) snes->reason = SNES_CONVERGED_ITERATING;
  if (snes->reason == SNES_CONVERGED_SNORM_RELATIVE) PetscCall(IsPlausible(snes, &confirmed));
  if (confirmed && (snes->reason == SNES_CONVERGED_FNORM_RELATIVE || snes->reason == SNES_CONVERGED_SNORM_RELATIVE))
    PetscCall(Confirm(snes, snes->reason, &confirmed));
  if (!confirmed || (snes->reason > 0 && ipsr->fnorm > 0 && IPSRPostponesEnd(snes)))
    snes->reason = SNES_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets snes->reason for the current iterate */
PetscErrorCode IPSRConverged(SNES snes)
{
  SNES_IPSR *ipsr  = (SNES_IPSR *)snes->data;
  PetscBool  stock = PETSC_TRUE;
  /* The whole direction counts, or a step cut short would pass for convergence */
  const PetscReal snorm =
      ipsr->step.failure && ipsr->step.failure != SNES_DIVERGED_LINE_SEARCH ? PETSC_INFINITY : ipsr->step.norm;

  PetscFunctionBegin;
  PetscCall(IsStockTest(snes->ops->converged, &stock));
  if (snes->normschedule != SNES_NORM_ALWAYS) {
    if (snes->iter >= snes->max_its) snes->reason = SNES_CONVERGED_ITS;
  } else if (stock) PetscCall(StockTest(snes, snorm));
  else PetscCall(snes->ops->converged(snes, snes->iter, snes->xnorm, snorm, snes->norm, &snes->reason, snes->cnvP));
  if (!snes->reason && ipsr->step.failure == SNES_DIVERGED_FUNCTION_COUNT) snes->reason = SNES_DIVERGED_FUNCTION_COUNT;
  if (!snes->reason && snes->iter >= snes->max_its) snes->reason = SNES_DIVERGED_MAX_IT;
  PetscFunctionReturn(PETSC_SUCCESS);
}
