/* Decides on rank 0 which rank gets each branch and junction of the folded model, and in what order */
#include "part.h"

/* The order of a rank's branches */
enum {
  GROUP_REGULATORS,
  GROUP_CHAINS,
  GROUP_OTHERS,
  NGROUPS
};

/* Lists 0 to n - 1 by rising key, equal keys in their own order */
static PetscErrorCode OrderByKey(PetscInt n, const PetscInt keys[], PetscInt nkeys, PetscInt order[])
{
  PetscInt *next;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(nkeys + 1, &next));
  for (PetscInt i = 0; i < n; i++) next[keys[i] + 1]++;
  for (PetscInt k = 0; k < nkeys; k++) next[k + 1] += next[k];
  for (PetscInt i = 0; i < n; i++) order[next[keys[i]]++] = i;
  PetscCall(PetscFree(next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives by junction of the core its owner, and its place in the order */
static PetscErrorCode PlanJunctions(const Core *core, PetscMPIInt size, PetscInt owner[], PetscInt place[], Plan *plan)
{
  const PetscInt n = core->graph.njunctions;
  PetscInt      *key;
  PetscBool     *star;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc2(n, &star, n, &key));
  PetscCall(ModelPartition(&core->graph, size, owner));
  PetscCall(ModelChooseStars(&core->graph, owner, star));
  for (PetscInt j = 0; j < n; j++) {
    key[j] = 2 * owner[j] + star[j];
    plan->counts[owner[j]].njunctions++;
    plan->counts[owner[j]].nkept += !star[j];
  }
  PetscCall(OrderByKey(n, key, 2 * (PetscInt)size, plan->junction_order));
  for (PetscInt i = 0; i < n; i++) {
    place[plan->junction_order[i]] = i;
    plan->junction_order[i]        = core->junctions[plan->junction_order[i]];
  }
  PetscCall(PetscFree2(star, key));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ListSegments(const Model *model, const Core *core, PetscInt chain, Plan *plan)
{
  plan->segment_order[plan->nsegments++] = core->branches[chain];
  for (PetscInt t = core->first_twig[chain]; t < core->first_twig[chain + 1]; t++) {
    plan->segment_order[plan->nsegments++] = model->twigs[t].link;
  }
}

static PetscErrorCode PlanBranches(const Model *model, const Core *core, PetscMPIInt size, const PetscInt owner[],
                                   const PetscInt place[], Plan *plan)
{
  const PetscInt n = core->graph.njunctions, nbranches = core->graph.nbranches;
  PetscInt      *key;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(nbranches, &key));
  for (PetscInt b = 0; b < nbranches; b++) {
    const PetscInt from = core->graph.routes[b].from, to = core->graph.routes[b].to;
    const PetscInt rank = from < n ? owner[from] : to < n ? owner[to] : 0;
    const int group = b < core->nchains ? GROUP_CHAINS : IsRegulator(&core->graph, b) ? GROUP_REGULATORS : GROUP_OTHERS;
    const PetscInt length = group == GROUP_CHAINS ? 1 + core->first_twig[b + 1] - core->first_twig[b] : 0;

    key[b]                           = NGROUPS * rank + group;
    plan->ends[core->branches[b]]    = (Ends){from < n ? place[from] : n - 1 - from, to < n ? place[to] : n - 1 - to};
    plan->lengths[core->branches[b]] = length;
    plan->counts[rank].nbranches++;
    plan->counts[rank].nregulators += group == GROUP_REGULATORS;
    plan->counts[rank].nchains += group == GROUP_CHAINS;
    plan->counts[rank].nsegments += length;
  }
  PetscCall(OrderByKey(nbranches, key, NGROUPS * (PetscInt)size, plan->branch_order));
  for (PetscInt i = 0; i < nbranches; i++) {
    if (plan->branch_order[i] < core->nchains) ListSegments(model, core, plan->branch_order[i], plan);
    plan->branch_order[i] = core->branches[plan->branch_order[i]];
  }
  PetscCall(PetscFree(key));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlanCreate(const Model *model, PetscMPIInt size, Plan *plan)
{
  const PetscInt n = model->njunctions, nbranches = model->nbranches;
  Core           core;
  PetscInt      *owner, *place;

  PetscFunctionBeginUser;
  PetscCall(CoreCreate(model, &core));
  PetscCall(PetscCalloc6(size, &plan->counts, nbranches, &plan->branch_order, n, &plan->junction_order, nbranches,
                         &plan->segment_order, nbranches, &plan->ends, nbranches, &plan->lengths));
  PetscCall(PetscMalloc2(n, &owner, n, &place));
  PetscCall(PlanJunctions(&core, size, owner, place, plan));
  PetscCall(PlanBranches(model, &core, size, owner, place, plan));
  PetscCall(PetscFree2(owner, place));
  PetscCall(CoreDestroy(&core));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlanDestroy(Plan *plan)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree6(plan->counts, plan->branch_order, plan->junction_order, plan->segment_order, plan->ends,
                       plan->lengths));
  PetscFunctionReturn(PETSC_SUCCESS);
}
