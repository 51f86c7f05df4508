/* Why a solve failed, in the user's terms: the order of the report, and the solver's state around it */
#include "diagnosis.h"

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
                                   SNESConvergedReasons[snes->reason], snes->iter, (double)d->norms.plain));
  PetscCall(PetscViewerASCIIPushTab(d->viewer));
  if (snes->reason <= 0) PetscCall(IPSRReportResiduals(d));
  PetscCall(IPSRReportJumps(d));
  if (!IPSRIsFinite(d->norms.plain)) trouble = "F is not defined at this point: give another guess, or domain limits";
  else if (!d->linearized) trouble = "The Jacobian reported a domain error at this point";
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

static PetscErrorCode Examine(const IPSROutcome *outcome, PetscBool always, PetscViewer viewer)
{
  IPSRProblem     problem = outcome->problem;
  const IPSRPoint result  = {outcome->result, problem->snes->vec_func, NULL};
  IPSRDiagnosis   d;

  PetscFunctionBegin;
  PetscCall(IPSRDiagnosisCreate(outcome, viewer, &d));
  if (!always) PetscCall(IsSuspect(&d, &always));
  if (always) PetscCall(Report(&d));
  PetscCall(IPSRDiagnosisDestroy(&d));
  PetscCall(IPSREvaluate(problem, &result));
  IPSRCallForms(problem, conclude, &result, (PetscBool)(problem->snes->reason > 0)); /* what the user may ask for */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At the result of the solve, whatever the user has since done with the vector, and leaving no trace in the counts.
   Unless always, a solution is reported only if it is doubtful. */
PetscErrorCode IPSRDiagnose(const IPSROutcome *outcome, PetscBool always, PetscViewer viewer)
{
  SNES            snes        = outcome->problem->snes;
  const PetscInt  evaluations = snes->nfuncs;
  const PetscBool strict      = snes->errorifnotconverged;
  Vec             solution    = snes->vec_sol;
  PetscBool       ascii;
  PetscErrorCode  ierr;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  PetscCheck(ascii, outcome->problem->comm, PETSC_ERR_SUP, "The diagnosis needs an ASCII viewer");
  snes->errorifnotconverged = PETSC_FALSE;
  snes->vec_sol             = outcome->result;
  ierr                      = Examine(outcome, always, viewer);
  snes->vec_sol             = solution;
  snes->errorifnotconverged = strict;
  snes->nfuncs              = evaluations;
  PetscCall(ierr);
  PetscFunctionReturn(PETSC_SUCCESS);
}
