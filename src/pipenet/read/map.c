/* [COORDINATES] and [VERTICES]. They do not bear on the answer, so a bad line is passed over, as in EPANET. */
#include "readimpl.h"

/* The node or link that a line places, or NONE */
static PetscInt ReadPoint(Reader *reader, const IdMap *ids, Point *point)
{
  const PetscInt index = IdMapFind(ids, Field(reader, 0));

  if (index != NONE && ParseNumber(Field(reader, 1), &point->x) && ParseNumber(Field(reader, 2), &point->y) &&
      PetscAbsReal(point->x) <= MAX_MAGNITUDE && PetscAbsReal(point->y) <= MAX_MAGNITUDE)
    return index;
  ReaderNote(reader, NOTE_MAP, "this line is not a known ID and two numbers; it and any like it are left off the map");
  return NONE;
}

PetscErrorCode ReadCoordinates(Reader *reader)
{
  Map *const     map = reader->network->map;
  Point          point;
  const PetscInt node = ReadPoint(reader, reader->node_ids, &point);

  PetscFunctionBeginUser;
  if (node == NONE) PetscFunctionReturn(PETSC_SUCCESS);
  if (!map->placed[node]) map->nplaced++;
  map->placed[node] = PETSC_TRUE;
  map->nodes[node]  = point;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt FindRoot(PetscInt parent[], PetscInt i)
{
  while (parent[i] != i) i = parent[i] = parent[parent[i]];
  return i;
}

/* Each connected group of nodes without coordinates is put at the mean of its placed neighbours */
static void PlaceGroups(const Network *network, PetscInt parent[], PetscInt nneighbours[])
{
  Map *const map      = network->map;
  Point      anywhere = {0, 0};

  for (PetscInt i = 0; i < network->nnodes; i++) {
    parent[i] = i;
    if (map->placed[i]) anywhere = map->nodes[i];
  }
  for (const Link *link = network->links; link < network->links + network->nlinks; link++) {
    const PetscInt from = FindRoot(parent, link->from), to = FindRoot(parent, link->to);

    if (!map->placed[from] && !map->placed[to]) parent[from] = to;
  }
  for (const Link *link = network->links; link < network->links + network->nlinks; link++) {
    const PetscInt neighbour = map->placed[link->from] ? link->from : link->to;
    const PetscInt group     = FindRoot(parent, link->from + link->to - neighbour);

    if (map->placed[link->from] == map->placed[link->to]) continue;
    nneighbours[group]++;
    map->nodes[group].x += (map->nodes[neighbour].x - map->nodes[group].x) / (PetscReal)nneighbours[group];
    map->nodes[group].y += (map->nodes[neighbour].y - map->nodes[group].y) / (PetscReal)nneighbours[group];
  }
  for (PetscInt i = 0; i < network->nnodes; i++) {
    const PetscInt group = FindRoot(parent, i);

    if (!map->placed[i]) map->nodes[i] = nneighbours[group] ? map->nodes[group] : anywhere;
  }
}

PetscErrorCode FinishCoordinates(Reader *reader)
{
  const Network *network = reader->network;
  PetscInt      *parent, *nneighbours;

  PetscFunctionBeginUser;
  if (!network->map->nplaced || network->map->nplaced == network->nnodes) PetscFunctionReturn(PETSC_SUCCESS);
  reader->line = 0;
  ReaderNote(reader, NOTE_UNPLACED,
             "nodes without coordinates (%" PetscInt_FMT " of %" PetscInt_FMT ") are drawn between their neighbours",
             network->nnodes - network->map->nplaced, network->nnodes);
  PetscCall(PetscCalloc2(network->nnodes, &parent, network->nnodes, &nneighbours));
  PlaceGroups(network, parent, nneighbours);
  PetscCall(PetscFree2(parent, nneighbours));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Until FinishVertices(), the vertices are in the file's order and first_vertex[] counts those of each link */
PetscErrorCode ReadVertex(Reader *reader)
{
  Map *const     map  = reader->network->map;
  const PetscInt link = ReadPoint(reader, reader->link_ids, &map->vertices[map->nvertices]);

  PetscFunctionBeginUser;
  if (link == NONE) PetscFunctionReturn(PETSC_SUCCESS);
  reader->vertex_links[map->nvertices++] = link;
  map->first_vertex[link]++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FinishVertices(Reader *reader)
{
  Map *const map = reader->network->map;
  Point     *sorted;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(map->nvertices, &sorted));
  for (PetscInt k = 0; k < reader->network->nlinks; k++) map->first_vertex[k + 1] += map->first_vertex[k];
  for (PetscInt v = map->nvertices - 1; v >= 0; v--)
    sorted[--map->first_vertex[reader->vertex_links[v]]] = map->vertices[v];
  PetscCall(PetscFree(map->vertices));
  map->vertices = sorted;
  PetscFunctionReturn(PETSC_SUCCESS);
}
