/* Hands each rank its part of the model, and moves values between the two and between neighbouring parts */
#include "part.h"

static PetscErrorCode Broadcast(PetscSF sf, MPI_Datatype type, const void *roots, void *leaves)
{
  PetscFunctionBeginUser;
  PetscCall(PetscSFBcastBegin(sf, type, roots, leaves, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(sf, type, roots, leaves, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reduce(PetscSF sf, const PetscReal leaves[], PetscReal roots[], MPI_Op op)
{
  PetscFunctionBeginUser;
  PetscCall(PetscSFReduceBegin(sf, MPIU_REAL, leaves, roots, op));
  PetscCall(PetscSFReduceEnd(sf, MPIU_REAL, leaves, roots, op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PetscSF moves a run of ints much faster than it moves bytes */
static PetscErrorCode CreateRecordType(size_t size, MPI_Datatype *type)
{
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Type_contiguous((int)(size / sizeof(int)), MPI_INT, type));
  PetscCallMPI(MPI_Type_commit(type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The ranks take nleaves items each of rank 0's nroots, in the given order */
static PetscErrorCode CreateShare(MPI_Comm comm, PetscInt nroots, const PetscInt order[], PetscInt nleaves, PetscSF *sf)
{
  PetscSFNode *remote;
  PetscInt    *index, end;
  PetscSF      in_order;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Scan(&nleaves, &end, 1, MPIU_INT, MPI_SUM, comm));
  PetscCall(PetscMalloc1(nleaves, &remote));
  PetscCall(PetscMalloc1(nleaves, &index));
  for (PetscInt i = 0; i < nleaves; i++) remote[i] = (PetscSFNode){0, end - nleaves + i};
  PetscCall(PetscSFCreate(comm, &in_order));
  PetscCall(PetscSFSetGraph(in_order, nroots, nleaves, NULL, PETSC_OWN_POINTER, remote, PETSC_USE_POINTER));
  PetscCall(Broadcast(in_order, MPIU_INT, order, index));
  PetscCall(PetscSFDestroy(&in_order));
  for (PetscInt i = 0; i < nleaves; i++) remote[i].index = index[i];
  PetscCall(PetscSFCreate(comm, sf));
  PetscCall(PetscSFSetGraph(*sf, nroots, nleaves, NULL, PETSC_OWN_POINTER, remote, PETSC_OWN_POINTER));
  PetscCall(PetscFree(index));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns an end as the plan has it into a place among this rank's nodes */
static PetscErrorCode Localize(const Part *part, PetscInt first, const PetscInt ghosts[], PetscInt *end)
{
  PetscFunctionBeginUser;
  if (*end < 0) {
    *end = part->njunctions + part->nghosts - 1 - *end;
  } else if (*end >= first && *end < first + part->njunctions) {
    *end -= first;
  } else {
    PetscCall(PetscFindInt(*end, part->nghosts, ghosts, end));
    *end += part->njunctions;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateGhosts(Part *part)
{
  const PetscInt n = part->njunctions, nunknowns = PartFirstHead(part) + n;
  PetscInt      *ghosts, first, last;
  PetscLayout    layout;

  PetscFunctionBeginUser;
  PetscCall(PetscLayoutCreateFromSizes(part->comm, n, PETSC_DECIDE, 1, &layout));
  PetscCall(PetscLayoutGetRange(layout, &first, &last));
  PetscCall(PetscMalloc1(part->nbranches, &ghosts));
  for (PetscInt b = 0; b < part->nbranches; b++) { /* where a branch starts is never a ghost */
    const PetscInt to = part->ends[b].to;

    if (to >= 0 && (to < first || to >= last)) ghosts[part->nghosts++] = to;
  }
  PetscCall(PetscSortRemoveDupsInt(&part->nghosts, ghosts));
  PetscCall(PetscSFCreate(part->comm, &part->ghost_sf));
  PetscCall(PetscSFSetGraphLayout(part->ghost_sf, layout, part->nghosts, NULL, PETSC_OWN_POINTER, ghosts));

  PetscCallMPI(MPI_Scan(&nunknowns, &part->first_unknown, 1, MPIU_INT, MPI_SUM, part->comm));
  part->first_unknown -= nunknowns;
  PetscCall(PetscMalloc1(PartCountNodes(part), &part->head_unknown));
  for (PetscInt i = 0; i < PartCountNodes(part); i++) {
    part->head_unknown[i] = i < n ? part->first_unknown + PartFirstHead(part) + i : NONE;
  }
  PetscCall(Broadcast(part->ghost_sf, MPIU_INT, part->head_unknown, part->head_unknown + n));
  for (PetscInt b = 0; b < part->nbranches; b++) {
    PetscCall(Localize(part, first, ghosts, &part->ends[b].from));
    PetscCall(Localize(part, first, ghosts, &part->ends[b].to));
  }
  PetscCall(PetscFree(ghosts));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShareCurves(Part *part, const Network *network)
{
  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(part->ncurves, &part->curves));
  for (PetscInt c = 0; c < part->ncurves; c++) {
    Curve *curve = &part->curves[c];

    if (network) curve->n = network->curves[c].n;
    PetscCallMPI(MPI_Bcast(&curve->n, 1, MPIU_INT, 0, part->comm));
    PetscCall(PetscMalloc1(2 * curve->n, &curve->x));
    curve->y = curve->x + curve->n;
    if (network) {
      PetscCall(PetscArraycpy(curve->x, network->curves[c].x, curve->n));
      PetscCall(PetscArraycpy(curve->y, network->curves[c].y, curve->n));
    }
    PetscCallMPI(MPI_Bcast(curve->x, (int)(2 * curve->n), MPIU_REAL, 0, part->comm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShareLabels(Part *part, const Model *model)
{
  Label       *labels = NULL;
  MPI_Datatype type;

  PetscFunctionBeginUser;
  PetscCall(CreateRecordType(sizeof(Label), &type));
  PetscCall(PetscMalloc1(part->nbranches + part->njunctions + 1, &part->labels));
  if (model) PetscCall(PetscCalloc1(PetscMax(model->nbranches, model->njunctions), &labels));
  for (PetscInt j = 0; model && j < model->njunctions; j++) {
    PetscCall(PetscStrncpy(labels[j].text, model->network->nodes[j].id, sizeof(labels->text)));
  }
  PetscCall(Broadcast(part->junction_sf, type, labels, part->labels + part->nbranches));
  for (PetscInt b = 0; model && b < model->nbranches; b++) {
    const Route   *route   = &model->routes[b];
    const Network *network = model->network;
    const char *id = route->role <= ROLE_RETURN ? network->links[route->element].id : network->nodes[route->element].id;

    PetscCall(PetscStrncpy(labels[b].text, id, sizeof(labels->text)));
    labels[b].role = route->role;
  }
  PetscCall(Broadcast(part->branch_sf, type, labels, part->labels));
  PetscCall(PetscFree(labels));
  PetscCallMPI(MPI_Type_free(&type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShareUnits(Part *part, const Model *model)
{
  PetscFunctionBeginUser;
  PetscCall(PetscMalloc2(part->nbranches, &part->flow_unit, part->nbranches, &part->flow));
  PetscCall(Broadcast(part->branch_sf, MPIU_REAL, model ? model->flow_scale : NULL, part->flow_unit));
  for (PetscInt b = 0; b < part->nbranches; b++) part->flow_unit[b] = ldexp(1, ilogb(PETSC_SQRT2 * part->flow_unit[b]));
  for (PetscInt s = 0; model && s < part->nsources; s++) {
    const Network *network = model->network;
    const Source  *source  = &network->sources[s];

    part->datum += (source->is_tank ? source->initial_head : network->nodes[network->njunctions + s].elevation) /
                   (PetscReal)part->nsources;
  }
  PetscCallMPI(MPI_Bcast(&part->datum, 1, MPIU_REAL, 0, part->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShareChains(Part *part, const Model *model, const Plan *plan)
{
  const Network *network = model ? model->network : NULL;
  PetscInt      *lengths;
  Law           *laws = NULL;
  MPI_Datatype   type;

  PetscFunctionBeginUser;
  PetscCall(
      CreateShare(part->comm, model ? model->nbranches : 0, plan->segment_order, part->nsegments, &part->segment_sf));
  PetscCall(PetscCalloc4(part->nchains + 1, &part->first_segment, part->nsegments, &part->segment_laws, part->nsegments,
                         &part->withdrawn, part->njunctions, &part->load));
  PetscCall(PetscMalloc1(part->nbranches, &lengths));
  PetscCall(Broadcast(part->branch_sf, MPIU_INT, plan->lengths, lengths));
  for (PetscInt c = 0; c < part->nchains; c++) {
    part->first_segment[c + 1] = part->first_segment[c] + lengths[part->nregulators + c];
  }
  PetscCall(PetscFree(lengths));
  if (model) PetscCall(PetscMalloc1(model->nbranches, &laws));
  for (PetscInt s = 0; model && s < plan->nsegments; s++) {
    const Link *link = &network->links[plan->segment_order[s]];

    laws[plan->segment_order[s]] = LawOfLink(network, link, link->initial_status, link->initial_setting);
  }
  PetscCall(CreateRecordType(sizeof(Law), &type));
  PetscCall(Broadcast(part->segment_sf, type, laws, part->segment_laws));
  PetscCallMPI(MPI_Type_free(&type));
  PetscCall(PetscFree(laws));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PartCreate(MPI_Comm comm, const Model *model, Part **created)
{
  PetscInt    shared[3] = {0, 0, 0};
  Plan        plan      = {0};
  Counts      counts;
  PetscMPIInt size;
  Part       *part;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(comm, &size));
  if (model) {
    PetscCall(PlanCreate(model, size, &plan));
    shared[0] = model->network->nsources;
    shared[1] = model->network->ncurves;
    shared[2] = model->network->nlinks - model->njunctions;
  }
  PetscCallMPI(MPI_Scatter(plan.counts, NCOUNTS, MPIU_INT, &counts, NCOUNTS, MPIU_INT, 0, comm));
  PetscCallMPI(MPI_Bcast(shared, 3, MPIU_INT, 0, comm));
  PetscCall(PetscNew(&part));
  *part = (Part){.comm        = comm,
                 .nbranches   = counts.nbranches,
                 .nregulators = counts.nregulators,
                 .nchains     = counts.nchains,
                 .nsegments   = counts.nsegments,
                 .njunctions  = counts.njunctions,
                 .nkept       = counts.nkept,
                 .nsources    = shared[0],
                 .ncurves     = shared[1],
                 .nloops      = shared[2]};
  PetscCall(CreateShare(comm, model ? model->nbranches : 0, plan.branch_order, part->nbranches, &part->branch_sf));
  PetscCall(
      CreateShare(comm, model ? model->njunctions : 0, plan.junction_order, part->njunctions, &part->junction_sf));
  PetscCall(
      PetscCalloc3(part->nbranches, &part->ends, part->nbranches, &part->branches, part->njunctions, &part->junctions));
  PetscCall(Broadcast(part->branch_sf, MPIU_2INT, plan.ends, part->ends));
  PetscCall(ShareChains(part, model, &plan));
  PetscCall(PlanDestroy(&plan));
  PetscCall(CreateGhosts(part));
  PetscCall(PetscCalloc2(PartCountNodes(part), &part->head, PartCountNodes(part), &part->sum));
  PetscCall(ShareCurves(part, model ? model->network : NULL));
  PetscCall(ShareLabels(part, model));
  PetscCall(ShareUnits(part, model));
  PetscCall(CreateRecordType(sizeof(Branch), &part->branch_type));
  PetscCall(CreateRecordType(sizeof(Junction), &part->junction_type));
  *created = part;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PartDestroy(Part **destroyed)
{
  Part *part = *destroyed;

  PetscFunctionBeginUser;
  if (!part) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt c = 0; c < part->ncurves; c++) PetscCall(PetscFree(part->curves[c].x));
  PetscCall(PetscFree(part->curves));
  PetscCall(PetscFree(part->labels));
  PetscCall(PetscFree2(part->flow_unit, part->flow));
  PetscCall(PetscFree3(part->ends, part->branches, part->junctions));
  PetscCall(PetscFree(part->head_unknown));
  PetscCall(PetscFree2(part->head, part->sum));
  PetscCall(PetscFree4(part->first_segment, part->segment_laws, part->withdrawn, part->load));
  PetscCall(PetscSFDestroy(&part->segment_sf));
  PetscCall(PetscSFDestroy(&part->branch_sf));
  PetscCall(PetscSFDestroy(&part->junction_sf));
  PetscCall(PetscSFDestroy(&part->ghost_sf));
  PetscCallMPI(MPI_Type_free(&part->branch_type));
  PetscCallMPI(MPI_Type_free(&part->junction_type));
  PetscCall(PetscFree(*destroyed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sends the conditions of this instant, with the branches and junctions only if they have changed */
PetscErrorCode PartUpdate(Part *part, Model *model, PetscBool changed)
{
  PetscReal *source_head = part->head + part->njunctions + part->nghosts;

  PetscFunctionBeginUser;
  if (changed) {
    PetscCall(Broadcast(part->branch_sf, part->branch_type, model ? model->branches : NULL, part->branches));
    PetscCall(Broadcast(part->junction_sf, part->junction_type, model ? model->junctions : NULL, part->junctions));
  }
  PetscCall(Broadcast(part->junction_sf, MPIU_REAL, model ? model->load : NULL, part->load));
  PetscCall(Broadcast(part->segment_sf, MPIU_REAL, model ? model->withdrawn : NULL, part->withdrawn));
  if (model) {
    PetscCall(PetscArraycpy(source_head, model->head + model->njunctions, part->nsources));
    model->changed = PETSC_FALSE;
  }
  PetscCallMPI(MPI_Bcast(source_head, (int)part->nsources, MPIU_REAL, 0, part->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PartGather(const Part *part, Vec x, Model *model)
{
  const PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(x, &values));
  for (PetscInt b = 0; b < part->nbranches; b++) part->flow[b] = values[b] * part->flow_unit[b];
  for (PetscInt j = 0; j < part->njunctions; j++) part->head[j] = PartHead(part, values, j);
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscCall(Reduce(part->branch_sf, part->flow, model ? model->flow : NULL, MPI_REPLACE));
  PetscCall(Reduce(part->junction_sf, part->head, model ? model->head : NULL, MPI_REPLACE));
  if (model) ModelUnfold(model);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies the owners' values to their ghosts */
PetscErrorCode PartFillGhosts(const Part *part, PetscReal by_node[])
{
  PetscFunctionBeginUser;
  PetscCall(Broadcast(part->ghost_sf, MPIU_REAL, by_node, by_node + part->njunctions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the ghosts' values to their owners' */
PetscErrorCode PartAddGhosts(const Part *part, PetscReal by_node[])
{
  PetscFunctionBeginUser;
  PetscCall(Reduce(part->ghost_sf, by_node + part->njunctions, by_node, MPIU_SUM));
  PetscFunctionReturn(PETSC_SUCCESS);
}
