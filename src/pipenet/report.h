/* What the user is told about a run: progress and warnings as it goes, and a summary at its end. All ranks take part,
   and rank 0 prints. */
#ifndef PIPENET_REPORT_H
#define PIPENET_REPORT_H

#include "hydraulics.h"
#include "output.h"
#include <petsc/private/hashsetij.h>

#define MAX_WARNINGS 10 /* of one kind */

typedef struct {
  const Network *network;
  Seconds        time; /* being solved */
  PetscLogDouble started, last_progress, reading, solving, writing;
  int64_t        nsteps, niterations, first_iterations;
  PetscReal      head_error, flow_error, lowest_pressure;
  PetscInt       lowest_junction; /* of this rank's */
  Seconds        lowest_time;
  PetscBool      rationed;      /* the step before */
  PetscHSetIJ    warned;        /* the kinds of warning given, each with the number of its node or link */
  unsigned char *named;         /* by junction: a bit for each kind of warning of its pressure that has counted it */
  int64_t        nwarnings[16]; /* by kind */
} Report;

/* `started` is set beforehand */
PetscErrorCode ReportSetUp(Report *report, const Network *network);
PetscErrorCode ReportReset(Report *report);
PetscErrorCode ReportProgress(SNES snes, PetscInt iteration, PetscReal norm, void *ctx); /* a SNES monitor */
void           ReportSolve(Report *report, const Outcome *outcome);
PetscErrorCode ReportStep(Report *report, Hydraulics hydraulics, const Outcome *outcome, const Snapshot *snapshot);
PetscErrorCode ReportSummary(const Report *report, const Solution *last, const Accounts *accounts, FILE *stream);

#endif
