/* Makes every factorization fail in the same way. Left to themselves, KLU, CHOLMOD and dense LU raise errors, MUMPS runs
   short of workspace and never factors again, and the preconditioners around a failed one stay failed for good.

   They may sit at any depth, even in a shell, and be made in the midst of a set-up. So PETSc's factoring PC types are
   registered again with a wrapper around their set-up, which does nothing unless a watch is on. Under a watch a
   breakdown is told to the watch alone, and the next set-up starts afresh. */
#include "base/catch.h"
#include "newtonimpl.h"
#include <petsc/private/pcimpl.h>

#define WORKSPACE_GROWTH 4   /* a failed attempt costs less than the one that succeeds, so few large steps are best */
#define LEAST_WORKSPACE  200 /* percent above MUMPS's estimate: enough for most delayed pivots */
#define MOST_WORKSPACE   100000 /* beyond this the memory itself is short */
#define MUMPS_WORKSPACE  14     /* the ICNTL that holds the percentage */

/* A type as PETSc made it */
typedef struct {
  PCType name;
  PetscErrorCode (*create)(PC);
  struct _PCOps ops;
} Stock;

static Stock      stocks[] = {{.name = PCLU}, {.name = PCCHOLESKY}, {.name = PCILU}, {.name = PCICC}};
static IPSRWatch *watch;

/* Puts a watch on, or none, and returns the one before */
IPSRWatch *IPSRFactorsWatch(IPSRWatch *next)
{
  IPSRWatch *const previous = watch;

  watch = next;
  return previous;
}

static Stock *FindStock(PC pc)
{
  const char *name = ((PetscObject)pc)->type_name;

  for (size_t k = 0; name && k < PETSC_STATIC_ARRAY_LENGTH(stocks); k++)
    if (strcmp(name, stocks[k].name) == 0) return &stocks[k];
  return NULL;
}

