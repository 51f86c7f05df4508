/* Keeps PETSc's finite differences inside the box. They know nothing of bounds, and from a point on a bound they would
   evaluate F beyond it. While they run, F is replaced by its linear continuation across the faces of the box. */
#include "ipsrimpl.h"

/* F(p + e) = 2 F(p) - F(p - e) to second order, where p is the projection of x = p + e */
static PetscErrorCode ContinuedFunction(SNES snes, Vec x, Vec f, void *ctx)
{
  SNES_IPSR *ipsr;
  Vec        inside, mirrored;
  PetscBool  within;

  PetscFunctionBegin;
  PetscCall(IPSRUseContext(snes, &ipsr));
  PetscCall(VecDuplicate(x, &inside));
  PetscCall(VecCopy(x, inside));
  PetscCall(IPSRProject(snes, inside));
  PetscCall(VecEqual(x, inside, &within));
  PetscCall(ipsr->user_function(snes, inside, f, ctx));
  if (!within) {
    PetscCall(VecDuplicate(f, &mirrored));
    PetscCall(VecAXPBY(inside, -1, 2, x));
    PetscCall(IPSRProject(snes, inside));
    PetscCall(ipsr->user_function(snes, inside, mirrored, ctx));
    PetscCall(VecAXPBY(f, -1, 2, mirrored));
    PetscCall(VecDestroy(&mirrored));
  }
  PetscCall(VecDestroy(&inside));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs an action that may difference F: the computation of a Jacobian, or products with a matrix-free one */
PetscErrorCode IPSRGuarded(SNES snes, PetscErrorCode (*action)(SNES))
{
  SNES_IPSR     *ipsr = (SNES_IPSR *)snes->data;
  DMSNES         callbacks;
  PetscBool      differences;
  PetscErrorCode ierr;

  PetscFunctionBegin;
  PetscCall(DMGetDMSNES(snes->dm, &callbacks));
  PetscCall(PetscObjectTypeCompare((PetscObject)snes->jacobian, MATMFFD, &differences));
  if (callbacks->ops->computejacobian == SNESComputeJacobianDefault) differences = PETSC_TRUE;
  if (callbacks->ops->computejacobian == SNESComputeJacobianDefaultColor) differences = PETSC_TRUE;
  if (!differences || (!ipsr->lower && !ipsr->upper) || ipsr->user_function) {
    PetscCall(action(snes));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  ipsr->user_function             = callbacks->ops->computefunction;
  callbacks->ops->computefunction = ContinuedFunction;
  ierr                            = action(snes);
  callbacks->ops->computefunction = ipsr->user_function;
  ipsr->user_function             = NULL;
  PetscCall(ierr);
  PetscFunctionReturn(PETSC_SUCCESS);
}
