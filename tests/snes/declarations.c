/* What is declared is solved or refused, and never dropped: on a grid, in sequence, across types, and under a TS */
// TEST ranks=1,2
#include <ipsrdmda.h>
#include <petscts.h>
#include "check.h"

/* Two fields on a rectangle. The function would make both 0. */
static PetscErrorCode Zero(SNES snes, Vec x, Vec f, void *ctx)
{
  return VecCopy(x, f);
}

static PetscErrorCode Create(DMBoundaryType boundary, SNES *snes)
{
  DM da;

  PetscFunctionBeginUser;
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, boundary, DM_BOUNDARY_NONE, DMDA_STENCIL_BOX, 6, 5, PETSC_DECIDE,
                         PETSC_DECIDE, 2, 1, NULL, NULL, &da));
  PetscCall(DMSetUp(da));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, snes));
  PetscCall(SNESSetDM(*snes, da));
  PetscCall(SNESSetType(*snes, SNESIPSR));
  PetscCall(SNESSetFunction(*snes, NULL, Zero, NULL));
  PetscCall(DMDestroy(&da));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x = (u, the u of a neighbour): u is 1 more than its neighbour, but at most 2 */
static PetscErrorCode Climb(SNES snes, const DMDALocalInfo *info, MatStencil point, const PetscScalar x[],
                            PetscScalar r[], PetscScalar g[], void *ctx)
{
  g[0] = x[1] - 1, r[0] = x[0] - x[1] - 1, r[1] = x[0] - 2;
  return PETSC_SUCCESS;
}

/* The first term always holds */
static PetscErrorCode One(SNES snes, PetscInt d, const PetscScalar x[], PetscScalar r[], PetscScalar g[], void *ctx)
{
  g[0] = -1, r[0] = x[0] - 1;
  return PETSC_SUCCESS;
}

static PetscErrorCode AddClimb(SNES snes, PetscInt field, MatStencil neighbour)
{
  return SNESIPSRAddGridDisjunction(snes, 2, 1, 1, &field, 2, (MatStencil[]){{.c = 1}, neighbour}, Climb, NULL, NULL);
}

