#include "operations.h"

const char *const LinkTypeNames[]   = {"pipe", "check valve", "pump", "PRV", "PSV", "FCV", "TCV", "PBV", "GPV", "PCV"};
const char *const LinkStatusNames[] = {"closed", "open", "active"};

PetscErrorCode NetworkDestroy(Network **network)
{
  Network *const n = *network;

  PetscFunctionBeginUser;
  if (!n) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt p = 0; p < n->npatterns; p++) PetscCall(PetscFree(n->patterns[p].factors));
  for (PetscInt c = 0; c < n->ncurves; c++) PetscCall(PetscFree2(n->curves[c].x, n->curves[c].y));
  if (n->operations)
    PetscCall(
        PetscFree4(n->operations->controls, n->operations->rules, n->operations->premises, n->operations->actions));
  if (n->map) {
    PetscCall(PetscFree3(n->map->nodes, n->map->placed, n->map->first_vertex));
    PetscCall(PetscFree(n->map->vertices));
  }
  PetscCall(PetscFree5(n->nodes, n->sources, n->links, n->pumps, n->demands));
  PetscCall(PetscFree2(n->patterns, n->curves));
  PetscCall(PetscFree(n->operations));
  PetscCall(PetscFree(n->map));
  PetscCall(PetscFree(n->title));
  PetscCall(PetscFree(n->text));
  PetscCall(PetscFree(*network));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal NodePressure(const Network *network, const Solution *solution, PetscInt node)
{
  return (solution->head[node] - network->nodes[node].elevation) * network->units.pressure;
}

/* Unsigned, and 0 in a pump, which has no diameter */
PetscReal LinkVelocity(const Network *network, const Solution *solution, PetscInt link)
{
  const PetscReal area = PETSC_PI * PetscSqr(network->links[link].diameter) / 4;

  return area > 0 ? PetscAbsReal(solution->flow[link]) / area * network->units.length : 0;
}

/* As EPANET's toolkit gives it: over the whole link, unsigned, but negative in a pump that lifts and 0 if closed */
PetscReal LinkHeadloss(const Network *network, const Solution *solution, PetscInt link)
{
  const Link     *l    = &network->links[link];
  const PetscReal drop = (solution->head[l->from] - solution->head[l->to]) * network->units.length;

  if (solution->status[link] == STATUS_CLOSED) return 0;
  return l->type == LINK_PUMP ? drop : PetscAbsReal(drop);
}

TimeText FormatTime(Seconds time)
{
  TimeText result;

  (void)snprintf(result.text, sizeof(result.text), "%lld:%02d:%02d", (long long)(time / HOUR), (int)(time / 60 % 60),
                 (int)(time % 60));
  return result;
}
