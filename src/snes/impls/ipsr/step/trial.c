/* The point that a step of given length leads to */
#include "step.h"

#define LEAST_KEPT 0.1  /* of its distance from a limit, by an unknown that would cross it, */
#define MOST_KEPT  0.8  /* and by one that would cross it by far */
#define SNAP       1e-9 /* of the way to a face: a miss that a linear solve may cause */

/* The distance that an unknown keeps from a limit: what it would overshoot by, within shares of the distance that it
   had. A wild step thus moves it little. The shares fall with the error, so that it can still reach the limit, and with
   the distance, so that a trace species crosses many decades, though never more than a step in its logarithm would. */
static PetscReal KeptDistance(IPSRIterate it, PetscReal distance, PetscReal overshoot, PetscReal size)
{
  const PetscReal most = PetscSqrtReal(IPSRErrorLeft(it));
  const PetscReal kept =
      PetscClipInterval(overshoot, PetscMin(LEAST_KEPT, most) * distance, PetscMin(MOST_KEPT, most) * distance);
  const PetscReal logarithmic =
      overshoot < distance / PETSC_MACHINE_EPSILON ? PetscExpReal(-1 - overshoot / distance) : 0;

  return distance > 0 ? PetscMin(kept, distance * PetscMax(logarithmic, 2 * PetscSqrtReal(distance / size))) : 0;
}

/* Domain limits are not in the barrier. An unknown that would cross one stops short of it, and holds up no other. */
static PetscErrorCode StopShortOfLimits(IPSRIterate it, Vec trial)
{
  const PetscScalar *x, *lower, *upper, *scale;
  PetscScalar       *t;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(it->base, &x));
  PetscCall(VecGetArrayRead(it->first_scales.unknowns, &scale));
  PetscCall(IPSRGetOptionalArray(it->problem->domain.lower, &lower));
  PetscCall(IPSRGetOptionalArray(it->problem->domain.upper, &upper));
  PetscCall(VecGetArray(trial, &t));
  for (PetscInt i = 0; i < it->problem->n; i++) {
    if (lower && t[i] <= lower[i]) t[i] = lower[i] + KeptDistance(it, x[i] - lower[i], lower[i] - t[i], scale[i]);
    else if (upper && t[i] >= upper[i]) t[i] = upper[i] - KeptDistance(it, upper[i] - x[i], t[i] - upper[i], scale[i]);
  }
  PetscCall(VecRestoreArray(trial, &t));
  PetscCall(VecRestoreArrayRead(it->first_scales.unknowns, &scale));
  PetscCall(IPSRRestoreOptionalArray(it->problem->domain.lower, &lower));
  PetscCall(IPSRRestoreOptionalArray(it->problem->domain.upper, &upper));
  PetscCall(VecRestoreArrayRead(it->base, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A step that aims at a face of the box misses it by the error of the linear solve; this puts it on the face */
static PetscErrorCode SnapToFace(IPSRIterate it, Vec face, Vec trial)
{
  const PetscReal    noise = 10 * PETSC_MACHINE_EPSILON * PetscMin(1, it->norms.scaled);
  const PetscScalar *x, *limit, *scale;
  PetscScalar       *t;

  PetscFunctionBegin;
  if (!face) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(it->base, &x));
  PetscCall(VecGetArrayRead(face, &limit));
  PetscCall(VecGetArrayRead(it->problem->scales.unknowns, &scale));
  PetscCall(VecGetArray(trial, &t));
  for (PetscInt i = 0; i < it->problem->n; i++) {
    const PetscReal size = PetscAbsReal(limit[i]), miss = PetscAbsReal(t[i] - limit[i]);

    if (size >= IPSR_NO_BOUND) continue;
    if (miss <= SNAP * PetscAbsReal(x[i] - limit[i]) + 2 * PETSC_MACHINE_EPSILON * size + noise * scale[i])
      t[i] = limit[i];
  }
  PetscCall(VecRestoreArray(trial, &t));
  PetscCall(VecRestoreArrayRead(it->problem->scales.unknowns, &scale));
  PetscCall(VecRestoreArrayRead(face, &limit));
  PetscCall(VecRestoreArrayRead(it->base, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills the point, with its slacks for an interior step. On the curve (38) the predictor has weight length, and the rest of
   the direction its square. */
PetscErrorCode IPSRTrialPoint(IPSRIterate it, IPSRTrial *candidate)
{
  const PetscReal length = candidate->length;
  Vec             trial  = candidate->point.x;
  const PetscReal along  = it->on_curve ? length * length : length;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(trial, along, it->direction.dx, it->base));
  if (it->on_curve) PetscCall(VecAXPY(trial, length - along, it->predictor.dx));
  if (it->interior) {
    for (PetscInt k = 0; k < it->problem->G.nslacks; k++) it->w_other[k] = it->point.w[k] + along * it->direction.dw[k];
    for (PetscInt k = 0; k < it->problem->G.nslacks && it->on_curve; k++)
      it->w_other[k] += (length - along) * it->predictor.dw[k];
    if (!it->on_curve && length >= it->direction.longest)
      IPSRCallForms(it->problem, retract, it->point.w, length, it->step.sigma * IPSRMu(it), &candidate->point);
    if (it->problem->domain.lower || it->problem->domain.upper) PetscCall(StopShortOfLimits(it, trial));
  } else if (length == 1) {
    PetscCall(SnapToFace(it, it->problem->box.lower, trial));
    PetscCall(SnapToFace(it, it->problem->box.upper, trial));
  }
  PetscCall(IPSRBoxProject(&it->problem->box, trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}
