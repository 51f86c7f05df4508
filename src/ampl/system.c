/* Sorts a model's constraints into complementarity conditions, equations and limits, and refuses what is left */
#include "driver.h"

#define NO_LIMIT 1e20 /* modellers' customary infinity */

typedef struct {
  int conditions, equations, inequalities;
  int empty;            /* equations without an unknown */
  int first_inequality; /* to name one */
} Census;

static const char *Plural(int count)
{
  return count == 1 ? "" : "s";
}

/* Equal limits state a value, however large */
static double Lower(double lower, double upper)
{
  return lower < upper && lower <= -NO_LIMIT ? -INFINITY : lower;
}

static double Upper(double lower, double upper)
{
  return -Lower(-upper, -lower);
}

/* Whether a function is linear in exactly one unknown, if the variable `without` (-1 for none) is left out */
bool SystemGetLine(const System *system, Function function, int without, Line *line)
{
  const Model *model = system->model;
  const int    row   = function.row;

  if (!model->is_linear[row]) return false;
  *line = (Line){.variable = -1, .intercept = function.scale * (model->constant[row] - function.offset)};
  for (int k = model->first[row]; k < model->first[row + 1]; k++) {
    const int    j     = model->column[k];
    const double slope = function.scale * model->coefficient[k];

    if (j == without || slope == 0 || system->variables[j].role == ROLE_ELIMINATED) continue;
    if (system->variables[j].role == ROLE_CONSTANT) line->intercept += slope * system->x[j];
    else if (line->variable >= 0) return false;
    else *line = (Line){j, slope, line->intercept};
  }
  return line->variable >= 0;
}

/* Of a bound and a domain limit on the same side, only the tighter can matter */
void VariableTidy(Variable *variable)
{
  if (variable->min > variable->lower) variable->lower = -INFINITY;
  else variable->min = -INFINITY;
  if (variable->max < variable->upper) variable->upper = INFINITY;
  else variable->max = INFINITY;
}

