/* One solve with the Newton matrix: how the user's KSP is driven, checked, and rescued when it fails */
#include "ipsrimpl.h"

#define FIRST_SHIFT 1e-10 /* of the proximal terms that are tried on a failure */
#define LAST_SHIFT  1.0

/* vinewtonrsls leaves a smaller matrix in the KSP, which would refuse ours */
static PetscErrorCode DropOtherSizes(SNES snes, PetscInt n)
{
  PetscBool has_matrix, other = PETSC_FALSE;
  Mat       matrix;
  PetscInt  rows;

  PetscFunctionBegin;
  PetscCall(KSPGetOperatorsSet(snes->ksp, &has_matrix, NULL));
  if (!has_matrix) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetOperators(snes->ksp, &matrix, NULL));
  PetscCall(MatGetLocalSize(matrix, &rows, NULL));
  other = (PetscBool)(rows != n);
  PetscCall(IPSRAnyRank(snes, &other));
  if (other) PetscCall(KSPReset(snes->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRLinearSolverSetUp(SNES snes)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(SNESGetKSP(snes, &snes->ksp));
  PetscCall(DropOtherSizes(snes, ((SNES_IPSR *)snes->data)->n));
  PetscCall(KSPSetDiagonalScaleFix(snes->ksp, PETSC_TRUE)); /* the matrix and right-hand side are used again */
  PetscCall(KSPGetPC(snes->ksp, &pc));
  PetscCall(IPSRMultigridSetUp(snes, pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Eisenstat and Walker's rule reads the progress of the outer iteration. It would take a second solve with one matrix
   for stagnation, and its loosest tolerance stalls interior steps. */
static PetscErrorCode RunKSP(SNES snes, Vec rhs, Vec solution, PetscBool *failed)
{
  SNES_IPSR         *ipsr     = (SNES_IPSR *)snes->data;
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
  PetscCall(IPSRMultigridTolerance(snes, pc, &chosen));
  PetscCall(PCIPSRGetPatience(pc, &patience));
  PetscCall(KSPSetTolerances(snes->ksp, chosen, atol, dtol, patience));
  if (ipsr->newton.solves++) snes->ksp_ewconv = PETSC_FALSE;
  if (ipsr->n2 > 0) ew->rtol_max = PetscMin(loosest, 0.01);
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
static PetscErrorCode FormResidual(SNES_IPSR *ipsr, Vec dx)
{
  PetscFunctionBegin;
  PetscCall(MatMult(ipsr->newton.amat.matrix, dx, ipsr->work[0]));
  PetscCall(VecAYPX(ipsr->work[0], -1, ipsr->newton.rhs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves the rows that the barrier dominates by themselves. Their right-hand sides are as large
   as the multipliers while the rest tends to zero, and would use up the KSP's relative tolerance. */
static PetscErrorCode SolveDominatedRows(SNES_IPSR *ipsr, Vec dx)
{
  const PetscScalar *r, *diagonal, *rows, *unknowns;
  PetscScalar       *d;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(ipsr->newton.rhs, &r));
  PetscCall(VecGetArrayRead(ipsr->newton.diagonal, &diagonal));
  PetscCall(VecGetArrayRead(ipsr->scales.rows, &rows));
  PetscCall(VecGetArrayRead(ipsr->scales.unknowns, &unknowns));
  PetscCall(VecGetArray(dx, &d));
  for (PetscInt i = 0; i < ipsr->n; i++)
    if (diagonal[i] * unknowns[i] > 100 * rows[i]) d[i] = r[i] / diagonal[i];
  PetscCall(VecRestoreArray(dx, &d));
  PetscCall(VecRestoreArrayRead(ipsr->scales.unknowns, &unknowns));
  PetscCall(VecRestoreArrayRead(ipsr->scales.rows, &rows));
  PetscCall(VecRestoreArrayRead(ipsr->newton.diagonal, &diagonal));
  PetscCall(VecRestoreArrayRead(ipsr->newton.rhs, &r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ScaledNorm(SNES snes, Vec v, PetscReal *norm)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;

  PetscFunctionBegin;
  PetscCall(VecPointwiseDivide(ipsr->work[1], v, ipsr->scales.rows));
  PetscCall(VecNorm(ipsr->work[1], NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A factorization reports success after a tiny pivot, or when it is out of date, so its result is checked */
static PetscErrorCode SolveAndCheck(SNES snes, Vec dx, PetscBool *failed)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;
  PetscReal  first, norm;

  PetscFunctionBegin;
  PetscCall(ScaledNorm(snes, ipsr->newton.rhs, &first));
  PetscCall(RunKSP(snes, ipsr->newton.rhs, dx, failed));
  for (PetscInt sweep = 0; !*failed; sweep++) {
    PetscCall(FormResidual(ipsr, dx));
    PetscCall(ScaledNorm(snes, ipsr->work[0], &norm));
    if (norm <= 1e-3 * first) break;
    if (sweep == 2 || !IPSRIsFinite(norm)) {
      *failed = (PetscBool) !(norm <= 0.5 * first);
      break;
    }
    PetscCall(RunKSP(snes, ipsr->work[0], ipsr->work[1], failed));
    PetscCall(VecAXPY(dx, 1, ipsr->work[1]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves for the change from a first guess, so that each solve improves on the one before */
static PetscErrorCode SolveIteratively(SNES snes, PetscBool guessed, Vec dx, PetscBool *failed)
{
  SNES_IPSR      *ipsr    = (SNES_IPSR *)snes->data;
  const PetscBool barrier = (PetscBool)(IPSRIsInterior(ipsr) && ipsr->n2 > 0);

  PetscFunctionBegin;
  if (!barrier) {
    PetscCall(RunKSP(snes, ipsr->newton.rhs, dx, failed));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!guessed) PetscCall(VecZeroEntries(dx));
  PetscCall(SolveDominatedRows(ipsr, dx));
  PetscCall(FormResidual(ipsr, dx));
  PetscCall(RunKSP(snes, ipsr->work[0], ipsr->work[1], failed));
  if (!*failed) PetscCall(VecAXPY(dx, 1, ipsr->work[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In order: a preconditioner that is up to date, a direct one if the choice is ours, and growing proximal terms */
static PetscErrorCode Rescue(SNES snes, PetscBool *retry)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;
  PC         pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(snes->ksp, &pc));
  PetscCall(IPSRForgetFailure(pc));
  PetscCall(KSPGetReusePreconditioner(snes->ksp, retry));
  if (*retry) PetscCall(KSPSetReusePreconditioner(snes->ksp, PETSC_FALSE));
  else PetscCall(PCIPSRSwitchToDirect(pc, retry));
  if (!*retry && ipsr->options.regularization && ipsr->newton.shift < LAST_SHIFT) {
    PetscCall(IPSRNewtonShift(snes, PetscMax(FIRST_SHIFT, 1e3 * ipsr->newton.shift)));
    *retry = PETSC_TRUE;
  }
  PetscCall(PetscObjectStateIncrease((PetscObject)ipsr->newton.amat.matrix));
  if (ipsr->newton.pmat.matrix) PetscCall(PetscObjectStateIncrease((PetscObject)ipsr->newton.pmat.matrix));
  PetscCall(PetscInfo(snes, "The linear solve failed; %s\n", *retry ? "trying again" : "giving up"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveWithRescue(SNES snes)
{
  SNES_IPSR  *ipsr   = (SNES_IPSR *)snes->data;
  IPSRNewton *newton = &ipsr->newton;
  PC          pc;
  PetscInt    iterations;
  PetscBool   preonly, ours, lagged, kept, failed = PETSC_TRUE, retry = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(snes->ksp, &pc));
  PetscCall(KSPGetReusePreconditioner(snes->ksp, &lagged));
  PetscCall(IPSRMultigridKeepsHierarchy(snes, pc, &kept));
  if (kept) PetscCall(KSPSetReusePreconditioner(snes->ksp, PETSC_TRUE));
  PetscCall(PetscObjectTypeCompare((PetscObject)snes->ksp, KSPPREONLY, &preonly));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &ours, PCIPSR, PCLU, PCCHOLESKY, PCREDUNDANT, ""));
  while (failed && retry) {
    if (preonly || ours) PetscCall(SolveAndCheck(snes, newton->solution, &failed));
    else PetscCall(SolveIteratively(snes, newton->guessed, newton->solution, &failed));
    newton->guessed = PETSC_FALSE;
    if (failed) PetscCall(Rescue(snes, &retry));
  }
  PetscCall(KSPGetIterationNumber(snes->ksp, &iterations));
  newton->direct = (PetscBool)((preonly || ours) && iterations <= 2);
  PetscCall(KSPSetReusePreconditioner(snes->ksp, lagged));
  if (failed) {
    snes->numLinearSolveFailures++;
    ipsr->step.failure = SNES_DIVERGED_LINEAR_SOLVE;
  }
  ipsr->step.shift = newton->shift;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves K dx = newton.rhs, from the given dx if guessed. A failure becomes that of the step. */
PetscErrorCode IPSRLinearSolve(SNES snes, PetscBool guessed, Vec dx)
{
  SNES_IPSR *ipsr = (SNES_IPSR *)snes->data;

  PetscFunctionBegin;
  ipsr->newton.solution = dx;
  ipsr->newton.guessed  = guessed;
  PetscCall(IPSRGuarded(snes, SolveWithRescue));
  PetscFunctionReturn(PETSC_SUCCESS);
}
