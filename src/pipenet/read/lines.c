/* Cuts a rank's piece of the file into lines, and sorts them by section */
#include "readimpl.h"

#define MAX_LINES (PETSC_MAX_INT / 4) /* in a file, so that all the unknowns can be numbered */

PetscErrorCode LinesAdd(Lines *lines, Line line)
{
  PetscFunctionBeginUser;
  if (lines->n == lines->capacity) {
    lines->capacity = 2 * lines->capacity + 16;
    PetscCall(PetscRealloc((size_t)lines->capacity * sizeof(*lines->lines), &lines->lines));
  }
  lines->lines[lines->n++] = line;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SheetReset(Sheet *sheet)
{
  PetscFunctionBeginUser;
  for (int s = 0; s < NSECTIONS; s++) PetscCall(PetscFree(sheet->sections[s].lines));
  PetscCall(PetscFree(sheet->storage));
  *sheet = (Sheet){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The section that holds after a line which starts with a bracket */
static int ReadHeading(Reader *reader, const char line[])
{
  const int section = SectionNamed(line);

  if (section == NONE) ReaderFail(reader, "the section %.*s is unknown", (int)PetscMin(strcspn(line, ";"), 40), line);
  else {
    const char *rest = strchr(line, ']') + 1;

    while (IsBlank(*rest)) rest++;
    if (*rest && *rest != ';') ReaderNote(reader, NOTE_AFTER_HEADING, "the text after the heading is ignored");
  }
  return section;
}

/* What a piece leaves to those after it */
typedef struct {
  long nlines, section;
} Ending;

static Ending Skim(const Text *text)
{
  const char *const end    = text->bytes + text->size;
  Ending            ending = {0, NONE};

  for (const char *s = text->bytes; s < end; s = (char *)memchr(s, '\n', (size_t)(end - s)) + 1, ending.nlines++) {
    while (IsBlank(*s)) s++;
    if (*s == '[' && ending.section != SECTION_END) ending.section = SectionNamed(s);
  }
  return ending;
}

/* Sets the reader's line to that before this rank's piece */
static PetscErrorCode FindStart(Reader *reader, const Text *text, int *section)
{
  const Network *network = reader->network;
  const Ending   own     = network->rank + 1 < network->nranks ? Skim(text) : (Ending){0, NONE};
  Ending        *endings;
  PetscInt       n;

  PetscFunctionBeginUser;
  PetscCall(GatherAll(network->comm, 1, sizeof(own), &own, &n, (void *)&endings));
  reader->line = 0;
  *section     = NONE;
  for (PetscMPIInt r = 0; r < network->rank; r++) {
    reader->line += endings[r].nlines;
    if (endings[r].section != NONE && *section != SECTION_END) *section = (int)endings[r].section;
  }
  PetscCall(PetscFree(endings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CutLines(Reader *reader, const Text *text, Sheet *sheet, int *section, long *stray_line)
{
  char *end;

  PetscFunctionBeginUser;
  for (char *line = text->bytes; *line && !reader->failed; line = end + 1) {
    end  = memchr(line, '\n', text->size - (size_t)(line - text->bytes));
    *end = '\0';
    ReaderMoveTo(reader, STAGE_LINES, ++reader->line);
    while (IsBlank(*line)) line++;
    if (!*line || *line == ';') continue;
    if (*section == SECTION_END) {
      ReaderNote(reader, NOTE_AFTER_END, "everything after [END] is ignored");
      break;
    }
    if (end - line > MAX_LINE_BYTES)
      ReaderFail(reader, "the line is longer than the limit of %d bytes", MAX_LINE_BYTES);
    else if (reader->line > MAX_LINES)
      ReaderFail(reader, "the file is longer than the limit of %" PetscInt_FMT " lines", (PetscInt)MAX_LINES);
    else if (*line == '[') *section = ReadHeading(reader, line);
    else if (*section == NONE) *stray_line = PetscMin(*stray_line, reader->line);
    else if (sheet->sections[*section].n == MAX_ELEMENTS)
      ReaderFail(reader, "the section is longer than the limit of %d lines a rank", MAX_ELEMENTS);
    else if (SectionIsRead(reader->request, *section))
      PetscCall(LinesAdd(&sheet->sections[*section], (Line){.text = line, .line = (PetscInt)reader->line}));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Numbers the lines of some sections in a row across the ranks, and gives their count */
static PetscErrorCode NumberLines(const Network *network, Sheet *sheet, int first, int last, PetscInt *count)
{
  PetscFunctionBeginUser;
  for (const Lines *lines = &sheet->sections[first]; lines <= &sheet->sections[last]; lines++) {
    PetscInt total = lines->n, end;

    PetscCallMPI(MPI_Scan(&lines->n, &end, 1, MPIU_INT, MPI_SUM, network->comm));
    for (PetscInt i = 0; i < lines->n; i++) lines->lines[i].number = *count + end - lines->n + i;
    PetscCall(SumOverRanks(network->comm, 1, &total));
    *count += total;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The sheet takes the text over. All ranks have failed afterwards if one has. */
PetscErrorCode ReaderFindLines(Reader *reader, Text *text, Sheet *sheet)
{
  Network *const network    = reader->network;
  long           stray_line = LONG_MAX;
  PetscInt       nnodes;
  int            section;

  PetscFunctionBeginUser;
  sheet->storage = text->bytes;
  PetscCall(FindStart(reader, text, &section));
  PetscCall(CutLines(reader, text, sheet, &section, &stray_line));
  text->bytes = NULL;
  PetscCall(AnyRank(network->comm, &reader->failed));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &stray_line, 1, MPI_LONG, MPI_MIN, network->comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &section, 1, MPI_INT, MPI_MAX, network->comm));
  ReaderMoveTo(reader, STAGE_LINES, AFTER_ALL_LINES);
  reader->line = stray_line < LONG_MAX ? stray_line : 0;
  if (section == NONE) ReaderFail(reader, "this is not an EPANET input file: it has no section such as [JUNCTIONS]");
  if (reader->line) ReaderNote(reader, NOTE_BEFORE_SECTIONS, "the text before the first section is ignored");
  PetscCall(NumberLines(network, sheet, SECTION_JUNCTIONS, SECTION_JUNCTIONS, &network->all_junctions));
  nnodes = network->all_junctions;
  PetscCall(NumberLines(network, sheet, SECTION_RESERVOIRS, SECTION_TANKS, &nnodes));
  PetscCall(NumberLines(network, sheet, SECTION_PIPES, SECTION_VALVES, &network->all_links));
  PetscFunctionReturn(PETSC_SUCCESS);
}
