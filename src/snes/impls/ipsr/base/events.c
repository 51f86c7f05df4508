/* The events of -log_view */
#include "base.h"

PetscLogEvent IPSR_Matrix, IPSR_Direction, IPSR_Residual, IPSR_Scale, IPSR_Relax;

PetscErrorCode IPSREventsRegister(void)
{
  PetscFunctionBegin;
  PetscCall(PetscLogEventRegister("IPSRMatrix", SNES_CLASSID, &IPSR_Matrix));
  PetscCall(PetscLogEventRegister("IPSRDirection", SNES_CLASSID, &IPSR_Direction));
  PetscCall(PetscLogEventRegister("IPSRResidual", SNES_CLASSID, &IPSR_Residual));
  PetscCall(PetscLogEventRegister("IPSRScale", SNES_CLASSID, &IPSR_Scale));
  PetscCall(PetscLogEventRegister("IPSRRelax", SNES_CLASSID, &IPSR_Relax));
  PetscFunctionReturn(PETSC_SUCCESS);
}
