/* Projected Jacobi sweeps on the linear model of a problem with bounds. A Newton step learns of a wrong bound only next
   to the unknowns that it left free, so a front would move by one cell for each matrix. A sweep moves it as far for one
   product. The result serves only to guess the regime. */
#include "newtonimpl.h"

#define DAMPING     0.7 /* stable for most elements; halved if not */
#define MOST_SWEEPS 10  /* together about as dear as one cycle of multigrid */
#define QUIET       3   /* sweeps in a row in which no unknown meets or leaves a bound: the guess has settled */

/* Sweeps need bounds alone, and a Jacobian whose diagonal is positive but for the fixed unknowns */
PetscErrorCode IPSRNewtonCanRelax(IPSRNewton newton, PetscBool *can)
{
  IPSRProblem        problem = newton->problem;
  const PetscScalar *diagonal;
  PetscBool          other = PETSC_FALSE;

  PetscFunctionBegin;
  *can = (PetscBool)(!problem->replaces && problem->barrier.lower && problem->n2 > 0);
  if (*can) PetscCall(IPSRHasEntries(problem->snes->jacobian, can));
  if (*can) PetscCall(MatHasOperation(problem->snes->jacobian, MATOP_GET_DIAGONAL, can));
  if (!*can) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetDiagonal(problem->snes->jacobian, newton->work[0]));
  PetscCall(VecGetArrayRead(newton->work[0], &diagonal));
  for (PetscInt i = 0; i < problem->n && !other; i++)
    other = (PetscBool)(!(diagonal[i] > 0) && problem->kind[i] != IPSR_ROW_FIXED);
  PetscCall(VecRestoreArrayRead(newton->work[0], &diagonal));
  PetscCall(IPSRAnyRank(problem->comm, &other));
  *can = (PetscBool)!other;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The reciprocal of the diagonal where that leads its row, and less where it does not */
static PetscErrorCode ChooseWeights(IPSRProblem problem, Vec weights)
{
  const PetscScalar *rows, *unknowns;
  PetscScalar       *w;

  PetscFunctionBegin;
  PetscCall(MatGetDiagonal(problem->snes->jacobian, weights));
  PetscCall(VecGetArrayRead(problem->scales.rows, &rows));
  PetscCall(VecGetArrayRead(problem->scales.unknowns, &unknowns));
  PetscCall(VecGetArray(weights, &w));
  for (PetscInt i = 0; i < problem->n; i++) {
    const PetscReal size = PetscMax(rows[i] / unknowns[i], w[i]);

    w[i] = w[i] > 0 && IPSRIsFinite(w[i]) ? w[i] / size / size : 0;
  }
  PetscCall(VecRestoreArray(weights, &w));
  PetscCall(VecRestoreArrayRead(problem->scales.unknowns, &unknowns));
  PetscCall(VecRestoreArrayRead(problem->scales.rows, &rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves model->x and gives the move. The sums are its undamped square, and the unknowns that met or left a bound. */
static PetscErrorCode Sweep(IPSRProblem problem, Vec weights, PetscReal damping, const IPSRPoint *model, Vec move,
                            PetscReal sums[2])
{
  const PetscScalar *w, *f, *lower, *upper, *scale;
  PetscScalar       *x, *d;
  PetscReal          squares = 0;
  PetscInt           changes = 0;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(weights, &w));
  PetscCall(VecGetArrayRead(model->f, &f));
  PetscCall(VecGetArrayRead(problem->box.lower, &lower));
  PetscCall(VecGetArrayRead(problem->box.upper, &upper));
  PetscCall(VecGetArrayRead(problem->scales.unknowns, &scale));
  PetscCall(VecGetArray(model->x, &x));
  PetscCall(VecGetArrayWrite(move, &d));
  for (PetscInt i = 0; i < problem->n; i++) {
    const PetscReal to = PetscClipInterval(x[i] - damping * w[i] * f[i], lower[i], upper[i]);

    d[i] = to - x[i];
    if (d[i] == 0) continue;
    changes += (to == lower[i]) != (x[i] == lower[i]) || (to == upper[i]) != (x[i] == upper[i]);
    x[i] = to;
    squares += PetscSqr(d[i] / scale[i]);
  }
  PetscCall(VecRestoreArrayWrite(move, &d));
  PetscCall(VecRestoreArray(model->x, &x));
  PetscCall(VecRestoreArrayRead(problem->scales.unknowns, &scale));
  PetscCall(VecRestoreArrayRead(problem->box.upper, &upper));
  PetscCall(VecRestoreArrayRead(problem->box.lower, &lower));
  PetscCall(VecRestoreArrayRead(model->f, &f));
  PetscCall(VecRestoreArrayRead(weights, &w));
  sums[0] = squares / PetscSqr(damping);
  sums[1] = (PetscReal)changes;
  PetscCall(IPSRReduce(problem->comm, MPIU_SUM, 2, sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Relaxes from the point, with the last Jacobian. If that helped, model->x is where it led and model->f the linear model
   of F there. */
PetscErrorCode IPSRNewtonRelax(IPSRNewton newton, const IPSRPoint *point, const IPSRPoint *model, PetscBool *helped)
{
  IPSRProblem problem = newton->problem;
  Vec         weights = newton->work[0], move = newton->work[1];
  PetscReal   damping = DAMPING, first = 0, last = PETSC_INFINITY, sums[2];
  PetscInt    quiet = 0;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(IPSR_Relax, problem->snes, 0, 0, 0));
  PetscCall(ChooseWeights(problem, weights));
  PetscCall(VecCopy(point->x, model->x));
  PetscCall(VecCopy(point->f, model->f));
  for (PetscInt sweep = 0; sweep < MOST_SWEEPS && quiet < QUIET; sweep++) {
    PetscCall(Sweep(problem, weights, damping, model, move, sums));
    PetscCall(MatMultAdd(problem->snes->jacobian, move, model->f, model->f));
    if (sums[0] > last) damping /= 2;
    if (!sweep) first = sums[0];
    last  = sums[0];
    quiet = sums[1] > 0 ? 0 : quiet + 1;
  }
  *helped = (PetscBool)(last < first);
  PetscCall(PetscLogEventEnd(IPSR_Relax, problem->snes, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
