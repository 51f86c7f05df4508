/* What the conditional models share. Each is solved over a sweep of parameters and starts, and every answer is judged
   by the plain if/else form of the model. Options:
     -reference  the program's own method (bisection, enumeration, relaxation) answers in place of the solver
     -negate t   term t is written the other way round, b - a for a - b
     -case k     runs only that case, as for -snes_ipsr_monitor
     -every k    runs every k-th case */
#ifndef SWEEP_H
#define SWEEP_H

#include <petscts.h>
#include "check.h"

#define Length(array) ((int)(sizeof(array) / sizeof((array)[0])))

typedef enum {
  SOLVED, /* or rightly given up, if there is no solution */
  WRONG,  /* converged to a point that is no solution */
  GAVE_UP
} Outcome;

/* The rows that always hold. f[] arrives zeroed, and the rows of disjunctions are left so. */
typedef void Equations(const PetscScalar x[], PetscScalar f[]);

static struct {
  int        number, outcomes[3], negated;
  Equations *equations;
} sweep;

static inline PetscReal Option(const char name[], PetscReal value)
{
  PetscCallAbort(PETSC_COMM_WORLD, PetscOptionsGetReal(NULL, NULL, name, &value, NULL));
  return value;
}

static inline PetscBool Flag(const char name[])
{
  PetscBool given;

  PetscCallAbort(PETSC_COMM_WORLD, PetscOptionsHasName(NULL, NULL, name, &given));
  return given;
}

static inline PetscErrorCode BeginSweep(int *argc, char ***argv)
{
  PetscCall(TestInitialize(argc, argv, NULL));
  if (!Flag("-snes_type")) PetscCall(PetscOptionsSetValue(NULL, "-snes_type", SNESIPSR));
  sweep.negated = (int)Option("-negate", -1);
  return PETSC_SUCCESS;
}

/* Moves to the next case, and says whether to run it */
static inline PetscBool NextCase(void)
{
  sweep.number++;
  return (PetscBool)(Option("-case", sweep.number) == sweep.number && sweep.number % (int)Option("-every", 1) == 0);
}

static inline PetscErrorCode Negate(PetscInt nrows, PetscScalar r[])
{
  for (PetscInt j = 0; sweep.negated >= 0 && j < nrows; j++) r[sweep.negated * nrows + j] *= -1;
  return PETSC_SUCCESS;
}

/* False for NaN */
static inline PetscBool Near(PetscReal a, PetscReal b, PetscReal size)
{
  return (PetscBool)(PetscAbsReal(a - b) <= 1e-6 * size);
}

/* Where a function that rises from below zero at a to above zero at b changes sign */
static inline PetscReal Bisect(PetscReal (*function)(PetscReal), PetscReal a, PetscReal b)
{
  for (int k = 0; k < 100; k++) *(function((a + b) / 2) < 0 ? &a : &b) = (a + b) / 2;
  return (a + b) / 2;
}

static inline PetscErrorCode SmallFunction(SNES snes, Vec X, Vec F, void *ctx)
{
  const PetscScalar *x;
  PetscScalar       *f;

  PetscCall(VecZeroEntries(F));
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArray(F, &f));
  sweep.equations(x, f);
  PetscCall(VecRestoreArray(F, &f));
  PetscCall(VecRestoreArrayRead(X, &x));
  return PETSC_SUCCESS;
}

/* A model on one rank with no derivatives, as in examples/checkvalve.c. The disjunctions are the caller's. */
static inline PetscErrorCode CreateSmall(Equations *equations, SNES *snes)
{
  sweep.equations = equations;
  PetscCall(SNESCreate(PETSC_COMM_SELF, snes));
  PetscCall(SNESSetFunction(*snes, NULL, SmallFunction, NULL));
  PetscCall(SNESSetFromOptions(*snes));
  return PETSC_SUCCESS;
}

