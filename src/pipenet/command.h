/* The command line */
#ifndef PIPENET_COMMAND_H
#define PIPENET_COMMAND_H

#include "output.h"

#define SYNOPSIS \
  "Usage: [mpiexec -n N] " PROGRAM " FILE.inp [-csv OUT] [-duration SECONDS] [-svg OUT] [-vtk OUT] [options]\n"

enum {
  OUTPUT_CSV,
  OUTPUT_SVG,
  OUTPUT_VTK,
  OUTPUT_EVENTS,
  OUTPUT_ENERGY,
  NOUTPUTS
};

typedef struct {
  const char *path;     /* of the network */
  const char *encoding; /* or NULL */
  Seconds     duration; /* or NONE for the file's */
  Seconds     picture_time;
  PetscBool   keep_going;
  const char *nodes, *links; /* lists for the CSV, or NULL */
  Selection   selection;
  Output      outputs[NOUTPUTS];
} Command;

extern const char CommandHelp[];

/* These two need no PETSc. The path is the one argument that is neither an option nor an option's value, or NULL. */
const char *CommandFindPath(int argc, char *const argv[]);
PetscBool   CommandAsksForHelp(int argc, char *const argv[]);

/* These tell the user what is wrong, if anything is. The first is collective. */
PetscErrorCode CommandRead(int argc, char *const argv[], Command *command, PetscBool *valid);
PetscBool      CommandSuitsNetwork(const Command *command, const Network *network);
PetscErrorCode CommandWarnOfUnusedOptions(int argc, char *const argv[]);

#endif
