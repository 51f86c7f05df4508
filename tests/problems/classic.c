static const char help[] = "Runs classic complementarity problems with any -snes_type, and judges each answer by the\n"
                           "natural residual of the problem as it was stated:\n"
                           "  solved     converged, and the residual is at most 1e-6\n"
                           "  unclaimed  the residual is at most 1e-6, but the solver reported failure\n"
                           "  inexact    converged, and the residual is between 1e-6 and 1e-4\n"
                           "  FALSE      converged, but the residual is larger or the problem has no solution\n"
                           "  failed     diverged, or stopped with an error\n"
                           "  refused    diverged on a problem that has no solution\n\n";

// TEST args: -set core -max_unsolved 1
// TEST ranks=3 args: -problem scarf -max_unsolved 0
// TEST ranks=2 args: -problem torsion -start 2 -max_unsolved 0
// TEST requires=shared args: -set lcp -lcp_directory ${SHARED}/mcp/lcp -max_unsolved 0
// TEST args: -set extra -max_unsolved 3
// TEST args: -set core -scale_rows 6 -max_unsolved 1
// TEST args: -set core -scale_rows -6 -max_unsolved 1
// TEST args: -set core -scale_unknowns 6 -max_unsolved 1
// TEST args: -set core -scale_unknowns -6 -max_unsolved 1
// TEST args: -problem taut_string -random_starts 10 -max_unsolved 10
// TEST args: -problem watson -max_unsolved 0

#include "check.h"
#include "mcp/extra.h"
#include "mcp/lcp.h"
#include "mcp/solve.h"

typedef enum {
  SOLVED,
  UNCLAIMED,
  INEXACT,
  FALSE_CLAIM,
  FAILED,
  REFUSED,
  VERDICTS
} Verdict;
static const char *const verdicts[] = {"solved", "unclaimed", "inexact", "FALSE", "failed", "refused"};

typedef struct {
  PetscReal common, spread; /* each factor is 10^(common + a random number within +-spread) */
} Scaling;

typedef struct {
  char      sets[64], problem[64], directory[PETSC_MAX_PATH_LEN];
  PetscInt  start, random_starts, seed, max_unsolved;
  Scaling   rows, unknowns;
  PetscBool brief, view_solution;
} Options;

typedef struct {
  PetscInt runs, count[VERDICTS];
  PetscInt iterations; /* of the solved runs */
  PetscInt outside;    /* runs in which F was evaluated outside the bounds */
} Totals;