/* Under a watch, zero ends the solves around it soonest and leaves no mark on them */
static PetscErrorCode PCApply_Broken(PC pc, Vec x, Vec y)
{
  PetscFunctionBegin;
  if (watch) watch->broken = PETSC_TRUE;
  else PetscCall(PCSetFailedReason(pc, PC_FACTOR_NUMERIC_ZEROPIVOT));
  PetscCall(VecSet(y, watch ? 0 : (PetscScalar)INFINITY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SetApplications(PC pc, const struct _PCOps *ops)
{
  pc->ops->apply               = ops->apply;
  pc->ops->applytranspose      = ops->applytranspose;
  pc->ops->applysymmetricleft  = ops->applysymmetricleft;
  pc->ops->applysymmetricright = ops->applysymmetricright;
  pc->ops->matapply            = ops->matapply;
  pc->ops->getfactoredmatrix   = ops->getfactoredmatrix;
}

/* Throws the factors away, symbolic phase and all */
static PetscErrorCode Discard(PC pc)
{
  PetscFunctionBegin;
  PetscCall(pc->ops->reset(pc));
  pc->setupcalled  = PETSC_FALSE;
  pc->failedreason = PC_NOERROR;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UsesPackage(PC pc, MatSolverType wanted, PetscBool *uses)
{
  MatSolverType package;

  PetscFunctionBegin;
  PetscCall(PCFactorGetMatSolverType(pc, &package));
  PetscCall(PetscStrcmp(package, wanted, uses));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#if defined(PETSC_HAVE_MUMPS)
  #define MUMPS_ICNTLS 38 /* the controls that every PETSc lets through */
  #define MUMPS_CNTLS  7

/* A new instance of MUMPS, with the controls of the old */
static PetscErrorCode RenewMumps(PC pc)
{
  PetscInt  icntl[MUMPS_ICNTLS];
  PetscReal cntl[MUMPS_CNTLS];
  Mat       factor;

  PetscFunctionBegin;
  PetscCall(PCFactorGetMatrix(pc, &factor));
  for (PetscInt k = 0; k < MUMPS_ICNTLS; k++) PetscCall(MatMumpsGetIcntl(factor, k + 1, &icntl[k]));
  for (PetscInt k = 0; k < MUMPS_CNTLS; k++) PetscCall(MatMumpsGetCntl(factor, k + 1, &cntl[k]));
  PetscCall(Discard(pc));
  PetscCall(PCFactorSetUpMatSolverType(pc));
  PetscCall(PCFactorGetMatrix(pc, &factor));
  for (PetscInt k = 0; k < MUMPS_ICNTLS; k++) PetscCall(MatMumpsSetIcntl(factor, k + 1, icntl[k]));
  for (PetscInt k = 0; k < MUMPS_CNTLS; k++) PetscCall(MatMumpsSetCntl(factor, k + 1, cntl[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The option would override the control, so it is set aside meanwhile */
static PetscErrorCode SetUpWithWorkspace(PC pc, PetscInt percent)
{
  const char *prefix = ((PetscObject)pc)->prefix;
  char        option[PETSC_MAX_OPTION_NAME], value[PETSC_MAX_OPTION_NAME];
  PetscBool   given;
  Mat         factor;

  PetscFunctionBegin;
  PetscCall(RenewMumps(pc));
  PetscCall(PCFactorGetMatrix(pc, &factor));
  PetscCall(MatMumpsSetIcntl(factor, MUMPS_WORKSPACE, percent));
  PetscCall(PetscSNPrintf(option, sizeof(option), "-%smat_mumps_icntl_%d", prefix ? prefix : "", MUMPS_WORKSPACE));
  PetscCall(PetscOptionsGetString(NULL, NULL, option, value, sizeof(value), &given));
  if (given) PetscCall(PetscOptionsClearValue(NULL, option));
  PetscCall(FindStock(pc)->ops.setup(pc));
  if (given) PetscCall(PetscOptionsSetValue(NULL, option, value));
  if (given) PetscCall(PetscOptionsHasName(NULL, NULL, option, &given)); /* marks it as used */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MUMPS fails when pivoting outgrows its estimate of the fill, which says nothing about the matrix */
static PetscErrorCode RetryWithMoreWorkspace(PC pc)
{
  PetscInt percent;
  Mat      factor;

  PetscFunctionBegin;
  PetscCall(PCFactorGetMatrix(pc, &factor));
  PetscCall(MatMumpsGetIcntl(factor, MUMPS_WORKSPACE, &percent));
  while (pc->failedreason == PC_FACTOR_OUTMEMORY && percent < MOST_WORKSPACE) {
    percent = PetscMax(WORKSPACE_GROWTH * percent, LEAST_WORKSPACE);
    PetscCall(PetscInfo(pc, "MUMPS ran short of workspace; trying %" PetscInt_FMT "%% more\n", percent));
    PetscCall(SetUpWithWorkspace(pc, percent));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
#else
  #define RenewMumps(pc)             PETSC_SUCCESS
  #define RetryWithMoreWorkspace(pc) PETSC_SUCCESS
#endif

/* Sets up, and turns the errors of a breakdown into a reason. A parallel package may raise one on some ranks only, so
   there they stay errors. */
static PetscErrorCode SetUpQuietly(PC pc, PetscBool *raised)
{
  PetscMPIInt    size;
  IPSRFault      caught;
  PetscErrorCode code;

  PetscFunctionBegin;
  *raised = PETSC_FALSE;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)pc), &size));
  if (size > 1) {
    PetscCall(FindStock(pc)->ops.setup(pc));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  IPSRTry(FindStock(pc)->ops.setup(pc), code, &caught);
  if (!code) PetscFunctionReturn(PETSC_SUCCESS);
  if (code == PETSC_ERR_LIB || code == PETSC_ERR_MEM) {
    watch->code  = code;
    watch->error = caught;
  } else
    PetscCheck(code == PETSC_ERR_MAT_LU_ZRPVT || code == PETSC_ERR_MAT_CH_ZRPVT, PETSC_COMM_SELF, code, "%s",
               caught.message);
  PetscCall(PetscInfo(pc, "The factorization broke down: %s\n", caught.message));
  *raised = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpUnderWatch(PC pc)
{
  static const struct _PCOps broken = {.apply               = PCApply_Broken,
                                       .applytranspose      = PCApply_Broken,
                                       .applysymmetricleft  = PCApply_Broken,
                                       .applysymmetricright = PCApply_Broken};
  PetscBool                  raised, mumps = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(SetUpQuietly(pc, &raised));
  if (!raised && pc->failedreason) PetscCall(UsesPackage(pc, MATSOLVERMUMPS, &mumps));
  if (mumps) PetscCall(RetryWithMoreWorkspace(pc));
  if (!raised && !pc->failedreason) PetscFunctionReturn(PETSC_SUCCESS);
  if (raised) PetscCall(Discard(pc));
  SetApplications(pc, &broken);
  if (!raised) pc->ops->getfactoredmatrix = FindStock(pc)->ops.getfactoredmatrix;
  pc->failedreason = PC_NOERROR;
  watch->broken    = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's own factors can be filled again after a bad pivot; a package starts anew */
static PetscErrorCode Mend(PC pc)
{
  MatFactorError error = MAT_FACTOR_NOERROR;
  PetscBool      native, mumps;
  Mat            factor;

  PetscFunctionBegin;
  PetscCall(UsesPackage(pc, MATSOLVERPETSC, &native));
  PetscCall(UsesPackage(pc, MATSOLVERMUMPS, &mumps));
  if (pc->setupcalled && pc->ops->getfactoredmatrix && (native || mumps)) {
    PetscCall(PCFactorGetMatrix(pc, &factor));
    PetscCall(MatFactorGetError(factor, &error));
  }
  SetApplications(pc, &FindStock(pc)->ops);
  if (mumps && error) PetscCall(RenewMumps(pc));
  else if (error != MAT_FACTOR_NUMERIC_ZEROPIVOT) PetscCall(Discard(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_Watched(PC pc)
{
  PetscFunctionBegin;
  if (pc->ops->apply == PCApply_Broken) PetscCall(Mend(pc));
  if (watch && !pc->erroriffailure) PetscCall(SetUpUnderWatch(pc));
  else PetscCall(FindStock(pc)->ops.setup(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Wraps a PC, if it is a factorization; one that was made before the registration needs this call */
PetscErrorCode IPSRFactorsAdopt(PC pc)
{
  Stock *stock = FindStock(pc);

  PetscFunctionBegin;
  if (!stock || pc->ops->setup == PCSetUp_Watched) PetscFunctionReturn(PETSC_SUCCESS);
  stock->ops     = *pc->ops;
  pc->ops->setup = PCSetUp_Watched;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCCreate_Watched(PC pc)
{
  PetscFunctionBegin;
  PetscCall(FindStock(pc)->create(pc));
  PetscCall(IPSRFactorsAdopt(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRFactorsRegister(void)
{
  PetscFunctionBegin;
  PetscCall(PCInitializePackage());
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(stocks); k++) {
    PetscErrorCode (*create)(PC);

    PetscCall(PetscFunctionListFind(PCList, stocks[k].name, &create));
    if (create != PCCreate_Watched) stocks[k].create = create;
    PetscCall(PCRegister(stocks[k].name, PCCreate_Watched));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