static PetscErrorCode CheckClimb(SNES snes, PetscInt rows, PetscBool periodic)
{
  DM             da;
  DMDALocalInfo  info;
  Vec            x;
  PetscScalar ***u;
  PetscInt       n, count = 0;

  PetscFunctionBeginUser;
  CheckConverged(snes);
  PetscCall(SNESGetDM(snes, &da));
  PetscCall(SNESGetSolution(snes, &x));
  PetscCall(DMDAGetLocalInfo(da, &info));
  CheckEqual(info.my, rows);
  PetscCall(DMDAVecGetArrayDOFRead(da, x, &u));
  for (PetscInt j = info.ys; j < info.ys + info.ym; j++)
    for (PetscInt i = info.xs; i < info.xs + info.xm; i++) {
      const PetscInt steps = periodic ? j : PetscMin(i, j);

      CheckClose(u[j][i][1], PetscMin(steps, 2), 1e-8);
      count += steps > 0;
    }
  PetscCall(DMDAVecRestoreArrayDOFRead(da, x, &u));
  PetscCall(SNESIPSRGetTerms(snes, &n, NULL));
  CheckEqual(n, count);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetLowerLimit(SNES snes, PetscReal first_field, PetscReal first_entry)
{
  DM  da;
  Vec lower;

  PetscFunctionBeginUser;
  PetscCall(SNESGetDM(snes, &da));
  PetscCall(DMCreateGlobalVector(da, &lower));
  PetscCall(VecSet(lower, PETSC_NINFINITY));
  PetscCall(VecStrideSet(lower, 0, first_field));
  PetscCall(VecSetValue(lower, 0, first_entry, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(lower));
  PetscCall(VecAssemblyEnd(lower));
  PetscCall(SNESIPSRSetDomainLimits(snes, lower, NULL));
  PetscCall(VecDestroy(&lower));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An error on a refined grid may keep SNESSolve() from dropping the vector that it made */
static PetscErrorCode CheckRefusal(SNES snes, const char text[])
{
  DM       da;
  Vec      x, last;
  PetscInt references;

  PetscFunctionBeginUser;
  PetscCall(SNESGetDM(snes, &da));
  PetscCall(DMCreateGlobalVector(da, &x));
  CheckError(SNESSolve(snes, NULL, x), text);
  PetscCall(SNESGetSolution(snes, &last));
  PetscCall(PetscObjectGetReference((PetscObject)last, &references));
  if (last != x && references > 1) PetscCall(VecDestroy(&last));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Points beside an edge keep the function's rows, unless the grid is periodic */
static PetscErrorCode FollowsTheGrid(PetscBool periodic)
{
  SNES snes;

  PetscFunctionBeginUser;
  PetscCall(Create(periodic ? DM_BOUNDARY_PERIODIC : DM_BOUNDARY_NONE, &snes));
  PetscCall(AddClimb(snes, 1, (MatStencil){.i = -1, .j = -1, .c = 1}));
  PetscCall(SetLowerLimit(snes, -1, -1));
  PetscCall(SNESSetGridSequence(snes, 2));
  PetscCall(SNESSolve(snes, NULL, NULL));
  PetscCall(CheckClimb(snes, 17, periodic));
  PetscCall(SNESDestroy(&snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadGrids(void)
{
  const struct {
    PetscInt    field;
    MatStencil  neighbour;
    const char *text;
  } faults[] = {{2, {.c = 1}, "row is no field"},
                {1, {.c = 2}, "column is no field"},
                {1, {.i = 2}, "stencil width"},
                {1, {.k = 1}, "direction"},
                {1, {.c = SNES_IPSR_TIME}, "only a TS"}};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(faults); k++) {
    SNES snes;

    PetscCall(Create(DM_BOUNDARY_NONE, &snes));
    PetscCall(AddClimb(snes, faults[k].field, faults[k].neighbour));
    PetscCall(CheckRefusal(snes, faults[k].text));
    PetscCall(SNESDestroy(&snes));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On the first rank alone */
static PetscErrorCode AddByIndex(SNES snes, PetscInt nterms)
{
  const PetscInt zero = 0;
  PetscMPIInt    rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(SNESIPSRAddDisjunctions(snes, !rank, nterms, nterms - 1, 1, &zero, 1, &zero, One, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadBranches(void)
{
  const PetscInt then[][3] = {{1, 1, 1}, {0, 1, 1}, {4, 1, 1}, {2, 2, 1}};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(then); k++) {
    SNES snes;

    PetscCall(Create(DM_BOUNDARY_NONE, &snes));
    CheckError(SNESIPSRSetBranches(snes, 3, then[k]), "Add a disjunction");
    PetscCall(AddByIndex(snes, 4));
    PetscCall(SNESIPSRSetBranches(snes, k ? 3 : 2, then[k]));
    PetscCall(CheckRefusal(snes, "branches"));
    PetscCall(SNESDestroy(&snes));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IndicesCannotFollow(void)
{
  const char *const kinds[] = {"The disjunctions", "The products", "The domain limits"};

  PetscFunctionBeginUser;
  for (int k = 0; k < 3; k++) {
    SNES snes;

    PetscCall(Create(DM_BOUNDARY_NONE, &snes));
    if (k == 0) PetscCall(AddByIndex(snes, 2));
    if (k == 1) PetscCall(SNESIPSRSetProducts(snes, 0, NULL, NULL, NULL));
    if (k == 2) PetscCall(SetLowerLimit(snes, -1, -2));
    PetscCall(SNESSetGridSequence(snes, 1));
    PetscCall(CheckRefusal(snes, kinds[k]));
    PetscCall(SNESDestroy(&snes));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChangeOfType(void)
{
  SNES snes;

  PetscFunctionBeginUser;
  for (int back = 0; back < 2; back++) {
    PetscCall(Create(DM_BOUNDARY_NONE, &snes));
    PetscCall(AddClimb(snes, 1, (MatStencil){.i = -1, .j = -1, .c = 1}));
    PetscCall(SNESSetType(snes, SNESNEWTONLS));
    if (back) PetscCall(SNESSetType(snes, SNESIPSR));
    PetscCall(CheckRefusal(snes, "The disjunctions were dropped"));
    if (back) {
      PetscCall(AddClimb(snes, 1, (MatStencil){.i = -1, .j = -1, .c = 1}));
      PetscCall(SNESSolve(snes, NULL, NULL));
      PetscCall(CheckClimb(snes, 5, PETSC_FALSE));
    }
    PetscCall(SNESDestroy(&snes));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* u' = 0 and v = t, on one rank */
static PetscErrorCode Rest(TS ts, PetscReal t, Vec U, Vec Udot, Vec F, void *ctx)
{
  PetscScalar u[2], rate;

  PetscFunctionBeginUser;
  PetscCall(VecGetValues(U, 2, (PetscInt[]){0, 1}, u));
  PetscCall(VecGetValues(Udot, 1, (PetscInt[]){0}, &rate));
  PetscCall(VecSetValues(F, 2, (PetscInt[]){0, 1}, (PetscScalar[]){rate, u[1] - t}, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The limit ends the integration, at the time 0.35, if it has survived ARKIMEX's start */
static PetscErrorCode LimitsOutliveTheStart(void)
{
  TS        ts;
  SNES      snes;
  Vec       u, upper;
  PetscReal time;

  PetscFunctionBeginUser;
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, 2, &u));
  PetscCall(VecDuplicate(u, &upper));
  PetscCall(VecSet(upper, 0.35));
  PetscCall(TSCreate(PETSC_COMM_SELF, &ts));
  PetscCall(TSSetType(ts, TSARKIMEX));
  PetscCall(TSSetEquationType(ts, TS_EQ_DAE_IMPLICIT_INDEX1));
  PetscCall(TSSetIFunction(ts, NULL, Rest, NULL));
  PetscCall(TSSetTimeStep(ts, 0.01));
  PetscCall(TSSetMaxTime(ts, 1));
  PetscCall(TSSetMaxSteps(ts, 8));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetErrorIfStepFails(ts, PETSC_FALSE));
  PetscCall(TSGetSNES(ts, &snes));
  PetscCall(SNESSetType(snes, SNESIPSR));
  PetscCall(SNESIPSRSetRestarts(snes, 0));
  PetscCall(SNESIPSRSetDomainLimits(snes, NULL, upper));
  PetscCall(TSSolve(ts, u));
  PetscCall(TSGetTime(ts, &time));
  CheckTrue(time > 0.01 && time <= 0.35 + 1e-6);
  PetscCall(TSDestroy(&ts));
  PetscCall(VecDestroy(&upper));
  PetscCall(VecDestroy(&u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(TestInitialize(&argc, &argv, NULL));
  PetscCall(FollowsTheGrid(PETSC_FALSE));
  PetscCall(FollowsTheGrid(PETSC_TRUE));
  PetscCall(BadGrids());
  PetscCall(BadBranches());
  PetscCall(IndicesCannotFollow());
  PetscCall(ChangeOfType());
  /* A PETSc with debugging refuses ARKIMEX on a DAE, whatever the solver */
  if (!PetscDefined(USE_DEBUG)) PetscCall(LimitsOutliveTheStart());
  PetscCall(PetscFinalize());
  return 0;
}
