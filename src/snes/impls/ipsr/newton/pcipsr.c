/* The linear solver for programs that choose none. Conditional models and optimality conditions have zeros on the
   diagonal, which defeat PETSc's default of ILU, and its own sparse LU does not pivot. */
#include "newtonimpl.h"
#include <petsc/private/pcimpl.h>
#include <petscblaslapack.h>

#define DENSE_LIMIT  150   /* unknowns up to which every rank factors a dense copy */
#define DIRECT_LIMIT 20000 /* and up to which a sparse factorization is cheap in any dimension */
#define PIVOT_LIMIT  1000  /* the dense limit if no package offers sparse pivoting */

/* Krylov iterations that cost about as much as the remedy: new factors, or factors in place of incomplete ones */
#define DIRECT_PATIENCE    50
#define ITERATIVE_PATIENCE 400

#define GMRES_RESTART 30 /* PETSc's default */

typedef struct {
  PC           inner;
  PetscBool    direct;     /* the inner preconditioner is a factorization */
  PetscBool    escalated;  /* the iterative one has failed */
  Mat          dense;      /* the whole matrix, for small systems */
  VecScatter   to_all;     /* gathers a vector for it */
  Vec          whole;      /* the gathered vector */
  PetscBLASInt N, *pivots; /* of the dense matrix */
} PC_IPSR;

