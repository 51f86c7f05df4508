/* The levels of PCMG for the junctions' matrix, by aggregation.

   Restriction adds up the balances of an aggregate, and interpolation moves its unknowns together. Every level is then
   again an M-matrix that conserves water, on which Gauss-Seidel converges however unsymmetric it is. */
#include "linear.h"

#define MOST_LEVELS    32
#define COARSEST_ROWS  1000 /* that one rank factors */
#define FEWEST_ON_RANK 500  /* rows; with fewer, a rank would only wait for messages */
#define STALLED        0.7  /* share of the rows left by a coarsening that has hardly helped */
#define TWICE_BELOW    0.4  /* the same, below which a second visit to the coarser level is cheap */
#define MOST_DOUBLINGS 3    /* of the visits; more would let the coarsest levels' messages dominate */

typedef struct {
  Mat      matrix;
  Mat      interpolation; /* from the next coarser level */
  PetscInt nrows;         /* on all ranks */
  PetscInt stride;        /* only every so many ranks hold rows */
} Level;

static inline PetscBool HasStalled(const Level *fine, const Level *coarse)
{
  return (PetscBool)((PetscReal)coarse->nrows > STALLED * (PetscReal)fine->nrows);
}

/* Aggregates do not cross ranks. So as they get few, or the borders hold them up, ranks hand theirs to a neighbour in
   rank. Gives the global number of this rank's first aggregate, and how many rows it gets of the coarse level. */
