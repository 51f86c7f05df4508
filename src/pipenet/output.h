/* The files that a run writes, on rank 0 */
#ifndef PIPENET_OUTPUT_H
#define PIPENET_OUTPUT_H

#include "accounts.h"

#define PROGRAM "ipsr-pipenet"

#define NEGATIVE_PRESSURE (-1e-4) /* in feet; anything above it may be zero, rounded */

/* Prints "ipsr-pipenet: kind: message" on standard error */
void Tell(const char kind[], const char format[], ...) PETSC_ATTRIBUTE_FORMAT(2, 3);

/* A file is written as NAME.partial and takes its own name only when it is whole. The functions that return a
   PetscBool say whether all is well, and tell the user if not. */
typedef struct {
  const char *name; /* as the user gave it, or NULL if the file is not wanted */
  char        target[PETSC_MAX_PATH_LEN], partial[PETSC_MAX_PATH_LEN + 16];
  PetscBool   direct; /* a pipe or a device, which cannot be replaced */
  PetscBool   is_stdout, failed;
  FILE       *stream;
} Output;

PetscBool OutputPrepare(Output *output);
PetscBool OutputCollides(const Output *output, const char path[]);
PetscBool OutputOpen(Output *output);
PetscBool OutputFlush(Output *output);
PetscBool OutputClose(Output *output, PetscBool complete);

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

/* Each list is separated by commas, and may be NULL. These tell the user what is wrong, if anything is. */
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

PetscErrorCode EventLogWrite(EventLog *log, FILE *stream, const Period *period);
PetscErrorCode EventLogReset(EventLog *log);

/* Errors in writing are left in the stream */
void           CsvWriteHeader(FILE *stream);
void           CsvWrite(FILE *stream, const Snapshot *snapshot, const Selection *selection);
void           CsvWriteText(FILE *stream, const char text[]); /* one field, of 511 bytes at most */
void           EnergyWrite(FILE *stream, const Accounts *accounts);
PetscErrorCode SvgWrite(FILE *stream, const Snapshot *snapshot);
PetscErrorCode VtkWrite(FILE *stream, const Snapshot *snapshot);

#endif
