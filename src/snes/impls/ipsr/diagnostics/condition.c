/* -snes_ipsr_monitor_condition */
#include "diagnosis.h"

PetscErrorCode IPSRViewCondition(IPSRNewton newton, PetscInt iteration, PetscViewer viewer)
{
  IPSRInverse  inverse  = {0};
  IPSRSpectrum spectrum = {0};
  Mat          matrix;

  PetscFunctionBegin;
  PetscCall(IPSRNewtonCopyMatrix(newton, &matrix));
  if (matrix) PetscCall(IPSRInverseCreate(matrix, &inverse));
  PetscCall(IPSRSpectrumCreate(&inverse, PETSC_FALSE, &spectrum));
  if (spectrum.known)
    PetscCall(PetscViewerASCIIPrintf(
        viewer, "%3" PetscInt_FMT " IPSR condition number %.2e  singular values %.2e to %.2e\n", iteration,
        IPSRCondition(&spectrum), (double)spectrum.smallest, (double)spectrum.largest));
  else
    PetscCall(PetscViewerASCIIPrintf(viewer, "%3" PetscInt_FMT " IPSR condition number unknown: %s\n", iteration,
                                     matrix ? IPSRWhyNoSpectrum(&inverse) : "the matrix has no entries"));
  PetscCall(IPSRSpectrumDestroy(&spectrum));
  PetscCall(IPSRInverseDestroy(&inverse));
  PetscCall(MatDestroy(&matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}
