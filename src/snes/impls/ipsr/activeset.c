/* What the user may ask about the bounds after a solve */
#include "ipsrimpl.h"

/* The multiplier of one side is the part of F with the given sign, where the bound is active. An unknown is active if
   it is on the bound or, as after a solve with no finish, nearer to it than its row is to zero. */
static PetscErrorCode Classify(SNES snes, Vec bound, PetscReal sign, IS *active, Vec multipliers)
{
  SNES_IPSR         *ipsr;
  IPSRProblem        problem;
  const PetscScalar *x, *f, *limit, *rows, *unknowns;
  PetscScalar       *z     = NULL;
  PetscInt           count = 0, *indices;

  PetscFunctionBegin;
  PetscCall(IPSRUseSolvedContext(snes, &ipsr));
  problem = ipsr->problem;
  PetscCall(IPSRCheckSize(problem, multipliers, "multiplier"));
  PetscCall(PetscMalloc1(problem->n, &indices));
  if (multipliers) PetscCall(VecZeroEntries(multipliers));
  if (multipliers) PetscCall(VecGetArray(multipliers, &z));
  PetscCall(VecGetArrayRead(ipsr->strategy.best, &x));
  PetscCall(VecGetArrayRead(snes->vec_func, &f));
  PetscCall(VecGetArrayRead(problem->scales.rows, &rows));
  PetscCall(VecGetArrayRead(problem->scales.unknowns, &unknowns));
  PetscCall(IPSRGetOptionalArray(bound, &limit));
  for (PetscInt i = 0; i < problem->n && limit; i++) {
    const PetscReal push = PetscMax(sign * f[i], 0);

    if (!(sign * (x[i] - limit[i]) / unknowns[i] <= push / rows[i])) continue;
    indices[count++] = problem->offset + i;
    if (z) z[i] = push;
  }
  PetscCall(IPSRRestoreOptionalArray(bound, &limit));
  PetscCall(VecRestoreArrayRead(problem->scales.unknowns, &unknowns));
  PetscCall(VecRestoreArrayRead(problem->scales.rows, &rows));
  PetscCall(VecRestoreArrayRead(snes->vec_func, &f));
  PetscCall(VecRestoreArrayRead(ipsr->strategy.best, &x));
  if (multipliers) PetscCall(VecRestoreArray(multipliers, &z));
  if (active) PetscCall(ISCreateGeneral(PetscObjectComm((PetscObject)snes), count, indices, PETSC_COPY_VALUES, active));
  PetscCall(PetscFree(indices));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  SNESIPSRGetActiveSet - Gives the unknowns that the last solve left on their bounds

  Collective

  Input Parameter:
. snes - the `SNES`, of type `SNESIPSR`

  Output Parameters:
+ lower - the global indices of this rank's unknowns on a lower bound, or `NULL`
- upper - those on an upper bound, or `NULL`

  Level: intermediate

  Note:
  The caller destroys the index sets. An unknown with equal bounds is in both.

.seealso: `SNESIPSR`, `SNESIPSRGetMultipliers()`, `SNESIPSRGetTerms()`
@*/
PetscErrorCode SNESIPSRGetActiveSet(SNES snes, IS *lower, IS *upper)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(snes, SNES_CLASSID, 1);
  PetscCall(Classify(snes, snes->xl, 1, lower, NULL));
  PetscCall(Classify(snes, snes->xu, -1, upper, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  SNESIPSRGetMultipliers - Gives the multipliers of the bounds after a solve

  Collective

  Input Parameter:
. snes - the `SNES`, of type `SNESIPSR`

  Output Parameters:
+ lower - a vector like the solution, filled with the multipliers of the lower bounds, or `NULL`
- upper - the same for the upper bounds, or `NULL`

  Level: intermediate

  Note:
  Both are nonnegative and vanish off the active set. At a solution F = lower - upper.

.seealso: `SNESIPSR`, `SNESIPSRGetActiveSet()`
@*/
PetscErrorCode SNESIPSRGetMultipliers(SNES snes, Vec lower, Vec upper)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(snes, SNES_CLASSID, 1);
  PetscCall(Classify(snes, snes->xl, 1, NULL, lower));
  PetscCall(Classify(snes, snes->xu, -1, NULL, upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}
