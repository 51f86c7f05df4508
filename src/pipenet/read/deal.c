/* Sends each line of the file to the ranks that need it, so that each has the file of a network of its own.

   Only the hashes of the IDs are looked at. Lines whose IDs have one hash end up together, so it is left to the reader
   to tell a duplicate from a coincidence, and to find what else is wrong. */
#include "deal.h"

#define SOURCE (-1) /* in place of a junction */

/* So many IDs with the hash of another on one rank are no coincidence, and the file will be refused */
#define MOST_COINCIDENCES 100

/* The fields of a section's lines that name nodes, or a link */
static const struct {
  int first_node, nnodes, link, nlinks;
} names[NSECTIONS] = {
    [SECTION_JUNCTIONS] = {0, 1, 0, 0}, [SECTION_RESERVOIRS] = {0, 1, 0, 0}, [SECTION_TANKS] = {0, 1, 0, 0},
    [SECTION_PIPES] = {1, 2, 0, 1},     [SECTION_PUMPS] = {1, 2, 0, 1},      [SECTION_VALVES] = {1, 2, 0, 1},
    [SECTION_DEMANDS] = {0, 1, 0, 0},   [SECTION_EMITTERS] = {0, 1, 0, 0},   [SECTION_LEAKAGE] = {0, 0, 0, 1},
    [SECTION_STATUS] = {0, 0, 0, 1},    [SECTION_CONTROLS] = {5, 1, 1, 1},   [SECTION_RULES] = {2, 1, 2, 1},
};

/* A rank's wish for a copy of a junction */
typedef struct {
  PetscInt junction, rank;
} Wish;

typedef struct {
  const Network *network;
  Sheet         *sheet;
  PetscInt       node_mentions[NSECTIONS + 1], link_mentions[NSECTIONS + 1]; /* the first of each section */
  Directory      nodes, links;
  PetscInt      *junction, *owner; /* by mention of a node: the first junction of its hash, and the rank of that */
  PetscInt      *holders[2];       /* by mention of a link: the ranks that need it */
  PetscBool     *is_range;         /* by line of [STATUS] */
  PetscInt       nwishes;
  Wish          *wishes; /* for the junctions in this rank's piece, in order */
} Dealer;

#define ForMentions(first, section, last) for (PetscInt m = (first)[section]; m < (first)[(last) + 1]; m++)

/* The first of the two mentions of nodes on the line of a link, which has mention m */
static PetscInt FirstEnd(const Dealer *dealer, PetscInt m)
{
  return dealer->node_mentions[SECTION_PIPES] + 2 * (m - dealer->link_mentions[SECTION_PIPES]);
}

