/* Captures a diagnosis as text on every rank, and checks what its sections say */
#ifndef TRANSCRIPT_H
#define TRANSCRIPT_H

#include "check.h"

#if defined(IPSR_HAVE_SLEPC)
  #define HAVE_SLEPC PETSC_TRUE
#else
  #define HAVE_SLEPC PETSC_FALSE
#endif

#define TRANSCRIPT_FILE "transcript.txt"

typedef char Transcript[16384];

static inline PetscErrorCode ReadTranscript(Transcript text)
{
  PetscMPIInt rank;
  FILE       *file;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(PetscFOpen(PETSC_COMM_WORLD, TRANSCRIPT_FILE, "r", &file));
  if (rank == 0) text[fread(text, 1, sizeof(Transcript) - 1, file)] = '\0';
  PetscCall(PetscFClose(PETSC_COMM_WORLD, file));
  if (rank == 0) CheckEqual(remove(TRANSCRIPT_FILE), 0);
  PetscCallMPI(MPI_Bcast(text, sizeof(Transcript), MPI_CHAR, 0, PETSC_COMM_WORLD));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s\n", text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode Diagnose(SNES snes, Transcript text)
{
  PetscViewer viewer;

  PetscFunctionBeginUser;
  PetscCall(PetscViewerASCIIOpen(PETSC_COMM_WORLD, TRANSCRIPT_FILE, &viewer));
  PetscCall(SNESIPSRDiagnose(snes, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(ReadTranscript(text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the indented lines from here on are as many as the items, and hold them all */
static inline PetscBool ListsExactly(const char lines[], const char *const items[])
{
  const char *end = lines;

  for (; *items; items++) {
    const char *found = strstr(lines, *items);

    for (const char *line = lines; found && line < found; line = strchr(line, '\n') + 1)
      if (line[0] != ' ' || line[2] != ' ') return PETSC_FALSE;
    if (!found || strncmp(end, "    ", 4) != 0) return PETSC_FALSE;
    end = strchr(end, '\n') + 1;
  }
  return (PetscBool)(strncmp(end, "    ", 4) != 0);
}

static inline PetscBool HasSection(const char text[], const char heading[], const char *const items[])
{
  for (const char *at = strstr(text, heading); at; at = strstr(at + 1, heading))
    if (ListsExactly(strchr(at, '\n') + 1, items)) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Some section with this heading lists these items and no others */
#define CheckSection(text, heading, ...) \
  CheckTrue(HasSection(text, heading, ((const char *const[]){__VA_ARGS__, NULL})))
#define CheckSays(text, words)  CheckTrue(strstr(text, words))
#define CheckOmits(text, words) CheckTrue(!strstr(text, words))

#endif
