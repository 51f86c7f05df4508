/* The steps from an .nl file to a .sol file. Every rank holds the whole model and takes the same decisions; only the
   solve is distributed. A file calls only files on the lines below its own.

     main.c
     solve.c                          which attempts to make
     course.c                         the attempts so far, and the best of them
     blocks.c, result.c               one block after another, through tearing.c; the code and the message
     lift.c                           a model without `if`s, through conditions.c and algebra.c
     snes.c                           a SNES, through choices.c
     check.c, minimum.c               whether a point is a solution, or a local minimum of the violation
     system.c                         one function for each unknown, through fold.c, pairing.c and start.c
     options.c, model.c               the command line; the file, through trees.c and graph.c */
#ifndef DRIVER_H
#define DRIVER_H

#include <ipsr.h>
#include "model.h"

#define ABSOLUTE_TOLERANCE 1e-6 /* how nearly a constraint with small terms must hold */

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
  RESULT_STALLED     = 410,
  RESULT_JUMP        = 420,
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
  double      *x;           /* all the model's variables, with the eliminated ones at zero */
  double      *answer;      /* the point that was last checked, with those too */
  int          neliminated, *eliminated;
  int          nunknowns, *unknowns; /* the variable of each of the solver's unknowns */
  int         *unknown_of;           /* the reverse, or -1 */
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

/* x[j] moved inside its limits, by about the given fraction of its size */
double SystemNudge(const System *system, int j, double fraction);

/* Some of a system's unknowns, each with its function. The others stay as they are. */
typedef struct {
  int        count;
  const int *variables;
  const int *position; /* of each of the model's variables in the list, plus the offset; out of range if it is absent */
  int        offset;
} Part;

/* lift.c: the model with bounds and choices in place of its `if`s. It shares the graph, and must be destroyed even if
   it grew too large to be done. */
bool           ModelIsConditional(const Model *model);
PetscErrorCode SystemLift(const System *system, Model *lifted, bool *done);
void           LiftedModelDestroy(Model *lifted);

/* choices.c: the disjunctions among a rank's rows of a whole system */
typedef struct {
  const System *system;
  PetscInt      count;
  PetscInt     *first_row, *rows, *first_column, *columns; /* of each, as in a sparse matrix */
} Choices;

PetscErrorCode ChoicesCreate(const System *system, PetscInt start, PetscInt end, SNES snes, Choices *choices);
PetscErrorCode ChoicesDestroy(Choices *choices);

/* snes.c: a part as a SNES */
typedef struct {
  System      *system;
  Part         part;
  SNES         snes;
  Choices      choices;
  Vec          X;
  PetscInt     start, end; /* this rank's rows */
  VecScatter   to_all;
  Vec          all;
  double      *gradient; /* the rest is room for one row */
  PetscInt    *columns;
  PetscScalar *values;
} Solver;

/* What the solver reports */
typedef struct {
  SNESConvergedReason reason;
  PetscInt            iterations;
} Outcome;

/* The second reads the options. A solve takes its guess from the system, and leaves its result there. */
PetscErrorCode SolverCreate(MPI_Comm comm, System *system, Part part, Solver *solver);
PetscErrorCode SolverConfigure(Solver *solver, const char prefix[]);
PetscErrorCode SolverSolve(const Solver *solver, PetscInt max_iterations, Outcome *outcome);
PetscErrorCode SolverDestroy(Solver *solver);

/* tearing.c: an order in which to solve single equations of a block, each for one unknown; at most one step for each */
typedef struct {
  int      variable;
  Function function;
} Assignment;

PetscErrorCode SystemTear(const System *system, Part part, Assignment steps[], int *nsteps);

/* blocks.c: the irreducible blocks of a system, each after those whose unknowns it needs */
typedef struct {
  int  count, *first; /* block b has variables[first[b]] to variables[first[b + 1] - 1] */
  int *variables, *position;
} Blocks;

PetscErrorCode BlocksCreate(const System *system, Blocks *blocks);
PetscErrorCode BlocksSolve(const Blocks *blocks, System *system, PetscInt max_iterations, PetscInt *iterations,
                           bool *moved);
PetscErrorCode BlocksDestroy(Blocks *blocks);

/* check.c: how far a point is from satisfying the constraints as the file states them */
typedef struct {
  int    undefined;     /* the first row without a value, or -1; the rest is then meaningless */
  double norm, largest; /* of all violations */
  double excess;        /* the worst violation, as a multiple of what is allowed */
  double amount;
  int    row, variable; /* where that is; the other is -1 */
  int    runaway;       /* a variable on its way to infinity, where a row would vanish, or -1 */
  bool   plain;         /* the point needs no absolute tolerance, which small units would abuse */
} Violation;

typedef struct {
  System *system;
  double  atol;
  double *start;                  /* of every variable */
  double *ceiling;                /* of every row: the most that the size of its terms can excuse */
  double *body, *gradient, *size; /* room: for the rows, the Jacobian, the variables */
} Checker;

/* Create it while the system is at its start. A check sets the system's answer. */
PetscErrorCode CheckerCreate(System *system, double atol, Checker *checker);
Violation      CheckerCheck(const Checker *checker);
PetscErrorCode CheckerDestroy(Checker *checker);

static inline bool Passes(const Violation *violation)
{
  return violation->undefined < 0 && violation->excess <= 1 && violation->runaway < 0;
}

/* minimum.c: what stands between the answer and a solution. Unless that is unknown, x moves to where it shows. */
typedef enum {
  OBSTACLE_UNKNOWN,
  OBSTACLE_NONE,         /* the violation can be brought to all but nothing */
  OBSTACLE_JUMP,         /* a row that jumps where the violation is least */
  OBSTACLE_MINIMUM,      /* a local minimum of the violation */
  OBSTACLE_CONTRADICTION /* linear constraints and limits that prove there is no solution */
} ObstacleKind;

typedef struct {
  ObstacleKind kind;
  int          row;   /* that jumps */
  int          steps; /* of the descent that found none */
} Obstacle;

PetscErrorCode SystemFindObstacle(System *system, Obstacle *obstacle);

/* result.c */
typedef struct {
  Outcome   outcome;    /* of the attempt that gave the point */
  int       iterations; /* of all attempts */
  Violation violation;
  Obstacle  obstacle;
  bool      solved;
  bool      loose;     /* the user has relaxed the relative tolerance */
  PetscBool diagnosed; /* the user has asked for a diagnosis */
} Verdict;

PetscErrorCode ResultReport(const System *system, const Verdict *verdict, Result *result);

static inline Part SystemWhole(const System *system)
{
  return (Part){system->nunknowns, system->unknowns, system->unknown_of, 0};
}

/* At the model's point */
static inline double FunctionValue(const Model *model, Function function)
{
  return function.scale * (ModelGetBody(model, function.row) - function.offset);
}

/* Between 1 and 2, and different for neighbours, so that a move by it also changes differences of equal unknowns */
static inline double Uneven(int j)
{
  return 1 + fmod(0.618034 * j, 1);
}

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
