/* -snes_ipsr_monitor_condition */
#include "diagnostics.h"

/* The matrix of the last step, less the regularization that would hide a singularity; NULL if it has no entries */
static PetscErrorCode CopyNewtonMatrix(SNES_IPSR *ipsr, Mat *matrix)
{
  const IPSROperator *op = ipsr->newton.amat.shell ? &ipsr->newton.pmat : &ipsr->newton.amat;
  Vec                 shift;

  PetscFunctionBegin;
  *matrix = NULL;
  if (!op->matrix || op->shell) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatConvert(op->matrix, MATAIJ, MAT_INITIAL_MATRIX, matrix));
  if (ipsr->newton.shift == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(ipsr->scales.rows, &shift));
  PetscCall(VecPointwiseDivide(shift, ipsr->scales.rows, ipsr->scales.unknowns));
  PetscCall(VecScale(shift, -ipsr->newton.shift));
  PetscCall(MatSetOption(*matrix, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatDiagonalSet(*matrix, shift, ADD_VALUES));
  PetscCall(VecDestroy(&shift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A line for each Newton matrix, so none for iteration 0 */
PetscErrorCode IPSRMonitorCondition(SNES snes, PetscInt iteration, PetscReal fnorm, PetscViewerAndFormat *format)
{
  PetscViewer  viewer   = format->viewer;
  IPSRInverse  inverse  = {0};
  IPSRSpectrum spectrum = {0};
  SNES_IPSR   *ipsr;
  Mat          matrix;

  PetscFunctionBegin;
  PetscCall(IPSRTryContext(snes, &ipsr));
  if (!ipsr || !iteration || ipsr->step.failure == SNES_DIVERGED_JACOBIAN_DOMAIN) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CopyNewtonMatrix(ipsr, &matrix));
  if (matrix) PetscCall(IPSRInverseCreate(matrix, &inverse));
  PetscCall(IPSRSpectrumCreate(&inverse, PETSC_FALSE, &spectrum));
  PetscCall(PetscViewerASCIIAddTab(viewer, ((PetscObject)snes)->tablevel));
  if (spectrum.known)
    PetscCall(PetscViewerASCIIPrintf(
        viewer, "%3" PetscInt_FMT " IPSR condition number %.2e  singular values %.2e to %.2e\n", iteration,
        IPSRCondition(&spectrum), (double)spectrum.smallest, (double)spectrum.largest));
  else
    PetscCall(PetscViewerASCIIPrintf(viewer, "%3" PetscInt_FMT " IPSR condition number unknown: %s\n", iteration,
                                     matrix ? IPSRWhyNoSpectrum(&inverse) : "the matrix has no entries"));
  PetscCall(PetscViewerASCIISubtractTab(viewer, ((PetscObject)snes)->tablevel));
  PetscCall(IPSRSpectrumDestroy(&spectrum));
  PetscCall(IPSRInverseDestroy(&inverse));
  PetscCall(MatDestroy(&matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}
