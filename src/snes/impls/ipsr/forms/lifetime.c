/* How long declarations last. A user's SNESReset() ends them. PETSc also resets a SNES for its own ends, and changes
   its type; a declaration then stays, or the next solve is refused unless it has been made anew. */
#include <petscts.h>
#include "disjunctions/disjunction.h"

#define LOSSES "IPSRLosses" /* an IS on the SNES, which outlives the type: the kinds that were lost, and the cause */

enum {
  BY_INDEX = 1,
  ON_GRID  = 2,
  PRODUCTS = 4,
  LIMITS   = 8
};

enum {
  SEQUENCE,
  TYPE
};

/* The kinds that some rank has declared */
static PetscErrorCode FindDeclared(IPSRProblem problem, int *kinds)
{
  IPSRDisjunctions all = (IPSRDisjunctions)problem->forms[IPSR_FORM_DISJUNCTIONS].data;

  PetscFunctionBegin;
  *kinds = problem->forms[IPSR_FORM_PRODUCTS].data ? PRODUCTS : 0;
  if (problem->domain.lower || problem->domain.upper) *kinds |= LIMITS;
  for (PetscInt k = 0; all && k < all->nbatches; k++) *kinds |= all->batches[k].grid ? ON_GRID : BY_INDEX;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, kinds, 1, MPI_INT, MPI_BOR, problem->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetLosses(SNES snes, int kinds, int cause)
{
  IS losses = NULL;

  PetscFunctionBegin;
  if (kinds) PetscCall(ISCreateStride(PETSC_COMM_SELF, 1, kinds, cause, &losses));
  PetscCall(PetscObjectCompose((PetscObject)snes, LOSSES, (PetscObject)losses));
  PetscCall(ISDestroy(&losses));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetLosses(SNES snes, int *kinds, int *cause)
{
  IS       losses;
  PetscInt first = 0, step = 0;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)snes, LOSSES, (PetscObject *)&losses));
  if (losses) PetscCall(ISStrideGetInfo(losses, &first, &step));
  *kinds = (int)first;
  *cause = (int)step;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The TS whose stages the SNES solves, or NULL */
