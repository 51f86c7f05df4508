/* The default solver for the junctions.

   The matrix needs no pivoting. Real networks are nearly trees, so their factors hardly fill and PETSc's own LU is the
   fastest. Meshes of many loops, and whatever is too large to repeat on every rank, get the multigrid of multigrid.c. */
#include "../output.h"
#include "linear.h"

#define MESH_LOOPS     10000 /* independent loops, from which a network counts as a mesh */
#define MOST_TO_REPEAT 50000 /* rows, up to which factoring on every rank beats sharing the work */

#define LEAST_RTOL 1e-12 /* near what rounding allows; linear.c gives each solve an absolute tolerance */
#define RESTART    30    /* of FGMRES; multigrid seldom needs half as many */
#define PATIENCE   100   /* iterations, after which multigrid counts as slow */
#define WEAK_LINK  0.05  /* beside the diagonal; GAMG does not join junctions across one */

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

static const char *DefaultPC(const Part *part, PetscInt nrows, PetscMPIInt size, PetscBool slow, PetscBool *mumps)
{
  const PetscBool large = (PetscBool)(part->nloops >= MESH_LOOPS || (size > 1 && nrows > MOST_TO_REPEAT));

  *mumps = (PetscBool)(PetscDefined(HAVE_MUMPS) && large);
  if (large && !slow) return PCMG;
  return size > 1 && !*mumps ? PCREDUNDANT : PCLU;
}

static PetscErrorCode SetDefaultOption(const char name[], const char value[])
{
  PetscBool given;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsHasName(NULL, NULL, name, &given));
  if (!given) PetscCall(PetscOptionsSetValue(NULL, name, value));
  PetscCall(PetscOptionsHasName(NULL, NULL, name, &given)); /* marks it as used, for a network of one level */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Small, unsmoothed aggregates keep every level an M-matrix, on which Gauss-Seidel converges without eigenvalues.
   GAMG's smoothers can only be set by options. */
static PetscErrorCode TuneGAMG(PC pc)
{
  PetscReal threshold = WEAK_LINK;
  PetscBool pc_given, ksp_given;

  PetscFunctionBeginUser;
  PetscCall(PCGAMGSetThreshold(pc, &threshold, 1));
  PetscCall(PCGAMGSetNSmooths(pc, 0));
  PetscCall(SetDefaultOption("-pc_gamg_aggressive_coarsening", "0")); /* PETSc 3.18 forgets the setter */
  PetscCall(PCGAMGSetReuseInterpolation(pc, PETSC_FALSE)); /* valves change which junctions belong together */
  PetscCall(PetscOptionsHasName(NULL, NULL, "-mg_levels_pc_type", &pc_given));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-mg_levels_ksp_type", &ksp_given));
  if (pc_given || ksp_given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SetDefaultOption("-mg_levels_ksp_type", KSPRICHARDSON));
  PetscCall(SetDefaultOption("-mg_levels_pc_type", PCSOR));
  PetscCall(SetDefaultOption("-mg_levels_ksp_max_it", "1"));
  PetscFunctionReturn(PETSC_SUCCESS);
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

/* slow says that multigrid has proved slow on this network */
PetscErrorCode KSPCreateForJunctions(const Part *part, Mat matrix, PetscBool slow, KSP *ksp)
{
  PC          pc;
  PetscMPIInt size;
  PetscInt    nrows;
  PetscBool   mumps, direct, lu, mg, gamg;
  char        type[256];

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(part->comm, &size));
  PetscCall(MatGetSize(matrix, &nrows, NULL));
  PetscCall(KSPCreate(part->comm, ksp));
  PetscCall(KSPSetOperators(*ksp, matrix, matrix));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PetscStrncpy(type, DefaultPC(part, nrows, size, slow, &mumps), sizeof(type)));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-pc_type", type, sizeof(type), NULL));
  PetscCall(PCSetType(pc, type));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCLU, &lu));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCMG, &mg));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCGAMG, &gamg));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &direct, PCLU, PCREDUNDANT, ""));
  if (lu && mumps) PetscCall(PCFactorSetMatSolverType(pc, MATSOLVERMUMPS));
  else if (lu && size == 1) PetscCall(UseOwnLU(pc, (PetscBool)(part->nloops >= MESH_LOOPS)));
  PetscCall(KSPSetType(*ksp, direct ? KSPPREONLY : KSPFGMRES));
  PetscCall(KSPGMRESSetRestart(*ksp, RESTART));
  PetscCall(KSPSetTolerances(*ksp, LEAST_RTOL, PETSC_DEFAULT, PETSC_DEFAULT, mg && !slow ? PATIENCE : 1000));
  if (gamg) PetscCall(TuneGAMG(pc));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscCall(ReplaceSymmetricMethod(part, *ksp));
  if (lu) PetscCall(SuitPackage(pc, size));
  PetscFunctionReturn(PETSC_SUCCESS);
}
