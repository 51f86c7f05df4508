/* Tells an obstacle from a stall. The violation is the weighted sum of squares of what each constraint is off by. It is
   minimised within the limits by Levenberg and Marquardt's method, and the end counts as a local minimum only if it is
   stationary and no start around it leads lower. If only linear rows are then violated, their residuals are the
   weights of a proof (Farkas). In any doubt the answer is that nothing is known. */
#include "driver.h"

#define MAX_ENTRIES     1000000 /* in the Jacobian; on one rank, a larger model would take longer than its solve */
#define MAX_STEPS       200
#define LEAST_DAMPING   1e-12 /* in scaled terms, like the next three; its root is a pivot */
#define MOST_DAMPING    1e8
#define PROGRESS        1e-14 /* a smaller share of the violation is rounding */
#define VIOLATED        1e-7  /* a row that is off by less may be satisfied but for the minimiser's error */
#define NEARBY          1e-2  /* times an unknown's size */
#define CANCELLED       1e-4  /* a slope below this share of its possible terms counts as zero */
#define CANCELLED_FULLY 1e-7  /* the same for a proof */

typedef struct {
  const Model *model;
  int          m, n;
  double      *lower, *upper, *size; /* of each variable */
  double      *weight, *residual;    /* of each row */
  bool        *by_gap;               /* whether the residual of a condition is its partner's distance from the bound */
  double      *jacobian;             /* scaled, beside model->column */
  double      *slope, *terms;        /* of the violation along each variable; the magnitudes that add up to that */
  double      *trial;
  Mat          A; /* the least-squares step in augmented form, which a dense row does not fill */
  Vec          rhs, step;
  KSP          ksp;
  int         *steps; /* so far */
} Descent;

static double Violate(const Descent *descent, const double x[])
{
  const Model *model = descent->model;
  double       sum   = 0;

  ModelSetPoint(model, x);
  for (int i = 0; i < descent->m; i++) {
    const int    j    = model->partner[i];
    const double body = ModelGetBody(model, i), off = body - Clip(body, model->row_lower[i], model->row_upper[i]);
    const bool   needs_bound = j >= 0 && off == 0 && body != 0;
    const double gap = needs_bound ? (x[j] - (body > 0 ? model->lower[j] : model->upper[j])) / descent->size[j] : 0;

    descent->residual[i] = descent->weight[i] * (needs_bound ? body : off);
    descent->by_gap[i]   = needs_bound && fabs(gap) < fabs(descent->residual[i]);
    if (descent->by_gap[i]) descent->residual[i] = gap;
    sum += descent->residual[i] * descent->residual[i];
  }
  return sum;
}

static void AddUpSlopes(const Descent *descent)
{
  const Model *model = descent->model;

  for (int j = 0; j < descent->n; j++) descent->slope[j] = descent->terms[j] = 0;
  for (int i = 0; i < descent->m; i++) {
    if (descent->by_gap[i]) descent->slope[model->partner[i]] += descent->residual[i];
    for (int k = model->first[i]; k < model->first[i + 1]; k++) {
      descent->slope[model->column[k]] += descent->residual[i] * descent->jacobian[k];
      descent->terms[model->column[k]] += fabs(descent->residual[i] * descent->jacobian[k]);
    }
  }
}

/* Returns the violation, or NaN if it has no derivative */
static double Linearize(const Descent *descent, const double x[])
{
  const Model *model     = descent->model;
  double       violation = Violate(descent, x);

  for (int i = 0; i < descent->m; i++) {
    const bool idle = descent->by_gap[i] || (descent->residual[i] == 0 && model->row_lower[i] < model->row_upper[i]);

    if (!idle && !ModelGetGradient(model, i, &descent->jacobian[model->first[i]])) violation = NAN;
    for (int k = model->first[i]; k < model->first[i + 1]; k++)
      descent->jacobian[k] = idle ? 0 : descent->weight[i] * descent->jacobian[k] * descent->size[model->column[k]];
  }
  AddUpSlopes(descent);
  return violation;
}

