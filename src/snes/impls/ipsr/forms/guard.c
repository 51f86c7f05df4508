/* Keeps PETSc's finite differences inside the box. They know nothing of bounds, and from a point on a bound they would
   evaluate F beyond it. While they run, F is replaced by its linear continuation across the faces of the box: in the
   SNES, on the coarse grids that multigrid rediscretizes, and in any colouring that fills the user's matrices. */
#include "problem.h"
#include <petsc/private/matimpl.h>

typedef PetscErrorCode Function(SNES, Vec, Vec, void *);
typedef PetscErrorCode Coloring(Mat, MatFDColoring, Vec, void *);

/* What the guard stands in for. PETSc passes it no context of its own, so the innermost is kept in a variable. */
typedef struct {
  IPSRProblem problem;
  DM          dm;         /* that of the problem; the SNES has another while a coarse operator is made */
  Function   *function;   /* of the SNES */
  Function   *colored;    /* of the colouring at work */
  Coloring   *apply[2];   /* of the Jacobian and the preconditioning matrix */
  DM          coarse;     /* the coarse grid last seen, */
  IPSRBox     coarse_box; /* and its box */
} Guard;

static Guard *guard;

/* One side of a box that holds the fine one, field by field. It is exact where the limits are constant. */
static PetscErrorCode CreateHull(Vec fine, PetscBool lower, Vec x, Vec *side)
{
  PetscInt  nfields, nfine;
  PetscReal extreme;

  PetscFunctionBegin;
  if (!fine) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(x, side));
  PetscCall(VecGetBlockSize(x, &nfields));
  PetscCall(VecGetBlockSize(fine, &nfine));
  for (PetscInt field = 0; field < nfields; field++) {
    if (nfine == nfields) PetscCall((lower ? VecStrideMin : VecStrideMax)(fine, field, NULL, &extreme));
    else PetscCall((lower ? VecMin : VecMax)(fine, NULL, &extreme));
    PetscCall(VecStrideSet(*side, field, extreme));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The bounds on the coarse grid that the SNES has now, if a callback gives them; and else the hull of the fine ones */
static PetscErrorCode SetUpCoarseBox(SNES snes, Vec x)
{
  const IPSRBox *fine = &guard->problem->box;
  IPSRBox        own;

  PetscFunctionBegin;
  if (guard->coarse == snes->dm) PetscFunctionReturn(PETSC_SUCCESS);
  guard->coarse = snes->dm;
  PetscCall(IPSRBoxDestroy(&guard->coarse_box));
  PetscCall(CreateHull(fine->lower, PETSC_TRUE, x, &guard->coarse_box.lower));
  PetscCall(CreateHull(fine->upper, PETSC_FALSE, x, &guard->coarse_box.upper));
  if (snes->usersetbounds || !snes->ops->computevariablebounds) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(x, &own.lower));
  PetscCall(VecDuplicate(x, &own.upper));
  PetscCall(VecSet(own.lower, PETSC_NINFINITY));
  PetscCall(VecSet(own.upper, PETSC_INFINITY));
  PetscCall(snes->ops->computevariablebounds(snes, own.lower, own.upper));
  PetscCall(IPSRBoxNarrow(&guard->coarse_box, own.lower, own.upper));
  PetscCall(IPSRBoxDestroy(&own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsOutside(const IPSRBox *box, Vec x, PetscBool *outside)
{
  const PetscScalar *a, *lower, *upper;
  PetscInt           n;

  PetscFunctionBegin;
  *outside = PETSC_FALSE;
  PetscCall(VecGetLocalSize(x, &n));
  PetscCall(VecGetArrayRead(x, &a));
  PetscCall(IPSRGetOptionalArray(box->lower, &lower));
  PetscCall(IPSRGetOptionalArray(box->upper, &upper));
  for (PetscInt i = 0; i < n && !*outside; i++)
    *outside = (PetscBool)((lower && a[i] < lower[i]) || (upper && a[i] > upper[i]));
  PetscCall(IPSRRestoreOptionalArray(box->upper, &upper));
  PetscCall(IPSRRestoreOptionalArray(box->lower, &lower));
  PetscCall(VecRestoreArrayRead(x, &a));
  PetscCall(IPSRAnyRank(PetscObjectComm((PetscObject)x), outside));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* F(p + e) = 2 F(p) - F(p - e) to second order, where p is the projection of x = p + e */
static PetscErrorCode Continue(Function *function, const IPSRBox *box, SNES snes, Vec x, Vec f, void *ctx)
{
  Vec       inside, mirrored;
  PetscBool outside;

  PetscFunctionBegin;
  PetscCall(IsOutside(box, x, &outside));
  if (!outside) {
    PetscCall(function(snes, x, f, ctx));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecDuplicate(x, &inside));
  PetscCall(VecDuplicate(f, &mirrored));
  PetscCall(VecCopy(x, inside));
  PetscCall(IPSRBoxProject(box, inside));
  PetscCall(function(snes, inside, f, ctx));
  PetscCall(VecAXPBY(inside, -1, 2, x));
  PetscCall(IPSRBoxProject(box, inside));
  PetscCall(function(snes, inside, mirrored, ctx));
  PetscCall(VecAXPBY(f, -1, 2, mirrored));
  PetscCall(VecDestroy(&mirrored));
  PetscCall(VecDestroy(&inside));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ContinuedFunction(SNES snes, Vec x, Vec f, void *ctx)
{
  const PetscBool coarse = (PetscBool)(snes->dm != guard->dm);

  PetscFunctionBegin;
  if (snes != guard->problem->snes) PetscCall(guard->function(snes, x, f, ctx)); /* it only shares the DM */
  else {
    if (coarse) PetscCall(SetUpCoarseBox(snes, x));
    PetscCall(Continue(guard->function, coarse ? &guard->coarse_box : &guard->problem->box, snes, x, f, ctx));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Here the first argument is whatever was given to MatFDColoringApply() */
static PetscErrorCode ContinuedColoredFunction(SNES opaque, Vec x, Vec f, void *ctx)
{
  return Continue(guard->colored, &guard->problem->box, opaque, x, f, ctx);
}

/* A colouring of ghosted vectors cannot be compared with the box */
static PetscErrorCode ApplyColoring(Mat matrix, MatFDColoring coloring, Vec x, void *opaque)
{
  Coloring      *apply = guard->apply[matrix == guard->problem->snes->jacobian ? 0 : 1];
  Function      *function;
  PetscErrorCode ierr;

  PetscFunctionBegin;
  function       = (Function *)(void (*)(void))coloring->f;
  guard->colored = function;
  if (coloring->ctype == IS_COLORING_GLOBAL) coloring->f = IPSRColoringFunction(ContinuedColoredFunction);
  matrix->ops->fdcoloringapply = apply;
  ierr                         = apply(matrix, coloring, x, opaque);
  matrix->ops->fdcoloringapply = ApplyColoring;
  coloring->f                  = IPSRColoringFunction(function);
  PetscCall(ierr);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On the grid and all coarser ones, which come to have callbacks of their own while the guard is on */
static PetscErrorCode ReplaceFunction(DM dm, Function *from, Function *to)
{
  DMSNES callbacks;

  PetscFunctionBegin;
  while (dm) {
    PetscCall(DMGetDMSNES(dm, &callbacks));
    if (callbacks->ops->computefunction == from) callbacks->ops->computefunction = to;
    PetscCall(DMGetCoarseDM(dm, &dm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether PETSc may difference the function of the SNES */
static PetscErrorCode UsesDifferences(SNES snes, const struct _DMSNESOps *callbacks, PetscBool *uses)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)snes->jacobian, MATMFFD, uses));
  if (callbacks->computejacobian == SNESComputeJacobianDefault) *uses = PETSC_TRUE;
  if (callbacks->computejacobian == SNESComputeJacobianDefaultColor) *uses = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunGuarded(IPSRProblem problem, PetscErrorCode (*action)(void *), void *ctx)
{
  SNES           snes       = problem->snes;
  const Mat      matrices[] = {snes->jacobian, snes->jacobian_pre};
  const PetscInt count      = snes->jacobian == snes->jacobian_pre ? 1 : 2;
  Guard          own = {.problem = problem, .dm = snes->dm}, *outer = guard;
  DMSNES         callbacks;
  PetscBool      differences;
  PetscErrorCode ierr;

  PetscFunctionBegin;
  PetscCall(DMGetDMSNES(snes->dm, &callbacks));
  PetscCall(UsesDifferences(snes, callbacks->ops, &differences));
  own.function = callbacks->ops->computefunction;
  if (differences) PetscCall(ReplaceFunction(own.dm, own.function, ContinuedFunction));
  for (PetscInt k = 0; k < count; k++) {
    own.apply[k] = matrices[k]->ops->fdcoloringapply;
    if (own.apply[k]) matrices[k]->ops->fdcoloringapply = ApplyColoring;
  }
  guard = &own;
  ierr  = action(ctx);
  guard = outer;
  for (PetscInt k = 0; k < count; k++)
    if (matrices[k]->ops->fdcoloringapply == ApplyColoring) matrices[k]->ops->fdcoloringapply = own.apply[k];
  if (differences) PetscCall(ReplaceFunction(own.dm, ContinuedFunction, own.function));
  PetscCall(IPSRBoxDestroy(&own.coarse_box));
  PetscCall(ierr);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs an action that may difference F: the computation of a Jacobian, products with a matrix-free one, or a solve */
PetscErrorCode IPSRGuarded(IPSRProblem problem, PetscErrorCode (*action)(void *), void *ctx)
{
  PetscFunctionBegin;
  if ((!problem->box.lower && !problem->box.upper) || (guard && guard->problem == problem)) PetscCall(action(ctx));
  else PetscCall(RunGuarded(problem, action, ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}
