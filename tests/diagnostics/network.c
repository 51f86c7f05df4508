static const char help[] = "Diagnoses a square grid of resistors, and checks the options and the solver's state.\n"
                           "  -m M  nodes on a side of the grid that has faults\n";
// TEST ranks=1,2 args: -m 40
// TEST args: -m 317

#include "transcript.h"
#include <petscdmda.h>

typedef struct {
  PetscBool    faults;
  PetscInt     m;
  Mat          A;
  Vec          b, x;
  SNES         snes;
  PetscOptions options;
} Grid;

/* The faults: nodes (3, 3) and (4, 3) are cut off from the rest, and node (m - 2, m - 2) has its neighbour's equation */
static PetscBool OnIsland(const Grid *grid, MatStencil node)
{
  return (PetscBool)(grid->faults && node.j == 3 && (node.i == 3 || node.i == 4));
}

static PetscErrorCode SetRow(const Grid *grid, MatStencil row)
{
  const PetscBool  copied = (PetscBool)(grid->faults && row.i == grid->m - 2 && row.j == grid->m - 2);
  const MatStencil node   = {.j = row.j, .i = copied ? row.i - 1 : row.i};

  PetscFunctionBeginUser;
  for (int k = 0; k < 4; k++) {
    const MatStencil  ends[]    = {node, {.j = node.j + (k == 0) - (k == 1), .i = node.i + (k == 2) - (k == 3)}};
    const PetscScalar weights[] = {1, -1};
    const PetscBool   inside =
        (PetscBool)(PetscMin(ends[1].i, ends[1].j) >= 0 && PetscMax(ends[1].i, ends[1].j) < grid->m);

    if (OnIsland(grid, ends[0]) != OnIsland(grid, ends[1])) continue;
    PetscCall(MatSetValuesStencil(grid->A, 1, &row, inside ? 2 : 1, ends, weights, ADD_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormFunction(SNES snes, Vec x, Vec f, void *grid)
{
  PetscFunctionBeginUser;
  PetscCall(MatMultAdd(((Grid *)grid)->A, x, ((Grid *)grid)->b, f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepJacobian(SNES snes, Vec x, Mat A, Mat P, void *grid)
{
  PetscFunctionBeginUser;
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By the grid, since the numbering depends on the ranks */
static PetscErrorCode FormName(SNES snes, SNESIPSRItem item, PetscInt index, char name[], size_t size, void *grid)
{
  DM            da;
  DMDALocalInfo info;
  PetscInt      first;

  PetscFunctionBeginUser;
  PetscCall(MatGetDM(((Grid *)grid)->A, &da));
  PetscCall(DMDAGetLocalInfo(da, &info));
  PetscCall(MatGetOwnershipRange(((Grid *)grid)->A, &first, NULL));
  CheckTrue(index >= first && index < first + info.xm * info.ym);
  PetscCall(PetscSNPrintf(name, size, "node %d %d", (int)(info.xs + (index - first) % info.xm),
                          (int)(info.ys + (index - first) / info.xm)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Grid *grid, const char options[])
{
  DM            da;
  DMDALocalInfo info;

  PetscFunctionBeginUser;
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, grid->m, grid->m,
                         PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, &da));
  PetscCall(DMSetUp(da));
  PetscCall(DMDAGetLocalInfo(da, &info));
  PetscCall(DMCreateMatrix(da, &grid->A));
  PetscCall(MatSetOption(grid->A, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
  PetscCall(MatSetOption(grid->A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  for (PetscInt j = info.ys; j < info.ys + info.ym; j++)
    for (PetscInt i = info.xs; i < info.xs + info.xm; i++) PetscCall(SetRow(grid, (MatStencil){.j = j, .i = i}));
  PetscCall(KeepJacobian(NULL, NULL, grid->A, NULL, NULL));
  PetscCall(MatCreateVecs(grid->A, &grid->x, &grid->b));
  PetscCall(VecSet(grid->b, -1e-3));
  PetscCall(DMDestroy(&da));
  PetscCall(PetscOptionsCreate(&grid->options));
  PetscCall(PetscOptionsInsertString(grid->options, options));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &grid->snes));
  PetscCall(PetscObjectSetOptions((PetscObject)grid->snes, grid->options));
  PetscCall(SNESSetType(grid->snes, SNESIPSR));
  PetscCall(SNESSetFunction(grid->snes, NULL, FormFunction, grid));
  PetscCall(SNESSetJacobian(grid->snes, grid->A, grid->A, KeepJacobian, grid));
  PetscCall(SNESIPSRSetNames(grid->snes, FormName, grid));
  PetscCall(SNESSetFromOptions(grid->snes));
  CheckError(SNESIPSRDiagnose(grid->snes, NULL), "SNESSolve() first");
  PetscCall(SNESSolve(grid->snes, NULL, grid->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Grid *grid)
{
  PetscFunctionBeginUser;
  PetscCall(SNESDestroy(&grid->snes));
  PetscCall(PetscOptionsDestroy(&grid->options));
  PetscCall(MatDestroy(&grid->A));
  PetscCall(VecDestroy(&grid->b));
  PetscCall(VecDestroy(&grid->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestFaults(PetscInt m)
{
  Grid       grid = {.faults = PETSC_TRUE, .m = m};
  Transcript text;
  char       twins[2][32];

  PetscFunctionBeginUser;
  PetscCall(Solve(&grid, "-snes_max_it 0 -snes_ipsr_diagnose :" TRANSCRIPT_FILE));
  PetscCall(Destroy(&grid));
  PetscCall(ReadTranscript(text));
  CheckSays(text, "DIVERGED_MAX_IT");
  if (!HAVE_SLEPC) PetscFunctionReturn(PETSC_SUCCESS);
  for (int k = 0; k < 2; k++)
    PetscCall(PetscSNPrintf(twins[k], sizeof(twins[k]), "(node %d %d)", (int)m - 2 - k, (int)m - 2));
  CheckSection(text, "Dependent", twins[0], twins[1]);
  CheckSection(text, "Dependent", "(node 3 3)", "(node 4 3)");
  CheckSection(text, "Undetermined", "(node 3 3)", "(node 4 3)");
  CheckSection(text, "Rows that conflict", "(node 3 3)", "(node 4 3)");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sound grid is nearly equilibrated as it stands, so its condition number is near that of the Laplacian */
static PetscErrorCode CheckCondition(const char text[], PetscInt m)
{
  const PetscReal exact = 1 / PetscSqr(PetscTanReal(PETSC_PI / (PetscReal)(2 * m + 2)));

  PetscFunctionBeginUser;
  if (!HAVE_SLEPC) CheckSays(text, "without SLEPc");
  else {
    CheckSays(text, "condition number");
    CheckClose(strtod(strstr(text, "condition number") + 16, NULL) / exact, 1, 0.05);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestMonitor(void)
{
  Grid       grid = {.m = 30};
  Transcript text;
  PetscInt   iterations, lines = 0;

  PetscFunctionBeginUser;
  PetscCall(Solve(&grid, "-snes_ipsr_monitor_condition :" TRANSCRIPT_FILE));
  PetscCall(SNESGetIterationNumber(grid.snes, &iterations));
  PetscCall(Destroy(&grid));
  PetscCall(ReadTranscript(text));
  PetscCall(CheckCondition(text, grid.m));
  for (const char *c = text; *c; c++) lines += *c == '\n';
  CheckEqual(lines, iterations);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The option has nothing to say of a sound solution. The call has, but about the result of the solve, and no trace. */
static PetscErrorCode TestSoundGrid(const char options[])
{
  Grid       grid = {.m = 30};
  Transcript text;
  PetscInt   evaluations[2];
  PetscReal  norm;

  PetscFunctionBeginUser;
  PetscCall(Solve(&grid, options));
  PetscCall(ReadTranscript(text));
  CheckEqual(strlen(text), 0);
  PetscCall(VecSet(grid.x, 7));
  PetscCall(SNESGetNumberFunctionEvals(grid.snes, &evaluations[0]));
  PetscCall(Diagnose(grid.snes, text));
  PetscCall(CheckCondition(text, grid.m));
  CheckAtMost(strtod(strstr(text, "residual") + 8, NULL), 1e-8);
  CheckOmits(text, ":\n");
  CheckConverged(grid.snes);
  PetscCall(SNESGetNumberFunctionEvals(grid.snes, &evaluations[1]));
  CheckEqual(evaluations[1], evaluations[0]);
  PetscCall(VecNorm(grid.x, NORM_1, &norm));
  CheckClose(norm, 7 * 30 * 30, 0);
  PetscCall(Destroy(&grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestWithoutEntries(void)
{
  Grid       grid = {.m = 5};
  Transcript text;

  PetscFunctionBeginUser;
  PetscCall(Solve(&grid, "-snes_mf -snes_max_it 0"));
  PetscCall(Diagnose(grid.snes, text));
  CheckSays(text, "Worst rows");
  CheckSays(text, "no entries to examine");
  PetscCall(Destroy(&grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt m = 40;

  PetscCall(TestInitialize(&argc, &argv, help));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-m", &m, NULL));
  PetscCall(TestFaults(m));
  PetscCall(TestMonitor());
  PetscCall(TestSoundGrid("-snes_ipsr_diagnose :" TRANSCRIPT_FILE));
  PetscCall(TestSoundGrid("-snes_mf_operator -snes_ipsr_diagnose :" TRANSCRIPT_FILE));
  PetscCall(TestWithoutEntries());
  PetscCall(PetscFinalize());
  return 0;
}
