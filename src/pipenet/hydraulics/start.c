/* The bounds of one instant, and where its solve starts */
#include "equations.h"

#define LONGEST_PREDICTION 2 /* in the units of the unknowns */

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

/* The part of the residual that a step could remove: none where an unknown is on a bound */
static PetscErrorCode FormFreeResidual(Equations equations, SNES snes)
{
  const PetscScalar *x, *lower, *upper;
  PetscScalar       *f;

  PetscFunctionBeginUser;
  PetscCall(SNESComputeFunction(snes, equations->x, equations->residual));
  PetscCall(VecGetArrayRead(equations->x, &x));
  PetscCall(VecGetArrayRead(equations->lower, &lower));
  PetscCall(VecGetArrayRead(equations->upper, &upper));
  PetscCall(VecGetArray(equations->residual, &f));
  for (PetscInt i = 0; i < PartFirstHead(equations->part) + equations->part->njunctions; i++) {
    if (x[i] == lower[i] || x[i] == upper[i]) f[i] = 0;
  }
  PetscCall(VecRestoreArray(equations->residual, &f));
  PetscCall(VecRestoreArrayRead(equations->upper, &upper));
  PetscCall(VecRestoreArrayRead(equations->lower, &lower));
  PetscCall(VecRestoreArrayRead(equations->x, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The tangent predictor of continuation: the factors that the last solve left take up the new demands and levels. A
   long step shows that they no longer describe the network. */
PetscErrorCode EquationsPredict(Equations equations, SNES snes)
{
  KSP       ksp;
  PetscBool solved;
  PetscReal longest;

  PetscFunctionBeginUser;
  PetscCall(FormFreeResidual(equations, snes));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPSolveWithLastFactors(ksp, equations->residual, equations->step, &solved));
  if (!solved) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecNorm(equations->step, NORM_INFINITY, &longest));
  if (!(longest <= LONGEST_PREDICTION)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecAXPY(equations->x, -1, equations->step));
  PetscCall(VecPointwiseMax(equations->x, equations->x, equations->lower));
  PetscCall(VecPointwiseMin(equations->x, equations->x, equations->upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}
