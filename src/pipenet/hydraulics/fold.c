/* Spares the solver the junctions of trees and chains, which are most of a real network. This is exact.

   The flows in a tree follow from its demands, and those in a chain from the flow in its first link, which stands for
   the whole chain. The rest of a chain hangs from its far end like a tree. */
#include "../operations.h"
#include "model.h"

#define UNFOLDABLE PETSC_MAX_INT /* in place of a degree */
#define LOOKAHEAD  8             /* twigs; their branches lie scattered, and take as long to fetch as to use */

/* What is left of the graph while it is being folded */
typedef struct {
  PetscInt  *degree; /* by junction; 0 once it is folded */
  PetscBool *gone;   /* by branch */
} Remains;

/* Only links within a rank that always pass any flow either way, by a law that never changes, can be folded */
static PetscErrorCode FindDegrees(const Model *model, PetscInt degree[])
{
  const Network    *network    = model->network;
  const Operations *operations = network->operations;
  PetscBool        *plain;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(model->nbranches, &plain));
  for (PetscInt k = 0; k < network->nlinks && network->edits != EDITS_ALL; k++) {
    const Link *link = &network->links[k];

    plain[k] = (PetscBool)(IsFoldable(link) && PetscMax(link->from, link->to) < FirstPort(network) &&
                           OwnsNode(network, link->from) && OwnsNode(network, link->to));
  }
  for (PetscInt c = 0; c < operations->ncontrols; c++) plain[operations->controls[c].action.link] = PETSC_FALSE;
  for (PetscInt a = 0; a < operations->nactions; a++) plain[operations->actions[a].link] = PETSC_FALSE;
  for (PetscInt j = 0; j < model->njunctions; j++) {
    degree[j] = model->first[j + 1] > model->first[j] ? model->first[j + 1] - model->first[j] : UNFOLDABLE;
    for (PetscInt e = model->first[j]; e < model->first[j + 1]; e++) {
      if (!plain[model->neighbors[e].branch]) degree[j] = UNFOLDABLE;
    }
  }
  PetscCall(PetscFree(plain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Hangs junction j from its one remaining link, other than the first of its chain. Returns the parent. */
static PetscInt Hang(Model *model, Remains *remains, PetscInt j, PetscInt chain)
{
  const Neighbor *next = &model->neighbors[model->first[j]];

  while (remains->gone[next->branch] || next->branch == chain) next++;
  remains->gone[next->branch]   = PETSC_TRUE;
  remains->degree[j]            = 0;
  model->twigs[model->ntwigs++] = (Twig){j, next->node, next->branch, chain};
  return next->node;
}

static void FoldTrees(Model *model, Remains *remains)
{
  PetscInt *degree = remains->degree;

  for (PetscInt leaf = 0; leaf < model->njunctions; leaf++) {
    for (PetscInt j = leaf; degree[j] == 1;) {
      j = Hang(model, remains, j, NONE);
      if (degree[j] != UNFOLDABLE && --degree[j] == 0) degree[j] = UNFOLDABLE; /* the last of an island */
    }
  }
}

static PetscBool Adjoins(const Model *model, const Remains *remains, PetscInt j, PetscInt other, PetscInt but)
{
  for (PetscInt e = model->first[j]; e < model->first[j + 1]; e++) {
    const Neighbor *next = &model->neighbors[e];

    if (next->node == other && next->branch != but && !remains->gone[next->branch]) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

/* A chain that would come back to its start keeps its last junction */
static void FoldChainsFrom(Model *model, Remains *remains, PetscInt start)
{
  for (PetscInt e = model->first[start]; e < model->first[start + 1]; e++) {
    const PetscInt chain = model->neighbors[e].branch;
    PetscInt       j     = model->neighbors[e].node;

    if (remains->gone[chain] || j >= model->njunctions) continue;
    while (remains->degree[j] == 2) {
      if (Adjoins(model, remains, j, start, chain)) remains->degree[j] = UNFOLDABLE;
      else j = Hang(model, remains, j, chain);
    }
  }
}

PetscErrorCode ModelFold(Model *model)
{
  const PetscInt n = model->njunctions;
  Remains        remains;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(n, &model->twigs));
  PetscCall(PetscCalloc2(n, &model->load, model->nbranches, &model->withdrawn));
  PetscCall(PetscCalloc2(n, &remains.degree, model->nbranches, &remains.gone));
  PetscCall(FindDegrees(model, remains.degree));
  FoldTrees(model, &remains);
  for (PetscInt j = 0; j < n; j++) {
    if (remains.degree[j] > 2) FoldChainsFrom(model, &remains, j);
  }
  PetscCall(PetscFree2(remains.degree, remains.gone));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Hands the demands of the folded junctions on to those that remain */
void ModelFindLoads(Model *model)
{
  for (PetscInt j = 0; j < model->njunctions; j++) model->load[j] = ServedDemand(&model->junctions[j]);
  for (const Twig *twig = model->twigs; twig < model->twigs + model->ntwigs; twig++) {
    model->withdrawn[twig->link] = model->load[twig->junction];
    model->load[twig->parent] += model->load[twig->junction];
  }
}

/* Completes the solver's flows and heads. The flow that it found for a chain runs towards the chain's far end. */
void ModelUnfold(Model *model)
{
  for (PetscInt t = model->ntwigs - 1; t >= 0; t--) {
    const Twig     *twig    = &model->twigs[t];
    const PetscReal through = twig->chain == NONE ? 0 : model->flow[twig->chain];
    const PetscReal q       = model->withdrawn[twig->link] - through;
    PetscReal       slope;

    if (t >= LOOKAHEAD) {
      const Law *ahead = &BranchAt(model, twig[-LOOKAHEAD].link)->law;

      __builtin_prefetch(ahead);
      __builtin_prefetch(ahead + 1); /* it may straddle two lines of the cache */
    }
    model->flow[twig->link] = model->routes[twig->link].to == twig->junction ? q : -q;
    model->head[twig->junction] =
        model->head[twig->parent] - LawLoss(&BranchAt(model, twig->link)->law, NULL, q, &slope);
    if (twig->chain != NONE && model->routes[twig->chain].from == twig->junction) model->flow[twig->chain] = -through;
  }
}