static PetscErrorCode HashNames(Dealer *dealer, char *fields[], uint64_t nodes[], uint64_t links[])
{
  Reader silent = {.failed = PETSC_TRUE, .fields = fields};
  char  *copy;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(MAX_LINE_BYTES + 1, &copy));
  for (int s = 0; s < NSECTIONS; s++) {
    const Lines *lines = &dealer->sheet->sections[s];

    for (PetscInt i = 0; i < lines->n && names[s].nnodes + names[s].nlinks; i++) {
      memcpy(copy, lines->lines[i].text, strlen(lines->lines[i].text) + 1);
      ReaderSplit(&silent, copy, PetscMax(names[s].first_node + names[s].nnodes, 3));
      for (int f = 0; f < names[s].nnodes; f++) *nodes++ = HashId(Field(&silent, names[s].first_node + f));
      if (names[s].nlinks) *links++ = HashId(Field(&silent, names[s].link));
      if (s == SECTION_STATUS) dealer->is_range[i] = (PetscBool)(silent.nfields > 2);
    }
  }
  PetscCall(PetscFree(copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListMentions(Dealer *dealer, char *fields[])
{
  const Lines *sections = dealer->sheet->sections;
  PetscInt     nnodes, nlinks;
  uint64_t    *nodes, *links;

  PetscFunctionBeginUser;
  for (int s = 0; s < NSECTIONS; s++) {
    dealer->node_mentions[s + 1] = dealer->node_mentions[s] + names[s].nnodes * sections[s].n;
    dealer->link_mentions[s + 1] = dealer->link_mentions[s] + names[s].nlinks * sections[s].n;
  }
  nnodes = dealer->node_mentions[NSECTIONS];
  nlinks = dealer->link_mentions[NSECTIONS];
  PetscCall(PetscMalloc5(nnodes, &dealer->junction, nnodes, &dealer->owner, nlinks, &dealer->holders[0], nlinks,
                         &dealer->holders[1], sections[SECTION_STATUS].n, &dealer->is_range));
  PetscCall(PetscMalloc2(nnodes, &nodes, nlinks, &links));
  PetscCall(HashNames(dealer, fields, nodes, links));
  PetscCall(DirectorySetUp(dealer->network->comm, nnodes, nodes, &dealer->nodes));
  PetscCall(DirectorySetUp(dealer->network->comm, nlinks, links, &dealer->links));
  PetscCall(PetscFree2(nodes, links));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsJunction(PetscInt junction)
{
  return (PetscBool)(junction != SOURCE && junction != UNKNOWN);
}

/* The junctions' lines have the first mentions */
static PetscErrorCode FindJunctions(Dealer *dealer)
{
  const Lines *junctions = &dealer->sheet->sections[SECTION_JUNCTIONS];

  PetscFunctionBeginUser;
  ForMentions(dealer->node_mentions, 0, NSECTIONS - 1) dealer->junction[m] = UNKNOWN;
  ForMentions(dealer->node_mentions, SECTION_RESERVOIRS, SECTION_TANKS) dealer->junction[m] = SOURCE;
  for (PetscInt j = 0; j < junctions->n; j++) dealer->junction[j] = junctions->lines[j].number;
  PetscCall(DirectoryTakeLeast(&dealer->nodes, dealer->junction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A line about a node that does not exist stays where it is, to be refused there */
static PetscErrorCode FindOwners(Dealer *dealer)
{
  const Network *network   = dealer->network;
  const Lines   *junctions = &dealer->sheet->sections[SECTION_JUNCTIONS];
  PetscInt       nedges    = 0;
  Edge          *edges;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(dealer->link_mentions[NSECTIONS], &edges));
  ForMentions(dealer->link_mentions, SECTION_PIPES, SECTION_VALVES) {
    const PetscInt *ends = &dealer->junction[FirstEnd(dealer, m)];

    if (IsJunction(ends[0]) && IsJunction(ends[1])) edges[nedges++] = (Edge){ends[0], ends[1]};
  }
  ForMentions(dealer->node_mentions, 0, NSECTIONS - 1)
    dealer->owner[m] = m < junctions->n ? junctions->lines[m].number : UNKNOWN;
  PetscCall(Partition(network->comm, network->all_junctions, nedges, edges, junctions->n, dealer->owner));
  PetscCall(PetscFree(edges));
  PetscCall(DirectoryTakeLeast(&dealer->nodes, dealer->owner));
  ForMentions(dealer->node_mentions, 0, NSECTIONS - 1) {
    if (!IsJunction(dealer->junction[m])) dealer->owner[m] = dealer->junction[m] == SOURCE ? 0 : network->rank;
  }
  for (PetscInt j = 0; j < junctions->n; j++) junctions->lines[j].owner = (PetscMPIInt)dealer->owner[j];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two links of one hash are given the holders of one of them, which is not enough for the other */
static PetscErrorCode ShareCoincidences(Dealer *dealer)
{
  PetscInt  count = 0;
  PetscBool any;

  PetscFunctionBeginUser;
  ForMentions(dealer->link_mentions, SECTION_PIPES, SECTION_VALVES) {
    const PetscInt *owners = &dealer->owner[FirstEnd(dealer, m)];

    if (dealer->holders[0][m] == EVERYWHERE || count == MOST_COINCIDENCES) continue;
    if (dealer->holders[0][m] == owners[0] && dealer->holders[1][m] == owners[1]) continue;
    dealer->holders[0][m] = EVERYWHERE;
    count++;
  }
  any = (PetscBool)(count > 0);
  PetscCall(AnyRank(dealer->network->comm, &any));
  if (any) PetscCall(DirectoryTakeLeast(&dealer->links, dealer->holders[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindHolders(Dealer *dealer)
{
  PetscInt *const *holders = dealer->holders;

  PetscFunctionBeginUser;
  ForMentions(dealer->link_mentions, 0, NSECTIONS - 1) holders[0][m] = holders[1][m] = UNKNOWN;
  ForMentions(dealer->link_mentions, SECTION_PIPES, SECTION_VALVES) {
    const PetscInt end = FirstEnd(dealer, m);

    holders[0][m] =
        dealer->junction[end] == SOURCE || dealer->junction[end + 1] == SOURCE ? EVERYWHERE : dealer->owner[end];
    holders[1][m] = dealer->owner[end + 1];
  }
  ForMentions(dealer->link_mentions, SECTION_PUMPS, SECTION_PUMPS) holders[0][m] = EVERYWHERE;
  ForMentions(dealer->link_mentions, SECTION_CONTROLS, SECTION_RULES) holders[0][m] = EVERYWHERE;
  for (int h = 0; h < 2; h++) PetscCall(DirectoryTakeLeast(&dealer->links, holders[h]));
  PetscCall(ShareCoincidences(dealer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only counts them while there is no room for them */
static void AddWish(Dealer *dealer, PetscInt mention, PetscInt rank)
{
  if (!IsJunction(dealer->junction[mention]) || rank == dealer->owner[mention]) return;
  if (dealer->wishes) dealer->wishes[dealer->nwishes] = (Wish){dealer->junction[mention], rank};
  dealer->nwishes++;
}

/* A junction that is not the first of its hash goes everywhere with the first, since no wish can name it */
static void ListWishes(Dealer *dealer)
{
  const Lines *junctions = &dealer->sheet->sections[SECTION_JUNCTIONS];

  dealer->nwishes = 0;
  for (PetscInt j = 0, count = 0; j < junctions->n && count < MOST_COINCIDENCES; j++) {
    if (dealer->junction[j] == junctions->lines[j].number) continue;
    AddWish(dealer, j, EVERYWHERE);
    count++;
  }
  ForMentions(dealer->link_mentions, SECTION_PIPES, SECTION_VALVES) {
    for (int i = 0; i < 4; i++) AddWish(dealer, FirstEnd(dealer, m) + i % 2, dealer->holders[i / 2][m]);
  }
  ForMentions(dealer->node_mentions, SECTION_CONTROLS, SECTION_RULES) AddWish(dealer, m, EVERYWHERE);
}

static int CompareWishes(const void *first, const void *second)
{
  const Wish *a = first, *b = second;

  if (a->junction != b->junction) return a->junction < b->junction ? -1 : 1;
  return (a->rank > b->rank) - (a->rank < b->rank);
}

/* To the ranks that have the junctions' lines */
static PetscErrorCode SendWishes(Dealer *dealer)
{
  const MPI_Comm comm = dealer->network->comm;
  PetscMPIInt   *readers;
  PetscLayout    layout;
  Post           post;
  Wish          *received;

  PetscFunctionBeginUser;
  ListWishes(dealer);
  PetscCall(PetscMalloc1(dealer->nwishes, &dealer->wishes));
  if (dealer->nwishes) ListWishes(dealer);
  PetscCall(PetscLayoutCreateFromSizes(comm, dealer->sheet->sections[SECTION_JUNCTIONS].n, PETSC_DECIDE, 1, &layout));
  PetscCall(PetscMalloc1(dealer->nwishes, &readers));
  for (PetscInt w = 0; w < dealer->nwishes; w++)
    PetscCall(PetscLayoutFindOwner(layout, dealer->wishes[w].junction, &readers[w]));
  PetscCall(PostSetUp(comm, dealer->nwishes, readers, &post));
  PetscCall(PostSend(&post, sizeof(Wish), dealer->wishes, (void *)&received));
  PetscCall(PetscFree(dealer->wishes));
  dealer->wishes  = received;
  dealer->nwishes = post.nreceived;
  if (received) qsort(received, (size_t)post.nreceived, sizeof(Wish), CompareWishes);
  PetscCall(PostReset(&post));
  PetscCall(PetscFree(readers));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void OfferJunctions(const Dealer *dealer, Parcels *parcels)
{
  const Lines *junctions = &dealer->sheet->sections[SECTION_JUNCTIONS];
  const Wish  *wishes    = dealer->wishes;

  for (PetscInt j = 0, w = 0, count = 0; j < junctions->n; j++) {
    const Line *line       = &junctions->lines[j];
    PetscBool   everywhere = (PetscBool)(dealer->junction[j] != line->number && count++ < MOST_COINCIDENCES);

    for (PetscInt last = UNKNOWN; w < dealer->nwishes && wishes[w].junction == line->number; last = wishes[w++].rank) {
      if (wishes[w].rank == EVERYWHERE) everywhere = PETSC_TRUE;
      if (!everywhere && wishes[w].rank != last) ParcelsOffer(parcels, SECTION_JUNCTIONS, line, wishes[w].rank);
    }
    ParcelsOffer(parcels, SECTION_JUNCTIONS, line, everywhere ? EVERYWHERE : line->owner);
  }
}

static void OfferToHolders(const Dealer *dealer, int section, PetscInt i, Parcels *parcels)
{
  const Line    *line  = &dealer->sheet->sections[section].lines[i];
  const PetscInt m     = dealer->link_mentions[section] + i;
  const PetscInt first = section == SECTION_STATUS && dealer->is_range[i] ? EVERYWHERE : dealer->holders[0][m];

  ParcelsOffer(parcels, section, line, first == UNKNOWN ? dealer->network->rank : first);
  if (first != EVERYWHERE && dealer->holders[1][m] != first)
    ParcelsOffer(parcels, section, line, dealer->holders[1][m]);
}

static void Offer(const void *ctx, Parcels *parcels)
{
  const Dealer *dealer = ctx;

  OfferJunctions(dealer, parcels);
  for (int s = 0; s < NSECTIONS; s++) {
    const Lines *lines = &dealer->sheet->sections[s];

    if (s == SECTION_JUNCTIONS || s == SECTION_COORDINATES || s == SECTION_VERTICES) continue;
    for (PetscInt i = 0; i < (s == SECTION_TITLE ? PetscMin(lines->n, 1) : lines->n); i++) {
      if (s == SECTION_DEMANDS || s == SECTION_EMITTERS)
        ParcelsOffer(parcels, s, &lines->lines[i], dealer->owner[dealer->node_mentions[s] + i]);
      else if (names[s].nlinks) OfferToHolders(dealer, s, i, parcels);
      else
        ParcelsOffer(parcels, s, &lines->lines[i],
                     s >= SECTION_ROUGHNESS && s <= SECTION_MIXING ? dealer->network->rank : EVERYWHERE);
    }
  }
}

/* Collective. Replaces the lines of this rank's piece by those of its network. */
PetscErrorCode ReaderDeal(Reader *reader, Sheet *sheet)
{
  Dealer dealer = {.network = reader->network, .sheet = sheet};
  Sheet  dealt;

  PetscFunctionBeginUser;
  PetscCall(ListMentions(&dealer, reader->fields));
  PetscCall(FindJunctions(&dealer));
  PetscCall(FindOwners(&dealer));
  PetscCall(DirectoryReset(&dealer.nodes));
  PetscCall(FindHolders(&dealer));
  PetscCall(DirectoryReset(&dealer.links));
  PetscCall(SendWishes(&dealer));
  PetscCall(ParcelsDeliver(reader->network->comm, Offer, &dealer, &dealt));
  PetscCall(PetscFree(dealer.wishes));
  PetscCall(PetscFree5(dealer.junction, dealer.owner, dealer.holders[0], dealer.holders[1], dealer.is_range));
  PetscCall(SheetReset(sheet));
  *sheet = dealt;
  PetscFunctionReturn(PETSC_SUCCESS);
}
