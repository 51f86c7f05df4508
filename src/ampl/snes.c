/* A system, or a part of one, as a SNES. Each rank evaluates its own rows, from a copy of all the unknowns. */
#include "driver.h"

static const Variable *Unknown(const Solver *solver, PetscInt u)
{
  return &solver->system->variables[solver->part.variables[u]];
}

/* Copies the solver's unknowns into the model's variables */
static PetscErrorCode Gather(const Solver *solver, Vec X)
{
  System            *system = solver->system;
  const PetscScalar *all;

  PetscFunctionBeginUser;
  PetscCall(VecScatterBegin(solver->to_all, X, solver->all, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(solver->to_all, X, solver->all, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecGetArrayRead(solver->all, &all));
  for (int u = 0; u < solver->part.count; u++) system->x[solver->part.variables[u]] = PetscRealPart(all[u]);
  PetscCall(VecRestoreArrayRead(solver->all, &all));
  ModelSetPoint(system->model, system->x);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An evaluation error becomes a NaN, which shortens the step. Unlike SNESSetFunctionDomainError(), that reaches all
   ranks, and is not fatal under -snes_error_if_not_converged. */
static PetscErrorCode FormFunction(SNES snes, Vec X, Vec F, void *ctx)
{
  const Solver *solver = ctx;
  PetscScalar  *f;

  PetscFunctionBeginUser;
  PetscCall(Gather(solver, X));
  PetscCall(VecGetArrayWrite(F, &f));
  for (PetscInt u = solver->start; u < solver->end; u++)
    f[u - solver->start] = FunctionValue(solver->system->model, Unknown(solver, u)->function);
  PetscCall(VecRestoreArrayWrite(F, &f));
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
    const PetscInt    column = solver->part.position[model->column[k]] - solver->part.offset;
    const PetscScalar value  = gradient ? function.scale * gradient[k - first] : 0;

    if (column == u) diagonal = value;
    else if (column >= 0 && column < solver->part.count) {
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
  PetscFunctionBeginUser;
  *defined = true;
  for (PetscInt u = solver->start; u < solver->end && *defined; u++) {
    PetscInt count;

    if (ModelIsChoice(solver->system->model, Unknown(solver, u)->function.row)) continue;
    (void)ModelGetGradient(solver->system->model, Unknown(solver, u)->function.row, solver->gradient);
    count = PackRow(solver, u, solver->gradient);
    for (PetscInt c = 0; c < count; c++) *defined = *defined && !PetscIsInfOrNanScalar(solver->values[c]);
    if (*defined) PetscCall(MatSetValues(J, 1, &u, count, solver->columns, solver->values, INSERT_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Nudge(const Solver *solver)
{
  System *system = solver->system;

  for (int u = 0; u < solver->part.count; u++)
    system->x[solver->part.variables[u]] = SystemNudge(system, solver->part.variables[u], PETSC_SQRT_MACHINE_EPSILON);
  ModelSetPoint(system->model, system->x);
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
  PetscCall(Gather(solver, X));
  PetscCall(SetRows(solver, P, &defined));
  if (!defined) { /* F has a value but no derivative, like sqrt(x) at 0: take the derivative just beside */
    Nudge(solver);
    PetscCall(SetRows(solver, P, &defined));
  }
  if (!defined) PetscCall(SNESSetJacobianDomainError(snes));
  PetscCall(Assemble(P));
  if (J != P) PetscCall(Assemble(J));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormName(SNES snes, SNESIPSRItem item, PetscInt index, char name[], size_t size, void *ctx)
{
  const Solver   *solver  = ctx;
  const System   *system  = solver->system;
  const Choices  *choices = &solver->choices;
  const Variable *variable =
      Unknown(solver, item == SNES_IPSR_ITEM_DISJUNCTION ? choices->rows[choices->first_row[index]] : index);

  PetscFunctionBeginUser;
  if (item != SNES_IPSR_ITEM_UNKNOWN) {
    /* The pairing may have turned an equation round, and the diagnosis speaks of signs */
    const bool negated =
        item == SNES_IPSR_ITEM_ROW && system->model->partner[variable->origin] < 0 && variable->function.scale < 0;

    name[0] = '-';
    PetscCall(SystemRowName(system, variable->origin, name + negated, size - negated));
  } else PetscCall(PetscStrncpy(name, ModelVariableName(system->model, solver->part.variables[index]), size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateJacobian(const Solver *solver, const char prefix[], Mat *J)
{
  const PetscInt n = solver->end - solver->start, N = solver->part.count;
  PetscInt      *inside, *outside;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc2(n, &inside, n, &outside));
  for (PetscInt u = solver->start; u < solver->end; u++)
    for (PetscInt c = PackRow(solver, u, NULL) - 1; c >= 0; c--)
      (solver->columns[c] >= solver->start && solver->columns[c] < solver->end ? inside : outside)[u - solver->start]++;
  PetscCall(MatCreate(PetscObjectComm((PetscObject)solver->X), J));
  PetscCall(MatSetOptionsPrefix(*J, prefix));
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
static PetscErrorCode SetIntervals(const Solver *solver, bool bounds)
{
  Vec          Lower, Upper;
  PetscScalar *lower, *upper;
  bool         any = false;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(solver->X, &Lower));
  PetscCall(VecDuplicate(solver->X, &Upper));
  PetscCall(VecGetArrayWrite(Lower, &lower));
  PetscCall(VecGetArrayWrite(Upper, &upper));
  for (PetscInt u = 0; u < solver->part.count; u++) {
    const Variable *variable = Unknown(solver, u);
    const double    low = bounds ? variable->lower : variable->min, high = bounds ? variable->upper : variable->max;

    any = any || isfinite(low) || isfinite(high);
    if (u < solver->start || u >= solver->end) continue;
    lower[u - solver->start] = PetscMax(low, PETSC_NINFINITY);
    upper[u - solver->start] = PetscMin(high, PETSC_INFINITY);
  }
  PetscCall(VecRestoreArrayWrite(Lower, &lower));
  PetscCall(VecRestoreArrayWrite(Upper, &upper));
  if (any) PetscCall((bounds ? SNESVISetVariableBounds : SNESIPSRSetDomainLimits)(solver->snes, Lower, Upper));
  PetscCall(VecDestroy(&Lower));
  PetscCall(VecDestroy(&Upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolverCreate(MPI_Comm comm, System *system, Part part, Solver *solver)
{
  const int *first = system->model->first;
  int        width = 0;

  PetscFunctionBeginUser;
  *solver = (Solver){.system = system, .part = part};
  for (int u = 0; u < part.count; u++) {
    const int row = Unknown(solver, u)->function.row;

    width = PetscMax(width, first[row + 1] - first[row]);
  }
  PetscCall(PetscMalloc3(width, &solver->gradient, width + 1, &solver->columns, width + 1, &solver->values));
  PetscCall(VecCreate(comm, &solver->X));
  PetscCall(VecSetSizes(solver->X, PETSC_DECIDE, part.count));
  PetscCall(VecSetType(solver->X, VECSTANDARD));
  PetscCall(VecGetOwnershipRange(solver->X, &solver->start, &solver->end));
  PetscCall(VecScatterCreateToAll(solver->X, &solver->to_all, &solver->all));
  PetscCall(SNESCreate(comm, &solver->snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolverDestroy(Solver *solver)
{
  PetscFunctionBeginUser;
  PetscCall(SNESDestroy(&solver->snes));
  PetscCall(ChoicesDestroy(&solver->choices));
  PetscCall(VecScatterDestroy(&solver->to_all));
  PetscCall(VecDestroy(&solver->all));
  PetscCall(VecDestroy(&solver->X));
  PetscCall(PetscFree3(solver->gradient, solver->columns, solver->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolverConfigure(Solver *solver, const char prefix[])
{
  SNES      snes = solver->snes;
  Vec       F;
  Mat       J;
  PetscBool is_ipsr;

  PetscFunctionBeginUser;
  PetscCall(CreateJacobian(solver, prefix, &J));
  PetscCall(SNESSetOptionsPrefix(snes, prefix));
  PetscCall(SNESSetType(snes, SNESIPSR));
  PetscCall(VecDuplicate(solver->X, &F));
  PetscCall(SNESSetFunction(snes, F, FormFunction, solver));
  PetscCall(VecDestroy(&F));
  PetscCall(SNESSetJacobian(snes, J, J, FormJacobian, solver));
  PetscCall(MatDestroy(&J));
  PetscCall(SNESSetCheckJacobianDomainError(snes, PETSC_TRUE));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SetIntervals(solver, true));
  PetscCall(PetscObjectTypeCompare((PetscObject)snes, SNESIPSR, &is_ipsr));
  if (is_ipsr) { /* another type knows no domain limits, but its answer is judged by them */
    PetscCall(SetIntervals(solver, false));
    PetscCall(SNESIPSRSetNames(snes, FormName, solver));
    if (solver->system->model->origin)
      PetscCall(ChoicesCreate(solver->system, solver->start, solver->end, snes, &solver->choices));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolverSolve(const Solver *solver, PetscInt max_iterations, Outcome *outcome)
{
  PetscScalar *x;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayWrite(solver->X, &x));
  for (PetscInt u = solver->start; u < solver->end; u++)
    x[u - solver->start] = solver->system->x[solver->part.variables[u]];
  PetscCall(VecRestoreArrayWrite(solver->X, &x));
  PetscCall(
      SNESSetTolerances(solver->snes, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, max_iterations, PETSC_DEFAULT));
  PetscCall(SNESSolve(solver->snes, NULL, solver->X));
  PetscCall(SNESGetConvergedReason(solver->snes, &outcome->reason));
  PetscCall(SNESGetIterationNumber(solver->snes, &outcome->iterations));
  PetscCall(Gather(solver, solver->X));
  PetscFunctionReturn(PETSC_SUCCESS);
}
