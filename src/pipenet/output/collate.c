/* Writes the nodes or the links of all ranks in the order of the file.

   That order is cut into batches, which the ranks take in turn. In each round the owners send what they know of the
   next batches to the ranks that have them, and those put it into words and write it side by side. So the work is even
   however the network is partitioned, and no rank holds more than a round. */
#include "../output.h"

#define BATCH 4096 /* nodes or links; their rows fit in the cache */

typedef struct {
  uint32_t slot, size; /* its place in the batch, and the bytes that follow */
} Header;

char *BytesGrow(Bytes *bytes, size_t room)
{
  bytes->capacity = 2 * (bytes->size + room);
  PetscCallAbort(PETSC_COMM_SELF, PetscRealloc(bytes->capacity, &bytes->data));
  return bytes->data + bytes->size;
}

typedef struct {
  const Network *network;
  const Listing *listing;
  PetscInt       next;  /* the first of this rank's nodes or links that is yet to be packed */
  size_t        *first; /* by rank: of its words in `packed` */
  Bytes          packed, text;
  const Header  *slots[BATCH];
} Collator;

static void PackBatch(Collator *collator, PetscInt64 start)
{
  const Network  *network  = collator->network;
  const PetscBool of_links = collator->listing->of_links;
  const PetscInt  n        = of_links ? network->nlinks : network->nnodes;
  Bytes *const    packed   = &collator->packed;
  PetscInt        i;

  for (i = collator->next; i < n; i++) {
    const PetscInt number = of_links ? network->links[i].number : network->nodes[i].number;
    const size_t   before = packed->size;
    size_t         size;

    if (number >= start + BATCH) break;
    if (!(of_links ? OwnsLink(network, i) : OwnsNode(network, i))) continue;
    (void)BytesAdd(packed, sizeof(Header));
    collator->listing->pack(collator->listing->ctx, i, packed);
    size                               = packed->size - before - sizeof(Header);
    *(Header *)(packed->data + before) = (Header){(uint32_t)(number - start), (uint32_t)size};
    memset(BytesReserve(packed, sizeof(Word)), 0, sizeof(Word));
    packed->size = size ? before + sizeof(Header) + WordsFor(size) * sizeof(Word) : before;
  }
  collator->next = i;
}

static void FormatBatch(Collator *collator, size_t nwords, const Word words[])
{
  const Listing *listing = collator->listing;
  uint32_t       end     = 0;

  for (size_t w = 0; w < nwords;) {
    const Header *header = (const Header *)(words + w);

    collator->slots[header->slot] = header;
    end                           = PetscMax(end, header->slot + 1);
    w += WordsFor(sizeof(Header) + header->size);
  }
  for (uint32_t slot = 0; slot < end; slot++) {
    const Header *header = collator->slots[slot];

    if (!header) continue;
    if (listing->format) listing->format(listing->ctx, header + 1, &collator->text);
    else memcpy(BytesAdd(&collator->text, header->size), header + 1, header->size);
    collator->slots[slot] = NULL;
  }
}

static PetscErrorCode WriteRound(Collator *collator, PetscInt64 start, Output *output)
{
  size_t nwords;
  Word  *words;

  PetscFunctionBeginUser;
  collator->packed.size = collator->text.size = 0;
  for (PetscMPIInt r = 0; r < collator->network->nranks; r++) {
    PackBatch(collator, start + (PetscInt64)r * BATCH);
    collator->first[r + 1] = collator->packed.size / sizeof(Word);
  }
  PetscCall(ExchangeWords(collator->network->comm, collator->first, (Word *)collator->packed.data, &nwords, &words));
  FormatBatch(collator, nwords, words);
  PetscCall(PetscFree(words));
  PetscCall(OutputAppend(output, collator->text.size, collator->text.data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OutputCollate(Output *output, const Network *network, const Listing *listing)
{
  const PetscInt total    = listing->of_links ? network->all_links : network->all_junctions + network->nsources;
  Collator       collator = {.network = network, .listing = listing};

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(network->nranks + 1, &collator.first));
  for (PetscInt64 start = 0; start < total; start += (PetscInt64)network->nranks * BATCH)
    PetscCall(WriteRound(&collator, start, output));
  PetscCall(PetscFree(collator.first));
  PetscCall(PetscFree(collator.packed.data));
  PetscCall(PetscFree(collator.text.data));
  PetscFunctionReturn(PETSC_SUCCESS);
}