static bool IsBlocked(const Descent *descent, const double x[], int j)
{
  return descent->lower[j] == descent->upper[j] || (descent->slope[j] > 0 && x[j] <= descent->lower[j]) ||
         (descent->slope[j] < 0 && x[j] >= descent->upper[j]);
}

static PetscErrorCode AddPair(const Descent *descent, const double x[], int i, int j, double entry)
{
  PetscFunctionBeginUser;
  if (IsBlocked(descent, x, j)) entry = 0;
  PetscCall(MatSetValue(descent->A, i, descent->m + j, entry, ADD_VALUES));
  PetscCall(MatSetValue(descent->A, descent->m + j, i, entry, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The trial is x plus the damped step, within the limits. With either sign on its diagonal, A needs no pivoting. */
static PetscErrorCode Propose(const Descent *descent, const double x[], double damping)
{
  const Model       *model = descent->model;
  const PetscScalar *step;
  PetscScalar       *rhs;

  PetscFunctionBeginUser;
  PetscCall(MatZeroEntries(descent->A));
  PetscCall(VecGetArrayWrite(descent->rhs, &rhs));
  for (int i = 0; i < descent->m + descent->n; i++) {
    PetscCall(MatSetValue(descent->A, i, i, i < descent->m ? sqrt(damping) : -sqrt(damping), ADD_VALUES));
    rhs[i] = i < descent->m ? -descent->residual[i] : 0;
  }
  PetscCall(VecRestoreArrayWrite(descent->rhs, &rhs));
  for (int i = 0; i < descent->m; i++) {
    for (int k = model->first[i]; k < model->first[i + 1]; k++)
      PetscCall(AddPair(descent, x, i, model->column[k], descent->jacobian[k]));
    if (model->partner[i] >= 0) PetscCall(AddPair(descent, x, i, model->partner[i], descent->by_gap[i]));
  }
  PetscCall(MatAssemblyBegin(descent->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(descent->A, MAT_FINAL_ASSEMBLY));
  PetscCall(KSPSolve(descent->ksp, descent->rhs, descent->step));
  PetscCall(VecGetArrayRead(descent->step, &step));
  for (int j = 0; j < descent->n; j++)
    descent->trial[j] =
        Clip(x[j] + descent->size[j] * PetscRealPart(step[descent->m + j]), descent->lower[j], descent->upper[j]);
  PetscCall(VecRestoreArrayRead(descent->step, &step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Goes down until no step helps, however little or much it is damped; `ended` says whether it came to that */
static PetscErrorCode Minimize(const Descent *descent, double x[], double *violation, bool *ended)
{
  double damping = LEAST_DAMPING;
  bool   swept   = true; /* the refused steps from this point began at the least damping */

  PetscFunctionBeginUser;
  *ended = false;
  for (int steps = 0; steps < MAX_STEPS && !*ended; steps++) {
    *violation = Linearize(descent, x);
    if (!(*violation > VIOLATED * VIOLATED)) break;
    PetscCall(Propose(descent, x, damping));
    ++*descent->steps;
    if (Violate(descent, descent->trial) < (1 - PROGRESS) * *violation) {
      PetscCall(PetscArraycpy(x, descent->trial, descent->n));
      damping = PetscMax(damping / 10, LEAST_DAMPING);
      swept   = damping == LEAST_DAMPING;
    } else if ((damping *= 30) > MOST_DAMPING) {
      *ended  = swept;
      swept   = true;
      damping = LEAST_DAMPING;
    }
  }
  *violation = Violate(descent, x);
  PetscCall(PetscInfo(NULL, "The violation %s at %.12g\n", *ended ? "rests" : "was left", *violation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Kick(const Descent *descent, const double x[], double length, double kicked[])
{
  for (int j = 0; j < descent->n; j++)
    kicked[j] = Clip(x[j] + length * Uneven(j) * descent->size[j], descent->lower[j], descent->upper[j]);
}

/* A slope vanishes if the rows' shares in it cancel, or if they are far larger nearby, as for x^2 + 1. That it is
   small, as on a plateau, does not count. */
static bool IsStationary(const Descent *descent, const double x[], double steepest[])
{
  const Model *model = descent->model;
  double       violation;

  for (int j = 0; j < descent->n; j++) steepest[j] = 0;
  for (int side = -1; side <= 1; side += 2) {
    Kick(descent, x, side * NEARBY, descent->trial);
    (void)Linearize(descent, descent->trial);
    for (int k = 0; k < model->first[descent->m]; k++)
      steepest[model->column[k]] = fmax(steepest[model->column[k]], fabs(descent->jacobian[k]));
  }
  violation = Linearize(descent, x);
  for (int j = 0; j < descent->n; j++)
    if (!IsBlocked(descent, x, j) && !(fabs(descent->slope[j]) <= CANCELLED * steepest[j] * sqrt(violation)))
      return false;
  return true;
}

/* Whether the violated rows, weighted by their residuals, add up to one that no point within the limits satisfies */
static bool IsProof(const Descent *descent, const double x[])
{
  const Model *model = descent->model;
  const double norm  = sqrt(Linearize(descent, x));

  for (int i = 0; i < descent->m; i++) {
    const double body = ModelGetBody(model, i);

    if (fabs(descent->residual[i]) <= CANCELLED_FULLY * norm) descent->residual[i] = 0;
    else if (!model->is_linear[i] || body == Clip(body, model->row_lower[i], model->row_upper[i])) return false;
  }
  AddUpSlopes(descent);
  for (int j = 0; j < descent->n; j++)
    if (!IsBlocked(descent, x, j) && fabs(descent->slope[j]) > CANCELLED_FULLY * descent->terms[j]) return false;
  return true;
}

/* The row, if any, that a tiny step downhill changes by far more than its slope allows */
static PetscErrorCode FindJump(const Descent *descent, const double x[], Obstacle *obstacle)
{
  const double damping = MOST_DAMPING / 1000, least_jump = 100 / damping; /* times the norm of the residuals */
  double       largest = least_jump * sqrt(Linearize(descent, x)), *before;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(descent->m, &before));
  PetscCall(PetscArraycpy(before, descent->residual, descent->m));
  PetscCall(Propose(descent, x, damping));
  (void)Violate(descent, descent->trial);
  for (int i = 0; i < descent->m; i++) {
    if (!(fabs(descent->residual[i] - before[i]) > largest)) continue;
    largest        = fabs(descent->residual[i] - before[i]);
    obstacle->kind = OBSTACLE_JUMP;
    obstacle->row  = i;
  }
  PetscCall(PetscFree(before));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves x if a start around it leads lower: short kicks leave a saddle, and long ones a plateau */
static PetscErrorCode Escape(const Descent *descent, double x[], double least, double work[], bool *escaped)
{
  const double kicks[] = {NEARBY, -NEARBY, 1, -1};
  const double same    = 1e-6; /* two descents to one minimum agree to this */
  double       other;
  bool         ended;

  PetscFunctionBeginUser;
  *escaped = false;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(kicks) && !*escaped; k++) {
    Kick(descent, x, kicks[k], work);
    PetscCall(Minimize(descent, work, &other, &ended));
    *escaped = other < (1 - same) * least;
  }
  if (*escaped) PetscCall(PetscArraycpy(x, work, descent->n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Examine(const Descent *descent, double x[], double work[], Obstacle *obstacle)
{
  const int rounds = 3;
  double    least;
  bool      ended, escaped = true;

  PetscFunctionBeginUser;
  for (int round = 0; round < rounds && escaped; round++) {
    PetscCall(Minimize(descent, x, &least, &ended));
    if (least <= VIOLATED * VIOLATED) obstacle->kind = OBSTACLE_NONE;
    if (!ended) PetscFunctionReturn(PETSC_SUCCESS);
    if (!IsStationary(descent, x, work)) {
      PetscCall(FindJump(descent, x, obstacle));
      PetscFunctionReturn(PETSC_SUCCESS);
    }
    if (IsProof(descent, x)) {
      obstacle->kind = OBSTACLE_CONTRADICTION;
      PetscFunctionReturn(PETSC_SUCCESS);
    }
    PetscCall(Escape(descent, x, least, work, &escaped));
  }
  if (!escaped) obstacle->kind = OBSTACLE_MINIMUM;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row is measured by its largest term or by what it is off, and a variable by its value, but at least 1 */
static void SetScales(const Descent *descent, const System *system)
{
  const Model *model = descent->model;

  for (int j = 0; j < descent->n; j++) {
    const Variable *variable = &system->variables[j];

    descent->lower[j] = PetscMax(model->lower[j], VariableLowest(variable));
    descent->upper[j] = PetscMin(model->upper[j], VariableHighest(variable));
    descent->size[j]  = PetscMax(1, fabs(system->answer[j]));
  }
  ModelSetPoint(model, system->answer);
  for (int i = 0; i < descent->m; i++) {
    const double body    = ModelGetBody(model, i);
    double       largest = fabs(body - Clip(body, model->row_lower[i], model->row_upper[i]));

    (void)ModelGetGradient(model, i, &descent->jacobian[model->first[i]]);
    for (int k = model->first[i]; k < model->first[i + 1]; k++)
      largest = fmax(largest, fabs(descent->jacobian[k]) * descent->size[model->column[k]]);
    descent->weight[i] = largest > 0 && isfinite(largest) ? 1 / largest : 1;
  }
}

static PetscErrorCode CreateLinearSolver(Descent *descent)
{
  const Model   *model = descent->model;
  const PetscInt size = descent->m + descent->n, refinements = 5;
  PetscInt      *counts;
  PC             pc;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(size, &counts));
  for (PetscInt i = 0; i < size; i++) counts[i] = 2 + (i < descent->m ? model->first[i + 1] - model->first[i] : 0);
  for (int k = 0; k < model->first[descent->m]; k++) counts[descent->m + model->column[k]]++;
  for (PetscInt i = 0; i < size; i++) counts[i] = PetscMin(counts[i], size);
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, size, size, 0, counts, &descent->A));
  PetscCall(PetscFree(counts));
  PetscCall(MatSetOption(descent->A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatCreateVecs(descent->A, &descent->rhs, &descent->step));
  PetscCall(KSPCreate(PETSC_COMM_SELF, &descent->ksp));
  PetscCall(KSPSetOptionsPrefix(descent->ksp, "violation_"));
  PetscCall(KSPSetOperators(descent->ksp, descent->A, descent->A));
  PetscCall(KSPSetTolerances(descent->ksp, PETSC_SMALL, PETSC_DEFAULT, PETSC_DEFAULT, refinements));
  PetscCall(KSPGetPC(descent->ksp, &pc));
  PetscCall(PCSetType(pc, PCLU));
  PetscCall(PCFactorSetMatOrderingType(pc, MATORDERINGND));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemFindObstacle(System *system, Obstacle *obstacle)
{
  const Model *model = system->model;
  const int    m = model->nrows, n = model->nvariables, entries = model->first[m];
  Descent      d = {.model = model, .m = m, .n = n, .steps = &obstacle->steps};
  double      *x, *work;

  PetscFunctionBeginUser;
  *obstacle = (Obstacle){.kind = OBSTACLE_UNKNOWN};
  if (entries > MAX_ENTRIES) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc6(n, &d.lower, n, &d.upper, n, &d.size, n, &d.slope, n, &d.terms, n, &d.trial));
  PetscCall(PetscMalloc6(m, &d.weight, m, &d.residual, m, &d.by_gap, entries, &d.jacobian, n, &x, n, &work));
  SetScales(&d, system);
  for (int j = 0; j < n; j++) x[j] = Clip(system->answer[j], d.lower[j], d.upper[j]);
  PetscCall(CreateLinearSolver(&d));
  PetscCall(Examine(&d, x, work, obstacle));
  for (int u = 0; obstacle->kind && u < system->nunknowns; u++) system->x[system->unknowns[u]] = x[system->unknowns[u]];
  PetscCall(KSPDestroy(&d.ksp));
  PetscCall(VecDestroy(&d.rhs));
  PetscCall(VecDestroy(&d.step));
  PetscCall(MatDestroy(&d.A));
  PetscCall(PetscFree6(d.weight, d.residual, d.by_gap, d.jacobian, x, work));
  PetscCall(PetscFree6(d.lower, d.upper, d.size, d.slope, d.terms, d.trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}
