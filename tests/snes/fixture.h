/* A small problem handed to ipsr as a user would. Every rank knows all of it and contributes its own rows. */
#ifndef IPSR_TESTS_FIXTURE_H
#define IPSR_TESTS_FIXTURE_H

#include <petscdmda.h>
#include "check.h"
#include "complexstep.h"

typedef struct Fixture Fixture;

/* Fills f[], which arrives zeroed; the fixture adds q */
typedef void RowsFn(const Fixture *t, const Number x[], Number f[]);

typedef enum {
  LAYOUT_EVEN,
  LAYOUT_FIRST_RANK, /* owns every row */
  LAYOUT_LAST_RANK,
  LAYOUT_DMDA
} Layout;

struct Fixture {
  /* Set before FixtureCreate(); all but n and rows may be left zero */
  PetscInt    n;
  RowsFn     *rows;
  PetscInt    block; /* rows that stay together on one rank */
  Layout      layout;
  MatType     matrix_type;
  const void *ctx;

  PetscReal *q, *lower, *upper, *solution; /* 0, no bounds and 0 at first */
  PetscReal *x;                            /* the point last gathered */
  PetscInt   first, last;                  /* this rank's rows */
  PetscInt   evaluations, jacobians, outside;
  PetscBool *pattern;
  SNES       snes;
  Vec        X, Lower, Upper, all;
  Mat        J; /* stores no entry that the rows lack, not even on the diagonal */
  VecScatter gather;
};

