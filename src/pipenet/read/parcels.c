/* Carries lines of the file from rank to rank */
#include "deal.h"

typedef struct {
  PetscInt    line, number;
  PetscMPIInt owner;
  char        section, text[];
} Parcel;

static size_t ParcelWords(size_t length)
{
  return WordsFor(offsetof(Parcel, text) + length + 1);
}

void ParcelsOffer(Parcels *parcels, int section, const Line *line, PetscInt rank)
{
  const size_t length = strlen(line->text), nwords = ParcelWords(length);

  for (PetscInt r = PetscMax(rank, 0); r < (rank == EVERYWHERE ? parcels->nranks : rank + 1); r++) {
    if (parcels->words) {
      Parcel *const parcel = (Parcel *)(parcels->words + parcels->next[r + 1]);

      parcel->line    = line->line;
      parcel->number  = line->number;
      parcel->owner   = line->owner;
      parcel->section = (char)section;
      memcpy(parcel->text, line->text, length + 1);
    }
    parcels->next[r + 1] += nwords;
  }
}

/* The ranks' pieces are in the order of the file, so the lines of each section arrive in it too */
static PetscErrorCode Unpack(size_t nwords, Word words[], Sheet *sheet)
{
  PetscFunctionBeginUser;
  *sheet = (Sheet){.storage = words};
  for (size_t w = 0; w < nwords;) {
    Parcel *const parcel = (Parcel *)(words + w);

    PetscCall(LinesAdd(&sheet->sections[(int)parcel->section],
                       (Line){parcel->text, parcel->line, parcel->number, parcel->owner}));
    w += ParcelWords(strlen(parcel->text));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ParcelsDeliver(MPI_Comm comm, OfferFn *offer, const void *ctx, Sheet *received)
{
  Parcels parcels = {.comm = comm};
  size_t  nwords  = 0;
  Word   *words;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(comm, &parcels.nranks));
  PetscCall(PetscCalloc1(parcels.nranks + 1, &parcels.next));
  offer(ctx, &parcels);
  for (PetscMPIInt r = 0; r < parcels.nranks; r++) { /* packing then moves each start to the next rank's */
    const size_t count = parcels.next[r + 1];

    parcels.next[r + 1] = nwords;
    nwords += count;
  }
  PetscCall(PetscCalloc1(nwords, &parcels.words));
  if (nwords) offer(ctx, &parcels);
  PetscCall(ExchangeWords(comm, parcels.next, parcels.words, &nwords, &words));
  PetscCall(PetscFree(parcels.words));
  PetscCall(PetscFree(parcels.next));
  PetscCall(Unpack(nwords, words, received));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void OfferToFirst(const void *sheet, Parcels *parcels)
{
  for (int s = 0; s < NSECTIONS; s++) {
    const Lines *lines = &((const Sheet *)sheet)->sections[s];

    for (PetscInt i = 0; i < lines->n; i++) ParcelsOffer(parcels, s, &lines->lines[i], 0);
  }
}

PetscErrorCode SheetGather(MPI_Comm comm, const Sheet *sheet, Sheet *whole)
{
  PetscFunctionBeginUser;
  PetscCall(ParcelsDeliver(comm, OfferToFirst, sheet, whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}
