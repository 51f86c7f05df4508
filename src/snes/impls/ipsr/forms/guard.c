/* Keeps PETSc's finite differences inside the box. They know nothing of bounds, and from a point on a bound they would
   evaluate F beyond it. While they run, F is replaced by its linear continuation across the faces of the box. */
#include "problem.h"

/* F(p + e) = 2 F(p) - F(p - e) to second order, where p is the projection of x = p + e */
static PetscErrorCode ContinuedFunction(SNES snes, Vec x, Vec f, void *ctx)
{
  IPSRProblem problem;
  Vec         inside, mirrored;
  PetscBool   within;

  PetscFunctionBegin;
  PetscCall(IPSRUseProblem(snes, &problem));
  PetscCall(VecDuplicate(x, &inside));
  PetscCall(VecCopy(x, inside));
  PetscCall(IPSRBoxProject(&problem->box, inside));
  PetscCall(VecEqual(x, inside, &within));
  PetscCall(problem->guarded(snes, inside, f, ctx));
  if (!within) {
    PetscCall(VecDuplicate(f, &mirrored));
    PetscCall(VecAXPBY(inside, -1, 2, x));
    PetscCall(IPSRBoxProject(&problem->box, inside));
    PetscCall(problem->guarded(snes, inside, mirrored, ctx));
    PetscCall(VecAXPBY(f, -1, 2, mirrored));
    PetscCall(VecDestroy(&mirrored));
  }
  PetscCall(VecDestroy(&inside));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs an action that may difference F: the computation of a Jacobian, or products with a matrix-free one */
PetscErrorCode IPSRGuarded(IPSRProblem problem, PetscErrorCode (*action)(void *), void *ctx)
{
  SNES           snes = problem->snes;
  DMSNES         callbacks;
  PetscBool      differences;
  PetscErrorCode ierr;

  PetscFunctionBegin;
  PetscCall(DMGetDMSNES(snes->dm, &callbacks));
  PetscCall(PetscObjectTypeCompare((PetscObject)snes->jacobian, MATMFFD, &differences));
  if (callbacks->ops->computejacobian == SNESComputeJacobianDefault) differences = PETSC_TRUE;
  if (callbacks->ops->computejacobian == SNESComputeJacobianDefaultColor) differences = PETSC_TRUE;
  if (!differences || (!problem->box.lower && !problem->box.upper) || problem->guarded) {
    PetscCall(action(ctx));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  problem->guarded                = callbacks->ops->computefunction;
  callbacks->ops->computefunction = ContinuedFunction;
  ierr                            = action(ctx);
  callbacks->ops->computefunction = problem->guarded;
  problem->guarded                = NULL;
  PetscCall(ierr);
  PetscFunctionReturn(PETSC_SUCCESS);
}
