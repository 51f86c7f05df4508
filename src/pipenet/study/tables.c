/* Moves a study's values to and from the caller's tables */
#include "studyimpl.h"

#define MAX_MAGNITUDE 1e30 /* as in a file */

#define OfNode(row, i) nodes[(size_t)(row) * (size_t)network->nnodes + (size_t)(i)]
#define OfLink(row, k) links[(size_t)(row) * (size_t)network->nlinks + (size_t)(k)]

const char *StudyGetId(Study study, int of_link, int64_t index)
{
  return of_link ? study->network->links[index].id : study->network->nodes[index].id;
}

/* The type of a node is 0 for a junction, 1 for a reservoir and 2 for a tank */
void StudyGetFacts(Study study, double *nodes, double *links)
{
  const Network *network = study->network;

  for (PetscInt i = 0; i < network->nnodes; i++) {
    OfNode(STUDY_ELEVATION, i) = network->nodes[i].elevation * network->units.length;
    OfNode(STUDY_NODE_TYPE, i) = i < network->njunctions ? 0 : 1 + network->sources[i - network->njunctions].is_tank;
    OfNode(STUDY_X, i)         = network->map->placed[i] ? network->map->nodes[i].x : NAN;
    OfNode(STUDY_Y, i)         = network->map->placed[i] ? network->map->nodes[i].y : NAN;
  }
  for (PetscInt k = 0; k < network->nlinks; k++) {
    OfLink(STUDY_FROM, k)      = (double)network->links[k].from;
    OfLink(STUDY_TO, k)        = (double)network->links[k].to;
    OfLink(STUDY_LINK_TYPE, k) = network->links[k].type;
    OfLink(STUDY_LENGTH, k)    = network->links[k].length * network->units.length;
    OfLink(STUDY_DIAMETER, k)  = network->links[k].diameter * network->units.diameter;
  }
}

static PetscReal RoughnessScale(const Network *network)
{
  return network->physics.headloss == HEADLOSS_DARCY_WEISBACH ? 1000 * network->units.length : 1;
}

static PetscBool UsesSetting(const Link *link, LinkStatus status)
{
  return (PetscBool)(status == (link->type == LINK_PUMP ? STATUS_OPEN : STATUS_ACTIVE));
}

/* A link that does not use its setting at present is given the one that it would start with */
void StudyGetInputs(Study study, double *nodes, double *links)
{
  const Network    *network    = study->network;
  const Conditions *conditions = &study->period->conditions;
  const PetscInt    n          = network->njunctions;

  for (PetscInt i = 0; i < network->nnodes; i++) {
    OfNode(STUDY_DEMAND, i)      = i < n ? conditions->demand[i] * network->units.flow : 0;
    OfNode(STUDY_SOURCE_HEAD, i) = i < n ? NAN : conditions->source_head[i - n] * network->units.length;
  }
  for (PetscInt k = 0; k < network->nlinks; k++) {
    const Link     *link    = &network->links[k];
    const PetscReal initial = link->type == LINK_PUMP && link->initial_setting == 0 ? 1 : link->initial_setting;
    const PetscReal setting = UsesSetting(link, conditions->status[k]) ? conditions->setting[k] : initial;

    OfLink(STUDY_TOLD, k) = conditions->status[k];
    OfLink(STUDY_SETTING, k) =
        link->type < LINK_PUMP || link->type == LINK_GPV ? NAN : setting * SettingScale(network, link->type);
    OfLink(STUDY_ROUGHNESS, k) = link->type < LINK_PUMP ? link->roughness * RoughnessScale(network) : NAN;
  }
}

static PetscBool Refuse(Study study, const char quantity[], const char id[], double value, const char reason[])
{
  (void)snprintf(study->state.fault, sizeof(study->state.fault), "the %s of \"%s\" is %g, but %s", quantity, id, value,
                 reason);
  return PETSC_FALSE;
}

static PetscBool IsNumber(double value)
{
  return (PetscBool)(fabs(value) <= MAX_MAGNITUDE);
}

static void Allow(Network *network, Edits edits)
{
  network->edits = PetscMax(network->edits, edits);
}

/* Here and below, a value that has not changed is not converted, so that rounding does not change it */
static PetscBool TakeJunction(Study study, PetscInt j, double demand, double head)
{
  Network *const   network = study->network;
  PetscReal *const ours    = &study->period->conditions.demand[j];

  if (!isnan(head)) return Refuse(study, "source head", network->nodes[j].id, head, "a junction has none");
  if (demand == *ours * network->units.flow) return PETSC_TRUE;
  if (!IsNumber(demand)) return Refuse(study, "demand", network->nodes[j].id, demand, "it must be finite");
  study->period->system_demand += PetscMax(demand / network->units.flow, 0) - PetscMax(*ours, 0);
  *ours = demand / network->units.flow;
  Allow(network, EDITS_DEMANDS);
  return PETSC_TRUE;
}

