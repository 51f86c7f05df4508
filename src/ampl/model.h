/* A model as its .nl file states it. This is the only door to the AMPL Solver Library (ASL), whose headers redefine
   words such as real, exit and printf and so cannot meet PETSc's. */
#ifndef MODEL_H
#define MODEL_H

#include "graph.h"

typedef struct {
  int     nvariables, nrows;
  int     nobjectives;           /* not counting constant ones */
  int     nintegers, nlogicals;  /* integer variables; logical constraints */
  int     nordered;              /* variables in special ordered sets */
  bool   *is_nonlinear;          /* whether a variable enters some row other than through its linear part */
  double *lower, *upper;         /* limits on the variables */
  double *guess;                 /* starting values, 0 where the file has none */
  char   *has_guess;             /* whether the file has one */
  double *row_lower, *row_upper; /* limits on a row's body; of a complementarity condition, the signs it may take */
  int    *partner;               /* the variable that a row complements, or -1 */
  int    *first, *column;        /* the variables of row i are column[first[i]] to column[first[i + 1] - 1] */
  double *coefficient;           /* beside column: the linear part of the body */
  bool   *is_linear;             /* whether the body is constant[i] plus its linear part */
  double *constant;
  Graph  *graph;  /* its first nodes are the file's variables */
  int    *root;   /* the node that is the body of each row */
  double *dense;  /* room for a gradient by all variables */
  int    *origin; /* in a lifted model: the file's row for each added variable and its row */

  struct ASL *asl; /* owns the arrays above */
} Model;

/* Reads STUB or STUB.nl, or says why not. It forks, so call it before MPI starts. */
bool ModelRead(const char stub[], Model *model, char why[], size_t size);
void ModelDestroy(Model *model);

/* The point must stay unchanged while it is in use. A body is NaN where it has no value. A gradient has one entry for
   each of the row's columns, and the result says whether all are finite. */
void   ModelSetPoint(const Model *model, const double x[]);
double ModelGetBody(const Model *model, int row);
bool   ModelGetGradient(const Model *model, int row, double gradient[]);

static inline bool ModelIsChoice(const Model *model, int row)
{
  return model->graph->nodes[model->root[row]].op == OP_CHOICE;
}

/* From STUB.row and STUB.col, else AMPL's generic _scon[i] and _svar[j] */
const char *ModelRowName(const Model *model, int row);
const char *ModelVariableName(const Model *model, int variable);

/* Writes the file, or STUB.sol if that is NULL; x may be NULL too */
bool ModelWriteSolution(const Model *model, const char path[], int code, const char message[], const double x[]);
long ModelLibraryDate(void);

#endif
