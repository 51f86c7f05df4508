/* Solves the irreducible blocks of a system in turn, as process modellers initialise a flowsheet. They are the strongly
   connected components of the graph in which each unknown points to those in its function, so a condition stays with
   its unknown. PETSc finds the components of symmetric graphs only. */
#include "driver.h"

/* Tarjan's search (SIAM J. Comput. 1, 1972), without recursion */
typedef struct {
  const System *system;
  Blocks       *blocks;
  int          *number, *lowest; /* of each variable: when it was reached, from 1; the earliest that it leads back to */
  int          *next;            /* the entry of its row to follow next */
  int          *path, depth;
  int          *open, nopen; /* reached, but in no block yet */
  int           nreached;
} Search;

static int Row(const Search *search, int j)
{
  return search->system->variables[j].function.row;
}

static void Enter(Search *search, int j)
{
  search->number[j] = search->lowest[j] = ++search->nreached;
  search->next[j]                       = search->system->model->first[Row(search, j)];
  search->path[search->depth++] = search->open[search->nopen++] = j;
}

static void CloseBlock(Search *search, int root)
{
  Blocks *blocks = search->blocks;
  int     end    = blocks->first[blocks->count], j;

  do {
    j                        = search->open[--search->nopen];
    blocks->position[j]      = end;
    blocks->variables[end++] = j;
  } while (j != root);
  blocks->first[++blocks->count] = end;
}

static void Explore(Search *search, int root)
{
  const Model *model = search->system->model;

  Enter(search, root);
  while (search->depth) {
    const int j = search->path[search->depth - 1];
    int       other;

    if (search->next[j] == model->first[Row(search, j) + 1]) {
      search->depth--;
      if (search->lowest[j] == search->number[j]) CloseBlock(search, j);
      continue;
    }
    other = model->column[search->next[j]];
    if (search->system->unknown_of[other] < 0 || search->blocks->position[other] >= 0) search->next[j]++;
    else if (!search->number[other]) Enter(search, other); /* and look at this entry again afterwards */
    else {
      search->lowest[j] = PetscMin(search->lowest[j], search->lowest[other]);
      search->next[j]++;
    }
  }
}

PetscErrorCode BlocksCreate(const System *system, Blocks *blocks)
{
  const int n      = system->model->nvariables;
  Search    search = {.system = system, .blocks = blocks};

  PetscFunctionBeginUser;
  blocks->count = 0;
  PetscCall(PetscCalloc3(n + 1, &blocks->first, n, &blocks->variables, n, &blocks->position));
  PetscCall(PetscCalloc5(n, &search.number, n, &search.lowest, n, &search.next, n, &search.path, n, &search.open));
  for (int j = 0; j < n; j++) blocks->position[j] = -1;
  for (int u = 0; u < system->nunknowns; u++)
    if (!search.number[system->unknowns[u]]) Explore(&search, system->unknowns[u]);
  PetscCall(PetscFree5(search.number, search.lowest, search.next, search.path, search.open));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BlocksDestroy(Blocks *blocks)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree3(blocks->first, blocks->variables, blocks->position));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The iterations of one block's solves */
typedef struct {
  PetscInt used, limit;
} Budget;

static void Save(const System *system, Part part, double values[])
{
  for (int u = 0; u < part.count; u++) values[u] = system->x[part.variables[u]];
}

static void Restore(System *system, Part part, const double values[])
{
  for (int u = 0; u < part.count; u++) system->x[part.variables[u]] = values[u];
}

