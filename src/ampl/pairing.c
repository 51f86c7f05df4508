/* Gives each equation to a free unknown. The pairing does not change the solutions, but it decides the diagonal of the
   Jacobian, on which LU without pivoting, ILU and multigrid depend. So it maximises the product of the diagonal
   entries, by shortest augmenting paths (Duff and Koster, SIAM J. Matrix Anal. Appl. 22, 2001). PETSc has no matching
   of its own, and the packages that have one are optional. */
#include "driver.h"

#define UNREACHED PETSC_MAX_INT
#define HOPELESS  (-1) /* no augmenting path passes through this column, now or later */

typedef struct {
  System   *system;
  double   *slope;             /* the Jacobian near the start, beside model->column */
  int      *cost;              /* likewise: how far the entry is below the largest in its row, on a log scale */
  int      *row_of, *entry_of; /* the matching: the row of each variable, the entry of each row, or -1 */
  PetscInt *price;             /* the dual variable of each column */
  PetscInt *distance;          /* of each column, in the current search */
  int      *via_row, *via_entry;
  int      *reached, nreached;
  PetscInt  nearest; /* the least distance of an unmatched column so far: farther columns cannot matter */
  PetscHeap heap;
} Matcher;

static bool IsFree(const Matcher *matcher, int j)
{
  return matcher->system->variables[j].role == ROLE_FREE;
}

