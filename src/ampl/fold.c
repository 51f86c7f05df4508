/* Undoes the auxiliary variables with which modelling systems write complementarity. For x >= 0 _|_ F(x) >= 0 Pyomo
   writes x >= 0 _|_ w and the equation w = F(x): twice the unknowns, with nothing on the diagonal. Folding w back gives
   the solver the problem that the modeller stated, with its symmetry and its starting point.

   Each rule eliminates one variable that enters linearly, is exact, and adds no entry to the Jacobian. */
#include "driver.h"

typedef struct {
  System *system;
  int    *uses;    /* the number of rows still in use that hold each variable */
  int    *row_xor; /* the exclusive or of those rows: the row itself, if there is one */
} Folder;

static void CountRow(Folder *folder, int row, int change)
{
  const Model *model = folder->system->model;

  for (int k = model->first[row]; k < model->first[row + 1]; k++) {
    folder->uses[model->column[k]] += change;
    folder->row_xor[model->column[k]] ^= row;
  }
}

static void Eliminate(System *system, int j, Function zeroed)
{
  system->variables[j].role                 = ROLE_ELIMINATED;
  system->variables[j].function             = zeroed;
  system->eliminated[system->neliminated++] = j;
}

/* Solves an equation for x[j], as a function of its other variables */
static bool GetDefinition(const System *system, int j, int row, Function *definition)
{
  const Model *model = system->model;
  double       pivot;

  if (model->is_nonlinear[j] || !system->is_equation[row]) return false;
  pivot = Coefficient(model, row, j);
  if (pivot == 0) return false;
  *definition = (Function){row, -1 / pivot, model->row_lower[row]};
  return true;
}

/* Whether x[j] appears in one equation and nowhere else */
static bool IsDefined(const Folder *folder, int j, Function *definition)
{
  return folder->uses[j] == 1 && GetDefinition(folder->system, j, folder->row_xor[j], definition);
}

static void EliminateByDefinition(System *system, int j, Function definition)
{
  system->is_equation[definition.row] = false;
  Eliminate(system, j, definition);
}

/* slope * function + intercept */
static Function Compose(double slope, double intercept, Function function)
{
  const double scale = slope * function.scale;

  return (Function){function.row, scale, function.offset - intercept / scale};
}

/* 1 for a lower bound alone, -1 for an upper bound alone, else 0 */
static int Side(const Variable *variable)
{
  return (variable->lower > -INFINITY) - (variable->upper < INFINITY);
}

static double OnlyBound(const Variable *variable)
{
  return Side(variable) > 0 ? variable->lower : variable->upper;
}

static bool HasLimits(const Variable *variable)
{
  return variable->min > -INFINITY || variable->max < INFINITY;
}

/* The interval of x in which lower <= line <= upper */
static void Invert(Line line, double lower, double upper, double interval[2])
{
  /* Adding zero clears a negative zero */
  interval[0] = ((line.slope > 0 ? lower : upper) - line.intercept) / line.slope + 0.0;
  interval[1] = ((line.slope > 0 ? upper : lower) - line.intercept) / line.slope + 0.0;
}

/* The interval to which a condition confines the one unknown of its function */
static void GetSignInterval(const Variable *variable, Line line, double interval[2])
{
  Invert(line, variable->upper < INFINITY ? -INFINITY : 0, variable->lower > -INFINITY ? INFINITY : 0, interval);
}

/* Hands the condition of `from` to the free unknown `to`, unless that would contradict its limits */
static bool MoveCondition(const Variable *from, Variable *to, const double bounds[2], Function function)
{
  if (to->role != ROLE_FREE || PetscMax(bounds[0], to->min) >= PetscMin(bounds[1], to->max)) return false;
  *to = (Variable){ROLE_PAIRED, function, from->origin, bounds[0], bounds[1], to->min, to->max};
  VariableTidy(to);
  return true;
}

