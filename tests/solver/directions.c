// TEST ranks=1,2
#include "ipsrimpl.h"
#include "check.h"

static const char help[] = "The directions against the paper's equations, on a problem that has every form.\n";

/* Each rank has a block of unknowns, coupled to the next rank's by the disjunction that a boundary decides */
enum {
  LOWER,
  BOXED,
  FREE,
  SIGNS, /* two rows */
  SWITCH = SIGNS + 2,
  FACTOR,
  PRODUCT,
  BLOCK
};

typedef struct {
  PetscReal curvature; /* 0 makes all but the products linear, so that a full step leaves no error in F */
  PetscInt  first, checks;
  PetscErrorCode (*check)(SNES);
} Test;

static PetscErrorCode Function(SNES snes, Vec X, Vec F, void *ctx)
{
  const PetscReal    c = ((Test *)ctx)->curvature;
  const PetscScalar *x;
  PetscScalar       *f;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArrayWrite(F, &f));
  f[LOWER] = 2 * x[LOWER] + c * x[LOWER] * x[LOWER] - x[FREE] + 3;
  f[BOXED] = 3 * x[BOXED] + x[SIGNS] - 20;
  f[FREE]  = 4 * x[FREE] + c * x[FREE] * x[FREE] + x[LOWER] - x[SWITCH] - 1;
  f[SIGNS] = f[SIGNS + 1] = f[SWITCH] = 0;
  f[FACTOR]                           = x[FACTOR] - x[PRODUCT] + x[FREE] - 2;
  f[PRODUCT]                          = x[FACTOR] * x[PRODUCT];
  PetscCall(VecRestoreArrayWrite(F, &f));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(SNES snes, Vec X, Mat J, Mat P, void *ctx)
{
  const Test        *test            = (Test *)ctx;
  PetscScalar        a[BLOCK][BLOCK] = {{0}};
  PetscInt           indices[BLOCK];
  const PetscScalar *x;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(X, &x));
  a[LOWER][LOWER] = 2 + 2 * test->curvature * x[LOWER];
  a[FREE][FREE]   = 4 + 2 * test->curvature * x[FREE];
  a[BOXED][BOXED] = 3;
  a[BOXED][SIGNS] = a[FREE][LOWER] = a[FACTOR][FACTOR] = a[FACTOR][FREE] = 1;
  a[LOWER][FREE] = a[FREE][SWITCH] = a[FACTOR][PRODUCT] = -1;
  a[PRODUCT][FACTOR]                                    = x[PRODUCT];
  a[PRODUCT][PRODUCT]                                   = x[FACTOR];
  PetscCall(VecRestoreArrayRead(X, &x));
  for (PetscInt i = 0; i < BLOCK; i++) indices[i] = test->first + i;
  PetscCall(MatSetValues(P, BLOCK, indices, BLOCK, indices, a[0], INSERT_VALUES));
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BySigns(SNES snes, PetscInt d, const PetscScalar x[], PetscScalar r[], PetscScalar g[], void *ctx)
{
  r[0] = x[0] - 1;
  r[1] = 2 * x[1] - x[2];
  r[2] = x[0] + x[1] + 1;
  r[3] = 3 * x[1] + 2;
  return PETSC_SUCCESS;
}

/* The terms differ by a constant, which keeps their blend linear */
static PetscErrorCode ByBoundary(SNES snes, PetscInt d, const PetscScalar x[], PetscScalar r[], PetscScalar g[],
                                 void *ctx)
{
  r[0] = 2 * x[0] - x[1] - 1;
  r[1] = r[0] + 1;
  g[0] = x[0] + 2;
  return PETSC_SUCCESS;
}

/* The potential at a step along the direction, whether or not that stays inside */
static PetscErrorCode PotentialAlong(SNES snes, PetscReal length, IPSRPotential *potential)
{
  IPSRIterate it = ((SNES_IPSR *)snes->data)->iterate;
  Vec         x, f;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(snes->vec_sol, &x));
  PetscCall(VecDuplicate(snes->vec_sol, &f));
  PetscCall(VecWAXPY(x, length, it->direction.dx, snes->vec_sol));
  for (PetscInt k = 0; k < it->problem->G.nslacks; k++) it->w_other[k] = it->point.w[k] + length * it->direction.dw[k];
  PetscCall(IPSREvaluate(it->problem, &(IPSRPoint){x, f, NULL}));
  PetscCall(IPSRPotentialAt(it, &(IPSRPoint){x, f, it->w_other}, potential));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sum over a row of G of a[first factor] b[second factor] */
