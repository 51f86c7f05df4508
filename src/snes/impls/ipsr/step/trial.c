/* The point that a step of given length leads to */
#include "ipsrimpl.h"

#define SLACK_KEPT 0.03 /* of its value, by a slack that a bold step would take further down */

/* The distance that an unknown keeps from a limit: what it would overshoot by, within shares of the distance that it
   had. A wild step thus moves it little, and the shares fall with the error so that it can still reach the limit. */
static PetscReal KeptDistance(const SNES_IPSR *ipsr, PetscReal distance, PetscReal overshoot)
{
  const PetscReal most = PetscSqrtReal(IPSRErrorLeft(ipsr));

  return PetscClipInterval(overshoot, PetscMin(0.1, most) * distance, PetscMin(0.8, most) * distance);
}

/* Domain limits are not in the barrier. An unknown that would cross one stops short of it, and holds up no other. */
static PetscErrorCode StopShortOfLimits(SNES snes, Vec trial)
{
  SNES_IPSR         *ipsr = (SNES_IPSR *)snes->data;
  const PetscScalar *x, *lower, *upper;
  PetscScalar       *t;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(snes->vec_sol, &x));
  PetscCall(IPSRGetOptionalArray(ipsr->problem->domain.lower, &lower));
  PetscCall(IPSRGetOptionalArray(ipsr->problem->domain.upper, &upper));
  PetscCall(VecGetArray(trial, &t));
  for (PetscInt i = 0; i < ipsr->problem->n; i++) {
    if (lower && t[i] <= lower[i]) t[i] = lower[i] + KeptDistance(ipsr, x[i] - lower[i], lower[i] - t[i]);
    else if (upper && t[i] >= upper[i]) t[i] = upper[i] - KeptDistance(ipsr, upper[i] - x[i], t[i] - upper[i]);
    else continue;
    ipsr->step.limited = PETSC_TRUE;
  }
  PetscCall(VecRestoreArray(trial, &t));
  PetscCall(IPSRRestoreOptionalArray(ipsr->problem->domain.lower, &lower));
  PetscCall(IPSRRestoreOptionalArray(ipsr->problem->domain.upper, &upper));
  PetscCall(VecRestoreArrayRead(snes->vec_sol, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A step that aims at a face of the box misses it by the error of the linear solve; this puts it on the face */
static PetscErrorCode SnapToFace(SNES snes, Vec face, Vec trial)
{
  SNES_IPSR         *ipsr  = (SNES_IPSR *)snes->data;
  const PetscReal    noise = 10 * PETSC_MACHINE_EPSILON * PetscMin(1, ipsr->scaled_fnorm);
  const PetscScalar *x, *limit, *scale;
  PetscScalar       *t;

  PetscFunctionBegin;
  if (!face) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(snes->vec_sol, &x));
  PetscCall(VecGetArrayRead(face, &limit));
  PetscCall(VecGetArrayRead(ipsr->problem->scales.unknowns, &scale));
  PetscCall(VecGetArray(trial, &t));
  for (PetscInt i = 0; i < ipsr->problem->n; i++) {
    const PetscReal size = PetscAbsReal(limit[i]), miss = PetscAbsReal(t[i] - limit[i]);

    if (size >= IPSR_NO_BOUND) continue;
    if (miss <= 1e-9 * PetscAbsReal(x[i] - limit[i]) + 2 * PETSC_MACHINE_EPSILON * size + noise * scale[i])
      t[i] = limit[i];
  }
  PetscCall(VecRestoreArray(trial, &t));
  PetscCall(VecRestoreArrayRead(ipsr->problem->scales.unknowns, &scale));
  PetscCall(VecRestoreArrayRead(face, &limit));
  PetscCall(VecRestoreArrayRead(snes->vec_sol, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills trial and, for an interior step, w_other. On the curve (38) the predictor has weight length, and the rest of
   the direction its square. */
PetscErrorCode IPSRTrialPoint(SNES snes, PetscReal length, Vec trial)
{
  SNES_IPSR      *ipsr  = (SNES_IPSR *)snes->data;
  const PetscReal along = ipsr->on_curve ? length * length : length;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(trial, along, ipsr->direction.dx, snes->vec_sol));
  if (ipsr->on_curve) PetscCall(VecAXPY(trial, length - along, ipsr->predictor.dx));
  if (IPSRIsInterior(ipsr)) {
    for (PetscInt k = 0; k < ipsr->problem->G.nslacks; k++)
      ipsr->w_other[k] = ipsr->w[k] + along * ipsr->direction.dw[k];
    for (PetscInt k = 0; k < ipsr->problem->G.nslacks && ipsr->on_curve; k++)
      ipsr->w_other[k] += (length - along) * ipsr->predictor.dw[k];
    if (length >= ipsr->direction.longest && !ipsr->on_curve)
      IPSRCallForms(ipsr->problem, hold_back, ipsr->w, SLACK_KEPT, &(IPSRPoint){trial, NULL, ipsr->w_other});
    if (ipsr->problem->domain.lower || ipsr->problem->domain.upper) PetscCall(StopShortOfLimits(snes, trial));
  } else if (length == 1) {
    PetscCall(SnapToFace(snes, ipsr->problem->box.lower, trial));
    PetscCall(SnapToFace(snes, ipsr->problem->box.upper, trial));
  }
  PetscCall(IPSRBoxProject(&ipsr->problem->box, trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}