/* x _|_ w with w = F(x) becomes x _|_ F(x), if the condition implies the limits of w */
static bool FoldFunction(Folder *folder, int j)
{
  System   *system   = folder->system;
  Variable *variable = &system->variables[j], *w;
  const int row      = variable->function.row;
  Function  definition;
  Line      line;
  double    interval[2];

  if (!SystemGetLine(system, variable->function, -1, &line)) return false;
  w = &system->variables[line.variable];
  GetSignInterval(variable, line, interval);
  if (w->role != ROLE_FREE || w->min > interval[0] || w->max < interval[1] || folder->uses[line.variable] != 2 ||
      !GetDefinition(system, line.variable, folder->row_xor[line.variable] ^ row, &definition))
    return false;
  CountRow(folder, row, -1);
  EliminateByDefinition(system, line.variable, definition);
  variable->function = Compose(line.slope, line.intercept, definition);
  return true;
}

/* v >= 0 _|_ F with v = x - c becomes x >= c _|_ F */
static bool FoldBound(Folder *folder, int j)
{
  System         *system = folder->system;
  const Variable *v      = &system->variables[j];
  Function        definition;
  Line            line;
  double          bounds[2];

  if (HasLimits(v) || !IsDefined(folder, j, &definition) || !SystemGetLine(system, definition, j, &line)) return false;
  Invert(line, v->lower, v->upper, bounds);
  if (!MoveCondition(v, &system->variables[line.variable], bounds, Compose(PetscSignReal(line.slope), 0, v->function)))
    return false;
  CountRow(folder, definition.row, -1);
  EliminateByDefinition(system, j, definition);
  return true;
}

/* v >= 0 _|_ x - c with v = F becomes x >= c _|_ F */
static bool FoldSwapped(Folder *folder, int j)
{
  System         *system = folder->system;
  const Variable *v      = &system->variables[j];
  Function        definition;
  Line            line;
  double          bounds[2], sign;

  if (!Side(v) || HasLimits(v) || !IsDefined(folder, j, &definition)) return false;
  if (!SystemGetLine(system, v->function, -1, &line)) return false;
  sign = PetscSignReal(line.slope);
  GetSignInterval(v, line, bounds);
  if (!MoveCondition(v, &system->variables[line.variable], bounds, Compose(sign, -sign * OnlyBound(v), definition)))
    return false;
  CountRow(folder, v->function.row, -1);
  EliminateByDefinition(system, j, definition);
  return true;
}

/* m >= 0 _|_ u - x with x >= l _|_ F + m becomes l <= x <= u _|_ F. This is how Pyomo's users must state a range. */
static bool FoldRange(Folder *folder, int j)
{
  System         *system = folder->system;
  const Variable *m      = &system->variables[j];
  Variable       *x;
  Line            line;
  double          interval[2], pivot;

  if (!Side(m) || HasLimits(m) || system->model->is_nonlinear[j] || folder->uses[j] != 1) return false;
  if (!SystemGetLine(system, m->function, -1, &line) || line.variable == j) return false;
  x = &system->variables[line.variable];
  if (x->role != ROLE_PAIRED || x->function.row != folder->row_xor[j]) return false;
  pivot = Coefficient(system->model, x->function.row, j);
  if (Side(x) * Side(m) * line.slope >= 0 || Side(x) * Side(m) * x->function.scale * pivot <= 0) return false;
  GetSignInterval(m, line, interval);
  if (PetscMax(interval[0], VariableLowest(x)) >= PetscMin(interval[1], VariableHighest(x))) return false;
  CountRow(folder, m->function.row, -1);
  Eliminate(system, j, x->function);
  x->function.offset -= pivot * OnlyBound(m);
  x->lower = PetscMax(x->lower, interval[0]);
  x->upper = PetscMin(x->upper, interval[1]);
  VariableTidy(x);
  return true;
}

/* The v = G(x) that remain, from conditions between two expressions, come without a starting value */
static void StartAuxiliaries(const Folder *folder)
{
  const System *system = folder->system;
  const Model  *model  = system->model;
  Function      definition;
  double        value;

  for (int k = 0; k < system->neliminated; k++) system->x[system->eliminated[k]] = 0;
  ModelSetPoint(model, system->x);
  for (int j = 0; j < model->nvariables; j++) {
    if (system->variables[j].role != ROLE_PAIRED || model->has_guess[j] || !IsDefined(folder, j, &definition)) continue;
    value = FunctionValue(model, definition);
    if (!isnan(value)) system->x[j] += value; /* no other row reads it */
  }
}

