/* Reads an EPANET input file */
#ifndef PIPENET_READ_H
#define PIPENET_READ_H

#include "network.h"

typedef struct {
  const char *path;
  const char *encoding; /* of a file that is not Unicode, or NULL to guess */
  PetscBool   with_map; /* read the coordinates too */
  FILE       *messages; /* on rank 0, receives notes, and the error if there is one */
} ReadRequest;

/* Collective. A wrong file is no PETSc error: it gives a message and a NULL network. */
PetscErrorCode NetworkRead(MPI_Comm comm, const ReadRequest *request, Network **network);

/* Parse a whole string, the same in every locale. A time is a number or h:mm[:ss], with a unit, AM, PM or "". */
PetscBool ParseNumber(const char text[], PetscReal *value);
PetscBool ParseTime(const char text[], const char unit[], Seconds *time);

#endif
