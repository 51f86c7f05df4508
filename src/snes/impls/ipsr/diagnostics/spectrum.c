/* The extreme singular values of a matrix and the vectors of the negligible ones, by SLEPc */
#include "diagnosis.h"

#if defined(IPSR_HAVE_SLEPC)
  #include <slepcsvd.h>

  #define TOLERANCE    1e-2 /* on residuals, so the values have about three digits */
  #define MAX_RESTARTS 50   /* values at the ends of a spectrum need a few; more means a cluster */

enum {
  LEFT,
  RIGHT
};

/* The inverse of the augmented matrix, less the vectors already found on one side */
typedef struct {
  const IPSRInverse *inverse;
  PetscInt           side, nfound;
  const Vec         *found;
  Vec                part, padded;
} Operator;

static PetscErrorCode Deflate(const Operator *op, Vec z)
{
  PetscFunctionBegin;
  PetscCall(VecStrideGather(z, op->side, op->part, INSERT_VALUES));
  PetscCall(IPSROrthogonalize(op->part, op->nfound, op->found));
  PetscCall(VecStrideScatter(op->part, op->side, z, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_Deflated(Mat shell, Vec b, Vec z)
{
  Operator *op;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &op));
  PetscCall(VecCopy(b, op->padded));
  PetscCall(Deflate(op, op->padded));
  PetscCall(IPSRInverseApply(op->inverse, op->padded, op->inverse->work));
  PetscCall(Deflate(op, op->inverse->work));
  PetscCall(VecCopy(op->inverse->work, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The eigenvector at the positive end of the spectrum for the left side, at the negative end for the right */
static PetscErrorCode FindEigenvector(Mat shell, PetscInt side, Vec z, PetscBool *converged)
{
  EPS      eps;
  PetscInt count;

  PetscFunctionBegin;
  PetscCall(EPSCreate(PetscObjectComm((PetscObject)shell), &eps));
  PetscCall(EPSSetOptionsPrefix(eps, IPSR_PREFIX));
  PetscCall(EPSSetOperators(eps, shell, NULL));
  PetscCall(EPSSetProblemType(eps, EPS_HEP));
  PetscCall(EPSSetWhichEigenpairs(eps, side == LEFT ? EPS_LARGEST_REAL : EPS_SMALLEST_REAL));
  PetscCall(EPSSetTolerances(eps, TOLERANCE, MAX_RESTARTS));
  PetscCall(EPSSetInitialSpace(eps, 1, &z));
  PetscCall(EPSSolve(eps));
  PetscCall(EPSGetConverged(eps, &count));
  *converged = (PetscBool)(count > 0);
  if (count) PetscCall(EPSGetEigenvector(eps, 0, z, NULL));
  PetscCall(EPSDestroy(&eps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The singular vector of the least value that is orthogonal to those found, and that value, or -1. It is measured on
   the matrix itself, so that no error of the factorization can make a matrix seem singular. */
static PetscErrorCode FindSmallest(const IPSRInverse *inverse, PetscInt side, PetscInt nfound, const Vec found[],
                                   Vec vector, PetscReal *value)
{
  Operator    op = {inverse, side, nfound, found, NULL, NULL};
  Mat         shell;
  Vec         z;
  PetscRandom random;
  PetscInt    n;
  PetscBool   converged = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(vector, &op.part));
  PetscCall(VecDuplicate(inverse->work, &op.padded));
  PetscCall(VecDuplicate(inverse->work, &z));
  PetscCall(VecGetLocalSize(z, &n));
  PetscCall(MatCreateShell(PetscObjectComm((PetscObject)z), n, n, PETSC_DETERMINE, PETSC_DETERMINE, &op, &shell));
  PetscCall(MatSetBlockSize(shell, 2));
  PetscCall(MatShellSetOperation(shell, MATOP_MULT, (void (*)(void))MatMult_Deflated));

  /* A new start each time: a Krylov method finds only the part of its start that lies in a multiple eigenspace */
  PetscCall(PetscRandomCreate(PetscObjectComm((PetscObject)z), &random));
  PetscCall(PetscRandomSetType(random, PETSCRANDER48));
  for (PetscInt k = 0; k <= nfound; k++) PetscCall(VecSetRandom(z, random));
  PetscCall(PetscRandomDestroy(&random));
  PetscCall(FindEigenvector(shell, side, z, &converged));

  /* Inverse iteration removes the errors along large singular values, which the product below would magnify */
  for (PetscInt k = 0; k < 2; k++) PetscCall(MatMult_Deflated(shell, z, z));
  PetscCall(VecStrideGather(z, side, vector, INSERT_VALUES));
  PetscCall(VecNormalize(vector, value));
  converged = (PetscBool)(converged && *value > 0 && IPSRIsFinite(*value));
  PetscCall((side == LEFT ? MatMultTranspose : MatMult)(inverse->A, vector, op.part));
  PetscCall(VecNorm(op.part, NORM_2, value));
  if (!converged) *value = -1;
  PetscCall(MatDestroy(&shell));
  PetscCall(VecDestroy(&z));
  PetscCall(VecDestroy(&op.padded));
  PetscCall(VecDestroy(&op.part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest singular value, or -1 */
static PetscErrorCode FindLargest(Mat A, PetscReal *value)
{
  SVD      svd;
  PetscInt count;

  PetscFunctionBegin;
  PetscCall(MatNorm(A, NORM_INFINITY, value));
  if (*value == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SVDCreate(PetscObjectComm((PetscObject)A), &svd));
  PetscCall(SVDSetOptionsPrefix(svd, IPSR_PREFIX));
  PetscCall(SVDSetOperators(svd, A, NULL));
  PetscCall(SVDSetImplicitTranspose(svd, PETSC_TRUE));
  PetscCall(SVDSetTolerances(svd, TOLERANCE, MAX_RESTARTS));
  PetscCall(SVDSolve(svd));
  PetscCall(SVDGetConverged(svd, &count));
  *value = -1;
  if (count) PetscCall(SVDGetSingularTriplet(svd, 0, value, NULL, NULL));
  PetscCall(SVDDestroy(&svd));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds a pair of null vectors if the next singular value is negligible. Beside exact dependencies, near ones are left
   out: they are normal in large problems. */
static PetscErrorCode ExtendNullSpace(const IPSRInverse *inverse, PetscBool vectors, IPSRSpectrum *spectrum)
{
  const PetscInt k     = spectrum->nullity;
  PetscReal      limit = IPSR_NEARLY_SINGULAR * spectrum->largest, value;

  PetscFunctionBegin;
  if (k && spectrum->smallest <= IPSR_SINGULAR * spectrum->largest) limit = IPSR_SINGULAR * spectrum->largest;
  PetscCall(VecDuplicate(inverse->rows, &spectrum->left[k]));
  PetscCall(FindSmallest(inverse, LEFT, k, spectrum->left, spectrum->left[k], &value));
  if (!k) spectrum->smallest = value;
  if (!vectors || value < 0 || value > limit) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(inverse->columns, &spectrum->right[k]));
  PetscCall(FindSmallest(inverse, RIGHT, k, spectrum->right, spectrum->right[k], &value));
  if (value >= 0) spectrum->nullity++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Compute(const IPSRInverse *inverse, PetscBool vectors, IPSRSpectrum *spectrum)
{
  PetscBool initialized;
  PetscInt  N;

  PetscFunctionBegin;
  /* The host may know nothing of SLEPc. PetscFinalize() releases all that this sets up. */
  PetscCall(SlepcInitialized(&initialized));
  if (!initialized) PetscCall(SlepcInitializeNoArguments());
  PetscCall(MatGetSize(inverse->A, &N, NULL));
  PetscCall(FindLargest(inverse->A, &spectrum->largest));
  for (PetscInt k = 0; k == spectrum->nullity && k < PetscMin(N, IPSR_MAX_NULLITY); k++)
    PetscCall(ExtendNullSpace(inverse, vectors, spectrum));
  spectrum->known    = (PetscBool)(spectrum->largest >= 0 && spectrum->smallest >= 0);
  spectrum->largest  = PetscMax(spectrum->largest, spectrum->smallest);
  spectrum->smallest = PetscMax(spectrum->smallest, PETSC_MACHINE_EPSILON * spectrum->largest); /* less is noise */
  PetscFunctionReturn(PETSC_SUCCESS);
}
#endif

/* Says what keeps the spectrum of a matrix from being known */
const char *IPSRWhyNoSpectrum(const IPSRInverse *inverse)
{
#if defined(IPSR_HAVE_SLEPC)
  if (!inverse->A) return "the matrix is too large to factor";
  return inverse->pc ? "SLEPc did not converge" : "the matrix could not be factored";
#else
  return "ipsr was built without SLEPc";
#endif
}

PetscErrorCode IPSRSpectrumCreate(const IPSRInverse *inverse, PetscBool vectors, IPSRSpectrum *spectrum)
{
  PetscFunctionBegin;
  *spectrum = (IPSRSpectrum){0};
#if defined(IPSR_HAVE_SLEPC)
  if (inverse->pc) PetscCall(Compute(inverse, vectors, spectrum));
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRSpectrumDestroy(IPSRSpectrum *spectrum)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < IPSR_MAX_NULLITY; k++) {
    PetscCall(VecDestroy(&spectrum->left[k]));
    PetscCall(VecDestroy(&spectrum->right[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
