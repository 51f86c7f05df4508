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

/* A block that fails keeps its guess, which is a better start for the whole than a point where the solver stalled */
static PetscErrorCode SolveBlock(System *system, Part part, PetscInt max_iterations, Outcome *outcome)
{
  const int shared_from = 10000; /* each rank solves a smaller block by itself */
  Solver    solver;
  PetscInt  own_limit;
  double   *guess;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(part.count, &guess));
  for (int u = 0; u < part.count; u++) guess[u] = system->x[part.variables[u]];
  PetscCall(SolverCreate(part.count < shared_from ? PETSC_COMM_SELF : PETSC_COMM_WORLD, system, part, &solver));
  PetscCall(SolverConfigure(&solver, "block_"));
  PetscCall(SNESGetTolerances(solver.snes, NULL, NULL, NULL, &own_limit, NULL));
  PetscCall(SolverSolve(&solver, PetscMin(max_iterations, own_limit), outcome));
  PetscCall(SolverDestroy(&solver));
  if (outcome->reason < 0) {
    PetscCall(PetscInfo(NULL, "The block of %d unknowns around %s failed: %s\n", part.count,
                        ModelVariableName(system->model, part.variables[0]), SNESConvergedReasons[outcome->reason]));
    for (int u = 0; u < part.count; u++) system->x[part.variables[u]] = guess[u];
  }
  PetscCall(PetscFree(guess));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An iteration on every block is less work than one on the whole, so the pass counts as its longest solve */
PetscErrorCode BlocksSolve(const Blocks *blocks, System *system, PetscInt max_iterations, PetscInt *iterations)
{
  Outcome outcome;

  PetscFunctionBeginUser;
  *iterations = 0;
  for (int b = 0; b < blocks->count; b++) {
    const int first = blocks->first[b];

    PetscCall(SolveBlock(system,
                         (Part){blocks->first[b + 1] - first, &blocks->variables[first], blocks->position, first},
                         max_iterations, &outcome));
    *iterations = PetscMax(*iterations, outcome.iterations);
  }
  /* The ranks must agree, even if their solvers round differently */
  PetscCallMPI(MPI_Bcast(system->x, system->model->nvariables, MPI_DOUBLE, 0, PETSC_COMM_WORLD));
  PetscCallMPI(MPI_Bcast(iterations, 1, MPIU_INT, 0, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}