static PetscErrorCode FindStepper(SNES snes, void **stepper)
{
  PetscErrorCode (*function)(SNES, Vec, Vec, void *);

  PetscFunctionBegin;
  PetscCall(SNESGetFunction(snes, NULL, &function, stepper));
  if (function != SNESTSFormFunction) *stepper = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A limit that is one number for each field means the same on any grid. Any other is left out. */
static PetscErrorCode RefineLimit(Vec coarse, Vec x, Vec *fine, PetscBool *uniform)
{
  PetscInt  fields, fine_fields;
  PetscReal least, most;

  PetscFunctionBegin;
  if (!coarse) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetBlockSize(coarse, &fields));
  PetscCall(VecGetBlockSize(x, &fine_fields));
  PetscCall(VecDuplicate(x, fine));
  if (fields != fine_fields) *uniform = PETSC_FALSE;
  for (PetscInt k = 0; k < fields && *uniform; k++) {
    PetscCall(VecStrideMin(coarse, k, NULL, &least));
    PetscCall(VecStrideMax(coarse, k, NULL, &most));
    PetscCall(VecStrideSet(*fine, k, least));
    if (least != most && least < IPSR_NO_BOUND && most > -IPSR_NO_BOUND) *uniform = PETSC_FALSE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RefineLimits(IPSRProblem problem, Vec x)
{
  PetscBool uniform = PETSC_TRUE;

  PetscFunctionBegin;
  if (!problem->domain.lower && !problem->domain.upper) {
    PetscCall(RefineLimit(problem->coarse.lower, x, &problem->domain.lower, &uniform));
    PetscCall(RefineLimit(problem->coarse.upper, x, &problem->domain.upper, &uniform));
    if (!uniform) PetscCall(IPSRBoxDestroy(&problem->domain));
  }
  PetscCall(IPSRBoxDestroy(&problem->coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RefuseLosses(IPSRProblem problem)
{
  int         lost, cause, declared;
  const char *what;

  PetscFunctionBegin;
  PetscCall(GetLosses(problem->snes, &lost, &cause));
  if (!lost) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindDeclared(problem, &declared));
  lost &= ~declared;
  what = lost & (BY_INDEX | ON_GRID) ? "disjunctions" : lost & PRODUCTS ? "products" : "domain limits";
  PetscCheck(!lost || cause != TYPE, problem->comm, PETSC_ERR_ARG_WRONGSTATE,
             "The %s were dropped when the type of the SNES changed. Declare them again, or call SNESReset()", what);
  PetscCheck(!lost, problem->comm, PETSC_ERR_ARG_WRONGSTATE,
             "The %s were declared by index, and cannot follow grid sequencing. What can are "
             "SNESIPSRAddGridDisjunction() and domain limits that are one number for each field",
             what);
  PetscCall(SetLosses(problem->snes, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Before each solve, from the guess x */
PetscErrorCode IPSRResumeDeclarations(IPSRProblem problem, Vec x)
{
  PetscFunctionBegin;
  PetscCall(FindStepper(problem->snes, &problem->stepper));
  problem->grids    = problem->refining ? problem->grids + 1 : 1;
  problem->refining = PETSC_FALSE;
  PetscCall(RefineLimits(problem, x));
  PetscCall(RefuseLosses(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Before a reset. ARKIMEX starts a DAE with a second TS, which resets the SNES as it is destroyed, just after handing it
   back: the problem is then to be kept whole. */
PetscErrorCode IPSRPrepareReset(IPSRProblem problem, PetscBool *keep)
{
  SNES  snes    = problem->snes;
  void *stepper = NULL;
  int   kinds   = 0;

  PetscFunctionBegin;
  if (problem->stepper) PetscCall(FindStepper(snes, &stepper));
  *keep            = (PetscBool)(stepper && stepper != problem->stepper);
  problem->stepper = NULL;
  if (*keep) PetscFunctionReturn(PETSC_SUCCESS);
  problem->refining = (PetscBool)(problem->solved && snes->reason > 0 && problem->grids <= snes->gridsequence);
  PetscCall(IPSRBoxDestroy(&problem->coarse));
  if (problem->refining) {
    PetscCall(FindDeclared(problem, &kinds));
    problem->coarse = problem->domain;
    problem->domain = (IPSRBox){NULL, NULL};
  }
  PetscCall(SetLosses(snes, kinds & ~ON_GRID, SEQUENCE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A monitor is the only call that every type makes */
static PetscErrorCode RefuseOtherType(SNES snes, PetscInt iteration, PetscReal norm, void *ctx)
{
  int lost, cause;

  PetscFunctionBegin;
  PetscCall(GetLosses(snes, &lost, &cause));
  PetscCheck(!(lost & (BY_INDEX | ON_GRID)), PetscObjectComm((PetscObject)snes), PETSC_ERR_ARG_WRONGSTATE,
             "The disjunctions were dropped when the type of the SNES changed from ipsr, so %s would solve another "
             "problem. If that is meant, call SNESReset() before the change",
             ((PetscObject)snes)->type_name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Before the problem is destroyed. If the SNES lives on, it is changing its type. */
PetscErrorCode IPSRPrepareDestroy(IPSRProblem problem)
{
  SNES snes = problem->snes;
  int  kinds, lost, cause;

  PetscFunctionBegin;
  problem->refining = PETSC_FALSE;
  PetscCall(IPSRBoxDestroy(&problem->coarse));
  if (((PetscObject)snes)->refct < 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindDeclared(problem, &kinds));
  PetscCall(GetLosses(snes, &lost, &cause));
  PetscCall(SetLosses(snes, kinds | lost, TYPE));
  if (kinds & (BY_INDEX | ON_GRID)) PetscCall(SNESMonitorSet(snes, RefuseOtherType, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
