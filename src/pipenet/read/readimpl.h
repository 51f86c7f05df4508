/* What the parts of the reader share.

   Each rank loads a piece of the file and finds the sections in it. On several ranks the lines are then dealt out, so
   that each rank has all the lines of its own network. The sections are read in an order in which whatever a line
   refers to is already known, so their order in the file does not matter. Each section has a function that reads one
   line, already split into fields. The first error is kept and sets `failed`; after it the Field functions return
   harmless values in silence. */
#ifndef PIPENET_READIMPL_H
#define PIPENET_READIMPL_H

#include "../operations.h"
#include "../read.h"
#include "text.h"

#define MAX_ELEMENTS   50000000 /* lines of data in one section, on one rank */
#define MAX_LINE_BYTES (1 << 20)
#define MAX_ID_BYTES   255
#define MAX_MAGNITUDE  1e30 /* so that no product of a few numbers overflows */
#define MAX_SECONDS    ((Seconds)100 * 366 * DAY)

#define METERS_PER_FOOT 0.3048

typedef struct IdMap IdMap;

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
  SECTION_ROUGHNESS, /* a line of this and the next three earns a note, and no more */
  SECTION_QUALITY,
  SECTION_SOURCES,
  SECTION_MIXING,
  SECTION_ENERGY,
  SECTION_REPORT,
  SECTION_REACTIONS,
  SECTION_LABELS,
  SECTION_BACKDROP,
  SECTION_TAGS,
  NSECTIONS
} Section;

typedef struct {
  char       *text;
  PetscInt    line;   /* in the file */
  PetscInt    number; /* in the whole network, of the node or link that it defines */
  PetscMPIInt owner;  /* of the junction that it defines */
} Line;

/* The lines of data of one section, in the order of the file, however often the section is repeated */
typedef struct {
  PetscInt n, capacity;
  Line    *lines;
} Lines;

/* The lines that a rank has */
typedef struct {
  Lines sections[NSECTIONS];
  void *storage; /* of their text */
} Sheet;

/* The order of reading, and so of the messages: by stage, and within one by line */
enum {
  STAGE_TEXT,
  STAGE_LINES,
  STAGE_SECTIONS /* plus the section */
};

#define AFTER_ALL_LINES INT_MAX

typedef enum {
  ANY_SIGN,
  NONNEGATIVE,
  POSITIVE
} Sign;

typedef enum {
  CURVE_HEAD,       /* head against flow */
  CURVE_VOLUME,     /* volume against level */
  CURVE_VALVE,      /* per cent against per cent */
  CURVE_EFFICIENCY, /* per cent against flow */
  CURVE_USES
} CurveUse;

/* A curve in the file's units, which depend on what it is used for */
typedef struct {
  Curve    points;
  long     first_line;
  long     x_fault, falling, flat, rising; /* the first line at which x does not rise, and y does each of these */
  PetscInt converted[CURVE_USES];          /* its copies in Network.curves, or NONE */
} RawCurve;

typedef struct {
  PetscReal area, expansion;
} Leak;

typedef enum {
  CLAUSE_NONE,
  CLAUSE_RULE,
  CLAUSE_IF,
  CLAUSE_THEN,
  CLAUSE_ELSE,
  CLAUSE_PRIORITY
} Clause;

/* Each kind of note is given once */
typedef enum {
  NOTE_ENCODING,
  NOTE_BEFORE_SECTIONS,
  NOTE_AFTER_HEADING,
  NOTE_AFTER_END,
  NOTE_OUT_OF_SCOPE,
  NOTE_EXTRA_FIELD,
  NOTE_NO_VALUE,
  NOTE_HYDRAULICS_FILE,
  NOTE_STATISTIC,
  NOTE_DEFAULT_PATTERN,
  NOTE_LONG_PATTERN,
  NOTE_ROUGHNESS,
  NOTE_FLAT_TANK,
  NOTE_NOT_A_JUNCTION,
  NOTE_NOT_A_PIPE,
  NOTE_NO_EFFECT,
  NOTE_MAP,
  NOTE_UNPLACED
} NoteKind;

/* [OPTIONS] as written, until all of them are known */
typedef struct {
  int         flow_unit, pressure_unit;
  PetscReal   specific_gravity, viscosity, demand_multiplier, min_pressure, required_pressure;
  const char *pattern;
  long        pattern_line, pressure_line;
} RawOptions;

typedef struct {
  const ReadRequest *request;
  Network           *network;
  PetscBool          failed;
  unsigned           noted; /* a bit for each NoteKind */
  int                nwarnings;
  Remarks           *messages;
  PetscReal          place; /* in the order of reading, */
  int64_t            turn;  /* and among the messages that the line there can have */
  const Line        *current;

  long   line;        /* that a message names */
  long   fields_line; /* the one last split */
  char **fields;
  int    nfields;

  RawOptions options;
  PetscBool  metric;
  PetscReal  emitter_pressure; /* feet to the unit of pressure that emitters use */
  PetscInt   default_pattern;

  IdMap     *node_ids, *link_ids, *pattern_ids, *curve_ids;
  RawCurve  *raw_curves;
  PetscInt   nraw_curves;
  PetscBool *has_categories; /* by junction: [DEMANDS] has replaced its own demand */
  Leak      *leaks;          /* by link, or NULL */
  PetscInt  *vertex_links;   /* by vertex, in the order of the file */
  PetscInt   nranges;        /* lines of [STATUS] that name a range of links */
  Clause     clause;         /* where we are in the current rule */
  long       rule_line;
} Reader;

