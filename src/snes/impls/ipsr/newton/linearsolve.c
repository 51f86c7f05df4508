/* One solve with the Newton matrix: how its result is checked and refined, and how it is rescued when it fails.
   Residuals are measured in the scales, as shares of the right-hand side. */
#include "newtonimpl.h"

#define TRUSTED      1e-3  /* a residual that leaves a step as good as Newton's */
#define USEFUL       0.5   /* and one that still makes it an inexact Newton step, which descends */
#define ACCURATE     1e-10 /* what a derivative is refined to, unless the user has set a tolerance */
#define FRESH_SWEEPS 2     /* of refinement: more do not help against rounding */
#define STALE_SWEEPS 10    /* but do against factors that the user has lagged, and cost less than new ones */
#define MOST_SWEEPS  100   /* for a derivative */
#define STAGNANT     0.9   /* a sweep that leaves more of the residual ends the refinement */
#define DOMINANT     100   /* a scaled diagonal beside which the rest of its row hardly counts */
#define DIRECT_STEPS 2     /* Krylov iterations in which a factorization converges */

/* The proximal terms that are tried on a failure: from one that rounding cannot swallow, in few steps, to one that
   outweighs the scaled rows */
#define FIRST_SHIFT  1e-10
#define SHIFT_GROWTH 1e3
#define LAST_SHIFT   1.0

typedef struct {
  IPSRNewton newton;
  Vec        solution;
  PetscBool  transpose, guessed, failed;
} Solve;

