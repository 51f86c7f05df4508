/* Which term of a disjunction holds: the residual of the user's problem, the guess, and the report */
#include "disjunction.h"

#define SLIGHT            (1e3 * PETSC_MACHINE_EPSILON) /* a violation that is no reason to change the guess */
#define HOLDS             1e-6 /* scaled error up to which a term counts as holding after a failure */
#define IPSR_JUMP_MESSAGE "The iteration ended on a jump between the regimes of %s, where no term holds"

/* A maximum that keeps a NaN, as an infinity */
static inline PetscReal Worse(PetscReal a, PetscReal b)
{
  return b <= a ? a : (IPSRIsFinite(b) ? b : (PetscReal)INFINITY);
}

/* How far the values are outside the region of a term */
static PetscReal Violation(const IPSRDisjunction *d, const PetscReal v[], PetscInt term)
{
  PetscReal worst = 0;

  for (PetscInt j = 0; j < d->nrows && !d->nboundaries; j++) worst = Worse(worst, -v[(1 - term) * d->nrows + j]);
  for (PetscInt l = 0; l < IPSRLinkWidth(d); l++) {
    if (term > 0) worst = Worse(worst, -v[IPSRLinkBoundary(d, term - 1) + l]);
    if (term < d->nterms - 1) worst = Worse(worst, v[IPSRLinkBoundary(d, term) + l]);
  }
  return worst;
}

static PetscReal Error(const IPSRDisjunction *d, const PetscReal v[], PetscInt term)
{
  PetscReal worst = Violation(d, v, term);

  for (PetscInt j = 0; j < d->nrows; j++) worst = Worse(worst, PetscAbsReal(v[term * d->nrows + j]));
  return worst;
}

/* The term that a measure finds least fault with, the preferred one on a tie */
static PetscInt Least(PetscReal (*measure)(const IPSRDisjunction *, const PetscReal[], PetscInt),
                      const IPSRDisjunction *d, const PetscReal v[], PetscInt preferred)
{
  PetscReal least = measure(d, v, preferred);
  PetscInt  found = preferred;

  for (PetscInt term = 0; term < d->nterms; term++) {
    const PetscReal fault = term == preferred ? least : measure(d, v, term);

    if (fault >= least) continue;
    least = fault;
    found = term;
  }
  return found;
}