static PetscReal Pair(const IPSRProducts *G, PetscInt row, const PetscReal a[], const PetscReal b[])
{
  PetscReal sum = 0;

  for (PetscInt k = IPSRRowBegin(G, row); k < IPSRRowEnd(G, row); k++)
    sum += a[IPSRFactor(G, k, 0)] * b[IPSRFactor(G, k, 1)];
  return sum;
}

/* G(w) + G'(w) dw */
static PetscReal Linearized(IPSRIterate it, PetscInt row, const PetscReal dw[])
{
  return Pair(&it->problem->G, row, it->point.w, it->point.w) + Pair(&it->problem->G, row, it->point.w, dw) +
         Pair(&it->problem->G, row, dw, it->point.w);
}

/* (24), with the slacks put back: F + F'd = 0 and G + G'd = target */
static PetscErrorCode CheckFullSystem(SNES snes)
{
  IPSRIterate   it = ((SNES_IPSR *)snes->data)->iterate;
  IPSRPotential end;

  PetscFunctionBeginUser;
  PetscCall(PotentialAlong(snes, 1, &end));
  CheckAtMost(end.infeasibility, 1e-12 * IPSRError(&it->potential));
  for (PetscInt row = 0; row < it->problem->G.nrows; row++)
    CheckClose(Linearized(it, row, it->direction.dw), it->direction.target[row], 1e-6 * it->potential.gap);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* (25): the slope of the potential is at most -(1 - sigma) (zeta - n2) */
static PetscErrorCode CheckDescent(SNES snes)
{
  IPSRIterate     it = ((SNES_IPSR *)snes->data)->iterate;
  const PetscReal h  = 1e-5 * PetscMin(1, it->direction.longest);
  IPSRPotential   ahead, behind;

  PetscFunctionBeginUser;
  PetscCall(PotentialAlong(snes, h, &ahead));
  PetscCall(PotentialAlong(snes, -h, &behind));
  CheckAtMost((ahead.psi - behind.psi) / (2 * h), -0.9999 * (1 - it->step.sigma) * (it->zeta - it->problem->n2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* (31), (32) and (35): the predictor aims at zero, sets sigma, and leaves the products of its own steps to correct */
static PetscErrorCode CheckCorrector(SNES snes)
{
  IPSRIterate      it        = ((SNES_IPSR *)snes->data)->iterate;
  const PetscReal *predictor = it->predictor.dw, length = PetscMin(1, it->predictor.longest);
  PetscReal        gap = 0;

  PetscFunctionBeginUser;
  for (PetscInt row = 0; row < it->problem->G.nrows; row++) {
    const PetscReal second_order = Pair(&it->problem->G, row, predictor, predictor);

    CheckClose(Linearized(it, row, predictor), 0, 1e-6 * it->potential.gap);
    CheckClose(Linearized(it, row, it->direction.dw), it->step.sigma * IPSRMu(it) - second_order,
               1e-6 * it->potential.gap);
    gap += (1 - length) * Pair(&it->problem->G, row, it->point.w, it->point.w) + length * length * second_order;
  }
  PetscCall(IPSRReduce(it->problem->comm, MPIU_SUM, 1, &gap));
  CheckAtMost(PetscMin(PetscPowRealInt(gap / it->potential.gap, 3), it->options->sigma_max), it->step.sigma + 1e-6);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BeforeSearch(SNESLineSearch linesearch, Vec x, Vec y, PetscBool *changed, void *ctx)
{
  Test *test = (Test *)ctx;
  SNES  snes;

  PetscFunctionBeginUser;
  *changed = PETSC_FALSE;
  PetscCall(SNESLineSearchGetSNES(linesearch, &snes));
  if (((SNES_IPSR *)snes->data)->iterate->step.centred) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(test->check(snes));
  test->checks++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetBounds(SNES snes, Vec x, PetscInt first)
{
  Vec lower, upper;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(x, &lower));
  PetscCall(VecDuplicate(x, &upper));
  PetscCall(VecSet(lower, PETSC_NINFINITY));
  PetscCall(VecSet(upper, PETSC_INFINITY));
  PetscCall(VecSetValues(lower, 2, (PetscInt[]){first + LOWER, first + BOXED}, (PetscScalar[]){0, -1}, INSERT_VALUES));
  PetscCall(VecSetValue(upper, first + BOXED, 2, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(lower));
  PetscCall(VecAssemblyEnd(lower));
  PetscCall(VecAssemblyBegin(upper));
  PetscCall(VecAssemblyEnd(upper));
  PetscCall(SNESVISetVariableBounds(snes, lower, upper));
  PetscCall(VecDestroy(&lower));
  PetscCall(VecDestroy(&upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Declare(SNES snes, Vec x, PetscInt first)
{
  const PetscInt signs[] = {first + SIGNS, first + SIGNS + 1, first + FREE}, product = first + PRODUCT;
  PetscInt       boundary[2] = {first + SWITCH, 0}, N;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(x, &N));
  boundary[1] = (first + BLOCK + FREE) % N;
  PetscCall(SetBounds(snes, x, first));
  PetscCall(SNESIPSRAddDisjunction(snes, 2, 0, 2, signs, 3, signs, BySigns, NULL, NULL));
  PetscCall(SNESIPSRAddDisjunction(snes, 2, 1, 1, boundary, 2, boundary, ByBoundary, NULL, NULL));
  PetscCall(SNESIPSRSetProducts(snes, 1, &product, (PetscInt[]){first + FACTOR}, &product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Checks the first three directions under the options */
static PetscErrorCode Run(PetscErrorCode (*check)(SNES), PetscReal curvature, const char options[])
{
  Test           test = {.curvature = curvature, .check = check};
  SNES           snes;
  SNESLineSearch linesearch;
  PetscOptions   database;
  Mat            J;
  Vec            x, f;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsCreate(&database));
  PetscCall(PetscOptionsInsertString(database, "-snes_max_it 3 -snes_ipsr_finish 0 -snes_ipsr_restarts 0"));
  PetscCall(PetscOptionsInsertString(database, options));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, BLOCK, BLOCK, PETSC_DECIDE, PETSC_DECIDE, BLOCK, NULL, 0, NULL, &J));
  PetscCall(MatCreateVecs(J, &x, &f));
  PetscCall(VecSet(x, 0.5));
  PetscCall(VecGetOwnershipRange(x, &test.first, NULL));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(PetscObjectSetOptions((PetscObject)snes, database));
  PetscCall(SNESSetType(snes, SNESIPSR));
  PetscCall(SNESSetFunction(snes, f, Function, &test));
  PetscCall(SNESSetJacobian(snes, J, J, Jacobian, &test));
  PetscCall(Declare(snes, x, test.first));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESGetLineSearch(snes, &linesearch));
  PetscCall(SNESLineSearchSetPreCheck(linesearch, BeforeSearch, &test));
  PetscCall(SNESSolve(snes, NULL, x));
  Check(test.checks == 3, "%" PetscInt_FMT " directions were checked with %s", test.checks, options);
  PetscCall(SNESDestroy(&snes));
  PetscCall(MatDestroy(&J));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&f));
  PetscCall(PetscOptionsDestroy(&database));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define WANG   " -snes_ipsr_method wang -snes_ipsr_gondzio 0"
#define CURVED " -snes_ipsr_curved_step -snes_ipsr_gondzio 0"
#define SUMS   " -snes_ipsr_barrier sums"
#define CYCLIC " -snes_ipsr_formulation cyclic"

int main(int argc, char **argv)
{
  PetscCall(TestInitialize(&argc, &argv, help));
  PetscCall(Run(CheckFullSystem, 0, ""));
  PetscCall(Run(CheckFullSystem, 0, WANG));
  PetscCall(Run(CheckFullSystem, 0, CYCLIC SUMS " -snes_ipsr_gondzio 4"));
  PetscCall(Run(CheckDescent, 0.5, WANG SUMS));
  PetscCall(Run(CheckDescent, 0.5, WANG SUMS CYCLIC " -snes_ipsr_sigma wang"));
  PetscCall(Run(CheckCorrector, 0.5, CURVED SUMS));
  PetscCall(Run(CheckCorrector, 0.5, CURVED SUMS CYCLIC));
  PetscCall(PetscFinalize());
  return 0;
}
