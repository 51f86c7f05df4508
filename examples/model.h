/* The main program of the paper's six problems. Each example states its unknowns, equations and disjunctions; this file
   spreads the rows over the ranks, differentiates the equations, solves and prints. The models are small, so every rank
   evaluates all equations and keeps its own rows. cells.c shows how to write a large one. */
#ifndef IPSR_EXAMPLES_MODEL_H
#define IPSR_EXAMPLES_MODEL_H

#include "complexstep.h"
#include "report.h"

#define MODEL_HELP \
  "Prints one line `name value` for each unknown, and exits with 1 if it finds no solution.\n" \
  "  -cases FILE  solve once for each line of FILE, which gives parameters as the command line does\n\n"

#define MODEL_MAX_SIZE    100
#define MODEL_MAX_COLUMNS 12
#define MODEL_NAME_SIZE   48

#define FREE        PETSC_NINFINITY, PETSC_INFINITY
#define NONNEGATIVE 0, PETSC_INFINITY
#define FRACTION    0, 1

/* The arguments of SNESIPSRAddDisjunction(). The rows are consecutive, so that one rank can own them all. */
typedef struct {
  PetscInt         nterms, nboundaries, nrows, first_row, ncols, cols[MODEL_MAX_COLUMNS];
  SNESIPSRTermsFn *function, *jacobian;
  void            *ctx;
  char             name[MODEL_NAME_SIZE];
} Disjunction;

typedef struct Model Model;

/* Reads the parameters into ctx, and declares the unknowns, rows and disjunctions */
typedef PetscErrorCode DescribeFn(Model *model, void *ctx);
/* Fills the rows that always hold */
typedef void EquationsFn(const Number x[], Number f[], const void *ctx);

struct Model {
  EquationsFn *equations;
  void        *ctx;
  PetscOptions parameters; /* a line of -cases, or NULL */
  PetscInt     n, ndisjunctions;
  PetscInt     order[MODEL_MAX_SIZE]; /* of declaration, in which the unknowns are printed */
  PetscScalar  guess[MODEL_MAX_SIZE], lower[MODEL_MAX_SIZE], upper[MODEL_MAX_SIZE];
  PetscBool    bounds; /* lower and upper are complementary to the rows, not limits of the domain */
  char         unknown_name[MODEL_MAX_SIZE][MODEL_NAME_SIZE], row_name[MODEL_MAX_SIZE][MODEL_NAME_SIZE];
  Disjunction  disjunctions[MODEL_MAX_SIZE];

  PetscInt           first, last;           /* this rank's rows */
  const Disjunction *local[MODEL_MAX_SIZE]; /* this rank's disjunctions */
  PetscBool          pattern[MODEL_MAX_SIZE][MODEL_MAX_SIZE];
  VecScatter         gather;
  Vec                all;
};

/* Stating a model. Names are printf formats. */

