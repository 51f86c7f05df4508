/* Finds the sections of an input file and reads them in an order of our own */
#include "readimpl.h"
#include "text.h"

typedef PetscErrorCode ReadFn(Reader *reader);

typedef enum {
  SECTION_OPTIONS,
  SECTION_TIMES,
  SECTION_PATTERNS,
  SECTION_CURVES,
  SECTION_JUNCTIONS,
  SECTION_RESERVOIRS,
  SECTION_TANKS,
  SECTION_PIPES,
  SECTION_PUMPS,
  SECTION_VALVES,
  SECTION_DEMANDS,
  SECTION_EMITTERS,
  SECTION_LEAKAGE,
  SECTION_STATUS,
  SECTION_CONTROLS,
  SECTION_RULES,
  SECTION_COORDINATES,
  SECTION_VERTICES,
  SECTION_TITLE,
  SECTION_END,
  SECTION_OTHERS
} Section;

static const struct {
  const char *heading;
  ReadFn     *read_line, *finish; /* either may be NULL */
} sections[] = {
    [SECTION_OPTIONS]     = {"[OPTIONS]", ReadOption, FinishOptions},
    [SECTION_TIMES]       = {"[TIMES]", ReadTime, FinishTimes},
    [SECTION_PATTERNS]    = {"[PATTERNS]", ReadPattern, FinishPatterns},
    [SECTION_CURVES]      = {"[CURVES]", ReadCurve, NULL},
    [SECTION_JUNCTIONS]   = {"[JUNCTIONS]", ReadJunction, NULL},
    [SECTION_RESERVOIRS]  = {"[RESERVOIRS]", ReadSource, NULL},
    [SECTION_TANKS]       = {"[TANKS]", ReadSource, NULL},
    [SECTION_PIPES]       = {"[PIPES]", ReadPipe, NULL},
    [SECTION_PUMPS]       = {"[PUMPS]", ReadPump, NULL},
    [SECTION_VALVES]      = {"[VALVES]", ReadValve, NULL},
    [SECTION_DEMANDS]     = {"[DEMANDS]", ReadDemand, NULL},
    [SECTION_EMITTERS]    = {"[EMITTERS]", ReadEmitter, NULL},
    [SECTION_LEAKAGE]     = {"[LEAKAGE]", ReadLeakage, FinishLeakage},
    [SECTION_STATUS]      = {"[STATUS]", ReadStatus, NULL},
    [SECTION_CONTROLS]    = {"[CONTROLS]", ReadControl, NULL},
    [SECTION_RULES]       = {"[RULES]", ReadRule, FinishRule},
    [SECTION_COORDINATES] = {"[COORDINATES]", ReadCoordinates, FinishCoordinates},
    [SECTION_VERTICES]    = {"[VERTICES]", ReadVertex, FinishVertices},
    [SECTION_TITLE]       = {"[TITLE]", NULL, NULL},
    [SECTION_END]         = {"[END]", NULL, NULL},
    [SECTION_OTHERS]      = {"[ROUGHNESS]", ReadRoughness, NULL},
    {"[QUALITY]", ReadQuality, NULL},
    {"[SOURCES]", ReadQuality, NULL},
    {"[MIXING]", ReadQuality, NULL},
    {"[ENERGY]", ReadEnergy, NULL},
    {"[REPORT]", NULL, NULL},
    {"[REACTIONS]", NULL, NULL},
    {"[LABELS]", NULL, NULL},
    {"[BACKDROP]", NULL, NULL},
    {"[TAGS]", NULL, NULL},
};

#define NSECTIONS ((int)PETSC_STATIC_ARRAY_LENGTH(sections))

/* The lines of data of one section, in the order of the file, however often the section is repeated */
typedef struct {
  PetscInt n, capacity;
  struct {
    char *text;
    long  number;
  } * lines;
} Lines;

