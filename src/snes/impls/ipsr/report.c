/* What is said after a solve */
#include "ipsrimpl.h"

static PetscErrorCode Diagnose(SNES snes, PetscViewer viewer, PetscBool always)
{
  const SNES_IPSR  *ipsr    = (SNES_IPSR *)snes->data;
  const IPSROutcome outcome = {ipsr->problem, ipsr->newton, ipsr->strategy.best, ipsr->strategy.origin,
                               ipsr->iterate->blockers};

  PetscFunctionBegin;
  PetscCall(IPSRDiagnose(&outcome, always, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DiagnoseIfAmiss(SNES snes, PetscViewer viewer)
{
  PetscFunctionBegin;
  PetscCall(Diagnose(snes, viewer, (PetscBool)(snes->reason < 0)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  SNESIPSRDiagnose - Says why the last solve failed, or what is doubtful about its solution

  Collective

  Input Parameters:
+ snes   - the `SNES`, of type `SNESIPSR`
- viewer - an ASCII viewer on the same ranks, or `NULL` for standard output

  Options Database Keys:
+ -snes_ipsr_diagnose [viewer]          - report after each solve that fails, or that ends at a singular point
- -snes_ipsr_monitor_condition [viewer] - print the condition number of each iteration's scaled Newton matrix

  Level: intermediate

  Notes:
  The report is about the point that the solve returned. It lists the worst rows; rows and unknowns that are empty or
  badly scaled; derivatives that disagree with differences; degenerate pairs; redundant boundaries; and the pairs that
  block the Newton step. It ends with whether the problem looks infeasible. Items go by the names of
  `SNESIPSRSetNames()`.

  If the library was built with SLEPc, it also gives the extreme singular values of the equilibrated Newton matrix and,
  if that is singular, the equations that are dependent and the unknowns that are undetermined. The program need not
  initialize SLEPc.

  The function and the Jacobian are evaluated again, within the bounds and limits, so their contexts must still be valid.
  The main cost is a sparse factorization of twice the problem's size, which is left out above two million unknowns.

.seealso: `SNESIPSR`, `SNESIPSRSetNames()`, `SNESGetConvergedReason()`
@*/
PetscErrorCode SNESIPSRDiagnose(SNES snes, PetscViewer viewer)
{
  SNES_IPSR *ipsr;

  PetscFunctionBegin;
  PetscCall(IPSRUseSolvedContext(snes, &ipsr));
  if (!viewer) PetscCall(PetscViewerASCIIGetStdout(PetscObjectComm((PetscObject)snes), &viewer));
  PetscValidHeaderSpecific(viewer, PETSC_VIEWER_CLASSID, 2);
  PetscCheckSameComm(snes, 1, viewer, 2);
  PetscCall(Diagnose(snes, viewer, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Calls view if the option asks for it */
static PetscErrorCode ViewFromOptions(SNES snes, const char option[], PetscErrorCode (*view)(SNES, PetscViewer))
{
  PetscViewer viewer;
  PetscBool   set;

  PetscFunctionBegin;
  PetscCall(PetscOptionsCreateViewer(PetscObjectComm((PetscObject)snes), ((PetscObject)snes)->options,
                                     ((PetscObject)snes)->prefix, option, &viewer, NULL, &set));
  if (!set) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(view(snes, viewer));
  PetscCall(IPSROptionsViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewRegime(SNES snes, PetscViewer viewer)
{
  PetscFunctionBegin;
  IPSRCallForms(((SNES_IPSR *)snes->data)->problem, view, viewer);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Explain(SNES snes, PetscViewer viewer)
{
  PetscFunctionBegin;
  IPSRCallForms(((SNES_IPSR *)snes->data)->problem, explain, viewer);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Opening the viewer of -snes_converged_reason would empty its file, so it takes a form with something to say */
static PetscBool CanExplain(IPSRProblem problem)
{
  for (IPSRForm form = problem->forms; form != problem->forms + IPSR_NFORMS; form++)
    if (form->present && form->ops->explain) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Whatever the options ask for. The message of -snes_error_if_not_converged would name nothing, so a form's comes first. */
PetscErrorCode IPSRReportFromOptions(SNES snes)
{
  PetscFunctionBegin;
  PetscCall(ViewFromOptions(snes, "-snes_ipsr_view_terms", ViewRegime));
  PetscCall(ViewFromOptions(snes, "-snes_ipsr_diagnose", DiagnoseIfAmiss));
  if (snes->reason > 0 || !CanExplain(((SNES_IPSR *)snes->data)->problem)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ViewFromOptions(snes, "-snes_converged_reason", Explain));
  if (snes->errorifnotconverged) PetscCall(Explain(snes, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
