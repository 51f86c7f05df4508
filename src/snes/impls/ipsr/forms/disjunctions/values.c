/* The values of the disjunctions at the iterate, their derivatives, and their scales */
#include "disjunction.h"

PetscErrorCode IPSRDisjunctionsEvaluate(IPSRForm form, Vec x)
{
  IPSRDisjunctions   all = (IPSRDisjunctions)form->data;
  const PetscScalar *columns;

  PetscFunctionBegin;
  PetscCall(IPSRGatherPoint(all, x, all->columns.x));
  PetscCall(VecGetArrayRead(all->columns.x, &columns));
  IPSRForEachGroup(all, d) PetscCall(IPSREvaluateGroup(form, &d, columns + d.col, all->values + d.value));
  PetscCall(VecRestoreArrayRead(all->columns.x, &columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest term of value k, given the sizes of the columns of all disjunctions; 0 if it has none */
PetscReal IPSRValueSize(IPSRDisjunctions all, const IPSRDisjunction *d, PetscInt k, const PetscReal columns[])
{
  const PetscReal *gradient = all->gradients + d->gradient + (size_t)k * d->ncols;
  PetscReal        size     = 0;

  for (PetscInt c = 0; c < d->ncols; c++) size = PetscMax(size, PetscAbsReal(gradient[c]) * columns[d->col + c]);
  return IPSRIsFinite(size) ? size : 0;
}

/* The scaled copy, in all->v, of one disjunction's part of values */
const PetscReal *IPSRScaledValues(IPSRDisjunctions all, const IPSRDisjunction *d, const PetscReal values[])
{
  for (PetscInt k = 0; k < IPSRCountValues(d); k++) all->v[k] = values[d->value + k] / all->sizes[d->value + k];
  return all->v;
}

/* The inner product of the scaled gradients of two values */
static PetscReal Dot(IPSRDisjunctions all, const IPSRDisjunction *d, PetscInt a, PetscInt b, const PetscReal columns[])
{
  const PetscReal *gradients = all->gradients + d->gradient;
  PetscReal        sum       = 0;

  for (PetscInt c = 0; c < d->ncols; c++)
    sum += gradients[a * d->ncols + c] * gradients[b * d->ncols + c] * PetscSqr(columns[d->col + c]);
  return sum / (all->sizes[d->value + a] * all->sizes[d->value + b]);
}

/* The cyclic form of a chain takes differences of terms, which is senseless if they point opposite ways. So each is
   turned to agree with the term before it, in the directions along the boundary. */
static void Orient(IPSRDisjunctions all, const IPSRDisjunction *d, const PetscReal columns[])
{
  for (PetscInt b = d->nrows; b < d->nterms * d->nrows; b++) {
    const PetscInt  a = b - d->nrows, g = IPSRLinkBoundary(d, a / d->nrows);
    const PetscReal normal = Dot(all, d, g, g, columns);
    const PetscReal across = normal > 0 ? Dot(all, d, a, g, columns) * Dot(all, d, b, g, columns) / normal : 0;
    const PetscReal along  = Dot(all, d, a, b, columns) - across;

    if (along < -1e-6 * PetscAbsReal(across)) all->sizes[d->value + b] *= -1;
  }
}

/* For the cyclic form of a chain: the signs of the difference between neighbouring terms just below their boundary
   (bit 0 of sides) and just above it (bit 1), by the linear model */
static void FindSides(IPSRDisjunctions all, const IPSRDisjunction *d, const PetscReal columns[])
{
  const PetscReal *v = IPSRScaledValues(all, d, all->base);

  for (PetscInt a = 0; a < (d->nterms - 1) * d->nrows; a++) {
    const PetscInt  b = a + d->nrows, g = IPSRLinkBoundary(d, a / d->nrows);
    const PetscReal normal = Dot(all, d, g, g, columns);
    const PetscReal slope  = normal > 0 ? (Dot(all, d, b, g, columns) - Dot(all, d, a, g, columns)) / normal : 0;
    const PetscReal jump   = v[b] - v[a] - slope * v[g];

    all->sides[d->value + a] = (signed char)((jump - 0.01 * slope < 0) + 2 * (jump + 0.01 * slope < 0));
  }
}

/* Gives each row one size under all terms, so that what they have in common cancels in their difference */
static void ShareSizes(const IPSRDisjunction *d, PetscReal sizes[])
{
  for (PetscInt k = d->nrows; k < d->nterms * d->nrows; k++)
    sizes[k % d->nrows] = PetscMax(sizes[k % d->nrows], sizes[k]);
  for (PetscInt k = d->nrows; k < d->nterms * d->nrows; k++) sizes[k] = sizes[k % d->nrows];
}

/* A term that boundaries choose may mean nothing where the solve begins, so its size follows the iterate */
static void RenewSizes(IPSRDisjunctions all, const IPSRDisjunction *d, const PetscReal columns[])
{
  for (PetscInt k = 0; k < IPSRCountValues(d); k++) {
    const PetscReal size = IPSRValueSize(all, d, k, columns);

    if (size > 0) all->sizes[d->value + k] = size;
  }
}

static void SizeForSlacks(IPSRForm form, const IPSRDisjunction *d, const PetscReal columns[])
{
  IPSRDisjunctions all = (IPSRDisjunctions)form->data;

  for (PetscInt k = 0; k < IPSRCountValues(d); k++) {
    const PetscReal size = PetscMax(IPSRValueSize(all, d, k, columns), PetscAbsReal(all->base[d->value + k]));

    all->sizes[d->value + k] = form->problem->options->scaling && size > 0 && IPSRIsFinite(size) ? size : 1;
  }
  if (d->nterms == 2) return; /* the user's signs carry meaning */
  ShareSizes(d, all->sizes + d->value);
  Orient(all, d, columns);
  FindSides(all, d, columns);
}

PetscErrorCode IPSRDisjunctionsLinearize(IPSRForm form, const IPSRPoint *point)
{
  IPSRDisjunctions all = (IPSRDisjunctions)form->data;
  IPSRMeasures     measures;
  PetscScalar     *x;

  PetscFunctionBegin;
  PetscCall(IPSRGatherMeasures(form));
  PetscCall(VecCopy(all->columns.x, all->columns.base));
  PetscCall(PetscArraycpy(all->base, all->values, all->nvalues));
  PetscCall(IPSRGetMeasures(all, &measures));
  PetscCall(VecGetArray(all->columns.x, &x));
  IPSRForEachGroup(all, d)
    PetscCall(
        IPSRDifferentiateGroup(form, &d, &measures, x + d.col, all->values + d.value, all->gradients + d.gradient));
  IPSRForEach(all, d)
    if (!d.batch->formulation) RenewSizes(all, &d, measures.scale);
  PetscCall(VecRestoreArray(all->columns.x, &x));
  PetscCall(IPSRRestoreMeasures(all, &measures));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRDisjunctionsRescale(IPSRForm form)
{
  IPSRDisjunctions all = (IPSRDisjunctions)form->data;
  IPSRMeasures     measures;

  PetscFunctionBegin;
  PetscCall(IPSRGatherMeasures(form));
  PetscCall(IPSRGetMeasures(all, &measures));
  IPSRForEach(all, d) {
    if (d.batch->formulation) SizeForSlacks(form, &d, measures.scale);
    else RenewSizes(all, &d, measures.scale);
  }
  PetscCall(IPSRRestoreMeasures(all, &measures));
  PetscFunctionReturn(PETSC_SUCCESS);
}
