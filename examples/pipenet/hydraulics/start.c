/* The bounds of one instant, and where its solve starts */
#include "equations.h"

static PetscReal InUnits(PetscReal bound, PetscReal unit)
{
  return PetscAbsReal(bound) < UNLIMITED ? bound / unit : bound;
}

static void PrepareBranches(Equations equations, PetscScalar x[], PetscScalar lower[], PetscScalar upper[])
{
  const Part *part = equations->part;

  for (PetscInt b = 0; b < part->nbranches; b++) {
    const Branch *branch = &part->branches[b];

    lower[b] = branch->idle ? 0 : InUnits(branch->lower, part->flow_unit[b]);
    upper[b] = branch->idle ? 0 : InUnits(branch->upper, part->flow_unit[b]);
    if (!equations->warm || equations->was_idle[b]) x[b] = branch->typical_flow / part->flow_unit[b];
    x[b]                      = PetscClipInterval(x[b], lower[b], upper[b]);
    equations->was_idle[b]    = branch->idle;
    equations->losses[b].flow = PETSC_MAX_REAL; /* its law may be another */
  }
  for (PetscInt b = 0, z = part->nbranches; b < part->nregulators; b++, z++) {
    lower[z] = 0;
    upper[z] = part->branches[b].holds && !part->branches[b].idle ? UNLIMITED : 0;
    if (!equations->warm || upper[z] == 0) x[z] = 0;
  }
}

/* The junctions' diagonal in the Jacobian */
static PetscErrorCode PrepareSeepage(Equations equations)
{
  const Part  *part = equations->part;
  PetscScalar *diagonal;

  PetscFunctionBeginUser;
  PetscCall(PetscArrayzero(part->sum, PartCountNodes(part)));
  for (PetscInt b = 0; b < part->nbranches; b++) {
    if (!Seeps(&part->branches[b])) continue;
    part->sum[part->ends[b].from] += SEEPAGE * HEAD_UNIT;
    part->sum[part->ends[b].to] += SEEPAGE * HEAD_UNIT;
  }
  PetscCall(PartAddGhosts(part, part->sum));
  PetscCall(VecGetArray(equations->diagonal, &diagonal));
  PetscCall(PetscArraycpy(diagonal + PartFirstHead(part), part->sum, part->njunctions));
  PetscCall(VecRestoreArray(equations->diagonal, &diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A cold start has typical flows, open valves and level heads. A warm one is the last solution, with typical flows in
   the branches that have just come into use. */
PetscErrorCode EquationsPrepare(Equations equations, PetscBool warm, PetscBool changed)
{
  const Part  *part = equations->part;
  PetscScalar *x, *lower, *upper;

  PetscFunctionBeginUser;
  equations->warm = warm;
  if (changed) PetscCall(PrepareSeepage(equations));
  PetscCall(VecGetArray(equations->x, &x));
  PetscCall(VecGetArray(equations->lower, &lower));
  PetscCall(VecGetArray(equations->upper, &upper));
  if (changed || !warm) PrepareBranches(equations, x, lower, upper);
  for (PetscInt c = 0; c < part->nchains; c++) equations->losses[part->nregulators + c].flow = PETSC_MAX_REAL;
  for (PetscInt j = 0, h = PartFirstHead(part); j < part->njunctions; j++, h++) {
    if (!warm) x[h] = 0;
    lower[h] = part->junctions[j].idle ? x[h] : -UNLIMITED;
    upper[h] = part->junctions[j].idle ? x[h] : UNLIMITED;
  }
  PetscCall(VecRestoreArray(equations->upper, &upper));
  PetscCall(VecRestoreArray(equations->lower, &lower));
  PetscCall(VecRestoreArray(equations->x, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