PetscErrorCode SystemRowName(const System *system, int row, char name[], size_t size)
{
  size_t length;

  PetscFunctionBeginUser;
  PetscCall(PetscStrncpy(name, ModelRowName(system->model, row), size));
  length = strlen(name);
  /* Pyomo writes the condition NAME as the constraint NAME.c */
  if (system->model->partner[row] >= 0 && length > 2 && !strcmp(name + length - 2, ".c")) name[length - 2] = '\0';
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckKind(const Model *model, Result *result)
{
  const struct {
    int         count;
    const char *noun, *advice;
  } kinds[] = {{model->nobjectives, "objective", "state its optimality conditions instead"},
               {model->nintegers, "integer unknown", "all unknowns must be continuous"},
               {model->nlogicals, "logical constraint", "use complementarity conditions instead"},
               {model->nordered, "SOS member", "special ordered sets need an integer solver"}};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(kinds); k++)
    if (kinds[k].count)
      PetscCall(ResultAdd(result, RESULT_REFUSED, "the model has %d %s%s: %s.\n", kinds[k].count, kinds[k].noun,
                          Plural(kinds[k].count), kinds[k].advice));
  if (result->code)
    PetscCall(ResultAdd(result, RESULT_REFUSED,
                        "ipsr solves square systems of equations and complementarity conditions; this model has %d "
                        "unknown%s and %d constraint%s.\n",
                        model->nvariables, Plural(model->nvariables), model->nrows, Plural(model->nrows)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A limit is a bound only if the row may leave zero there. In Pyomo, x >= 0 complements F >= 0 says nothing of an
   upper limit that x was declared with, so that one stays a domain limit. */
static PetscErrorCode TakeCondition(System *system, int row, Result *result)
{
  const Model *model    = system->model;
  Variable    *variable = &system->variables[model->partner[row]];

  PetscFunctionBeginUser;
  if (variable->role == ROLE_PAIRED && !result->code)
    PetscCall(ResultAdd(result, RESULT_REFUSED, "%s is complementary to both %s and %s.\n",
                        ModelVariableName(model, model->partner[row]), ModelRowName(model, variable->origin),
                        ModelRowName(model, row)));
  variable->role     = ROLE_PAIRED;
  variable->function = (Function){row, 1, 0};
  variable->origin   = row;
  if (model->row_upper[row] > 0) variable->lower = variable->min;
  if (model->row_lower[row] < 0) variable->upper = variable->max;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An inequality on one unknown is a limit by another name; AMPL makes it one itself, Pyomo does not */
static bool TakeLimit(System *system, int row, double lower, double upper)
{
  Line      line;
  Variable *variable;

  if (!SystemGetLine(system, (Function){row, 1, 0}, -1, &line)) return false;
  variable      = &system->variables[line.variable];
  variable->min = PetscMax(variable->min, ((line.slope > 0 ? lower : upper) - line.intercept) / line.slope);
  variable->max = PetscMin(variable->max, ((line.slope > 0 ? upper : lower) - line.intercept) / line.slope);
  return true;
}

static bool HasUnknown(const System *system, int row)
{
  for (int k = system->model->first[row]; k < system->model->first[row + 1]; k++)
    if (system->variables[system->model->column[k]].role != ROLE_CONSTANT) return true;
  return false;
}

static bool IsCondition(const Model *model, int row)
{
  return model->partner[row] >= 0 && model->row_lower[row] < model->row_upper[row];
}

/* For l <= G <= u complementary to F, Pyomo writes without a warning that G = l, as a condition with no bound on a lone
   auxiliary variable. Solving that would answer another question. */
static PetscErrorCode CheckRanges(const System *system, Result *result)
{
  const Model *model = system->model;
  char         name[256];

  PetscFunctionBeginUser;
  for (int i = 0; i < model->nrows && !result->code; i++) {
    const int k = model->first[i];

    if (model->partner[i] < 0 || IsCondition(model, i) || !model->is_linear[i] || model->constant[i] != 0) continue;
    if (model->first[i + 1] != k + 1 || model->coefficient[k] != 1 || model->column[k] == model->partner[i]) continue;
    PetscCall(SystemRowName(system, i, name, sizeof(name)));
    PetscCall(
        ResultAdd(result, RESULT_REFUSED,
                  "the condition %s has no bound in the file, as happens when Pyomo loses a range.\nFor l <= G <= u "
                  "add a variable push, and state complements(G >= l, F + push >= 0) and complements(push >= 0, "
                  "G <= u).\n",
                  name));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void FindConstants(System *system, Role among)
{
  for (int j = 0; j < system->model->nvariables; j++) {
    Variable *variable = &system->variables[j];

    if (variable->role != among || VariableLowest(variable) != VariableHighest(variable)) continue;
    variable->role = ROLE_CONSTANT;
    system->x[j]   = VariableLowest(variable);
    if (among == ROLE_PAIRED) system->overdetermined = true;
  }
}

/* Rows without an unknown take no part in the solve, but the result is judged by them too */
static PetscErrorCode SortRows(System *system, Census *census, Result *result)
{
  const Model *model = system->model;

  PetscFunctionBeginUser;
  for (int i = 0; i < model->nrows; i++) {
    if (!IsCondition(model, i)) continue;
    PetscCall(TakeCondition(system, i, result));
    census->conditions++;
  }
  FindConstants(system, ROLE_FREE);
  for (int i = 0; i < model->nrows; i++) {
    const double lower = Lower(model->row_lower[i], model->row_upper[i]);
    const double upper = Upper(model->row_lower[i], model->row_upper[i]);

    if (IsCondition(model, i) || (isinf(lower) && isinf(upper))) continue;
    if (!HasUnknown(system, i)) census->empty += lower == upper;
    else if (lower == upper) {
      system->is_equation[i] = true;
      census->equations++;
    } else if (!TakeLimit(system, i, lower, upper) && !census->inequalities++) census->first_inequality = i;
  }
  FindConstants(system, ROLE_FREE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckLimits(const System *system, Result *result)
{
  PetscFunctionBeginUser;
  for (int j = 0; j < system->model->nvariables && !result->code; j++) {
    const double lowest = VariableLowest(&system->variables[j]), highest = VariableHighest(&system->variables[j]);

    if (lowest > highest || lowest == INFINITY || highest == -INFINITY)
      PetscCall(ResultAdd(result, RESULT_REFUSED, "the limits of %s leave it no value: lower %g, upper %g.\n",
                          ModelVariableName(system->model, j), lowest, highest));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An unknown fixed by equal limits may count or not: a numeraire price does, and leaves one equation redundant */
static PetscErrorCode CheckSquare(System *system, const Census *census, Result *result)
{
  const Model *model = system->model;
  const int    rows  = census->equations + census->conditions;
  int          fixed = 0, unknowns, surplus;

  PetscFunctionBeginUser;
  for (int j = 0; j < model->nvariables; j++) fixed += system->variables[j].role == ROLE_CONSTANT;
  unknowns               = model->nvariables - fixed;
  surplus                = rows - unknowns;
  system->overdetermined = rows + census->empty > unknowns;
  if (surplus > 0) PetscCall(SystemReleaseFixed(system, &surplus));
  if (!census->inequalities && rows >= unknowns && surplus <= fixed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ResultAdd(result, RESULT_REFUSED,
                      "the model is not a square system: it has %d unknown%s, %d equation%s and %d complementarity "
                      "condition%s.\n",
                      unknowns, Plural(unknowns), census->equations, Plural(census->equations), census->conditions,
                      Plural(census->conditions)));
  if (fixed || census->empty)
    PetscCall(ResultAdd(result, RESULT_REFUSED, "Not counted: %d fixed variable%s and %d equation%s with no unknown.\n",
                        fixed, Plural(fixed), census->empty, Plural(census->empty)));
  if (census->inequalities)
    PetscCall(ResultAdd(result, RESULT_REFUSED, "It also has %d inequalit%s without a complement, first %s.\n",
                        census->inequalities, census->inequalities == 1 ? "y" : "ies",
                        ModelRowName(model, census->first_inequality)));
  else {
    const int off = rows < unknowns ? unknowns - rows : surplus - fixed;

    PetscCall(ResultAdd(result, RESULT_REFUSED, "That is %d constraint%s too %s.\n", off, Plural(off),
                        rows < unknowns ? "few" : "many"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemCreate(const Model *model, System *system, Result *result)
{
  const int n      = model->nvariables;
  Census    census = {0};

  PetscFunctionBeginUser;
  *system = (System){.model = model};
  PetscCall(PetscCalloc7(n, &system->variables, model->nrows, &system->is_equation, n, &system->x, n, &system->answer,
                         n, &system->eliminated, n, &system->unknowns, n, &system->unknown_of));
  for (int j = 0; j < n; j++) {
    system->x[j]         = model->guess[j];
    system->variables[j] = (Variable){.lower = -INFINITY,
                                      .upper = INFINITY,
                                      .min   = Lower(model->lower[j], model->upper[j]),
                                      .max   = Upper(model->lower[j], model->upper[j])};
  }
  PetscCall(CheckKind(model, result));
  if (!result->code) PetscCall(CheckRanges(system, result));
  if (!result->code) PetscCall(SortRows(system, &census, result));
  if (!result->code) PetscCall(CheckLimits(system, result));
  if (!result->code) PetscCall(CheckSquare(system, &census, result));
  if (result->code) PetscFunctionReturn(PETSC_SUCCESS);

  SystemClipStart(system);
  PetscCall(SystemMendStart(system));
  PetscCall(SystemFold(system));
  FindConstants(system, ROLE_PAIRED);
  SystemClipStart(system);
  PetscCall(SystemPair(system));
  for (int j = 0; j < n; j++) {
    system->unknown_of[j] = system->variables[j].role == ROLE_PAIRED ? system->nunknowns : -1;
    if (system->unknown_of[j] >= 0) system->unknowns[system->nunknowns++] = j;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemDestroy(System *system)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree7(system->variables, system->is_equation, system->x, system->answer, system->eliminated,
                       system->unknowns, system->unknown_of));
  PetscFunctionReturn(PETSC_SUCCESS);
}
