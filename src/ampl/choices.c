/* Gives the solver the rows that are choices as disjunctions. Rows with the same conditions switch together, so they
   share one. */
#include "driver.h"

#define MAX_ROWS 32 /* of one disjunction, whose derivatives are dense */

static const Function *RowFunction(const Choices *choices, PetscInt u)
{
  return &choices->system->variables[choices->system->unknowns[u]].function;
}

static int Root(const Choices *choices, PetscInt u)
{
  return choices->system->model->root[RowFunction(choices, u)->row];
}

/* Orders choices by their conditions alone */
static int CompareConditions(const Graph *graph, int a, int b)
{
  const int first  = graph->nodes[a].op == OP_CHOICE ? GraphOperand(graph, a, 0) : -1;
  const int second = graph->nodes[b].op == OP_CHOICE ? GraphOperand(graph, b, 0) : -1;
  int       order  = (first > second) - (first < second);

  for (int k = 1; k <= 2 && !order && first >= 0; k++)
    order = CompareConditions(graph, GraphOperand(graph, a, k), GraphOperand(graph, b, k));
  return order;
}

static int CompareRows(const void *a, const void *b, void *ctx)
{
  const Choices *choices = ctx;

  return CompareConditions(choices->system->model->graph, Root(choices, *(const PetscInt *)a),
                           Root(choices, *(const PetscInt *)b));
}

typedef struct {
  int      nterms, nconditions;
  int      terms[MAX_TERMS], conditions[MAX_TERMS]; /* in the order written */
  PetscInt then[MAX_TERMS];                         /* the number of terms for which each condition is true */
} Branches;

static void ListBranches(const Graph *graph, int node, Branches *branches)
{
  for (; graph->nodes[node].op == OP_CHOICE; node = GraphOperand(graph, node, 2)) {
    const int l = branches->nconditions++, before = branches->nterms;

    branches->conditions[l] = GraphOperand(graph, node, 0);
    ListBranches(graph, GraphOperand(graph, node, 1), branches);
    branches->then[l] = branches->nterms - before;
  }
  branches->terms[branches->nterms++] = node;
}

/* Entry k of the output is the function of the node: its value, or its derivatives by the disjunction's unknowns */
static void Put(const Choices *choices, PetscInt d, int node, Function function, bool derivatives, PetscInt k,
                PetscScalar output[])
{
  const System   *system   = choices->system;
  const Model    *model    = system->model;
  const PetscInt *columns  = &choices->columns[choices->first_column[d]];
  const PetscInt  ncolumns = choices->first_column[d + 1] - choices->first_column[d];

  if (!derivatives) {
    output[k] = function.scale * (GraphEvaluate(model->graph, node) - function.offset);
    return;
  }
  for (PetscInt c = 0; c < ncolumns; c++) model->dense[system->unknowns[columns[c]]] = 0;
  GraphAddGradient(model->graph, node, model->dense);
  for (PetscInt c = 0; c < ncolumns; c++)
    output[k * ncolumns + c] = function.scale * model->dense[system->unknowns[columns[c]]];
}

static void Fill(const Choices *choices, PetscInt d, const PetscScalar x[], bool derivatives, PetscScalar r[],
                 PetscScalar g[])
{
  const System   *system = choices->system;
  const PetscInt *rows   = &choices->rows[choices->first_row[d]],
                 nrows   = choices->first_row[d + 1] - choices->first_row[d];
  Branches branches;

  for (PetscInt c = choices->first_column[d]; c < choices->first_column[d + 1]; c++)
    system->x[system->unknowns[choices->columns[c]]] = PetscRealPart(*x++);
  ModelSetPoint(system->model, system->x);
  for (PetscInt j = 0; j < nrows; j++) {
    branches.nterms = branches.nconditions = 0;
    ListBranches(system->model->graph, Root(choices, rows[j]), &branches);
    for (int t = 0; t < branches.nterms; t++)
      Put(choices, d, branches.terms[t], *RowFunction(choices, rows[j]), derivatives, t * nrows + j, r);
    for (int l = 0; j == 0 && l < branches.nconditions; l++)
      Put(choices, d, branches.conditions[l], (Function){.scale = 1}, derivatives, l, g);
  }
}

static PetscErrorCode FormTerms(SNES snes, PetscInt d, const PetscScalar x[], PetscScalar r[], PetscScalar g[],
                                void *ctx)
{
  PetscFunctionBeginUser;
  Fill(ctx, d, x, false, r, g);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormDerivatives(SNES snes, PetscInt d, const PetscScalar x[], PetscScalar r[], PetscScalar g[],
                                      void *ctx)
{
  PetscFunctionBeginUser;
  Fill(ctx, d, x, true, r, g);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the next disjunction of the sorted rows, of which there are so many in all */
static PetscErrorCode Declare(Choices *choices, PetscInt total, SNES snes)
{
  const System  *system = choices->system;
  const Model   *model  = system->model;
  const PetscInt d      = choices->count++;
  PetscInt      *rows = &choices->rows[choices->first_row[d]], *columns = &choices->columns[choices->first_column[d]];
  PetscInt       nrows = 0, ncolumns = 0;
  Branches       branches = {0};

  PetscFunctionBeginUser;
  for (; nrows < PetscMin(total - choices->first_row[d], MAX_ROWS) && !CompareRows(rows, &rows[nrows], choices);
       nrows++) {
    const int row = RowFunction(choices, rows[nrows])->row;

    for (int k = model->first[row]; k < model->first[row + 1]; k++)
      if (system->unknown_of[model->column[k]] >= 0) columns[ncolumns++] = system->unknown_of[model->column[k]];
  }
  PetscCall(PetscSortRemoveDupsInt(&ncolumns, columns));
  choices->first_row[d + 1]    = choices->first_row[d] + nrows;
  choices->first_column[d + 1] = choices->first_column[d] + ncolumns;
  ListBranches(model->graph, Root(choices, rows[0]), &branches);
  PetscCall(SNESIPSRAddDisjunction(snes, branches.nterms, branches.nconditions, nrows, rows, ncolumns, columns,
                                   FormTerms, FormDerivatives, choices));
  PetscCall(SNESIPSRSetBranches(snes, branches.nconditions, branches.then));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ChoicesCreate(const System *system, PetscInt start, PetscInt end, SNES snes, Choices *choices)
{
  const Model *model = system->model;
  PetscInt     total = 0, entries = 0;

  PetscFunctionBeginUser;
  *choices = (Choices){.system = system};
  PetscCall(PetscMalloc1(end - start, &choices->rows));
  for (PetscInt u = start; u < end; u++) {
    const int row = RowFunction(choices, u)->row;

    if (!ModelIsChoice(model, row)) continue;
    choices->rows[total++] = u;
    entries += model->first[row + 1] - model->first[row];
  }
  PetscCall(
      PetscCalloc3(total + 1, &choices->first_row, total + 1, &choices->first_column, entries, &choices->columns));
  if (total) PetscCall(PetscTimSort(total, choices->rows, sizeof(PetscInt), CompareRows, choices));
  while (choices->first_row[choices->count] < total) PetscCall(Declare(choices, total, snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ChoicesDestroy(Choices *choices)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree(choices->rows));
  PetscCall(PetscFree3(choices->first_row, choices->first_column, choices->columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}
