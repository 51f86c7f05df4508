/* The products form: Wang's general H = [F; G], where some of the user's own rows are sums of products of the user's
   own unknowns. Each factor has a slack that is a scaled copy of it, so the rows of G are the user's up to scale. */
#include "ipsrimpl.h"

struct _n_IPSRUserProducts {
  PetscInt   n;            /* products on this rank, sorted by row */
  PetscInt  *rows;         /* of each product */
  PetscInt  *factors;      /* its two unknowns */
  char      *small;        /* which of the two is guessed to vanish */
  PetscInt   slack, G_row; /* the first of each */
  VecScatter gather;
  Vec        x, gathered; /* the factors at the point last evaluated, and those of anything else */
  PetscReal *sizes;       /* that scale the factors */
  PetscReal *base;        /* scaled factors at the point of the derivatives, or as an active-set step predicts them */
};

static PetscErrorCode Reset_Products(SNES snes)
{
  SNES_IPSR       *ipsr = (SNES_IPSR *)snes->data;
  IPSRUserProducts all  = ipsr->products;

  PetscFunctionBegin;
  if (!all) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree5(all->rows, all->factors, all->small, all->sizes, all->base));
  PetscCall(VecScatterDestroy(&all->gather));
  PetscCall(VecDestroy(&all->x));
  PetscCall(VecDestroy(&all->gathered));
  PetscCall(VecDestroy(&ipsr->factor_limits));
  PetscCall(PetscFree(ipsr->products));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  SNESIPSRSetProducts - Declares the rows that are sums of products of nonnegative unknowns

  Collective

  Input Parameters:
+ snes   - the `SNES`, of type `SNESIPSR`
. n      - the number of products in this rank's rows
. rows   - the row that each product is summed into, by global index; this rank must own it
. first  - its first factor, by global index; any rank may own it
- second - its second factor

  Level: intermediate

  Notes:
  The factors are thereby nonnegative. The function of the `SNES` computes these rows like any other, and the solver
  raises an error if they are not the declared sums. The unknowns with the indices of these rows cannot have bounds.

  A call replaces the one before. The declaration lasts until `SNESReset()`.

