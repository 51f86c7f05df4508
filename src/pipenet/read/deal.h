/* What the dealing of lines to the ranks is made of. All functions are collective. */
#ifndef PIPENET_DEAL_H
#define PIPENET_DEAL_H

#include "readimpl.h"

#define UNKNOWN    PETSC_MAX_INT /* in place of a junction or a rank, and above them all */
#define EVERYWHERE (-1)          /* in place of a rank, and below them all */

/* directory.c */
typedef struct {
  Post     post;             /* of the mentions of IDs, to their homes */
  PetscInt nentries, *entry; /* by mention received */
} Directory;

PetscErrorCode DirectorySetUp(MPI_Comm comm, PetscInt n, const uint64_t hashes[], Directory *directory);
PetscErrorCode DirectoryTakeLeast(const Directory *directory, PetscInt values[]); /* by mention, of its ID's values */
PetscErrorCode DirectoryReset(Directory *directory);

/* partition.c. Any rank may give any edges, and ask for the owners of any vertices, which the owners replace. */
typedef struct {
  PetscInt from, to;
} Edge;

PetscErrorCode Partition(MPI_Comm comm, PetscInt nvertices, PetscInt nedges, const Edge edges[], PetscInt nasked,
                         PetscInt asked[]);

/* parcels.c. Lines are offered twice in the same order, first to be measured and then to be packed. */
typedef struct {
  MPI_Comm    comm;
  PetscMPIInt nranks;
  size_t     *next; /* by rank, and one more */
  Word       *words;
} Parcels;

typedef void OfferFn(const void *ctx, Parcels *parcels);

void           ParcelsOffer(Parcels *parcels, int section, const Line *line, PetscInt rank); /* not collective */
PetscErrorCode ParcelsDeliver(MPI_Comm comm, OfferFn *offer, const void *ctx, Sheet *received);

#endif
