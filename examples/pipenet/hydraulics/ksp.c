/* The default solver for the junctions.

   The matrix needs no pivoting. Real networks are nearly trees, so their factors hardly fill and PETSc's own LU is the
   fastest at any size. A mesh of many loops has large fronts, which MUMPS handles better and on all ranks. Without
   MUMPS, the largest meshes get algebraic multigrid. */
#include "../output.h"
#include "part.h"

#define MESH_LOOPS       10000  /* independent loops, from which a network counts as a mesh */
#define LARGE_MESH_LOOPS 100000 /* from which PETSc's LU is slower than multigrid */
#define MOST_TO_REPEAT   50000  /* rows, up to which factoring on every rank beats sharing the work */

#define ITERATIVE_RTOL 1e-4
#define RESTART        60

static PetscErrorCode UseOwnLU(PC pc, PetscBool mesh)
{
  PetscFunctionBeginUser;
  PetscCall(PCSetType(pc, PCLU));
  PetscCall(PCFactorSetMatSolverType(pc, MATSOLVERPETSC));
#if defined(PETSC_HAVE_SUITESPARSE)
  PetscCall(PCFactorSetMatOrderingType(pc, mesh ? MATORDERINGND : MATORDERINGAMD));
#else
  PetscCall(PCFactorSetMatOrderingType(pc, MATORDERINGND));
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char *DefaultPC(const Part *part, PetscInt nrows, PetscMPIInt size, PetscBool *mumps)
{
  *mumps =
      (PetscBool)(PetscDefined(HAVE_MUMPS) && (part->nloops >= MESH_LOOPS || (size > 1 && nrows > MOST_TO_REPEAT)));
  if (*mumps) return PCLU;
  if (part->nloops >= LARGE_MESH_LOOPS) return PCGAMG;
  return size > 1 ? PCREDUNDANT : PCLU;
}

/* No pivoting and so no scaling, and an ordering by least fill, which costs a fraction of a nested dissection */
static PetscErrorCode TuneMumps(PC pc)
{
  PetscFunctionBeginUser;
#if defined(PETSC_HAVE_MUMPS)
  Mat factor;

  PetscCall(PCFactorSetUpMatSolverType(pc));
  PetscCall(PCFactorGetMatrix(pc, &factor));
  PetscCall(MatMumpsSetCntl(factor, 1, 0));
  PetscCall(MatMumpsSetIcntl(factor, 6, 0));
  PetscCall(MatMumpsSetIcntl(factor, 7, 2));
  PetscCall(MatMumpsSetIcntl(factor, 8, 0));
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Methods for symmetric matrices stall for minutes where a regulator throttles */
static PetscErrorCode ReplaceSymmetricMethod(const Part *part, KSP ksp)
{
  static PetscBool told = PETSC_FALSE;
  PetscBool        symmetric;
  PetscInt         nregulators;
  PetscMPIInt      rank;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &symmetric, KSPCG, KSPFCG, KSPPIPECG, KSPGROPPCG, KSPCR,
                                      KSPMINRES, KSPSYMMLQ, ""));
  PetscCallMPI(MPI_Allreduce(&part->nregulators, &nregulators, 1, MPIU_INT, MPI_SUM, part->comm));
  if (!symmetric || !nregulators) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Comm_rank(part->comm, &rank));
  if (rank == 0 && !told)
    Tell("note", "PRVs and PSVs make the matrix unsymmetric, so -ksp_type fgmres is used instead");
  told = PETSC_TRUE;
  PetscCall(KSPSetType(ksp, KSPFGMRES));
  PetscCall(KSPGMRESSetRestart(ksp, RESTART));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Applies what depends on the package that the options leave. PETSc's own LU runs on one rank only. */
static PetscErrorCode SuitPackage(PC pc, PetscMPIInt size)
{
  MatSolverType package;
  PetscBool     mumps;

  PetscFunctionBeginUser;
  PetscCall(PCFactorGetMatSolverType(pc, &package));
  PetscCall(PetscStrcmp(package, MATSOLVERMUMPS, &mumps));
  if (mumps) PetscCall(TuneMumps(pc));
  else if (!package && size > 1) PetscCall(PCSetType(pc, PCREDUNDANT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPCreateForJunctions(const Part *part, Mat matrix, KSP *ksp)
{
  PC          pc;
  PetscMPIInt size;
  PetscInt    nrows;
  PetscBool   mumps, direct, lu;
  char        type[256];

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(part->comm, &size));
  PetscCall(MatGetSize(matrix, &nrows, NULL));
  PetscCall(KSPCreate(part->comm, ksp));
  PetscCall(KSPSetOperators(*ksp, matrix, matrix));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PetscStrncpy(type, DefaultPC(part, nrows, size, &mumps), sizeof(type)));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-pc_type", type, sizeof(type), NULL));
  PetscCall(PCSetType(pc, type));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCLU, &lu));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &direct, PCLU, PCREDUNDANT, ""));
  if (lu && mumps) PetscCall(PCFactorSetMatSolverType(pc, MATSOLVERMUMPS));
  else if (lu && size == 1) PetscCall(UseOwnLU(pc, (PetscBool)(part->nloops >= MESH_LOOPS)));
  PetscCall(KSPSetType(*ksp, direct ? KSPPREONLY : KSPFGMRES));
  PetscCall(KSPGMRESSetRestart(*ksp, RESTART));
  PetscCall(KSPSetTolerances(*ksp, ITERATIVE_RTOL, PETSC_DEFAULT, PETSC_DEFAULT, 1000));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscCall(ReplaceSymmetricMethod(part, *ksp));
  if (lu) PetscCall(SuitPackage(pc, size));
  PetscFunctionReturn(PETSC_SUCCESS);
}
