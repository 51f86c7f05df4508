/* Reads the sections of an input file in an order of our own */
#include "readimpl.h"

#define MAX_FIELDS (MAX_LINE_BYTES / 2 + 1)

typedef PetscErrorCode ReadFn(Reader *reader);

static const struct {
  const char *heading;
  ReadFn     *read_line, *finish; /* either may be NULL */
} sections[NSECTIONS] = {
    [SECTION_OPTIONS]     = {"[OPTIONS]", ReadOption, FinishOptions},
    [SECTION_TIMES]       = {"[TIMES]", ReadTime, FinishTimes},
    [SECTION_PATTERNS]    = {"[PATTERNS]", ReadPattern, FinishPatterns},
    [SECTION_CURVES]      = {"[CURVES]", ReadCurve, FinishCurves},
    [SECTION_JUNCTIONS]   = {"[JUNCTIONS]", ReadJunction, NULL},
    [SECTION_RESERVOIRS]  = {"[RESERVOIRS]", ReadSource, NULL},
    [SECTION_TANKS]       = {"[TANKS]", ReadSource, NULL},
    [SECTION_PIPES]       = {"[PIPES]", ReadPipe, NULL},
    [SECTION_PUMPS]       = {"[PUMPS]", ReadPump, NULL},
    [SECTION_VALVES]      = {"[VALVES]", ReadValve, NULL},
    [SECTION_DEMANDS]     = {"[DEMANDS]", ReadDemand, FinishDemands},
    [SECTION_EMITTERS]    = {"[EMITTERS]", ReadEmitter, NULL},
    [SECTION_LEAKAGE]     = {"[LEAKAGE]", ReadLeakage, FinishLeakage},
    [SECTION_STATUS]      = {"[STATUS]", ReadStatus, NULL},
    [SECTION_CONTROLS]    = {"[CONTROLS]", ReadControl, NULL},
    [SECTION_RULES]       = {"[RULES]", ReadRule, FinishRule},
    [SECTION_COORDINATES] = {"[COORDINATES]", ReadCoordinates, FinishCoordinates},
    [SECTION_VERTICES]    = {"[VERTICES]", ReadVertex, FinishVertices},
    [SECTION_TITLE]       = {"[TITLE]", NULL, NULL},
    [SECTION_END]         = {"[END]", NULL, NULL},
    [SECTION_ROUGHNESS]   = {"[ROUGHNESS]", ReadRoughness, NULL},
    [SECTION_QUALITY]     = {"[QUALITY]", ReadQuality, NULL},
    [SECTION_SOURCES]     = {"[SOURCES]", ReadQuality, NULL},
    [SECTION_MIXING]      = {"[MIXING]", ReadQuality, NULL},
    [SECTION_ENERGY]      = {"[ENERGY]", ReadEnergy, NULL},
    [SECTION_REPORT]      = {"[REPORT]", NULL, NULL},
    [SECTION_REACTIONS]   = {"[REACTIONS]", NULL, NULL},
    [SECTION_LABELS]      = {"[LABELS]", NULL, NULL},
    [SECTION_BACKDROP]    = {"[BACKDROP]", NULL, NULL},
    [SECTION_TAGS]        = {"[TAGS]", NULL, NULL},
};

int SectionNamed(const char line[])
{
  for (int s = 0; s < NSECTIONS; s++) {
    if (HasStem(line, sections[s].heading)) return s;
  }
  return NONE;
}

PetscBool SectionIsRead(const ReadRequest *request, int section)
{
  if (section == SECTION_COORDINATES || section == SECTION_VERTICES) return request->with_map;
  return (PetscBool)(sections[section].read_line || section == SECTION_TITLE);
}

