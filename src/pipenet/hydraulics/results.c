/* The solution in the network's terms, and a check of it that knows nothing of the solver, of the unknowns that it is
   given or of the branches that it is spared */
#include "model.h"

/* The check is looser than the solver's own test, so that it fails only what is wrong */
#define CHECK_FACTOR 10

/* By how much the drop in head along branch b falls short of its loss at the flow q */
static PetscReal Shortfall(const Model *model, const PetscReal head[], PetscInt b, PetscReal q, PetscReal *slope)
{
  const Route *route = &model->routes[b];

  return LawLoss(&model->branches[b].law, model->network->curves, q, slope) - (head[route->from] - head[route->to]);
}

static inline PetscReal SeepageAt(const Model *model, const PetscReal head[], PetscInt b)
{
  if (!Seeps(&model->branches[b])) return 0;
  return Seepage(&model->branches[b], head[model->routes[b].from] - head[model->routes[b].to]);
}

/* One that passes nothing may still hold its setting, or stand open, if nothing is drawn behind it */
static LinkStatus StatusOfIdleRegulator(const Model *model, PetscInt k)
{
  const Branch   *branch = &model->branches[k];
  const PetscReal from = model->head[model->routes[k].from], to = model->head[model->routes[k].to];
  const PetscReal excess = branch->holds == HOLDS_END ? to - branch->target : branch->target - from;

  if (excess > HEAD_TOLERANCE || from < to - HEAD_TOLERANCE) return STATUS_CLOSED;
  return from > to + HEAD_TOLERANCE ? STATUS_ACTIVE : STATUS_OPEN;
}

static LinkStatus StatusOfLink(const Model *model, const Conditions *conditions, PetscInt k, PetscReal flow)
{
  const Branch  *branch = &model->branches[k];
  const LinkType type   = model->network->links[k].type;
  PetscReal      slope;

  if (flow == 0 && (branch->lower == 0 || branch->upper == 0)) {
    const PetscReal shortfall = Shortfall(model, model->head, k, 0, &slope);

    if (IsClosed(branch) || branch->law.kind == LAW_CONSTANT_POWER) return STATUS_CLOSED;
    if (branch->holds) return StatusOfIdleRegulator(model, k);
    if (type == LINK_FCV && conditions->setting[k] == 0 && shortfall < 0) return conditions->status[k];
    /* A GPV is open while the drop along it is too small to move water either way */
    if (type == LINK_GPV && shortfall >= 0 && shortfall <= 2 * branch->law.offset) return STATUS_OPEN;
    if (PetscAbsReal(shortfall) > HEAD_TOLERANCE) return STATUS_CLOSED;
  }
  if (branch->holds) return ModelThrottling(model, k) > HEAD_TOLERANCE ? STATUS_ACTIVE : STATUS_OPEN;
  if (type == LINK_FCV) return flow >= branch->upper ? STATUS_ACTIVE : STATUS_OPEN;
  return conditions->status[k];
}

void ModelGetSolution(const Model *model, const Conditions *conditions, Solution *solution)
{
  const Network *network = model->network;
  const PetscInt n       = model->njunctions;

  for (PetscInt i = 0; i < network->nnodes; i++) {
    solution->head[i]         = model->head[i];
    solution->outflow[i]      = i < n ? ServedDemand(&model->junctions[i]) : 0;
    solution->unserved[i]     = i < n ? conditions->demand[i] - solution->outflow[i] : 0;
    solution->undetermined[i] = model->undetermined[i];
  }
  for (PetscInt b = 0; b < model->nbranches; b++) {
    const Route    *route = &model->routes[b];
    const PetscReal q     = IsClosed(&model->branches[b]) ? 0 : model->flow[b] + SeepageAt(model, model->head, b);

    if (route->role == ROLE_LINK) solution->flow[b] = q;
    else if (route->role == ROLE_RETURN) solution->flow[route->element] -= q;
    else solution->outflow[route->from] += q;
    if (route->role == ROLE_DEMAND) solution->unserved[route->from] -= q;
    if (route->from >= n) solution->outflow[route->from] -= q;
    if (route->to >= n && route->to < network->nnodes) solution->outflow[route->to] += q;
  }
  for (PetscInt k = 0; k < network->nlinks; k++) {
    solution->status[k] = StatusOfLink(model, conditions, k, solution->flow[k]);
  }
}

/* Like PetscMax(), but a NaN wins */
static PetscReal Worse(PetscReal error, PetscReal other)
{
  return other <= error || PetscIsNanReal(error) ? error : other;
}

