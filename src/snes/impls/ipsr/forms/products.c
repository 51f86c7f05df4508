/* The products form: Wang's general H = [F; G], where some of the user's own rows are sums of products of the user's
   own unknowns. Each factor has a slack that is a scaled copy of it, so the rows of G are the user's up to scale. */
#include "products.h"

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

    end = IPSRUserRowEnd(all, begin);
    for (PetscInt k = 2 * begin; k < 2 * end; k += 2) sum += PetscMin(x[k] / size[k], x[k + 1] / size[k + 1]);
    if (scales || *row < sum) *row = sum;
  }
  PetscCall(VecRestoreArrayRead(all->gathered, &size));
  PetscCall(VecRestoreArrayRead(all->x, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A slack differs from its factor until the first full step, and where the box holds the factor back */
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

    end = IPSRUserRowEnd(all, begin);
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

    end = IPSRUserRowEnd(all, begin);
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

/* The slacks of small factors start above them, or their products would block the first steps */
static PetscErrorCode Start_Products(SNES snes, PetscReal mu, PetscReal w[])
{
  IPSRUserProducts all = ((SNES_IPSR *)snes->data)->products;

  PetscFunctionBegin;
  PetscCall(Follow_Products(snes, snes->vec_sol, w));
  for (PetscInt k = all->slack; k < all->slack + 2 * all->n; k++) w[k] = PetscMax(w[k], PetscSqrtReal(mu));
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
    const PetscReal total = pattern_only ? 1 : SumCoefficients(ipsr, begin, IPSRUserRowEnd(all, begin));

    end = IPSRUserRowEnd(all, begin);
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

    end = IPSRUserRowEnd(all, begin);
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
    .setup         = IPSRUserProductsSetUp,
    .reset         = IPSRUserProductsReset,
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
