/* Calls the user's terms and differentiates them, for a group: the disjunctions that one call evaluates */
#include "disjunction.h"

#define LEAST_SIZE 0.1  /* of an unknown near zero, relative to its scale, for the step of a difference */
#define SHORT      1e-4 /* of the usual step, beside a boundary */
#define BENT       0.05 /* error of a slope that slows Newton's method */
#define NOISE      (16 * PETSC_MACHINE_EPSILON) /* in a value, relative to its terms */

/* Which entries of the gradients a pass of differences fills */
typedef enum {
  ALL,
  MISSING_ONES,
  BENT_ONES
} Purpose;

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

static inline PetscReal Step(const IPSRMeasures *measures, size_t col, PetscReal x)
{
  const PetscReal scale = measures->scale[col];

  return scale > 0 ? PETSC_SQRT_MACHINE_EPSILON * PetscMax(PetscAbsReal(x), LEAST_SIZE * scale) : 0;
}

/* Where a column goes for a difference: by a multiple of its step, or the other way if that leaves the box */
static PetscReal Perturb(const IPSRMeasures *measures, size_t col, PetscReal x, PetscReal multiple)
{
  const PetscReal step = multiple * Step(measures, col, x);

  return IPSRConfine(measures, col, x + step) == x + step ? x + step : IPSRConfine(measures, col, x - step);
}

/* Whether a difference over a short step says more than its own rounding could, against a gradient by long ones */
static PetscBool Disagrees(size_t ncols, const PetscReal x[], PetscReal value, const PetscReal gradient[], size_t c,
                           PetscReal step, PetscReal slope)
{
  PetscReal terms = PetscAbsReal(value);

  for (size_t e = 0; e < ncols; e++) terms += PetscAbsReal(gradient[e] * x[e]);
  return (PetscBool)(IPSRIsFinite(slope) && PetscAbsReal((slope - gradient[c]) * step) > NOISE * terms &&
                     PetscAbsReal(slope - gradient[c]) > BENT * PetscAbsReal(gradient[c]));
}

/* Takes differences, with a multiple of the usual step, and fills the gradients that the purpose says */
static PetscErrorCode Difference(IPSRForm form, const IPSRDisjunction *d, const IPSRMeasures *measures,
                                 PetscReal multiple, Purpose purpose, PetscReal x[], const PetscReal values[],
                                 PetscReal gradients[])
{
  IPSRDisjunctions all = (IPSRDisjunctions)form->data;
  const size_t     n = (size_t)IPSRGroupSize(d), ncols = (size_t)d->ncols, nvalues = (size_t)IPSRCountValues(d);

  PetscFunctionBegin;
  for (size_t c = 0; c < ncols; c++) {
    for (size_t k = 0, at = c; k < n; k++, at += ncols) {
      all->kept[k] = x[at];
      x[at]        = Perturb(measures, d->col + at, x[at], multiple);
    }
    PetscCall(Call(form, d, PETSC_FALSE, x, all->shifted));
    for (size_t k = 0, at = c; k < n; k++, at += ncols) {
      const PetscReal step = x[at] - all->kept[k];

      x[at] = all->kept[k];
      for (size_t v = k * nvalues; v < (k + 1) * nvalues; v++) {
        PetscReal      *gradient = gradients + v * ncols;
        const PetscReal slope    = step != 0 ? (all->shifted[v] - values[v]) / step : 0;

        if (purpose == ALL || !IPSRIsFinite(gradient[c]) ||
            (purpose == BENT_ONES && Disagrees(ncols, x + k * ncols, values[v], gradient, c, step, slope)))
          gradient[c] = slope;
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether some boundary is only a few differences away. A law that is singular there bends within one. */
static PetscBool IsBesideBoundary(const IPSRDisjunction *d, const IPSRMeasures *measures, const PetscReal x[],
                                  const PetscReal values[], const PetscReal gradients[])
{
  const size_t ncols = (size_t)d->ncols, nvalues = (size_t)IPSRCountValues(d);

  for (size_t k = 0; k < (size_t)IPSRGroupSize(d); k++)
    for (size_t v = (k + 1) * nvalues - d->nboundaries; v < (k + 1) * nvalues; v++)
      for (size_t c = 0, at = k * ncols; c < ncols && values[v] != 0; c++, at++)
        if (BENT * PetscAbsReal(values[v]) <
            PetscAbsReal(gradients[v * ncols + c]) * Step(measures, d->col + at, x[at]))
          return PETSC_TRUE;
  return PETSC_FALSE;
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
  else PetscCall(Difference(form, d, measures, 1, ALL, x, values, gradients));
  for (int sign = given ? 1 : -1; sign >= -1 && LacksGradient(d, values, gradients); sign -= 2)
    PetscCall(Difference(form, d, measures, sign, MISSING_ONES, x, values, gradients));
  if (!given && IsBesideBoundary(d, measures, x, values, gradients))
    PetscCall(Difference(form, d, measures, SHORT, BENT_ONES, x, values, gradients));
  PetscFunctionReturn(PETSC_SUCCESS);
}