static inline PetscErrorCode ModelParameter(const Model *m, const char option[], PetscReal base, PetscReal lower,
                                            PetscReal upper, PetscReal *value)
{
  PetscFunctionBeginUser;
  *value = base;
  PetscCall(PetscOptionsGetReal(NULL, NULL, option, value, NULL));
  if (m->parameters) PetscCall(PetscOptionsGetReal(m->parameters, NULL, option, value, NULL));
  PetscCheck(*value >= lower, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "%s must be at least %g, not %g", option,
             (double)lower, (double)*value);
  PetscCheck(*value <= upper, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "%s must be at most %g, not %g", option,
             (double)upper, (double)*value);
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define ModelName(name, ...)        (void)snprintf(name, MODEL_NAME_SIZE, __VA_ARGS__)
#define ModelRow(model, index, ...) ModelName((model)->row_name[index], __VA_ARGS__)

static inline PETSC_ATTRIBUTE_FORMAT(6, 7) void ModelUnknown(Model *m, PetscInt index, PetscReal guess, PetscReal lower,
                                                             PetscReal upper, const char name[], ...)
{
  va_list arguments;

  m->order[m->n++] = index;
  m->guess[index]  = guess;
  m->lower[index]  = lower;
  m->upper[index]  = upper;
  va_start(arguments, name);
  (void)vsnprintf(m->unknown_name[index], MODEL_NAME_SIZE, name, arguments);
  va_end(arguments);
}

static inline PETSC_ATTRIBUTE_FORMAT(3, 4) void ModelDisjunction(Model *m, Disjunction d, const char name[], ...)
{
  va_list arguments;

  va_start(arguments, name);
  (void)vsnprintf(d.name, MODEL_NAME_SIZE, name, arguments);
  va_end(arguments);
  for (PetscInt j = 0; j < d.nrows; j++) {
    if (d.nrows == 1) ModelRow(m, d.first_row, "%s", d.name);
    else ModelRow(m, d.first_row + j, "%.30s, row %d", d.name, (int)j + 1);
  }
  m->disjunctions[m->ndisjunctions++] = d;
}

/* The solver's callbacks */

static inline PetscErrorCode ModelGather(Model *m, Vec X, Number z[])
{
  const PetscScalar *x;

  PetscFunctionBeginUser;
  PetscCall(VecScatterBegin(m->gather, X, m->all, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(m->gather, X, m->all, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecGetArrayRead(m->all, &x));
  for (PetscInt i = 0; i < m->n; i++) z[i] = x[i];
  PetscCall(VecRestoreArrayRead(m->all, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode ModelFunction(SNES snes, Vec X, Vec F, void *ctx)
{
  Model       *m = (Model *)ctx;
  Number       z[MODEL_MAX_SIZE], residual[MODEL_MAX_SIZE] = {0};
  PetscScalar *f;

  PetscFunctionBeginUser;
  PetscCall(ModelGather(m, X, z));
  m->equations(z, residual, m->ctx);
  PetscCall(VecGetArrayWrite(F, &f));
  for (PetscInt i = m->first; i < m->last; i++) f[i - m->first] = Value(residual[i]);
  PetscCall(VecRestoreArrayWrite(F, &f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode ModelJacobian(SNES snes, Vec X, Mat A, Mat P, void *ctx)
{
  Model *m = (Model *)ctx;
  Number z[MODEL_MAX_SIZE], residual[MODEL_MAX_SIZE] = {0};

  PetscFunctionBeginUser;
  PetscCall(ModelGather(m, X, z));
  for (PetscInt j = 0; j < m->n; j++) {
    z[j] = Seed(Value(z[j]));
    m->equations(z, residual, m->ctx);
    z[j] = Value(z[j]);
    for (PetscInt i = m->first; i < m->last; i++)
      if (m->pattern[i][j]) PetscCall(MatSetValue(P, i, j, Derivative(residual[i]), INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  if (A != P) {
    PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode ModelNames(SNES snes, SNESIPSRItem item, PetscInt index, char name[], size_t size,
                                        void *ctx)
{
  const Model *m = (const Model *)ctx;

  PetscFunctionBeginUser;
  if (item == SNES_IPSR_ITEM_DISJUNCTION) PetscCall(PetscStrncpy(name, m->local[index]->name, size));
  else PetscCall(PetscStrncpy(name, item == SNES_IPSR_ITEM_ROW ? m->row_name[index] : m->unknown_name[index], size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Setting up and solving */

/* An even share of the rows, moved so as not to cut a disjunction */
static inline PetscInt ModelFirstRow(const Model *m, PetscMPIInt rank, PetscMPIInt size)
{
  const PetscInt row = m->n * rank / size;

  for (const Disjunction *d = m->disjunctions; d < m->disjunctions + m->ndisjunctions; d++)
    if (row > d->first_row && row < d->first_row + d->nrows) return d->first_row;
  return row;
}

static inline PetscErrorCode ModelCreateVector(const Model *m, const PetscScalar values[], Vec *V)
{
  PetscScalar *v;

  PetscFunctionBeginUser;
  PetscCall(VecCreate(PETSC_COMM_WORLD, V));
  PetscCall(VecSetSizes(*V, m->last - m->first, m->n));
  PetscCall(VecSetFromOptions(*V));
  PetscCall(VecGetArrayWrite(*V, &v));
  PetscCall(PetscArraycpy(v, values + m->first, m->last - m->first));
  PetscCall(VecRestoreArrayWrite(*V, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode ModelCreateMatrix(Model *m, Mat *J)
{
  const PetscInt local = m->last - m->first;
  Number         z[MODEL_MAX_SIZE], residual[MODEL_MAX_SIZE] = {0};

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, local, local, m->n, m->n, local, NULL, m->n - local, NULL, J));
  for (PetscInt j = 0; j < m->n; j++) {
    for (PetscInt i = 0; i < m->n; i++) z[i] = i == j ? Tracer() : m->guess[i];
    m->equations(z, residual, m->ctx);
    for (PetscInt i = m->first; i < m->last; i++) {
      m->pattern[i][j] = (PetscBool)(i == j || IsTraced(residual[i]));
      if (m->pattern[i][j]) PetscCall(MatSetValue(*J, i, j, 0, INSERT_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(*J, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*J, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All that the solver is told beyond a function and its Jacobian */
static inline PetscErrorCode ModelDeclare(Model *m, SNES snes)
{
  Vec      lower, upper;
  PetscInt rows[MODEL_MAX_SIZE], nlocal = 0;

  PetscFunctionBeginUser;
  PetscCall(ModelCreateVector(m, m->lower, &lower));
  PetscCall(ModelCreateVector(m, m->upper, &upper));
  if (m->bounds) PetscCall(SNESVISetVariableBounds(snes, lower, upper));
  else PetscCall(SNESIPSRSetDomainLimits(snes, lower, upper));
  PetscCall(VecDestroy(&lower));
  PetscCall(VecDestroy(&upper));
  for (const Disjunction *d = m->disjunctions; d < m->disjunctions + m->ndisjunctions; d++) {
    if (d->first_row < m->first || d->first_row >= m->last) continue;
    for (PetscInt j = 0; j < d->nrows; j++) rows[j] = d->first_row + j;
    PetscCall(SNESIPSRAddDisjunction(snes, d->nterms, d->nboundaries, d->nrows, rows, d->ncols, d->cols, d->function,
                                     d->jacobian, d->ctx));
    m->local[nlocal++] = d;
  }
  PetscCall(SNESIPSRSetNames(snes, ModelNames, m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode ModelSolve(Model *m, PetscBool *solved)
{
  SNES        snes;
  Vec         X, F;
  Mat         J;
  Number      z[MODEL_MAX_SIZE];
  PetscMPIInt rank, size;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  m->first = ModelFirstRow(m, rank, size);
  m->last  = ModelFirstRow(m, rank + 1, size);
  PetscCall(ModelCreateVector(m, m->guess, &X));
  PetscCall(VecDuplicate(X, &F));
  PetscCall(VecScatterCreateToAll(X, &m->gather, &m->all));
  PetscCall(ModelCreateMatrix(m, &J));

  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetType(snes, SNESIPSR));
  PetscCall(SNESSetFunction(snes, F, ModelFunction, m));
  PetscCall(SNESSetJacobian(snes, J, J, ModelJacobian, m));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(ModelDeclare(m, snes));
  PetscCall(SNESSolve(snes, NULL, X));

  PetscCall(Report(snes, (PetscBool)!m->parameters, solved));
  PetscCall(ModelGather(m, X, z));
  for (PetscInt k = 0; *solved && k < m->n; k++)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s %.14e\n", m->unknown_name[m->order[k]], (double)Value(z[m->order[k]])));

  PetscCall(SNESDestroy(&snes));
  PetscCall(MatDestroy(&J));
  PetscCall(VecScatterDestroy(&m->gather));
  PetscCall(VecDestroy(&m->all));
  PetscCall(VecDestroy(&F));
  PetscCall(VecDestroy(&X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves one case, whose parameters come from the line, if any, and otherwise from the command line */
static inline PetscErrorCode ModelRun(DescribeFn *describe, EquationsFn *equations, void *ctx, const char line[],
                                      PetscInt *failures)
{
  Model    *m;
  PetscBool solved = PETSC_FALSE;
  PetscInt  unused = 0;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&m));
  m->equations = equations;
  m->ctx       = ctx;
  if (line) {
    PetscCall(PetscOptionsCreate(&m->parameters));
    PetscCall(PetscOptionsInsertString(m->parameters, line));
  }
  PetscCall(describe(m, ctx));
  if (line) PetscCall(PetscOptionsAllUsed(m->parameters, &unused));
  PetscCheck(!unused, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "Unknown parameter in the case \"%s\"", line);
  PetscCall(ModelSolve(m, &solved));
  if (!solved) ++*failures;
  if (line) PetscCall(PetscOptionsDestroy(&m->parameters));
  PetscCall(PetscFree(m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline int ModelMain(int argc, char **argv, const char help[], DescribeFn *describe, EquationsFn *equations,
                            void *ctx)
{
  char      path[PETSC_MAX_PATH_LEN], line[PETSC_MAX_PATH_LEN];
  PetscBool many;
  PetscInt  failures = 0;
  FILE     *cases;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SNESIPSRRegister());
  PetscCall(PetscOptionsGetString(NULL, NULL, "-cases", path, sizeof(path), &many));
  if (many) {
    PetscCall(PetscFOpen(PETSC_COMM_SELF, path, "r", &cases));
    while (fgets(line, sizeof(line), cases)) {
      line[strcspn(line, "\r\n")] = 0;
      PetscCall(ModelRun(describe, equations, ctx, line, &failures));
    }
    PetscCall(PetscFClose(PETSC_COMM_SELF, cases));
  } else PetscCall(ModelRun(describe, equations, ctx, NULL, &failures));
  PetscCall(PetscFinalize());
  return failures ? 1 : 0;
}

#endif
