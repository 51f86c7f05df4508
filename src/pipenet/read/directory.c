/* Lets the lines that mention one ID agree on a value, wherever in the file they are. Each ID has its home on one rank,
   and is known there by its hash alone. */
#include "deal.h"
#include <petsc/private/hashmap.h>

#define LowBits(hash) ((PetscHash_t)(hash))

PETSC_HASH_MAP(HMapHash, uint64_t, PetscInt, LowBits, PetscHashEqual, NONE) // NOLINT: the code is PETSc's

static PetscErrorCode NumberEntries(Directory *directory, const uint64_t hashes[])
{
  PetscHMapHash table;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(directory->post.nreceived, &directory->entry));
  PetscCall(PetscHMapHashCreate(&table));
  PetscCall(PetscHMapHashResize(table, directory->post.nreceived));
  for (PetscInt i = 0; i < directory->post.nreceived; i++) {
    PetscHashIter place;
    PetscBool     is_new;

    PetscCall(PetscHMapHashPut(table, hashes[i], &place, &is_new));
    if (is_new) PetscCall(PetscHMapHashIterSet(table, place, directory->nentries++));
    PetscCall(PetscHMapHashIterGet(table, place, &directory->entry[i]));
  }
  PetscCall(PetscHMapHashDestroy(&table));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DirectorySetUp(MPI_Comm comm, PetscInt n, const uint64_t hashes[], Directory *directory)
{
  PetscMPIInt size, *homes;
  uint64_t   *received;

  PetscFunctionBeginUser;
  *directory = (Directory){0};
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(PetscMalloc1(n, &homes));
  for (PetscInt i = 0; i < n; i++) homes[i] = (PetscMPIInt)((hashes[i] >> 32) * (uint64_t)size >> 32);
  PetscCall(PostSetUp(comm, n, homes, &directory->post));
  PetscCall(PetscFree(homes));
  PetscCall(PostSend(&directory->post, sizeof(*hashes), hashes, (void *)&received));
  PetscCall(NumberEntries(directory, received));
  PetscCall(PetscFree(received));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DirectoryTakeLeast(const Directory *directory, PetscInt values[])
{
  const PetscInt *entry = directory->entry;
  PetscInt       *received, *least;

  PetscFunctionBeginUser;
  PetscCall(PostSend(&directory->post, sizeof(*values), values, (void *)&received));
  PetscCall(PetscMalloc1(directory->nentries, &least));
  for (PetscInt e = 0; e < directory->nentries; e++) least[e] = UNKNOWN;
  for (PetscInt i = 0; i < directory->post.nreceived; i++) least[entry[i]] = PetscMin(least[entry[i]], received[i]);
  for (PetscInt i = 0; i < directory->post.nreceived; i++) received[i] = least[entry[i]];
  PetscCall(PetscFree(least));
  PetscCall(PostReply(&directory->post, received, values));
  PetscCall(PetscFree(received));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DirectoryReset(Directory *directory)
{
  PetscFunctionBeginUser;
  PetscCall(PostReset(&directory->post));
  PetscCall(PetscFree(directory->entry));
  PetscFunctionReturn(PETSC_SUCCESS);
}