static PetscErrorCode PCReset_IPSR(PC pc)
{
  PC_IPSR *data = (PC_IPSR *)pc->data;

  PetscFunctionBegin;
  PetscCall(PCDestroy(&data->inner));
  PetscCall(MatDestroy(&data->dense));
  PetscCall(VecScatterDestroy(&data->to_all));
  PetscCall(VecDestroy(&data->whole));
  PetscCall(PetscFree(data->pivots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first package at hand that pivots, or NULL */
static PetscErrorCode FindPivotingPackage(Mat matrix, MatSolverType *package)
{
  static const MatSolverType packages[] = {MATSOLVERUMFPACK, MATSOLVERMUMPS, MATSOLVERSUPERLU, MATSOLVERSUPERLU_DIST};
  PetscBool                  available  = PETSC_FALSE;

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(packages) && !available; k++) {
    PetscCall(MatGetFactorAvailable(matrix, packages[k], MAT_FACTOR_LU, &available));
    *package = available ? packages[k] : NULL;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateInner(PC pc, PCType type)
{
  PC_IPSR *data = (PC_IPSR *)pc->data;

  PetscFunctionBegin;
  PetscCall(PCCreate(PetscObjectComm((PetscObject)pc), &data->inner));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)data->inner, (PetscObject)pc, 1));
  PetscCall(PCSetOptionsPrefix(data->inner, ((PetscObject)pc)->prefix));
  PetscCall(PCSetOperators(data->inner, pc->pmat, pc->pmat));
  if (type) PetscCall(PCSetType(data->inner, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseDense(PC pc, PetscInt N)
{
  PC_IPSR *data = (PC_IPSR *)pc->data;
  Vec      layout;

  PetscFunctionBegin;
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, N, N, NULL, &data->dense));
  PetscCall(MatCreateVecs(pc->pmat, &layout, NULL));
  PetscCall(VecScatterCreateToAll(layout, &data->to_all, &data->whole));
  PetscCall(VecDestroy(&layout));
  PetscCall(PetscBLASIntCast(N, &data->N));
  PetscCall(PetscMalloc1(N, &data->pivots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's own factorizations are sequential and stop at a zero pivot unless told to shift it */
static PetscErrorCode ChooseNative(PC pc, PCType type)
{
  PC_IPSR    *data = (PC_IPSR *)pc->data;
  PetscMPIInt size;
  PC          factor;
  KSP         ksp;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)pc), &size));
  PetscCall(CreateInner(pc, size > 1 ? PCREDUNDANT : type));
  factor = data->inner;
  if (size > 1) {
    PetscCall(PCRedundantGetKSP(data->inner, &ksp));
    PetscCall(KSPGetPC(ksp, &factor));
    PetscCall(PCSetType(factor, type));
  }
  PetscCall(PCFactorSetZeroPivot(factor, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Choose(PC pc)
{
  PC_IPSR      *data    = (PC_IPSR *)pc->data;
  MatSolverType package = NULL;
  PetscInt      N;
  PetscBool     has_entries, dense, symmetric, named;

  PetscFunctionBegin;
  PetscCall(MatGetSize(pc->pmat, &N, NULL));
  PetscCall(MatHasOperation(pc->pmat, MATOP_GET_ROW, &has_entries));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)pc->pmat, &dense, MATSEQDENSE, MATMPIDENSE, ""));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)pc->pmat, &symmetric, MATSEQSBAIJ, MATMPISBAIJ, ""));
  if (has_entries) PetscCall(FindPivotingPackage(pc->pmat, &package));
  data->direct = (PetscBool)(has_entries && (N <= DIRECT_LIMIT || dense || data->escalated));
  if (!data->direct) PetscCall(CreateInner(pc, has_entries ? NULL : PCNONE));
  else if (dense || N <= DENSE_LIMIT || (!package && N <= PIVOT_LIMIT)) PetscCall(ChooseDense(pc, N));
  else if (!package) PetscCall(ChooseNative(pc, symmetric ? PCCHOLESKY : PCLU));
  else {
    PetscCall(CreateInner(pc, PCLU));
    PetscCall(PCFactorSetMatSolverType(data->inner, package));
  }
  /* Options such as -sub_pc_type reach the inner preconditioner, but -pc_type ipsr must not */
  PetscCall(PetscOptionsHasName(((PetscObject)pc)->options, ((PetscObject)pc)->prefix, "-pc_type", &named));
  if (!named && !data->dense) PetscCall(PCSetFromOptions(data->inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each rank writes its rows, and a sum gives all ranks the whole */
static PetscErrorCode GatherDense(Mat matrix, Mat dense)
{
  PetscScalar *entries;
  PetscInt     N, first, last;
  PetscBool    symmetric;

  PetscFunctionBegin;
  PetscCall(MatGetSize(matrix, &N, NULL));
  PetscCall(MatGetOwnershipRange(matrix, &first, &last));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)matrix, &symmetric, MATSEQSBAIJ, MATMPISBAIJ, ""));
  PetscCall(MatZeroEntries(dense));
  PetscCall(MatDenseGetArray(dense, &entries));
  PetscCall(MatGetRowUpperTriangular(matrix));
  for (PetscInt row = first; row < last; row++) {
    const PetscInt    *columns;
    const PetscScalar *values;
    PetscInt           count;

    PetscCall(MatGetRow(matrix, row, &count, &columns, &values));
    for (PetscInt k = 0; k < count; k++) {
      if (symmetric && columns[k] < row) continue;
      entries[row + N * columns[k]] = values[k];
      if (symmetric) entries[columns[k] + N * row] = values[k];
    }
    PetscCall(MatRestoreRow(matrix, row, &count, &columns, &values));
  }
  PetscCall(MatRestoreRowUpperTriangular(matrix));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, entries, (PetscMPIInt)(N * N), MPIU_SCALAR, MPIU_SUM,
                             PetscObjectComm((PetscObject)matrix)));
  PetscCall(MatDenseRestoreArray(dense, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* LAPACK is called directly because PETSc's dense LU makes a singular matrix an error, not a reason */
static PetscErrorCode FactorDense(PC pc)
{
  PC_IPSR     *data = (PC_IPSR *)pc->data;
  PetscScalar *entries;
  PetscBLASInt info = 0;

  PetscFunctionBegin;
  PetscCall(GatherDense(pc->pmat, data->dense));
  PetscCall(MatDenseGetArray(data->dense, &entries));
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  if (data->N) PetscCallBLAS("LAPACKgetrf", LAPACKgetrf_(&data->N, &data->N, entries, &data->N, data->pivots, &info));
  PetscCall(PetscFPTrapPop());
  PetscCall(MatDenseRestoreArray(data->dense, &entries));
  PetscCall(PCSetFailedReason(pc, info ? PC_FACTOR_NUMERIC_ZEROPIVOT : PC_NOERROR));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpInner(PC pc)
{
  PC inner = ((PC_IPSR *)pc->data)->inner;

  PetscFunctionBegin;
  PetscCall(PCSetFailedReason(inner, PC_NOERROR));
  PetscCall(PCSetReusePreconditioner(inner, PETSC_FALSE));
  PetscCall(PCSetOperators(inner, pc->pmat, pc->pmat));
  PetscCall(PCSetUp(inner));
  PetscCall(PCSetUpOnBlocks(inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Outside a solve of the SNES it keeps its own watch, and a breakdown is a reason on every rank */
static PetscErrorCode PCSetUp_IPSR(PC pc)
{
  PC_IPSR       *data = (PC_IPSR *)pc->data;
  IPSRWatch      own  = {0}, *outer;
  PetscErrorCode ierr;

  PetscFunctionBegin;
  if (pc->flag != SAME_NONZERO_PATTERN) PetscCall(PCReset_IPSR(pc));
  if (!data->inner && !data->dense) PetscCall(Choose(pc));
  if (data->dense) {
    PetscCall(FactorDense(pc));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  outer = IPSRFactorsWatch(&own);
  if (outer) (void)IPSRFactorsWatch(outer);
  ierr = SetUpInner(pc);
  (void)IPSRFactorsWatch(outer);
  PetscCall(ierr);
  if (!outer) PetscCall(IPSRAnyRank(PetscObjectComm((PetscObject)pc), &own.broken));
  PetscCall(PCSetFailedReason(pc, own.broken ? PC_SUBPC_ERROR : PC_NOERROR));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(PC pc, PetscBool transpose, Vec x, Vec y)
{
  PC_IPSR     *data = (PC_IPSR *)pc->data;
  PetscBLASInt one  = 1;
  PetscScalar *factors, *whole, *own;
  PetscInt     first, last;
  PetscBLASInt info;

  PetscFunctionBegin;
  if (data->inner) { /* applying it would renew it even if this one is lagged; block Jacobi hands the flag down */
    PetscCall(PCSetReusePreconditioner(data->inner, pc->reusepreconditioner));
    PetscCall((transpose ? PCApplyTranspose : PCApply)(data->inner, x, y));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecScatterBegin(data->to_all, x, data->whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(data->to_all, x, data->whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(MatDenseGetArray(data->dense, &factors));
  PetscCall(VecGetArray(data->whole, &whole));
  if (data->N)
    PetscCallBLAS("LAPACKgetrs", LAPACKgetrs_(transpose ? "T" : "N", &data->N, &one, factors, &data->N, data->pivots,
                                              whole, &data->N, &info));
  PetscCall(VecGetOwnershipRange(y, &first, &last));
  PetscCall(VecGetArrayWrite(y, &own));
  for (PetscInt i = first; i < last; i++) own[i - first] = whole[i];
  PetscCall(VecRestoreArrayWrite(y, &own));
  PetscCall(VecRestoreArray(data->whole, &whole));
  PetscCall(MatDenseRestoreArray(data->dense, &factors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_IPSR(PC pc, Vec x, Vec y)
{
  return Apply(pc, PETSC_FALSE, x, y);
}

static PetscErrorCode PCApplyTranspose_IPSR(PC pc, Vec x, Vec y)
{
  return Apply(pc, PETSC_TRUE, x, y);
}

static PetscErrorCode PCView_IPSR(PC pc, PetscViewer viewer)
{
  PC_IPSR  *data = (PC_IPSR *)pc->data;
  PetscBool ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  if (data->dense) PetscCall(PetscViewerASCIIPrintf(viewer, "  dense LU with pivoting, on every rank\n"));
  PetscCall(PetscViewerASCIIPushTab(viewer));
  if (data->inner) PetscCall(PCView(data->inner, viewer));
  PetscCall(PetscViewerASCIIPopTab(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_IPSR(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCReset_IPSR(pc));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Trades the iterative preconditioner for a factorization from now on, and says whether there was one to trade */
PetscErrorCode PCIPSRSwitchToDirect(PC pc, PetscBool *switched)
{
  PC_IPSR *data = (PC_IPSR *)pc->data;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCIPSR, switched));
  if (*switched) *switched = (PetscBool)(!data->direct && !data->escalated);
  if (!*switched) PetscFunctionReturn(PETSC_SUCCESS);
  data->escalated = PETSC_TRUE;
  PetscCall(PCReset_IPSR(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the KSP is still PETSc's default, as far as can be told */
static PetscErrorCode IsUnchosen(KSP ksp, PetscBool *unchosen)
{
  PetscInt  restart = GMRES_RESTART;
  PetscBool named, gmres;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(((PetscObject)ksp)->options, ((PetscObject)ksp)->prefix, "-ksp_type", &named));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPGMRES, &gmres));
  if (gmres) PetscCall(KSPGMRESGetRestart(ksp, &restart));
  *unchosen = (PetscBool)(!named && (gmres || !((PetscObject)ksp)->type_name) && restart == GMRES_RESTART);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Before each run. With incomplete factors of a conditional model, BiCGStab does in 6 vectors what takes GMRES up to 35,
   and has no restarts to stall at. GMRES returns with any other preconditioner. */
PetscErrorCode IPSRChooseKrylov(IPSRNewton newton)
{
  KSP       ksp = newton->problem->snes->ksp;
  PetscBool wanted, unchosen = PETSC_FALSE;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCIPSR, &wanted));
  if (wanted) wanted = (PetscBool)(newton->problem->N > DIRECT_LIMIT && !((PC_IPSR *)pc->data)->escalated);
  if (!newton->problem->replaces || newton->pmat.original) wanted = PETSC_FALSE;
  if (newton->stabilized) PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPBCGS, &newton->stabilized));
  if (wanted == newton->stabilized) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IsUnchosen(ksp, &unchosen));
  if (wanted && !unchosen) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPSetType(ksp, wanted ? KSPBCGS : KSPGMRES));
  newton->stabilized = wanted;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The iterations after which another preconditioner, or another matrix, is the better bet */
PetscErrorCode PCIPSRGetPatience(PC pc, PetscInt *iterations)
{
  PC_IPSR  *data = (PC_IPSR *)pc->data;
  PetscBool ours, has_entries;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCIPSR, &ours));
  if (!ours) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatHasOperation(pc->pmat, MATOP_GET_ROW, &has_entries));
  if (has_entries) *iterations = PetscMin(*iterations, data->direct ? DIRECT_PATIENCE : ITERATIVE_PATIENCE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*MC
  PCIPSR - The preconditioner of `SNESIPSR` if the program chooses none

  Level: beginner

  Note:
  Up to 20,000 unknowns it is an LU factorization, with pivoting if a package offers it or the system is small, on any
  number of ranks. Beyond that it is PETSc's default, block ILU, until a solve with that fails or takes 400 iterations.
  With disjunctions or products, block ILU runs under `KSPBCGS` in place of PETSc's default `KSPGMRES`, unless
  `-ksp_type` is given.

.seealso: `SNESIPSR`, `PC`, `PCLU`
M*/
PetscErrorCode PCCreate_IPSR(PC pc)
{
  PC_IPSR *data;

  PetscFunctionBegin;
  PetscCall(PetscNew(&data));
  pc->data                = data;
  pc->ops->setup          = PCSetUp_IPSR;
  pc->ops->apply          = PCApply_IPSR;
  pc->ops->applytranspose = PCApplyTranspose_IPSR;
  pc->ops->view           = PCView_IPSR;
  pc->ops->reset          = PCReset_IPSR;
  pc->ops->destroy        = PCDestroy_IPSR;
  PetscFunctionReturn(PETSC_SUCCESS);
}