static inline PetscErrorCode FixtureGather(Fixture *t, Vec X)
{
  const PetscScalar *x;

  PetscFunctionBeginUser;
  PetscCall(VecScatterBegin(t->gather, X, t->all, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(t->gather, X, t->all, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecGetArrayRead(t->all, &x));
  PetscCall(PetscArraycpy(t->x, x, t->n));
  PetscCall(VecRestoreArrayRead(t->all, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode FixtureScatter(const Fixture *t, const PetscReal values[], Vec V)
{
  PetscScalar *v;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayWrite(V, &v));
  for (PetscInt i = t->first; i < t->last; i++) v[i - t->first] = values[i];
  PetscCall(VecRestoreArrayWrite(V, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* f = F(x), where unknown j, if there is one, is replaced by special */
static inline PetscErrorCode FixtureEvaluate(const Fixture *t, const PetscReal x[], PetscInt j, Number special,
                                             Number f[])
{
  Number *z;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(t->n, &z));
  for (PetscInt i = 0; i < t->n; i++) {
    z[i] = i == j ? special : x[i];
    f[i] = 0;
  }
  t->rows(t, z, f);
  for (PetscInt i = 0; i < t->n; i++) f[i] += t->q[i];
  PetscCall(PetscFree(z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode FixtureFunction(SNES snes, Vec X, Vec F, void *ctx)
{
  Fixture     *t = (Fixture *)ctx;
  Number      *all;
  PetscScalar *f;

  PetscFunctionBeginUser;
  t->evaluations++;
  PetscCall(FixtureGather(t, X));
  for (PetscInt i = 0; i < t->n; i++) t->outside += t->x[i] < t->lower[i] || t->x[i] > t->upper[i];
  PetscCall(PetscMalloc1(t->n, &all));
  PetscCall(FixtureEvaluate(t, t->x, -1, 0, all));
  PetscCall(VecGetArrayWrite(F, &f));
  for (PetscInt i = t->first; i < t->last; i++) f[i - t->first] = Value(all[i]);
  PetscCall(VecRestoreArrayWrite(F, &f));
  PetscCall(PetscFree(all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills P at the point last gathered. While tracing it finds the pattern instead, and stores zeros there. */
static inline PetscErrorCode FixtureAssemble(Fixture *t, PetscBool trace, Mat P)
{
  Number *f;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(t->n, &f));
  for (PetscInt j = 0; j < t->n; j++) {
    PetscCall(FixtureEvaluate(t, t->x, j, trace ? Tracer() : Seed(t->x[j]), f));
    for (PetscInt i = t->first; i < t->last; i++) {
      if (trace) t->pattern[i * t->n + j] = IsTraced(f[i]);
      if (t->pattern[i * t->n + j]) PetscCall(MatSetValue(P, i, j, trace ? 0 : Derivative(f[i]), INSERT_VALUES));
    }
  }
  PetscCall(PetscFree(f));
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode FixtureJacobian(SNES snes, Vec X, Mat A, Mat P, void *ctx)
{
  Fixture *t = (Fixture *)ctx;

  PetscFunctionBeginUser;
  t->jacobians++;
  PetscCall(FixtureGather(t, X));
  PetscCall(FixtureAssemble(t, PETSC_FALSE, P));
  if (A != P) {
    PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For matrices that were assembled once */
static inline PetscErrorCode ConstantJacobian(SNES snes, Vec X, Mat A, Mat P, void *ctx)
{
  return PETSC_SUCCESS;
}

static inline PetscErrorCode FixtureCreateVector(Fixture *t)
{
  PetscMPIInt rank, size;
  PetscInt    local = PETSC_DECIDE;
  DM          da;

  PetscFunctionBeginUser;
  if (t->layout == LAYOUT_DMDA) {
    PetscCall(DMDACreate1d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, t->n / t->block, t->block, 1, NULL, &da));
    PetscCall(DMSetUp(da));
    PetscCall(DMSetApplicationContext(da, t));
    PetscCall(DMCreateGlobalVector(da, &t->X));
    PetscCall(SNESSetDM(t->snes, da));
    PetscCall(DMDestroy(&da));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  if (t->layout != LAYOUT_EVEN) local = rank == (t->layout == LAYOUT_FIRST_RANK ? 0 : size - 1) ? t->n : 0;
  PetscCall(VecCreate(PETSC_COMM_WORLD, &t->X));
  PetscCall(VecSetSizes(t->X, local, t->n));
  PetscCall(VecSetBlockSize(t->X, t->block));
  PetscCall(VecSetType(t->X, VECSTANDARD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode FixtureCreateMatrix(Fixture *t)
{
  PetscBool upper_only;

  PetscFunctionBeginUser;
  PetscCall(MatCreate(PETSC_COMM_WORLD, &t->J));
  PetscCall(MatSetSizes(t->J, t->last - t->first, t->last - t->first, t->n, t->n));
  PetscCall(MatSetBlockSize(t->J, t->block));
  PetscCall(MatSetType(t->J, t->matrix_type ? t->matrix_type : MATAIJ));
  PetscCall(MatSetUp(t->J));
  PetscCall(PetscStrcmp(t->matrix_type, MATSBAIJ, &upper_only));
  if (upper_only) PetscCall(MatSetOption(t->J, MAT_IGNORE_LOWER_TRIANGULAR, PETSC_TRUE));
  for (PetscInt i = 0; i < t->n; i++) t->x[i] = 1;
  PetscCall(FixtureAssemble(t, PETSC_TRUE, t->J));
  PetscCall(MatSetOption(t->J, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes a SNES of no type yet, unless t->snes is given, and a start of zero */
static inline PetscErrorCode FixtureCreate(Fixture *t)
{
  Vec F;

  PetscFunctionBeginUser;
  t->block = PetscMax(t->block, 1);
  PetscCall(PetscCalloc6(t->n, &t->q, t->n, &t->lower, t->n, &t->upper, t->n, &t->solution, t->n, &t->x, t->n * t->n,
                         &t->pattern));
  for (PetscInt i = 0; i < t->n; i++) {
    t->lower[i] = PETSC_NINFINITY;
    t->upper[i] = PETSC_INFINITY;
  }
  if (!t->snes) PetscCall(SNESCreate(PETSC_COMM_WORLD, &t->snes));
  PetscCall(FixtureCreateVector(t));
  PetscCall(VecGetOwnershipRange(t->X, &t->first, &t->last));
  PetscCall(VecScatterCreateToAll(t->X, &t->gather, &t->all));
  PetscCall(VecDuplicate(t->X, &t->Lower));
  PetscCall(VecDuplicate(t->X, &t->Upper));
  PetscCall(VecDuplicate(t->X, &F));
  PetscCall(FixtureCreateMatrix(t));
  PetscCall(SNESSetFunction(t->snes, F, FixtureFunction, t));
  PetscCall(SNESSetJacobian(t->snes, t->J, t->J, FixtureJacobian, t));
  PetscCall(VecDestroy(&F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode FixtureDestroy(Fixture *t)
{
  PetscFunctionBeginUser;
  PetscCall(SNESDestroy(&t->snes));
  PetscCall(MatDestroy(&t->J));
  PetscCall(VecScatterDestroy(&t->gather));
  PetscCall(VecDestroy(&t->all));
  PetscCall(VecDestroy(&t->X));
  PetscCall(VecDestroy(&t->Lower));
  PetscCall(VecDestroy(&t->Upper));
  PetscCall(PetscFree6(t->q, t->lower, t->upper, t->solution, t->x, t->pattern));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies lower[] and upper[] into their vectors */
static inline PetscErrorCode FixtureFillLimits(const Fixture *t)
{
  PetscFunctionBeginUser;
  PetscCall(FixtureScatter(t, t->lower, t->Lower));
  PetscCall(FixtureScatter(t, t->upper, t->Upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode FixtureSetBounds(const Fixture *t)
{
  PetscFunctionBeginUser;
  PetscCall(FixtureFillLimits(t));
  PetscCall(SNESVISetVariableBounds(t->snes, t->Lower, t->Upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces the options of the last call. Those of the command line are kept, so a monitor can be added there. */
static inline PetscErrorCode UseOptions(const char options[])
{
  static PetscOptions pushed = NULL;
  char               *command_line;

  PetscFunctionBeginUser;
  if (pushed) {
    PetscCall(PetscOptionsPop());
    PetscCall(PetscOptionsDestroy(&pushed));
  }
  if (!options) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscOptionsGetAll(NULL, &command_line));
  PetscCall(PetscOptionsCreate(&pushed));
  PetscCall(PetscOptionsInsertString(pushed, command_line));
  PetscCall(PetscOptionsInsertString(pushed, options));
  PetscCall(PetscOptionsPush(pushed));
  PetscCall(PetscFree(command_line));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode FixtureConfigure(const Fixture *t, const char options[])
{
  PetscFunctionBeginUser;
  PetscCall(UseOptions(options));
  PetscCall(SNESSetType(t->snes, SNESIPSR));
  PetscCall(SNESSetFromOptions(t->snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscInt Iterations(const Fixture *t)
{
  PetscInt iterations = -1;

  PetscCallAbort(PETSC_COMM_SELF, SNESGetIterationNumber(t->snes, &iterations));
  return iterations;
}

static inline SNESConvergedReason Reason(const Fixture *t)
{
  SNESConvergedReason reason = SNES_CONVERGED_ITERATING;

  PetscCallAbort(PETSC_COMM_SELF, SNESGetConvergedReason(t->snes, &reason));
  return reason;
}

/* The solve converged to the solution, and F was never asked for outside the limits */
static inline PetscErrorCode CheckSolution(Fixture *t)
{
  PetscFunctionBeginUser;
  CheckConverged(t->snes);
  CheckEqual(t->outside, 0);
  PetscCall(FixtureGather(t, t->X));
  for (PetscInt i = 0; i < t->n; i++) CheckClose(t->x[i], t->solution[i], 1e-6);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode SolveAndCheck(Fixture *t)
{
  PetscFunctionBeginUser;
  PetscCall(SNESSolve(t->snes, NULL, t->X));
  PetscCall(CheckSolution(t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solving again takes next to nothing, unless active-set steps are off */
static inline PetscErrorCode CheckWarmStart(Fixture *t)
{
  PetscBool finish;

  PetscFunctionBeginUser;
  PetscCall(SNESIPSRGetFinish(t->snes, &finish));
  if (!finish) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SolveAndCheck(t));
  CheckAtMost(Iterations(t), 2);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The usual end of a test */
static inline PetscErrorCode SolveCheckDestroy(Fixture *t)
{
  PetscFunctionBeginUser;
  PetscCall(SolveAndCheck(t));
  PetscCall(FixtureDestroy(t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A case is a function and the options that it is to pass on */
typedef struct {
  const char *name;
  PetscErrorCode (*run)(const char options[]);
  const char *options;
} Case;

#define CASE(function, options) \
  { \
    #function, function, options \
  }

/* Runs all cases, or with -case K the Kth alone. The last line printed names a case that fails. */
static inline int RunCases(int argc, char **argv, size_t n, const Case cases[])
{
  PetscInt only = -1;

  PetscCall(TestInitialize(&argc, &argv, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-case", &only, NULL));
  for (PetscInt k = 0; k < (PetscInt)n; k++) {
    if (only >= 0 && k != only) continue;
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "case %" PetscInt_FMT ": %s %s\n", k, cases[k].name, cases[k].options));
    PetscCall(cases[k].run(cases[k].options));
    PetscCall(UseOptions(NULL));
  }
  PetscCall(PetscFinalize());
  return 0;
}

#endif