/* The number of lines bounds the number of everything */
static PetscErrorCode Allocate(Reader *reader, const Lines lines[])
{
  Network *const network    = reader->network;
  const PetscInt njunctions = lines[SECTION_JUNCTIONS].n, nclauses = lines[SECTION_RULES].n;
  const PetscInt nsources = lines[SECTION_RESERVOIRS].n + lines[SECTION_TANKS].n, nnodes = njunctions + nsources;
  const PetscInt nlinks = lines[SECTION_PIPES].n + lines[SECTION_PUMPS].n + lines[SECTION_VALVES].n;
  Operations    *operations;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc5(nnodes, &network->nodes, nsources, &network->sources, nlinks, &network->links,
                         lines[SECTION_PUMPS].n, &network->pumps, njunctions + lines[SECTION_DEMANDS].n,
                         &network->demands));
  PetscCall(PetscCalloc2(lines[SECTION_PATTERNS].n, &network->patterns, CURVE_USES * lines[SECTION_CURVES].n,
                         &network->curves));
  PetscCall(PetscNew(&network->operations));
  operations = network->operations;
  PetscCall(PetscMalloc4(lines[SECTION_CONTROLS].n, &operations->controls, nclauses, &operations->rules, nclauses,
                         &operations->premises, nclauses, &operations->actions));
  if (reader->request->with_map && network->nranks == 1) {
    PetscCall(PetscNew(&network->map));
    PetscCall(PetscCalloc3(nnodes, &network->map->nodes, nnodes, &network->map->placed, nlinks + 1,
                           &network->map->first_vertex));
    PetscCall(PetscMalloc1(lines[SECTION_VERTICES].n, &network->map->vertices));
    PetscCall(PetscMalloc1(lines[SECTION_VERTICES].n, &reader->vertex_links));
  }
  PetscCall(PetscCalloc2(lines[SECTION_CURVES].n, &reader->raw_curves, njunctions, &reader->has_categories));
  PetscCall(IdMapCreate(nnodes, &reader->node_ids));
  PetscCall(IdMapCreate(nlinks, &reader->link_ids));
  PetscCall(IdMapCreate(0, &reader->pattern_ids));
  PetscCall(IdMapCreate(0, &reader->curve_ids));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSection(Reader *reader, int section, const Lines *lines)
{
  PetscFunctionBeginUser;
  if (!sections[section].read_line) PetscFunctionReturn(PETSC_SUCCESS);
  if (!reader->network->map && (section == SECTION_COORDINATES || section == SECTION_VERTICES))
    PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < lines->n && !reader->failed; i++) {
    reader->current = &lines->lines[i];
    reader->line    = reader->current->line;
    ReaderMoveTo(reader, STAGE_SECTIONS + section, reader->line);
    ReaderSplit(reader, reader->current->text, MAX_FIELDS);
    if (!reader->failed) PetscCall(sections[section].read_line(reader));
  }
  ReaderMoveTo(reader, STAGE_SECTIONS + section, AFTER_ALL_LINES);
  if (!reader->failed && sections[section].finish) PetscCall(sections[section].finish(reader));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static char *MoveId(const char **id, char *destination)
{
  const size_t size = strlen(*id) + 1;

  *id = memcpy(destination, *id, size);
  return destination + size;
}

