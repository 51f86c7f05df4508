/* The files that a run writes */
#ifndef PIPENET_OUTPUT_H
#define PIPENET_OUTPUT_H

#include "accounts.h"

#define PROGRAM "ipsr-pipenet"

#define NEGATIVE_PRESSURE (-1e-4) /* in feet; anything above it may be zero, rounded */

/* Prints "ipsr-pipenet: kind: message" on standard error, on rank 0 alone */
void Tell(const char kind[], const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);

/* A file is written as NAME.partial and takes its own name only when it is whole. The functions that take or return a
   PetscBool say whether all is well, and tell the user if not. */
typedef struct {
  const char *name; /* as the user gave it, or NULL if the file is not wanted */
  MPI_Comm    comm;
  PetscMPIInt rank, nranks;
  char        target[PETSC_MAX_PATH_LEN], partial[PETSC_MAX_PATH_LEN + 16];
  PetscBool   direct; /* a pipe or a device, which cannot be replaced */
  PetscBool   is_stdout, is_open, failed;
  PetscBool   funnelled;  /* rank 0 writes for the others, which cannot reach the file */
  FILE       *stream;     /* on rank 0, which may write to it at any time */
  int         descriptor; /* on the others */
  int         error;      /* an errno that is yet to be reported, or 0 */
} Output;

/* All are collective */
PetscErrorCode OutputPrepare(MPI_Comm comm, Output *output, PetscBool *ok);
PetscErrorCode OutputCollides(const Output *output, const char path[], PetscBool *collides);
PetscErrorCode OutputOpen(Output *output, PetscBool *ok);                     /* unless it is open */
PetscErrorCode OutputAppend(Output *output, size_t size, const char bytes[]); /* rank after rank */
PetscErrorCode OutputFlush(Output *output, PetscBool *ok);
PetscErrorCode OutputClose(Output *output, PetscBool complete, PetscBool *ok);

typedef struct {
  char  *data;
  size_t size, capacity;
} Bytes;

char *BytesGrow(Bytes *bytes, size_t room);

/* Gives their end, with so much room after it */
static inline char *BytesReserve(Bytes *bytes, size_t room)
{
  return bytes->size + room > bytes->capacity ? BytesGrow(bytes, room) : bytes->data + bytes->size;
}

static inline void *BytesAdd(Bytes *bytes, size_t size)
{
  char *const added = BytesReserve(bytes, size);

  bytes->size += size;
  return added;
}

/* What is written of each node, or of each link. Its owner adds a record to some bytes, or nothing. Some rank then
   turns the record into text, unless there is no function for that and it is written as it is. */
typedef struct {
  PetscBool of_links;
  void (*pack)(void *ctx, PetscInt index, Bytes *records);
  void (*format)(void *ctx, const void *record, Bytes *text);
  void *ctx;
} Listing;

PetscErrorCode OutputCollate(Output *output, const Network *network, const Listing *listing); /* collective */

/* One solved instant */
typedef struct {
  const Network  *network;
  const Solution *solution;
  const Accounts *accounts; /* up to this time; NULL will do unless their quantities are chosen */
  Seconds         time;
} Snapshot;

/* The first seven are written unless others are chosen */
typedef enum {
  QUANTITY_HEAD,
  QUANTITY_PRESSURE,
  QUANTITY_DEMAND,
  QUANTITY_FLOW,
  QUANTITY_VELOCITY,
  QUANTITY_HEADLOSS,
  QUANTITY_STATUS,
  QUANTITY_POWER,
  QUANTITY_UNSERVED,
  QUANTITY_UNSERVED_VOLUME,
  QUANTITY_UNSERVED_TIME,
  NQUANTITIES
} Quantity;

#define USUAL_QUANTITIES    ((1U << QUANTITY_POWER) - 1)
#define SHORTAGE_TOTALS     (1U << QUANTITY_UNSERVED_VOLUME | 1U << QUANTITY_UNSERVED_TIME)
#define SHORTAGE_QUANTITIES (1U << QUANTITY_UNSERVED | SHORTAGE_TOTALS)

/* The rows of the CSV */
typedef struct {
  unsigned   quantities;    /* a bit for each */
  PetscBool *nodes, *links; /* both NULL for all */
} Selection;

/* Each list is separated by commas, and may be NULL. These tell the user what is wrong, if anything
   is. The second is collective. */
PetscBool      SelectQuantities(Selection *selection, const char list[]);
PetscErrorCode SelectElements(Selection *selection, const Network *network, const char nodes[], const char links[],
                              PetscBool *valid);
PetscErrorCode SelectionReset(Selection *selection);

/* What the event log has said so far */
typedef struct {
  struct LinkState {
    LinkStatus told, status;
    PetscReal  setting;
  } * links;
  const char **tanks; /* by source: its state */
} EventLog;

PetscErrorCode EventLogWrite(EventLog *log, Output *output, const Period *period); /* collective */
PetscErrorCode EventLogReset(EventLog *log);

#define MAX_FIELD (2 * 512 + 3) /* that a text of 511 bytes can become */

/* Errors in writing are left in the stream or the output. Those that take an output are collective. */
void           CsvWriteHeader(Output *output);
PetscErrorCode CsvWrite(Output *output, const Snapshot *snapshot, const Selection *selection);
const char    *CsvQuote(const char text[], char field[MAX_FIELD]); /* returns the field */
void           EnergyWrite(FILE *stream, const Accounts *accounts);
PetscErrorCode SvgWrite(FILE *stream, const Snapshot *snapshot); /* of a whole network */
PetscErrorCode VtkWrite(FILE *stream, const Snapshot *snapshot);

/* Collective. Gives rank 0 the solution of the network's whole. */
PetscErrorCode SolutionGather(const Network *network, const Solution *solution, Solution *whole);

#endif
