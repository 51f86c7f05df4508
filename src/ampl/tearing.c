/* Tears a block: picks unknowns that keep their guesses, so that each of the others follows from one equation.
   Modellers guess temperatures, flows and compositions, which enter many equations and nonlinearly, and leave
   enthalpies and vapour pressures at some default. Computing the second kind from the first is a better start. */
#include "driver.h"

#define NONLINEAR_WEIGHT 4 /* a nonlinear use of an unknown is as good a reason to tear it as four linear ones */

typedef struct {
  int  equation, unknown; /* in the block */
  bool is_linear;
} Entry;

typedef struct {
  int       count;
  Entry    *entries;
  int      *first;           /* the entries of each equation */
  int      *last_use, *next; /* those of each unknown, as a chain that ends at -1 */
  int      *nopen;           /* of each equation: how many of its unknowns are not known yet */
  bool     *known;
  PetscHeap ready; /* the entries that are the last open one of their equation */
} Tearer;

static const Variable *Unknown(const System *system, Part part, int u)
{
  return &system->variables[part.variables[u]];
}

/* A condition takes no part, and its unknown keeps its guess */
static bool IsEquation(const Variable *variable)
{
  return isinf(variable->lower) && isinf(variable->upper);
}

static void ListEntries(const System *system, Part part, Tearer *tearer, double gradient[])
{
  const Model *model = system->model;
  int          count = 0;

  ModelSetPoint(model, system->x);
  for (int u = 0; u < part.count; u++) tearer->last_use[u] = -1;
  for (int e = 0; e < part.count; e++) {
    const int row = Unknown(system, part, e)->function.row, first = model->first[row];

    (void)ModelGetGradient(model, row, gradient);
    for (int k = first; IsEquation(Unknown(system, part, e)) && k < model->first[row + 1]; k++) {
      const int u = part.position[model->column[k]] - part.offset;

      if (u < 0 || u >= part.count || !IsEquation(Unknown(system, part, u))) continue;
      tearer->entries[count] =
          (Entry){e, u, model->coefficient[k] != 0 && gradient[k - first] == model->coefficient[k]};
      tearer->next[count] = tearer->last_use[u];
      tearer->last_use[u] = count++;
    }
    tearer->first[e + 1] = count;
    tearer->nopen[e]     = count - tearer->first[e];
  }
}

/* An equation that is linear in its last unknown goes first, as it defines it; then one that is paired with it */
static PetscErrorCode Offer(const Tearer *tearer, int equation)
{
  PetscFunctionBeginUser;
  for (int k = tearer->first[equation]; tearer->nopen[equation] == 1 && k < tearer->first[equation + 1]; k++) {
    const Entry entry = tearer->entries[k];
    const int   rank  = 2 * !entry.is_linear + (entry.unknown != equation);

    if (!tearer->known[entry.unknown])
      PetscCall(PetscHeapAdd(tearer->ready, k, (PetscInt)rank * tearer->count + equation));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Settle(const Tearer *tearer, int unknown)
{
  PetscFunctionBeginUser;
  if (tearer->known[unknown]) PetscFunctionReturn(PETSC_SUCCESS);
  tearer->known[unknown] = true;
  for (int k = tearer->last_use[unknown]; k >= 0; k = tearer->next[k]) {
    tearer->nopen[tearer->entries[k].equation]--;
    PetscCall(Offer(tearer, tearer->entries[k].equation));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The unknowns in the order in which they are torn when no equation is ready */
static PetscErrorCode RankUnknowns(const Tearer *tearer, PetscInt order[])
{
  PetscReal *keys;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(tearer->count, &keys));
  for (int u = 0; u < tearer->count; u++) {
    order[u] = u;
    keys[u]  = (PetscReal)u / tearer->count; /* breaks ties, so that the order does not depend on the sort */
    for (int k = tearer->last_use[u]; k >= 0; k = tearer->next[k])
      keys[u] -= tearer->entries[k].is_linear ? 1 : NONLINEAR_WEIGHT;
  }
  PetscCall(PetscSortRealWithArrayInt(tearer->count, keys, order));
  PetscCall(PetscFree(keys));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemTear(const System *system, Part part, Assignment steps[], int *nsteps)
{
  const int *first = system->model->first, n = part.count;
  Tearer     tearer  = {.count = n};
  int        entries = 0;
  PetscInt  *order, k, key;
  double    *gradient;

  PetscFunctionBeginUser;
  for (int e = 0; e < n; e++) {
    const int row = Unknown(system, part, e)->function.row;

    entries += first[row + 1] - first[row];
  }
  PetscCall(PetscCalloc6(entries, &tearer.entries, n + 1, &tearer.first, n, &tearer.last_use, entries, &tearer.next, n,
                         &tearer.nopen, n, &tearer.known));
  PetscCall(PetscMalloc2(n, &order, entries, &gradient));
  PetscCall(PetscHeapCreate(n + 1, &tearer.ready));
  ListEntries(system, part, &tearer, gradient);
  PetscCall(RankUnknowns(&tearer, order));
  for (int e = 0; e < n; e++) PetscCall(Offer(&tearer, e));
  *nsteps = 0;
  for (int torn = 0; torn < n;) {
    PetscCall(PetscHeapPop(tearer.ready, &k, &key));
    if (k >= 0 && !tearer.known[tearer.entries[k].unknown])
      steps[(*nsteps)++] = (Assignment){part.variables[tearer.entries[k].unknown],
                                        Unknown(system, part, tearer.entries[k].equation)->function};
    PetscCall(Settle(&tearer, k >= 0 ? tearer.entries[k].unknown : (int)order[torn++]));
  }
  PetscCall(PetscHeapDestroy(&tearer.ready));
  PetscCall(PetscFree2(order, gradient));
  PetscCall(PetscFree6(tearer.entries, tearer.first, tearer.last_use, tearer.next, tearer.nopen, tearer.known));
  PetscFunctionReturn(PETSC_SUCCESS);
}