/* Copies the title and the IDs out of the file's text, which is several times their size */
static PetscErrorCode KeepText(Network *network, const char path[], const Lines *title)
{
  const char *slash = strrchr(path, '/'), *name = slash ? slash + 1 : path;
  size_t      size = 0;
  char       *next;

  PetscFunctionBeginUser;
  PetscCall(PetscStrallocpy(title->n ? title->lines[0].text : name, &network->title));
  for (char *s = network->title; *s; s++) {
    if ((unsigned char)*s < ' ') *s = ' ';              /* neither a terminal nor XML takes control characters */
    if ((unsigned char)*s > '~' && !title->n) *s = '_'; /* a file's name need not be UTF-8 */
  }
  for (size_t n = strlen(network->title); n && IsBlank(network->title[n - 1]); n--) network->title[n - 1] = '\0';
  for (PetscInt i = 0; i < network->nnodes; i++) size += strlen(network->nodes[i].id) + 1;
  for (PetscInt k = 0; k < network->nlinks; k++) size += strlen(network->links[k].id) + 1;
  PetscCall(PetscMalloc1(size, &network->text));
  next = network->text;
  for (PetscInt i = 0; i < network->nnodes; i++) next = MoveId(&network->nodes[i].id, next);
  for (PetscInt k = 0; k < network->nlinks; k++) next = MoveId(&network->links[k].id, next);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSections(Reader *reader, const Lines lines[])
{
  PetscFunctionBeginUser;
  PetscCall(Allocate(reader, lines));
  for (int s = 0; s < NSECTIONS; s++) PetscCall(ReadSection(reader, s, &lines[s]));
  ReaderMoveTo(reader, STAGE_SECTIONS + NSECTIONS, 0);
  reader->line = 0;
  if (!reader->network->nsources) ReaderFail(reader, "the network has no reservoir or tank");
  if (!reader->network->all_links) ReaderFail(reader, "the network has no pipe, pump or valve");
  if (!reader->failed) PetscCall(KeepText(reader->network, reader->request->path, &lines[SECTION_TITLE]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReaderSetUp(MPI_Comm comm, const ReadRequest *request, Remarks *messages, Reader *reader)
{
  PetscFunctionBeginUser;
  *reader = (Reader){.request = request, .messages = messages};
  PetscCall(PetscMalloc1(MAX_FIELDS, &reader->fields));
  PetscCall(PetscNew(&reader->network));
  reader->network->comm = comm;
  PetscCallMPI(MPI_Comm_rank(comm, &reader->network->rank));
  PetscCallMPI(MPI_Comm_size(comm, &reader->network->nranks));
  ReaderSetDefaults(reader);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReaderReset(Reader *reader)
{
  PetscFunctionBeginUser;
  for (PetscInt c = 0; c < reader->nraw_curves; c++) {
    PetscCall(PetscFree(reader->raw_curves[c].points.x));
    PetscCall(PetscFree(reader->raw_curves[c].points.y));
  }
  PetscCall(PetscFree2(reader->raw_curves, reader->has_categories));
  PetscCall(PetscFree(reader->fields));
  PetscCall(PetscFree(reader->leaks));
  PetscCall(PetscFree(reader->vertex_links));
  PetscCall(IdMapDestroy(&reader->node_ids));
  PetscCall(IdMapDestroy(&reader->link_ids));
  PetscCall(IdMapDestroy(&reader->pattern_ids));
  PetscCall(IdMapDestroy(&reader->curve_ids));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Pictures are drawn by rank 0 from a network of its own */
static PetscErrorCode ReadWhole(Reader *reader, const Sheet *sheet)
{
  Network *const network = reader->network;
  Reader         alone;
  Sheet          whole;

  PetscFunctionBeginUser;
  PetscCall(SheetGather(network->comm, sheet, &whole));
  if (network->rank == 0) {
    PetscCall(ReaderSetUp(PETSC_COMM_SELF, reader->request, reader->messages, &alone));
    network->whole                = alone.network;
    network->whole->all_junctions = network->all_junctions;
    network->whole->all_links     = network->all_links;
    PetscCall(ReadSections(&alone, whole.sections));
    PetscCall(ReaderReset(&alone));
  }
  PetscCall(SheetReset(&whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadText(Reader *reader, Text *text)
{
  const PetscBool shared = (PetscBool)(reader->network->nranks > 1);
  Sheet           sheet  = {0};

  PetscFunctionBeginUser;
  PetscCall(ReaderFindLines(reader, text, &sheet));
  reader->line = 0;
  if (text->guessed) {
    ReaderNote(reader, NOTE_ENCODING,
               "the file is not Unicode and is read as " TEXT_GUESSED_ENCODING
               "; if IDs come out misspelt, name its code page with -encoding");
  }
  if (!reader->failed) {
    if (shared && reader->request->with_map) PetscCall(ReadWhole(reader, &sheet));
    if (shared) PetscCall(ReaderDeal(reader, &sheet));
    PetscCall(ReadSections(reader, sheet.sections));
  }
  PetscCall(SheetReset(&sheet));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NetworkRead(MPI_Comm comm, const ReadRequest *request, Network **network)
{
  Remarks messages = {.most = ALL_REMARKS};
  Reader  reader;
  Text    text;

  PetscFunctionBeginUser;
  PetscCall(ReaderSetUp(comm, request, &messages, &reader));
  PetscCall(TextLoad(comm, request->path, request->encoding, &text));
  ReaderMoveTo(&reader, STAGE_TEXT, reader.network->rank);
  reader.line = text.fault_line;
  if (text.fault[0]) ReaderFail(&reader, "%s", text.fault);
  PetscCall(AnyRank(comm, &reader.failed));
  if (!reader.failed) PetscCall(ReadText(&reader, &text));
  PetscCall(PetscFree(text.bytes));
  PetscCall(ReaderGiveMessages(&reader));
  PetscCall(ReaderReset(&reader));
  PetscCall(AnyRank(comm, &reader.failed));
  if (reader.failed) PetscCall(NetworkDestroy(&reader.network));
  else PetscCall(NetworkConnect(reader.network));
  *network = reader.network;
  PetscFunctionReturn(PETSC_SUCCESS);
}
