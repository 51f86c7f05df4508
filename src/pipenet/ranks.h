/* The ways in which the ranks tell each other things that have no fixed pattern. All that takes a communicator or a
   Post is collective, and what it gives back through a pointer is the caller's to free. */
#ifndef PIPENET_RANKS_H
#define PIPENET_RANKS_H

#include <ipsr.h>

#define MPI_PETSC_BOOL (sizeof(PetscBool) == 1 ? MPI_UNSIGNED_CHAR : MPI_INT) /* its size depends on the version */

PetscErrorCode AnyRank(MPI_Comm comm, PetscBool *flag);
PetscErrorCode SumOverRanks(MPI_Comm comm, PetscInt n, PetscInt values[]);
PetscErrorCode SumRealOverRanks(MPI_Comm comm, PetscReal *value);

/* Gives every rank the records of all, rank after rank. It is for the few, never for a share of the network. */
PetscErrorCode GatherAll(MPI_Comm comm, PetscInt n, size_t size, const void *records, PetscInt *total, void *all);

/* The same for records that begin with an int64_t, in rising order of that */
PetscErrorCode GatherSorted(MPI_Comm comm, PetscInt n, size_t size, const void *records, PetscInt *total, void *all);

/* Items of one size, each for one rank. They arrive rank after rank, in the order in which they were given. */
typedef struct {
  MPI_Comm     comm;
  PetscInt     nsent, nreceived;
  PetscInt    *place;                                         /* by item sent: its place in the order of the ranks */
  PetscMPIInt *sent, *first_sent, *received, *first_received; /* by rank */
} Post;

PetscErrorCode PostSetUp(MPI_Comm comm, PetscInt n, const PetscMPIInt ranks[], Post *post);
PetscErrorCode PostSend(const Post *post, size_t size, const void *items, void *received);
PetscErrorCode PostReply(const Post *post, const PetscInt by_received[], PetscInt by_sent[]);
PetscErrorCode PostReset(Post *post);

/* Parcels of any size, each a whole number of words. Those for rank r are words first[r] up to first[r + 1]. */
typedef uint64_t Word;

static inline size_t WordsFor(size_t bytes)
{
  return (bytes + sizeof(Word) - 1) / sizeof(Word);
}

PetscErrorCode ExchangeWords(MPI_Comm comm, const size_t first[], const Word words[], size_t *nreceived,
                             Word **received);

/* Something to be said of a node or link, which only its owner can put into words */
typedef struct {
  PetscReal key; /* remarks are in rising order of this, then of the next two */
  int64_t   tie;
  PetscInt  number; /* of the node or link in the whole network */
  int       kind;   /* the caller's */
  char      text[1024];
} Remark;

typedef struct {
  PetscInt most;  /* that are kept: the first in their order */
  PetscInt total; /* that were made */
  PetscInt n, capacity;
  Remark  *list;
} Remarks;

#define ALL_REMARKS PETSC_MAX_INT

/* A result as a key. Results that agree to five digits tie, so that rounding does not decide which of them is named. */
static inline PetscReal Ranking(PetscReal result)
{
  return rint(1e5 * asinh(result));
}

/* Not collective. The remark's text is formatted only if it is kept. */
PetscErrorCode RemarksAdd(Remarks *remarks, PetscReal key, int64_t tie, PetscInt number, int kind, const char format[],
                          ...) PETSC_ATTRIBUTE_FORMAT(6, 7);
PetscErrorCode RemarksMerge(MPI_Comm comm, Remarks *remarks); /* leaves those of all ranks on each, in order */
PetscErrorCode RemarksReset(Remarks *remarks);

#endif
