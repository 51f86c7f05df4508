static const char help[] =
    "A square field of flash cells that exchange heat with their neighbours. Each is fed butane,\n"
    "pentane and hexane at a temperature of its own, and is a disjunction of three terms:\n"
    "liquid, two phases or vapour. Exits with 1 unless every cell obeys its regime.\n"
    "  -cells 1000  the least number of cells\n\n";

// TEST ranks=1,3

#include <ipsrdmda.h>
#include "report.h"

typedef struct {
  PetscScalar T; /* K; its row is the heat balance */
  PetscScalar V; /* the fraction vaporised; its row is the disjunction */
} Cell;

enum {
  LIQUID,
  TWO_PHASES,
  VAPOUR,
  REGIMES
};

static const PetscReal exchange = 1;   /* conductance to a neighbour, over the heat capacity flow of the feed */
static const PetscReal latent   = 120; /* heat of vaporisation over heat capacity, K */
static const PetscInt  di[] = {-1, 1, 0, 0}, dj[] = {0, 0, -1, 1};

static PetscReal FeedTemperature(const DMDALocalInfo *field, PetscInt i, PetscInt j)
{
  const PetscReal x = ((PetscReal)i + 0.5) / (PetscReal)field->mx, y = ((PetscReal)j + 0.5) / (PetscReal)field->my;

  return 370 + 140 * PetscSinReal(9 * x) * PetscCosReal(7 * y);
}

static PetscBool Inside(const DMDALocalInfo *field, PetscInt i, PetscInt j)
{
  return (PetscBool)(i >= 0 && j >= 0 && i < field->mx && j < field->my);
}

