#include "ipsrimpl.h"
static PetscErrorCode S(SNES snes, PetscBool *p)
{
  *p = PETSC_FALSE;
  return 0;
}
static PetscErrorCode R(SNES snes)
{
  return 0;
}
const IPSRForm IPSRFormDisjunctions = {.setup = S, .reset = R}, IPSRFormProducts = {.setup = S, .reset = R};
PetscErrorCode IPSRViewTerms(SNES s, PetscViewer v)
{
  return 0;
}
