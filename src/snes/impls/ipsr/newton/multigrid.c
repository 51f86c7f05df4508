/* The defaults that suit multigrid on a Newton matrix with a barrier in it. The user's own choices are left alone. */
#include "newtonimpl.h"
#include <petsc/private/kspimpl.h>
#include <petsc/private/pcmgimpl.h>

#define LIGHT_PINS    1e-3 /* pinned rows that weigh little drop out of the Galerkin products, as if cut off there */
#define INTERIOR_RTOL 1e-2 /* an interior direction is only an aim at the central path, and needs few digits, */
#define TRUE_RTOL     0.1  /* and fewer of the true residual, which falls more slowly at first */

static PetscErrorCode HasOption(PC pc, const char name[], PetscBool *given)
{
  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(((PetscObject)pc)->options, ((PetscObject)pc)->prefix, name, given));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rediscretized coarse operators would never see the barrier */
static PetscErrorCode ChooseGalerkin(IPSRNewton newton, PC pc)
{
  SNES             snes = newton->problem->snes;
  PCMGGalerkinType galerkin;
  PetscBool        given, has_entries;

  PetscFunctionBegin;
  PetscCall(PCMGGetGalerkin(pc, &galerkin));
  PetscCall(HasOption(pc, "-pc_mg_galerkin", &given));
  if (given || galerkin != PC_MG_GALERKIN_NONE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSRHasEntries(snes->jacobian_pre, &has_entries));
  if (!has_entries) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSRHasEntries(snes->jacobian, &has_entries));
  PetscCall(PCMGSetGalerkin(pc, has_entries ? PC_MG_GALERKIN_BOTH : PC_MG_GALERKIN_PMAT));
  if (!has_entries) PetscCall(PCSetUseAmat(pc, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On the next grid of a sequence PCMG would make new levels in its set-up, too late to choose their smoothers */
static PetscErrorCode CreateLevels(IPSRNewton newton, PC pc, PetscInt *levels)
{
  SNES     snes = newton->problem->snes;
  PetscInt refinements;

  PetscFunctionBegin;
  PetscCall(PCMGGetLevels(pc, levels));
  if (!((PC_MG *)pc->data)->usedmfornumberoflevels) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMGetRefineLevel(snes->dm, &refinements));
  if (refinements < *levels) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCMGSetLevels(pc, refinements + 1, NULL));
  PetscCall(PCSetFromOptions(pc));
  PetscCall(PCMGGetLevels(pc, levels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Chebyshev's estimates of eigenvalues, renewed for every matrix, cost as much as the few cycles that follow. If the
   matrix is definite, as CG implies, one symmetric Gauss-Seidel sweep needs none. */
static PetscErrorCode ChooseSmoothers(IPSRNewton newton, PC pc)
{
  SNES      snes = newton->problem->snes;
  PetscBool definite, given, chebyshev, sor;
  PetscInt  levels;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)snes->ksp, KSPCG, &definite));
  if (!definite || pc->setupcalled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateLevels(newton, pc, &levels));
  for (PetscInt level = 1; level < levels; level++) {
    KSP smoother;
    PC  relaxation;

    PetscCall(PCMGGetSmoother(pc, level, &smoother));
    PetscCall(KSPGetPC(smoother, &relaxation));
    PetscCall(HasOption(relaxation, "-pc_type", &given));
    if (!given) PetscCall(HasOption(relaxation, "-ksp_type", &given));
    PetscCall(PetscObjectTypeCompare((PetscObject)smoother, KSPCHEBYSHEV, &chebyshev));
    PetscCall(PetscObjectTypeCompare((PetscObject)relaxation, PCSOR, &sor));
    if (!chebyshev || !sor || given) continue;
    PetscCall(KSPSetType(smoother, KSPRICHARDSON)); /* the smoother reads its options later */
    PetscCall(KSPSetTolerances(smoother, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, 1));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRMultigridSetUp(IPSRNewton newton, PC pc)
{
  IPSRProblem problem = newton->problem;
  PetscBool   geometric;

  PetscFunctionBegin;
  PetscCall(IPSRRenewEigenvalueEstimates(pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCMG, &geometric));
  newton->pin_weight = geometric ? LIGHT_PINS : 1;
  if (!geometric || (problem->n2 == 0 && !problem->pins)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ChooseSmoothers(newton, pc));
  PetscCall(ChooseGalerkin(newton, pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A cycle reduces all parts of the error alike, so a loose tolerance is safe. CG spends one cycle of its few on a test
   of the preconditioned residual, and none on a test of the true one, which is also what the search goes by. */
PetscErrorCode IPSRMultigridTolerance(IPSRNewton newton, PC pc, PetscReal *rtol)
{
  SNES      snes = newton->problem->snes;
  PetscBool multigrid, given, cg;

  PetscFunctionBegin;
  newton->true_norm = PETSC_FALSE;
  if (*rtol != IPSR_KSP_DEFAULT_RTOL || snes->ksp_ewconv || newton->problem->n2 == 0)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &multigrid, PCMG, PCGAMG, PCHYPRE, PCML, ""));
  if (!multigrid) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(HasOption(pc, "-ksp_rtol", &given));
  if (given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompare((PetscObject)snes->ksp, KSPCG, &cg));
  newton->true_norm = (PetscBool)(cg && snes->ksp->normtype_set == KSP_NORM_DEFAULT);
  if (IPSRNewtonIsInterior(newton)) *rtol = newton->true_norm ? TRUE_RTOL : INTERIOR_RTOL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a short step in the same regime the coarse operators will still do, as the finest smoother sees the new matrix */
PetscErrorCode IPSRMultigridKeepsHierarchy(IPSRNewton newton, PC pc, PetscBool *keeps)
{
  IPSRProblem problem = newton->problem;
  SNES        snes    = newton->problem->snes;
  PetscBool   geometric, preonly;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCMG, &geometric));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)snes->ksp, &preonly, KSPPREONLY, KSPRICHARDSON, ""));
  *keeps = (PetscBool)(geometric && !preonly && newton->similar && !problem->replaces);
  PetscFunctionReturn(PETSC_SUCCESS);
}
