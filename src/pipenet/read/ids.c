/* Finds nodes, links, patterns and curves by their IDs */
#include "readimpl.h"
#include <petsc/private/hashmap.h>

/* The hash is kept in the key, which spares a look at the text of every ID met on the way to the right one */
typedef struct {
  const char *text;
  PetscHash_t hash;
} Key;

#define KeyHash(key)   ((key).hash)
#define KeyEqual(a, b) ((a).hash == (b).hash && !strcmp((a).text, (b).text))

PETSC_HASH_MAP(HMapId, Key, PetscInt, KeyHash, KeyEqual, NONE) // NOLINT: the code is PETSc's

struct IdMap {
  PetscHMapId table;
};

/* FNV-1a, since numbered IDs collide in their thousands under PETSc's own string hash, with its high bits folded into
   the low ones. The last byte is merely added, so that consecutive IDs share a line of the cache. */
uint64_t HashId(const char id[])
{
  uint64_t    hash = 0xCBF29CE484222325;
  const char *s    = id;

  for (; s[0] && s[1]; s++) hash = (hash ^ (unsigned char)*s) * 0x100000001B3;
  hash = (hash ^ hash >> 32) * 0x9E3779B97F4A7C15;
  return (hash ^ hash >> 32) + (unsigned char)*s;
}

static Key MakeKey(const char id[])
{
  return (Key){id, (PetscHash_t)HashId(id)};
}

PetscErrorCode IdMapCreate(PetscInt capacity, IdMap **map)
{
  PetscFunctionBeginUser;
  PetscCall(PetscNew(map));
  PetscCall(PetscHMapIdCreate(&(*map)->table));
  PetscCall(PetscHMapIdResize((*map)->table, capacity + capacity / 2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IdMapDestroy(IdMap **map)
{
  PetscFunctionBeginUser;
  if (*map) PetscCall(PetscHMapIdDestroy(&(*map)->table));
  PetscCall(PetscFree(*map));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt IdMapFind(const IdMap *map, const char id[])
{
  PetscInt index;

  PetscCallAbort(PETSC_COMM_SELF, PetscHMapIdGet(map->table, MakeKey(id), &index));
  return index;
}

/* Enters the line's first field as a new ID */
PetscErrorCode ReaderDefine(Reader *reader, IdMap *map, const char what[], PetscInt index)
{
  const char *id = Field(reader, 0), *end = id;
  PetscBool   is_new;

  PetscFunctionBeginUser;
  while ((unsigned char)*end >= ' ' || *end == '\t') end++;
  if (*end) ReaderFail(reader, "the %s ID \"%.40s\" contains a control character", what, id);
  else if (end == id) ReaderFail(reader, "the %s ID is empty", what);
  else if (end - id > MAX_ID_BYTES)
    ReaderFail(reader, "the %s ID is longer than the limit of %d bytes", what, MAX_ID_BYTES);
  PetscCall(PetscHMapIdQuerySet(map->table, MakeKey(id), index, &is_new));
  if (!is_new) ReaderFail(reader, "duplicate ID: there is already a %s \"%s\"", what, id);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What a field names; NONE only if the reader has failed */
PetscInt FieldReference(Reader *reader, int i, const IdMap *map, const char what[])
{
  const PetscInt index = IdMapFind(map, Field(reader, i));

  if (i >= reader->nfields)
    ReaderFail(reader, "a %s is missing after \"%.40s\"", what, Field(reader, reader->nfields - 1));
  else if (index == NONE)
    ReaderFail(reader, "unknown %s \"%.255s\": the file does not define it", what, Field(reader, i));
  return reader->failed ? NONE : index;
}
