/* The options database, the check of the options' values, and -snes_view */
#include "ipsrimpl.h"

/* Written so that a NaN fails every test */
static PetscErrorCode Require(SNES snes, PetscBool holds, const char option[], PetscReal value, const char range[])
{
  PetscFunctionBegin;
  PetscCheck(holds && IPSRIsFinite(value), PetscObjectComm((PetscObject)snes), PETSC_ERR_ARG_OUTOFRANGE,
             "The value %g of -snes_ipsr_%s is out of range: it must be %s", (double)value, option, range);
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define REQUIRE(condition, option, value, range) \
  PetscCall(Require(snes, (PetscBool)(condition), option, (PetscReal)(value), range))

/* Makes the options the solver's if all are valid, and changes nothing otherwise */
PetscErrorCode IPSRAdoptOptions(SNES snes, const IPSROptions *o)
{
  PetscFunctionBegin;
  REQUIRE((unsigned)o->method <= SNES_IPSR_METHOD_MEHROTRA, "method", o->method, "wang or mehrotra");
  REQUIRE((unsigned)o->sigma_type <= SNES_IPSR_SIGMA_MEHROTRA, "sigma", o->sigma_type, "wang or mehrotra");
  REQUIRE((unsigned)o->barrier <= SNES_IPSR_BARRIER_SUMS, "barrier", o->barrier, "products or sums");
  REQUIRE((unsigned)o->formulation <= SNES_IPSR_FORMULATION_CYCLIC, "formulation", o->formulation, "auto or cyclic");
  REQUIRE(o->sigma_initial >= 0 && o->sigma_initial < 1, "sigma_initial", o->sigma_initial, "in [0, 1)");
  REQUIRE(o->sigma_max >= 0 && o->sigma_max < 1, "sigma_max", o->sigma_max, "in [0, 1)");
  REQUIRE(o->zeta > 0 || o->zeta == PETSC_DECIDE, "zeta", o->zeta, "positive, or PETSC_DECIDE");
  REQUIRE(o->alpha > 0 && o->alpha < 1, "alpha", o->alpha, "in (0, 1)");
  REQUIRE(o->xi > 0, "xi", o->xi, "positive");
  REQUIRE(o->rho > 0 && o->rho < 1, "rho", o->rho, "in (0, 1)");
  REQUIRE(o->fraction >= 0 && o->fraction < 1, "fraction", o->fraction, "in [0, 1)");
  REQUIRE(o->gondzio >= 0 || o->gondzio == PETSC_DECIDE, "gondzio", o->gondzio, "nonnegative, or PETSC_DECIDE");
  REQUIRE(o->beta_min > 0 && o->beta_min <= 1, "beta_min", o->beta_min, "in (0, 1]");
  REQUIRE(o->beta_max >= 1, "beta_max", o->beta_max, "at least 1");
  REQUIRE(o->memory >= 0 && o->memory <= IPSR_MAX_MEMORY, "nonmonotone", o->memory, "from 0 to 32");
  REQUIRE(o->restarts >= 0 || o->restarts == PETSC_DECIDE, "restarts", o->restarts, "nonnegative, or PETSC_DECIDE");
  ((SNES_IPSR *)snes->data)->options = *o;
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define OPTION(Kind, name, text, setter, field) \
  PetscCall(PetscOptions##Kind("-snes_ipsr_" name, text, "SNESIPSRSet" setter, field, &(field), NULL))
#define OPTION_ENUM(name, text, setter, list, field) \
  PetscCall(PetscOptionsEnum("-snes_ipsr_" name, text, "SNESIPSRSet" setter, list, (PetscEnum)(field), \
                             (PetscEnum *)&(field), NULL))

static PetscErrorCode ReadMethod(IPSROptions *o, IPSROptionItems PetscOptionsObject)
{
  PetscFunctionBegin;
  OPTION_ENUM("method", "Direction of the interior steps", "Method", SNESIPSRMethods, o->method);
  OPTION_ENUM("sigma", "Rule for the centring parameter", "Sigma", SNESIPSRSigmaTypes, o->sigma_type);
  OPTION(Real, "sigma_initial", "First sigma of Wang's rule", "Sigma", o->sigma_initial);
  OPTION(Real, "sigma_max", "Cap on sigma", "Sigma", o->sigma_max);
  OPTION_ENUM("barrier", "What the barrier takes logarithms of", "Potential", SNESIPSRBarrierTypes, o->barrier);
  OPTION(Real, "zeta", "Weight of the error in the potential (-1 decides)", "Potential", o->zeta);
  OPTION(Real, "alpha", "Sufficient decrease of the potential", "StepParameters", o->alpha);
  OPTION(Real, "xi", "First step length", "StepParameters", o->xi);
  OPTION(Real, "rho", "Contraction of a refused step", "StepParameters", o->rho);
  OPTION(Real, "fraction", "Fraction of the way to the boundary (0 contracts)", "StepParameters", o->fraction);
  OPTION(Bool, "curved_step", "Weight Mehrotra's corrector by the square of the step", "CurvedStep", o->curved);
  OPTION(Int, "gondzio", "Most centrality correctors (0 is off, -1 decides)", "Gondzio", o->gondzio);
  OPTION(Real, "beta_min", "Lower threshold of the centrality correctors", "Gondzio", o->beta_min);
  OPTION(Real, "beta_max", "Upper threshold of the centrality correctors", "Gondzio", o->beta_max);
  OPTION_ENUM("formulation", "Formulation of disjunctions", "Formulation", SNESIPSRFormulations, o->formulation);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSafeguards(IPSROptions *o, IPSROptionItems PetscOptionsObject)
{
  PetscFunctionBegin;
  OPTION(Bool, "finish", "End with active-set steps", "Finish", o->finish);
  OPTION(Bool, "warm_start", "Begin with active-set steps if the guess looks good", "WarmStart", o->warm_start);
  OPTION(Bool, "scaling", "Measure rows and unknowns by their typical sizes", "Scaling", o->scaling);
  OPTION(Bool, "regularization", "Add a proximal term after short steps and failed linear solves", "Regularization",
         o->regularization);
  OPTION(Bool, "retraction", "Bring back the bounds that block a step, instead of cutting it short", "StepParameters",
         o->retraction);
  OPTION(Int, "nonmonotone", "If positive, take steps that pass the natural monotonicity test", "Nonmonotone",
         o->memory);
  OPTION(Int, "restarts", "Most restarts (0 is off, -1 is all three)", "Restarts", o->restarts);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESSetFromOptions_IPSR(SNES snes, IPSROptionItems PetscOptionsObject)
{
  IPSROptions options = ((SNES_IPSR *)snes->data)->options;
  PetscBool   given;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "SNESIPSR options");
  PetscCall(ReadMethod(&options, PetscOptionsObject));
  PetscCall(ReadSafeguards(&options, PetscOptionsObject));
  PetscCall(IPSRAdoptOptions(snes, &options));
  PetscCall(PetscOptionsName("-snes_ipsr_monitor", "Print a line for each iteration", "SNESIPSR", &given));
  if (given) PetscCall(SNESMonitorSetFromOptions(snes, "-snes_ipsr_monitor", "", "SNESIPSR", IPSRMonitor, NULL));
  PetscCall(PetscOptionsName("-snes_ipsr_monitor_condition", "Print the condition number of each Newton matrix",
                             "SNESIPSRDiagnose", &given));
  if (given)
    PetscCall(SNESMonitorSetFromOptions(snes, "-snes_ipsr_monitor_condition", "", "", IPSRMonitorCondition, NULL));
  /* These two are read at the end of each solve */
  PetscCall(PetscOptionsName("-snes_ipsr_view_terms", "Print the term that holds in each disjunction",
                             "SNESIPSRGetTerms", &given));
  PetscCall(PetscOptionsName("-snes_ipsr_diagnose", "Explain a failed solve", "SNESIPSRDiagnose", &given));
  PetscOptionsHeadEnd();
  snes->npcside =
      PC_RIGHT; /* where a nonlinear preconditioner is ignored; on the left it would displace the Jacobian */
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintAutomatic(PetscViewer viewer, const char label[], PetscReal value)
{
  PetscFunctionBegin;
  if (value == PETSC_DECIDE) PetscCall(PetscViewerASCIIPrintf(viewer, "  %s: automatic\n", label));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "  %s: %g\n", label, (double)value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESView_IPSR(SNES snes, PetscViewer viewer)
{
  const SNES_IPSR   *ipsr = (SNES_IPSR *)snes->data;
  const IPSROptions *o    = &ipsr->options;
  PetscBool          ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "  method: %s, %s step, formulation %s\n", SNESIPSRMethods[o->method],
                                   o->curved ? "curved" : "straight", SNESIPSRFormulations[o->formulation]));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  sigma: %s, initial=%g, max=%g\n", SNESIPSRSigmaTypes[o->sigma_type],
                                   (double)o->sigma_initial, (double)o->sigma_max));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  barrier: %s\n", SNESIPSRBarrierTypes[o->barrier]));
  PetscCall(PrintAutomatic(viewer, "zeta", o->zeta));
  PetscCall(PetscViewerASCIIPrintf(viewer,
                                   "  step: alpha=%g, xi=%g, rho=%g, fraction=%g, nonmonotone=%" PetscInt_FMT "\n",
                                   (double)o->alpha, (double)o->xi, (double)o->rho, (double)o->fraction, o->memory));
  PetscCall(PrintAutomatic(viewer, "most Gondzio correctors", (PetscReal)o->gondzio));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  beta_min=%g, beta_max=%g\n", (double)o->beta_min, (double)o->beta_max));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  finish=%s, warm start=%s, scaling=%s, regularization=%s, retraction=%s\n",
                                   PetscBools[o->finish], PetscBools[o->warm_start], PetscBools[o->scaling],
                                   PetscBools[o->regularization], PetscBools[o->retraction]));
  PetscCall(PrintAutomatic(viewer, "most restarts", (PetscReal)o->restarts));
  if (ipsr->problem->solved)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  last solve: %.0f terms in the barrier, %" PetscInt_FMT " restarts\n",
                                     (double)ipsr->problem->n2, ipsr->strategy.restarts));
  PetscFunctionReturn(PETSC_SUCCESS);
}