/* Away from the start, where products of unknowns often vanish. A row without a gradient there counts by its pattern. */
static PetscErrorCode SampleJacobian(Matcher *matcher)
{
  const Model *model = matcher->system->model;
  double      *x;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(model->nvariables, &x));
  for (int j = 0; j < model->nvariables; j++) x[j] = SystemNudge(matcher->system, j, 1e-2);
  ModelSetPoint(model, x);
  for (int i = 0; i < model->nrows; i++) {
    if (ModelGetGradient(model, i, &matcher->slope[model->first[i]])) continue;
    for (int k = model->first[i]; k < model->first[i + 1]; k++)
      matcher->slope[k] = model->coefficient[k] != 0 ? model->coefficient[k] : 1;
  }
  PetscCall(PetscFree(x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SetCosts(Matcher *matcher, int row)
{
  const double steps_per_octave = 8, octaves = 64; /* smaller entries all count as the smallest */
  const Model *model   = matcher->system->model;
  double       largest = PETSC_SMALL * PETSC_SMALL;

  for (int k = model->first[row]; k < model->first[row + 1]; k++)
    if (IsFree(matcher, model->column[k])) largest = PetscMax(largest, fabs(matcher->slope[k]));
  for (int k = model->first[row]; k < model->first[row + 1]; k++)
    matcher->cost[k] = (int)(steps_per_octave * Clip(log2(largest) - log2(fabs(matcher->slope[k])), 0, octaves));
}

static void Match(Matcher *matcher, int row, int entry)
{
  matcher->entry_of[row]                                 = entry;
  matcher->row_of[matcher->system->model->column[entry]] = row;
}

/* Most rows can simply have their largest entry */
static void MatchGreedily(Matcher *matcher, int row)
{
  const Model *model = matcher->system->model;

  for (int k = model->first[row]; k < model->first[row + 1] && matcher->entry_of[row] < 0; k++)
    if (!matcher->cost[k] && IsFree(matcher, model->column[k]) && matcher->row_of[model->column[k]] < 0)
      Match(matcher, row, k);
}

/* Offers the columns of a row to the search. Among equal distances, an unmatched column comes first. */
static PetscErrorCode Relax(Matcher *matcher, int row, PetscInt base)
{
  const Model *model = matcher->system->model;

  PetscFunctionBeginUser;
  for (int k = model->first[row]; k < model->first[row + 1]; k++) {
    const int      j        = model->column[k];
    const PetscInt distance = base + matcher->cost[k] + matcher->price[j];

    if (matcher->distance[j] == HOPELESS || distance >= PetscMin(matcher->distance[j], matcher->nearest)) continue;
    if (matcher->row_of[j] < 0) matcher->nearest = distance;
    if (matcher->distance[j] == UNREACHED) matcher->reached[matcher->nreached++] = j;
    matcher->distance[j]  = distance;
    matcher->via_row[j]   = row;
    matcher->via_entry[j] = k;
    PetscCall(PetscHeapAdd(matcher->heap, j, 2 * distance + (matcher->row_of[j] >= 0)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Dijkstra's search for the nearest unmatched column; -1 if there is none */
static PetscErrorCode Search(Matcher *matcher, int root, PetscInt *end)
{
  PetscInt j, key;

  PetscFunctionBeginUser;
  matcher->nreached = 0;
  matcher->nearest  = UNREACHED;
  PetscCall(Relax(matcher, root, 0));
  for (;;) {
    int row;

    PetscCall(PetscHeapPop(matcher->heap, end, &key));
    if (*end < 0 || (row = matcher->row_of[*end]) < 0) break;
    if (key / 2 > matcher->distance[*end]) continue; /* it has since been reached by a shorter path */
    PetscCall(Relax(matcher, row, key / 2 - matcher->cost[matcher->entry_of[row]] - matcher->price[*end]));
  }
  for (j = *end; j >= 0;) PetscCall(PetscHeapPop(matcher->heap, &j, &key));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Augment(Matcher *matcher, int root)
{
  PetscInt end, length;

  PetscFunctionBeginUser;
  PetscCall(Search(matcher, root, &end));
  length = end < 0 ? 0 : matcher->distance[end];
  for (int r = 0; r < matcher->nreached; r++) {
    const int j = matcher->reached[r];

    matcher->price[j] += PetscMax(0, length - matcher->distance[j]);
    matcher->distance[j] = end < 0 ? HOPELESS : UNREACHED;
  }
  while (end >= 0) {
    const int row = matcher->via_row[end], released = matcher->entry_of[row];

    Match(matcher, row, matcher->via_entry[end]);
    end = released < 0 ? -1 : matcher->system->model->column[released];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solver regularises by adding to the diagonal, so the equation is signed to make its pivot positive */
static void Pair(System *system, int row, int j, double pivot)
{
  system->variables[j].role     = ROLE_PAIRED;
  system->variables[j].function = (Function){row, pivot < 0 ? -1 : 1, system->model->row_lower[row]};
  system->variables[j].origin   = row;
  system->is_equation[row]      = false;
}

/* An equation on complementary unknowns alone, such as a constraint in optimality conditions, can have no diagonal
   entry. Its multiplier is the free unknown that those unknowns' functions hold: the pivot appears on elimination. */
static void PairWithMultiplier(const Matcher *matcher, int row)
{
  const int    max_scanned = 1000; /* keeps dense rows from making this quadratic */
  System      *system      = matcher->system;
  const Model *model       = system->model;
  double       pivot       = 0;
  int          best        = -1;

  for (int k = model->first[row]; k < model->first[row + 1]; k++) {
    const Variable *variable = &system->variables[model->column[k]];
    const int       other    = variable->function.row;
    const int       end      = PetscMin(model->first[other + 1], model->first[other] + max_scanned);

    for (int l = model->first[other]; variable->role == ROLE_PAIRED && l < end; l++) {
      const double fill = -matcher->slope[k] * variable->function.scale * matcher->slope[l];

      if (!IsFree(matcher, model->column[l]) || fabs(fill) <= fabs(pivot)) continue;
      pivot = fill;
      best  = model->column[l];
    }
  }
  if (best >= 0) Pair(system, row, best, pivot);
}

/* Equations may remain only where the model has fixed unknowns; they are left to the final check */
static void PairAll(const Matcher *matcher)
{
  System      *system = matcher->system;
  const Model *model  = system->model;

  for (int i = 0; i < model->nrows; i++)
    if (matcher->entry_of[i] >= 0)
      Pair(system, i, model->column[matcher->entry_of[i]], matcher->slope[matcher->entry_of[i]]);
  for (int i = 0; i < model->nrows; i++)
    if (system->is_equation[i]) PairWithMultiplier(matcher, i);
  for (int i = 0, j = 0; i < model->nrows; i++) {
    while (j < model->nvariables && !IsFree(matcher, j)) j++;
    if (system->is_equation[i] && j < model->nvariables) Pair(system, i, j, 1);
  }
}

PetscErrorCode SystemPair(System *system)
{
  const int n = system->model->nvariables, m = system->model->nrows, entries = system->model->first[m];
  Matcher   matcher = {.system = system};

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc4(entries, &matcher.slope, entries, &matcher.cost, n, &matcher.row_of, m, &matcher.entry_of));
  PetscCall(PetscCalloc5(n, &matcher.price, n, &matcher.distance, n, &matcher.via_row, n, &matcher.via_entry, n,
                         &matcher.reached));
  PetscCall(PetscHeapCreate(entries + 1, &matcher.heap));
  for (int j = 0; j < n; j++) {
    matcher.row_of[j]   = -1;
    matcher.distance[j] = IsFree(&matcher, j) ? UNREACHED : HOPELESS;
  }
  PetscCall(SampleJacobian(&matcher));
  for (int i = 0; i < m; i++) {
    matcher.entry_of[i] = -1;
    if (!system->is_equation[i]) continue;
    SetCosts(&matcher, i);
    MatchGreedily(&matcher, i);
  }
  for (int i = 0; i < m; i++)
    if (system->is_equation[i] && matcher.entry_of[i] < 0) PetscCall(Augment(&matcher, i));
  PairAll(&matcher);
  PetscCall(PetscHeapDestroy(&matcher.heap));
  PetscCall(PetscFree5(matcher.price, matcher.distance, matcher.via_row, matcher.via_entry, matcher.reached));
  PetscCall(PetscFree4(matcher.slope, matcher.cost, matcher.row_of, matcher.entry_of));
  PetscFunctionReturn(PETSC_SUCCESS);
}
