/* Whether a point solves the model. That rests on the constraints as the file states them, evaluated afresh, so neither
   a reformulation nor any choice of options can make "solved" untrue. */
#include "driver.h"

#define RELATIVE_TOLERANCE 1e-9  /* of the sum of a row's terms, since rounding errors grow with that */
#define CEILING            1e-3  /* but at most this share of its terms at the start: a huge point excuses nothing */
#define ROUNDING           1e-14 /* of the largest terms at the start, which any row may come to hold */
#define FAR                1e6   /* times its start: an unknown beyond this may be running off */

static int Evaluate(const Checker *checker)
{
  const Model *model     = checker->system->model;
  int          undefined = -1;

  ModelSetPoint(model, checker->system->answer);
  for (int i = model->nrows - 1; i >= 0; i--)
    if (isnan(checker->body[i] = ModelGetBody(model, i))) undefined = i;
  return undefined;
}

/* Where there is no derivative, the linear part must do */
static void EvaluateGradients(const Checker *checker)
{
  const Model *model = checker->system->model;

  for (int i = 0; i < model->nrows; i++) (void)ModelGetGradient(model, i, &checker->gradient[model->first[i]]);
  for (int k = 0; k < model->first[model->nrows]; k++)
    if (!isfinite(checker->gradient[k])) checker->gradient[k] = model->coefficient[k];
}

/* The terms of a row, with each variable at its size or the least, whichever is larger */
static double RowSize(const Checker *checker, int row, double least)
{
  const Model *model = checker->system->model;
  double       size  = 0;

  for (int k = model->first[row]; k < model->first[row + 1]; k++)
    size += fabs(checker->gradient[k]) * PetscMax(least, checker->size[model->column[k]]);
  return size;
}

/* Computes the eliminated variables, whose size is that of the terms that they come from. Last first, as a variable's
   row may hold variables that were eliminated after it. */
static void Recover(const Checker *checker)
{
  const System *system = checker->system;
  const Model  *model  = system->model;
  double       *x      = system->answer;

  for (int e = system->neliminated - 1; e >= 0; e--) {
    const int       j        = system->eliminated[e];
    const Variable *variable = &system->variables[j];
    const int       row      = variable->function.row;
    const double    pivot    = Coefficient(model, row, j);
    double          body     = checker->body[row];

    if (isnan(body)) continue;
    for (int k = model->first[row]; k < model->first[row + 1]; k++)
      if (system->variables[model->column[k]].role == ROLE_ELIMINATED)
        body += model->coefficient[k] * x[model->column[k]];
    x[j] = Clip((variable->function.offset - body) / pivot, VariableLowest(variable), VariableHighest(variable));
    x[j] += 0.0; /* clears a negative zero */
    checker->size[j] = PetscMax(fabs(x[j]), RowSize(checker, row, 0) / fabs(pivot));
  }
}

/* Completes the system's point, and returns the first row that has no value there, or -1 */
static int Measure(const Checker *checker)
{
  const System *system = checker->system;

  for (int j = 0; j < system->model->nvariables; j++) {
    system->answer[j] = system->x[j];
    checker->size[j]  = fabs(system->x[j]);
  }
  (void)Evaluate(checker);
  EvaluateGradients(checker);
  Recover(checker);
  return Evaluate(checker);
}

static double Constant(const Model *model, int row)
{
  return model->row_lower[row] == model->row_upper[row] ? fabs(model->row_lower[row]) : 0;
}

