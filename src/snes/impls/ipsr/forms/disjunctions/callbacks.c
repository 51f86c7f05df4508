/* Calls the user's terms and differentiates them, for a group: the disjunctions that one call evaluates */
#include "disjunction.h"

#define LEAST_SIZE 0.1 /* of an unknown near zero, relative to its scale, for the step of a difference */

/* A batch's callback keeps residuals and boundaries apart. Each disjunction's are brought together, from the back. */
static PetscErrorCode CallTogether(IPSRForm form, const IPSRDisjunction *d, SNESIPSRBatchFn *callback,
                                   const PetscReal x[], size_t stride, PetscReal out[])
{
  PetscReal   *g = ((IPSRDisjunctions)form->data)->boundaries;
  const size_t n = (size_t)d->batch->n, nr = stride * d->nterms * d->nrows, ng = stride * d->nboundaries;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(out, n * nr));
  PetscCall(PetscArrayzero(g, n * ng));
  PetscCall(callback(form->problem->snes, d->batch->n, x, out, g, d->batch->ctx));
  for (size_t k = n; ng && k-- > 0;) {
    for (size_t e = ng; e-- > 0;) out[k * (nr + ng) + nr + e] = g[k * ng + e];
    for (size_t e = nr; e-- > 0;) out[k * (nr + ng) + e] = out[k * nr + e];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Call(IPSRForm form, const IPSRDisjunction *d, PetscBool jacobian, const PetscReal x[],
                           PetscReal out[])
{
  const IPSRBatch *batch    = d->batch;
  const IPSRGrid  *grid     = batch->grid;
  SNESIPSRTermsFn *callback = jacobian ? batch->jacobian : batch->function;
  const size_t     stride   = jacobian ? (size_t)d->ncols : 1;
  PetscReal       *g        = out + stride * d->nterms * d->nrows;
  SNES             snes     = form->problem->snes;

  PetscFunctionBegin;
  if (batch->together) {
    PetscCall(CallTogether(form, d, callback, x, stride, out));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscArrayzero(out, stride * IPSRCountValues(d)));
  if (!grid) PetscCall(callback(snes, d->number, x, out, g, batch->ctx));
  else
    PetscCall(
        (jacobian ? grid->jacobian : grid->function)(snes, &grid->info, IPSRGridPoint(form, d), x, out, g, batch->ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The values of the group that begins with d, at its columns x */
PetscErrorCode IPSREvaluateGroup(IPSRForm form, const IPSRDisjunction *d, const PetscReal x[], PetscReal values[])
{
  return Call(form, d, PETSC_FALSE, x, values);
}

/* Where a column goes for a difference: in the direction of sign, unless that leaves the box */
static PetscReal Perturb(const IPSRMeasures *measures, size_t col, PetscReal x, PetscReal sign)
{
  const PetscReal scale = measures->scale[col];
  const PetscReal step =
      scale > 0 ? sign * PETSC_SQRT_MACHINE_EPSILON * PetscMax(PetscAbsReal(x), LEAST_SIZE * scale) : 0;

  return IPSRConfine(measures, col, x + step) == x + step ? x + step : IPSRConfine(measures, col, x - step);
}

/* Fills the gradients by differences, or only those that are not finite */
static PetscErrorCode Difference(IPSRForm form, const IPSRDisjunction *d, const IPSRMeasures *measures, PetscReal sign,
                                 PetscBool mend, PetscReal x[], const PetscReal values[], PetscReal gradients[])
{
  IPSRDisjunctions all = (IPSRDisjunctions)form->data;
  const size_t     n = (size_t)IPSRGroupSize(d), ncols = (size_t)d->ncols, nvalues = (size_t)IPSRCountValues(d);

  PetscFunctionBegin;
  for (size_t c = 0; c < ncols; c++) {
    for (size_t k = 0, at = c; k < n; k++, at += ncols) {
      all->kept[k] = x[at];
      x[at]        = Perturb(measures, d->col + at, x[at], sign);
    }
    PetscCall(Call(form, d, PETSC_FALSE, x, all->shifted));
    for (size_t k = 0, at = c; k < n; k++, at += ncols) {
      const PetscReal step = x[at] - all->kept[k];

      x[at] = all->kept[k];
      for (size_t v = k * nvalues; v < (k + 1) * nvalues; v++)
        if (!mend || !IPSRIsFinite(gradients[v * ncols + c]))
          gradients[v * ncols + c] = step != 0 ? (all->shifted[v] - values[v]) / step : 0;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether some value is defined and its gradient is not, as on the edge of a square root's domain */
static PetscBool LacksGradient(const IPSRDisjunction *d, const PetscReal values[], const PetscReal gradients[])
{
  for (size_t v = 0; v < (size_t)IPSRGroupSize(d) * IPSRCountValues(d); v++)
    if (!IPSRAllFinite(d->ncols, gradients + v * d->ncols) && IPSRIsFinite(values[v])) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* The gradients of a group at x, where it has the given values. x is changed and restored. */
PetscErrorCode IPSRDifferentiateGroup(IPSRForm form, const IPSRDisjunction *d, const IPSRMeasures *measures,
                                      PetscReal x[], const PetscReal values[], PetscReal gradients[])
{
  const PetscBool given = (PetscBool)(d->batch->grid ? d->batch->grid->jacobian != NULL : d->batch->jacobian != NULL);

  PetscFunctionBegin;
  if (given) PetscCall(Call(form, d, PETSC_TRUE, x, gradients));
  else PetscCall(Difference(form, d, measures, 1, PETSC_FALSE, x, values, gradients));
  for (int sign = given ? 1 : -1; sign >= -1 && LacksGradient(d, values, gradients); sign -= 2)
    PetscCall(Difference(form, d, measures, sign, PETSC_TRUE, x, values, gradients));
  PetscFunctionReturn(PETSC_SUCCESS);
}
