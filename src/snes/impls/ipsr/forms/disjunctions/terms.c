/* Which term of a disjunction holds: the residual of the user's problem, and the guess of the regime */
#include "disjunction.h"

#define SLIGHT (1e3 * PETSC_MACHINE_EPSILON) /* a violation that is no reason to change the guess */
#define BEYOND 1e-6                          /* of the rest of a step: past a boundary, whatever the rounding */

/* A maximum that keeps a NaN, as an infinity */
static inline PetscReal Worse(PetscReal a, PetscReal b)
{
  return b <= a ? a : (IPSRIsFinite(b) ? b : (PetscReal)INFINITY);
}

/* The worse of a fault, and how far the values are from a side of a link */
static inline PetscReal WithSide(const IPSRDisjunction *d, const PetscReal v[], PetscInt link, int side,
                                 PetscReal fault)
{
  const PetscInt first = IPSRLinkBoundary(d, link), end = first + IPSRLinkWidth(d);

  for (PetscInt k = first; k < end; k++) fault = Worse(fault, side ? -v[k] : v[k]);
  return fault;
}

/* The worse of a fault, and the residuals of a term */
static inline PetscReal WithTerm(const IPSRDisjunction *d, const PetscReal v[], PetscInt term, PetscReal fault)
{
  for (PetscInt j = 0; j < d->nrows; j++) fault = Worse(fault, PetscAbsReal(v[term * d->nrows + j]));
  return fault;
}

/* How far the values are outside the region of a term. Every condition on the way to it counts. */
static PetscReal Violation(const IPSRDisjunction *d, const PetscReal v[], PetscInt term)
{
  PetscReal worst = 0;

  for (PetscInt j = 0; j < d->nrows && !d->nboundaries; j++) worst = Worse(worst, -v[(1 - term) * d->nrows + j]);
  for (PetscInt link = 0; link >= 0 && d->nboundaries; link = IPSRBranch(d, link, IPSRSideOfTerm(d, link, term)))
    worst = WithSide(d, v, link, IPSRSideOfTerm(d, link, term), worst);
  return worst;
}

/* Lowers *error and sets *term if a term below the branch, which is reached with some violation, is nearer to holding */
static void Search(const IPSRDisjunction *d, const PetscReal v[], PetscInt branch, PetscReal violation, PetscInt *term,
                   PetscReal *error)
{
  for (; branch >= 0 && violation < *error; branch = IPSRBranch(d, branch, 1)) {
    Search(d, v, IPSRBranch(d, branch, 0), WithSide(d, v, branch, 0, violation), term, error);
    violation = WithSide(d, v, branch, 1, violation);
  }
  if (branch >= 0 || !(WithTerm(d, v, ~branch, violation) < *error)) return;
  *term  = ~branch;
  *error = WithTerm(d, v, ~branch, violation);
}

/* The term that is taken, if its residuals are less than the way to any boundary, so that no other is as near; or -1 */
static inline PetscInt ClearTerm(const IPSRDisjunction *d, const PetscReal v[], PetscReal *error)
{
  const PetscReal *g      = v + IPSRLinkBoundary(d, 0);
  PetscReal        margin = (PetscReal)INFINITY;
  PetscInt         branch = 0;

  if (d->nboundaries != IPSRCountLinks(d)) return -1;
  for (; branch >= 0; branch = IPSRBranch(d, branch, g[branch] > 0)) {
    if (!IPSRIsFinite(g[branch])) return -1;
    margin = PetscMin(margin, PetscAbsReal(g[branch]));
  }
  *error = WithTerm(d, v, ~branch, 0);
  return *error < margin ? ~branch : -1;
}

/* The first of the terms that are nearest to holding. Its error is the worst of its residuals and its violation. */
PetscInt IPSRNearestTerm(const IPSRDisjunction *d, const PetscReal v[], PetscReal *error)
{
  PetscInt term = ClearTerm(d, v, error);

  if (term >= 0) return term;
  term   = 0;
  *error = (PetscReal)INFINITY;
  if (d->nboundaries) Search(d, v, 0, 0, &term, error);
  for (PetscInt t = 0; t < 2 && !d->nboundaries; t++) Search(d, v, ~t, Violation(d, v, t), &term, error);
  return term;
}

