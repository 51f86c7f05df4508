/* The solution in the network's terms, and a check of it that knows nothing of the solver, of the unknowns that it is
   given or of the branches that it is spared */
#include "model.h"

/* The check is looser than the solver's own test, so that it fails only what is wrong */
#define CHECK_FACTOR 10

/* By how much the drop in head along branch b falls short of its loss at the flow q */
static PetscReal Shortfall(const Model *model, const PetscReal head[], PetscInt b, PetscReal q, PetscReal *slope)
{
  const Route *route = &model->routes[b];

  return LawLoss(&BranchAt(model, b)->law, model->network->curves, q, slope) - (head[route->from] - head[route->to]);
}

static inline PetscReal SeepageAt(const Model *model, const PetscReal head[], PetscInt b)
{
  if (!Seeps(BranchAt(model, b))) return 0;
  return Seepage(BranchAt(model, b), head[model->routes[b].from] - head[model->routes[b].to]);
}

/* One that passes nothing may still hold its setting, or stand open, if nothing is drawn behind it */
static LinkStatus StatusOfIdleRegulator(const Model *model, PetscInt k)
{
  const Branch   *branch = BranchAt(model, k);
  const PetscReal from = model->head[model->routes[k].from], to = model->head[model->routes[k].to];
  const PetscReal excess = branch->holds == HOLDS_END ? to - branch->target : branch->target - from;

  if (excess > HEAD_TOLERANCE || from < to - HEAD_TOLERANCE) return STATUS_CLOSED;
  return from > to + HEAD_TOLERANCE ? STATUS_ACTIVE : STATUS_OPEN;
}

static LinkStatus StatusOfLink(const Model *model, const Conditions *conditions, PetscInt k, PetscReal flow)
{
  const Branch  *branch = BranchAt(model, k);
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

PetscErrorCode ModelGetSolution(const Model *model, const Conditions *conditions, Solution *solution)
{
  const Network *network = model->network;
  const PetscInt n       = model->njunctions;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < network->nnodes; i++) {
    solution->head[i]         = model->head[i];
    solution->outflow[i]      = i < n ? ServedDemand(&model->junctions[i]) : 0;
    solution->unserved[i]     = i < n ? conditions->demand[i] - solution->outflow[i] : 0;
    solution->undetermined[i] = model->undetermined[i];
  }
  for (PetscInt b = 0; b < model->nbranches; b++) {
    const Route    *route = &model->routes[b];
    const PetscReal q     = IsClosed(BranchAt(model, b)) ? 0 : model->flow[b] + SeepageAt(model, model->head, b);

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
  PetscCall(UpdateCopies(network->junction_sf, MPIU_REAL, solution->outflow));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest error in a link or in a junction */
typedef struct {
  PetscReal error;
  PetscInt  index;
} Worst;

/* A NaN counts as infinite */
static inline void NoteError(Worst *worst, PetscReal error, PetscInt index)
{
  if (!(error <= worst->error)) *worst = (Worst){PetscIsNanReal(error) ? (PetscReal)INFINITY : error, index};
}

/* In feet, by how much a link at the flow q breaks its law. Where the law is steep, q may be off by its tolerance. */
static PetscReal LawError(const Model *model, const PetscReal head[], PetscInt b, PetscReal q)
{
  const Branch *branch = BranchAt(model, b);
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

static PetscErrorCode FindWorst(const Model *model, const Conditions *conditions, const Solution *solution, Worst *link,
                                Worst *junction)
{
  const Network *network = model->network;
  PetscReal     *imbalance;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(network->nnodes, &imbalance));
  PetscCall(PetscArraycpy(imbalance, solution->outflow, network->nnodes));
  for (PetscInt b = 0; b < model->nbranches && model->routes[b].role <= ROLE_RETURN; b++) {
    const PetscInt  k = model->routes[b].element;
    const PetscReal q = solution->flow[k], forward = PetscMax(q, BranchAt(model, k)->lower);

    NoteError(link, LawError(model, solution->head, b, b == k ? forward : forward - q), k);
    if (b == k) {
      const PetscReal passed = IsClosed(BranchAt(model, k)) ? SeepageAt(model, solution->head, k) : q;

      imbalance[model->routes[k].from] += passed;
      imbalance[model->routes[k].to] -= passed;
    }
  }
  for (PetscInt j = 0; j < model->njunctions; j++) {
    if (!OwnsNode(network, j)) continue;
    NoteError(junction, PetscAbsReal(imbalance[j]), j);
    NoteError(junction, OutflowError(network, conditions, solution, j), j);
  }
  PetscCall(PetscFree(imbalance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A law that is broken comes before any balance */
static PetscErrorCode NameWorst(const Network *network, const Worst *link, const Worst *junction, Outcome *outcome)
{
  const Units *units   = &network->units;
  Remarks      remarks = {.most = 1};

  PetscFunctionBeginUser;
  if (link->error > CHECK_FACTOR * HEAD_TOLERANCE) {
    PetscCall(RemarksAdd(&remarks, -link->error, 0, network->links[link->index].number, 0,
                         "link %s is %g %s off its law", network->links[link->index].id,
                         (double)(link->error * units->length), units->length_name));
  } else if (outcome->head_error <= CHECK_FACTOR * HEAD_TOLERANCE && junction->error > 0) {
    PetscCall(RemarksAdd(&remarks, -junction->error, 0, network->nodes[junction->index].number, 0,
                         "junction %s is %g %s out of balance", network->nodes[junction->index].id,
                         (double)(junction->error * units->flow), units->flow_name));
  }
  PetscCall(RemarksMerge(network->comm, &remarks));
  PetscCall(PetscStrncpy(outcome->diagnosis, remarks.list->text, sizeof(outcome->diagnosis)));
  PetscCall(RemarksReset(&remarks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the errors of the outcome and whether it is solved, and if not says where the worst error is */
PetscErrorCode ModelCheck(const Model *model, const Conditions *conditions, const Solution *solution, Outcome *outcome)
{
  Worst     link = {0, NONE}, junction = {0, NONE};
  PetscReal errors[2];

  PetscFunctionBeginUser;
  PetscCall(FindWorst(model, conditions, solution, &link, &junction));
  errors[0] = link.error;
  errors[1] = junction.error;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, errors, 2, MPIU_REAL, MPI_MAX, model->network->comm));
  outcome->head_error = errors[0];
  outcome->flow_error = errors[1];
  outcome->solved =
      (PetscBool)(errors[0] <= CHECK_FACTOR * HEAD_TOLERANCE && errors[1] <= CHECK_FACTOR * FLOW_TOLERANCE);
  if (!outcome->solved) PetscCall(NameWorst(model->network, &link, &junction, outcome));
  PetscFunctionReturn(PETSC_SUCCESS);
}