.seealso: `SNESIPSR`, `SNESIPSRAddDisjunction()`
@*/
PetscErrorCode SNESIPSRSetProducts(SNES snes, PetscInt n, const PetscInt rows[], const PetscInt first[],
                                   const PetscInt second[])
{
  SNES_IPSR       *ipsr;
  IPSRUserProducts all;
  IPSRFault        fault = {""};
  PetscInt        *order;

  PetscFunctionBegin;
  PetscCall(IPSRUseContext(snes, &ipsr));
  if (n < 0 || (n > 0 && !(rows && first && second)))
    PetscCall(IPSRFaultSet(&fault, "Inconsistent declaration of products: the count is negative, or a list is NULL"));
  PetscCall(IPSRFaultRaise(snes, &fault));
  PetscCall(Reset_Products(snes));
  PetscCall(PetscNew(&all));
  PetscCall(PetscCalloc5(n, &all->rows, 2 * n, &all->factors, n, &all->small, 2 * n, &all->sizes, 2 * n, &all->base));
  PetscCall(PetscMalloc1(n, &order));
  for (PetscInt k = 0; k < n; k++) order[k] = k;
  PetscCall(PetscArraycpy(all->rows, rows, n));
  if (n) PetscCall(PetscIntSortSemiOrderedWithArray(n, all->rows, order));
  for (PetscInt k = 0; k < n; k++) {
    all->factors[2 * k]     = first[order[k]];
    all->factors[2 * k + 1] = second[order[k]];
  }
  PetscCall(PetscFree(order));
  all->n         = n;
  ipsr->products = all;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One past the last product in the row of product k */
static PetscInt RowEnd(IPSRUserProducts all, PetscInt k)
{
  const PetscInt row = all->rows[k];

  while (k < all->n && all->rows[k] == row) k++;
  return k;
}

static PetscErrorCode CheckDeclaration(SNES snes)
{
  IPSRUserProducts all   = ((SNES_IPSR *)snes->data)->products;
  IPSRFault        fault = {""}, own = {""};
  PetscInt         N;

  PetscFunctionBegin;
  PetscCall(VecGetSize(snes->vec_sol, &N));
  for (PetscInt k = 0; k < 2 * all->n; k++)
    if (all->factors[k] < 0 || all->factors[k] >= N)
      PetscCall(IPSRFaultSet(&own, "unknown %" PetscInt_FMT " is out of the range [0, %" PetscInt_FMT ")",
                             all->factors[k], N));
  for (PetscInt k = 0; k < all->n; k = RowEnd(all, k)) PetscCall(IPSRClaimRow(snes, all->rows[k], &own));
  if (own.message[0]) PetscCall(IPSRFaultSet(&fault, "Inconsistent declaration of products: %s", own.message));
  PetscCall(IPSRFaultRaise(snes, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateStorage(SNES snes)
{
  SNES_IPSR       *ipsr = (SNES_IPSR *)snes->data;
  IPSRUserProducts all  = ipsr->products;

  PetscFunctionBegin;
  PetscCall(IPSRCreateGather(snes, 2 * all->n, all->factors, &all->gather, &all->x));
  PetscCall(VecDuplicate(all->x, &all->gathered));
  PetscCall(VecDuplicate(snes->vec_sol, &ipsr->factor_limits));
  PetscCall(VecSet(ipsr->factor_limits, PETSC_NINFINITY));
  PetscCall(VecZeroEntries(all->x));
  PetscCall(VecScatterBegin(all->gather, all->x, ipsr->factor_limits, INSERT_VALUES, SCATTER_REVERSE));
  PetscCall(VecScatterEnd(all->gather, all->x, ipsr->factor_limits, INSERT_VALUES, SCATTER_REVERSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp_Products(SNES snes, PetscBool *present)
{
  SNES_IPSR       *ipsr = (SNES_IPSR *)snes->data;
  IPSRUserProducts all  = ipsr->products;

  PetscFunctionBegin;
  *present = (PetscBool)(all != NULL);
  if (!all) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CheckDeclaration(snes));
  if (!all->gather) PetscCall(CreateStorage(snes));
  PetscCall(IPSRNarrowBox(snes, ipsr->factor_limits, NULL));
  all->slack = ipsr->G.nslacks;
  all->G_row = ipsr->G.nrows;
  for (PetscInt k = 0; k < all->n; k++) {
    all->sizes[2 * k] = all->sizes[2 * k + 1] = 1;
    PetscCall(IPSRProductsAdd(&ipsr->G, all->slack + 2 * k, all->slack + 2 * k + 1));
    if (k + 1 == all->n || all->rows[k + 1] != all->rows[k]) IPSRProductsEndRow(&ipsr->G);
  }
  ipsr->G.nslacks += 2 * all->n;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Evaluate_Products(SNES snes, Vec x)
{
  IPSRUserProducts all = ((SNES_IPSR *)snes->data)->products;

  PetscFunctionBegin;
  PetscCall(IPSRGather(all->gather, x, all->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills scaled with the factors last evaluated, over their sizes */
static PetscErrorCode ScaleFactors(IPSRUserProducts all, PetscReal scaled[])
{
  const PetscScalar *x;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(all->x, &x));
  for (PetscInt k = 0; k < 2 * all->n; k++) scaled[k] = x[k] / all->sizes[k];
  PetscCall(VecRestoreArrayRead(all->x, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sum of the smaller factors, which falls with the distance to a solution even where both factors vanish. In the
   user's units the row itself counts if it is larger. */
static PetscErrorCode Residual_Products(SNES snes, Vec unused, const IPSRScales *scales, PetscReal residual[])
{
  SNES_IPSR         *ipsr = (SNES_IPSR *)snes->data;
  IPSRUserProducts   all  = ipsr->products;
  const PetscScalar *x, *size;

  PetscFunctionBegin;
  if (scales) PetscCall(IPSRGather(all->gather, scales->unknowns, all->gathered));
  else PetscCall(VecSet(all->gathered, 1));
  PetscCall(VecGetArrayRead(all->x, &x));
  PetscCall(VecGetArrayRead(all->gathered, &size));
  for (PetscInt begin = 0, end; begin < all->n; begin = end) {
    PetscReal *row = &residual[all->rows[begin] - ipsr->offset], sum = 0;

    end = RowEnd(all, begin);
    for (PetscInt k = 2 * begin; k < 2 * end; k += 2) sum += PetscMin(x[k] / size[k], x[k + 1] / size[k + 1]);
    if (scales || *row < sum) *row = sum;
  }
  PetscCall(VecRestoreArrayRead(all->gathered, &size));
  PetscCall(VecRestoreArrayRead(all->x, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A slack parts from its factor only if a domain limit holds the factor back */
static PetscErrorCode Infeasibility_Products(SNES snes, const PetscReal w[], PetscReal rows[], PetscReal *rest)
{
  SNES_IPSR         *ipsr = (SNES_IPSR *)snes->data;
  IPSRUserProducts   all  = ipsr->products;
  const PetscScalar *x;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < all->n; k++) rows[all->rows[k] - ipsr->offset] = 0;
  PetscCall(VecGetArrayRead(all->x, &x));
  for (PetscInt k = 0; k < 2 * all->n; k++) *rest += PetscSqr(x[k] / all->sizes[k] - w[all->slack + k]);
  PetscCall(VecRestoreArrayRead(all->x, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The derivatives follow from the declaration, which is checked against the user's function */
static PetscErrorCode Linearize_Products(SNES snes)
{
  SNES_IPSR         *ipsr  = (SNES_IPSR *)snes->data;
  IPSRUserProducts   all   = ipsr->products;
  IPSRFault          fault = {""};
  const PetscScalar *x, *f;
  char               name[IPSR_NAME_SIZE];

  PetscFunctionBegin;
  PetscCall(ScaleFactors(all, all->base));
  PetscCall(VecGetArrayRead(all->x, &x));
  PetscCall(VecGetArrayRead(snes->vec_func, &f));
  for (PetscInt begin = 0, end; begin < all->n && !fault.message[0]; begin = end) {
    const PetscReal row = f[all->rows[begin] - ipsr->offset];
    PetscReal       sum = 0;

    end = RowEnd(all, begin);
    for (PetscInt k = 2 * begin; k < 2 * end; k += 2) sum += x[k] * x[k + 1];
    if (PetscAbsReal(row - sum) <= PETSC_SQRT_MACHINE_EPSILON * sum + 1 / PETSC_MAX_REAL) continue;
    PetscCall(IPSRDescribe(snes, SNES_IPSR_ITEM_ROW, all->rows[begin], name));
    PetscCall(IPSRFaultSet(
        &fault, "Inconsistent declaration of products: %s of the function is %g where its products sum to %g", name,
        (double)row, (double)sum));
  }
  PetscCall(VecRestoreArrayRead(snes->vec_func, &f));
  PetscCall(VecRestoreArrayRead(all->x, &x));
  PetscCall(IPSRFaultRaise(snes, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The products of a row share one scale */
static PetscErrorCode Rescale_Products(SNES snes)
{
  SNES_IPSR         *ipsr = (SNES_IPSR *)snes->data;
  IPSRUserProducts   all  = ipsr->products;
  const PetscScalar *size;

  PetscFunctionBegin;
  PetscCall(IPSRGather(all->gather, ipsr->scales.unknowns, all->gathered));
  PetscCall(VecGetArrayRead(all->gathered, &size));
  for (PetscInt begin = 0, end; begin < all->n; begin = end) {
    PetscReal largest = 0;

    end = RowEnd(all, begin);
    for (PetscInt k = 2 * begin; k < 2 * end; k += 2) largest = PetscMax(largest, size[k] * size[k + 1]);
    for (PetscInt k = 2 * begin; k < 2 * end; k++) all->sizes[k] = PetscSqrtReal(largest * size[k] / size[k ^ 1]);
  }
  PetscCall(VecRestoreArrayRead(all->gathered, &size));
  PetscCall(ScaleFactors(all, all->base));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Follow_Products(SNES snes, Vec x, PetscReal w[])
{
  IPSRUserProducts all = ((SNES_IPSR *)snes->data)->products;

  PetscFunctionBegin;
  PetscCall(Evaluate_Products(snes, x));
  if (all->n) PetscCall(ScaleFactors(all, w + all->slack));
  for (PetscInt k = all->slack; k < all->slack + 2 * all->n; k++) w[k] = PetscMax(w[k], PETSC_MACHINE_EPSILON);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Start_Products(SNES snes, PetscReal mu, PetscReal w[])
{
  PetscFunctionBegin;
  PetscCall(Follow_Products(snes, snes->vec_sol, w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Guess_Products(SNES snes, IPSRGuessSource source, PetscInt *changes)
{
  SNES_IPSR       *ipsr = (SNES_IPSR *)snes->data;
  IPSRUserProducts all  = ipsr->products;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < all->n; k++) {
    const PetscInt  slack = all->slack + 2 * k;
    const PetscReal lead  = all->base[2 * k] - all->base[2 * k + 1];
    char            small = all->small[k];

    if (source == IPSR_GUESS_FROM_SLACKS) small = (char)IPSRShrinksFaster(ipsr->w, ipsr->w_other, slack + 1, slack);
    else if (PetscAbsReal(lead) > 1e3 * PETSC_MACHINE_EPSILON) small = (char)(lead > 0);
    if (small != all->small[k]) ++*changes;
    all->small[k] = small;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The coefficient of a scaled factor in its row. An active-set step holds the larger factor still. */
static PetscReal Coefficient(const SNES_IPSR *ipsr, PetscInt factor)
{
  IPSRUserProducts all = ipsr->products;

  if (IPSRIsInterior(ipsr)) return ipsr->w[all->slack + (factor ^ 1)];
  return factor % 2 == all->small[factor / 2] ? PetscMax(all->base[factor ^ 1], PETSC_SQRT_MACHINE_EPSILON) : 0;
}

static PetscReal SumCoefficients(const SNES_IPSR *ipsr, PetscInt begin, PetscInt end)
{
  PetscReal total = 0;

  for (PetscInt k = 2 * begin; k < 2 * end; k++) total += Coefficient(ipsr, k);
  return total;
}

static PetscErrorCode Rows_Products(SNES snes, PetscBool pattern_only, Mat matrix)
{
  SNES_IPSR       *ipsr = (SNES_IPSR *)snes->data;
  IPSRUserProducts all  = ipsr->products;

  PetscFunctionBegin;
  for (PetscInt begin = 0, end; begin < all->n; begin = end) {
    const PetscReal total = pattern_only ? 1 : SumCoefficients(ipsr, begin, RowEnd(all, begin));

    end = RowEnd(all, begin);
    for (PetscInt k = 2 * begin; k < 2 * end; k++)
      PetscCall(MatSetValue(matrix, all->rows[begin], all->factors[k],
                            pattern_only ? 0 : Coefficient(ipsr, k) / (total * all->sizes[k]), ADD_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reduce_Products(SNES snes, const PetscReal target[], PetscReal rhs[])
{
  SNES_IPSR       *ipsr = (SNES_IPSR *)snes->data;
  IPSRUserProducts all  = ipsr->products;

  PetscFunctionBegin;
  for (PetscInt begin = 0, end, row = all->G_row; begin < all->n; begin = end, row++) {
    PetscReal *entry = &rhs[all->rows[begin] - ipsr->offset], total;

    end = RowEnd(all, begin);
    if (IPSRIsInterior(ipsr))
      *entry = IPSRRowReduced(&ipsr->G, row, ipsr->w, target[row], all->slack, all->base, &total);
    else {
      total  = SumCoefficients(ipsr, begin, end);
      *entry = 0;
      for (PetscInt k = 2 * begin; k < 2 * end; k++) *entry -= Coefficient(ipsr, k) * all->base[k] / total;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Recover_Products(SNES snes, const PetscReal target[], Vec dx, PetscReal dw[])
{
  SNES_IPSR         *ipsr = (SNES_IPSR *)snes->data;
  IPSRUserProducts   all  = ipsr->products;
  const PetscScalar *change;

  PetscFunctionBegin;
  PetscCall(IPSRGather(all->gather, dx, all->gathered));
  if (!IPSRIsInterior(ipsr)) PetscCall(ScaleFactors(all, all->base));
  PetscCall(VecGetArrayRead(all->gathered, &change));
  for (PetscInt k = 0; k < 2 * all->n; k++) {
    if (IPSRIsInterior(ipsr)) dw[all->slack + k] = (all->base[k] - ipsr->w[all->slack + k]) + change[k] / all->sizes[k];
    else all->base[k] += change[k] / all->sizes[k];
  }
  PetscCall(VecRestoreArrayRead(all->gathered, &change));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Describe_Products(SNES snes, PetscInt slack, char text[])
{
  IPSRUserProducts all = ((SNES_IPSR *)snes->data)->products;

  PetscFunctionBegin;
  if (slack >= all->slack) PetscCall(IPSRDescribe(snes, SNES_IPSR_ITEM_ROW, all->rows[(slack - all->slack) / 2], text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const IPSRForm IPSRFormProducts = {
    .setup         = SetUp_Products,
    .reset         = Reset_Products,
    .evaluate      = Evaluate_Products,
    .residual      = Residual_Products,
    .infeasibility = Infeasibility_Products,
    .linearize     = Linearize_Products,
    .rescale       = Rescale_Products,
    .start         = Start_Products,
    .follow        = Follow_Products,
    .guess         = Guess_Products,
    .rows          = Rows_Products,
    .reduce        = Reduce_Products,
    .recover       = Recover_Products,
    .describe      = Describe_Products,
};
