/* Makes the solver's part of a rank's model, and moves values between the two and between neighbouring parts */
#include "part.h"

static PetscErrorCode NumberUnknowns(Part *part)
{
  const PetscInt n = part->njunctions, nunknowns = PartFirstHead(part) + n;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Scan(&nunknowns, &part->first_unknown, 1, MPIU_INT, MPI_SUM, part->comm));
  part->first_unknown -= nunknowns;
  PetscCall(PetscMalloc1(PartCountNodes(part), &part->head_unknown));
  for (PetscInt i = 0; i < PartCountNodes(part); i++) {
    part->head_unknown[i] = i < n ? part->first_unknown + PartFirstHead(part) + i : NONE;
  }
  PetscCall(PetscSFBcastBegin(part->ghost_sf, MPIU_INT, part->head_unknown, part->head_unknown + n, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(part->ghost_sf, MPIU_INT, part->head_unknown, part->head_unknown + n, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ChooseUnits(Part *part, const Model *model)
{
  const Network *network = model->network;

  for (PetscInt b = 0; b < part->nbranches; b++)
    part->flow_unit[b] = ldexp(1, ilogb(PETSC_SQRT2 * model->flow_scale[part->branch_order[b]]));
  for (PetscInt s = 0; s < part->nsources; s++) {
    const Source *source = &network->sources[s];

    part->datum += (source->is_tank ? source->initial_head : network->nodes[network->njunctions + s].elevation) /
                   (PetscReal)part->nsources;
  }
}

PetscErrorCode PartCreate(Model *model, Part **created)
{
  const Network *network = model->network;
  Part          *part;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&part));
  *part = (Part){.comm     = network->comm,
                 .model    = model,
                 .nsources = network->nsources,
                 .nloops   = network->all_links - network->all_junctions,
                 .branches = model->branches,
                 .curves   = network->curves};
  PetscCall(PartPlan(model, part));
  PetscCall(NumberUnknowns(part));
  PetscCall(PetscCalloc7(part->njunctions, &part->junctions, part->njunctions, &part->load, part->nsegments,
                         &part->segment_laws, part->nsegments, &part->withdrawn, part->nbranches, &part->flow_unit,
                         PartCountNodes(part), &part->head, PartCountNodes(part), &part->sum));
  for (PetscInt s = 0; s < part->nsegments; s++) {
    const Link *link = &network->links[part->segment_order[s]];

    part->segment_laws[s] = LawOfLink(network, link, link->initial_status, link->initial_setting);
  }
  ChooseUnits(part, model);
  *created = part;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PartDestroy(Part **destroyed)
{
  Part *part = *destroyed;

  PetscFunctionBeginUser;
  if (!part) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree7(part->junctions, part->load, part->segment_laws, part->withdrawn, part->flow_unit, part->head,
                       part->sum));
  PetscCall(PetscFree4(part->branch_order, part->ends, part->segment_order, part->first_segment));
  PetscCall(PetscFree(part->junction_order));
  PetscCall(PetscFree(part->head_unknown));
  PetscCall(PetscSFDestroy(&part->ghost_sf));
  PetscCall(PetscFree(*destroyed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the conditions of this instant from the model */
void PartUpdate(Part *part)
{
  const Model *model = part->model;

  for (PetscInt j = 0; j < part->njunctions; j++) {
    if (model->changed) part->junctions[j] = model->junctions[part->junction_order[j]];
    part->load[j] = model->load[part->junction_order[j]];
  }
  for (PetscInt s = 0; s < part->nsegments; s++) part->withdrawn[s] = model->withdrawn[part->segment_order[s]];
  for (PetscInt s = 0; s < part->nsources; s++)
    part->head[part->njunctions + part->nghosts + s] = model->head[model->njunctions + s];
}

PetscErrorCode PartGetSolution(const Part *part, Vec x, Model *model)
{
  const PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(x, &values));
  for (PetscInt b = 0; b < part->nbranches; b++) model->flow[part->branch_order[b]] = values[b] * part->flow_unit[b];
  for (PetscInt j = 0; j < part->njunctions; j++) model->head[part->junction_order[j]] = PartHead(part, values, j);
  PetscCall(VecRestoreArrayRead(x, &values));
  ModelUnfold(model);
  PetscCall(ModelShareFlows(model));
  PetscCall(UpdateCopies(model->network->junction_sf, MPIU_REAL, model->head));
  PetscFunctionReturn(PETSC_SUCCESS);
}

Label PartLabel(const Part *part, PetscInt i)
{
  const Network *network = part->model->network;
  const Route   *route;

  if (i >= part->nbranches) return (Label){network->nodes[part->junction_order[i - part->nbranches]].id, ROLE_LINK};
  route = &part->model->routes[part->branch_order[i]];
  return (Label){route->role <= ROLE_RETURN ? network->links[route->element].id : network->nodes[route->element].id,
                 route->role};
}

/* Copies the owners' values to their ghosts */
PetscErrorCode PartFillGhosts(const Part *part, PetscReal by_node[])
{
  PetscFunctionBeginUser;
  if (part->model->network->nranks == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFBcastBegin(part->ghost_sf, MPIU_REAL, by_node, by_node + part->njunctions, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(part->ghost_sf, MPIU_REAL, by_node, by_node + part->njunctions, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the ghosts' values to their owners' */
PetscErrorCode PartAddGhosts(const Part *part, PetscReal by_node[])
{
  PetscFunctionBeginUser;
  if (part->model->network->nranks == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFReduceBegin(part->ghost_sf, MPIU_REAL, by_node + part->njunctions, by_node, MPIU_SUM));
  PetscCall(PetscSFReduceEnd(part->ghost_sf, MPIU_REAL, by_node + part->njunctions, by_node, MPIU_SUM));
  PetscFunctionReturn(PETSC_SUCCESS);
}
