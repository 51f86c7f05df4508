/* Lists what is left for this rank's solver when trees and chains are folded, in the order of its unknowns */
#include "part.h"

/* The order of the branches */
typedef enum {
  GROUP_REGULATORS,
  GROUP_CHAINS,
  GROUP_OTHERS,
  GROUP_SPARED, /* folded, or another rank's */
  NGROUPS
} Group;

/* Gives by branch its group, and counts the groups */
static void FindGroups(const Model *model, unsigned char group[], PetscInt counts[])
{
  for (PetscInt b = 0; b < model->nbranches; b++)
    group[b] = !OwnsBranch(model, b) ? GROUP_SPARED : IsRegulator(model, b) ? GROUP_REGULATORS : GROUP_OTHERS;
  for (const Twig *twig = model->twigs; twig < model->twigs + model->ntwigs; twig++) {
    group[twig->link] = GROUP_SPARED;
    if (twig->chain != NONE) group[twig->chain] = GROUP_CHAINS;
  }
  for (PetscInt b = 0; b < model->nbranches; b++) counts[group[b]]++;
}

/* Their ends are still the model's nodes */
static void ListChains(Model *model, Part *part)
{
  PetscInt c = NONE, s = 0;

  for (const Twig *twig = model->twigs; twig < model->twigs + model->ntwigs; twig++) {
    const PetscInt chain = twig->chain;

    if (chain == NONE) continue;
    if (c == NONE || chain != twig[-1].chain) {
      const PetscInt b = part->nregulators + ++c;

      model->place[chain]      = b;
      part->branch_order[b]    = chain;
      part->ends[b].from       = model->routes[chain].from + model->routes[chain].to - twig->junction;
      part->segment_order[s++] = chain;
    }
    part->ends[part->nregulators + c].to = twig->parent;
    part->segment_order[s++]             = twig->link;
    part->first_segment[c + 1]           = s;
  }
}

static PetscErrorCode PlanBranches(Model *model, Part *part)
{
  PetscInt       counts[NGROUPS] = {0}, next[NGROUPS] = {0};
  unsigned char *group;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(model->nbranches, &group));
  FindGroups(model, group, counts);
  for (int g = 1; g < NGROUPS; g++) next[g] = next[g - 1] + counts[g - 1];
  part->nbranches   = next[GROUP_SPARED];
  part->nregulators = counts[GROUP_REGULATORS];
  part->nsegments = part->nchains = counts[GROUP_CHAINS];
  for (PetscInt t = 0; t < model->ntwigs; t++) part->nsegments += model->twigs[t].chain != NONE;
  PetscCall(PetscCalloc4(part->nbranches, &part->branch_order, part->nbranches, &part->ends, part->nsegments,
                         &part->segment_order, part->nchains + 1, &part->first_segment));
  for (PetscInt b = 0; b < model->nbranches; b++) {
    const PetscInt place = model->place[b] = next[group[b]]++;

    if (group[b] == GROUP_SPARED) continue;
    part->branch_order[place] = b;
    part->ends[place]         = (Ends){model->routes[b].from, model->routes[b].to};
  }
  ListChains(model, part);
  PetscCall(PetscFree(group));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The copies of junctions at which this rank's branches end. Takes by junction its place on its owner, and gives them
   their places here. */
static PetscErrorCode PlanGhosts(const Model *model, PetscInt place[], Part *part)
{
  const Network *network = model->network;
  PetscInt      *ghosts;
  PetscSFNode   *originals;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(part->nbranches, &ghosts));
  for (PetscInt b = 0; b < part->nbranches; b++) { /* where a branch starts is never a ghost */
    const PetscInt to = part->ends[b].to;

    if (to < model->njunctions && !OwnsNode(network, to)) ghosts[part->nghosts++] = to;
  }
  PetscCall(PetscSortRemoveDupsInt(&part->nghosts, ghosts));
  PetscCall(PetscMalloc1(part->nghosts, &originals));
  for (PetscInt g = 0; g < part->nghosts; g++) {
    originals[g]     = (PetscSFNode){network->nodes[ghosts[g]].owner, place[ghosts[g]]};
    place[ghosts[g]] = part->njunctions + g;
  }
  PetscCall(PetscSFCreate(part->comm, &part->ghost_sf));
  PetscCall(PetscSFSetGraph(part->ghost_sf, part->njunctions, part->nghosts, NULL, PETSC_OWN_POINTER, originals,
                            PETSC_OWN_POINTER));
  PetscCall(PetscFree(ghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlanNodes(const Model *model, Part *part)
{
  const Network *network = model->network;
  const PetscInt n       = model->njunctions;
  PetscInt      *place;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(network->nnodes + 1, &place));
  PetscCall(PetscMalloc1(n - model->ntwigs, &part->junction_order));
  for (PetscInt t = 0; t < model->ntwigs; t++) place[model->twigs[t].junction] = NONE;
  for (PetscInt j = 0; j < n; j++) {
    if (place[j] != NONE && OwnsNode(network, j)) part->junction_order[place[j] = part->njunctions++] = j;
  }
  PetscCall(UpdateCopies(network->junction_sf, MPIU_INT, place));
  PetscCall(PlanGhosts(model, place, part));
  for (PetscInt i = n; i <= network->nnodes; i++) place[i] = part->njunctions + part->nghosts + i - n;
  for (PetscInt b = 0; b < part->nbranches; b++)
    part->ends[b] = (Ends){place[part->ends[b].from], place[part->ends[b].to]};
  PetscCall(PetscFree(place));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Gives the part its counts, orders, ends and ghosts, and the model the places of its branches. */
PetscErrorCode PartPlan(Model *model, Part *part)
{
  PetscFunctionBeginUser;
  PetscCall(PlanBranches(model, part));
  PetscCall(PlanNodes(model, part));
  PetscFunctionReturn(PETSC_SUCCESS);
}
