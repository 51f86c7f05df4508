/* The system as a SNES. Each rank evaluates its own rows, from a copy of all the unknowns. */
#include "driver.h"

static const Variable *Unknown(const Solver *solver, PetscInt u)
{
  return &solver->system->variables[solver->system->unknowns[u]];
}

/* Copies the solver's unknowns into the model's variables */
PetscErrorCode SolverGather(const Solver *solver, Vec X)
{
  System            *system = solver->system;
  const PetscScalar *all;

  PetscFunctionBeginUser;
  PetscCall(VecScatterBegin(solver->to_all, X, solver->all, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(solver->to_all, X, solver->all, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecGetArrayRead(solver->all, &all));
  for (int u = 0; u < system->nunknowns; u++) system->x[system->unknowns[u]] = PetscRealPart(all[u]);
  PetscCall(VecRestoreArrayRead(solver->all, &all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An evaluation error becomes a NaN, which shortens the step. Unlike SNESSetFunctionDomainError(), that reaches all
   ranks, and is not fatal under -snes_error_if_not_converged. */
static PetscErrorCode FormFunction(SNES snes, Vec X, Vec F, void *ctx)
{
  const Solver *solver = ctx;
  const System *system = solver->system;
  PetscScalar  *f;
  bool          defined;

  PetscFunctionBeginUser;
  PetscCall(SolverGather(solver, X));
  defined = ModelSetPoint(system->model, system->x);
  PetscCall(VecZeroEntries(F));
  PetscCall(VecGetArray(F, &f));
  for (PetscInt u = solver->start; u < solver->end; u++) {
    const Function function = Unknown(solver, u)->function;
    double         body     = 0;

    defined              = defined && ModelGetBody(system->model, system->x, function.row, &body);
    f[u - solver->start] = defined ? function.scale * (body - function.offset) : NAN;
    if (!defined) break; /* the rows after it are not to blame */
  }
  PetscCall(VecRestoreArray(F, &f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The columns of row u, with the diagonal last even where the model has no entry, and their values if asked for */
static PetscInt PackRow(const Solver *solver, PetscInt u, const double gradient[])
{
  const Model   *model    = solver->system->model;
  const Function function = Unknown(solver, u)->function;
  const int      first    = model->first[function.row];
  PetscScalar    diagonal = 0;
  PetscInt       count    = 0;

  for (int k = first; k < model->first[function.row + 1]; k++) {
    const PetscInt    column = solver->unknown_of[model->column[k]];
    const PetscScalar value  = gradient ? function.scale * gradient[k - first] : 0;

    if (column == u) diagonal = value;
    else if (column >= 0) {
      solver->columns[count]  = column;
      solver->values[count++] = value;
    }
  }
  solver->columns[count] = u;
  solver->values[count]  = diagonal;
  return count + 1;
}

static PetscErrorCode SetRows(const Solver *solver, Mat J, bool *defined)
{
  const System *system = solver->system;

  PetscFunctionBeginUser;
  *defined = ModelSetPoint(system->model, system->x);
  for (PetscInt u = solver->start; u < solver->end && *defined; u++) {
    *defined = ModelGetGradient(system->model, system->x, Unknown(solver, u)->function.row, solver->gradient);
    if (*defined)
      PetscCall(
          MatSetValues(J, 1, &u, PackRow(solver, u, solver->gradient), solver->columns, solver->values, INSERT_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(Mat A)
{
  PetscFunctionBeginUser;
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormJacobian(SNES snes, Vec X, Mat J, Mat P, void *ctx)
{
  const Solver *solver = ctx;
  bool          defined;

  PetscFunctionBeginUser;
  PetscCall(SolverGather(solver, X));
  PetscCall(SetRows(solver, P, &defined));
  if (!defined) { /* F has a value but no derivative, like sqrt(x) at 0: take the derivative just beside */
    SystemNudge(solver->system, PETSC_SQRT_MACHINE_EPSILON, solver->system->x);
    PetscCall(SetRows(solver, P, &defined));
  }
  if (!defined) PetscCall(SNESSetJacobianDomainError(snes));
  PetscCall(Assemble(P));
  if (J != P) PetscCall(Assemble(J));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormName(SNES snes, SNESIPSRItem item, PetscInt index, char name[], size_t size, void *ctx)
{
  const Solver   *solver   = ctx;
  const System   *system   = solver->system;
  const Variable *variable = Unknown(solver, index);

  PetscFunctionBeginUser;
  if (item == SNES_IPSR_ITEM_ROW) {
    /* The pairing may have turned an equation round, and the diagnosis speaks of signs */
    const bool negated = system->model->partner[variable->origin] < 0 && variable->function.scale < 0;

    name[0] = '-';
    PetscCall(SystemRowName(system, variable->origin, name + negated, size - negated));
  } else PetscCall(PetscStrncpy(name, ModelVariableName(system->model, system->unknowns[index]), size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateJacobian(const Solver *solver, Mat *J)
{
  const PetscInt n = solver->end - solver->start, N = solver->system->nunknowns;
  PetscInt      *inside, *outside;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc2(n, &inside, n, &outside));
  for (PetscInt u = solver->start; u < solver->end; u++)
    for (PetscInt c = PackRow(solver, u, NULL) - 1; c >= 0; c--)
      (solver->columns[c] >= solver->start && solver->columns[c] < solver->end ? inside : outside)[u - solver->start]++;
  PetscCall(MatCreate(PETSC_COMM_WORLD, J));
  PetscCall(MatSetSizes(*J, n, n, N, N));
  PetscCall(MatSetFromOptions(*J));
  PetscCall(MatXAIJSetPreallocation(*J, 1, inside, outside, inside, outside));
  PetscCall(MatSetUp(*J));
  PetscCall(PetscFree2(inside, outside));
  for (PetscInt u = solver->start; u < solver->end; u++) /* -snes_fd_color needs the pattern */
    PetscCall(MatSetValues(*J, 1, &u, PackRow(solver, u, NULL), solver->columns, solver->values, INSERT_VALUES));
  PetscCall(Assemble(*J));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Declares the bounds or the domain limits, if there are any: other SNES types refuse even infinite ones */
static PetscErrorCode SetIntervals(const Solver *solver, SNES snes, Vec X, bool bounds)
{
  Vec          Lower, Upper;
  PetscScalar *lower, *upper;
  bool         any = false;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(X, &Lower));
  PetscCall(VecDuplicate(X, &Upper));
  PetscCall(VecGetArrayWrite(Lower, &lower));
  PetscCall(VecGetArrayWrite(Upper, &upper));
  for (PetscInt u = 0; u < solver->system->nunknowns; u++) {
    const Variable *variable = Unknown(solver, u);
    const double    low = bounds ? variable->lower : variable->min, high = bounds ? variable->upper : variable->max;

    any = any || isfinite(low) || isfinite(high);
    if (u < solver->start || u >= solver->end) continue;
    lower[u - solver->start] = PetscMax(low, PETSC_NINFINITY);
    upper[u - solver->start] = PetscMin(high, PETSC_INFINITY);
  }
  PetscCall(VecRestoreArrayWrite(Lower, &lower));
  PetscCall(VecRestoreArrayWrite(Upper, &upper));
  if (any) PetscCall((bounds ? SNESVISetVariableBounds : SNESIPSRSetDomainLimits)(snes, Lower, Upper));
  PetscCall(VecDestroy(&Lower));
  PetscCall(VecDestroy(&Upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolverCreate(System *system, Solver *solver, Vec *X)
{
  const int    n = system->model->nvariables;
  PetscScalar *x;

  PetscFunctionBeginUser;
  *solver = (Solver){.system = system};
  PetscCall(PetscMalloc4(n, &solver->unknown_of, n, &solver->gradient, n, &solver->columns, n, &solver->values));
  for (int j = 0; j < n; j++) solver->unknown_of[j] = -1;
  for (int u = 0; u < system->nunknowns; u++) solver->unknown_of[system->unknowns[u]] = u;
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, system->nunknowns, X));
  PetscCall(VecGetOwnershipRange(*X, &solver->start, &solver->end));
  PetscCall(VecScatterCreateToAll(*X, &solver->to_all, &solver->all));
  PetscCall(VecGetArrayWrite(*X, &x));
  for (PetscInt u = solver->start; u < solver->end; u++) x[u - solver->start] = system->x[system->unknowns[u]];
  PetscCall(VecRestoreArrayWrite(*X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolverDestroy(Solver *solver)
{
  PetscFunctionBeginUser;
  PetscCall(VecScatterDestroy(&solver->to_all));
  PetscCall(VecDestroy(&solver->all));
  PetscCall(PetscFree4(solver->unknown_of, solver->gradient, solver->columns, solver->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolverConfigure(Solver *solver, SNES snes, Vec X)
{
  Vec       F;
  Mat       J;
  PetscBool is_ipsr;

  PetscFunctionBeginUser;
  PetscCall(CreateJacobian(solver, &J));
  PetscCall(SNESSetType(snes, SNESIPSR));
  PetscCall(VecDuplicate(X, &F));
  PetscCall(SNESSetFunction(snes, F, FormFunction, solver));
  PetscCall(VecDestroy(&F));
  PetscCall(SNESSetJacobian(snes, J, J, FormJacobian, solver));
  PetscCall(MatDestroy(&J));
  PetscCall(SNESSetCheckJacobianDomainError(snes, PETSC_TRUE));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SetIntervals(solver, snes, X, true));
  PetscCall(PetscObjectTypeCompare((PetscObject)snes, SNESIPSR, &is_ipsr));
  if (is_ipsr) { /* another type knows no domain limits, but its answer is judged by them */
    PetscCall(SetIntervals(solver, snes, X, false));
    PetscCall(SNESIPSRSetNames(snes, FormName, solver));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
