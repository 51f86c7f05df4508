/* The steps from an .nl file to a .sol file: options.c, model.c, system.c, start.c, fold.c, pairing.c, snes.c,
   solve.c, result.c. Every rank holds the whole model and takes the same decisions; only the solve is distributed. */
#ifndef DRIVER_H
#define DRIVER_H

#include <ipsr.h>
#include "model.h"

/* How nearly a constraint must hold */
#define ABSOLUTE_TOLERANCE 1e-6
#define RELATIVE_TOLERANCE 1e-9 /* of the sum of a row's terms, since rounding errors grow with that */

enum {
  EXIT_UNSOLVED  = 1,
  EXIT_BAD_INPUT = 2
};

/* What the command line and $ipsr_options ask for */
typedef struct {
  const char *stub;
  const char *solution;                 /* the file that -o names, or NULL for STUB.sol */
  bool        ampl;                     /* -AMPL: a modelling system is calling */
  bool        version, usage;           /* print that and stop */
  bool        write_file, print_values; /* the bits of wantsol */
  bool        quiet;                    /* likewise: print no message */
  const char *stray;                    /* a word that is neither an option nor its value */
  int         argc;                     /* the rest, as PETSc's command line */
  char      **argv;
} Request;

void RequestCreate(int argc, char *argv[], Request *request);
void RequestDestroy(Request *request);

/* AMPL's solve_result_num: the hundreds are fixed by the protocol */
typedef enum {
  RESULT_SOLVED      = 0,
  RESULT_ROUGH       = 100,
  RESULT_INFEASIBLE  = 200,
  RESULT_LIMIT       = 400,
  RESULT_FAILED      = 500,
  RESULT_UNEVALUABLE = 510,
  RESULT_REFUSED     = 520
} ResultCode;

typedef struct {
  ResultCode code;
  char       message[2048];
} Result;

/* Sets the code and appends to the message */
PetscErrorCode ResultAdd(Result *result, ResultCode code, const char format[], ...) PETSC_ATTRIBUTE_FORMAT(3, 4);

/* scale * (body of row - offset), with the eliminated variables at zero */
typedef struct {
  int    row;
  double scale, offset;
} Function;

typedef enum {
  ROLE_FREE,      /* an unknown that awaits an equation */
  ROLE_PAIRED,    /* an unknown that has its function */
  ROLE_CONSTANT,  /* its limits leave it one value */
  ROLE_ELIMINATED /* computed after the solve */
} Role;

typedef struct {
  Role     role;
  Function function;     /* the row of F at this unknown; of an eliminated variable, what it is to zero */
  int      origin;       /* the constraint that gives the function its name */
  double   lower, upper; /* bounds, complementary to the function */
  double   min, max;     /* domain limits */
} Variable;

/* The model as the solver takes it: one function for each unknown */
typedef struct {
  const Model *model;
  Variable    *variables;
  bool        *is_equation; /* of each row: an equation that no unknown has taken yet */
  double      *x;           /* all the model's variables */
  int          neliminated, *eliminated;
  int          nunknowns, *unknowns; /* the variable of each of the solver's unknowns */
  bool         overdetermined;       /* fixed variables keep some constraint out of the solve */
} System;

/* Sets the result only to refuse the model */
PetscErrorCode SystemCreate(const Model *model, System *system, Result *result);
PetscErrorCode SystemDestroy(System *system);
PetscErrorCode SystemReleaseFixed(System *system, int *surplus);
PetscErrorCode SystemFold(System *system);
PetscErrorCode SystemPair(System *system);
PetscErrorCode SystemSolve(System *system, Result *result);
PetscErrorCode SystemRowName(const System *system, int row, char name[], size_t size);

/* start.c: the first clips the guess; the second mends it where the file gives no value and 0 will not do */
void           SystemClipStart(System *system);
PetscErrorCode SystemMendStart(System *system);

/* Moves each unknown of x inside its limits, by about the given fraction of its size */
void SystemNudge(const System *system, double fraction, double x[]);

/* snes.c: the system as a SNES */
typedef struct {
  System      *system;
  PetscInt     start, end; /* this rank's rows */
  PetscInt    *unknown_of; /* of each variable, or -1 */
  VecScatter   to_all;
  Vec          all;
  double      *gradient; /* the rest is room for one row */
  PetscInt    *columns;
  PetscScalar *values;
} Solver;

PetscErrorCode SolverCreate(System *system, Solver *solver, Vec *X);
PetscErrorCode SolverConfigure(Solver *solver, SNES snes, Vec X);
PetscErrorCode SolverGather(const Solver *solver, Vec X);
PetscErrorCode SolverDestroy(Solver *solver);

/* What the solver reports */
typedef struct {
  SNESConvergedReason reason;
  PetscInt            iterations;
  PetscReal           atol;
  bool                loose;     /* the user has relaxed the relative tolerance */
  PetscBool           diagnosed; /* the user has asked for a diagnosis */
} Outcome;

/* Completes x with the eliminated variables, and judges it by the model's own constraints */
PetscErrorCode SystemJudge(System *system, const Outcome *outcome, Result *result);

static inline double Clip(double value, double lower, double upper)
{
  return PetscMax(lower, PetscMin(value, upper));
}

static inline double VariableLowest(const Variable *variable)
{
  return PetscMax(variable->lower, variable->min);
}

static inline double VariableHighest(const Variable *variable)
{
  return PetscMin(variable->upper, variable->max);
}

/* The linear coefficient of a variable in a row */
static inline double Coefficient(const Model *model, int row, int variable)
{
  for (int k = model->first[row]; k < model->first[row + 1]; k++)
    if (model->column[k] == variable) return model->coefficient[k];
  return 0;
}

/* Where function = slope * x[variable] + intercept, in one unknown alone */
typedef struct {
  int    variable;
  double slope, intercept;
} Line;

bool SystemGetLine(const System *system, Function function, int without, Line *line);
void VariableTidy(Variable *variable);

#endif