static bool Sweep(Folder *folder, bool (*rule)(Folder *, int))
{
  bool changed = false;

  for (int j = 0; j < folder->system->model->nvariables; j++)
    if (folder->system->variables[j].role == ROLE_PAIRED && rule(folder, j)) changed = true;
  return changed;
}

static PetscErrorCode FolderCreate(System *system, Folder *folder)
{
  const Model *model = system->model;

  PetscFunctionBeginUser;
  folder->system = system;
  PetscCall(PetscCalloc2(model->nvariables, &folder->uses, model->nvariables, &folder->row_xor));
  for (int i = 0; i < model->nrows; i++)
    if (system->is_equation[i]) CountRow(folder, i, 1);
  for (int j = 0; j < model->nvariables; j++)
    if (system->variables[j].role == ROLE_PAIRED) CountRow(folder, system->variables[j].function.row, 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether an equation holds x[j] alone, and the value that it gives it */
static bool GetConstant(const System *system, int j, int row, double *value)
{
  Line line;

  if (!system->is_equation[row] || !SystemGetLine(system, (Function){row, 1, system->model->row_lower[row]}, -1, &line))
    return false;
  *value = -line.intercept / line.slope;
  return line.variable == j;
}

/* Pyomo writes x >= 0 _|_ F, with x fixed at c, as v >= 0 _|_ w and two equations that set one of v and w to c and the
   other to F. Says whether the condition of x[j] is of that kind, and whether c is 0, so that F need not vanish. */
static bool IsSettled(const Folder *folder, int j, bool *idle)
{
  const System   *system = folder->system;
  const Variable *v      = &system->variables[j];
  Function        definition;
  Line            line;
  double          value;

  if (v->role != ROLE_PAIRED || !SystemGetLine(system, v->function, -1, &line)) return false;
  if (system->variables[line.variable].role != ROLE_FREE || folder->uses[line.variable] != 2) return false;
  if (GetConstant(system, line.variable, folder->row_xor[line.variable] ^ v->function.row, &value)) {
    *idle = line.slope * value + line.intercept == 0;
    return *idle || IsDefined(folder, j, &definition);
  }
  if (!IsDefined(folder, j, &definition) || !GetConstant(system, j, definition.row, &value)) return false;
  *idle = value == v->lower || value == v->upper;
  return true;
}

/* Frees the variable of a condition, which is then left to the final check. So are the limits of an auxiliary. */
static void Release(const Folder *folder, int j)
{
  Variable  *v = &folder->system->variables[j];
  Function   definition;
  const bool auxiliary = IsDefined(folder, j, &definition);

  *v = (Variable){.role  = ROLE_FREE,
                  .lower = -INFINITY,
                  .upper = INFINITY,
                  .min   = auxiliary ? -INFINITY : VariableLowest(v),
                  .max   = auxiliary ? INFINITY : VariableHighest(v)};
}

/* Takes the conditions of fixed variables out of the solve, until the surplus of constraints is gone: idle ones first */
PetscErrorCode SystemReleaseFixed(System *system, int *surplus)
{
  Folder folder;
  bool   idle;

  PetscFunctionBeginUser;
  PetscCall(FolderCreate(system, &folder));
  for (int pass = 0; pass < 2; pass++)
    for (int j = 0; *surplus > 0 && j < system->model->nvariables; j++) {
      if (!IsSettled(&folder, j, &idle) || (pass == 0 && !idle)) continue;
      Release(&folder, j);
      --*surplus;
    }
  PetscCall(PetscFree2(folder.uses, folder.row_xor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemFold(System *system)
{
  /* The writers' own auxiliaries go in the first round. Later rounds take the modeller's slacks, one link of a chain
     of definitions each; a long chain is a model, not a way of writing a condition. */
  const int max_rounds = 4;
  Folder    folder;
  bool      changed = true;

  PetscFunctionBeginUser;
  PetscCall(FolderCreate(system, &folder));
  for (int round = 0; changed && round < max_rounds; round++) {
    changed = Sweep(&folder, FoldFunction);
    changed |= Sweep(&folder, FoldBound);
    changed |= Sweep(&folder, FoldSwapped);
    changed |= Sweep(&folder, FoldRange);
  }
  StartAuxiliaries(&folder);
  PetscCall(PetscFree2(folder.uses, folder.row_xor));
  PetscFunctionReturn(PETSC_SUCCESS);
}
