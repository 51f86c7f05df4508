static const char help[] = "Plants dependent equations in seeded random banded matrices, whose rows and unknowns have\n"
                           "random units, and checks that the diagnosis names those rows and no others.\n"
                           "  -n 1200   unknowns\n"
                           "  -first 0  seed\n"
                           "  -last 5   seed\n";
// TEST requires=slepc
// TEST ranks=2 requires=slepc args: -first 4

#include "transcript.h"

#define BAND 4

typedef struct {
  PetscInt   n, nfaults;
  PetscInt   shift;  /* of the rows, which leaves zeros on the diagonal */
  PetscReal *random; /* the same on every rank: BAND + 2 numbers for each row */
  Mat        A;
} Problem;

/* Fault k makes one row a copy of another far away or, if k is odd, the sum of that and its neighbour */
static PetscInt Victim(const Problem *p, PetscInt k)
{
  return (k + 1) * p->n / 11;
}

static PetscInt Source(const Problem *p, PetscInt k)
{
  return p->n - Victim(p, k);
}

static PetscReal Unit(const Problem *p, PetscInt i, PetscInt side)
{
  return PetscPowReal(10, 4 * p->random[(BAND + 2) * i + BAND + side] - 2);
}

/* Adds a row of a weighted Laplacian, which is grounded at both ends */
static PetscErrorCode AddEquation(const Problem *p, PetscInt row, PetscInt equation)
{
  const PetscInt offsets[BAND] = {-7, -1, 1, 7}, node = (equation + p->shift) % p->n;

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < BAND; k++) {
    const PetscInt  other  = node + offsets[k];
    const PetscReal weight = Unit(p, row, 0) * (1 + 0.1 * p->random[(BAND + 2) * node + k]);

    PetscCall(MatSetValue(p->A, row, node, weight * Unit(p, node, 1), ADD_VALUES));
    if (other >= 0 && other < p->n) PetscCall(MatSetValue(p->A, row, other, -weight * Unit(p, other, 1), ADD_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateMatrix(Problem *p)
{
  PetscInt first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, p->n, p->n, 10, NULL, 10, NULL, &p->A));
  PetscCall(MatGetOwnershipRange(p->A, &first, &last));
  for (PetscInt row = first; row < last; row++) {
    PetscInt k = 0;

    while (k < p->nfaults && Victim(p, k) != row) k++;
    PetscCall(AddEquation(p, row, k < p->nfaults ? Source(p, k) : row));
    if (k < p->nfaults && k % 2) PetscCall(AddEquation(p, row, Source(p, k) + 1));
  }
  PetscCall(MatAssemblyBegin(p->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(p->A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormFunction(SNES snes, Vec x, Vec f, void *A)
{
  return MatMult((Mat)A, x, f);
}

static PetscErrorCode KeepJacobian(SNES snes, Vec x, Mat A, Mat P, void *ctx)
{
  return PETSC_SUCCESS;
}

static PetscErrorCode Examine(Problem *p)
{
  Transcript text;
  SNES       snes;
  Vec        x;

  PetscFunctionBeginUser;
  PetscCall(CreateMatrix(p));
  PetscCall(MatCreateVecs(p->A, &x, NULL));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetType(snes, SNESIPSR));
  PetscCall(SNESSetFunction(snes, NULL, FormFunction, p->A));
  PetscCall(SNESSetJacobian(snes, p->A, p->A, KeepJacobian, NULL));
  PetscCall(SNESSolve(snes, NULL, x));
  PetscCall(Diagnose(snes, text));
  CheckSays(text, p->nfaults ? "is singular" : "is nonsingular");
  for (PetscInt k = 0; k < p->nfaults; k++) {
    const PetscInt rows[] = {Victim(p, k), Source(p, k), Source(p, k) + 1};
    char           names[3][32];

    for (int j = 0; j < 3; j++) PetscCall(PetscSNPrintf(names[j], sizeof(names[j]), "row %d times", (int)rows[j]));
    CheckSection(text, "Dependent", names[0], names[1], k % 2 ? names[2] : NULL);
  }
  PetscCall(SNESDestroy(&snes));
  PetscCall(VecDestroy(&x));
  PetscCall(MatDestroy(&p->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Problem     p     = {.n = 1200};
  PetscInt    first = 0, last = 5;
  PetscRandom generator;

  PetscCall(TestInitialize(&argc, &argv, help));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &p.n, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-first", &first, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-last", &last, NULL));
  PetscCall(PetscMalloc1((BAND + 2) * p.n, &p.random));
  PetscCall(PetscRandomCreate(PETSC_COMM_SELF, &generator));
  PetscCall(PetscRandomSetType(generator, PETSCRANDER48));
  for (PetscInt seed = first; seed <= last; seed++) {
    PetscCall(PetscRandomSetSeed(generator, (unsigned long)seed));
    PetscCall(PetscRandomSeed(generator));
    for (PetscInt k = 0; k < (BAND + 2) * p.n; k++) PetscCall(PetscRandomGetValueReal(generator, &p.random[k]));
    p.nfaults = seed % 5;
    p.shift   = seed % 2 ? 3 : 0;
    PetscCall(Examine(&p));
  }
  PetscCall(PetscRandomDestroy(&generator));
  PetscCall(PetscFree(p.random));
  PetscCall(PetscFinalize());
  return 0;
}
