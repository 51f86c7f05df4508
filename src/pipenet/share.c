/* Ties the copies of junctions and links to their originals on other ranks */
#include "network.h"

/* Asks the owners where they keep the originals */
static PetscErrorCode CreateForest(const Network *network, PetscBool of_links, PetscSF *sf)
{
  const PetscInt n = of_links ? network->nlinks : network->njunctions;
  PetscInt      *numbers, *copies, *wanted, *asked, ncopies = 0;
  PetscMPIInt   *owners;
  PetscSFNode   *originals;
  Post           post;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc4(n, &numbers, n, &owners, n, &wanted, n, &copies));
  for (PetscInt i = 0; i < n; i++) {
    numbers[i]      = of_links ? network->links[i].number : network->nodes[i].number;
    owners[ncopies] = of_links ? network->links[i].owner : network->nodes[i].owner;
    if (owners[ncopies] == network->rank) continue;
    wanted[ncopies]   = numbers[i];
    copies[ncopies++] = i;
  }
  PetscCall(PostSetUp(network->comm, ncopies, owners, &post));
  PetscCall(PostSend(&post, sizeof(*wanted), wanted, (void *)&asked));
  for (PetscInt i = 0; i < post.nreceived; i++) {
    PetscCall(PetscFindInt(asked[i], n, numbers, &asked[i]));
    PetscCheck(asked[i] >= 0, PETSC_COMM_SELF, PETSC_ERR_PLIB, "A copy has no original");
  }
  PetscCall(PostReply(&post, asked, wanted));
  PetscCall(PetscMalloc1(ncopies, &originals));
  for (PetscInt i = 0; i < ncopies; i++) originals[i] = (PetscSFNode){owners[i], wanted[i]};
  PetscCall(PetscSFCreate(network->comm, sf));
  PetscCall(PetscSFSetGraph(*sf, n, ncopies, copies, PETSC_COPY_VALUES, originals, PETSC_OWN_POINTER));
  PetscCall(PostReset(&post));
  PetscCall(PetscFree(asked));
  PetscCall(PetscFree4(numbers, owners, wanted, copies));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NetworkConnect(Network *network)
{
  PetscFunctionBeginUser;
  network->junction_sf = network->link_sf = NULL;
  if (network->nranks == 1) PetscFunctionReturn(PETSC_SUCCESS);
  for (Link *link = network->links; link < network->links + network->nlinks; link++)
    link->owner = network->nodes[link->from < network->njunctions ? link->from : link->to].owner;
  PetscCall(CreateForest(network, PETSC_FALSE, &network->junction_sf));
  PetscCall(CreateForest(network, PETSC_TRUE, &network->link_sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NetworkDisconnect(Network *network)
{
  PetscFunctionBeginUser;
  PetscCall(PetscSFDestroy(&network->junction_sf));
  PetscCall(PetscSFDestroy(&network->link_sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode UpdateCopies(PetscSF sf, MPI_Datatype type, void *values)
{
  PetscFunctionBeginUser;
  if (!sf) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFBcastBegin(sf, type, values, values, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(sf, type, values, values, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CombineCopies(PetscSF sf, MPI_Op operation, PetscReal values[])
{
  PetscFunctionBeginUser;
  if (!sf) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFReduceBegin(sf, MPIU_REAL, values, values, operation));
  PetscCall(PetscSFReduceEnd(sf, MPIU_REAL, values, values, operation));
  PetscCall(UpdateCopies(sf, MPIU_REAL, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