static PetscBool TakeSource(Study study, PetscInt s, double demand, double head)
{
  const Network  *network = study->network;
  const Source   *source  = &network->sources[s];
  const char     *id      = network->nodes[network->njunctions + s].id;
  const PetscReal given   = head / network->units.length,
                  within  = PetscClipInterval(given, source->min_head, source->max_head);
  PetscReal *const ours   = &study->period->conditions.source_head[s];

  if (demand != 0) return Refuse(study, "demand", id, demand, "only junctions have one");
  if (head == *ours * network->units.length) return PETSC_TRUE;
  if (!IsNumber(head)) return Refuse(study, "source head", id, head, "it must be finite");
  if (!source->is_tank) *ours = given;
  else if (PetscAbsReal(given - within) <= PETSC_SQRT_MACHINE_EPSILON) TankSetLevel(study->period, s, within);
  else return Refuse(study, "source head", id, head, "that is outside the levels of the tank");
  return PETSC_TRUE;
}

static PetscBool TakeRoughness(Study study, Link *link, double roughness)
{
  Network *const  network = study->network;
  const PetscReal least   = network->physics.headloss == HEADLOSS_DARCY_WEISBACH ? 0 : 1 / MAX_MAGNITUDE;

  if (link->type >= LINK_PUMP || roughness == link->roughness * RoughnessScale(network)) return PETSC_TRUE;
  if (!IsNumber(roughness) || roughness < least)
    return Refuse(study, "roughness", link->id, roughness, "it must be finite and positive");
  link->roughness = roughness / RoughnessScale(network);
  network->revision++;
  Allow(network, EDITS_ALL);
  return PETSC_TRUE;
}

static PetscBool TakeAction(Study study, PetscInt k, double status, double setting)
{
  Network *const    network    = study->network;
  const Conditions *conditions = &study->period->conditions;
  const Link       *link       = &network->links[k];
  const PetscBool   is_signed = (PetscBool)(link->type > LINK_PUMP && link->type != LINK_TCV && link->type != LINK_PCV);
  const PetscReal   scale     = SettingScale(network, link->type);
  Action            action    = {.link = k};

  if (status != STATUS_CLOSED && status != STATUS_OPEN && status != STATUS_ACTIVE)
    return Refuse(study, "status", link->id, status, "it must be CLOSED, OPEN or ACTIVE");
  action.status = (LinkStatus)status;
  if (action.status == STATUS_ACTIVE && (link->type <= LINK_PUMP || link->type == LINK_GPV))
    return Refuse(study, "status", link->id, status, "only a valve with a setting can be ACTIVE");
  if (UsesSetting(link, action.status)) {
    if (!IsNumber(setting) || (setting < 0 && !is_signed))
      return Refuse(study, "setting", link->id, setting,
                    is_signed ? "it must be finite" : "it must be finite and not negative");
    action.setting = setting == conditions->setting[k] * scale ? conditions->setting[k] : setting / scale;
    if (link->type == LINK_PUMP && setting == 0) action.status = STATUS_CLOSED;
  }
  if (action.status == conditions->status[k] && action.setting == conditions->setting[k]) return PETSC_TRUE;
  (void)PeriodTakeAction(study->period, &action, NULL);
  if (IsFoldable(link)) Allow(network, EDITS_ALL);
  return PETSC_TRUE;
}

PetscBool StudyTakeInputs(Study study, const double nodes[], const double links[])
{
  const Network *network = study->network;
  PetscBool      valid   = PETSC_TRUE;

  for (PetscInt i = 0; i < network->nnodes && valid; i++) {
    const PetscInt s      = i - network->njunctions;
    const double   demand = OfNode(STUDY_DEMAND, i), head = OfNode(STUDY_SOURCE_HEAD, i);

    valid = s < 0 ? TakeJunction(study, i, demand, head) : TakeSource(study, s, demand, head);
  }
  for (PetscInt k = 0; k < network->nlinks && valid; k++) {
    valid = (PetscBool)(TakeRoughness(study, &network->links[k], OfLink(STUDY_ROUGHNESS, k)) &&
                        TakeAction(study, k, OfLink(STUDY_TOLD, k), OfLink(STUDY_SETTING, k)));
  }
  return valid;
}

void StudyGetResults(Study study, double *nodes, double *links)
{
  const Network  *network  = study->network;
  const Solution *solution = &study->period->solution;

  for (PetscInt i = 0; i < network->nnodes; i++) {
    OfNode(STUDY_HEAD, i)     = solution->head[i] * network->units.length;
    OfNode(STUDY_PRESSURE, i) = NodePressure(network, solution, i);
    OfNode(STUDY_OUTFLOW, i)  = solution->outflow[i] * network->units.flow;
    OfNode(STUDY_UNSERVED, i) = IsUnserved(solution->unserved[i]) ? solution->unserved[i] * network->units.flow : 0;
  }
  for (PetscInt k = 0; k < network->nlinks; k++) {
    const PetscInt pump = network->links[k].pump;

    OfLink(STUDY_FLOW, k)     = solution->flow[k] * network->units.flow;
    OfLink(STUDY_VELOCITY, k) = LinkVelocity(network, solution, k);
    OfLink(STUDY_HEADLOSS, k) = LinkHeadloss(network, solution, k);
    OfLink(STUDY_STATUS, k)   = solution->status[k];
    OfLink(STUDY_POWER, k)    = pump == NONE ? 0 : study->accounts.pumps[pump].power;
  }
}
