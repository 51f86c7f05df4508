/* The reduced system of an active-set step: the user's matrix without its pinned rows and columns. It takes the place
   of the stand-in where those are many and the preconditioner needs nothing but entries. The price is a KSP that begins
   anew with each matrix. */
#include "newtonimpl.h"
#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>

#define LEAST_SHARE 0.3  /* of pinned rows, */
#define LEAST_ROWS  1000 /* in a matrix that is large enough to outweigh the new beginning */

/* Those after the factorizations may go by blocks or a near-null space, and so need a plain matrix */
static const char *const any_size[] = {PCIPSR, PCLU,     PCCHOLESKY, PCREDUNDANT, PCILU,      PCICC,
                                       PCNONE, PCJACOBI, PCSOR,      PCGAMG,      "boomeramg"};
#define NFACTORIZATIONS 6

/* What block Jacobi does in its blocks, if it has one on each rank. Until it is set up, only options can have chosen. */
static PetscErrorCode FindBlockMethod(PC pc, char method[], size_t size)
{
  const PetscInt *lengths;
  PetscInt        total, own;
  PetscMPIInt     ranks;
  KSP            *blocks;
  PC              inner;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)pc), &ranks));
  PetscCall(PCBJacobiGetLocalBlocks(pc, &own, NULL));
  PetscCall(PCBJacobiGetTotalBlocks(pc, &total, &lengths));
  if (own > 1 || lengths || (total > 0 && total != ranks)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscStrncpy(method, PCILU, size));
  PetscCall(
      PetscOptionsGetString(((PetscObject)pc)->options, ((PetscObject)pc)->prefix, "-sub_pc_type", method, size, NULL));
  if (!pc->setupcalled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCBJacobiGetSubKSP(pc, NULL, NULL, &blocks));
  PetscCall(KSPGetPC(blocks[0], &inner));
  if (((PetscObject)inner)->type_name) PetscCall(PetscStrncpy(method, ((PetscObject)inner)->type_name, size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the preconditioner could know something of the matrix that a smaller one would belie */
static PetscErrorCode NeedsWhole(PC pc, Mat matrix, PetscBool *needs)
{
  const char  *method        = ((PetscObject)pc)->type_name;
  char         in_blocks[64] = PCBJACOBI;
  PetscInt     block_size, place;
  PetscBool    blocked, found;
  MatNullSpace near;

  PetscFunctionBegin;
  PetscTryMethod(pc, "PCHYPREGetType_C", (PC, const char **), (pc, &method));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCBJACOBI, &blocked));
  if (blocked) PetscCall(FindBlockMethod(pc, in_blocks, sizeof(in_blocks)));
  PetscCall(
      PetscEListFind(PETSC_STATIC_ARRAY_LENGTH(any_size), any_size, blocked ? in_blocks : method, &place, &found));
  PetscCall(MatGetBlockSize(matrix, &block_size));
  PetscCall(MatGetNearNullSpace(matrix, &near));
  *needs = (PetscBool)(!found || (place >= NFACTORIZATIONS && (block_size > 1 || near)));
  PetscCall(IPSRAnyRank(PetscObjectComm((PetscObject)pc), needs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Some Krylov methods, and stores of guesses, keep their vectors through a reset. A lagged preconditioner must. */
static PetscErrorCode CanBeginAnew(SNES snes, PetscBool *can)
{
  PetscBool lagged;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)snes->ksp, can, KSPPREONLY, KSPRICHARDSON, KSPCG, KSPCR, KSPMINRES,
                                      KSPGMRES, KSPFGMRES, KSPLGMRES, KSPGCR, KSPBCGS, KSPTFQMR, ""));
  PetscCall(KSPGetReusePreconditioner(snes->ksp, &lagged));
  *can = (PetscBool)((*can || !((PetscObject)snes->ksp)->type_name) && !snes->ksp->guess && !lagged &&
                     snes->lagpreconditioner == 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For an active-set step with so many pinned rows */
PetscErrorCode IPSRReductionPays(IPSRNewton newton, PetscReal npinned, PetscBool *pays)
{
  IPSRProblem  problem = newton->problem;
  Mat          matrix  = newton->amat.original;
  PetscBool    aij, anew, whole;
  MatNullSpace right, left;
  PC           pc;

  PetscFunctionBegin;
  *pays = PETSC_FALSE;
  if (problem->N < LEAST_ROWS || npinned < LEAST_SHARE * problem->N || npinned == problem->N ||
      newton->amat.kind != IPSR_STAND_IN_TWIN || newton->pmat.original)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompareAny((PetscObject)matrix, &aij, MATSEQAIJ, MATMPIAIJ, ""));
  PetscCall(MatGetNullSpace(matrix, &right));
  PetscCall(MatGetTransposeNullSpace(matrix, &left));
  PetscCall(CanBeginAnew(problem->snes, &anew));
  if (!aij || right || left || !anew) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetPC(problem->snes->ksp, &pc));
  PetscCall(NeedsWhole(pc, matrix, &whole));
  *pays = (PetscBool)!whole;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRReducedCreate(IPSRProblem problem, Mat matrix, IPSRReduced *reduced)
{
  PetscInt count = 0, *rows;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(problem->n, &rows));
  for (PetscInt i = 0; i < problem->n; i++)
    if (!IPSRIsPinned(problem->kind[i])) rows[count++] = problem->offset + i;
  PetscCall(ISCreateGeneral(problem->comm, count, rows, PETSC_OWN_POINTER, &reduced->rows));
  PetscCall(MatCreateSubMatrix(matrix, reduced->rows, reduced->rows, MAT_INITIAL_MATRIX, &reduced->matrix));
  PetscCall(MatSetOptionsPrefix(reduced->matrix, ((PetscObject)matrix)->prefix));
  PetscCall(MatPropagateSymmetryOptions(matrix, reduced->matrix));
  PetscCall(MatCreateVecs(reduced->matrix, &reduced->out, &reduced->in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRReducedDestroy(IPSRReduced *reduced)
{
  PetscFunctionBegin;
  PetscCall(ISDestroy(&reduced->rows));
  PetscCall(MatDestroy(&reduced->matrix));
  PetscCall(VecDestroy(&reduced->in));
  PetscCall(VecDestroy(&reduced->out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies the free rows of a whole vector to reduced->in */
PetscErrorCode IPSRReducedGather(const IPSRReduced *reduced, Vec whole)
{
  PetscFunctionBegin;
  PetscCall(VecISCopy(whole, reduced->rows, SCATTER_REVERSE, reduced->in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes a whole vector of reduced->out, with zeros in the pinned rows */
PetscErrorCode IPSRReducedScatter(const IPSRReduced *reduced, Vec whole)
{
  PetscFunctionBegin;
  PetscCall(VecZeroEntries(whole));
  PetscCall(VecISCopy(whole, reduced->rows, SCATTER_FORWARD, reduced->out));
  PetscFunctionReturn(PETSC_SUCCESS);
}