/* The values in the units asked for: the user's, the solver's, or those that the sizes of the columns imply */
static const PetscReal *ValuesIn(IPSRForm form, const IPSRDisjunction *d, const IPSRScales *scales,
                                 const PetscReal columns[])
{
  IPSRProblem      problem = form->problem;
  IPSRDisjunctions all     = (IPSRDisjunctions)form->data;

  if (!scales) return all->values + d->value;
  if (scales == &problem->scales) return IPSRScaledValues(all, d, all->values);
  for (PetscInt k = 0; k < IPSRCountValues(d); k++) {
    const PetscReal size = IPSRValueSize(all, d, k, columns);

    all->v[k] = all->values[d->value + k] / IPSRSizeNearRoot(size, PetscAbsReal(all->sizes[d->value + k]));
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
  if (scales && scales != &problem->scales) PetscCall(IPSRGather(all->gather, scales->unknowns, all->gathered));
  PetscCall(VecGetArrayRead(all->gathered, &columns));
  for (const IPSRDisjunction *d = all->list; d != all->list + all->n; d++) {
    const PetscReal *v         = ValuesIn(form, d, scales, columns);
    const PetscInt   term      = Least(Error, d, v, 0);
    const PetscReal  violation = Violation(d, v, term);

    for (PetscInt j = 0; j < d->nrows; j++) {
      const PetscReal r = v[term * d->nrows + j];

      residual[all->rows[d->row + j] - problem->offset] = PetscAbsReal(r) < violation ? violation : r;
    }
  }
  PetscCall(VecRestoreArrayRead(all->gathered, &columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt GuessFromPoint(const IPSRDisjunction *d, const PetscReal v[])
{
  PetscReal difference = 0;

  if (d->nboundaries) return Least(Violation, d, v, 0);
  for (PetscInt j = 0; j < d->nrows; j++) difference += v[j] - v[d->nrows + j];
  return difference > 0;
}

/* The linear prediction comes first, because a domain limit may have stopped the step on the edge of the region */
static PetscInt GuessFromStep(IPSRDisjunctions all, const IPSRDisjunction *d, PetscInt term)
{
  const PetscReal *v = IPSRScaledValues(all, d, all->base);

  if (Violation(d, v, term) > SLIGHT) return d->nboundaries ? Least(Violation, d, v, term) : 1 - term;
  v = IPSRScaledValues(all, d, all->values);
  return Violation(d, v, term) > SLIGHT ? Least(Error, d, v, term) : term;
}

PetscErrorCode IPSRDisjunctionsGuess(IPSRForm form, const IPSREvidence *evidence, PetscInt *changes)
{
  IPSRProblem      problem = form->problem;
  IPSRDisjunctions all     = (IPSRDisjunctions)form->data;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < all->n; k++) {
    const IPSRDisjunction *d = &all->list[k];
    PetscInt               term;

    if (evidence->source == IPSR_GUESS_FROM_SLACKS)
      term = IPSRFormulationOf(problem->options, d)->guess(d, evidence->point->w, evidence->previous);
    else if (evidence->source == IPSR_GUESS_FROM_STEP) term = GuessFromStep(all, d, all->terms[k]);
    else term = GuessFromPoint(d, IPSRScaledValues(all, d, all->values));
    if (term != all->terms[k]) ++*changes;
    all->terms[k] = term;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The interior steps have converged and the problem is not solved: some blend of terms holds where no term does */
PetscErrorCode IPSRDisjunctionsNoteDeadEnd(IPSRForm form, PetscReal residual)
{
  IPSRDisjunctions all = (IPSRDisjunctions)form->data;

  PetscFunctionBegin;
  for (IPSRDisjunction *d = all->list; d != all->list + all->n; d++) {
    const PetscReal *v = IPSRScaledValues(all, d, all->values);

    d->jumped = (PetscBool)(d->nboundaries && Error(d, v, Least(Error, d, v, 0)) > 0.01 * residual);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRDisjunctionsConclude(IPSRForm form, const IPSRPoint *point, PetscBool converged)
{
  IPSRDisjunctions all = (IPSRDisjunctions)form->data;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < all->n; k++) {
    IPSRDisjunction *d = &all->list[k];
    const PetscReal *v = IPSRScaledValues(all, d, all->values);

    all->terms[k] = Least(Error, d, v, 0);
    if (converged) d->jumped = PETSC_FALSE;
    else if (Error(d, v, all->terms[k]) > HOLDS) all->terms[k] = -1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@C
  SNESIPSRGetTerms - Gives the term that holds in each of this rank's disjunctions after a solve

  Not Collective

  Input Parameter:
. snes - the `SNES`, of type `SNESIPSR`

  Output Parameters:
+ n     - the number of disjunctions that this rank added, or `NULL`
- terms - the term of each, counted from 0, or -1 if the solve failed and none holds; or `NULL`

  Options Database Key:
. -snes_ipsr_view_terms - print them after each solve

  Level: beginner

  Note:
  The array belongs to the solver, and is valid until the next solve or reset. Where two terms hold, either is given.

.seealso: `SNESIPSR`, `SNESIPSRAddDisjunction()`
@*/
PetscErrorCode SNESIPSRGetTerms(SNES snes, PetscInt *n, const PetscInt *terms[])
{
  IPSRProblem      problem;
  IPSRDisjunctions all;

  PetscFunctionBegin;
  PetscCall(IPSRUseSolvedProblem(snes, &problem));
  all = (IPSRDisjunctions)problem->forms[IPSR_FORM_DISJUNCTIONS].data;
  if (n) *n = all ? all->n : 0;
  if (terms) *terms = all ? all->terms : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Prints the disjunctions that are on a jump, a few for each rank, or else all with their terms */
static PetscErrorCode ViewDisjunctions(IPSRForm form, PetscBool jumps, PetscViewer viewer)
{
  IPSRProblem      problem = form->problem;
  IPSRDisjunctions all     = (IPSRDisjunctions)form->data;
  PetscInt         shown   = 0;
  PetscBool        ascii;
  char             name[IPSR_NAME_SIZE];

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!all || !ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPushSynchronized(viewer));
  for (PetscInt k = 0; k < all->n; k++) {
    if (jumps && (!all->list[k].jumped || shown++ >= 10)) continue;
    PetscCall(IPSRDescribe(problem, SNES_IPSR_ITEM_DISJUNCTION, k, name));
    if (jumps) PetscCall(PetscViewerASCIISynchronizedPrintf(viewer, IPSR_JUMP_MESSAGE "\n", name));
    else if (all->terms[k] < 0) PetscCall(PetscViewerASCIISynchronizedPrintf(viewer, "%s: no term holds\n", name));
    else PetscCall(PetscViewerASCIISynchronizedPrintf(viewer, "%s: term %" PetscInt_FMT "\n", name, all->terms[k]));
  }
  PetscCall(PetscViewerFlush(viewer));
  PetscCall(PetscViewerASCIIPopSynchronized(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRDisjunctionsView(IPSRForm form, PetscViewer viewer)
{
  PetscFunctionBegin;
  PetscCall(ViewDisjunctions(form, PETSC_FALSE, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For -snes_error_if_not_converged, whose own message would name nothing */
static PetscErrorCode RaiseUnsettled(IPSRForm form)
{
  IPSRProblem      problem = form->problem;
  IPSRDisjunctions all     = (IPSRDisjunctions)form->data;
  IPSRFault        fault   = {""};
  char             name[IPSR_NAME_SIZE];

  PetscFunctionBegin;
  if (!all) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < all->n && !fault.message[0]; k++) {
    if (!all->list[k].jumped) continue;
    PetscCall(IPSRDescribe(problem, SNES_IPSR_ITEM_DISJUNCTION, k, name));
    PetscCall(IPSRFaultSet(&fault, "SNESSolve has not converged. " IPSR_JUMP_MESSAGE, name));
  }
  PetscCall(IPSRFaultRaiseAs(problem->comm, PETSC_ERR_NOT_CONVERGED, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRDisjunctionsExplain(IPSRForm form, PetscViewer viewer)
{
  PetscFunctionBegin;
  if (viewer) PetscCall(ViewDisjunctions(form, PETSC_TRUE, viewer));
  else PetscCall(RaiseUnsettled(form));
  PetscFunctionReturn(PETSC_SUCCESS);
}
