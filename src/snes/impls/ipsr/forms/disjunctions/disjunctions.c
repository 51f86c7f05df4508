/* The disjunction form: hands each disjunction to its formulation, and puts the result in the Newton system */
#include "disjunction.h"

static IPSRLocal Localize(IPSRForm form, const IPSRDisjunction *d, const PetscReal values[])
{
  IPSRProblem      problem = form->problem;
  IPSRDisjunctions all     = (IPSRDisjunctions)form->data;

  return (IPSRLocal){d, &problem->G, IPSRScaledValues(all, d, values), all->sides + d->value, all->work};
}

static PetscErrorCode Start_Disjunctions(IPSRForm form, PetscReal mu, IPSRPoint *point)
{
  IPSRProblem      problem = form->problem;
  IPSRDisjunctions all     = (IPSRDisjunctions)form->data;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < all->n; k++) {
    const IPSRLocal local = Localize(form, &all->list[k], all->values);

    IPSRFormulationOf(problem->options, local.d)->start(&local, mu, point->w);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Infeasibility_Disjunctions(IPSRForm form, const PetscReal w[], PetscReal rows[], PetscReal *rest)
{
  IPSRProblem      problem = form->problem;
  IPSRDisjunctions all     = (IPSRDisjunctions)form->data;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < all->nrows; j++) rows[all->rows[j] - problem->offset] = 0;
  for (PetscInt k = 0; k < all->n; k++) {
    const IPSRLocal local = Localize(form, &all->list[k], all->values);

    *rest += IPSRFormulationOf(problem->options, local.d)->infeasibility(&local, w);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills all->weights and all->rhs for one disjunction. An active-set step has the equations of the guessed term. */
static PetscErrorCode Eliminate(IPSRForm form, const PetscReal w[], PetscInt number, const PetscReal target[])
{
  IPSRProblem            problem = form->problem;
  IPSRDisjunctions       all     = (IPSRDisjunctions)form->data;
  const IPSRDisjunction *d       = &all->list[number];
  const IPSRLocal        local   = Localize(form, d, all->base);
  const PetscInt         nvalues = IPSRCountValues(d), first = all->terms[number] * d->nrows;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < d->nrows * nvalues; k++) all->weights[k] = 0;
  for (PetscInt j = 0; j < d->nrows; j++) all->rhs[j] = 0;
  if (w) PetscCall(IPSRFormulationOf(problem->options, d)->eliminate(&local, w, target, all->weights, all->rhs));
  for (PetscInt j = 0; j < d->nrows && !w; j++) {
    all->weights[j * nvalues + first + j] = 1;
    all->rhs[j]                           = -local.v[first + j];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* block = weights times the scaled gradients. An idle term may be undefined, so a zero weight must not touch it. */
static void CombineGradients(IPSRDisjunctions all, const IPSRDisjunction *d)
{
  const PetscInt nvalues = IPSRCountValues(d);

  for (PetscInt j = 0; j < d->nrows; j++) {
    for (PetscInt k = 0; k < nvalues; k++) {
      const PetscReal  weight   = all->weights[j * nvalues + k] / all->sizes[d->value + k];
      const PetscReal *gradient = all->gradients + d->gradient + (size_t)k * d->ncols;

      for (PetscInt c = 0; c < d->ncols && weight != 0; c++) all->block[j * d->ncols + c] += weight * gradient[c];
    }
  }
}

static PetscErrorCode Rows_Disjunctions(IPSRForm form, const PetscReal w[], PetscBool pattern_only, Mat matrix)
{
  IPSRDisjunctions all = (IPSRDisjunctions)form->data;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < all->n; k++) {
    const IPSRDisjunction *d = &all->list[k];

    for (PetscInt e = 0; e < d->nrows * d->ncols; e++) all->block[e] = 0;
    if (!pattern_only) {
      PetscCall(Eliminate(form, w, k, NULL));
      CombineGradients(all, d);
    }
    PetscCall(MatSetValues(matrix, d->nrows, all->rows + d->row, d->ncols, all->cols + d->col, all->block, ADD_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reduce_Disjunctions(IPSRForm form, const PetscReal w[], const PetscReal target[], PetscReal rhs[])
{
  IPSRProblem      problem = form->problem;
  IPSRDisjunctions all     = (IPSRDisjunctions)form->data;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < all->n; k++) {
    const IPSRDisjunction *d = &all->list[k];

    PetscCall(Eliminate(form, w, k, target));
    for (PetscInt j = 0; j < d->nrows; j++) rhs[all->rows[d->row + j] - problem->offset] = all->rhs[j];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The change of the scaled values along a direction, in all->dv */
static void Differentiate(IPSRDisjunctions all, const IPSRDisjunction *d, const PetscReal dx[])
{
  for (PetscInt k = 0; k < IPSRCountValues(d); k++) {
    const PetscReal *gradient = all->gradients + d->gradient + (size_t)k * d->ncols;
    PetscReal        sum      = 0;

    for (PetscInt c = 0; c < d->ncols; c++) sum += gradient[c] * dx[d->col + c];
    all->dv[k] = sum / all->sizes[d->value + k];
  }
}

static PetscErrorCode Recover_Disjunctions(IPSRForm form, const PetscReal w[], const PetscReal target[], Vec dx,
                                           PetscReal dw[])
{
  IPSRProblem        problem = form->problem;
  IPSRDisjunctions   all     = (IPSRDisjunctions)form->data;
  const PetscScalar *columns;

  PetscFunctionBegin;
  PetscCall(IPSRGather(all->gather, dx, all->gathered));
  PetscCall(VecGetArrayRead(all->gathered, &columns));
  for (PetscInt number = 0; number < all->n; number++) {
    const IPSRDisjunction *d     = &all->list[number];
    const IPSRLocal        local = Localize(form, d, all->base);

    Differentiate(all, d, columns);
    if (w) PetscCall(IPSRFormulationOf(problem->options, d)->recover(&local, w, target, all->dv, dw));
    for (PetscInt k = d->value; k < d->value + IPSRCountValues(d) && !w; k++)
      all->base[k] = all->values[k] + all->dv[k - d->value] * all->sizes[k];
  }
  PetscCall(VecRestoreArrayRead(all->gathered, &columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The curvature of the values, weighted as their changes are in the Newton matrix */
static PetscErrorCode Defect_Disjunctions(IPSRForm form, const PetscReal w[], PetscReal length, Vec move,
                                          const IPSRPoint *trial, PetscReal rhs[])
{
  IPSRDisjunctions   all = (IPSRDisjunctions)form->data;
  const PetscScalar *columns;

  PetscFunctionBegin;
  PetscCall(IPSRGather(all->gather, move, all->gathered));
  PetscCall(VecGetArrayRead(all->gathered, &columns));
  for (PetscInt number = 0; number < all->n; number++) {
    const IPSRDisjunction *d       = &all->list[number];
    const PetscInt         nvalues = IPSRCountValues(d);

    PetscCall(Eliminate(form, w, number, NULL));
    Differentiate(all, d, columns);
    for (PetscInt j = 0; j < d->nrows; j++) {
      PetscReal sum = 0;

      for (PetscInt k = 0, at = d->value; k < nvalues; k++, at++)
        if (all->weights[j * nvalues + k] != 0)
          sum += all->weights[j * nvalues + k] * ((all->values[at] - all->base[at]) / all->sizes[at] - all->dv[k]);
      rhs[all->rows[d->row + j] - form->problem->offset] = -sum;
    }
  }
  PetscCall(VecRestoreArrayRead(all->gathered, &columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Describe_Disjunctions(IPSRForm form, PetscInt slack, char text[])
{
  IPSRProblem      problem = form->problem;
  IPSRDisjunctions all     = (IPSRDisjunctions)form->data;
  PetscInt         number  = 0;

  PetscFunctionBegin;
  while (number < all->n && all->list[number].slack <= slack) number++;
  if (number) PetscCall(IPSRDescribe(problem, SNES_IPSR_ITEM_DISJUNCTION, number - 1, text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const IPSRFormOps IPSRDisjunctionsOps = {
    .setup         = IPSRDisjunctionsSetUp,
    .reset         = IPSRDisjunctionsReset,
    .evaluate      = IPSRDisjunctionsEvaluate,
    .residual      = IPSRDisjunctionsResidual,
    .infeasibility = Infeasibility_Disjunctions,
    .linearize     = IPSRDisjunctionsLinearize,
    .rescale       = IPSRDisjunctionsRescale,
    .start         = Start_Disjunctions,
    .guess         = IPSRDisjunctionsGuess,
    .rows          = Rows_Disjunctions,
    .reduce        = Reduce_Disjunctions,
    .recover       = Recover_Disjunctions,
    .defect        = Defect_Disjunctions,
    .dead_end      = IPSRDisjunctionsNoteDeadEnd,
    .conclude      = IPSRDisjunctionsConclude,
    .explain       = IPSRDisjunctionsExplain,
    .view          = IPSRDisjunctionsView,
    .describe      = Describe_Disjunctions,
};
