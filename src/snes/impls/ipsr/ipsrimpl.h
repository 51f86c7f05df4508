/* The private state of SNESIPSR. docs/architecture.md is the map. */
#ifndef IPSR_IMPL_H
#define IPSR_IMPL_H

#include "diagnostics/diagnostics.h"
#include "strategy.h"

typedef struct {
  IPSROptions  options;
  IPSRProblem  problem;
  IPSRNewton   newton;
  IPSRIterate  iterate;
  IPSRStrategy strategy;
  IPSRStopping stopping;
} SNES_IPSR;

/* context.c: the context of a SNES. Try gives NULL for another type, where Use raises an error. */
PETSC_INTERN PetscErrorCode IPSRTryContext(SNES, SNES_IPSR **);
PETSC_INTERN PetscErrorCode IPSRUseContext(SNES, SNES_IPSR **);
PETSC_INTERN PetscErrorCode IPSRUseSolvedContext(SNES, SNES_IPSR **);

/* options.c */
PETSC_INTERN PetscErrorCode IPSRAdoptOptions(SNES, const IPSROptions *);
PETSC_INTERN PetscErrorCode SNESSetFromOptions_IPSR(SNES, IPSROptionItems);
PETSC_INTERN PetscErrorCode SNESView_IPSR(SNES, PetscViewer);

/* monitor.c */
PETSC_INTERN PetscErrorCode IPSRMonitor(SNES, PetscInt, PetscReal, PetscViewerAndFormat *);
PETSC_INTERN PetscErrorCode IPSRMonitorCondition(SNES, PetscInt, PetscReal, PetscViewerAndFormat *);

/* report.c, solve.c */
PETSC_INTERN PetscErrorCode IPSRReportFromOptions(SNES);
PETSC_INTERN PetscErrorCode SNESSolve_IPSR(SNES);

#endif
