/* The public setters and getters of the safeguards around the method */
#include "ipsrimpl.h"

/*@
  SNESIPSRSetFinish - Sets whether active-set Newton steps end the solve

  Logically Collective

  Input Parameters:
+ snes   - the `SNES`
- finish - `PETSC_FALSE` for interior steps only

  Options Database Key:
. -snes_ipsr_finish <true> - use the finish

  Level: intermediate

  Note:
  The finish puts active unknowns exactly on their bounds. The warm start takes the same steps, and is off with it.

.seealso: `SNESIPSR`, `SNESIPSRGetFinish()`
@*/
PetscErrorCode SNESIPSRSetFinish(SNES snes, PetscBool finish)
{
  SNES_IPSR *ipsr;

  PetscFunctionBegin;
  PetscCall(IPSRTryContext(snes, &ipsr));
  if (!ipsr) PetscFunctionReturn(PETSC_SUCCESS);
  ipsr->options.finish = finish;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  SNESIPSRGetFinish - Gets what `SNESIPSRSetFinish()` sets

  Not Collective

  Level: intermediate

.seealso: `SNESIPSR`, `SNESIPSRSetFinish()`
@*/
PetscErrorCode SNESIPSRGetFinish(SNES snes, PetscBool *finish)
{
  SNES_IPSR *ipsr;

  PetscFunctionBegin;
  PetscCall(IPSRUseContext(snes, &ipsr));
  if (finish) *finish = ipsr->options.finish;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  SNESIPSRSetWarmStart - Sets whether a guess that looks good is first given active-set Newton steps

  Logically Collective

  Input Parameters:
+ snes       - the `SNES`
- warm_start - `PETSC_FALSE` to begin every solve in the interior

  Options Database Key:
. -snes_ipsr_warm_start <true> - use the warm start

  Level: intermediate

  Note:
  A guess that proves poor costs one iteration.

.seealso: `SNESIPSR`, `SNESIPSRGetWarmStart()`
@*/
PetscErrorCode SNESIPSRSetWarmStart(SNES snes, PetscBool warm_start)
{
  SNES_IPSR *ipsr;

  PetscFunctionBegin;
  PetscCall(IPSRTryContext(snes, &ipsr));
  if (!ipsr) PetscFunctionReturn(PETSC_SUCCESS);
  ipsr->options.warm_start = warm_start;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  SNESIPSRGetWarmStart - Gets what `SNESIPSRSetWarmStart()` sets

  Not Collective

  Level: intermediate

.seealso: `SNESIPSR`, `SNESIPSRSetWarmStart()`
@*/
PetscErrorCode SNESIPSRGetWarmStart(SNES snes, PetscBool *warm_start)
{
  SNES_IPSR *ipsr;

  PetscFunctionBegin;
  PetscCall(IPSRUseContext(snes, &ipsr));
  if (warm_start) *warm_start = ipsr->options.warm_start;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  SNESIPSRSetScaling - Sets whether the solver measures rows and unknowns by their typical sizes

  Logically Collective

  Input Parameters:
+ snes    - the `SNES`
- scaling - `PETSC_FALSE` to take all sizes as 1

  Options Database Key:
. -snes_ipsr_scaling <true> - use scaling

  Level: advanced

  Note:
  The sizes shape the starting point, the centre and the potential. The matrix that the `KSP` sees is never scaled.

.seealso: `SNESIPSR`, `SNESIPSRGetScaling()`
@*/
PetscErrorCode SNESIPSRSetScaling(SNES snes, PetscBool scaling)
{
  SNES_IPSR *ipsr;

  PetscFunctionBegin;
  PetscCall(IPSRTryContext(snes, &ipsr));
  if (!ipsr) PetscFunctionReturn(PETSC_SUCCESS);
  ipsr->options.scaling = scaling;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  SNESIPSRGetScaling - Gets what `SNESIPSRSetScaling()` sets

  Not Collective

  Level: advanced

.seealso: `SNESIPSR`, `SNESIPSRSetScaling()`
@*/
PetscErrorCode SNESIPSRGetScaling(SNES snes, PetscBool *scaling)
{
  SNES_IPSR *ipsr;

  PetscFunctionBegin;
  PetscCall(IPSRUseContext(snes, &ipsr));
  if (scaling) *scaling = ipsr->options.scaling;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  SNESIPSRSetRegularization - Sets whether short steps and failed linear solves bring in a proximal term

  Logically Collective

  Input Parameters:
+ snes           - the `SNES`
- regularization - `PETSC_FALSE` never to add one

  Options Database Key:
. -snes_ipsr_regularization <true> - use regularization

  Level: advanced

  Note:
  The term is a positive diagonal. It grows until the solve succeeds or the steps are long, and then fades.

.seealso: `SNESIPSR`, `SNESIPSRGetRegularization()`
@*/
PetscErrorCode SNESIPSRSetRegularization(SNES snes, PetscBool regularization)
{
  SNES_IPSR *ipsr;

  PetscFunctionBegin;
  PetscCall(IPSRTryContext(snes, &ipsr));
  if (!ipsr) PetscFunctionReturn(PETSC_SUCCESS);
  ipsr->options.regularization = regularization;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  SNESIPSRGetRegularization - Gets what `SNESIPSRSetRegularization()` sets

  Not Collective

  Level: advanced

.seealso: `SNESIPSR`, `SNESIPSRSetRegularization()`
@*/
PetscErrorCode SNESIPSRGetRegularization(SNES snes, PetscBool *regularization)
{
  SNES_IPSR *ipsr;

  PetscFunctionBegin;
  PetscCall(IPSRUseContext(snes, &ipsr));
  if (regularization) *regularization = ipsr->options.regularization;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  SNESIPSRSetNonmonotone - Sets whether a step may raise the potential

  Logically Collective

  Input Parameters:
+ snes   - the `SNES`
- memory - 0 for a monotone search, or from 1 to 32, which all mean the same

  Options Database Key:
. -snes_ipsr_nonmonotone <1> - 0 for a monotone search

  Level: advanced

  Note:
  A step that does not reduce the potential is taken if it passes Deuflhard's natural monotonicity test.

.seealso: `SNESIPSR`, `SNESIPSRGetNonmonotone()`
@*/
PetscErrorCode SNESIPSRSetNonmonotone(SNES snes, PetscInt memory)
{
  SNES_IPSR  *ipsr;
  IPSROptions options;

  PetscFunctionBegin;
  PetscCall(IPSRTryContext(snes, &ipsr));
  if (!ipsr) PetscFunctionReturn(PETSC_SUCCESS);
  options = ipsr->options;
  if (memory != PETSC_DEFAULT) options.memory = memory;
  PetscCall(IPSRAdoptOptions(snes, &options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  SNESIPSRGetNonmonotone - Gets what `SNESIPSRSetNonmonotone()` sets

  Not Collective

  Level: advanced

.seealso: `SNESIPSR`, `SNESIPSRSetNonmonotone()`
@*/
PetscErrorCode SNESIPSRGetNonmonotone(SNES snes, PetscInt *memory)
{
  SNES_IPSR *ipsr;

  PetscFunctionBegin;
  PetscCall(IPSRUseContext(snes, &ipsr));
  if (memory) *memory = ipsr->options.memory;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  SNESIPSRSetRestarts - Sets how many times a failed solve may begin again in another way

  Logically Collective

  Input Parameters:
+ snes     - the `SNES`
- restarts - the most restarts, or `PETSC_DECIDE` for all three

  Options Database Key:
. -snes_ipsr_restarts <n> - the most restarts

  Level: intermediate

  Note:
  The iterations of all attempts count towards -snes_max_it.

.seealso: `SNESIPSR`, `SNESIPSRGetRestarts()`
@*/
PetscErrorCode SNESIPSRSetRestarts(SNES snes, PetscInt restarts)
{
  SNES_IPSR  *ipsr;
  IPSROptions options;

  PetscFunctionBegin;
  PetscCall(IPSRTryContext(snes, &ipsr));
  if (!ipsr) PetscFunctionReturn(PETSC_SUCCESS);
  options = ipsr->options;
  if (restarts != PETSC_DEFAULT) options.restarts = restarts;
  PetscCall(IPSRAdoptOptions(snes, &options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  SNESIPSRGetRestarts - Gets what `SNESIPSRSetRestarts()` sets

  Not Collective

  Level: intermediate

.seealso: `SNESIPSR`, `SNESIPSRSetRestarts()`
@*/
PetscErrorCode SNESIPSRGetRestarts(SNES snes, PetscInt *restarts)
{
  SNES_IPSR *ipsr;

  PetscFunctionBegin;
  PetscCall(IPSRUseContext(snes, &ipsr));
  if (restarts) *restarts = ipsr->options.restarts;
  PetscFunctionReturn(PETSC_SUCCESS);
}
