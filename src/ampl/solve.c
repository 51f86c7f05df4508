/* Runs the solver, and turns whatever becomes of that into a result */
#include "driver.h"

typedef struct {
  const char *heading;
  Result     *result;
} Catcher;

/* A modeller who mistypes a value wants PETSc's sentence, not its traceback. An error that the other ranks do not share
   must end the job, or they would wait for ever. */
static PetscErrorCode Catch(MPI_Comm comm, int line, const char function[], const char file[], PetscErrorCode code,
                            PetscErrorType type, const char message[], void *ctx)
{
  const Catcher *catcher = ctx;
  PetscMPIInt    sharing = 1, size = 1;

  if (type != PETSC_ERROR_INITIAL) return code;
  (void)MPI_Comm_size(comm, &sharing);
  (void)MPI_Comm_size(PETSC_COMM_WORLD, &size);
  if (sharing < size) {
    (void)fprintf(stderr, "%s%s: %s\n", catcher->result->message, catcher->heading, message);
    (void)MPI_Abort(PETSC_COMM_WORLD, EXIT_BAD_INPUT);
  }
  (void)ResultAdd(catcher->result, RESULT_REFUSED, "%s: %s\n", catcher->heading, message);
  return code;
}

static PetscErrorCode GetOutcome(SNES snes, Outcome *outcome)
{
  const PetscReal default_rtol = 1e-8;
  PetscReal       rtol;

  PetscFunctionBeginUser;
  PetscCall(SNESGetConvergedReason(snes, &outcome->reason));
  PetscCall(SNESGetIterationNumber(snes, &outcome->iterations));
  PetscCall(SNESGetTolerances(snes, &outcome->atol, &rtol, NULL, NULL, NULL));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-snes_ipsr_diagnose", &outcome->diagnosed));
  outcome->loose = rtol > default_rtol;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solver's tolerance is relative and the verdict's absolute, so with large terms a few more steps may be due */
static PetscErrorCode Polish(const Solver *solver, SNES snes, Vec X, Outcome *outcome)
{
  PetscInt allowed, iterations;

  PetscFunctionBeginUser;
  PetscCall(SNESGetTolerances(snes, NULL, NULL, NULL, &allowed, NULL));
  allowed = PetscClipInterval(allowed - outcome->iterations, 0, 5);
  PetscCall(SNESSetTolerances(snes, ABSOLUTE_TOLERANCE / 10, PETSC_DEFAULT, PETSC_DEFAULT, allowed, PETSC_DEFAULT));
  SystemClipStart(solver->system);
  PetscCall(SNESSolve(snes, NULL, X));
  PetscCall(SNESGetIterationNumber(snes, &iterations));
  outcome->iterations += iterations;
  PetscCall(SolverGather(solver, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(const Solver *solver, SNES snes, Vec X, Result *result)
{
  Outcome outcome = {.reason = SNES_CONVERGED_ITS};
  Result  verdict = *result;

  PetscFunctionBeginUser;
  if (solver->system->nunknowns) {
    PetscCall(SNESSolve(snes, NULL, X));
    PetscCall(GetOutcome(snes, &outcome));
    PetscCall(SolverGather(solver, X));
  }
  PetscCall(SystemJudge(solver->system, &outcome, &verdict));
  if (verdict.code > RESULT_ROUGH && outcome.reason == SNES_CONVERGED_FNORM_RELATIVE) {
    PetscCall(Polish(solver, snes, X, &outcome));
    PetscCall(SystemJudge(solver->system, &outcome, result));
  } else *result = verdict;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemSolve(System *system, Result *result)
{
  Catcher        catcher = {"bad option", result};
  Solver         solver;
  SNES           snes;
  Vec            X;
  PetscErrorCode ierr;

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(system, &solver, &X));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(PetscPushErrorHandler(Catch, &catcher));
  ierr            = SolverConfigure(&solver, snes, X);
  catcher.heading = "the solver stopped on an error";
  if (!ierr) ierr = Solve(&solver, snes, X, result);
  PetscCall(PetscPopErrorHandler());
  if (ierr) result->code = RESULT_REFUSED;
  PetscCall(SNESDestroy(&snes));
  PetscCall(VecDestroy(&X));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}