PetscErrorCode CheckerCreate(System *system, double atol, Checker *checker)
{
  const Model *model = system->model;
  const int    n = model->nvariables, m = model->nrows;
  double       largest = 0;

  PetscFunctionBeginUser;
  *checker = (Checker){.system = system, .atol = PetscMax(atol, ABSOLUTE_TOLERANCE)};
  PetscCall(PetscMalloc5(n, &checker->start, m, &checker->ceiling, m, &checker->body, model->first[m],
                         &checker->gradient, n, &checker->size));
  PetscCall(PetscArraycpy(checker->start, system->x, n));
  (void)Measure(checker);
  for (int i = 0; i < m; i++) {
    const double size = fmax(1, fmax(fabs(checker->body[i]), RowSize(checker, i, 0)) + Constant(model, i));

    checker->ceiling[i] = CEILING * size;
    /* A nonlinear row can be huge by an accident of the start */
    largest = fmax(largest, model->is_linear[i] ? size + RowSize(checker, i, 1) : Constant(model, i));
  }
  for (int i = 0; i < m; i++) checker->ceiling[i] = fmax(checker->ceiling[i], ROUNDING * largest);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CheckerDestroy(Checker *checker)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree5(checker->start, checker->ceiling, checker->body, checker->gradient, checker->size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Record(Violation *worst, double amount, double excess, int row, int variable)
{
  if (isnan(excess)) amount = excess = INFINITY;
  worst->norm    = hypot(worst->norm, amount);
  worst->largest = PetscMax(worst->largest, amount);
  if (excess <= worst->excess) return;
  worst->excess   = excess;
  worst->amount   = amount;
  worst->row      = row;
  worst->variable = variable;
}

/* Like 1 / x, a row may be small only because a huge unknown grows: all that is left of it is that unknown's term */
static void FindRunaway(const Checker *checker, int row, double off, Violation *worst)
{
  const double most_terms = 1000; /* times the residual; at a root the terms cancel far better */
  const Model *model      = checker->system->model;
  const double size       = RowSize(checker, row, 0);

  if (model->is_linear[row] || size > most_terms * fabs(off)) return;
  for (int k = model->first[row]; k < model->first[row + 1]; k++) {
    const int    j = model->column[k];
    const double x = checker->system->answer[j], term = checker->gradient[k] * x;

    if (fabs(x) > FAR * PetscMax(1, fabs(checker->start[j])) && term * off < 0 && 2 * fabs(term) >= size)
      worst->runaway = j;
  }
}

/* The sign of a complementary body is excused by its partner's nearness to the bound on that side */
static void CheckRow(const Checker *checker, int row, Violation *worst)
{
  const Model *model = checker->system->model;
  const int    j     = model->partner[row];
  const double body = checker->body[row], off = body - Clip(body, model->row_lower[row], model->row_upper[row]);
  const double size    = RowSize(checker, row, 0);
  const double allowed = checker->atol + PetscMin(RELATIVE_TOLERANCE * size, checker->ceiling[row]);
  const double plainly = RELATIVE_TOLERANCE * size;

  Record(worst, fabs(off), fabs(off) / allowed, row, -1);
  FindRunaway(checker, row, off, worst);
  if (fabs(off) > plainly) worst->plain = false;
  if (j >= 0) {
    const double gap     = fabs(checker->system->answer[j] - (body > 0 ? model->lower[j] : model->upper[j]));
    const double too_far = gap / (checker->atol + RELATIVE_TOLERANCE * checker->size[j]);

    Record(worst, PetscMin(fabs(body), gap), PetscMin(fabs(body) / allowed, too_far), row, -1);
    if (fabs(body) > plainly && gap > RELATIVE_TOLERANCE * checker->size[j]) worst->plain = false;
  }
}

Violation CheckerCheck(const Checker *checker)
{
  const Model  *model = checker->system->model;
  const double *x     = checker->system->answer;
  Violation     worst = {.undefined = Measure(checker), .row = -1, .variable = -1, .runaway = -1, .plain = true};

  for (int i = 0; i < model->nrows; i++) CheckRow(checker, i, &worst);
  for (int j = 0; j < model->nvariables; j++) {
    const double outside = fabs(x[j] - Clip(x[j], model->lower[j], model->upper[j]));

    Record(&worst, outside, outside / (checker->atol + RELATIVE_TOLERANCE * checker->size[j]), -1, j);
  }
  return worst;
}
