/* How well the rows of the user's problem hold at the point, each beside its own terms */
#include "step.h"

#define LEAST_SIZE  1e-2 /* of an unknown that is near zero, beside its scale or the point, */
#define LEAST_POINT 1e-4 /* which counts as no smaller than this share of the scale */
#define MOST_GROWTH 1e4  /* of a row's terms since the start: a point that has run further excuses no more */

/* The scales were guessed before the size of the solution was known */
static PetscErrorCode FloorSizes(IPSRIterate it, Vec sizes)
{
  const PetscScalar *scale;
  PetscScalar       *size;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(it->first_scales.unknowns, &scale));
  PetscCall(VecGetArray(sizes, &size));
  for (PetscInt i = 0; i < it->problem->n; i++)
    size[i] = PetscMax(size[i], LEAST_SIZE * PetscClipInterval(it->norms.x, LEAST_POINT * scale[i], scale[i]));
  PetscCall(VecRestoreArray(sizes, &size));
  PetscCall(VecRestoreArrayRead(it->first_scales.unknowns, &scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The size of a row is its largest term at this point. Terms may all vanish, so an unknown near zero counts for a share
   of its scale; but that must not make a steep row, such as a logarithm, larger than it was at the start. */
static PetscErrorCode MeasureSizes(IPSRIterate it, const IPSRScales *sizes)
{
  const PetscScalar *scale, *floored;
  PetscScalar       *size;

  PetscFunctionBegin;
  PetscCall(VecCopy(it->point.x, sizes->unknowns));
  PetscCall(VecAbs(sizes->unknowns));
  PetscCall(IPSRNewtonRowSizes(it->newton, sizes->unknowns, sizes->rows));
  PetscCall(FloorSizes(it, sizes->unknowns));
  PetscCall(IPSRNewtonRowSizes(it->newton, sizes->unknowns, it->work[0]));
  PetscCall(VecGetArrayRead(it->work[0], &floored));
  PetscCall(VecGetArrayRead(it->first_scales.rows, &scale));
  PetscCall(VecGetArray(sizes->rows, &size));
  for (PetscInt i = 0; i < it->problem->n; i++) {
    const PetscReal near_zero = PetscMin(IPSRSizeNearRoot(floored[i], LEAST_SIZE * scale[i]), scale[i]);

    size[i] = IPSRIsFinite(size[i]) ? PetscClipInterval(size[i], near_zero, MOST_GROWTH * scale[i]) : near_zero;
  }
  PetscCall(VecRestoreArray(sizes->rows, &size));
  PetscCall(VecRestoreArrayRead(it->first_scales.rows, &scale));
  PetscCall(VecRestoreArrayRead(it->work[0], &floored));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The worst row beside its size, and the worst outright of those that are above the noise beside it */
PetscErrorCode IPSRWorstRows(IPSRIterate it, PetscReal noise, PetscReal *beside, PetscReal *outright)
{
  const IPSRScales   sizes = {it->spare.dx, it->base}; /* free between iterations */
  const PetscScalar *relative, *plain;
  PetscReal          worst[2] = {0, 0};

  PetscFunctionBegin;
  PetscCall(MeasureSizes(it, &sizes));
  PetscCall(IPSRResidual(it->problem, &it->point, &sizes, it->work[0]));
  PetscCall(IPSRResidual(it->problem, &it->point, NULL, it->work[1]));
  PetscCall(VecGetArrayRead(it->work[0], &relative));
  PetscCall(VecGetArrayRead(it->work[1], &plain));
  for (PetscInt i = 0; i < it->problem->n; i++) {
    worst[0] = PetscMax(worst[0], IPSRIsFinite(relative[i]) ? PetscAbsReal(relative[i]) : PETSC_INFINITY);
    if (PetscAbsReal(relative[i]) > noise) worst[1] = PetscMax(worst[1], PetscAbsReal(plain[i]));
  }
  PetscCall(VecRestoreArrayRead(it->work[0], &relative));
  PetscCall(VecRestoreArrayRead(it->work[1], &plain));
  PetscCall(IPSRReduce(it->problem->comm, MPIU_MAX, 2, worst));
  *beside   = worst[0];
  *outright = worst[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest move, beside its size, that Newton's method would make of an unknown. On a fine grid the rows can hold
   while the point is far off. The proximal term is less than the least eigenvalue there, and keeps what the equations
   leave free from moving. */
PetscErrorCode IPSRNewtonDistance(IPSRIterate it, PetscReal *distance)
{
  const IPSRPoint point = {it->point.x, it->point.f, NULL};
  PetscInt        changes;
  PetscBool       failed;

  PetscFunctionBegin;

  PetscCall(IPSRGuessRegime(it->problem, &(IPSREvidence){.source = IPSR_GUESS_FROM_POINT, .point = &point}, &changes));
  PetscCall(IPSRNewtonForm(it->newton, &point, 1 / PetscSqr(it->problem->N), PETSC_FALSE));
  PetscCall(IPSRNewtonSolve(it->newton, NULL, &it->direction, &failed));
  IPSRReleaseRegime(it->problem);
  *distance = PETSC_INFINITY;
  if (failed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecPointwiseDivide(it->work[0], it->direction.dx, it->problem->scales.unknowns));
  PetscCall(VecNorm(it->work[0], NORM_INFINITY, distance));
  PetscFunctionReturn(PETSC_SUCCESS);
}