/* Leaves rhs - K solution in work[0] */
static PetscErrorCode FormResidual(const Solve *solve)
{
  IPSRNewton newton = solve->newton;

  PetscFunctionBegin;
  PetscCall(IPSRNewtonMultiply(newton, solve->transpose, solve->solution, newton->work[0]));
  PetscCall(VecAYPX(newton->work[0], -1, newton->rhs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts a residual in the scales, less the part that a declared null space puts out of reach */
static PetscErrorCode Scale(const Solve *solve, Vec v, Vec scaled)
{
  const IPSRScales *scales = &solve->newton->problem->scales;
  Mat               matrix = IPSROperatorMatrix(&solve->newton->amat);
  MatNullSpace      space;

  PetscFunctionBegin;
  PetscCall((solve->transpose ? MatGetNullSpace : MatGetTransposeNullSpace)(matrix, &space));
  if (space) {
    PetscCall(VecCopy(v, scaled));
    PetscCall(MatNullSpaceRemove(space, scaled));
    v = scaled;
  }
  if (solve->transpose) PetscCall(VecPointwiseMult(scaled, v, scales->unknowns));
  else PetscCall(VecPointwiseDivide(scaled, v, scales->rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It overwrites work[1] */
static PetscErrorCode ScaledNorm(const Solve *solve, Vec v, PetscReal *norm)
{
  PetscFunctionBegin;
  PetscCall(Scale(solve, v, solve->newton->work[1]));
  PetscCall(VecNorm(solve->newton->work[1], NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the multiple of the correction in work[1] that leaves least of the residual in work[0]. With stale factors the
   whole of it would often make things worse. */
static PetscErrorCode Correct(const Solve *solve)
{
  Vec        *work = solve->newton->work, change;
  PetscScalar overlap;
  PetscReal   squares;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(work[0], &change));
  PetscCall(IPSRNewtonMultiply(solve->newton, solve->transpose, work[1], change));
  PetscCall(Scale(solve, change, change));
  PetscCall(Scale(solve, work[0], work[0]));
  PetscCall(VecDotNorm2(work[0], change, &overlap, &squares));
  PetscCall(VecDestroy(&change));
  if (squares > 0 && IPSRIsFinite(squares)) PetscCall(VecAXPY(solve->solution, overlap / squares, work[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Running out of iterations, or of Krylov vectors, leaves a solution that may well do */
static PetscBool LeavesSolution(KSPConvergedReason reason)
{
  return (PetscBool)(reason > 0 || reason == KSP_DIVERGED_ITS || reason == KSP_DIVERGED_BREAKDOWN);
}

/* Solves, and refines while that pays. Gives the true residual, infinite after a failure: a factorization reports
   success after a tiny pivot, or when it is out of date. */
static PetscErrorCode SolveAndRefine(Solve *solve, PetscReal target, PetscInt sweeps, PetscReal *residual,
                                     KSPConvergedReason *reason)
{
  IPSRNewton newton = solve->newton;
  PetscReal  first, norm, previous = PETSC_MAX_REAL;

  PetscFunctionBegin;
  PetscCall(ScaledNorm(solve, newton->rhs, &first));
  PetscCall(IPSRKSPRun(newton, solve->transpose, newton->rhs, solve->solution, reason));
  for (PetscInt sweep = 0; LeavesSolution(*reason); sweep++) {
    PetscCall(FormResidual(solve));
    PetscCall(ScaledNorm(solve, newton->work[0], &norm));
    *residual = first > 0 ? norm / first : 0;
    if (*residual <= target || sweep == sweeps || *reason < 0 || !(norm < STAGNANT * previous))
      PetscFunctionReturn(PETSC_SUCCESS);
    previous = norm;
    PetscCall(IPSRKSPRun(newton, solve->transpose, newton->work[0], newton->work[1], reason));
    if (LeavesSolution(*reason)) PetscCall(Correct(solve));
  }
  *residual = (PetscReal)INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves the rows that the barrier dominates by themselves. Their right-hand sides are as large as the multipliers
   while the rest tends to zero, and would use up the KSP's relative tolerance. */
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
    if (diagonal[i] * unknowns[i] > DOMINANT * rows[i]) d[i] = r[i] / diagonal[i];
  PetscCall(VecRestoreArray(dx, &d));
  PetscCall(VecRestoreArrayRead(problem->scales.unknowns, &unknowns));
  PetscCall(VecRestoreArrayRead(problem->scales.rows, &rows));
  PetscCall(VecRestoreArrayRead(newton->diagonal, &diagonal));
  PetscCall(VecRestoreArrayRead(newton->rhs, &r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a barrier it solves for the change from a first guess, so that each solve improves on the one before. The KSP
   is believed if it converges; if it stops short, the residual is measured. */
static PetscErrorCode SolveIteratively(Solve *solve, PetscReal *residual, KSPConvergedReason *reason)
{
  IPSRNewton newton = solve->newton;
  PetscReal  first, norm;

  PetscFunctionBegin;
  if (IPSRNewtonHasBarrier(newton)) {
    if (!solve->guessed) PetscCall(VecZeroEntries(solve->solution));
    PetscCall(SolveDominatedRows(newton, solve->solution));
    PetscCall(FormResidual(solve));
    PetscCall(IPSRKSPRun(newton, PETSC_FALSE, newton->work[0], newton->work[1], reason));
    if (LeavesSolution(*reason)) PetscCall(VecAXPY(solve->solution, 1, newton->work[1]));
  } else PetscCall(IPSRKSPRun(newton, PETSC_FALSE, newton->rhs, solve->solution, reason));
  *residual = *reason > 0 ? 0 : (PetscReal)INFINITY;
  if (*reason > 0 || !LeavesSolution(*reason)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ScaledNorm(solve, IPSRNewtonHasBarrier(newton) ? newton->work[0] : newton->rhs, &first));
  PetscCall(FormResidual(solve));
  PetscCall(ScaledNorm(solve, newton->work[0], &norm));
  if (first > 0) *residual = norm / first;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the linear solver is meant to be exact, and so has no test of its own to go by */
static PetscErrorCode IsExact(KSP ksp, PetscBool *exact)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPREONLY, exact));
  if (!*exact) PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, exact, PCIPSR, PCLU, PCCHOLESKY, PCREDUNDANT, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a failure: a preconditioner that is up to date, or a direct one if the choice is ours */
static PetscErrorCode ImprovePreconditioner(IPSRNewton newton, PetscBool *improved)
{
  KSP ksp = newton->problem->snes->ksp;
  PC  pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetFailedReason(pc, PC_NOERROR));
  PetscCall(KSPGetReusePreconditioner(ksp, improved));
  if (*improved) PetscCall(KSPSetReusePreconditioner(ksp, PETSC_FALSE));
  else PetscCall(PCIPSRSwitchToDirect(pc, improved));
  PetscCall(IPSRNewtonTouch(newton));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If no proximal term helps, then a package's error was not about a pivot, and is raised after all */
static PetscErrorCode RaisePackageError(IPSRNewton newton)
{
  int code = (int)newton->watch.code;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &code, 1, MPI_INT, MPI_MAX, newton->problem->comm));
  if (code) PetscCall(IPSRFaultRaiseAs(newton->problem->comm, (PetscErrorCode)code, &newton->watch.error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A better preconditioner, and then growing proximal terms: at least one, however large the caller's is */
static PetscErrorCode Rescue(IPSRNewton newton, PetscReal first_shift, PetscBool *retry)
{
  const PetscReal shift = newton->status.shift;

  PetscFunctionBegin;
  PetscCall(ImprovePreconditioner(newton, retry));
  if (!*retry && newton->problem->options->regularization) {
    *retry = (PetscBool)(shift < LAST_SHIFT || shift == first_shift);
    if (*retry) PetscCall(IPSRNewtonShift(newton, PetscMax(FIRST_SHIFT, SHIFT_GROWTH * shift)));
    else PetscCall(RaisePackageError(newton));
  }
  PetscCall(PetscInfo(newton->problem->snes, "The linear solve failed; %s\n", *retry ? "trying again" : "giving up"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An inexact solve is no failed step. The user may also have allowed for any that merely run out of iterations. */
static PetscErrorCode Attempt(Solve *solve, PetscBool exact)
{
  SNES               snes = solve->newton->problem->snes;
  PetscReal          residual;
  PetscBool          stale, switched = PETSC_FALSE;
  KSPConvergedReason reason;
  PC                 pc;

  PetscFunctionBegin;
  PetscCall(KSPGetReusePreconditioner(snes->ksp, &stale));
  if (exact) PetscCall(SolveAndRefine(solve, TRUSTED, stale ? STALE_SWEEPS : FRESH_SWEEPS, &residual, &reason));
  else PetscCall(SolveIteratively(solve, &residual, &reason));
  solve->guessed = PETSC_FALSE;
  solve->failed  = (PetscBool) !(residual <= USEFUL);
  if (solve->failed && reason == KSP_DIVERGED_ITS && snes->numLinearSolveFailures + 1 < snes->maxLinearSolveFailures) {
    snes->numLinearSolveFailures++;
    solve->failed = PETSC_FALSE;
  }
  /* The default preconditioner gives way to a factorization once it has struggled */
  PetscCall(KSPGetPC(snes->ksp, &pc));
  if (!solve->failed && reason < 0) PetscCall(PCIPSRSwitchToDirect(pc, &switched));
  if (switched) {
    PetscCall(KSPSetReusePreconditioner(snes->ksp, PETSC_FALSE));
    PetscCall(IPSRNewtonTouch(solve->newton));
    PetscCall(Attempt(solve, exact));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveWithRescue(void *ctx)
{
  Solve          *solve  = (Solve *)ctx;
  IPSRNewton      newton = solve->newton;
  SNES            snes   = newton->problem->snes;
  const PetscReal shift  = newton->status.shift;
  PetscBool       exact, retry = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(IsExact(snes->ksp, &exact));
  while (retry) {
    PetscCall(Attempt(solve, exact));
    if (!solve->failed) break;
    PetscCall(Rescue(newton, shift, &retry));
  }
  if (solve->failed) snes->numLinearSolveFailures++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs a way to solve, with the preconditioner kept if it is to be */
static PetscErrorCode Run(PetscErrorCode (*way)(void *), Solve *solve, PetscBool *failed)
{
  IPSRNewton newton = solve->newton;
  KSP        ksp    = newton->problem->snes->ksp;
  PetscInt   iterations;
  PetscBool  users, exact;

  PetscFunctionBegin;
  PetscCall(KSPGetReusePreconditioner(ksp, &users));
  PetscCall(KSPSetReusePreconditioner(ksp, newton->reuse));
  PetscCall(IPSRGuarded(newton->problem, way, solve));
  PetscCall(KSPGetReusePreconditioner(ksp, &newton->reuse));
  PetscCall(KSPSetReusePreconditioner(ksp, users));
  PetscCall(IsExact(ksp, &exact));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  newton->status.direct = (PetscBool)(exact && iterations <= DIRECT_STEPS);
  *failed               = solve->failed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves K dx = newton->rhs, from the given dx if guessed */
PetscErrorCode IPSRLinearSolve(IPSRNewton newton, PetscBool guessed, Vec dx, PetscBool *failed)
{
  return Run(SolveWithRescue, &(Solve){.newton = newton, .solution = dx, .guessed = guessed}, failed);
}

static PetscErrorCode SolveOnce(void *ctx)
{
  Solve             *solve = (Solve *)ctx;
  KSPConvergedReason reason;
  PC                 pc;

  PetscFunctionBegin;
  PetscCall(IPSRKSPRun(solve->newton, PETSC_FALSE, solve->newton->rhs, solve->solution, &reason));
  solve->failed = (PetscBool)!LeavesSolution(reason);
  PetscCall(KSPGetPC(solve->newton->problem->snes->ksp, &pc));
  if (solve->failed) PetscCall(PCSetFailedReason(pc, PC_NOERROR));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same with no check and no rescue */
PetscErrorCode IPSRLinearSolveRoughly(IPSRNewton newton, Vec dx, PetscBool *failed)
{
  return Run(SolveOnce, &(Solve){.newton = newton, .solution = dx}, failed);
}

/* Eisenstat and Walker's rule has no iteration to follow here, and the tolerance that it left is not the user's */
static PetscErrorCode SolveToTolerance(void *ctx)
{
  Solve             *solve    = (Solve *)ctx;
  SNES               snes     = solve->newton->problem->snes;
  const PetscBool    adaptive = snes->ksp_ewconv;
  PetscReal          rtol, atol, dtol, target, residual;
  PetscInt           limit;
  PetscBool          retry = PETSC_TRUE;
  KSPConvergedReason reason;

  PetscFunctionBegin;
  PetscCall(KSPGetTolerances(snes->ksp, &rtol, &atol, &dtol, &limit));
  if (adaptive) PetscCall(KSPSetTolerances(snes->ksp, IPSR_KSP_DEFAULT_RTOL, atol, dtol, limit));
  target           = adaptive || rtol == IPSR_KSP_DEFAULT_RTOL ? ACCURATE : PetscMin(rtol, TRUSTED);
  snes->ksp_ewconv = PETSC_FALSE;
  while (retry) {
    PetscCall(SolveAndRefine(solve, target, MOST_SWEEPS, &residual, &reason));
    solve->failed = (PetscBool) !(residual <= (reason > 0 ? TRUSTED : target));
    if (!solve->failed) break;
    PetscCall(ImprovePreconditioner(solve->newton, &retry));
  }
  snes->ksp_ewconv = adaptive;
  PetscCall(KSPSetTolerances(snes->ksp, rtol, atol, dtol, limit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same, or with the transpose, for a result that is wanted for itself: the matrix is never changed */
PetscErrorCode IPSRLinearSolveAccurately(IPSRNewton newton, PetscBool transpose, Vec x, PetscBool *failed)
{
  return Run(SolveToTolerance, &(Solve){.newton = newton, .solution = x, .transpose = transpose}, failed);
}
