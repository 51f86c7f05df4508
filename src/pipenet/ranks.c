#include "ranks.h"

PetscErrorCode AnyRank(MPI_Comm comm, PetscBool *flag)
{
  int any = *flag;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &any, 1, MPI_INT, MPI_LOR, comm));
  *flag = (PetscBool)any;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SumOverRanks(MPI_Comm comm, PetscInt n, PetscInt values[])
{
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, values, (int)n, MPIU_INT, MPI_SUM, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SumRealOverRanks(MPI_Comm comm, PetscReal *value)
{
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, value, 1, MPIU_REAL, MPI_SUM, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where each rank's items start, and at first[size] their number */
static PetscErrorCode Accumulate(PetscMPIInt size, const PetscMPIInt counts[], PetscMPIInt first[])
{
  PetscFunctionBeginUser;
  first[0] = 0;
  for (PetscMPIInt r = 0; r < size; r++) {
    PetscCheck(counts[r] <= INT_MAX - first[r], PETSC_COMM_SELF, PETSC_ERR_SUP, "Too much for one rank; use more");
    first[r + 1] = first[r] + counts[r];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateRecordType(size_t size, MPI_Datatype *type)
{
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Type_contiguous((int)size, MPI_BYTE, type));
  PetscCallMPI(MPI_Type_commit(type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GatherAll(MPI_Comm comm, PetscInt n, size_t size, const void *records, PetscInt *total, void *all)
{
  const PetscMPIInt count = (PetscMPIInt)n;
  PetscMPIInt       nranks, *counts, *first;
  MPI_Datatype      type;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(comm, &nranks));
  PetscCall(PetscMalloc2(nranks, &counts, nranks + 1, &first));
  PetscCallMPI(MPI_Allgather(&count, 1, MPI_INT, counts, 1, MPI_INT, comm));
  PetscCall(Accumulate(nranks, counts, first));
  *total = first[nranks];
  PetscCall(PetscMalloc((size_t)*total * size, (void **)all));
  if (*total) {
    PetscCall(CreateRecordType(size, &type));
    PetscCallMPI(MPI_Allgatherv(records, count, type, *(void **)all, counts, first, type, comm));
    PetscCallMPI(MPI_Type_free(&type));
  }
  PetscCall(PetscFree2(counts, first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int CompareKeys(const void *first, const void *second)
{
  const int64_t a = *(const int64_t *)first, b = *(const int64_t *)second;

  return (a > b) - (a < b);
}

PetscErrorCode GatherSorted(MPI_Comm comm, PetscInt n, size_t size, const void *records, PetscInt *total, void *all)
{
  PetscFunctionBeginUser;
  PetscCall(GatherAll(comm, n, size, records, total, all));
  if (*total) qsort(*(void **)all, (size_t)*total, size, CompareKeys);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PostAllocate(MPI_Comm comm, PetscMPIInt *size, Post *post)
{
  PetscFunctionBeginUser;
  *post = (Post){.comm = comm};
  PetscCallMPI(MPI_Comm_size(comm, size));
  PetscCall(PetscCalloc4(*size, &post->sent, *size + 1, &post->first_sent, *size, &post->received, *size + 1,
                         &post->first_received));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Completes the post from the numbers that it sends */
static PetscErrorCode PostAnnounce(PetscMPIInt size, Post *post)
{
  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Alltoall(post->sent, 1, MPI_INT, post->received, 1, MPI_INT, post->comm));
  PetscCall(Accumulate(size, post->sent, post->first_sent));
  PetscCall(Accumulate(size, post->received, post->first_received));
  post->nsent     = post->first_sent[size];
  post->nreceived = post->first_received[size];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PostSetUp(MPI_Comm comm, PetscInt n, const PetscMPIInt ranks[], Post *post)
{
  PetscMPIInt size;

  PetscFunctionBeginUser;
  PetscCall(PostAllocate(comm, &size, post));
  PetscCall(PetscMalloc1(n, &post->place));
  for (PetscInt i = 0; i < n; i++) post->place[i] = post->sent[ranks[i]]++;
  PetscCall(PostAnnounce(size, post));
  for (PetscInt i = 0; i < n; i++) post->place[i] += post->first_sent[ranks[i]];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of items that are in the order of the ranks */
static PetscErrorCode PostDeliver(const Post *post, size_t size, const void *items, void *received)
{
  MPI_Datatype type;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc((size_t)post->nreceived * size, (void **)received));
  PetscCall(CreateRecordType(size, &type));
  PetscCallMPI(MPI_Alltoallv(items, post->sent, post->first_sent, type, *(void **)received, post->received,
                             post->first_received, type, post->comm));
  PetscCallMPI(MPI_Type_free(&type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PostSend(const Post *post, size_t size, const void *items, void *received)
{
  char *sorted;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1((size_t)post->nsent * size, &sorted));
  for (PetscInt i = 0; i < post->nsent; i++)
    memcpy(sorted + (size_t)post->place[i] * size, (const char *)items + (size_t)i * size, size);
  PetscCall(PostDeliver(post, size, sorted, received));
  PetscCall(PetscFree(sorted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PostReply(const Post *post, const PetscInt by_received[], PetscInt by_sent[])
{
  PetscInt *sorted;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(post->nsent, &sorted));
  PetscCallMPI(MPI_Alltoallv(by_received, post->received, post->first_received, MPIU_INT, sorted, post->sent,
                             post->first_sent, MPIU_INT, post->comm));
  for (PetscInt i = 0; i < post->nsent; i++) by_sent[i] = sorted[post->place[i]];
  PetscCall(PetscFree(sorted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PostReset(Post *post)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree(post->place));
  PetscCall(PetscFree4(post->sent, post->first_sent, post->received, post->first_received));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExchangeWords(MPI_Comm comm, const size_t first[], const Word words[], size_t *nreceived,
                             Word **received)
{
  PetscMPIInt size;
  Post        post;

  PetscFunctionBeginUser;
  PetscCall(PostAllocate(comm, &size, &post));
  PetscCheck(first[size] <= INT_MAX, PETSC_COMM_SELF, PETSC_ERR_SUP, "Too much for one rank; use more");
  for (PetscMPIInt r = 0; r < size; r++) post.sent[r] = (PetscMPIInt)(first[r + 1] - first[r]);
  PetscCall(PostAnnounce(size, &post));
  PetscCall(PostDeliver(&post, sizeof(Word), words, (void *)received));
  *nreceived = (size_t)post.nreceived;
  PetscCall(PostReset(&post));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool Precedes(PetscReal key, int64_t tie, PetscInt number, const Remark *other)
{
  if (key != other->key) return (PetscBool)(key < other->key);
  return (PetscBool)(tie != other->tie ? tie < other->tie : number < other->number);
}

static int CompareRemarks(const void *first, const void *second)
{
  const Remark *a = first, *b = second;

  return (int)Precedes(b->key, b->tie, b->number, a) - (int)Precedes(a->key, a->tie, a->number, b);
}

PetscErrorCode RemarksAdd(Remarks *remarks, PetscReal key, int64_t tie, PetscInt number, int kind, const char format[],
                          ...)
{
  PetscInt place = remarks->n;
  va_list  arguments;

  PetscFunctionBeginUser;
  remarks->total++;
  if (place == remarks->capacity) {
    remarks->capacity = 2 * remarks->capacity + 2;
    PetscCall(PetscRealloc((size_t)remarks->capacity * sizeof(Remark), &remarks->list));
  }
  for (; remarks->most != ALL_REMARKS && place && Precedes(key, tie, number, &remarks->list[place - 1]); place--)
    remarks->list[place] = remarks->list[place - 1];
  if (place == remarks->most) PetscFunctionReturn(PETSC_SUCCESS);
  remarks->list[place] = (Remark){key, tie, number, kind, ""};
  remarks->n           = PetscMin(remarks->n + 1, remarks->most);
  va_start(arguments, format);
  (void)vsnprintf(remarks->list[place].text, sizeof(remarks->list->text), format, arguments);
  va_end(arguments);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RemarksMerge(MPI_Comm comm, Remarks *remarks)
{
  Remark *all;

  PetscFunctionBeginUser;
  PetscCall(SumOverRanks(comm, 1, &remarks->total));
  if (!remarks->total) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GatherAll(comm, remarks->n, sizeof(Remark), remarks->list, &remarks->capacity, (void *)&all));
  PetscCall(PetscFree(remarks->list));
  qsort(all, (size_t)remarks->capacity, sizeof(Remark), CompareRemarks);
  remarks->list = all;
  remarks->n    = PetscMin(remarks->capacity, remarks->most);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RemarksReset(Remarks *remarks)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree(remarks->list));
  remarks->total = remarks->n = remarks->capacity = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