/* A brief solve has no fallbacks, and only as many iterations as Newton's method takes from a fair guess */
static PetscErrorCode SolvePart(System *system, Part part, bool brief, Budget *budget, bool *solved)
{
  const int      shared_from = 10000; /* each rank solves a smaller part by itself */
  const PetscInt few         = 20;
  Solver         solver;
  Outcome        outcome;
  PetscInt       limit;

  PetscFunctionBeginUser;
  PetscCall(SolverCreate(part.count < shared_from ? PETSC_COMM_SELF : PETSC_COMM_WORLD, system, part, &solver));
  PetscCall(SolverConfigure(&solver, "block_"));
  PetscCall(SNESGetTolerances(solver.snes, NULL, NULL, NULL, &limit, NULL));
  if (brief) PetscCall(SNESIPSRSetRestarts(solver.snes, 0));
  PetscCall(SolverSolve(&solver, PetscMin(brief ? few : limit, budget->limit - budget->used), &outcome));
  PetscCall(SolverDestroy(&solver));
  budget->used += outcome.iterations;
  *solved = outcome.reason > 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves another equation for an unknown, signed like any other to rise with it. If that fails, the guess stays. */
static PetscErrorCode Assign(System *system, Part block, Assignment step, Budget *budget)
{
  const Model   *model    = system->model;
  Variable      *variable = &system->variables[step.variable];
  const Function own      = variable->function;
  const double   guess    = system->x[step.variable];
  bool           solved;

  PetscFunctionBeginUser;
  ModelSetPoint(model, system->x);
  model->dense[step.variable] = 0;
  GraphAddGradient(model->graph, model->root[step.function.row], model->dense);
  if (step.function.scale * model->dense[step.variable] < 0) step.function.scale *= -1;
  variable->function = step.function;
  PetscCall(SolvePart(system, (Part){1, &step.variable, block.position, block.position[step.variable]}, true, budget,
                      &solved));
  variable->function = own;
  if (!solved) system->x[step.variable] = guess;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeConsistent(System *system, Part block, Budget *budget)
{
  const Budget before = *budget;
  Assignment  *steps;
  int          count;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(block.count, &steps));
  PetscCall(SystemTear(system, block, steps, &count));
  for (int k = 0; k < count; k++) {
    Budget own = before;

    PetscCall(Assign(system, block, steps[k], &own));
    budget->used = PetscMax(budget->used, own.used);
  }
  PetscCall(PetscFree(steps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum {
  TRY_BRIEFLY,
  TRY_TORN,
  TRY_AT_LENGTH
} Try;

/* A block that fails keeps its guess, which is a better start for the whole than a point where the solver stalled */
static PetscErrorCode SolveBlock(System *system, Part block, Budget *budget, bool *moved)
{
  const bool is_whole = block.count == system->nunknowns; /* which has been tried from its guess */
  const Try  first    = block.count == 1 ? TRY_AT_LENGTH : is_whole ? TRY_TORN : TRY_BRIEFLY;
  const Try  last     = is_whole ? TRY_TORN : TRY_AT_LENGTH;
  double    *guess;
  bool       solved = false;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(block.count, &guess));
  Save(system, block, guess);
  for (Try try = first; try <= last && !solved && budget->used < budget->limit; try++) {
    if (try == TRY_TORN) PetscCall(MakeConsistent(system, block, budget));
    PetscCall(SolvePart(system, block, try == TRY_BRIEFLY, budget, &solved));
    if (!solved) Restore(system, block, guess);
  }
  *moved |= solved;
  if (!solved)
    PetscCall(PetscInfo(NULL, "The block of %d unknowns around %s is not solved\n", block.count,
                        ModelVariableName(system->model, block.variables[0])));
  PetscCall(PetscFree(guess));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An iteration on every block is less work than one on the whole, so the pass counts as its dearest block */
PetscErrorCode BlocksSolve(const Blocks *blocks, System *system, PetscInt max_iterations, PetscInt *iterations,
                           bool *moved)
{
  PetscFunctionBeginUser;
  *moved      = false;
  *iterations = 0;
  for (int b = 0; b < blocks->count; b++) {
    const int first  = blocks->first[b];
    Budget    budget = {0, max_iterations};

    PetscCall(SolveBlock(system,
                         (Part){blocks->first[b + 1] - first, &blocks->variables[first], blocks->position, first},
                         &budget, moved));
    *iterations = PetscMax(*iterations, budget.used);
  }
  /* The ranks must agree, even if their solvers round differently */
  PetscCallMPI(MPI_Bcast(system->x, system->model->nvariables, MPI_DOUBLE, 0, PETSC_COMM_WORLD));
  PetscCallMPI(MPI_Bcast(moved, 1, MPI_C_BOOL, 0, PETSC_COMM_WORLD));
  PetscCallMPI(MPI_Bcast(iterations, 1, MPIU_INT, 0, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}
