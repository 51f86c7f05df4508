#include "operations.h"

const char *const LinkTypeNames[]   = {"pipe", "check valve", "pump", "PRV", "PSV", "FCV", "TCV", "PBV", "GPV", "PCV"};
const char *const LinkStatusNames[] = {"closed", "open", "active"};

static PetscErrorCode OperationsDestroy(Operations **operations)
{
  Operations *const o = *operations;

  PetscFunctionBeginUser;
  if (!o) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt c = 0; c < o->ncontrols; c++) PetscCall(PetscFree(o->controls[c].name));
  for (PetscInt r = 0; r < o->nrules; r++) PetscCall(PetscFree(o->rules[r].name));
  PetscCall(PetscFree4(o->controls, o->rules, o->premises, o->actions));
  PetscCall(PetscFree(*operations));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NetworkDestroy(Network **network)
{
  Network *const n = *network;

  PetscFunctionBeginUser;
  if (!n) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt p = 0; p < n->npatterns; p++) PetscCall(PetscFree(n->patterns[p].factors));
  for (PetscInt c = 0; c < n->ncurves; c++) PetscCall(PetscFree2(n->curves[c].x, n->curves[c].y));
  PetscCall(OperationsDestroy(&n->operations));
  PetscCall(NetworkDisconnect(n));
  PetscCall(NetworkDestroy(&n->whole));
  if (n->map) {
    PetscCall(PetscFree3(n->map->nodes, n->map->placed, n->map->first_vertex));
    PetscCall(PetscFree(n->map->vertices));
  }
  PetscCall(PetscFree5(n->nodes, n->sources, n->links, n->pumps, n->demands));
  PetscCall(PetscFree2(n->patterns, n->curves));
  PetscCall(PetscFree(n->map));
  PetscCall(PetscFree(n->title));
  PetscCall(PetscFree(n->text));
  PetscCall(PetscFree(*network));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ConditionsSetUp(const Network *network, Conditions *c)
{
  const PetscInt nsources = network->nsources, nlinks = network->nlinks;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc7(network->njunctions, &c->demand, nsources, &c->source_head, nsources, &c->full, nsources,
                         &c->empty, nsources, &c->hovering, nlinks, &c->status, nlinks, &c->setting));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ConditionsReset(Conditions *c)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree7(c->demand, c->source_head, c->full, c->empty, c->hovering, c->status, c->setting));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolutionSetUp(const Network *network, Solution *s)
{
  const PetscInt nnodes = network->nnodes, nlinks = network->nlinks;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc7(nnodes, &s->head, nnodes, &s->outflow, nnodes, &s->unserved, nnodes, &s->undetermined, nnodes,
                         &s->starved, nlinks, &s->flow, nlinks, &s->status));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolutionReset(Solution *s)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree7(s->head, s->outflow, s->unserved, s->undetermined, s->starved, s->flow, s->status));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal InterpolateWithin(PetscInt n, const PetscReal from[], const PetscReal to[], PetscReal value)
{
  PetscInt k = 1;

  if (value <= from[0]) return to[0];
  if (!(value <= from[n - 1])) return to[n - 1];
  while (from[k] < value) k++;
  return to[k] - (from[k] - value) * (to[k] - to[k - 1]) / (from[k] - from[k - 1]);
}

PetscReal TankVolume(const Network *network, PetscInt tank, PetscReal head)
{
  const Source   *source = &network->sources[tank];
  const PetscReal level  = head - network->nodes[network->njunctions + tank].elevation;
  const Curve    *curve;

  if (source->curve == NONE) return source->area * level;
  curve = &network->curves[source->curve];
  return InterpolateWithin(curve->n, curve->x, curve->y, level);
}

PetscReal SettingScale(const Network *network, LinkType type)
{
  if (type == LINK_PRV || type == LINK_PSV || type == LINK_PBV) return network->units.pressure;
  if (type == LINK_FCV) return network->units.flow;
  return type == LINK_PCV ? 100 : 1;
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

  if (solution->status[link] == STATUS_CLOSED || (solution->starved[l->to] && solution->flow[link] == 0)) return 0;
  return l->type == LINK_PUMP ? drop : PetscAbsReal(drop);
}

TimeText FormatTime(Seconds time)
{
  TimeText result;

  (void)snprintf(result.text, sizeof(result.text), "%lld:%02d:%02d", (long long)(time / HOUR), (int)(time / 60 % 60),
                 (int)(time % 60));
  return result;
}
