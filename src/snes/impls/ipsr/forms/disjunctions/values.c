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
    const PetscReal size = PetscMax(IPSRValueSize(all, d, k, columns), PetscAbsReal(all->values[d->value + k]));

    all->sizes[d->value + k] = form->problem->options->scaling && size > 0 && IPSRIsFinite(size) ? size : 1;
  }
}

PetscErrorCode IPSRDisjunctionsLinearize(IPSRForm form, const IPSRPoint *point)
{
  IPSRDisjunctions all = (IPSRDisjunctions)form->data;
  IPSRMeasures     measures;
  PetscScalar     *x;

  PetscFunctionBegin;
  if (!all->columns.limited) PetscCall(IPSRGatherMeasures(form));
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

/* The scales are kept until the next start. If they grew with the iterate, so would the smoothing, and feed that growth. */
PetscErrorCode IPSRDisjunctionsRescale(IPSRForm form)
{
  IPSRDisjunctions all = (IPSRDisjunctions)form->data;
  IPSRMeasures     measures;

  PetscFunctionBegin;
  all->modelled = PETSC_FALSE;
  PetscCall(IPSRGatherMeasures(form));
  PetscCall(IPSRGetMeasures(all, &measures));
  IPSRForEach(all, d) {
    if (d.batch->formulation) SizeForSlacks(form, &d, measures.scale);
    else RenewSizes(all, &d, measures.scale);
  }
  PetscCall(IPSRRestoreMeasures(all, &measures));
  PetscFunctionReturn(PETSC_SUCCESS);
}
