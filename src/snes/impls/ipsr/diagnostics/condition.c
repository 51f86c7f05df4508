/* -snes_ipsr_monitor_condition */
#include "diagnosis.h"

typedef struct {
  IPSRNewton   newton;
  PetscInt     iteration;
  PetscViewer  viewer;
  Mat          matrix;
  IPSRInverse  inverse;
  IPSRSpectrum spectrum;
} Condition;

static PetscErrorCode Report(void *ctx)
{
  Condition *c = (Condition *)ctx;

  PetscFunctionBegin;
  PetscCall(IPSRNewtonCopyMatrix(c->newton, &c->matrix));
  if (c->matrix) PetscCall(IPSRInverseCreate(c->matrix, &c->inverse));
  PetscCall(IPSRSpectrumCreate(&c->inverse, PETSC_FALSE, &c->spectrum));
  if (c->spectrum.known)
    PetscCall(PetscViewerASCIIPrintf(
        c->viewer, "%3" PetscInt_FMT " IPSR condition number %.2e  singular values %.2e to %.2e\n", c->iteration,
        IPSRCondition(&c->spectrum), (double)c->spectrum.smallest, (double)c->spectrum.largest));
  else
    PetscCall(PetscViewerASCIIPrintf(c->viewer, "%3" PetscInt_FMT " IPSR condition number unknown: %s\n", c->iteration,
                                     c->matrix ? IPSRWhyNoSpectrum(&c->inverse) : "the matrix has no entries"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRViewCondition(IPSRNewton newton, PetscInt iteration, PetscViewer viewer)
{
  Condition c = {.newton = newton, .iteration = iteration, .viewer = viewer};

  PetscFunctionBegin;
  PetscCall(IPSRRunHarmlessly(Report, &c, viewer));
  PetscCall(IPSRSpectrumDestroy(&c.spectrum));
  PetscCall(IPSRInverseDestroy(&c.inverse));
  PetscCall(MatDestroy(&c.matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}
