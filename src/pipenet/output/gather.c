/* Brings a solution to rank 0, which draws the pictures */
#include "../output.h"

/* From this rank's own nodes or links to their places in the whole */
static PetscErrorCode CreateGathering(const Network *network, PetscBool of_links, PetscSF *sf)
{
  const PetscInt n     = of_links ? network->nlinks : network->nnodes;
  const PetscInt total = of_links ? network->all_links : network->all_junctions + network->nsources;
  PetscInt      *own, count = 0;
  PetscSFNode   *places;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(n, &own));
  PetscCall(PetscMalloc1(n, &places));
  for (PetscInt i = 0; i < n; i++) {
    if (!(of_links ? OwnsLink(network, i) : OwnsNode(network, i))) continue;
    places[count] = (PetscSFNode){0, of_links ? network->links[i].number : network->nodes[i].number};
    own[count++]  = i;
  }
  PetscCall(PetscSFCreate(network->comm, sf));
  PetscCall(
      PetscSFSetGraph(*sf, network->rank == 0 ? total : 0, count, own, PETSC_OWN_POINTER, places, PETSC_OWN_POINTER));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Gather(PetscSF sf, MPI_Datatype type, const void *own, void *whole)
{
  PetscFunctionBeginUser;
  PetscCall(PetscSFReduceBegin(sf, type, own, whole, MPI_REPLACE));
  PetscCall(PetscSFReduceEnd(sf, type, own, whole, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolutionGather(const Network *network, const Solution *solution, Solution *whole)
{
  PetscSF nodes, links;

  PetscFunctionBeginUser;
  *whole = (Solution){0};
  if (network->whole) PetscCall(SolutionSetUp(network->whole, whole));
  PetscCall(CreateGathering(network, PETSC_FALSE, &nodes));
  PetscCall(CreateGathering(network, PETSC_TRUE, &links));
  PetscCall(Gather(nodes, MPIU_REAL, solution->head, whole->head));
  PetscCall(Gather(nodes, MPIU_REAL, solution->outflow, whole->outflow));
  PetscCall(Gather(nodes, MPI_PETSC_BOOL, solution->undetermined, whole->undetermined));
  PetscCall(Gather(nodes, MPI_PETSC_BOOL, solution->starved, whole->starved));
  PetscCall(Gather(links, MPIU_REAL, solution->flow, whole->flow));
  PetscCall(Gather(links, MPI_INT, solution->status, whole->status));
  PetscCall(PetscSFDestroy(&nodes));
  PetscCall(PetscSFDestroy(&links));
  PetscFunctionReturn(PETSC_SUCCESS);
}
