/* Why a solve failed, in the user's terms: the order of the report, and the solver's state around it */
#include "diagnostics.h"

static PetscErrorCode ReportDerivatives(IPSRDiagnosis *d)
{
  PetscInt found;

  PetscFunctionBegin;
  if (d->approximate)
    PetscCall(
        PetscViewerASCIIPrintf(d->viewer, "The Jacobian has no entries, so its preconditioning matrix stands in.\n"));
  PetscCall(IPSRReportScaling(d));
  if (!d->finite) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSRReportDerivatives(d));
  PetscCall(IPSRReportDegeneracy(d));
  PetscCall(IPSRReportDegenerateTerms(d));
  PetscCall(IPSRReportBoundaries(d, &found));
  PetscCall(IPSRReportDependence(d));
  if (d->snes->reason > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSRReportStep(d));
  PetscCall(IPSRReportFeasibility(d));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Report(IPSRDiagnosis *d)
{
  SNES        snes    = d->snes;
  const char *trouble = NULL;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIAddTab(d->viewer, ((PetscObject)snes)->tablevel));
  PetscCall(PetscViewerASCIIPrintf(d->viewer, "IPSR diagnosis: %s at iteration %" PetscInt_FMT ", residual %.3e\n",
                                   SNESConvergedReasons[snes->reason], snes->iter, (double)d->ipsr->fnorm));
  PetscCall(PetscViewerASCIIPushTab(d->viewer));
  if (snes->reason <= 0) PetscCall(IPSRReportResiduals(d));
  PetscCall(IPSRReportJumps(d));
  if (!IPSRIsFinite(d->ipsr->fnorm)) trouble = "F is not defined at this point: give another guess, or domain limits";
  else if (!d->ipsr->linearized) trouble = "The Jacobian reported a domain error at this point";
  else if (!d->J) trouble = "The Jacobian has no entries to examine: assemble a matrix, or try -snes_fd_color";
  if (trouble) PetscCall(PetscViewerASCIIPrintf(d->viewer, "%s.\n", trouble));
  else PetscCall(ReportDerivatives(d));
  PetscCall(PetscViewerASCIIPopTab(d->viewer));
  PetscCall(PetscViewerASCIISubtractTab(d->viewer, ((PetscObject)snes)->tablevel));
  PetscCall(PetscViewerFlush(d->viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the paper's assumption fails at a solution, which then may well not be unique */
static PetscErrorCode IsSuspect(IPSRDiagnosis *d, PetscBool *suspect)
{
  PetscViewer viewer = d->viewer;
  PetscInt    found  = 0;

  PetscFunctionBegin;
  d->viewer = NULL;
  if (d->J) PetscCall(IPSRReportBoundaries(d, &found));
  d->viewer = viewer;
  *suspect  = (PetscBool)(found || IPSRIsSingular(&d->spectrum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Examine(SNES snes, PetscViewer viewer, PetscBool always)
{
  SNES_IPSR    *ipsr = (SNES_IPSR *)snes->data;
  IPSRDiagnosis d;

  PetscFunctionBegin;
  PetscCall(IPSRMoveTo(snes, snes->vec_sol));
  PetscCall(IPSRDiagnosisCreate(snes, viewer, &d));
  if (!always) PetscCall(IsSuspect(&d, &always));
  if (always) PetscCall(Report(&d));
  PetscCall(IPSRDiagnosisDestroy(&d));
  PetscCall(IPSRMoveTo(snes, snes->vec_sol));
  IPSRCallForms(ipsr, conclude, snes); /* the terms that the user may ask for */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At the result of the solve, whatever the user has since done with the vector, and leaving no trace in the counts */
static PetscErrorCode Diagnose(SNES snes, PetscViewer viewer, PetscBool always)
{
  SNES_IPSR      *ipsr        = (SNES_IPSR *)snes->data;
  const IPSRPhase phase       = ipsr->phase;
  const IPSRStep  step        = ipsr->step;
  const PetscInt  evaluations = snes->nfuncs;
  const PetscBool strict      = snes->errorifnotconverged;
  Vec             solution    = snes->vec_sol;
  PetscBool       ascii;
  PetscErrorCode  ierr;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  PetscCheck(ascii, PetscObjectComm((PetscObject)snes), PETSC_ERR_SUP, "The diagnosis needs an ASCII viewer");
  ipsr->phase               = IPSR_PHASE_NEWTON;
  snes->errorifnotconverged = PETSC_FALSE;
  snes->vec_sol             = ipsr->best;
  ierr                      = Examine(snes, viewer, always);
  snes->vec_sol             = solution;
  snes->errorifnotconverged = strict;
  snes->nfuncs              = evaluations;
  ipsr->step                = step;
  ipsr->phase               = phase;
  PetscCall(ierr);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* -snes_ipsr_diagnose */
PetscErrorCode IPSRDiagnoseIfAmiss(SNES snes, PetscViewer viewer)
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
