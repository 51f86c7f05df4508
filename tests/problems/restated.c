static const char help[] = "Restates the small classic problems with x >= 0 as products and as disjunctions, with no\n"
                           "derivatives. Exits with 1 on a false claim, or unless 96% of each kind are solved.\n"
                           "  -problem NAME         only this one\n"
                           "  -rows 1, -unknowns 1  factors on F and on x\n\n";

// TEST

#include "check.h"
#include "mcp/extra.h"

#define MAX_SIZE 32

typedef enum {
  PRODUCTS,     /* unknowns x and s, with the rows F(x) - s and x_i s_i */
  DISJUNCTIONS, /* row i is either x_i or F_i(x), and the other is nonnegative */
  FORMS
} Form;

typedef struct {
  const Problem *problem;
  Form           form;
  PetscReal      row, unknown; /* the solver sees F and x multiplied by these */
} Statement;

typedef struct {
  PetscInt runs, solved, false_claims, iterations;
} Totals;

static PetscErrorCode ScaledFunction(const Statement *s, const PetscReal y[], PetscReal f[])
{
  PetscReal x[MAX_SIZE] = {0};

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < s->problem->n; i++) x[i] = y[i] / s->unknown;
  PetscCall(ProblemFunction(s->problem, x, f));
  for (PetscInt i = 0; i < s->problem->n; i++) f[i] *= s->row;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Function(SNES snes, Vec X, Vec F, void *ctx)
{
  const Statement   *s = (const Statement *)ctx;
  const PetscInt     n = s->problem->n;
  const PetscScalar *x;
  PetscScalar       *f;

  PetscFunctionBeginUser;
  PetscCall(VecZeroEntries(F));
  if (s->form == DISJUNCTIONS) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArray(F, &f));
  PetscCall(ScaledFunction(s, x, f));
  for (PetscInt i = 0; i < n; i++) {
    f[i] -= x[n + i];
    f[n + i] = x[i] * x[n + i];
  }
  PetscCall(VecRestoreArray(F, &f));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Terms(SNES snes, PetscInt d, const PetscScalar x[], PetscScalar r[], PetscScalar g[], void *ctx)
{
  PetscReal f[MAX_SIZE] = {0};

  PetscFunctionBeginUser;
  PetscCall(ScaledFunction((const Statement *)ctx, x, f));
  r[0] = x[d];
  r[1] = f[d];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Declare(SNES snes, Statement *s, Vec X)
{
  const PetscInt n = s->problem->n;
  PetscInt       index[2 * MAX_SIZE];
  Vec            zero;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < 2 * MAX_SIZE; i++) index[i] = i;
  if (s->form == PRODUCTS) {
    PetscCall(SNESIPSRSetProducts(snes, n, index + n, index, index + n));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt i = 0; i < n; i++) PetscCall(SNESIPSRAddDisjunction(snes, 2, 0, 1, &i, n, index, Terms, NULL, s));
  PetscCall(VecDuplicate(X, &zero));
  PetscCall(VecZeroEntries(zero));
  PetscCall(SNESIPSRSetDomainLimits(snes, zero, NULL));
  PetscCall(VecDestroy(&zero));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(Statement s, PetscInt start, Totals *totals)
{
  const Problem      *p               = s.problem;
  PetscReal           x[2 * MAX_SIZE] = {0}, residual = 0;
  PetscInt            iterations;
  SNES                snes;
  Vec                 X;
  SNESConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-rows", &s.row, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-unknowns", &s.unknown, NULL));
  for (PetscInt i = 0; i < p->n; i++) x[i] = s.unknown * p->starts[start * p->n + i];
  PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, s.form == PRODUCTS ? 2 * p->n : p->n, x, &X));
  PetscCall(SNESCreate(PETSC_COMM_SELF, &snes));
  PetscCall(SNESSetType(snes, SNESIPSR));
  PetscCall(SNESSetFunction(snes, NULL, Function, &s));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(Declare(snes, &s, X));
  PetscCall(SNESSolve(snes, NULL, X));
  PetscCall(SNESGetConvergedReason(snes, &reason));
  PetscCall(SNESGetIterationNumber(snes, &iterations));
  PetscCall(SNESDestroy(&snes));
  PetscCall(VecDestroy(&X));
  for (PetscInt i = 0; i < p->n; i++) x[i] /= s.unknown;
  PetscCall(ProblemResidual(p, x, &residual));
  totals->runs++;
  if (reason > 0 && residual <= 1e-6) {
    totals->solved++;
    totals->iterations += iterations;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  totals->false_claims += reason > 0 && !(residual <= 1e-4);
  PetscCall(PetscPrintf(PETSC_COMM_SELF, "%s, start %" PetscInt_FMT ": %s after %" PetscInt_FMT ", residual %.1e\n",
                        p->entry->name, start + 1, SNESConvergedReasons[reason], iterations, (double)residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunSet(Form form, size_t n, const Entry set[], Totals *totals)
{
  char only[64] = "";

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-problem", only, sizeof(only), NULL));
  for (size_t k = 0; k < n; k++) {
    Problem   p;
    PetscBool fits = PETSC_TRUE;

    if (set[k].n > MAX_SIZE || (only[0] && strcmp(only, set[k].name) != 0)) continue;
    PetscCall(ProblemCreate(&set[k], "", &p));
    for (PetscInt i = 0; i < p.n; i++)
      if (p.lower[i] != 0 || p.upper[i] < PETSC_INFINITY) fits = PETSC_FALSE;
    for (PetscInt start = 0; fits && start < p.nstarts; start++)
      PetscCall(Run((Statement){&p, form, 1, 1}, start, totals));
    PetscCall(ProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscBool passed = PETSC_TRUE;

  PetscCall(TestInitialize(&argc, &argv, help));
  for (Form form = PRODUCTS; form < FORMS; form++) {
    Totals t = {0};

    PetscCall(RunSet(form, PETSC_STATIC_ARRAY_LENGTH(core_set), core_set, &t));
    PetscCall(RunSet(form, PETSC_STATIC_ARRAY_LENGTH(extra_set), extra_set, &t));
    PetscCall(PetscPrintf(PETSC_COMM_SELF,
                          "%s: solved %" PetscInt_FMT " of %" PetscInt_FMT " in %" PetscInt_FMT
                          " iterations; false claims %" PetscInt_FMT "\n",
                          form == PRODUCTS ? "products" : "disjunctions", t.solved, t.runs, t.iterations,
                          t.false_claims));
    if (!t.runs || t.false_claims || 100 * t.solved < 96 * t.runs) passed = PETSC_FALSE;
  }
  PetscCall(PetscFinalize());
  return passed ? 0 : 1;
}