static PetscErrorCode ReadOptions(Options *o)
{
  PetscFunctionBeginUser;
  *o = (Options){.sets = "core,lcp,extra", .directory = "../shared/mcp/lcp", .max_unsolved = -1};
  PetscOptionsBegin(PETSC_COMM_WORLD, NULL, "Classic problems", NULL);
  PetscCall(PetscOptionsString("-set", "Any of core,lcp,extra", NULL, o->sets, o->sets, sizeof(o->sets), NULL));
  PetscCall(PetscOptionsString("-problem", "Only this problem", NULL, "", o->problem, sizeof(o->problem), NULL));
  PetscCall(PetscOptionsInt("-start", "Only this start, counted from 1", NULL, o->start, &o->start, NULL));
  PetscCall(PetscOptionsString("-lcp_directory", "Where the lcp_*.dat files are", NULL, o->directory, o->directory,
                               sizeof(o->directory), NULL));
  PetscCall(PetscOptionsReal("-scale_rows", "Multiply the rows by 10^k", NULL, 0, &o->rows.common, NULL));
  PetscCall(PetscOptionsReal("-scale_unknowns", "Multiply the unknowns by 10^k", NULL, 0, &o->unknowns.common, NULL));
  PetscCall(
      PetscOptionsReal("-spread_rows", "Multiply each row by a factor in 10^+-k", NULL, 0, &o->rows.spread, NULL));
  PetscCall(PetscOptionsReal("-spread_unknowns", "Multiply each unknown by a factor in 10^+-k", NULL, 0,
                             &o->unknowns.spread, NULL));
  PetscCall(
      PetscOptionsInt("-random_starts", "Replace the starts by so many random ones", NULL, 0, &o->random_starts, NULL));
  PetscCall(PetscOptionsInt("-seed", "Of the random factors and starts", NULL, o->seed, &o->seed, NULL));
  PetscCall(PetscOptionsInt("-max_unsolved", "Exit with 1 if a set has more unsolved runs, or on a false claim", NULL,
                            o->max_unsolved, &o->max_unsolved, NULL));
  PetscCall(PetscOptionsBool("-brief", "Leave out the lines of solved runs", NULL, o->brief, &o->brief, NULL));
  PetscCall(PetscOptionsBool("-view_solution", "Print each answer", NULL, o->view_solution, &o->view_solution, NULL));
  PetscOptionsEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Guards against a slip in the statement. Published solutions are rounded, hence the tolerance. */
static PetscErrorCode CheckStatement(const Problem *p)
{
  PetscReal *x, residual;

  PetscFunctionBeginUser;
  if (!p->entry->solution) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(p->n, &x));
  ParseVector(p->entry->solution, p->n, x);
  PetscCall(ProblemResidual(p, x, &residual));
  PetscCall(PetscFree(x));
  PetscCheck(residual < 1e-5, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "The published solution of %s has residual %g",
             p->entry->name, (double)residual);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A point of the box; an open side is closed at a random distance between 0.1 and 100 */
static void RandomStart(const Problem *p, PetscRandom random, PetscReal x[])
{
  const PetscReal size = PetscPowReal(10, Uniform(random, -1, 2));

  for (PetscInt i = 0; i < p->n; i++) {
    const PetscReal low = p->lower[i] > PETSC_NINFINITY ? p->lower[i] : PetscMin(p->upper[i], 0) - size;

    x[i] = Uniform(random, low, p->upper[i] < PETSC_INFINITY ? p->upper[i] : PetscMax(low, 0) + size);
  }
}

static void RandomFactors(Scaling scaling, PetscRandom random, PetscInt n, PetscReal factor[])
{
  for (PetscInt i = 0; i < n; i++)
    factor[i] = PetscPowReal(10, scaling.common + Uniform(random, -scaling.spread, scaling.spread));
}

static Verdict Judge(const Problem *p, SNESConvergedReason reason, PetscReal residual)
{
  if (p->entry->unsolvable) return reason > 0 ? FALSE_CLAIM : REFUSED;
  if (reason <= 0) return residual <= 1e-6 ? UNCLAIMED : FAILED;
  if (residual <= 1e-6) return SOLVED;
  return residual <= 1e-4 ? INEXACT : FALSE_CLAIM;
}

/* PETSc's VI solvers stop with an error on some problems. That is one failed run, not the end of the table. */
static PetscErrorCode Solve(SNES snes, Vec Y, SNESConvergedReason *reason)
{
  PetscBool      ours;
  PetscErrorCode error;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompare((PetscObject)snes, SNESIPSR, &ours));
  if (!ours) PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  error = SNESSolve(snes, NULL, Y);
  if (ours) PetscCall(error);
  else PetscCall(PetscPopErrorHandler());
  *reason = SNES_CONVERGED_ITERATING;
  if (!error) PetscCall(SNESGetConvergedReason(snes, reason));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(const Problem *p, PetscInt start, const Options *o, Totals *totals)
{
  Scaled              s;
  SNES                snes;
  Vec                 Y;
  PetscRandom         random;
  SNESConvergedReason reason;
  PetscInt            iterations;
  PetscReal           residual;
  Verdict             verdict;

  PetscFunctionBeginUser;
  PetscCall(ScaledCreate(p, &s, &Y));
  PetscCall(CreateRandom(p->entry->name, 1000 * o->seed + start, &random));
  RandomFactors(o->rows, random, p->n, s.row);
  RandomFactors(o->unknowns, random, p->n, s.column);
  if (o->random_starts) RandomStart(p, random, s.x);
  else PetscCall(PetscArraycpy(s.x, p->starts + (start - 1) * p->n, p->n));
  PetscCall(ScaleVector(&s, s.x, Y));
  PetscCall(ScaledCreateSNES(&s, Y, &snes));
  PetscCall(SNESSetType(snes, SNESIPSR));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(Solve(snes, Y, &reason));
  PetscCall(SNESGetIterationNumber(snes, &iterations));
  totals->outside += s.outside > 0;

  PetscCall(Unscale(&s, Y));
  PetscCall(ProblemResidual(p, s.x, &residual));
  verdict = Judge(p, reason, residual);
  totals->runs++;
  totals->count[verdict]++;
  if (verdict == SOLVED) totals->iterations += iterations;
  if (!o->brief || (verdict != SOLVED && verdict != REFUSED))
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%-27s %2" PetscInt_FMT "  %-9s  %-26s %4" PetscInt_FMT "  %8.1e\n",
                          p->entry->name, start, verdicts[verdict], reason ? SNESConvergedReasons[reason] : "ERROR",
                          iterations, (double)residual));
  for (PetscInt i = 0; o->view_solution && i < p->n; i++)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  x%" PetscInt_FMT " %.12g\n", i + 1, (double)s.x[i]));

  PetscCall(PetscRandomDestroy(&random));
  PetscCall(SNESDestroy(&snes));
  PetscCall(VecDestroy(&Y));
  PetscCall(ScaledDestroy(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunSet(const char name[], size_t n, const Entry set[], const Options *o, PetscInt *runs,
                             PetscBool *passed)
{
  Totals   t = {0};
  PetscInt solvable;

  PetscFunctionBeginUser;
  if (!strstr(o->sets, name)) PetscFunctionReturn(PETSC_SUCCESS);
  for (size_t k = 0; k < n; k++) {
    Problem p;

    if (o->problem[0] && strcmp(o->problem, set[k].name) != 0) continue;
    PetscCall(ProblemCreate(&set[k], o->directory, &p));
    PetscCall(CheckStatement(&p));
    for (PetscInt start = 1; start <= (o->random_starts ? o->random_starts : p.nstarts); start++)
      if (!o->start || start == o->start) PetscCall(Run(&p, start, o, &t));
    PetscCall(ProblemDestroy(&p));
  }
  if (!t.runs) PetscFunctionReturn(PETSC_SUCCESS);
  solvable = t.runs - t.count[REFUSED];
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "total %s: solved %" PetscInt_FMT " of %" PetscInt_FMT " in %" PetscInt_FMT
                        " iterations; false claims %" PetscInt_FMT ", inexact %" PetscInt_FMT
                        ", unclaimed %" PetscInt_FMT ", left the bounds %" PetscInt_FMT "\n",
                        name, t.count[SOLVED], solvable, t.iterations, t.count[FALSE_CLAIM], t.count[INEXACT],
                        t.count[UNCLAIMED], t.outside));
  *runs += t.runs;
  if (o->max_unsolved >= 0 && (solvable - t.count[SOLVED] > o->max_unsolved || t.count[FALSE_CLAIM] || t.outside))
    *passed = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Options   o;
  PetscInt  runs   = 0;
  PetscBool passed = PETSC_TRUE, have_files;

  PetscCall(TestInitialize(&argc, &argv, help));
  PetscCall(ReadOptions(&o));
  PetscCall(PetscTestDirectory(o.directory, 'r', &have_files));
  PetscCall(RunSet("core", PETSC_STATIC_ARRAY_LENGTH(core_set), core_set, &o, &runs, &passed));
  if (have_files) PetscCall(RunSet("lcp", PETSC_STATIC_ARRAY_LENGTH(lcp_set), lcp_set, &o, &runs, &passed));
  else if (strstr(o.sets, "lcp")) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "skipped lcp: no %s\n", o.directory));
  PetscCall(RunSet("extra", PETSC_STATIC_ARRAY_LENGTH(extra_set), extra_set, &o, &runs, &passed));
  PetscCheck(runs, PETSC_COMM_WORLD, PETSC_ERR_ARG_WRONG, "No run matches -set, -problem and -start");
  PetscCall(PetscFinalize());
  return passed ? 0 : 1;
}