static inline PetscBool IsBlank(char c)
{
  return (PetscBool)(c == ' ' || c == '\t' || c == '\f' || c == '\v');
}

static inline PetscBool IsBareActive(const Action *action)
{
  return (PetscBool)(action->status == STATUS_ACTIVE && !action->by_setting);
}

extern const char *const StatusWords[]; /* as in LinkStatus */

/* sections.c */
int       SectionNamed(const char line[]);
PetscBool SectionIsRead(const ReadRequest *request, int section);

/* lines.c */
PetscErrorCode LinesAdd(Lines *lines, Line line);
PetscErrorCode SheetReset(Sheet *sheet);
PetscErrorCode ReaderFindLines(Reader *reader, Text *text, Sheet *sheet);

/* deal.c and parcels.c */
PetscErrorCode ReaderDeal(Reader *reader, Sheet *sheet);
PetscErrorCode SheetGather(MPI_Comm comm, const Sheet *sheet, Sheet *whole); /* on rank 0 */

/* messages.c */
void           ReaderMoveTo(Reader *reader, int stage, long line);
void           ReaderMoveToLink(Reader *reader, PetscInt number);
void           ReaderFail(Reader *reader, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);
void           ReaderNote(Reader *reader, NoteKind kind, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(3, 4);
void           ReaderWarn(Reader *reader, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);
void           ReaderWarnIfAllDo(Reader *reader, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);
PetscErrorCode ReaderGiveMessages(Reader *reader);

/* fields.c */
void        ReaderSplit(Reader *reader, char line[], int most);
void        ReaderExpectAtMost(Reader *reader, int nfields);
PetscBool   HasStem(const char word[], const char stem[]);
const char *Field(const Reader *reader, int i);
PetscBool   FieldIs(const Reader *reader, int i, const char stem[]);
int         FieldFind(const Reader *reader, int i, const char *const stems[]);
int         FieldChoice(Reader *reader, int i, const char what[], const char *const stems[]);
PetscReal   FieldNumber(Reader *reader, int i, const char what[], Sign sign);
Seconds     FieldTime(Reader *reader, int i, const char what[]);

/* ids.c */
uint64_t       HashId(const char id[]);
PetscErrorCode IdMapCreate(PetscInt capacity, IdMap **map);
PetscErrorCode IdMapDestroy(IdMap **map);
PetscInt       IdMapFind(const IdMap *map, const char id[]);
PetscErrorCode ReaderDefine(Reader *reader, IdMap *map, const char what[], PetscInt index);
PetscInt       FieldReference(Reader *reader, int i, const IdMap *map, const char what[]);

/* options.c */
void           ReaderSetDefaults(Reader *reader);
PetscErrorCode ReadOption(Reader *reader);
PetscErrorCode FinishOptions(Reader *reader);
PetscErrorCode ReadTime(Reader *reader);
PetscErrorCode FinishTimes(Reader *reader);
PetscErrorCode ReadQuality(Reader *reader);

/* energy.c */
PetscErrorCode ReadEnergy(Reader *reader);

/* tables.c */
PetscErrorCode  ReadPattern(Reader *reader);
PetscErrorCode  FinishPatterns(Reader *reader);
PetscErrorCode  ReadCurve(Reader *reader);
PetscErrorCode  FinishCurves(Reader *reader);
PetscInt        FieldPattern(Reader *reader, int i, PetscInt fallback);
const RawCurve *FieldCurve(Reader *reader, int i);
PetscErrorCode  ReaderConvertCurve(Reader *reader, const RawCurve *curve, CurveUse use, PetscInt *converted);

/* nodes.c */
PetscErrorCode ReadJunction(Reader *reader);
PetscErrorCode ReadSource(Reader *reader);
PetscErrorCode ReadDemand(Reader *reader);
PetscErrorCode FinishDemands(Reader *reader);
PetscErrorCode ReadEmitter(Reader *reader);

/* links.c */
PetscErrorCode ReadPipe(Reader *reader);
PetscErrorCode ReadPump(Reader *reader);
PetscErrorCode ReadValve(Reader *reader);
PetscErrorCode ReadLeakage(Reader *reader);
PetscErrorCode FinishLeakage(Reader *reader);
PetscErrorCode ReadRoughness(Reader *reader);
PetscReal      FieldSetting(Reader *reader, int i, LinkType type);

/* map.c */
PetscErrorCode ReadCoordinates(Reader *reader);
PetscErrorCode FinishCoordinates(Reader *reader);
PetscErrorCode ReadVertex(Reader *reader);
PetscErrorCode FinishVertices(Reader *reader);

/* operations.c */
PetscErrorCode ReadStatus(Reader *reader);
PetscErrorCode ReadControl(Reader *reader);
Action         FieldAction(Reader *reader, int i, PetscInt k);
PetscErrorCode ReaderDescribeLine(const Reader *reader, const char kind[], int first, char **name);

/* rules.c */
PetscErrorCode ReadRule(Reader *reader);
PetscErrorCode FinishRule(Reader *reader);

#endif
