/* Runs the KSP on the junctions that are left: what it is set up anew for, how far it iterates, and what follows when
   it fails */
#include "linear.h"

#define SHAPING_SWEEPS 3
#define LEAST_SHAPE    1e-12 /* beside fixed heads the sweeps leave nothing */

#define QUICK_SOLVE 10 /* iterations; one that takes more calls for new aggregates */

static PetscErrorCode CreateKSP(Sparse *sparse)
{
  PetscBool direct, relative, absolute;
  PC        pc;

  PetscFunctionBeginUser;
  PetscCall(KSPDestroy(&sparse->ksp));
  PetscCall(KSPCreateForJunctions(sparse->part, sparse->matrix, sparse->slow, &sparse->ksp));
  PetscCall(KSPGetPC(sparse->ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCMG, &sparse->multigrid));
  PetscCall(PetscObjectTypeCompare((PetscObject)sparse->ksp, KSPPREONLY, &direct));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ksp_rtol", &relative));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ksp_atol", &absolute));
  if (!direct && !sparse->shape) PetscCall(VecDuplicate(sparse->rhs, &sparse->shape));
  sparse->adaptive = (PetscBool) !(direct || relative || absolute);
  sparse->failed   = PETSC_FALSE;
  sparse->renew    = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes over the matrix */
PetscErrorCode SparseCreate(const Part *part, Mat matrix, Sparse *sparse)
{
  PetscFunctionBeginUser;
  *sparse = (Sparse){.part = part, .matrix = matrix};
  PetscCall(MatCreateVecs(matrix, &sparse->solution, &sparse->rhs));
  PetscCall(CreateKSP(sparse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SparseDestroy(Sparse *sparse)
{
  PetscFunctionBeginUser;
  PetscCall(KSPDestroy(&sparse->ksp));
  PetscCall(MatDestroy(&sparse->matrix));
  PetscCall(VecDestroy(&sparse->rhs));
  PetscCall(VecDestroy(&sparse->solution));
  PetscCall(VecDestroy(&sparse->shape));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Multigrid presumes that raising neighbouring unknowns alike keeps them nearly balanced. That is true of the heads in
   a mesh of pipes, but far from it around those that regulators hold. So the unknowns are measured in a shape that
   smoothing has balanced. */
static PetscErrorCode ScaleByShape(Sparse *sparse)
{
  PetscFunctionBeginUser;
  PetscCall(VecZeroEntries(sparse->rhs));
  PetscCall(MatSOR(sparse->matrix, sparse->rhs, 1, SOR_LOCAL_SYMMETRIC_SWEEP, 0, SHAPING_SWEEPS, 1, sparse->shape));
  PetscCall(VecShift(sparse->shape, LEAST_SHAPE));
  PetscCall(MatDiagonalScale(sparse->matrix, NULL, sparse->shape));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Aggregates serve many matrices, until valves that open or shut change which junctions belong together. After a zero
   pivot MUMPS skips every factorisation, so a failure calls for a new KSP. */
static PetscErrorCode SetUpKSP(Sparse *sparse)
{
  PetscFunctionBeginUser;
  if (sparse->failed) PetscCall(CreateKSP(sparse));
  if (sparse->multigrid) PetscCall(sparse->renew ? KSPRenewMultigrid(sparse->ksp) : KSPUpdateMultigrid(sparse->ksp));
  sparse->fresh = sparse->renew;
  sparse->renew = PETSC_FALSE;
  PetscCall(KSPSetOperators(sparse->ksp, sparse->matrix, sparse->matrix));
  PetscCall(KSPSetUp(sparse->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SparseSetUp(Sparse *sparse)
{
  PetscFunctionBeginUser;
  if (sparse->shape) PetscCall(ScaleByShape(sparse));
  PetscCall(SetUpKSP(sparse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunKSP(Sparse *sparse, PetscReal tolerance, KSPConvergedReason *reason)
{
  PetscInt iterations;

  PetscFunctionBeginUser;
  if (sparse->adaptive)
    PetscCall(KSPSetTolerances(sparse->ksp, PETSC_DEFAULT, tolerance, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSolve(sparse->ksp, sparse->rhs, sparse->solution));
  PetscCall(KSPGetConvergedReason(sparse->ksp, reason));
  PetscCall(KSPGetIterationNumber(sparse->ksp, &iterations));
  if (iterations > QUICK_SOLVE || *reason < 0) sparse->renew = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An iterative solver stops at the given residual, unless the options ask for a tolerance. Multigrid that does not
   converge gets new aggregates, and then gives way to a factorisation for the rest of the run. */
PetscErrorCode SparseSolve(Sparse *sparse, PetscReal tolerance)
{
  KSPConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(RunKSP(sparse, tolerance, &reason));
  while (reason < 0 && sparse->multigrid && !sparse->slow) {
    sparse->slow = sparse->failed = sparse->fresh;
    PetscCall(SetUpKSP(sparse));
    PetscCall(RunKSP(sparse, tolerance, &reason));
  }
  sparse->failed = (PetscBool)(reason < 0 && reason != KSP_DIVERGED_ITS);
  if (sparse->shape) PetscCall(VecPointwiseMult(sparse->solution, sparse->solution, sparse->shape));
  PetscFunctionReturn(PETSC_SUCCESS);
}