/* What the solver claims: SOLVED or GAVE_UP */
static inline PetscErrorCode Solve(SNES snes, Vec x, Outcome *claim)
{
  SNESConvergedReason reason;

  PetscCall(SNESSolve(snes, NULL, x));
  PetscCall(SNESGetConvergedReason(snes, &reason));
  *claim = reason > 0 ? SOLVED : GAVE_UP;
  return PETSC_SUCCESS;
}

/* Solves from the guess in x[], and destroys the SNES */
static inline PetscErrorCode SolveSmall(SNES *snes, PetscInt n, PetscScalar x[], Outcome *claim)
{
  Vec X;

  PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, n, x, &X));
  PetscCall(Solve(*snes, X, claim));
  PetscCall(SNESDestroy(snes));
  PetscCall(VecDestroy(&X));
  return PETSC_SUCCESS;
}

typedef PetscErrorCode IFunction(TS, PetscReal, Vec, Vec, Vec, void *);
typedef PetscErrorCode IJacobian(TS, PetscReal, Vec, Vec, PetscReal, Mat, Mat, void *);

/* An implicit TS for an index-1 DAE, with its options read. The disjunctions are the caller's. */
static inline PetscErrorCode CreateStepper(IFunction *function, IJacobian *jacobian, Mat J, PetscReal step,
                                           PetscReal end, TS *ts)
{
  PetscCall(TSCreate(PETSC_COMM_SELF, ts));
  if (!Flag("-no_equation_type")) PetscCall(TSSetEquationType(*ts, TS_EQ_DAE_IMPLICIT_INDEX1));
  PetscCall(TSSetIFunction(*ts, NULL, function, NULL));
  PetscCall(TSSetIJacobian(*ts, J, J, jacobian, NULL));
  PetscCall(TSSetTimeStep(*ts, step));
  PetscCall(TSSetMaxTime(*ts, end));
  PetscCall(TSSetMaxSteps(*ts, 5000));
  PetscCall(TSSetExactFinalTime(*ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetErrorIfStepFails(*ts, PETSC_FALSE));
  PetscCall(TSSetFromOptions(*ts));
  return PETSC_SUCCESS;
}

/* Integrates from the state in u[], and destroys the TS */
static inline PetscErrorCode Integrate(TS *ts, PetscInt n, PetscScalar u[], Outcome *claim)
{
  Vec               U;
  TSConvergedReason reason;

  PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, n, u, &U));
  PetscCall(TSSolve(*ts, U));
  PetscCall(TSGetConvergedReason(*ts, &reason));
  *claim = reason == TS_CONVERGED_TIME ? SOLVED : GAVE_UP;
  PetscCall(TSDestroy(ts));
  PetscCall(VecDestroy(&U));
  return PETSC_SUCCESS;
}

/* Records a case: what was claimed, whether the answer satisfies the model, and words that name the case */
static inline void Count(Outcome claim, PetscBool holds, const char format[], ...)
{
  const char *const words[] = {"solved", "wrong answer", "gave up"};
  const Outcome     outcome = claim == SOLVED && !holds ? WRONG : claim;
  char              text[256];
  va_list           arguments;

  sweep.outcomes[outcome]++;
  if (outcome == SOLVED) return;
  va_start(arguments, format);
  (void)vsnprintf(text, sizeof(text), format, arguments);
  va_end(arguments);
  (void)PetscPrintf(PETSC_COMM_WORLD, "case %d, %s: %s\n", sweep.number, text, words[outcome]);
}

/* Every case must have come out right. Gives the exit status. */
static inline int Report(const char what[])
{
  const int *n = sweep.outcomes, total = n[SOLVED] + n[WRONG] + n[GAVE_UP];

  PetscCall(
      PetscPrintf(PETSC_COMM_WORLD, "%s: %d of %d %s\n", n[SOLVED] == total ? "ok" : "FAIL", n[SOLVED], total, what));
  PetscCall(PetscFinalize());
  return !total || n[SOLVED] < total;
}

#endif
