/* Typical sizes of the unknowns and rows. The Newton direction does not depend on units, but the starting point, the
   centre, the potential and the guess of the active set all do. The user's matrix is never scaled. */
#include "step.h"

#define CLEARLY     10   /* the factor by which a size must differ from the plain one to count */
#define TINY        1e-3 /* a problem whose unknowns cannot reach this lives on a scale of its own */
#define PROBE       0.3  /* of a size: about as far as the start moves inside a bound */
#define PROBE_ERROR 0.1  /* of a row's size: the most by which F may then miss its linear model */
#define SWEEPS      3    /* each reaches further into rows that vanish at the guess */

/* A row's largest term, given the sizes of the unknowns, or else its value; 0 if it has neither */
PetscErrorCode IPSRMeasureRows(IPSRIterate it, Vec unknowns, Vec rows)
{
  const PetscScalar *f;
  PetscScalar       *size;

  PetscFunctionBegin;
  PetscCall(IPSRNewtonRowSizes(it->newton, unknowns, rows));
  PetscCall(VecGetArrayRead(it->point.f, &f));
  PetscCall(VecGetArray(rows, &size));
  for (PetscInt i = 0; i < it->problem->n; i++) {
    if (!IPSRIsFinite(size[i]) || size[i] < PetscAbsReal(f[i])) size[i] = PetscAbsReal(f[i]);
    if (!IPSRIsFinite(size[i])) size[i] = 0;
  }
  PetscCall(VecRestoreArray(rows, &size));
  PetscCall(VecRestoreArrayRead(it->point.f, &f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Chooses the scales of the rows for the attempt that begins here. Forms scale the rows they replace themselves. */
PetscErrorCode IPSRScaleRows(IPSRIterate it)
{
  IPSRProblem  problem = it->problem;
  PetscScalar *rows;

  PetscFunctionBegin;
  if (it->options->scaling) {
    PetscCall(IPSRMeasureRows(it, problem->scales.unknowns, problem->scales.rows));
    PetscCall(VecGetArray(problem->scales.rows, &rows));
    for (PetscInt i = 0; i < problem->n; i++)
      if (rows[i] == 0 || problem->kind[i] == IPSR_ROW_REPLACED) rows[i] = 1;
    PetscCall(VecRestoreArray(problem->scales.rows, &rows));
  }
  it->step.scaled = it->options->scaling;
  it->moved       = 0;
  PetscCall(VecCopy(problem->scales.rows, it->first_scales.rows));
  PetscCall(VecCopy(problem->scales.unknowns, it->first_scales.unknowns));
  IPSRCallForms(problem, rescale);
  PetscCall(IPSRResidualNorms(problem, &it->point, &it->norms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The farthest that an unknown would have to move to satisfy a row on its own */
static PetscErrorCode JacobiDistance(IPSRIterate it, PetscReal *distance)
{
  const IPSRScales   sizes = it->problem->scales; /* a copy, so that forms do not take their own sizes for current */
  const PetscScalar *residual;

  PetscFunctionBegin;
  *distance = 0;
  PetscCall(VecSet(it->problem->scales.unknowns, 1));
  PetscCall(IPSRNewtonRowSizes(it->newton, it->problem->scales.unknowns, it->problem->scales.rows));
  PetscCall(IPSRResidual(it->problem, &it->point, &sizes, it->work[0]));
  PetscCall(VecGetArrayRead(it->work[0], &residual));
  for (PetscInt i = 0; i < it->problem->n; i++)
    if (IPSRIsFinite(residual[i])) *distance = PetscMax(*distance, PetscAbsReal(residual[i]));
  PetscCall(VecRestoreArrayRead(it->work[0], &residual));
  PetscCall(IPSRReduce(it->problem->comm, MPIU_MAX, 1, distance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One size for all unknowns: 1, unless the guess and the equations say clearly otherwise. The inverse of a discrete
   operator can magnify the Jacobi distance by the square of the number of unknowns. */
static PetscErrorCode CommonSize(IPSRIterate it, PetscReal *size)
{
  PetscReal largest, distance, most;

  PetscFunctionBegin;
  PetscCall(VecNorm(it->point.x, NORM_INFINITY, &largest));
  PetscCall(JacobiDistance(it, &distance));
  it->distance = largest > distance ? distance / largest : 1;
  most         = PetscMax(largest, PetscMin(distance, 1) * PetscSqr(it->problem->N));
  if (distance > CLEARLY * PetscMax(1, largest)) *size = distance;
  else if (it->style.own_scales && largest > 0) *size = PetscMax(largest, distance);
  else *size = most > 0 && most < TINY ? most : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces each positive entry by its reciprocal, and the others by 0 */
static PetscErrorCode Invert(Vec v, PetscInt n)
{
  PetscScalar *a;

  PetscFunctionBegin;
  PetscCall(VecGetArray(v, &a));
  for (PetscInt i = 0; i < n; i++) a[i] = a[i] > 0 && IPSRIsFinite(1 / a[i]) ? 1 / a[i] : 0;
  PetscCall(VecRestoreArray(v, &a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The size of an unknown is how far it must move to change one of its rows by as much as that row's largest term, or 0
   if nothing tells. That follows any change of units exactly, but takes a discretized field for far too small. */
static PetscErrorCode OwnSizes(IPSRIterate it, Vec sizes)
{
  Vec terms = it->work[0];
  Mat jacobian, scaled;

  PetscFunctionBegin;
  PetscCall(VecCopy(it->point.x, sizes));
  PetscCall(VecAbs(sizes));
  PetscCall(IPSRNewtonCopyJacobian(it->newton, PETSC_FALSE, &jacobian, NULL));
  for (PetscInt sweep = 0; sweep < SWEEPS && jacobian; sweep++) {
    PetscCall(IPSRMeasureRows(it, sizes, terms));
    PetscCall(Invert(terms, it->problem->n));
    PetscCall(MatDuplicate(jacobian, MAT_COPY_VALUES, &scaled));
    PetscCall(MatDiagonalScale(scaled, terms, NULL));
    PetscCall(MatTranspose(scaled, MAT_INPLACE_MATRIX, &scaled));
    PetscCall(MatGetRowMaxAbs(scaled, sizes, NULL));
    PetscCall(MatDestroy(&scaled));
    PetscCall(Invert(sizes, it->problem->n));
  }
  PetscCall(MatDestroy(&jacobian));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The point with each unknown moved by a share of its size, inside the box */
static PetscErrorCode ChooseProbe(IPSRIterate it, Vec probe)
{
  IPSRProblem        problem = it->problem;
  const PetscScalar *upper, *size;
  PetscScalar       *x;

  PetscFunctionBegin;
  PetscCall(VecCopy(it->point.x, probe));
  PetscCall(IPSRGetOptionalArray(problem->box.upper, &upper));
  PetscCall(VecGetArrayRead(problem->scales.unknowns, &size));
  PetscCall(VecGetArray(probe, &x));
  for (PetscInt i = 0; i < problem->n; i++)
    x[i] += (upper && x[i] + PROBE * size[i] > upper[i] ? -PROBE : PROBE) * size[i];
  PetscCall(VecRestoreArray(probe, &x));
  PetscCall(VecRestoreArrayRead(problem->scales.unknowns, &size));
  PetscCall(IPSRRestoreOptionalArray(problem->box.upper, &upper));
  PetscCall(IPSRBoxProject(&problem->box, probe));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where F is flat, its Jacobian promises a long way that F does not bear out. So F must be nearly linear over it. */
static PetscErrorCode IsBorneOut(IPSRIterate it, PetscBool *linear)
{
  const IPSRPoint probe = {it->direction.dx, it->spare.dx, NULL}; /* no direction is in use yet */
  PetscReal       error;

  PetscFunctionBegin;
  PetscCall(ChooseProbe(it, probe.x));
  PetscCall(VecWAXPY(it->work[0], -1, it->point.x, probe.x));
  PetscCall(IPSRNewtonMultiplyJacobian(it->newton, it->work[0], it->work[1]));
  PetscCall(VecCopy(it->point.x, it->base));
  PetscCall(IPSREvaluate(it->problem, &probe));
  PetscCall(VecCopy(it->base, it->point.x));
  PetscCall(IPSREvaluate(it->problem, &it->point));
  PetscCall(VecAXPBYPCZ(probe.f, -1, -1, 1, it->point.f, it->work[1]));
  PetscCall(VecNorm(probe.f, NORM_1, &error)); /* a maximum could swallow a NaN */
  *linear = PETSC_FALSE;
  if (!IPSRIsFinite(error)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSRMeasureRows(it, it->problem->scales.unknowns, it->work[0]));
  PetscCall(Invert(it->work[0], it->problem->n));
  PetscCall(VecPointwiseMult(probe.f, probe.f, it->work[0]));
  PetscCall(VecNorm(probe.f, NORM_INFINITY, &error));
  *linear = (PetscBool)(error <= PROBE_ERROR);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Completes the sizes, of which 0 stands for the common one. Those that are clearly above both the guess and 1 are
   reported if trusted, and dropped if not. */
static PetscErrorCode CompleteSizes(IPSRIterate it, PetscReal common, PetscBool trusted, PetscBool *large)
{
  IPSRProblem        problem = it->problem;
  const PetscScalar *x, *lower, *upper;
  PetscScalar       *size;

  PetscFunctionBegin;
  *large = PETSC_FALSE;
  PetscCall(VecGetArrayRead(it->point.x, &x));
  PetscCall(IPSRGetOptionalArray(problem->box.lower, &lower));
  PetscCall(IPSRGetOptionalArray(problem->box.upper, &upper));
  PetscCall(VecGetArray(problem->scales.unknowns, &size));
  for (PetscInt i = 0; i < problem->n; i++) {
    const PetscBool boxed = (PetscBool)(lower && upper && lower[i] < upper[i] && problem->kind[i] != IPSR_ROW_FIXED);
    const PetscReal width = boxed ? upper[i] - lower[i] : PETSC_INFINITY;
    const PetscReal plain = PetscMin(PetscMax(PetscMin(common, 1), PetscAbsReal(x[i])), width);

    size[i] = PetscMin(PetscMax(size[i] > 0 ? size[i] : common, PetscAbsReal(x[i])), width);
    if (size[i] / CLEARLY <= plain) continue;
    if (trusted) *large = PETSC_TRUE;
    else size[i] = plain;
  }
  PetscCall(VecRestoreArray(problem->scales.unknowns, &size));
  PetscCall(IPSRRestoreOptionalArray(problem->box.upper, &upper));
  PetscCall(IPSRRestoreOptionalArray(problem->box.lower, &lower));
  PetscCall(VecRestoreArrayRead(it->point.x, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Chooses the scales of the unknowns for the attempt that begins at the current point, unless that is done */
PetscErrorCode IPSRScaleUnknowns(IPSRIterate it)
{
  const IPSRScales *scales = &it->problem->scales;
  PetscReal         common = 1;
  PetscBool         large = PETSC_FALSE, linear = PETSC_TRUE;

  PetscFunctionBegin;
  if (it->measured) PetscFunctionReturn(PETSC_SUCCESS);
  it->measured = PETSC_TRUE;
  PetscCall(CommonSize(it, &common));
  PetscCall(VecSet(scales->rows, 1));
  PetscCall(VecSet(scales->unknowns, it->options->scaling ? 0 : 1));
  if (!it->options->scaling) PetscFunctionReturn(PETSC_SUCCESS);
  if (it->style.own_scales) PetscCall(OwnSizes(it, scales->unknowns));
  PetscCall(CompleteSizes(it, common, PETSC_TRUE, &large));
  PetscCall(IPSRAnyRank(it->problem->comm, &large));
  if (large) PetscCall(IsBorneOut(it, &linear));
  if (!linear) PetscCall(CompleteSizes(it, common, PETSC_FALSE, &large));
  PetscFunctionReturn(PETSC_SUCCESS);
}
