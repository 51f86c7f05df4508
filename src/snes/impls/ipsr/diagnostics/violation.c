/* What the problem itself does around the point, as against its linearization: whether a sum of its rows is linear, and
   whether the violation has a local minimum. Both are judged by samples, and in doubt the answer is no. */
#include "diagnosis.h"

#define DIRECTIONS 3    /* that follow no pattern; one would do if no fault could cancel another */
#define LINEAR     1e-6 /* of a change: what a Jacobian by differences predicts it to */
#define TRIFLING   1e-3 /* of a conflict: an error that leaves it standing */
#define STATIONARY 1e-6 /* a gradient, beside the violation: rounding lets a minimization reach a hundredth of it */
#define FALLS      1e-9 /* relative changes of a sum that are more than rounding, */
#define RISES      1e-4 /* and more than a gradient that counts as stationary explains */
#define ITERATIONS 100  /* of the minimization, each with a Jacobian: about what the solve has cost */
#define UNDEFINED  1e30 /* the violation where F has no value, which turns a line search back */

/* A weighted sum of the rows, around a centre */
typedef struct {
  IPSRDiagnosis *d;
  Vec            centre, weights;
  Vec            x, f, direction; /* of the last sample */
} Sum;

/* Fills f at the x of the sum, and says whether it is defined */
static PetscErrorCode Evaluate(const Sum *sum, PetscBool *defined)
{
  const IPSRPoint point = {sum->x, sum->f, NULL};
  IPSRNorms       norms;

  PetscFunctionBegin;
  PetscCall(IPSRBoxProject(&sum->d->problem->box, sum->x));
  PetscCall(IPSREvaluate(sum->d->problem, &point));
  PetscCall(IPSRResidualNorms(sum->d->problem, &point, &norms));
  *defined = IPSRIsFinite(norms.plain);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Given the weights and F, which may be anything where it has no weight */
static PetscReal Term(const IPSRDiagnosis *d, PetscInt i)
{
  return d->extra[0][i] != 0 ? d->extra[0][i] * d->extra[1][i] : 0;
}

/* The sum at a multiple of the direction, within the box; not finite where its rows are not */
static PetscErrorCode Sample(const Sum *sum, PetscReal length, PetscReal *value)
{
  PetscBool defined;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(sum->x, length, sum->direction, sum->centre));
  PetscCall(Evaluate(sum, &defined));
  PetscCall(IPSRFill(sum->d, Term, (Vec[]){sum->weights, sum->f, NULL}, sum->d->work));
  PetscCall(VecSum(sum->d->work, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Direction k, of about the sizes of the unknowns: first those with no pattern, and then the null vectors, along which
   nothing is known to first order */
static PetscErrorCode ChooseDirection(const Sum *sum, PetscInt k)
{
  const IPSRDiagnosis *d = sum->d;
  PetscScalar         *a;
  PetscReal            largest;

  PetscFunctionBegin;
  if (k >= DIRECTIONS) {
    PetscCall(VecPointwiseMult(sum->direction, d->spectrum.right[k - DIRECTIONS], d->newton.columns));
    PetscCall(VecPointwiseDivide(sum->x, sum->direction, d->field[IPSR_SIZE]));
    PetscCall(VecNorm(sum->x, NORM_INFINITY, &largest));
    if (largest > 0) PetscCall(VecScale(sum->direction, 1 / largest));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetArrayWrite(sum->direction, &a));
  for (PetscInt i = 0; i < d->problem->n; i++) {
    const PetscReal place = (PetscReal)(d->problem->offset + i + 1) * (PetscReal)(k + 1) * IPSR_GOLDEN;

    a[i] = (2 * PetscFmodReal(place, 1) - 1) * d->at[IPSR_SIZE][i];
  }
  PetscCall(VecRestoreArrayWrite(sum->direction, &a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SumCreate(IPSRDiagnosis *d, Sum *sum)
{
  Vec *const vectors[] = {&sum->centre, &sum->weights, &sum->x, &sum->f, &sum->direction};

  PetscFunctionBegin;
  sum->d = d;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vectors); k++) PetscCall(VecDuplicate(d->work, vectors[k]));
  PetscCall(VecCopy(d->field[IPSR_X], sum->centre));
  PetscCall(VecZeroEntries(sum->direction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SumDestroy(Sum *sum)
{
  Vec *const vectors[] = {&sum->centre, &sum->weights, &sum->x, &sum->f, &sum->direction};

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vectors); k++) PetscCall(VecDestroy(vectors[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the sum follows its linearization, near the point and far from it */
PetscErrorCode IPSRIsLinearSum(IPSRDiagnosis *d, Vec weights, PetscBool *linear)
{
  static const PetscReal lengths[] = {1, -1, 10, -10, 1000, -1000};
  Sum                    sum;
  Vec                    slope;
  PetscReal              base, terms, value, change;

  PetscFunctionBegin;
  PetscCall(SumCreate(d, &sum));
  PetscCall(VecCopy(weights, sum.weights));
  PetscCall(VecDuplicate(weights, &slope));
  PetscCall(MatMultTranspose(d->J, weights, slope));
  PetscCall(Sample(&sum, 0, &base));
  PetscCall(VecPointwiseMult(sum.x, weights, d->field[IPSR_ROW_SIZE]));
  PetscCall(VecNorm(sum.x, NORM_1, &terms));
  *linear = PETSC_TRUE;
  for (PetscInt k = 0; k < DIRECTIONS && *linear; k++) {
    PetscCall(ChooseDirection(&sum, k));
    for (size_t l = 0; l < PETSC_STATIC_ARRAY_LENGTH(lengths) && *linear; l++) {
      PetscCall(Sample(&sum, lengths[l], &value));
      PetscCall(VecAXPY(sum.x, -1, sum.centre));
      PetscCall(VecDot(sum.x, slope, &change));
      *linear = (PetscBool)(PetscAbsReal(value - base - change) <=
                            TRIFLING * base + IPSR_ROUNDING * terms * PetscAbsReal(lengths[l]) +
                                LINEAR * PetscAbsReal(change));
    }
  }
  PetscCall(VecDestroy(&slope));
  PetscCall(SumDestroy(&sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The size of a row must not vanish with its derivatives, as those do at a minimum */
static PetscReal Unit(const IPSRDiagnosis *d, PetscInt i)
{
  return PetscMax(d->at[IPSR_ROW_SIZE][i], PetscAbsReal(d->at[IPSR_F][i]));
}

/* Given F: the weight that makes the sum the squared violation */
static PetscReal ViolationWeight(const IPSRDiagnosis *d, PetscInt i)
{
  return IPSRForbidden(d, i, d->extra[0][i]) / PetscSqr(Unit(d, i));
}

/* Half the squared violation after a step. The point is left in the sum's x, and the weights are those there. */
static PetscErrorCode FormViolation(Tao tao, Vec step, PetscReal *objective, Vec gradient, void *ctx)
{
  const Sum     *sum = (Sum *)ctx;
  IPSRDiagnosis *d   = sum->d;
  PetscBool      defined;
  PetscReal      slope, squares;
  Mat            J;

  PetscFunctionBegin;
  *objective = UNDEFINED;
  PetscCall(VecZeroEntries(gradient));
  PetscCall(VecPointwiseMult(sum->x, step, d->field[IPSR_SIZE]));
  PetscCall(VecAXPY(sum->x, 1, d->field[IPSR_X]));
  PetscCall(Evaluate(sum, &defined));
  if (defined) PetscCall(IPSRDifferentiate(d->problem, &(IPSRPoint){sum->x, sum->f, NULL}, &defined));
  if (!defined) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSRFill(d, ViolationWeight, (Vec[]){sum->f, NULL}, sum->weights));
  PetscCall(IPSRNewtonCopyJacobian(d->outcome->newton, PETSC_FALSE, &J, NULL));
  PetscCall(MatMultTranspose(J, sum->weights, gradient));
  PetscCall(MatDestroy(&J));
  PetscCall(VecPointwiseMult(gradient, gradient, d->field[IPSR_SIZE]));
  PetscCall(VecNorm(gradient, NORM_2, &slope));
  PetscCall(VecDot(sum->weights, sum->f, &squares));
  if (IPSRIsFinite(slope) && squares < UNDEFINED) *objective = squares / 2;
  else PetscCall(VecZeroEntries(gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Given the step and the gradient: the part of that which a face of the box does not hold */
static PetscReal FreeGradient(const IPSRDiagnosis *d, PetscInt i)
{
  const PetscReal step = d->extra[0][i], gradient = d->extra[1][i];

  return (gradient > 0 ? step <= IPSRRoomBelow(d, i) : step >= IPSRRoomAbove(d, i)) ? 0 : gradient;
}

/* Descends from the point. If that ends where rows are violated and no slope is left, the sum is centred there. */
static PetscErrorCode FindStationaryPoint(Sum *sum, PetscBool *found)
{
  IPSRDiagnosis *d = sum->d;
  Vec            step, gradient;
  PetscReal      objective, slope;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(d->work, &step));
  PetscCall(VecDuplicate(d->work, &gradient));
  PetscCall(IPSRMinimize(d, FormViolation, sum, ITERATIONS, step));
  PetscCall(FormViolation(NULL, step, &objective, gradient, sum));
  PetscCall(VecCopy(sum->x, sum->centre));
  PetscCall(IPSRFill(d, FreeGradient, (Vec[]){step, gradient, NULL}, d->work));
  PetscCall(VecNorm(d->work, NORM_2, &slope));
  *found = (PetscBool)(objective < UNDEFINED && PetscSqrtReal(objective) > STATIONARY &&
                       slope <= STATIONARY * PetscSqrtReal(objective));
  PetscCall(VecDestroy(&step));
  PetscCall(VecDestroy(&gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With the weights of a stationary point, the violation rises at least as the sum does. So that point is a minimum if
   the sum never falls; and no plateau, if it rises. */
PetscErrorCode IPSRIsLocalMinimum(IPSRDiagnosis *d, PetscBool *minimum)
{
  static const PetscReal lengths[] = {1e-2, -1e-2, 0.1, -0.1, 1, -1};
  Sum                    sum;
  PetscReal              base  = 0, value;
  PetscBool              rises = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(SumCreate(d, &sum));
  PetscCall(FindStationaryPoint(&sum, minimum));
  if (*minimum) PetscCall(Sample(&sum, 0, &base));
  for (PetscInt k = 0; k < DIRECTIONS + d->spectrum.nullity && *minimum; k++) {
    PetscCall(ChooseDirection(&sum, k));
    for (size_t l = 0; l < PETSC_STATIC_ARRAY_LENGTH(lengths) && *minimum; l++) {
      PetscCall(Sample(&sum, lengths[l], &value));
      if (value < (1 - FALLS) * base) *minimum = PETSC_FALSE;
      if (value > (1 + RISES) * base && IPSRIsFinite(value)) rises = PETSC_TRUE;
    }
  }
  if (!rises) *minimum = PETSC_FALSE;
  PetscCall(SumDestroy(&sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}
