/* Loads a text file however it was saved, a piece of whole lines on each rank */
#ifndef PIPENET_TEXT_H
#define PIPENET_TEXT_H

#include "../ranks.h"

#define TEXT_MAX_BYTES        ((size_t)2 << 30) /* of a piece */
#define TEXT_GUESSED_ENCODING "windows-1252"

typedef struct {
  char     *bytes; /* UTF-8, every line ended by '\n' alone, then a NUL. The caller frees it, even after a fault. */
  size_t    size;
  PetscBool guessed;    /* it was not Unicode and no encoding was named */
  char      fault[256]; /* why it could not be loaded, or empty; that of the first rank to have one counts */
  long      fault_line; /* 0 if the fault is not on a line */
} Text;

/* Collective. A byte-order mark overrides the encoding, which is a name known to iconv or NULL */
PetscErrorCode TextLoad(MPI_Comm comm, const char path[], const char encoding[], Text *text);

#endif
