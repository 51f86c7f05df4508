/* One solve with the Newton matrix: how the user's KSP is driven, checked, and rescued when it fails */
#include "newtonimpl.h"

#define FIRST_SHIFT 1e-10 /* of the proximal terms that are tried on a failure */
#define LAST_SHIFT  1.0

/* vinewtonrsls leaves a smaller matrix in the KSP, which would refuse ours */
static PetscErrorCode DropOtherSizes(IPSRNewton newton, PetscInt n)
{
  IPSRProblem problem = newton->problem;
  SNES        snes    = newton->problem->snes;
  PetscBool   has_matrix, other = PETSC_FALSE;
  Mat         matrix;
  PetscInt    rows;

  PetscFunctionBegin;
  PetscCall(KSPGetOperatorsSet(snes->ksp, &has_matrix, NULL));
  if (!has_matrix) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetOperators(snes->ksp, &matrix, NULL));
  PetscCall(MatGetLocalSize(matrix, &rows, NULL));
  other = (PetscBool)(rows != n);
  PetscCall(IPSRAnyRank(problem->comm, &other));
  if (other) PetscCall(KSPReset(snes->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRLinearSolverSetUp(IPSRNewton newton)
{
  IPSRProblem problem = newton->problem;
  SNES        snes    = newton->problem->snes;
  PC          pc;

  PetscFunctionBegin;
  PetscCall(SNESGetKSP(snes, &snes->ksp));
  PetscCall(DropOtherSizes(newton, problem->n));
  PetscCall(KSPSetDiagonalScaleFix(snes->ksp, PETSC_TRUE)); /* the matrix and right-hand side are used again */
  PetscCall(KSPGetPC(snes->ksp, &pc));
  PetscCall(IPSRMultigridSetUp(newton, pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Eisenstat and Walker's rule reads the progress of the outer iteration. It would take a second solve with one matrix
   for stagnation, and its loosest tolerance stalls interior steps. */
static PetscErrorCode RunKSP(IPSRNewton newton, Vec rhs, Vec solution, PetscBool *failed)
{
  IPSRProblem        problem  = newton->problem;
  SNES               snes     = newton->problem->snes;
  SNESKSPEW         *ew       = (SNESKSPEW *)snes->kspconvctx;
  const PetscBool    adaptive = snes->ksp_ewconv;
  const PetscReal    loosest  = ew->rtol_max;
  PetscReal          rtol, chosen, atol, dtol;
  PetscInt           limit, patience, iterations;
  PC                 pc;
  KSPConvergedReason reason;

  PetscFunctionBegin;
  PetscCall(KSPGetTolerances(snes->ksp, &rtol, &atol, &dtol, &limit));
  chosen   = rtol;
  patience = limit;
  PetscCall(KSPGetPC(snes->ksp, &pc));
  PetscCall(IPSRMultigridTolerance(newton, pc, &chosen));
  PetscCall(PCIPSRGetPatience(pc, &patience));
  PetscCall(KSPSetTolerances(snes->ksp, chosen, atol, dtol, patience));
  if (newton->status.solves++) snes->ksp_ewconv = PETSC_FALSE;
  if (problem->n2 > 0) ew->rtol_max = PetscMin(loosest, 0.01);
  PetscCall(VecZeroEntries(solution));
  PetscCall(KSPSolve(snes->ksp, rhs, solution));
  snes->ksp_ewconv = adaptive;
  ew->rtol_max     = loosest;
  if (adaptive) PetscCall(KSPGetTolerances(snes->ksp, &rtol, NULL, NULL, NULL));
  PetscCall(KSPSetTolerances(snes->ksp, rtol, atol, dtol, limit));
  PetscCall(KSPGetIterationNumber(snes->ksp, &iterations));
  PetscCall(KSPGetConvergedReason(snes->ksp, &reason));
  snes->linear_its += iterations;
  /* The user may have allowed for solves that merely run out of iterations */
  if (reason == KSP_DIVERGED_ITS && snes->numLinearSolveFailures + 1 < snes->maxLinearSolveFailures) {
    snes->numLinearSolveFailures++;
    *failed = PETSC_FALSE;
  } else *failed = (PetscBool)(reason < 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves rhs - K dx in work[0] */
static PetscErrorCode FormResidual(IPSRNewton newton, Vec dx)
{
  PetscFunctionBegin;
  PetscCall(MatMult(newton->amat.matrix, dx, newton->work[0]));
  PetscCall(VecAYPX(newton->work[0], -1, newton->rhs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves the rows that the barrier dominates by themselves. Their right-hand sides are as large
   as the multipliers while the rest tends to zero, and would use up the KSP's relative tolerance. */
static PetscErrorCode SolveDominatedRows(IPSRNewton newton, Vec dx)
{
  IPSRProblem        problem = newton->problem;
  const PetscScalar *r, *diagonal, *rows, *unknowns;
  PetscScalar       *d;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(newton->rhs, &r));
  PetscCall(VecGetArrayRead(newton->diagonal, &diagonal));
  PetscCall(VecGetArrayRead(problem->scales.rows, &rows));
  PetscCall(VecGetArrayRead(problem->scales.unknowns, &unknowns));
  PetscCall(VecGetArray(dx, &d));
  for (PetscInt i = 0; i < problem->n; i++)
    if (diagonal[i] * unknowns[i] > 100 * rows[i]) d[i] = r[i] / diagonal[i];
  PetscCall(VecRestoreArray(dx, &d));
  PetscCall(VecRestoreArrayRead(problem->scales.unknowns, &unknowns));
  PetscCall(VecRestoreArrayRead(problem->scales.rows, &rows));
  PetscCall(VecRestoreArrayRead(newton->diagonal, &diagonal));
  PetscCall(VecRestoreArrayRead(newton->rhs, &r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ScaledNorm(IPSRNewton newton, Vec v, PetscReal *norm)
{
  IPSRProblem problem = newton->problem;

  PetscFunctionBegin;
  PetscCall(VecPointwiseDivide(newton->work[1], v, problem->scales.rows));
  PetscCall(VecNorm(newton->work[1], NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A factorization reports success after a tiny pivot, or when it is out of date, so its result is checked */
static PetscErrorCode SolveAndCheck(IPSRNewton newton, Vec dx, PetscBool *failed)
{
  PetscReal first, norm;

  PetscFunctionBegin;
  PetscCall(ScaledNorm(newton, newton->rhs, &first));
  PetscCall(RunKSP(newton, newton->rhs, dx, failed));
  for (PetscInt sweep = 0; !*failed; sweep++) {
    PetscCall(FormResidual(newton, dx));
    PetscCall(ScaledNorm(newton, newton->work[0], &norm));
    if (norm <= 1e-3 * first) break;
    if (sweep == 2 || !IPSRIsFinite(norm)) {
      *failed = (PetscBool) !(norm <= 0.5 * first);
      break;
    }
    PetscCall(RunKSP(newton, newton->work[0], newton->work[1], failed));
    PetscCall(VecAXPY(dx, 1, newton->work[1]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves for the change from a first guess, so that each solve improves on the one before */
static PetscErrorCode SolveIteratively(IPSRNewton newton, PetscBool guessed, Vec dx, PetscBool *failed)
{
  IPSRProblem     problem = newton->problem;
  const PetscBool barrier = (PetscBool)(IPSRNewtonIsInterior(newton) && problem->n2 > 0);

  PetscFunctionBegin;
  if (!barrier) {
    PetscCall(RunKSP(newton, newton->rhs, dx, failed));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!guessed) PetscCall(VecZeroEntries(dx));
  PetscCall(SolveDominatedRows(newton, dx));
  PetscCall(FormResidual(newton, dx));
  PetscCall(RunKSP(newton, newton->work[0], newton->work[1], failed));
  if (!*failed) PetscCall(VecAXPY(dx, 1, newton->work[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In order: a preconditioner that is up to date, a direct one if the choice is ours, and growing proximal terms */
static PetscErrorCode Rescue(IPSRNewton newton, PetscBool *retry)
{
  IPSRProblem problem = newton->problem;
  SNES        snes    = newton->problem->snes;
  PC          pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(snes->ksp, &pc));
  PetscCall(IPSRForgetFailure(pc));
  PetscCall(KSPGetReusePreconditioner(snes->ksp, retry));
  if (*retry) PetscCall(KSPSetReusePreconditioner(snes->ksp, PETSC_FALSE));
  else PetscCall(PCIPSRSwitchToDirect(pc, retry));
  if (!*retry && problem->options->regularization && newton->status.shift < LAST_SHIFT) {
    PetscCall(IPSRNewtonShift(newton, PetscMax(FIRST_SHIFT, 1e3 * newton->status.shift)));
    *retry = PETSC_TRUE;
  }
  PetscCall(PetscObjectStateIncrease((PetscObject)newton->amat.matrix));
  if (newton->pmat.matrix) PetscCall(PetscObjectStateIncrease((PetscObject)newton->pmat.matrix));
  PetscCall(PetscInfo(snes, "The linear solve failed; %s\n", *retry ? "trying again" : "giving up"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  IPSRNewton newton;
  Vec        solution;
  PetscBool  guessed, failed;
} Solve;

static PetscErrorCode SolveWithRescue(void *ctx)
{
  Solve     *solve  = (Solve *)ctx;
  IPSRNewton newton = solve->newton;
  SNES       snes   = newton->problem->snes;
  PC         pc;
  PetscInt   iterations;
  PetscBool  preonly, ours, lagged, kept, failed = PETSC_TRUE, retry = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(snes->ksp, &pc));
  PetscCall(KSPGetReusePreconditioner(snes->ksp, &lagged));
  PetscCall(IPSRMultigridKeepsHierarchy(newton, pc, &kept));
  if (kept) PetscCall(KSPSetReusePreconditioner(snes->ksp, PETSC_TRUE));
  PetscCall(PetscObjectTypeCompare((PetscObject)snes->ksp, KSPPREONLY, &preonly));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &ours, PCIPSR, PCLU, PCCHOLESKY, PCREDUNDANT, ""));
  while (failed && retry) {
    if (preonly || ours) PetscCall(SolveAndCheck(newton, solve->solution, &failed));
    else PetscCall(SolveIteratively(newton, solve->guessed, solve->solution, &failed));
    solve->guessed = PETSC_FALSE;
    if (failed) PetscCall(Rescue(newton, &retry));
  }
  PetscCall(KSPGetIterationNumber(snes->ksp, &iterations));
  newton->status.direct = (PetscBool)((preonly || ours) && iterations <= 2);
  PetscCall(KSPSetReusePreconditioner(snes->ksp, lagged));
  if (failed) snes->numLinearSolveFailures++;
  solve->failed = failed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves K dx = newton->rhs, from the given dx if guessed */
PetscErrorCode IPSRLinearSolve(IPSRNewton newton, PetscBool guessed, Vec dx, PetscBool *failed)
{
  Solve solve = {newton, dx, guessed, PETSC_FALSE};

  PetscFunctionBegin;
  PetscCall(IPSRGuarded(newton->problem, SolveWithRescue, &solve));
  *failed = solve.failed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveOnce(void *ctx)
{
  Solve *solve = (Solve *)ctx;

  PetscFunctionBegin;
  PetscCall(RunKSP(solve->newton, solve->newton->rhs, solve->solution, &solve->failed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same with no check and no rescue */
PetscErrorCode IPSRLinearSolveRoughly(IPSRNewton newton, Vec dx, PetscBool *failed)
{
  Solve solve = {newton, dx, PETSC_FALSE, PETSC_FALSE};

  PetscFunctionBegin;
  PetscCall(IPSRGuarded(newton->problem, SolveOnce, &solve));
  *failed = solve.failed;
  PetscFunctionReturn(PETSC_SUCCESS);
}
