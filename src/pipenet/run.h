/* A run reads the network, keeps the clock and writes the results. All functions are collective. */
#ifndef PIPENET_RUN_H
#define PIPENET_RUN_H

#include "command.h"
#include "report.h"

/* To solve once more, or the exit status */
typedef enum {
  VERDICT_SOLVE = -1,
  VERDICT_DONE,
  VERDICT_FAILED,
  VERDICT_BAD_INPUT
} Verdict;

typedef struct {
  Hydraulics hydraulics;
  Command    command;
  Network   *network;
  Period    *period;
  Accounts   accounts;
  EventLog   events;
  Report     report;
} Run;

PetscErrorCode RunStart(Run *run, int argc, char *const argv[], Verdict *verdict);
PetscErrorCode RunJudge(Run *run, const Outcome *outcome, Verdict *verdict); /* after each instant's solve */
PetscErrorCode RunFinish(Run *run, int argc, char *const argv[], Verdict *verdict);
PetscErrorCode RunReset(Run *run);

#endif
