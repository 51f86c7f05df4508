/* Scales that follow the point. They are also the metric of the proximal term, so the style may ask for those of the
   rows with a bound to stay as they first were. */
#include "step.h"

#define FAR_MOVE    0.1 /* of its size, by some unknown: the scales are out of date */
#define LEAST_SHARE 0.1 /* of its first size, that an unknown keeps near zero in a system of plain equations */

typedef struct {
  IPSRIterate        it;
  const PetscScalar *lower, *upper; /* the faces that have a barrier */
} Faces;

static PetscBool IsBounded(const Faces *faces, PetscInt i)
{
  return (PetscBool)((faces->lower && faces->lower[i] > -IPSR_NO_BOUND) ||
                     (faces->upper && faces->upper[i] < IPSR_NO_BOUND));
}

static PetscErrorCode FollowUnknowns(const Faces *faces)
{
  IPSRIterate        it    = faces->it;
  const PetscReal    least = it->problem->n2 > 0 ? 1 : LEAST_SHARE;
  const PetscScalar *x, *first;
  PetscScalar       *size;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(it->point.x, &x));
  PetscCall(VecGetArrayRead(it->first_scales.unknowns, &first));
  PetscCall(VecGetArray(it->problem->scales.unknowns, &size));
  for (PetscInt i = 0; i < it->problem->n; i++) {
    if (it->problem->kind[i] != IPSR_ROW_USER) continue;
    size[i] = it->style.steady && IsBounded(faces, i) ? first[i] : PetscAbsReal(x[i]);
    if (faces->lower && faces->upper) size[i] = PetscMin(size[i], faces->upper[i] - faces->lower[i]);
    size[i] = PetscMax(size[i], least * first[i]);
  }
  PetscCall(VecRestoreArray(it->problem->scales.unknowns, &size));
  PetscCall(VecRestoreArrayRead(it->first_scales.unknowns, &first));
  PetscCall(VecRestoreArrayRead(it->point.x, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FollowRows(const Faces *faces)
{
  IPSRIterate        it = faces->it;
  const PetscScalar *first, *now;
  PetscScalar       *size;

  PetscFunctionBegin;
  PetscCall(IPSRMeasureRows(it, it->problem->scales.unknowns, it->work[0]));
  PetscCall(VecGetArrayRead(it->work[0], &now));
  PetscCall(VecGetArrayRead(it->first_scales.rows, &first));
  PetscCall(VecGetArray(it->problem->scales.rows, &size));
  for (PetscInt i = 0; i < it->problem->n; i++) {
    if (it->problem->kind[i] != IPSR_ROW_USER) continue;
    if (IsBounded(faces, i)) size[i] = it->style.steady ? first[i] : PetscMax(now[i], first[i]);
    else if (now[i] > 0) size[i] = now[i];
  }
  PetscCall(VecRestoreArray(it->problem->scales.rows, &size));
  PetscCall(VecRestoreArrayRead(it->first_scales.rows, &first));
  PetscCall(VecRestoreArrayRead(it->work[0], &now));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepFirstScales(IPSRIterate it)
{
  const IPSRScales *scales = &it->problem->scales;

  PetscFunctionBegin;
  if (it->first_scales.rows != scales->rows) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSRScalesDestroy(&it->first_scales));
  PetscCall(IPSRScalesCreate(scales->rows, &it->first_scales));
  PetscCall(VecCopy(scales->unknowns, it->first_scales.unknowns));
  PetscCall(VecCopy(scales->rows, it->first_scales.rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Measures anew, once the point has moved far */
static PetscErrorCode FollowScales(IPSRIterate it)
{
  IPSRProblem      problem = it->problem;
  const IPSRScales ratios  = {it->direction.dx, it->spare.dx}; /* no direction is in use yet */
  Faces            faces   = {it, NULL, NULL};

  PetscFunctionBegin;
  if (!it->options->scaling || it->moved < FAR_MOVE) PetscFunctionReturn(PETSC_SUCCESS);
  it->moved = 0;
  PetscCall(KeepFirstScales(it));
  PetscCall(VecCopy(problem->scales.unknowns, ratios.unknowns));
  PetscCall(VecCopy(problem->scales.rows, ratios.rows));
  PetscCall(IPSRGetOptionalArray(problem->barrier.lower, &faces.lower));
  PetscCall(IPSRGetOptionalArray(problem->barrier.upper, &faces.upper));
  PetscCall(FollowUnknowns(&faces));
  PetscCall(FollowRows(&faces));
  PetscCall(IPSRRestoreOptionalArray(problem->barrier.upper, &faces.upper));
  PetscCall(IPSRRestoreOptionalArray(problem->barrier.lower, &faces.lower));
  PetscCall(VecPointwiseDivide(ratios.unknowns, ratios.unknowns, problem->scales.unknowns));
  PetscCall(VecPointwiseDivide(ratios.rows, ratios.rows, problem->scales.rows));
  IPSRCallForms(problem, convert, &ratios, it->point.w);
  PetscCall(IPSRResidualNorms(problem, &it->point, &it->norms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Before an interior step, with the derivatives at hand: brings the scales, the forms and the potential up to date */
PetscErrorCode IPSRFollowPoint(IPSRIterate it)
{
  PetscFunctionBegin;
  PetscCall(FollowScales(it));
  IPSRCallForms(it->problem, remodel, &it->point);
  PetscCall(IPSRPotentialAt(it, &it->point, &it->potential));
  PetscFunctionReturn(PETSC_SUCCESS);
}