/* In feet, by how much a link at the flow q breaks its law. Where the law is steep, q may be off by its tolerance. */
static PetscReal LawError(const Model *model, const PetscReal head[], PetscInt b, PetscReal q)
{
  const Branch *branch = &model->branches[b];
  const Route  *route  = &model->routes[b];
  PetscReal     slope, shortfall, error;

  if (q == 0 && (IsClosed(branch) || branch->law.kind == LAW_CONSTANT_POWER)) return 0;
  if (IsClosed(branch) || q < branch->lower || q > branch->upper + SeepageAt(model, head, b)) return PETSC_MAX_REAL;
  shortfall = LawStatedLoss(&branch->law, model->network->curves, q, &slope) - (head[route->from] - head[route->to]);
  /* No valve is quite without loss, and a flow of thousands of cfs shows that */
  if (slope == 0) shortfall = Shortfall(model, head, b, q, &slope);
  /* A regulator that passes water is wide open or on its setting, and beyond neither */
  if (branch->holds == HOLDS_END) shortfall = PetscMax(shortfall, head[route->to] - branch->target);
  if (branch->holds == HOLDS_START) shortfall = PetscMax(shortfall, branch->target - head[route->from]);
  if (shortfall > 0 && q - branch->lower <= FLOW_TOLERANCE) return 0;
  if (shortfall < 0 && branch->upper - q <= FLOW_TOLERANCE) return 0;
  error = PetscAbsReal(shortfall);
  return error > HEAD_TOLERANCE && error <= slope * FLOW_TOLERANCE ? 0 : error;
}

/* What a junction must give at the pressure p, from the laws as they are stated and not as they are inverted */
static inline PetscReal Outflow(const Physics *physics, const Node *node, PetscReal demand, PetscReal p)
{
  PetscReal outflow = demand;

  if (physics->pressure_driven && demand > 0) {
    const PetscReal share = (p - physics->min_pressure) / (physics->required_pressure - physics->min_pressure);

    if (share < 1) outflow = share > 0 ? demand * PetscPowReal(share, physics->pressure_exponent) : 0;
  }
  if (node->emitter > 0 && (p > 0 || physics->emitter_backflow)) {
    outflow += PetscSign(p) * node->emitter * PetscPowReal(PetscAbsReal(p), physics->emitter_exponent);
  }
  if (p > 0 && (node->leak_area > 0 || node->leak_expansion > 0)) {
    outflow += (node->leak_area + node->leak_expansion * p) * PetscSqrtReal(p);
  }
  return outflow;
}

/* In cfs, by how much junction j breaks its laws, where its head may be off by its tolerance */
static PetscReal OutflowError(const Network *network, const Conditions *conditions, const Solution *solution,
                              PetscInt j)
{
  const Node     *node = &network->nodes[j];
  const PetscReal p = solution->head[j] - node->elevation, outflow = solution->outflow[j];
  const PetscBool driven = (PetscBool)(network->physics.pressure_driven && conditions->demand[j] > 0);
  const PetscReal demand = conditions->demand[j] - (driven ? 0 : solution->unserved[j]);

  return PetscMax(Outflow(&network->physics, node, demand, p - CHECK_FACTOR * HEAD_TOLERANCE) - outflow,
                  outflow - Outflow(&network->physics, node, demand, p + CHECK_FACTOR * HEAD_TOLERANCE));
}

/* Sets the errors of the outcome and whether it is solved, and if not says where the worst error is */
PetscErrorCode ModelCheck(const Model *model, const Conditions *conditions, const Solution *solution, Outcome *outcome)
{
  const Network *network    = model->network;
  PetscInt       worst_link = 0, worst_junction = 0;
  PetscReal     *imbalance;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(network->nnodes, &imbalance));
  PetscCall(PetscArraycpy(imbalance, solution->outflow, network->nnodes));
  outcome->head_error = outcome->flow_error = 0;
  for (PetscInt b = 0; b < model->nbranches && model->routes[b].role <= ROLE_RETURN; b++) {
    const PetscInt  k = model->routes[b].element;
    const PetscReal q = solution->flow[k], forward = PetscMax(q, model->branches[k].lower);
    const PetscReal error = LawError(model, solution->head, b, b == k ? forward : forward - q);

    if (b == k) {
      const PetscReal passed = IsClosed(&model->branches[k]) ? SeepageAt(model, solution->head, k) : q;

      imbalance[model->routes[k].from] += passed;
      imbalance[model->routes[k].to] -= passed;
    }
    if (error > outcome->head_error) worst_link = k;
    outcome->head_error = Worse(outcome->head_error, error);
  }
  for (PetscInt j = 0; j < model->njunctions; j++) {
    const PetscReal error = Worse(PetscAbsReal(imbalance[j]), OutflowError(network, conditions, solution, j));

    if (error > outcome->flow_error) worst_junction = j;
    outcome->flow_error = Worse(outcome->flow_error, error);
  }
  PetscCall(PetscFree(imbalance));
  outcome->solved = PETSC_FALSE;
  if (!(outcome->head_error <= CHECK_FACTOR * HEAD_TOLERANCE)) {
    PetscCall(PetscSNPrintf(outcome->diagnosis, sizeof(outcome->diagnosis), "link %s is %g %s off its law",
                            network->links[worst_link].id, (double)(outcome->head_error * network->units.length),
                            network->units.length_name));
  } else if (!(outcome->flow_error <= CHECK_FACTOR * FLOW_TOLERANCE)) {
    PetscCall(PetscSNPrintf(outcome->diagnosis, sizeof(outcome->diagnosis), "junction %s is %g %s out of balance",
                            network->nodes[worst_junction].id, (double)(outcome->flow_error * network->units.flow),
                            network->units.flow_name));
  } else outcome->solved = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
