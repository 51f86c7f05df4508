/* The SNES type: registration, construction and destruction */
#include "ipsrimpl.h"

static PetscBool registered = PETSC_FALSE;

static PetscErrorCode SNESIPSRGetProblem_IPSR(SNES snes, IPSRProblem *problem)
{
  PetscFunctionBegin;
  *problem = ((SNES_IPSR *)snes->data)->problem;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESIPSRGetIterate_IPSR(SNES snes, IPSRIterate *iterate)
{
  PetscFunctionBegin;
  *iterate = ((SNES_IPSR *)snes->data)->iterate;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESSetUp_IPSR(SNES snes)
{
  PetscFunctionBegin;
  /* By now PETSc has replaced the Jacobian with differences of the preconditioned function */
  PetscCheck(!snes->npc || snes->npcside != PC_LEFT, PetscObjectComm((PetscObject)snes), PETSC_ERR_SUP,
             "SNESIPSR cannot use a left nonlinear preconditioner: remove it, or call SNESSetFromOptions() last");
  PetscCall(SNESSetUpMatrices(snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SNESReset_IPSR(SNES snes)
{
  PetscBool keep;

  PetscFunctionBegin;
  if (snes->ops->solve != SNESSolve_IPSR) PetscFunctionReturn(PETSC_SUCCESS); /* left behind by SNESSetType() */
  PetscCall(IPSRStrategyReset(&((SNES_IPSR *)snes->data)->strategy));
  PetscCall(IPSRIterateReset(((SNES_IPSR *)snes->data)->iterate));
  PetscCall(IPSRNewtonReset(((SNES_IPSR *)snes->data)->newton));
  PetscCall(IPSRPrepareReset(((SNES_IPSR *)snes->data)->problem, &keep));
  if (keep) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSRProblemReset(((SNES_IPSR *)snes->data)->problem));
  PetscCall(VecDestroy(&snes->xl));
  PetscCall(VecDestroy(&snes->xu));
  snes->usersetbounds = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user's bounds stay, because SNESSetType() ends up here too */
static PetscErrorCode SNESDestroy_IPSR(SNES snes)
{
  PetscFunctionBegin;
  PetscCall(IPSRStrategyReset(&((SNES_IPSR *)snes->data)->strategy));
  PetscCall(IPSRIterateDestroy(&((SNES_IPSR *)snes->data)->iterate));
  PetscCall(IPSRNewtonDestroy(&((SNES_IPSR *)snes->data)->newton));
  PetscCall(IPSRProblemDestroy(&((SNES_IPSR *)snes->data)->problem));
  if (!snes->usersetbounds) {
    PetscCall(VecDestroy(&snes->xl));
    PetscCall(VecDestroy(&snes->xu));
  }
  snes->ops->reset = NULL;
  PetscCall(PetscObjectComposeFunction((PetscObject)snes, "SNESIPSRGetProblem_C", NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)snes, "SNESIPSRGetIterate_C", NULL));
  PetscCall(PetscFree(snes->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The line search is ours unless the user has chosen, or chooses later */
static PetscErrorCode SetDefaultLineSearch(SNES snes)
{
  SNESLineSearch linesearch;

  PetscFunctionBegin;
  PetscCall(SNESGetLineSearch(snes, &linesearch));
  if (!((PetscObject)linesearch)->type_name) PetscCall(SNESLineSearchSetType(linesearch, SNESLINESEARCHIPSR));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  SNESIPSR - Interior point potential reduction for complementarity problems and conditional models

  Options Database Keys:
+ -snes_ipsr_method <wang,mehrotra>    - the direction, see `SNESIPSRSetMethod()`
. -snes_ipsr_gondzio <k>               - the most centrality correctors, see `SNESIPSRSetGondzio()`
. -snes_ipsr_sigma <wang,mehrotra>     - how the centring is chosen, see `SNESIPSRSetSigma()`
. -snes_ipsr_barrier <products,sums>   - what the barrier acts on, see `SNESIPSRSetPotential()`
. -snes_ipsr_finish <bool>             - end with active-set steps, see `SNESIPSRSetFinish()`
. -snes_ipsr_monitor                   - print one line an iteration
. -snes_ipsr_view_terms                - print the term that holds in each disjunction
- -snes_ipsr_diagnose                  - explain a failed solve, see `SNESIPSRDiagnose()`

  Level: beginner

  Notes:
  Bounds come from `SNESVISetVariableBounds()`, `SNESVISetComputeVariableBounds()` or the `DM`, and the function is
  never evaluated outside them. With no bounds, disjunctions or products this is a damped Newton method.

  The `KSP` sees a matrix of the size and layout of the Jacobian. One iteration is one such matrix. The norm that is
  monitored and tested is that of the natural residual.

  References:
. * - V. Rico-Ramirez and A. W. Westerberg, Interior point methods on the solution of conditional models

.seealso: `SNES`, `SNESIPSRRegister()`, `SNESIPSRAddDisjunction()`, `SNESIPSRSetProducts()`, `SNESVINEWTONRSLS`
M*/
static PetscErrorCode SNESCreate_IPSR(SNES snes)
{
  static const IPSROptions defaults = {
      .method         = SNES_IPSR_METHOD_MEHROTRA,
      .sigma_type     = SNES_IPSR_SIGMA_MEHROTRA,
      .sigma_initial  = 0.5,
      .sigma_max      = 0.5,
      .barrier        = SNES_IPSR_BARRIER_PRODUCTS,
      .zeta           = PETSC_DECIDE,
      .alpha          = 1e-4,
      .xi             = 1,
      .rho            = 0.5,
      .fraction       = 0.99,
      .curved         = PETSC_FALSE,
      .gondzio        = PETSC_DECIDE,
      .beta_min       = 0.1,
      .beta_max       = 10,
      .formulation    = SNES_IPSR_FORMULATION_AUTO,
      .finish         = PETSC_TRUE,
      .warm_start     = PETSC_TRUE,
      .scaling        = PETSC_TRUE,
      .regularization = PETSC_TRUE,
      .retraction     = PETSC_TRUE,
      .memory         = 1,
      .restarts       = PETSC_DECIDE,
  };
  SNES_IPSR *ipsr;

  PetscFunctionBegin;
  PetscCall(PetscNew(&ipsr));
  ipsr->options = defaults;
  snes->data    = ipsr;
  PetscCall(IPSRProblemCreate(snes, &ipsr->options, &ipsr->problem));
  PetscCall(IPSRNewtonCreate(ipsr->problem, &ipsr->newton));
  PetscCall(IPSRIterateCreate(ipsr->problem, ipsr->newton, &ipsr->iterate));

  snes->ops->setup          = SNESSetUp_IPSR;
  snes->ops->solve          = SNESSolve_IPSR;
  snes->ops->reset          = SNESReset_IPSR;
  snes->ops->destroy        = SNESDestroy_IPSR;
  snes->ops->setfromoptions = SNESSetFromOptions_IPSR;
  snes->ops->view           = SNESView_IPSR;

  snes->usesksp                     = PETSC_TRUE;
  snes->usesnpc                     = PETSC_FALSE;
  snes->alwayscomputesfinalresidual = PETSC_TRUE;
  PetscCall(IPSRSetDefaultLimits(snes, 500, 100000));
  PetscCall(SetDefaultLineSearch(snes));
  PetscCall(PetscObjectComposeFunction((PetscObject)snes, "SNESIPSRGetProblem_C", SNESIPSRGetProblem_IPSR));
  PetscCall(PetscObjectComposeFunction((PetscObject)snes, "SNESIPSRGetIterate_C", SNESIPSRGetIterate_IPSR));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ForgetRegistration(void)
{
  PetscFunctionBegin;
  registered = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How the program's PETSc or MPI differs from the one that the library was built for, or NULL. The library reads PETSc's
   private structures, so a difference would crash it, later and obscurely. No handle may be passed until this is known. */
static const char *FindMismatch(void)
{
#if defined(OMPI_MAJOR_VERSION)
  const int open_mpi = 1;
#else
  const int open_mpi = 0;
#endif
  char     mpi[8192 + MPI_MAX_LIBRARY_VERSION_STRING] = ""; /* MPICH's maximum is the largest */
  int      length;
  PetscInt major[2] = {0, 0}, minor[2] = {0, 0}; /* room for wider integers than ours */
  size_t   int_size = 0, scalar_size = 0;

  if (PetscDataTypeGetSize(PETSC_INT, &int_size) || int_size != sizeof(PetscInt)) return "another size of indices";
  if (PetscDataTypeGetSize(PETSC_SCALAR, &scalar_size) || scalar_size != sizeof(PetscScalar)) return "other scalars";
  if (PetscGetVersionNumber(major, minor, NULL, NULL) || major[0] != PETSC_VERSION_MAJOR ||
      minor[0] != PETSC_VERSION_MINOR)
    return "another version";
#if !defined(PETSC_HAVE_MPIUNI)
  if (!MPI_Get_library_version(mpi, &length) && (strncmp(mpi, "Open MPI", 8) == 0) != open_mpi) return "another MPI";
#endif
  return NULL;
}

/*@C
  SNESIPSRRegister - Makes the type `SNESIPSR` known to PETSc

  Not Collective

  Level: beginner

  Note:
  Call it after `PetscInitialize()`. Further calls do nothing. A program that loads the library by -dll_append needs
  no call.

.seealso: `SNESIPSR`, `SNESRegister()`
@*/
PetscErrorCode SNESIPSRRegister(void)
{
  const char *mismatch = registered ? NULL : FindMismatch();

  if (mismatch) { /* PETSc's own error handling would pass a communicator */
    (void)fprintf(
        stderr,
        "ipsr was built for PETSc %d.%d with %d-bit indices, but this program's PETSc has %s. Rebuild ipsr with it.\n",
        PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR, (int)(8 * sizeof(PetscInt)), mismatch);
    return PETSC_ERR_LIB;
  }
  PetscFunctionBegin;
  if (registered) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESRegister(SNESIPSR, SNESCreate_IPSR));
  PetscCall(SNESLineSearchRegister(SNESLINESEARCHIPSR, SNESLineSearchCreate_IPSR));
  PetscCall(IPSRNewtonRegister());
  PetscCall(IPSREventsRegister());
  PetscCall(PetscRegisterFinalize(ForgetRegistration));
  registered = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What PETSc calls for -dll_append libipsr.so */
PETSC_EXTERN PetscErrorCode PetscDLLibraryRegister_ipsr(void);

PetscErrorCode PetscDLLibraryRegister_ipsr(void)
{
  return SNESIPSRRegister();
}