static PetscErrorCode ShareOut(const Level *fine, PetscInt count, Level *coarse, PetscInt *first, PetscInt *nowned)
{
  const MPI_Comm  comm = PetscObjectComm((PetscObject)fine->matrix);
  const PetscInt *starts;
  PetscLayout     layout;
  PetscMPIInt     rank, size;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &size));
  PetscCall(PetscLayoutCreateFromSizes(comm, count, PETSC_DECIDE, 1, &layout));
  PetscCall(PetscLayoutGetRanges(layout, &starts));
  coarse->nrows           = starts[size];
  const PetscInt nholders = coarse->nrows <= COARSEST_ROWS ? 1 : coarse->nrows / FEWEST_ON_RANK;

  coarse->stride = HasStalled(fine, coarse) ? 2 * fine->stride : fine->stride;
  while (coarse->stride * nholders < size) coarse->stride *= 2;
  *first  = starts[rank];
  *nowned = rank % coarse->stride ? 0 : starts[PetscMin(rank + coarse->stride, size)] - starts[rank];
  PetscCall(PetscLayoutDestroy(&layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateInterpolation(Level *fine, Level *coarse)
{
  PetscInt n, row, count = 0, first = 0, nowned = 0, *aggregate;

  PetscFunctionBeginUser;
  PetscCall(MatGetLocalSize(fine->matrix, &n, NULL));
  PetscCall(MatGetOwnershipRange(fine->matrix, &row, NULL));
  PetscCall(PetscMalloc1(n, &aggregate));
  PetscCall(MatFindAggregates(fine->matrix, aggregate, &count));
  PetscCall(ShareOut(fine, count, coarse, &first, &nowned));
  PetscCall(MatCreate(PetscObjectComm((PetscObject)fine->matrix), &fine->interpolation));
  PetscCall(MatSetSizes(fine->interpolation, n, nowned, fine->nrows, coarse->nrows));
  PetscCall(MatSetType(fine->interpolation, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocation(fine->interpolation, 1, NULL));
  PetscCall(MatMPIAIJSetPreallocation(fine->interpolation, 1, NULL, 1, NULL));
  PetscCall(MatSetOption(fine->interpolation, MAT_NO_OFF_PROC_ENTRIES, PETSC_TRUE));
  PetscCall(MatSetOption(fine->interpolation, MAT_USE_INODES, PETSC_FALSE));
  for (PetscInt i = 0; i < n; i++) {
    if (aggregate[i] != NONE)
      PetscCall(MatSetValue(fine->interpolation, row + i, first + aggregate[i], 1, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(fine->interpolation, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(fine->interpolation, MAT_FINAL_ASSEMBLY));
  PetscCall(PetscFree(aggregate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the finest level, until one rank holds a level that is small or will not shrink */
static PetscErrorCode Coarsen(Level levels[], PetscInt *nlevels)
{
  PetscMPIInt size;
  PetscBool   done = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)levels->matrix), &size));
  for (*nlevels = 1; !done && *nlevels < MOST_LEVELS; ++*nlevels) {
    Level *coarse = &levels[*nlevels], *fine = coarse - 1;

    PetscCall(CreateInterpolation(fine, coarse));
    PetscCall(MatPtAP(fine->matrix, fine->interpolation, MAT_INITIAL_MATRIX, 1, &coarse->matrix));
    done = (PetscBool)(coarse->nrows <= COARSEST_ROWS || (fine->stride >= size && HasStalled(fine, coarse)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetSmoother(KSP smoother)
{
  PC pc;

  PetscFunctionBeginUser;
  PetscCall(KSPSetType(smoother, KSPRICHARDSON));
  PetscCall(KSPSetTolerances(smoother, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, 1));
  PetscCall(KSPGetPC(smoother, &pc));
  PetscCall(PCSetType(pc, PCSOR));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One rank has all the rows, so that its block is the whole. The shapes may have made the pivots tiny. */
static PetscErrorCode SetCoarseSolver(KSP coarse)
{
  KSP *block;
  PC   pc;

  PetscFunctionBeginUser;
  PetscCall(KSPGetPC(coarse, &pc));
  PetscCall(PCSetType(pc, PCBJACOBI));
  PetscCall(KSPSetUp(coarse));
  PetscCall(PCBJacobiGetSubKSP(pc, NULL, NULL, &block));
  PetscCall(KSPGetPC(*block, &pc));
  PetscCall(PCSetType(pc, PCLU));
  PetscCall(PCFactorSetZeroPivot(pc, 0));
  PetscCall(KSPSetFromOptions(*block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCMG numbers its levels from the coarsest */
static PetscErrorCode SetLevels(PC pc, PetscInt nlevels, const Level levels[])
{
  PetscInt doublings = 0;

  PetscFunctionBeginUser;
  PetscCall(PCMGSetLevels(pc, nlevels, NULL));
  for (PetscInt l = nlevels - 1; l >= 0; l--) {
    const Level *level = &levels[nlevels - 1 - l];
    KSP          smoother;

    PetscCall(PCMGGetSmoother(pc, l, &smoother));
    PetscCall(KSPSetOperators(smoother, level->matrix, level->matrix));
    if (l == 0) {
      PetscCall(SetCoarseSolver(smoother));
      break;
    }
    PetscCall(SetSmoother(smoother));
    PetscCall(PCMGSetInterpolation(pc, l, level->interpolation));
    if (doublings < MOST_DOUBLINGS && (PetscReal)level[1].nrows < TWICE_BELOW * (PetscReal)level->nrows) {
      PetscCall(PCMGSetCycleTypeOnLevel(pc, l, PC_MG_CYCLE_W));
      doublings++;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the KSP a new PCMG, whose aggregates suit its matrix as it now is */
PetscErrorCode KSPRenewMultigrid(KSP ksp)
{
  Level    levels[MOST_LEVELS] = {{.stride = 1}};
  PetscInt nlevels             = 0;
  PC       pc;

  PetscFunctionBeginUser;
  PetscCall(KSPGetOperators(ksp, &levels->matrix, NULL));
  PetscCall(MatGetSize(levels->matrix, &levels->nrows, NULL));
  PetscCall(PCCreate(PetscObjectComm((PetscObject)ksp), &pc));
  PetscCall(PCSetOperators(pc, levels->matrix, levels->matrix));
  PetscCall(PCSetType(pc, PCMG));
  PetscCall(KSPSetPC(ksp, pc));
  PetscCall(Coarsen(levels, &nlevels));
  PetscCall(SetLevels(pc, nlevels, levels));
  PetscCall(PCSetFromOptions(pc));
  PetscCall(PCDestroy(&pc));
  for (PetscInt l = 0; l < nlevels; l++) {
    if (l > 0) PetscCall(MatDestroy(&levels[l].matrix));
    PetscCall(MatDestroy(&levels[l].interpolation));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Brings the coarse matrices up to date, and keeps the aggregates */
PetscErrorCode KSPUpdateMultigrid(KSP ksp)
{
  PetscInt nlevels;
  Mat      fine, coarse, interpolation;
  KSP      smoother;
  PC       pc;

  PetscFunctionBeginUser;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(KSPGetOperators(ksp, &fine, NULL));
  PetscCall(PCMGGetLevels(pc, &nlevels));
  for (PetscInt l = nlevels - 1; l > 0; l--, fine = coarse) {
    PetscCall(PCMGGetInterpolation(pc, l, &interpolation));
    PetscCall(PCMGGetSmoother(pc, l - 1, &smoother));
    PetscCall(KSPGetOperators(smoother, &coarse, NULL));
    PetscCall(MatPtAP(fine, interpolation, MAT_REUSE_MATRIX, 1, &coarse));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
