/* The products form: Wang's general H = [F; G], where some of the user's own rows are sums of products of the user's
   own unknowns. Each factor has a slack that is a scaled copy of it, so the rows of G are the user's up to scale. */
#include "products.h"

#define CLEAR_LEAD \
  (1e3 * PETSC_MACHINE_EPSILON) /* of one factor over the other: less is no reason to change the guess */

static PetscErrorCode Evaluate_Products(IPSRForm form, Vec x)
{
  IPSRUserProducts all = (IPSRUserProducts)form->data;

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
static PetscErrorCode Residual_Products(IPSRForm form, Vec unused, const IPSRScales *scales, PetscReal residual[])
{
  IPSRProblem        problem = form->problem;
  IPSRUserProducts   all     = (IPSRUserProducts)form->data;
  const PetscScalar *x, *size;

  PetscFunctionBegin;
  if (scales) PetscCall(IPSRGather(all->gather, scales->unknowns, all->gathered));
  else PetscCall(VecSet(all->gathered, 1));
  PetscCall(VecGetArrayRead(all->x, &x));
  PetscCall(VecGetArrayRead(all->gathered, &size));
  for (PetscInt begin = 0, end; begin < all->n; begin = end) {
    PetscReal *row = &residual[all->rows[begin] - problem->offset], sum = 0;

    end = IPSRUserRowEnd(all, begin);
    for (PetscInt k = 2 * begin; k < 2 * end; k += 2) sum += PetscMin(x[k] / size[k], x[k + 1] / size[k + 1]);
    if (scales || *row < sum) *row = sum;
  }
  PetscCall(VecRestoreArrayRead(all->gathered, &size));
  PetscCall(VecRestoreArrayRead(all->x, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A slack differs from its factor until the first full step, and where the box holds the factor back */
static PetscErrorCode Infeasibility_Products(IPSRForm form, const PetscReal w[], PetscReal rows[], PetscReal *rest)
{
  IPSRProblem        problem = form->problem;
  IPSRUserProducts   all     = (IPSRUserProducts)form->data;
  const PetscScalar *x;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < all->n; k++) rows[all->rows[k] - problem->offset] = 0;
  PetscCall(VecGetArrayRead(all->x, &x));
  for (PetscInt k = 0; k < 2 * all->n; k++) *rest += PetscSqr(x[k] / all->sizes[k] - w[all->slack + k]);
  PetscCall(VecRestoreArrayRead(all->x, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The derivatives follow from the declaration, which is checked against the user's function */
static PetscErrorCode Linearize_Products(IPSRForm form, const IPSRPoint *point)
{
  IPSRProblem        problem = form->problem;
  IPSRUserProducts   all     = (IPSRUserProducts)form->data;
  IPSRFault          fault   = {""};
  const PetscScalar *x, *f;
  char               name[IPSR_NAME_SIZE];

  PetscFunctionBegin;
  PetscCall(ScaleFactors(all, all->base));
  PetscCall(VecGetArrayRead(all->x, &x));
  PetscCall(VecGetArrayRead(point->f, &f));
  for (PetscInt begin = 0, end; begin < all->n && !fault.message[0]; begin = end) {
    const PetscReal row = f[all->rows[begin] - problem->offset];
    PetscReal       sum = 0;

    end = IPSRUserRowEnd(all, begin);
    for (PetscInt k = 2 * begin; k < 2 * end; k += 2) sum += x[k] * x[k + 1];
    if (PetscAbsReal(row - sum) <= PETSC_SQRT_MACHINE_EPSILON * sum + 1 / PETSC_MAX_REAL) continue;
    PetscCall(IPSRDescribe(problem, SNES_IPSR_ITEM_ROW, all->rows[begin], name));
    PetscCall(IPSRFaultSet(
        &fault, "Inconsistent declaration of products: %s of the function is %g where its products sum to %g", name,
        (double)row, (double)sum));
  }
  PetscCall(VecRestoreArrayRead(point->f, &f));
  PetscCall(VecRestoreArrayRead(all->x, &x));
  PetscCall(IPSRFaultRaise(problem->comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The products of a row share one scale */
static PetscErrorCode Rescale_Products(IPSRForm form)
{
  IPSRProblem        problem = form->problem;
  IPSRUserProducts   all     = (IPSRUserProducts)form->data;
  const PetscScalar *size;

  PetscFunctionBegin;
  PetscCall(IPSRGather(all->gather, problem->scales.unknowns, all->gathered));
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

static PetscErrorCode Follow_Products(IPSRForm form, IPSRPoint *point)
{
  IPSRUserProducts all = (IPSRUserProducts)form->data;
  PetscReal       *w   = point->w;

  PetscFunctionBegin;
  PetscCall(Evaluate_Products(form, point->x));
  if (all->n) PetscCall(ScaleFactors(all, w + all->slack));
  for (PetscInt k = all->slack; k < all->slack + 2 * all->n; k++) w[k] = PetscMax(w[k], PETSC_MACHINE_EPSILON);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The slacks of small factors start above them, or their products would block the first steps */
static PetscErrorCode Start_Products(IPSRForm form, PetscReal mu, IPSRPoint *point)
{
  IPSRUserProducts all = (IPSRUserProducts)form->data;
  PetscReal       *w   = point->w;

  PetscFunctionBegin;
  PetscCall(Follow_Products(form, point));
  for (PetscInt k = all->slack; k < all->slack + 2 * all->n; k++) w[k] = PetscMax(w[k], PetscSqrtReal(mu));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Guess_Products(IPSRForm form, const IPSREvidence *evidence, PetscInt *changes)
{
  IPSRUserProducts all = (IPSRUserProducts)form->data;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < all->n; k++) {
    const PetscInt  slack = all->slack + 2 * k;
    const PetscReal lead  = all->base[2 * k] - all->base[2 * k + 1];
    char            small = all->small[k];

    if (evidence->source == IPSR_GUESS_FROM_SLACKS)
      small = (char)IPSRShrinksFaster(evidence->point->w, evidence->previous, slack + 1, slack);
    else if (PetscAbsReal(lead) > CLEAR_LEAD) small = (char)(lead > 0);
    if (small != all->small[k]) ++*changes;
    all->small[k] = small;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The coefficient of a scaled factor in its row. An active-set step holds the larger factor still. */
static PetscReal Coefficient(IPSRForm form, const PetscReal w[], PetscInt factor)
{
  IPSRUserProducts all = (IPSRUserProducts)form->data;

  if (w) return w[all->slack + (factor ^ 1)];
  return factor % 2 == all->small[factor / 2] ? PetscMax(all->base[factor ^ 1], PETSC_SQRT_MACHINE_EPSILON) : 0;
}

static PetscReal SumCoefficients(IPSRForm form, const PetscReal w[], PetscInt begin, PetscInt end)
{
  PetscReal total = 0;

  for (PetscInt k = 2 * begin; k < 2 * end; k++) total += Coefficient(form, w, k);
  return total;
}

static PetscErrorCode Rows_Products(IPSRForm form, const PetscReal w[], PetscBool pattern_only, Mat matrix)
{
  IPSRUserProducts all = (IPSRUserProducts)form->data;

  PetscFunctionBegin;
  for (PetscInt begin = 0, end; begin < all->n; begin = end) {
    const PetscReal total = pattern_only ? 1 : SumCoefficients(form, w, begin, IPSRUserRowEnd(all, begin));

    end = IPSRUserRowEnd(all, begin);
    for (PetscInt k = 2 * begin; k < 2 * end; k++)
      PetscCall(MatSetValue(matrix, all->rows[begin], all->factors[k],
                            pattern_only ? 0 : Coefficient(form, w, k) / (total * all->sizes[k]), ADD_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reduce_Products(IPSRForm form, const PetscReal w[], const PetscReal target[], PetscReal rhs[])
{
  IPSRProblem      problem = form->problem;
  IPSRUserProducts all     = (IPSRUserProducts)form->data;

  PetscFunctionBegin;
  for (PetscInt begin = 0, end, row = all->G_row; begin < all->n; begin = end, row++) {
    PetscReal *entry = &rhs[all->rows[begin] - problem->offset], total;

    end = IPSRUserRowEnd(all, begin);
    if (w) *entry = IPSRRowReduced(&problem->G, row, w, target[row], all->slack, all->base, &total);
    else {
      total  = SumCoefficients(form, w, begin, end);
      *entry = 0;
      for (PetscInt k = 2 * begin; k < 2 * end; k++) *entry -= Coefficient(form, w, k) * all->base[k] / total;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Recover_Products(IPSRForm form, const PetscReal w[], const PetscReal target[], Vec dx,
                                       PetscReal dw[])
{
  IPSRUserProducts   all = (IPSRUserProducts)form->data;
  const PetscScalar *change;

  PetscFunctionBegin;
  PetscCall(IPSRGather(all->gather, dx, all->gathered));
  if (!w) PetscCall(ScaleFactors(all, all->base));
  PetscCall(VecGetArrayRead(all->gathered, &change));
  for (PetscInt k = 0; k < 2 * all->n; k++) {
    if (w) dw[all->slack + k] = (all->base[k] - w[all->slack + k]) + change[k] / all->sizes[k];
    else all->base[k] += change[k] / all->sizes[k];
  }
  PetscCall(VecRestoreArrayRead(all->gathered, &change));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The slacks follow their factors linearly */
static PetscErrorCode Defect_Products(IPSRForm form, const PetscReal w[], PetscReal length, Vec move,
                                      const IPSRPoint *trial, PetscReal rhs[])
{
  IPSRUserProducts all = (IPSRUserProducts)form->data;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < all->n; k++) rhs[all->rows[k] - form->problem->offset] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Degenerate_Products(IPSRForm form, PetscReal tolerance, PetscReal marks[])
{
  IPSRUserProducts all = (IPSRUserProducts)form->data;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < all->n; k++)
    if (PetscMax(all->base[2 * k], all->base[2 * k + 1]) <= tolerance) marks[all->rows[k] - form->problem->offset] = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Describe_Products(IPSRForm form, PetscInt slack, char text[])
{
  IPSRProblem      problem = form->problem;
  IPSRUserProducts all     = (IPSRUserProducts)form->data;

  PetscFunctionBegin;
  if (slack >= all->slack)
    PetscCall(IPSRDescribe(problem, SNES_IPSR_ITEM_ROW, all->rows[(slack - all->slack) / 2], text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const IPSRFormOps IPSRProductsOps = {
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
    .defect        = Defect_Products,
    .degenerate    = Degenerate_Products,
    .describe      = Describe_Products,
};
