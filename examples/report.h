/* How every example ends */
#ifndef IPSR_EXAMPLES_REPORT_H
#define IPSR_EXAMPLES_REPORT_H

#include <ipsr.h>

/* Prints the reason and the iterations as a comment line and, if asked, explains a failure */
static inline PetscErrorCode Report(SNES snes, PetscBool diagnose, PetscBool *solved)
{
  SNESConvergedReason reason;
  PetscInt            iterations;
  PetscBool           ipsr, diagnosed;

  PetscFunctionBeginUser;
  PetscCall(SNESGetConvergedReason(snes, &reason));
  PetscCall(SNESGetIterationNumber(snes, &iterations));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "# %s after %" PetscInt_FMT " iterations\n", SNESConvergedReasons[reason],
                        iterations));
  PetscCall(PetscObjectTypeCompare((PetscObject)snes, SNESIPSR, &ipsr));
  *solved = (PetscBool)(reason > 0);
  PetscCall(PetscOptionsHasName(NULL, NULL, "-snes_ipsr_diagnose", &diagnosed));
  if (!*solved && diagnose && ipsr && !diagnosed) PetscCall(SNESIPSRDiagnose(snes, PETSC_VIEWER_STDOUT_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
