/* What is recorded and said of the disjunctions when a solve ends */
#include "disjunction.h"

#define HOLDS             1e-6 /* scaled error up to which a term counts as holding after a failure */
#define TO_BLAME          0.01 /* share of the residual from which a disjunction is blamed for it */
#define IPSR_JUMP_MESSAGE "The iteration ended on a jump between the regimes of %s, where no term holds"

/* The interior steps have converged and the problem is not solved: some point between two terms holds, but no term */
PetscErrorCode IPSRDisjunctionsNoteDeadEnd(IPSRForm form, PetscReal residual)
{
  IPSRDisjunctions all = (IPSRDisjunctions)form->data;

  PetscFunctionBegin;
  IPSRForEach(all, d) {
    PetscReal error;

    (void)IPSRNearestTerm(&d, IPSRScaledValues(all, &d, all->values), &error);
    all->jumped[d.number] = (char)(d.nboundaries && error > TO_BLAME * residual);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRDisjunctionsConclude(IPSRForm form, const IPSRPoint *point, PetscBool converged)
{
  IPSRDisjunctions all = (IPSRDisjunctions)form->data;

  PetscFunctionBegin;
  IPSRForEach(all, d) {
    PetscReal error;

    all->terms[d.number] = IPSRNearestTerm(&d, IPSRScaledValues(all, &d, all->values), &error);
    if (converged) all->jumped[d.number] = 0;
    else if (error > HOLDS) all->terms[d.number] = -1;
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
    if (jumps && (!all->jumped[k] || shown++ >= 10)) continue;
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
    if (!all->jumped[k]) continue;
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
