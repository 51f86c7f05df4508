/* Typical sizes of the unknowns and rows. The Newton direction does not depend on units, but the starting point, the
   centre, the potential and the guess of the active set all do. The user's matrix is never scaled. */
#include "ipsrimpl.h"

/* The scale of a row is its largest term, or its value. Forms scale the rows they replace themselves. */
PetscErrorCode IPSRScaleRows(SNES snes)
{
  SNES_IPSR         *ipsr = (SNES_IPSR *)snes->data;
  const PetscScalar *f;
  PetscScalar       *rows;

  PetscFunctionBegin;
  if (ipsr->options.scaling) {
    PetscCall(IPSRNewtonRowSizes(ipsr->newton, ipsr->problem->scales.unknowns, ipsr->problem->scales.rows));
    PetscCall(VecGetArrayRead(snes->vec_func, &f));
    PetscCall(VecGetArray(ipsr->problem->scales.rows, &rows));
    for (PetscInt i = 0; i < ipsr->problem->n; i++) {
      if (!IPSRIsFinite(rows[i]) || rows[i] < PetscAbsReal(f[i])) rows[i] = PetscAbsReal(f[i]);
      if (!(rows[i] > 0) || !IPSRIsFinite(rows[i]) || ipsr->problem->kind[i] == IPSR_ROW_REPLACED) rows[i] = 1;
    }
    PetscCall(VecRestoreArray(ipsr->problem->scales.rows, &rows));
    PetscCall(VecRestoreArrayRead(snes->vec_func, &f));
  }
  ipsr->step.scaled = ipsr->options.scaling;
  IPSRCallForms(ipsr->problem, rescale);
  PetscCall(IPSRMeasure(snes, snes->vec_sol, snes->vec_func));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The farthest that an unknown would have to move to satisfy a row on its own */
static PetscErrorCode JacobiDistance(SNES snes, PetscReal *distance)
{
  SNES_IPSR         *ipsr  = (SNES_IPSR *)snes->data;
  const IPSRScales   sizes = ipsr->problem->scales; /* a copy, so that forms do not take their own sizes for current */
  const PetscScalar *residual;

  PetscFunctionBegin;
  *distance = 0;
  PetscCall(VecSet(ipsr->problem->scales.unknowns, 1));
  PetscCall(IPSRNewtonRowSizes(ipsr->newton, ipsr->problem->scales.unknowns, ipsr->problem->scales.rows));
  PetscCall(IPSRResidual(ipsr->problem, IPSRCurrent(snes), &sizes, ipsr->work[0]));
  PetscCall(VecGetArrayRead(ipsr->work[0], &residual));
  for (PetscInt i = 0; i < ipsr->problem->n; i++)
    if (IPSRIsFinite(residual[i])) *distance = PetscMax(*distance, PetscAbsReal(residual[i]));
  PetscCall(VecRestoreArrayRead(ipsr->work[0], &residual));
  PetscCall(IPSRReduce(ipsr->problem->comm, MPIU_MAX, 1, distance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One size for all unknowns: 1, unless the guess and the equations say clearly otherwise. The inverse of a discrete
   operator can magnify the Jacobi distance by the square of the number of unknowns. */
static PetscErrorCode CommonSize(SNES snes, PetscReal *size)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;
  PetscReal  largest, distance, most;
  PetscInt   N;

  PetscFunctionBegin;
  PetscCall(VecGetSize(snes->vec_sol, &N));
  PetscCall(VecNorm(snes->vec_sol, NORM_INFINITY, &largest));
  PetscCall(JacobiDistance(snes, &distance));
  ipsr->strategy.near = (PetscBool)(distance <= IPSR_NEAR * largest);
  most                = PetscMax(largest, distance * (PetscReal)N * (PetscReal)N);
  if (distance > 10 * PetscMax(1, largest)) *size = distance;
  else if (ipsr->strategy.attempt->own_scales && largest > 0) *size = PetscMax(largest, distance);
  else *size = most > 0 && most < 1e-3 ? most : 1;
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

/* The size of an unknown is how far it must move to change one of its rows by as much as that row's largest term.
   Unlike the common size, this follows any change of units exactly. Each sweep reaches further into rows that vanish. */
static PetscErrorCode OwnSizes(SNES snes, Vec sizes)
{
  SNES_IPSR *ipsr  = (SNES_IPSR *)snes->data;
  Vec        terms = ipsr->problem->scales.rows;
  Mat        copy, scaled;

  PetscFunctionBegin;
  PetscCall(VecCopy(snes->vec_sol, sizes));
  PetscCall(VecAbs(sizes));
  PetscCall(IPSRNewtonCopyJacobian(ipsr->newton, PETSC_FALSE, &copy, NULL));
  for (PetscInt sweep = 0; sweep < 3 && copy; sweep++) {
    PetscCall(MatConvert(copy, MATAIJ, MAT_INITIAL_MATRIX, &scaled));
    PetscCall(MatDiagonalScale(scaled, NULL, sizes));
    PetscCall(MatGetRowMaxAbs(scaled, terms, NULL));
    PetscCall(MatDestroy(&scaled));
    PetscCall(VecPointwiseMaxAbs(terms, terms, snes->vec_func));
    PetscCall(Invert(terms, ipsr->problem->n));
    PetscCall(MatConvert(copy, MATAIJ, MAT_INITIAL_MATRIX, &scaled));
    PetscCall(MatDiagonalScale(scaled, terms, NULL));
    PetscCall(MatTranspose(scaled, MAT_INPLACE_MATRIX, &scaled));
    PetscCall(MatGetRowMaxAbs(scaled, sizes, NULL));
    PetscCall(MatDestroy(&scaled));
    PetscCall(Invert(sizes, ipsr->problem->n));
  }
  PetscCall(MatDestroy(&copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Chooses the scales of the unknowns for the attempt that begins at the current point */
PetscErrorCode IPSRScaleUnknowns(SNES snes)
{
  SNES_IPSR         *ipsr    = (SNES_IPSR *)snes->data;
  const IPSRAttempt *attempt = ipsr->strategy.attempt;
  const PetscScalar *x, *lower, *upper;
  PetscScalar       *scale;
  PetscReal          common = 1;

  PetscFunctionBegin;
  PetscCall(CommonSize(snes, &common));
  if (!ipsr->options.scaling) {
    PetscCall(VecSet(ipsr->problem->scales.rows, 1));
    PetscCall(VecSet(ipsr->problem->scales.unknowns, attempt->reach));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (attempt->own_scales) PetscCall(OwnSizes(snes, ipsr->problem->scales.unknowns));
  else PetscCall(VecZeroEntries(ipsr->problem->scales.unknowns));
  PetscCall(VecGetArrayRead(snes->vec_sol, &x));
  PetscCall(IPSRGetOptionalArray(ipsr->problem->box.lower, &lower));
  PetscCall(IPSRGetOptionalArray(ipsr->problem->box.upper, &upper));
  PetscCall(VecGetArray(ipsr->problem->scales.unknowns, &scale));
  for (PetscInt i = 0; i < ipsr->problem->n; i++) {
    scale[i] = attempt->reach * PetscMax(scale[i] > 0 ? scale[i] : common, PetscAbsReal(x[i]));
    if (lower && upper && lower[i] < upper[i]) scale[i] = PetscMin(scale[i], upper[i] - lower[i]);
  }
  PetscCall(VecRestoreArray(ipsr->problem->scales.unknowns, &scale));
  PetscCall(IPSRRestoreOptionalArray(ipsr->problem->box.lower, &lower));
  PetscCall(IPSRRestoreOptionalArray(ipsr->problem->box.upper, &upper));
  PetscCall(VecRestoreArrayRead(snes->vec_sol, &x));
  PetscCall(VecSet(ipsr->problem->scales.rows, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}