static PetscErrorCode FormFunction(DMDALocalInfo *field, void *unknowns, void *residuals, void *ctx)
{
  Cell **x = (Cell **)unknowns, **f = (Cell **)residuals;

  PetscFunctionBeginUser;
  for (PetscInt j = field->ys; j < field->ys + field->ym; j++) {
    for (PetscInt i = field->xs; i < field->xs + field->xm; i++) {
      f[j][i] = (Cell){.T = x[j][i].T - FeedTemperature(field, i, j) + latent * x[j][i].V};
      for (PetscInt k = 0; k < 4; k++)
        if (Inside(field, i + di[k], j + dj[k])) f[j][i].T += exchange * (x[j][i].T - x[j + dj[k]][i + di[k]].T);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormJacobian(DMDALocalInfo *field, void *unknowns, Mat A, Mat P, void *ctx)
{
  PetscFunctionBeginUser;
  for (PetscInt j = field->ys; j < field->ys + field->ym; j++) {
    for (PetscInt i = field->xs; i < field->xs + field->xm; i++) {
      MatStencil  cols[6]   = {{.i = i, .j = j, .c = 0}, {.i = i, .j = j, .c = 1}};
      PetscScalar values[6] = {1, latent};
      PetscInt    n         = 2;

      for (PetscInt k = 0; k < 4; k++) {
        if (!Inside(field, i + di[k], j + dj[k])) continue;
        cols[n]     = (MatStencil){.i = i + di[k], .j = j + dj[k]};
        values[n++] = -exchange;
        values[0] += exchange;
      }
      PetscCall(MatSetValuesStencil(P, 1, cols, n, cols, values, INSERT_VALUES));
    }
  }
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  if (A != P) {
    PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Rachford-Rice function R(T, V), with its derivatives by T and V, at V = 0, at the cell's own V, and at V = 1.
   It rises with T and falls with V. The equilibrium ratios follow Clausius and Clapeyron at 1 atm. */
static void RachfordRice(const PetscScalar x[], PetscScalar R[REGIMES], PetscScalar slope[REGIMES][2])
{
  const PetscReal z[] = {0.2, 0.5, 0.3}, boiling[] = {272.7, 309.2, 341.9}, heat[] = {2700, 3100, 3470}; /* K */
  const PetscReal T = x[0], V[REGIMES] = {0, x[1], 1};

  for (PetscInt t = 0; t < REGIMES; t++) R[t] = slope[t][0] = slope[t][1] = 0;
  for (PetscInt c = 0; c < 3; c++) {
    const PetscReal K = PetscExpReal(heat[c] * (1 / boiling[c] - 1 / T));

    for (PetscInt t = 0; t < REGIMES; t++) {
      const PetscReal share = 1 / (1 + (K - 1) * V[t]);

      R[t] += z[c] * (K - 1) * share;
      slope[t][0] += z[c] * share * share * K * heat[c] / (T * T);
      slope[t][1] -= z[c] * PetscSqr((K - 1) * share);
    }
  }
}

/* x = (T, V). The boundaries are the bubble point and the dew point. */
static PetscErrorCode Flash(SNES snes, const DMDALocalInfo *field, MatStencil cell, const PetscScalar x[],
                            PetscScalar r[], PetscScalar g[], void *ctx)
{
  PetscScalar R[REGIMES], slope[REGIMES][2];

  RachfordRice(x, R, slope);
  r[LIQUID]     = x[1];
  r[TWO_PHASES] = -R[TWO_PHASES];
  r[VAPOUR]     = x[1] - 1;
  g[0]          = R[LIQUID];
  g[1]          = R[VAPOUR];
  return PETSC_SUCCESS;
}

static PetscErrorCode FlashJacobian(SNES snes, const DMDALocalInfo *field, MatStencil cell, const PetscScalar x[],
                                    PetscScalar r[], PetscScalar g[], void *ctx)
{
  PetscScalar R[REGIMES], slope[REGIMES][2];

  RachfordRice(x, R, slope);
  r[2 * LIQUID + 1] = r[2 * VAPOUR + 1] = 1;
  for (PetscInt c = 0; c < 2; c++) r[2 * TWO_PHASES + c] = -slope[TWO_PHASES][c];
  g[0] = slope[LIQUID][0];
  g[2] = slope[VAPOUR][0];
  return PETSC_SUCCESS;
}

static PetscErrorCode Name(SNES snes, SNESIPSRItem item, PetscInt index, char name[], size_t size, void *ctx)
{
  const DMDALocalInfo *field     = (const DMDALocalInfo *)ctx;
  const char *const    what[][2] = {{"heat balance", "regime"}, {"T", "V"}};
  PetscInt             first, local;
  Vec                  F;

  PetscFunctionBeginUser;
  PetscCall(SNESGetFunction(snes, &F, NULL, NULL));
  PetscCall(VecGetOwnershipRange(F, &first, NULL));
  local = item == SNES_IPSR_ITEM_DISJUNCTION ? 2 * index + 1 : index - first;
  PetscCall(PetscSNPrintf(name, size, "%s of cell (%" PetscInt_FMT ", %" PetscInt_FMT ")",
                          what[item == SNES_IPSR_ITEM_UNKNOWN][local % 2], field->xs + local / 2 % field->xm,
                          field->ys + local / 2 / field->xm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateUniform(DM da, Cell cell, Vec *X)
{
  PetscFunctionBeginUser;
  PetscCall(DMCreateGlobalVector(da, X));
  PetscCall(VecStrideSet(*X, 0, cell.T));
  PetscCall(VecStrideSet(*X, 1, cell.V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Declare(SNES snes, DMDALocalInfo *field)
{
  const PetscInt   row    = 1;                    /* V's */
  const MatStencil cols[] = {{.c = 0}, {.c = 1}}; /* the cell's own T and V */
  Vec              lower, upper;

  PetscFunctionBeginUser;
  PetscCall(CreateUniform(field->da, (Cell){150, 0}, &lower));
  PetscCall(CreateUniform(field->da, (Cell){600, 1}, &upper));
  PetscCall(SNESIPSRSetDomainLimits(snes, lower, upper));
  PetscCall(SNESIPSRAddGridDisjunction(snes, REGIMES, REGIMES - 1, 1, &row, 2, cols, Flash, FlashJacobian, NULL));
  PetscCall(SNESIPSRSetNames(snes, Name, field));
  PetscCall(VecDestroy(&lower));
  PetscCall(VecDestroy(&upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts the regimes, and measures how far the worst cell is from the one that the solver reports for it */
static PetscErrorCode CheckRegimes(SNES snes, Vec X, PetscBool *obeyed)
{
  const PetscScalar *x;
  const PetscInt    *terms;
  PetscInt           n, count[REGIMES] = {0};
  PetscReal          worst = 0;

  PetscFunctionBeginUser;
  PetscCall(SNESIPSRGetTerms(snes, &n, &terms));
  PetscCall(VecGetArrayRead(X, &x));
  for (PetscInt d = 0; d < n; d++) {
    const PetscInt t = terms[d];
    PetscScalar    r[REGIMES], g[REGIMES - 1];

    PetscCheck(t >= 0, PETSC_COMM_SELF, PETSC_ERR_PLIB, "No term holds in cell %" PetscInt_FMT, d);
    PetscCall(Flash(snes, NULL, (MatStencil){0}, &x[2 * d], r, g, NULL));
    worst = PetscMax(worst, PetscAbsScalar(r[t]));
    if (t > LIQUID) worst = PetscMax(worst, -g[t - 1]);
    if (t < VAPOUR) worst = PetscMax(worst, g[t]);
    count[t]++;
  }
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, count, REGIMES, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &worst, 1, MPIU_REAL, MPIU_MAX, PETSC_COMM_WORLD));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "liquid %" PetscInt_FMT "\ntwo_phases %" PetscInt_FMT "\nvapour %" PetscInt_FMT
                        "\nerror %.1e\n",
                        count[LIQUID], count[TWO_PHASES], count[VAPOUR], (double)worst));
  *obeyed = (PetscBool)(worst <= 1e-6);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const PetscInt within[] = {1, 1, 1, 1}, between[] = {1, 0, 0, 0}; /* only temperatures couple the cells */
  PetscInt       cells = 1000, side;
  DM             da;
  DMDALocalInfo  field;
  SNES           snes;
  Vec            X;
  PetscBool      solved = PETSC_FALSE;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(SNESIPSRRegister());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-cells", &cells, NULL));
  PetscCheck(cells > 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-cells must be positive");
  side = (PetscInt)PetscCeilReal(PetscSqrtReal((PetscReal)cells));
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, side, side,
                         PETSC_DECIDE, PETSC_DECIDE, 2, 1, NULL, NULL, &da));
  PetscCall(DMSetFromOptions(da));
  PetscCall(DMSetUp(da));
  PetscCall(DMDASetBlockFills(da, within, between));
  PetscCall(DMDAGetLocalInfo(da, &field));
  PetscCall(DMDASNESSetFunctionLocal(da, INSERT_VALUES, FormFunction, NULL));
  PetscCall(DMDASNESSetJacobianLocal(da, FormJacobian, NULL));
  PetscCall(CreateUniform(da, (Cell){310, 0.5}, &X));

  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetDM(snes, da));
  PetscCall(SNESSetType(snes, SNESIPSR));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(Declare(snes, &field));
  PetscCall(SNESSolve(snes, NULL, X));
  PetscCall(Report(snes, PETSC_TRUE, &solved));
  if (solved) PetscCall(CheckRegimes(snes, X, &solved));

  PetscCall(SNESDestroy(&snes));
  PetscCall(VecDestroy(&X));
  PetscCall(DMDestroy(&da));
  PetscCall(PetscFinalize());
  return solved ? 0 : 1;
}