static PetscErrorCode AddLine(Reader *reader, char text[], Lines *lines)
{
  PetscFunctionBeginUser;
  if (lines->n == MAX_ELEMENTS) ReaderFail(reader, "the section is longer than the limit of %d lines", MAX_ELEMENTS);
  if (lines->n == lines->capacity) {
    lines->capacity = 2 * lines->capacity + 16;
    PetscCall(PetscRealloc((size_t)lines->capacity * sizeof(*lines->lines), &lines->lines));
  }
  lines->lines[lines->n].text     = text;
  lines->lines[lines->n++].number = reader->line;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int SectionNamed(const char line[])
{
  for (int s = 0; s < NSECTIONS; s++) {
    if (HasStem(line, sections[s].heading)) return s;
  }
  return NONE;
}

/* The section that holds after a line which starts with a bracket */
static int ReadHeading(Reader *reader, const char line[])
{
  const int section = SectionNamed(line);

  if (section == NONE) ReaderFail(reader, "the section %.*s is unknown", (int)PetscMin(strcspn(line, ";"), 40), line);
  else {
    const char *rest = line + strlen(sections[section].heading);

    while (IsBlank(*rest)) rest++;
    if (*rest && *rest != ';') ReaderNote(reader, NOTE_AFTER_HEADING, "the text after the heading is ignored");
  }
  return section;
}

/* Cuts the text into lines and sorts them by section */
static PetscErrorCode FindLines(Reader *reader, Text *text, Lines lines[])
{
  int   section    = NONE;
  long  stray_line = 0;
  char *end;

  PetscFunctionBeginUser;
  for (char *line = text->bytes; *line && !reader->failed; line = end + 1) {
    end  = memchr(line, '\n', text->size - (size_t)(line - text->bytes));
    *end = '\0';
    reader->line++;
    while (IsBlank(*line)) line++;
    if (!*line || *line == ';') continue;
    if (section == SECTION_END) {
      ReaderNote(reader, NOTE_AFTER_END, "everything after [END] is ignored");
      break;
    }
    if (end - line > MAX_LINE_BYTES)
      ReaderFail(reader, "the line is longer than the limit of %d bytes", MAX_LINE_BYTES);
    else if (*line == '[') section = ReadHeading(reader, line);
    else if (section != NONE) PetscCall(AddLine(reader, line, &lines[section]));
    else if (!stray_line) stray_line = reader->line;
  }
  reader->line = stray_line;
  if (section == NONE) ReaderFail(reader, "this is not an EPANET input file: it has no section such as [JUNCTIONS]");
  if (stray_line) ReaderNote(reader, NOTE_BEFORE_SECTIONS, "the text before the first section is ignored");
  PetscFunctionReturn(PETSC_SUCCESS);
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
  if (reader->request->with_map) {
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
  if (!reader->request->with_map && (section == SECTION_COORDINATES || section == SECTION_VERTICES))
    PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < lines->n && !reader->failed; i++) {
    reader->line = lines->lines[i].number;
    ReaderSplit(reader, lines->lines[i].text);
    if (!reader->failed) PetscCall(sections[section].read_line(reader));
  }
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

static PetscErrorCode ReadText(Reader *reader, Text *text)
{
  Lines lines[NSECTIONS] = {{0}};

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(PetscMin(text->size, MAX_LINE_BYTES) / 2 + 1, &reader->fields));
  PetscCall(FindLines(reader, text, lines));
  reader->line = 0;
  if (text->guessed) {
    ReaderNote(reader, NOTE_ENCODING,
               "the file is not Unicode and is read as " TEXT_GUESSED_ENCODING
               "; if IDs come out misspelt, name its code page with -encoding");
  }
  if (!reader->failed) PetscCall(Allocate(reader, lines));
  for (int s = 0; s < NSECTIONS; s++) PetscCall(ReadSection(reader, s, &lines[s]));
  reader->line = 0;
  if (!reader->network->nsources) ReaderFail(reader, "the network has no reservoir or tank");
  if (!reader->network->nlinks) ReaderFail(reader, "the network has no pipe, pump or valve");
  if (!reader->failed) PetscCall(KeepText(reader->network, reader->request->path, &lines[SECTION_TITLE]));
  for (int s = 0; s < NSECTIONS; s++) PetscCall(PetscFree(lines[s].lines));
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

PetscErrorCode NetworkRead(const ReadRequest *request, Network **network)
{
  Reader reader = {.request = request};
  Text   text;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&reader.network));
  ReaderSetDefaults(&reader);
  PetscCall(TextLoad(request->path, request->encoding, &text));
  reader.line = text.fault_line;
  if (text.fault[0]) ReaderFail(&reader, "%s", text.fault);
  else PetscCall(ReadText(&reader, &text));
  PetscCall(PetscFree(text.bytes));
  PetscCall(ReaderReset(&reader));
  if (reader.failed) PetscCall(NetworkDestroy(&reader.network));
  *network = reader.network;
  PetscFunctionReturn(PETSC_SUCCESS);
}
