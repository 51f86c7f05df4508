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
  else if (d->nested) trouble = "The derivatives are not examined where the vectors are nested";
  else if (!d->J) trouble = "The Jacobian has no entries to examine: assemble a matrix, or try -snes_fd_color";
  if (trouble) PetscCall(PetscViewerASCIIPrintf(d->viewer, "%s.\n", trouble));
  else PetscCall(ReportDerivatives(d));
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

typedef struct {
  const IPSROutcome *outcome;
  PetscBool          always;
  PetscViewer        viewer;
  IPSRDiagnosis      d;
} Request;

static PetscErrorCode Examine(void *ctx)
{
  Request *request = (Request *)ctx;

  PetscFunctionBegin;
  PetscCall(IPSRDiagnosisCreate(request->outcome, request->viewer, &request->d));
  if (!request->always) PetscCall(IsSuspect(&request->d, &request->always));
  if (request->always) PetscCall(Report(&request->d));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Then puts back what the user may ask for: F, the terms, and after a failure the Jacobian, which has been elsewhere */
static PetscErrorCode ExamineAndReturn(Request *request)
{
  IPSRProblem     problem = request->outcome->problem;
  const IPSRPoint result  = {request->outcome->result, problem->snes->vec_func, NULL};
  const PetscBool solved  = (PetscBool)(problem->snes->reason > 0);
  PetscBool       defined;
  PetscInt        tabs;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIGetTab(request->viewer, &tabs));
  PetscCall(IPSRRunHarmlessly(Examine, request, request->viewer));
  PetscCall(PetscViewerASCIISetTab(request->viewer, tabs));
  PetscCall(PetscViewerFlush(request->viewer));
  defined = request->d.linearized;
  PetscCall(IPSRDiagnosisDestroy(&request->d));
  PetscCall(IPSREvaluate(problem, &result));
  if (defined && !solved) PetscCall(IPSRDifferentiate(problem, &result, &defined));
  IPSRCallForms(problem, conclude, &result, solved);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At the result of the solve, whatever the user has since done with the vector, and leaving no trace in the counts or
   the lags. Unless always, a solution is reported only if it is doubtful. */
PetscErrorCode IPSRDiagnose(const IPSROutcome *outcome, PetscBool always, PetscViewer viewer)
{
  SNES            snes   = outcome->problem->snes;
  const PetscInt  lags[] = {snes->lagjacobian, snes->lagpreconditioner}, evaluations = snes->nfuncs;
  const PetscBool strict   = snes->errorifnotconverged;
  Vec             solution = snes->vec_sol;
  PetscBool       ascii;
  PetscErrorCode  ierr;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  PetscCheck(ascii, outcome->problem->comm, PETSC_ERR_SUP, "The diagnosis needs an ASCII viewer");
  snes->errorifnotconverged = PETSC_FALSE;
  snes->vec_sol             = outcome->result;
  snes->lagjacobian         = 1;
  ierr                      = ExamineAndReturn(&(Request){.outcome = outcome, .always = always, .viewer = viewer});
  snes->lagjacobian         = lags[0];
  snes->lagpreconditioner   = lags[1];
  snes->vec_sol             = solution;
  snes->errorifnotconverged = strict;
  snes->nfuncs              = evaluations;
  PetscCall(ierr);
  PetscFunctionReturn(PETSC_SUCCESS);
}
