/* The public setters and getters of the method's parameters. PETSC_DEFAULT leaves a real parameter as it is. */
#include "ipsrimpl.h"

const char *const SNESIPSRMethods[]      = {"wang", "mehrotra", "SNESIPSRMethod", "SNES_IPSR_METHOD_", NULL};
const char *const SNESIPSRSigmaTypes[]   = {"wang", "mehrotra", "SNESIPSRSigmaType", "SNES_IPSR_SIGMA_", NULL};
const char *const SNESIPSRBarrierTypes[] = {"products", "sums", "SNESIPSRBarrierType", "SNES_IPSR_BARRIER_", NULL};
const char *const SNESIPSRFormulations[] = {"auto", "cyclic", "SNESIPSRFormulation", "SNES_IPSR_FORMULATION_", NULL};

/*@
  SNESIPSRSetMethod - Sets the direction of the interior steps

  Logically Collective

  Input Parameters:
+ snes   - the `SNES`
- method - `SNES_IPSR_METHOD_WANG` or `SNES_IPSR_METHOD_MEHROTRA`

  Options Database Key:
. -snes_ipsr_method <mehrotra> - wang or mehrotra

  Level: intermediate

  Note:
  Wang's is the centred Newton direction. Mehrotra's adds a second-order term from a predictor, for one more solve.

.seealso: `SNESIPSR`, `SNESIPSRGetMethod()`
@*/
PetscErrorCode SNESIPSRSetMethod(SNES snes, SNESIPSRMethod method)
{
  SNES_IPSR  *ipsr;
  IPSROptions options;

  PetscFunctionBegin;
  PetscCall(IPSRTryContext(snes, &ipsr));
  if (!ipsr) PetscFunctionReturn(PETSC_SUCCESS);
  options        = ipsr->options;
  options.method = method;
  PetscCall(IPSRAdoptOptions(snes, &options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  SNESIPSRGetMethod - Gets what `SNESIPSRSetMethod()` sets

  Not Collective

  Level: intermediate

.seealso: `SNESIPSR`, `SNESIPSRSetMethod()`
@*/
PetscErrorCode SNESIPSRGetMethod(SNES snes, SNESIPSRMethod *method)
{
  SNES_IPSR *ipsr;

  PetscFunctionBegin;
  PetscCall(IPSRUseContext(snes, &ipsr));
  if (method) *method = ipsr->options.method;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  SNESIPSRSetSigma - Sets how the centring parameter is chosen

  Logically Collective

  Input Parameters:
+ snes    - the `SNES`
. type    - `SNES_IPSR_SIGMA_WANG` or `SNES_IPSR_SIGMA_MEHROTRA`
. initial - the first sigma of Wang's rule, in [0, 1)
- max     - the cap on sigma under either rule, in [0, 1)

  Options Database Keys:
+ -snes_ipsr_sigma <mehrotra>    - wang or mehrotra
. -snes_ipsr_sigma_initial <0.5> - the first sigma of Wang's rule
- -snes_ipsr_sigma_max <0.5>     - the cap

  Level: advanced

  Note:
  Wang's rule divides sigma by 10 after a full step. Mehrotra's is the cube of the reduction that the predictor gives.

.seealso: `SNESIPSR`, `SNESIPSRGetSigma()`
@*/
PetscErrorCode SNESIPSRSetSigma(SNES snes, SNESIPSRSigmaType type, PetscReal initial, PetscReal max)
{
  SNES_IPSR  *ipsr;
  IPSROptions options;

  PetscFunctionBegin;
  PetscCall(IPSRTryContext(snes, &ipsr));
  if (!ipsr) PetscFunctionReturn(PETSC_SUCCESS);
  options            = ipsr->options;
  options.sigma_type = type;
  if (initial != PETSC_DEFAULT) options.sigma_initial = initial;
  if (max != PETSC_DEFAULT) options.sigma_max = max;
  PetscCall(IPSRAdoptOptions(snes, &options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  SNESIPSRGetSigma - Gets what `SNESIPSRSetSigma()` sets; any output may be `NULL`

  Not Collective

  Level: advanced

.seealso: `SNESIPSR`, `SNESIPSRSetSigma()`
@*/
PetscErrorCode SNESIPSRGetSigma(SNES snes, SNESIPSRSigmaType *type, PetscReal *initial, PetscReal *max)
{
  SNES_IPSR *ipsr;

  PetscFunctionBegin;
  PetscCall(IPSRUseContext(snes, &ipsr));
  if (type) *type = ipsr->options.sigma_type;
  if (initial) *initial = ipsr->options.sigma_initial;
  if (max) *max = ipsr->options.sigma_max;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  SNESIPSRSetPotential - Sets the potential function that steps must reduce

  Logically Collective

  Input Parameters:
+ snes    - the `SNES`
. barrier - a logarithm for each product, `SNES_IPSR_BARRIER_PRODUCTS`, or row, `SNES_IPSR_BARRIER_SUMS`
- zeta    - the weight of the error against the barrier, or `PETSC_DECIDE`

  Options Database Keys:
+ -snes_ipsr_barrier <products> - products or sums
- -snes_ipsr_zeta <zeta>        - the weight of the error

  Level: advanced

  Note:
  zeta must exceed the number n of logarithms. By default it is n^1.5, and at least 10 n + 1.

.seealso: `SNESIPSR`, `SNESIPSRGetPotential()`
@*/
PetscErrorCode SNESIPSRSetPotential(SNES snes, SNESIPSRBarrierType barrier, PetscReal zeta)
{
  SNES_IPSR  *ipsr;
  IPSROptions options;

  PetscFunctionBegin;
  PetscCall(IPSRTryContext(snes, &ipsr));
  if (!ipsr) PetscFunctionReturn(PETSC_SUCCESS);
  options         = ipsr->options;
  options.barrier = barrier;
  if (zeta != PETSC_DEFAULT) options.zeta = zeta;
  PetscCall(IPSRAdoptOptions(snes, &options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  SNESIPSRGetPotential - Gets what `SNESIPSRSetPotential()` sets; any output may be `NULL`

  Not Collective

  Level: advanced

.seealso: `SNESIPSR`, `SNESIPSRSetPotential()`
@*/
PetscErrorCode SNESIPSRGetPotential(SNES snes, SNESIPSRBarrierType *barrier, PetscReal *zeta)
{
  SNES_IPSR *ipsr;

  PetscFunctionBegin;
  PetscCall(IPSRUseContext(snes, &ipsr));
  if (barrier) *barrier = ipsr->options.barrier;
  if (zeta) *zeta = ipsr->options.zeta;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  SNESIPSRSetStepParameters - Sets the parameters of the line search

  Logically Collective

  Input Parameters:
+ snes     - the `SNES`
. alpha    - the share of the promised decrease that a step must give, in (0, 1)
. xi       - the first step length, positive
. rho      - the factor by which a refused step shrinks, in (0, 1)
- fraction - how much of the way to the boundary a first trial may go, in [0, 1)

  Options Database Keys:
+ -snes_ipsr_alpha <1e-4>    - sufficient decrease
. -snes_ipsr_xi <1>          - first step
. -snes_ipsr_rho <0.5>       - contraction
- -snes_ipsr_fraction <0.99> - fraction to the boundary

  Level: advanced

  Note:
  The fraction rises towards 1 as the error falls. If it is 0, the step shrinks by rho until it is inside, as in the
  paper.

.seealso: `SNESIPSR`, `SNESIPSRGetStepParameters()`
@*/
PetscErrorCode SNESIPSRSetStepParameters(SNES snes, PetscReal alpha, PetscReal xi, PetscReal rho, PetscReal fraction)
{
  SNES_IPSR  *ipsr;
  IPSROptions options;

  PetscFunctionBegin;
  PetscCall(IPSRTryContext(snes, &ipsr));
  if (!ipsr) PetscFunctionReturn(PETSC_SUCCESS);
  options = ipsr->options;
  if (alpha != PETSC_DEFAULT) options.alpha = alpha;
  if (xi != PETSC_DEFAULT) options.xi = xi;
  if (rho != PETSC_DEFAULT) options.rho = rho;
  if (fraction != PETSC_DEFAULT) options.fraction = fraction;
  PetscCall(IPSRAdoptOptions(snes, &options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  SNESIPSRGetStepParameters - Gets what `SNESIPSRSetStepParameters()` sets; any output may be `NULL`

  Not Collective

  Level: advanced

.seealso: `SNESIPSR`, `SNESIPSRSetStepParameters()`
@*/
PetscErrorCode SNESIPSRGetStepParameters(SNES snes, PetscReal *alpha, PetscReal *xi, PetscReal *rho,
                                         PetscReal *fraction)
{
  SNES_IPSR *ipsr;

  PetscFunctionBegin;
  PetscCall(IPSRUseContext(snes, &ipsr));
  if (alpha) *alpha = ipsr->options.alpha;
  if (xi) *xi = ipsr->options.xi;
  if (rho) *rho = ipsr->options.rho;
  if (fraction) *fraction = ipsr->options.fraction;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  SNESIPSRSetCurvedStep - Sets whether Mehrotra's corrector is weighted by the square of the step length

  Logically Collective

  Input Parameters:
+ snes   - the `SNES`
- curved - `PETSC_TRUE` for the curve (38) of the paper

  Options Database Key:
. -snes_ipsr_curved_step <false> - search along the curve

  Level: advanced

  Note:
  By default the search follows the straight line along predictor plus corrector.

.seealso: `SNESIPSR`, `SNESIPSRGetCurvedStep()`
@*/
PetscErrorCode SNESIPSRSetCurvedStep(SNES snes, PetscBool curved)
{
  SNES_IPSR *ipsr;

  PetscFunctionBegin;
  PetscCall(IPSRTryContext(snes, &ipsr));
  if (!ipsr) PetscFunctionReturn(PETSC_SUCCESS);
  ipsr->options.curved = curved;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  SNESIPSRGetCurvedStep - Gets what `SNESIPSRSetCurvedStep()` sets

  Not Collective

  Level: advanced

.seealso: `SNESIPSR`, `SNESIPSRSetCurvedStep()`
@*/
PetscErrorCode SNESIPSRGetCurvedStep(SNES snes, PetscBool *curved)
{
  SNES_IPSR *ipsr;

  PetscFunctionBegin;
  PetscCall(IPSRUseContext(snes, &ipsr));
  if (curved) *curved = ipsr->options.curved;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  SNESIPSRSetGondzio - Sets the number and the aim of Gondzio's centrality correctors

  Logically Collective

  Input Parameters:
+ snes       - the `SNES`
. correctors - the most correctors in an iteration, or `PETSC_DECIDE`
. beta_min   - products under this multiple of the target are raised, in (0, 1]
- beta_max   - products over this multiple of the target are lowered, at least 1

  Options Database Keys:
+ -snes_ipsr_gondzio <k>    - the most correctors
. -snes_ipsr_beta_min <0.1> - the lower threshold
- -snes_ipsr_beta_max <10>  - the upper threshold

  Level: intermediate

  Note:
  By default there are up to 3 with a direct solver, and none with an iterative one. Over 1000 bounds get
  them only for a step shorter than 0.25.

.seealso: `SNESIPSR`, `SNESIPSRGetGondzio()`
@*/
PetscErrorCode SNESIPSRSetGondzio(SNES snes, PetscInt correctors, PetscReal beta_min, PetscReal beta_max)
{
  SNES_IPSR  *ipsr;
  IPSROptions options;

  PetscFunctionBegin;
  PetscCall(IPSRTryContext(snes, &ipsr));
  if (!ipsr) PetscFunctionReturn(PETSC_SUCCESS);
  options = ipsr->options;
  if (correctors != PETSC_DEFAULT) options.gondzio = correctors;
  if (beta_min != PETSC_DEFAULT) options.beta_min = beta_min;
  if (beta_max != PETSC_DEFAULT) options.beta_max = beta_max;
  PetscCall(IPSRAdoptOptions(snes, &options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  SNESIPSRGetGondzio - Gets what `SNESIPSRSetGondzio()` sets; any output may be `NULL`

  Not Collective

  Level: intermediate

.seealso: `SNESIPSR`, `SNESIPSRSetGondzio()`
@*/
PetscErrorCode SNESIPSRGetGondzio(SNES snes, PetscInt *correctors, PetscReal *beta_min, PetscReal *beta_max)
{
  SNES_IPSR *ipsr;

  PetscFunctionBegin;
  PetscCall(IPSRUseContext(snes, &ipsr));
  if (correctors) *correctors = ipsr->options.gondzio;
  if (beta_min) *beta_min = ipsr->options.beta_min;
  if (beta_max) *beta_max = ipsr->options.beta_max;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  SNESIPSRSetFormulation - Sets how disjunctions are turned into products

  Logically Collective

  Input Parameters:
+ snes        - the `SNES`
- formulation - `SNES_IPSR_FORMULATION_AUTO` or `SNES_IPSR_FORMULATION_CYCLIC`

  Options Database Key:
. -snes_ipsr_formulation <auto> - auto or cyclic

  Level: advanced

  Note:
  The cyclic sums are the paper's formulation (30). They need the residuals of the idle term to be nonnegative, and
  fail more often.

.seealso: `SNESIPSR`, `SNESIPSRGetFormulation()`
@*/
PetscErrorCode SNESIPSRSetFormulation(SNES snes, SNESIPSRFormulation formulation)
{
  SNES_IPSR  *ipsr;
  IPSROptions options;

  PetscFunctionBegin;
  PetscCall(IPSRTryContext(snes, &ipsr));
  if (!ipsr) PetscFunctionReturn(PETSC_SUCCESS);
  options             = ipsr->options;
  options.formulation = formulation;
  PetscCall(IPSRAdoptOptions(snes, &options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  SNESIPSRGetFormulation - Gets what `SNESIPSRSetFormulation()` sets

  Not Collective

  Level: advanced

.seealso: `SNESIPSR`, `SNESIPSRSetFormulation()`
@*/
PetscErrorCode SNESIPSRGetFormulation(SNES snes, SNESIPSRFormulation *formulation)
{
  SNES_IPSR *ipsr;

  PetscFunctionBegin;
  PetscCall(IPSRUseContext(snes, &ipsr));
  if (formulation) *formulation = ipsr->options.formulation;
  PetscFunctionReturn(PETSC_SUCCESS);
}
