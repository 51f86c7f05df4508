/* The files that a run writes, on rank 0 */
#ifndef PIPENET_OUTPUT_H
#define PIPENET_OUTPUT_H

#include "network.h"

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
  const Network   *network;
  const Solution  *solution;
  const PetscBool *undetermined; /* by node: its head */
  Seconds          time;
} Snapshot;

/* Errors in writing are left in the stream */
void           CsvWriteHeader(FILE *stream);
void           CsvWrite(FILE *stream, const Snapshot *snapshot);
PetscErrorCode SvgWrite(FILE *stream, const Snapshot *snapshot);
PetscErrorCode VtkWrite(FILE *stream, const Snapshot *snapshot);

#endif
