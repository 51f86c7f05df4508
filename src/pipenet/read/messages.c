/* The reader's errors, notes and warnings. Each rank keeps its own with their places in the order of reading, and at
   the end they are given as one reader of the whole file would have given them. */
#include "readimpl.h"

#define MAX_WARNINGS 20 /* a fault that an exporter makes is on every line */

/* The kinds of message besides those of NoteKind */
enum {
  KIND_ERROR          = -1,
  KIND_WARNING        = -2,
  KIND_WARNING_OF_ALL = -3
};

void ReaderMoveTo(Reader *reader, int stage, long line)
{
  reader->place = (PetscReal)stage * ((PetscReal)AFTER_ALL_LINES + 1) + (PetscReal)line;
  reader->turn  = 0;
}

/* Within a line that is about many links, of which a rank sees only some */
void ReaderMoveToLink(Reader *reader, PetscInt number)
{
  reader->turn = ((int64_t)number + 1) * MAX_LINE_BYTES;
}

/* It looks like a blank, so whatever else seems wrong with the line, this is the likely cause */
static PetscBool HasNoBreakSpace(const Reader *reader)
{
  for (int i = 0; i < reader->nfields && reader->line == reader->fields_line; i++) {
    if (strstr(reader->fields[i], "\xC2\xA0")) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

static void Keep(const Reader *reader, int kind, const char format[], va_list arguments)
{
  char message[sizeof(reader->messages->list->text)];

  (void)vsnprintf(message, sizeof(message), format, arguments);
  for (char *s = message; *s; s++) {
    if ((unsigned char)*s < ' ') *s = '?'; /* the file's bytes must not steer the terminal */
  }
  PetscCallAbort(
      PETSC_COMM_SELF,
      RemarksAdd(reader->messages, reader->place, reader->turn, (PetscInt)reader->line, kind, "%s%s", message,
                 HasNoBreakSpace(reader) ? " (the line holds a no-break space, which does not separate fields)" : ""));
}

#define KeepArguments(reader, kind, format) \
  do { \
    va_list arguments; \
\
    va_start(arguments, format); \
    Keep(reader, kind, format, arguments); \
    va_end(arguments); \
  } while (0)

void ReaderFail(Reader *reader, const char format[], ...)
{
  reader->turn++;
  if (!reader->failed) KeepArguments(reader, KIND_ERROR, format);
  reader->failed = PETSC_TRUE;
}

void ReaderNote(Reader *reader, NoteKind kind, const char format[], ...)
{
  reader->turn++;
  if (!reader->failed && !(reader->noted & 1U << kind)) KeepArguments(reader, (int)kind, format);
  reader->noted |= 1U << kind;
}

/* For a faulty line that EPANET lets pass, and whose meaning is clear */
void ReaderWarn(Reader *reader, const char format[], ...)
{
  reader->turn++;
  if (reader->failed || reader->nwarnings > MAX_WARNINGS) return;
  reader->nwarnings++;
  KeepArguments(reader, KIND_WARNING, format);
}

/* A warning that is given only if every rank comes to it */
void ReaderWarnIfAllDo(Reader *reader, const char format[], ...)
{
  reader->turn++;
  if (!reader->failed) KeepArguments(reader, KIND_WARNING_OF_ALL, format);
}

static void Print(const ReadRequest *request, const Remark *message, const char text[])
{
  const char *severity = message->kind == KIND_ERROR ? "error" : message->kind < 0 ? "warning" : "note";
  char        line[32] = "";

  if (message->number) (void)snprintf(line, sizeof(line), ":%" PetscInt_FMT, message->number);
  (void)fprintf(request->messages, "%s%s: %s: %s\n", request->path, line, severity, text);
}

/* Several ranks may have read one line */
static void PrintAll(const Reader *reader)
{
  const Remark *end       = reader->messages->list + reader->messages->n, *next;
  unsigned      noted     = 0;
  int           nwarnings = 0;

  for (const Remark *message = reader->messages->list; message < end; message = next) {
    for (next = message; next < end && next->key == message->key && next->tie == message->tie;) next++;
    if (message->kind == KIND_ERROR) {
      Print(reader->request, message, message->text);
      return;
    }
    if (message->kind >= 0) {
      if (!(noted & 1U << message->kind)) Print(reader->request, message, message->text);
      noted |= 1U << message->kind;
    } else if (nwarnings <= MAX_WARNINGS &&
               (message->kind == KIND_WARNING || next - message >= reader->network->nranks)) {
      Print(reader->request, message,
            nwarnings++ < MAX_WARNINGS ? message->text : "this and later warnings are not shown");
    }
  }
}

/* Collective. Rank 0 prints. */
PetscErrorCode ReaderGiveMessages(Reader *reader)
{
  PetscFunctionBeginUser;
  PetscCall(RemarksMerge(reader->network->comm, reader->messages));
  if (reader->network->rank == 0 && reader->messages->n) PrintAll(reader);
  PetscCall(RemarksReset(reader->messages));
  PetscFunctionReturn(PETSC_SUCCESS);
}