/* The values in the units asked for: the user's, the solver's, or those that the sizes of the columns imply */
static const PetscReal *ValuesIn(IPSRForm form, const IPSRDisjunction *d, const IPSRScales *scales,
                                 const PetscReal columns[])
{
  IPSRDisjunctions all = (IPSRDisjunctions)form->data;

  if (!scales) return all->values + d->value;
  if (scales == &form->problem->scales) return IPSRScaledValues(all, d, all->values);
  for (PetscInt k = 0; k < IPSRCountValues(d); k++) {
    const PetscReal size = IPSRValueSize(all, d, k, columns);

    all->v[k] = all->values[d->value + k] / IPSRSizeNearRoot(size, all->sizes[d->value + k]);
  }
  return all->v;
}

/* The residuals of the term nearest to holding, each no smaller than the violation of its region */
PetscErrorCode IPSRDisjunctionsResidual(IPSRForm form, Vec x, const IPSRScales *scales, PetscReal residual[])
{
  IPSRProblem        problem = form->problem;
  IPSRDisjunctions   all     = (IPSRDisjunctions)form->data;
  const PetscScalar *columns;

  PetscFunctionBegin;
  if (scales && scales != &problem->scales) PetscCall(IPSRGatherChange(all, scales->unknowns, all->columns.other));
  PetscCall(VecGetArrayRead(all->columns.other, &columns));
  IPSRForEach(all, d) {
    const PetscReal *v = ValuesIn(form, &d, scales, columns);
    PetscReal        error;
    const PetscInt   term      = IPSRNearestTerm(&d, v, &error);
    const PetscReal  violation = d.nrows == 1 ? error : Violation(&d, v, term);

    for (PetscInt j = 0; j < d.nrows; j++) {
      const PetscReal r = v[term * d.nrows + j];

      residual[all->rows[d.row + j] - problem->offset] = PetscAbsReal(r) < violation ? violation : r;
    }
  }
  PetscCall(VecRestoreArrayRead(all->columns.other, &columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The term that the values point to or, if that is undefined, the nearest one */
static PetscInt PointedTo(IPSRDisjunctions all, const IPSRDisjunction *d)
{
  const PetscReal *sizes = all->sizes + d->value, *v = all->values + d->value;
  PetscReal        difference = 0, error;
  PetscInt         term;

  for (PetscInt j = 0; j < d->nrows && !d->nboundaries; j++)
    difference += v[j] / sizes[j] - v[d->nrows + j] / sizes[d->nrows + j];
  term = d->nboundaries ? IPSRTermTaken(d, 0, v, sizes) : difference > 0;
  if (term >= 0 && IPSRAllFinite(d->nrows, v + term * d->nrows)) return term;
  return IPSRNearestTerm(d, IPSRScaledValues(all, d, all->values), &error);
}

/* The share of a change dv of the scaled values v at which they leave the region of a term for good, or 1 */
static PetscReal Exit(const IPSRDisjunction *d, const PetscReal v[], const PetscReal dv[], PetscInt term)
{
  PetscReal share = 1;

  for (PetscInt link = 0; link >= 0; link = IPSRBranch(d, link, IPSRSideOfTerm(d, link, term))) {
    const PetscReal sign   = IPSRSideOfTerm(d, link, term) ? 1 : -1;
    PetscReal       before = 0, after = 0;

    for (PetscInt k = IPSRLinkBoundary(d, link); k < IPSRLinkBoundary(d, link + 1); k++) {
      before += sign * v[k];
      after += sign * (v[k] + dv[k]);
    }
    if (after < 0) share = PetscMin(share, before > 0 ? before / (before - after) : 0);
  }
  return share;
}

/* The term into whose region an active-set step leads first, if it changes the scaled values by all->dv; -1 if that is
   not known. The guessed term says nothing of regions further on, and Newton's method would leap to and fro across the
   middle of a law that saturates. */
PetscInt IPSRNextTerm(IPSRDisjunctions all, const IPSRDisjunction *d)
{
  const PetscInt   term = all->terms[d->number];
  const PetscReal *v    = IPSRScaledValues(all, d, all->values);
  PetscReal        share;

  for (PetscInt k = 0; k < IPSRCountValues(d); k++) all->weights[k] = v[k] + all->dv[k];
  if (Violation(d, all->weights, term) <= SLIGHT) return term;
  if (!d->nboundaries) return 1 - term;
  share = Exit(d, v, all->dv, term);
  share += BEYOND * (1 - share);
  for (PetscInt k = 0; k < IPSRCountValues(d); k++)
    all->weights[k] = (v[k] + share * all->dv[k]) * all->sizes[d->value + k];
  return IPSRTermTaken(d, 0, all->weights, all->sizes + d->value);
}

/* The linear prediction comes first, because a domain limit may have stopped the step on the edge of the region */
static PetscInt GuessFromStep(IPSRDisjunctions all, const IPSRDisjunction *d, PetscInt term)
{
  const PetscInt   next = all->next[d->number];
  const PetscReal *v    = IPSRScaledValues(all, d, all->values);
  PetscReal        error;

  if (next != term && !d->nboundaries) return next;
  if (next >= 0 && IPSRAllFinite(d->nrows, v + next * d->nrows) && (next != term || Violation(d, v, term) <= SLIGHT))
    return next;
  return d->nboundaries ? PointedTo(all, d) : IPSRNearestTerm(d, v, &error);
}

PetscErrorCode IPSRDisjunctionsGuess(IPSRForm form, const IPSREvidence *evidence, PetscInt *changes)
{
  IPSRDisjunctions all = (IPSRDisjunctions)form->data;

  PetscFunctionBegin;
  IPSRForEach(all, d) {
    const IPSRFormulation *formulation = d.batch->formulation;
    PetscInt               term;

    if (evidence->source == IPSR_GUESS_FROM_SLACKS && formulation)
      term = formulation->guess(&d, evidence->point->w, evidence->previous);
    else if (evidence->source == IPSR_GUESS_FROM_STEP) term = GuessFromStep(all, &d, all->terms[d.number]);
    else term = PointedTo(all, &d);
    if (term != all->terms[d.number]) ++*changes;
    all->terms[d.number] = term;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sign that a value must have in the region of a term, or 0 if it may have either */
PetscReal IPSRRequiredSign(const IPSRDisjunction *d, PetscInt term, PetscInt value)
{
  if (!d->nboundaries) return value / d->nrows != term;
  for (PetscInt link = 0; link >= 0; link = IPSRBranch(d, link, IPSRSideOfTerm(d, link, term)))
    if (value >= IPSRLinkBoundary(d, link) && value < IPSRLinkBoundary(d, link + 1))
      return IPSRSideOfTerm(d, link, term) ? 1 : -1;
  return 0;
}

PetscErrorCode IPSRDisjunctionsWeigh(IPSRForm form, PetscReal weights[])
{
  IPSRDisjunctions all = (IPSRDisjunctions)form->data;

  PetscFunctionBegin;
  IPSRForEach(all, d) {
    const PetscReal *sizes = all->sizes + d.value + all->terms[d.number] * d.nrows;

    for (PetscInt j = 0; j < d.nrows; j++) weights[all->rows[d.row + j] - form->problem->offset] = 1 / sizes[j];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A disjunction is degenerate if the point is in the region of a second term, within a tolerance */
PetscErrorCode IPSRDisjunctionsMarkDegenerate(IPSRForm form, PetscReal tolerance, PetscReal marks[])
{
  IPSRDisjunctions all = (IPSRDisjunctions)form->data;

  PetscFunctionBegin;
  IPSRForEach(all, d) {
    const PetscReal *v     = IPSRScaledValues(all, &d, all->values);
    PetscInt         count = 0;

    for (PetscInt t = 0; t < d.nterms; t++)
      count += (d.nboundaries ? Violation(&d, v, t) : WithTerm(&d, v, t, 0)) <= tolerance;
    for (PetscInt j = 0; j < d.nrows && count > 1; j++) marks[all->rows[d.row + j] - form->problem->offset] = 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
