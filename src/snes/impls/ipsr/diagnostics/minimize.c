/* Minimization over the steps that stay in the box, by Tao */
#include "diagnosis.h"
#include <petsc/private/taoimpl.h>

#define REDUCTION 1e-12 /* of the gradient: as much as rounding allows */

/* PETSc forgets the types of Tao and its quasi-Newton matrices in PetscFinalize(), and believes them known after the next
   PetscInitialize(). Those of the matrices can only be found again by name. */
static PetscErrorCode RestoreTypes(PetscBool *available)
{
  static const char *const matrices[][2] = {{MATLMVMDIAGBROYDEN, "MatCreate_LMVMDiagBrdn"},
                                            {MATLMVMBFGS, "MatCreate_LMVMBFGS"}};
  void (*create)(void)                   = NULL;

  PetscFunctionBegin;
  PetscCall(TaoInitializePackage());
  if (TaoList) PetscCall(PetscFunctionListFind(TaoList, TAOBLMVM, &create));
  if (!create) TaoRegisterAllCalled = PETSC_FALSE;
  PetscCall(TaoRegisterAll());
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(matrices); k++) {
    PetscCall(PetscFunctionListFind(MatList, matrices[k][0], &create));
    if (create) continue;
    PetscCall(PetscDLSym(NULL, matrices[k][1], (void **)&create));
    if (create) PetscCall(MatRegister(matrices[k][0], (PetscErrorCode(*)(Mat))create));
  }
  *available = (PetscBool)(create != NULL);
#if defined(TAOTERMCALLBACKS)
  if (!TaoTermList) *available = PETSC_FALSE; /* and those of its terms not at all */
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From a step of zero, which is the result if Tao cannot be had */
PetscErrorCode IPSRMinimize(IPSRDiagnosis *d, IPSRObjectiveFn *objective, void *ctx, PetscInt iterations, Vec step)
{
  PetscBool available = PETSC_FALSE;
  Tao       tao;
  Vec       lower, upper;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(step));
  PetscCall(RestoreTypes(&available));
  if (!available) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(step, &lower));
  PetscCall(VecDuplicate(step, &upper));
  PetscCall(IPSRFill(d, IPSRRoomBelow, NULL, lower));
  PetscCall(IPSRFill(d, IPSRRoomAbove, NULL, upper));
  PetscCall(TaoCreate(d->problem->comm, &tao));
  PetscCall(TaoSetOptionsPrefix(tao, IPSR_PREFIX));
  PetscCall(TaoSetType(tao, TAOBLMVM));
  PetscCall(TaoSetSolution(tao, step));
  PetscCall(TaoSetVariableBounds(tao, lower, upper));
  PetscCall(TaoSetObjectiveAndGradient(tao, NULL, objective, ctx));
  PetscCall(TaoSetTolerances(tao, 0, 0, REDUCTION));
  PetscCall(TaoSetMaximumIterations(tao, iterations));
  PetscCall(TaoSolve(tao));
  PetscCall(TaoDestroy(&tao));
  PetscCall(VecDestroy(&lower));
  PetscCall(VecDestroy(&upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}
