/* The user's KSP: which matrices it holds, when its preconditioner is kept, and one run of it */
#include "newtonimpl.h"
#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>

#define UNKNOWN_PATTERN (-1) /* PETSc's nonzero state for a matrix that a PC has not seen */
#define LOOSEST_FORCING 0.01 /* Eisenstat and Walker's own limit of 0.9 stalls interior steps */

/* vinewtonrsls leaves a smaller matrix in the KSP, which would refuse ours */
static PetscErrorCode DropOtherSizes(IPSRProblem problem)
{
  KSP       ksp = problem->snes->ksp;
  PetscBool has_matrix, other;
  Mat       matrix;
  PetscInt  rows;

  PetscFunctionBegin;
  PetscCall(KSPGetOperatorsSet(ksp, &has_matrix, NULL));
  if (!has_matrix) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetOperators(ksp, &matrix, NULL));
  PetscCall(MatGetLocalSize(matrix, &rows, NULL));
  other = (PetscBool)(rows != problem->n);
  PetscCall(IPSRAnyRank(problem->comm, &other));
  if (other) PetscCall(KSPReset(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRKSPBegin(IPSRNewton newton)
{
  SNES snes = newton->problem->snes;
  PC   pc;

  PetscFunctionBegin;
  PetscCall(SNESGetKSP(snes, &snes->ksp));
  PetscCall(DropOtherSizes(newton->problem));
  PetscCall(KSPSetDiagonalScaleFix(snes->ksp, PETSC_TRUE)); /* the matrix and right-hand side are used again */
  PetscCall(KSPGetPC(snes->ksp, &pc));
  PetscCall(IPSRFactorsAdopt(pc));
  PetscCall(IPSRMultigridSetUp(newton, pc));
  /* PETSc grants this to the first Jacobian, which may serve only to choose the start */
  newton->refresh = (PetscBool)(snes->lagpreconditioner == -2);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the user wants the preconditioner kept in this iteration. PETSc decides that only when it computes a Jacobian,
   but the Newton matrix changes with a lagged Jacobian too. */
static PetscErrorCode IsLagged(IPSRNewton newton, PetscBool *lagged)
{
  SNES           snes = newton->problem->snes;
  const PetscInt lag  = snes->lagpreconditioner;

  PetscFunctionBegin;
  PetscCall(KSPGetReusePreconditioner(snes->ksp, lagged));
  if (lag != 1) *lagged = (PetscBool)(lag < 0 || (snes->iter + snes->pre_iter) % lag);
  if (newton->refresh) *lagged = PETSC_FALSE;
  newton->refresh = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Mat HeldMatrix(const IPSROperator *op)
{
  return IPSROperatorIsLendable(op) ? op->original : op->matrix;
}

/* A KSP keeps the size of its first matrix until it is reset, and GAMG until it has no levels.
   Smoothers would take the size of their vectors from the DM. */
static PetscErrorCode Resize(IPSRNewton newton, PetscBool reduced)
{
  KSP       ksp = newton->problem->snes->ksp;
  PetscBool gamg;

  PetscFunctionBegin;
  if (!reduced && !newton->resized) PetscFunctionReturn(PETSC_SUCCESS);
  newton->resized = reduced;
  newton->taken   = 0;
  PetscCall(KSPReset(ksp));
  PetscCall(PCSetDM(ksp->pc, reduced ? NULL : ksp->dm));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp->pc, PCGAMG, &gamg));
  if (gamg) PetscCall(PCMGSetLevels(ksp->pc, 0, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Hands over a new Newton matrix. A stand-in that comes back to a PC which has seen nothing else since needs no new symbolic phase */
PetscErrorCode IPSRKSPSetOperators(IPSRNewton newton)
{
  KSP           ksp     = newton->problem->snes->ksp;
  Mat           reduced = newton->reduced.matrix, pmat = reduced ? reduced : HeldMatrix(IPSRNewtonPmat(newton));
  PetscObjectId id;
  PetscBool     returns;
  PC            pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(Resize(newton, (PetscBool)(reduced != NULL)));
  PetscCall(PetscObjectGetId((PetscObject)pmat, &id));
  returns = (PetscBool)(id == newton->taken && IPSRPCNonzeroState(pc) == UNKNOWN_PATTERN);
  PetscCall(KSPSetOperators(ksp, reduced ? reduced : HeldMatrix(&newton->amat), pmat));
  if (returns) IPSRPCNonzeroState(pc) = newton->analyzed;
  newton->taken = 0;
  PetscCall(IsLagged(newton, &newton->reuse));
  if (!newton->reuse) PetscCall(IPSRMultigridKeepsHierarchy(newton, pc, &newton->reuse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the KSP with the user's Jacobian, as Newton's method would. With replaced rows that means nothing. */
PetscErrorCode IPSRKSPEnd(IPSRNewton newton)
{
  SNES snes = newton->problem->snes;
  PC   pc;

  PetscFunctionBegin;
  if (newton->problem->replaces || !snes->jacobian) PetscFunctionReturn(PETSC_SUCCESS);
  if (newton->altered) PetscCall(IPSRNewtonTouch(newton));
  PetscCall(Resize(newton, PETSC_FALSE));
  PetscCall(KSPGetPC(snes->ksp, &pc));
  if (pc->pmat && pc->pmat == IPSRNewtonPmat(newton)->matrix) {
    PetscCall(PetscObjectGetId((PetscObject)pc->pmat, &newton->taken));
    newton->analyzed = IPSRPCNonzeroState(pc);
  }
  PetscCall(KSPSetOperators(snes->ksp, snes->jacobian, snes->jacobian_pre));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For vectors of different types */
static PetscErrorCode CopyEntries(PetscInt n, Vec from, Vec to)
{
  const PetscScalar *source;
  PetscScalar       *target;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(from, &source));
  PetscCall(VecGetArray(to, &target));
  PetscCall(PetscArraycpy(target, source, n));
  PetscCall(VecRestoreArray(to, &target));
  PetscCall(VecRestoreArrayRead(from, &source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The set-up comes first, to save the solve if a factorization breaks down. It copies the type of the last vectors. */
static PetscErrorCode SetUpAndSolve(IPSRNewton newton, PetscBool transpose, Vec rhs, Vec solution)
{
  KSP            ksp = newton->problem->snes->ksp;
  KSPNormType    norm;
  PetscErrorCode ierr;

  PetscFunctionBegin;
  if (newton->status.solves <= 1 || newton->watch.broken) {
    PetscCall(PetscObjectReference((PetscObject)solution));
    PetscCall(PetscObjectReference((PetscObject)rhs));
    PetscCall(VecDestroy(&ksp->vec_sol));
    PetscCall(VecDestroy(&ksp->vec_rhs));
    ksp->vec_sol  = solution;
    ksp->vec_rhs  = rhs;
    newton->watch = (IPSRWatch){0};
    PetscCall(KSPSetUp(ksp));
    PetscCall(KSPSetUpOnBlocks(ksp));
    PetscCall(IPSRAnyRank(newton->problem->comm, &newton->watch.broken));
  }
  ksp->its = 0;
  if (newton->watch.broken) PetscFunctionReturn(PETSC_SUCCESS);
  norm = ksp->normtype;
  if (newton->true_norm) ksp->normtype = KSP_NORM_UNPRECONDITIONED;
  ierr          = (transpose ? KSPSolveTranspose : KSPSolve)(ksp, rhs, solution);
  ksp->normtype = norm;
  PetscCall(ierr);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc lets a failure of the preconditioner be known to some ranks only */
static PetscErrorCode AgreeOnReason(IPSRNewton newton, KSPConvergedReason *reason)
{
  KSP       ksp      = newton->problem->snes->ksp;
  PetscReal flags[2] = {newton->watch.broken, ksp->reason == KSP_DIVERGED_PC_FAILED};

  PetscFunctionBegin;
  PetscCall(IPSRReduce(newton->problem->comm, MPIU_MAX, 2, flags));
  newton->watch.broken = (PetscBool)(flags[0] > 0);
  if (flags[0] > 0 || flags[1] > 0) ksp->reason = KSP_DIVERGED_PC_FAILED;
  *reason = ksp->reason;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The vectors that the KSP works on: those of a reduced matrix, plain ones if the user's are nested and its matrix is
   not, or else the caller's */
static PetscErrorCode StageVectors(IPSRNewton newton, Vec *rhs, Vec *solution)
{
  const IPSROperator *pmat = IPSRNewtonPmat(newton);
  PetscBool           nested;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)*rhs, VECNEST, &nested));
  if (newton->reduced.matrix) {
    PetscCall(IPSRReducedGather(&newton->reduced, *rhs));
    *rhs      = newton->reduced.in;
    *solution = newton->reduced.out;
  } else if (nested && pmat->kind == IPSR_STAND_IN_AIJ) {
    if (!newton->plain[0]) PetscCall(MatCreateVecs(pmat->matrix, &newton->plain[1], &newton->plain[0]));
    PetscCall(CopyEntries(newton->problem->n, *rhs, newton->plain[0]));
    *rhs      = newton->plain[0];
    *solution = newton->plain[1];
  }
  PetscCall(VecZeroEntries(*solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunOnLoan(IPSRNewton newton, PetscBool transpose, Vec rhs, Vec solution)
{
  Vec            staged = solution;
  PetscErrorCode ierr;
  IPSRWatch     *outer;

  PetscFunctionBegin;
  PetscCall(StageVectors(newton, &rhs, &staged));
  PetscCall(IPSRLend(newton, PETSC_TRUE));
  outer = IPSRFactorsWatch(&newton->watch);
  IPSROnEmptyStack(ierr = SetUpAndSolve(newton, transpose, rhs, staged));
  (void)IPSRFactorsWatch(outer);
  PetscCall(IPSRLend(newton, PETSC_FALSE));
  PetscCall(ierr);
  if (newton->reduced.matrix) PetscCall(IPSRReducedScatter(&newton->reduced, solution));
  else if (staged != solution) PetscCall(CopyEntries(newton->problem->n, staged, solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves from zero, and leaves the user's settings as they were. Eisenstat and Walker's rule reads the progress of the
   outer iteration, and would take a second solve with one matrix for stagnation. */
PetscErrorCode IPSRKSPRun(IPSRNewton newton, PetscBool transpose, Vec rhs, Vec solution, KSPConvergedReason *reason)
{
  SNES            snes     = newton->problem->snes;
  SNESKSPEW      *ew       = (SNESKSPEW *)snes->kspconvctx;
  const PetscBool adaptive = snes->ksp_ewconv;
  const PetscReal loosest  = ew->rtol_max;
  PetscReal       rtol, chosen, atol, dtol;
  PetscInt        limit, patience;
  PetscErrorCode  ierr;
  PC              pc;

  PetscFunctionBegin;
  PetscCall(IPSRChooseKrylov(newton));
  PetscCall(KSPGetTolerances(snes->ksp, &rtol, &atol, &dtol, &limit));
  chosen   = rtol;
  patience = limit;
  PetscCall(KSPGetPC(snes->ksp, &pc));
  PetscCall(IPSRMultigridTolerance(newton, pc, &chosen));
  PetscCall(PCIPSRGetPatience(pc, &patience));
  PetscCall(KSPSetTolerances(snes->ksp, chosen, atol, dtol, patience));
  if (newton->status.solves++) snes->ksp_ewconv = PETSC_FALSE;
  if (newton->problem->n2 > 0) ew->rtol_max = PetscMin(loosest, LOOSEST_FORCING);
  ierr             = RunOnLoan(newton, transpose, rhs, solution);
  snes->ksp_ewconv = adaptive;
  ew->rtol_max     = loosest;
  if (adaptive) PetscCall(KSPGetTolerances(snes->ksp, &rtol, NULL, NULL, NULL));
  PetscCall(KSPSetTolerances(snes->ksp, rtol, atol, dtol, limit));
  PetscCall(ierr);
  snes->linear_its += snes->ksp->its;
  PetscCall(AgreeOnReason(newton, reason));
  PetscFunctionReturn(PETSC_SUCCESS);
}
