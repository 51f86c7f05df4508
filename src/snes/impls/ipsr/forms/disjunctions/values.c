/* The values of the disjunctions: the user's callbacks, their derivatives, and their scales */
#include "disjunction.h"

static PetscErrorCode Call(IPSRForm form, SNESIPSRTermsFn *callback, PetscInt number, const PetscReal x[],
                           PetscInt stride, PetscReal out[])
{
  SNES                   snes = form->problem->snes;
  IPSRDisjunctions       all  = (IPSRDisjunctions)form->data;
  const IPSRDisjunction *d    = &all->list[number];

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(out, (size_t)IPSRCountValues(d) * stride));
  PetscCall(callback(snes, number, x, out, out + (size_t)d->nterms * d->nrows * stride, d->ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRDisjunctionsEvaluate(IPSRForm form, Vec x)
{
  IPSRDisjunctions   all = (IPSRDisjunctions)form->data;
  const PetscScalar *columns;

  PetscFunctionBegin;
  PetscCall(IPSRGather(all->gather, x, all->x));
  PetscCall(VecGetArrayRead(all->x, &columns));
  for (PetscInt k = 0; k < all->n; k++) {
    const IPSRDisjunction *d = &all->list[k];

    PetscCall(Call(form, d->function, k, columns + d->col, 1, all->values + d->value));
  }
  PetscCall(VecRestoreArrayRead(all->x, &columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves in all->gathered where each unknown goes for a finite difference, which is never outside the box */
static PetscErrorCode ChoosePerturbations(IPSRForm form, Vec point)
{
  IPSRProblem        problem = form->problem;
  IPSRDisjunctions   all     = (IPSRDisjunctions)form->data;
  const PetscScalar *x, *scale, *upper;
  PetscScalar       *moved;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(point, &x));
  PetscCall(VecGetArrayRead(problem->scales.unknowns, &scale));
  PetscCall(IPSRGetOptionalArray(problem->box.upper, &upper));
  PetscCall(VecGetArrayWrite(problem->work, &moved));
  for (PetscInt i = 0; i < problem->n; i++) {
    const PetscReal step = PETSC_SQRT_MACHINE_EPSILON * PetscMax(PetscAbsReal(x[i]), 0.1 * scale[i]);

    moved[i] = upper && x[i] + step > upper[i] ? x[i] - step : x[i] + step;
  }
  PetscCall(VecRestoreArrayWrite(problem->work, &moved));
  PetscCall(IPSRRestoreOptionalArray(problem->box.upper, &upper));
  PetscCall(VecRestoreArrayRead(problem->scales.unknowns, &scale));
  PetscCall(VecRestoreArrayRead(point, &x));
  PetscCall(IPSRBoxProject(&problem->box, problem->work));
  PetscCall(IPSRGather(all->gather, problem->work, all->gathered));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Difference(IPSRForm form, PetscInt number, PetscReal x[], const PetscReal moved[])
{
  IPSRDisjunctions       all = (IPSRDisjunctions)form->data;
  const IPSRDisjunction *d   = &all->list[number];

  PetscFunctionBegin;
  for (PetscInt c = 0; c < d->ncols; c++) {
    const PetscReal kept = x[c], step = moved[c] - kept;

    x[c] = moved[c];
    PetscCall(Call(form, d->function, number, x, 1, all->v));
    x[c] = kept;
    for (PetscInt k = 0; k < IPSRCountValues(d); k++)
      all->gradients[d->gradient + (size_t)k * d->ncols + c] =
          step != 0 ? (all->v[k] - all->values[d->value + k]) / step : 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRDisjunctionsLinearize(IPSRForm form, const IPSRPoint *point)
{
  IPSRDisjunctions   all = (IPSRDisjunctions)form->data;
  const PetscScalar *moved;
  PetscScalar       *x;

  PetscFunctionBegin;
  if (all->differences) PetscCall(ChoosePerturbations(form, point->x));
  PetscCall(VecGetArray(all->x, &x));
  PetscCall(VecGetArrayRead(all->gathered, &moved));
  for (PetscInt k = 0; k < all->n; k++) {
    const IPSRDisjunction *d = &all->list[k];

    PetscCall(PetscArraycpy(all->base + d->value, all->values + d->value, IPSRCountValues(d)));
    if (d->jacobian) PetscCall(Call(form, d->jacobian, k, x + d->col, d->ncols, all->gradients + d->gradient));
    else PetscCall(Difference(form, k, x + d->col, moved + d->col));
  }
  PetscCall(VecRestoreArrayRead(all->gathered, &moved));
  PetscCall(VecRestoreArray(all->x, &x));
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

/* A blend of two residuals is singular somewhere if they point opposite ways, as H - kQ^2 and -H - kQ^2 do. So each is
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

PetscErrorCode IPSRDisjunctionsRescale(IPSRForm form)
{
  IPSRProblem        problem = form->problem;
  IPSRDisjunctions   all     = (IPSRDisjunctions)form->data;
  const PetscBool    cyclic  = (PetscBool)(problem->options->formulation == SNES_IPSR_FORMULATION_CYCLIC);
  const PetscScalar *columns;

  PetscFunctionBegin;
  PetscCall(IPSRGather(all->gather, problem->scales.unknowns, all->gathered));
  PetscCall(VecGetArrayRead(all->gathered, &columns));
  for (const IPSRDisjunction *d = all->list; d != all->list + all->n; d++) {
    for (PetscInt k = 0; k < IPSRCountValues(d); k++) {
      const PetscReal size = PetscMax(IPSRValueSize(all, d, k, columns), PetscAbsReal(all->base[d->value + k]));

      all->sizes[d->value + k] = problem->options->scaling && size > 0 && IPSRIsFinite(size) ? size : 1;
    }
    if (!d->nboundaries || (cyclic && d->nterms == 2)) continue; /* the user's signs carry meaning */
    if (cyclic) ShareSizes(d, all->sizes + d->value);
    Orient(all, d, columns);
    if (cyclic) FindSides(all, d, columns);
  }
  PetscCall(VecRestoreArrayRead(all->gathered, &columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}
