/* Derivatives of a solution, with the active set and the terms held fixed. With K the Newton matrix of that regime, and W
   the factors that its rows have beside the user's, 0 on a bound:

       tangent   dx = -K^-1 W dF        adjoint   w = -W K^-T g */
#include "ipsrimpl.h"

#define DEGENERATE 1e-7 /* in the scales: a little above what a solve to PETSc's default tolerance leaves of a zero */

static IPSRPoint Solution(const SNES_IPSR *ipsr)
{
  return (IPSRPoint){ipsr->strategy.best, ipsr->problem->snes->vec_func, NULL};
}

static PetscErrorCode UseConvergedContext(SNES snes, SNES_IPSR **ipsr)
{
  PetscFunctionBegin;
  PetscCall(IPSRUseSolvedContext(snes, ipsr));
  PetscCheck(snes->reason > 0, PetscObjectComm((PetscObject)snes), PETSC_ERR_ARG_WRONGSTATE,
             "Sensitivities need a solution, but the solve ended with %s", SNESConvergedReasons[snes->reason]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The derivatives and the regime at the solution, whatever is lagged and whatever has become of the user's vector */
static PetscErrorCode Linearize(SNES_IPSR *ipsr)
{
  SNES            snes     = ipsr->problem->snes;
  const IPSRPoint solution = Solution(ipsr);
  const PetscInt  lags[] = {snes->lagjacobian, snes->lagpreconditioner}, evaluations = snes->nfuncs;
  Vec             users = snes->vec_sol;
  PetscInt        changes;
  PetscBool       defined = PETSC_FALSE;
  PetscErrorCode  ierr;

  PetscFunctionBegin;
  snes->vec_sol     = solution.x;
  snes->lagjacobian = snes->lagpreconditioner = 1;
  ierr                                        = IPSREvaluate(ipsr->problem, &solution);
  if (!ierr) ierr = IPSRDifferentiate(ipsr->problem, &solution, &defined);
  snes->vec_sol           = users;
  snes->lagjacobian       = lags[0];
  snes->lagpreconditioner = lags[1];
  snes->nfuncs            = evaluations;
  PetscCall(ierr);
  PetscCheck(defined, ipsr->problem->comm, PETSC_ERR_ARG_WRONGSTATE,
             "There are no sensitivities: the Jacobian reported a domain error at the solution");
  PetscCall(
      IPSRGuessRegime(ipsr->problem, &(IPSREvidence){.source = IPSR_GUESS_FROM_POINT, .point = &solution}, &changes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* v = -W v */
static PetscErrorCode Weigh(IPSRProblem problem, Vec v)
{
  PetscScalar *a;
  PetscReal   *weights;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(problem->n, &weights));
  for (PetscInt i = 0; i < problem->n; i++) weights[i] = problem->kind[i] == IPSR_ROW_USER ? 1 : 0;
  IPSRCallForms(problem, weigh, weights);
  PetscCall(VecGetArray(v, &a));
  for (PetscInt i = 0; i < problem->n; i++) a[i] = weights[i] != 0 ? -weights[i] * a[i] : 0;
  PetscCall(VecRestoreArray(v, &a));
  PetscCall(PetscFree(weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckArguments(IPSRProblem problem, PetscBool adjoint, Vec given, Vec wanted)
{
  PetscBool transposes = PETSC_TRUE, known, symmetric;
  Mat       jacobian   = problem->snes->jacobian;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(given, VEC_CLASSID, 2);
  PetscValidHeaderSpecific(wanted, VEC_CLASSID, 3);
  PetscCall(IPSRCheckSize(problem, given, "derivative"));
  PetscCall(IPSRCheckSize(problem, wanted, "derivative"));
  if (adjoint) PetscCall(MatHasOperation(jacobian, MATOP_MULT_TRANSPOSE, &transposes));
  PetscCall(MatIsSymmetricKnown(jacobian, &known, &symmetric));
  PetscCheck(transposes || (known && symmetric), problem->comm, PETSC_ERR_SUP,
             "The adjoint needs the transpose of the Jacobian, which this matrix of type %s cannot apply",
             ((PetscObject)jacobian)->type_name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(SNES snes, PetscBool adjoint, Vec given, Vec wanted)
{
  SNES_IPSR *ipsr;
  PetscBool  held, failed;
  PetscReal  norm;

  PetscFunctionBegin;
  PetscCall(UseConvergedContext(snes, &ipsr));
  PetscCall(CheckArguments(ipsr->problem, adjoint, given, wanted));
  PetscCall(VecNorm(given, NORM_1, &norm));
  PetscCheck(IPSRIsFinite(norm), ipsr->problem->comm, PETSC_ERR_FP, "The given derivative is not finite");
  PetscCall(IPSRNewtonIsHeld(ipsr->newton, &held));
  if (!held) {
    const IPSRPoint solution = Solution(ipsr);

    PetscCall(Linearize(ipsr));
    PetscCall(IPSRNewtonHold(ipsr->newton, &solution));
  }
  PetscCall(VecCopy(given, wanted));
  if (!adjoint) PetscCall(Weigh(ipsr->problem, wanted));
  PetscCall(IPSRNewtonSolveHeld(ipsr->newton, adjoint, wanted, wanted, &failed));
  PetscCheck(!failed, ipsr->problem->comm, PETSC_ERR_NOT_CONVERGED,
             "The linear solve for the sensitivity failed: the Jacobian is singular at the solution, or the linear "
             "solver is too weak for it. SNESIPSRDiagnose() tells which");
  if (adjoint) PetscCall(Weigh(ipsr->problem, wanted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  SNESIPSRSolveTangent - Gives the derivative of the solution with respect to a parameter

  Collective

  Input Parameters:
+ snes - the `SNES`, of type `SNESIPSR`, after a solve that converged
- dF   - the derivative of the function with respect to the parameter

  Output Parameter:
. dx - the derivative of the solution; it may be `dF`

  Level: intermediate

  Notes:
  The active set and the terms are held fixed: dx is 0 on an active bound, and J dx = -dF in the other rows. In the rows of
  a disjunction, `dF` is that of the term which holds. In those of products it is ignored.

  The first call after a solve computes the Jacobian at the solution and sets up the `KSP`; further calls, and
  `SNESIPSRSolveAdjoint()`, use both again. A singular matrix or a failed linear solve is an error.

.seealso: `SNESIPSR`, `SNESIPSRSolveAdjoint()`, `SNESIPSRGetDegenerateSet()`, `SNESIPSRGetTerms()`
@*/
PetscErrorCode SNESIPSRSolveTangent(SNES snes, Vec dF, Vec dx)
{
  PetscFunctionBegin;
  PetscCall(Solve(snes, PETSC_FALSE, dF, dx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  SNESIPSRSolveAdjoint - Gives the weights that turn the derivatives of the function into those of a functional

  Collective

  Input Parameters:
+ snes - the `SNES`, of type `SNESIPSR`, after a solve that converged
- g    - the gradient of the functional with respect to the unknowns

  Output Parameter:
. w - the vector with w . dF = g . dx for every `dF` and `dx` of `SNESIPSRSolveTangent()`; it may be `g`

  Level: intermediate

  Note:
  The Jacobian, the `KSP` and its preconditioner must be able to apply their transposes.

.seealso: `SNESIPSR`, `SNESIPSRSolveTangent()`, `SNESIPSRGetDegenerateSet()`
@*/
PetscErrorCode SNESIPSRSolveAdjoint(SNES snes, Vec g, Vec w)
{
  PetscFunctionBegin;
  PetscCall(Solve(snes, PETSC_TRUE, g, w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The unknown is on a bound, and its row is zero too */
static PetscErrorCode MarkDegenerateBounds(IPSRProblem problem, const IPSRPoint *point, PetscReal marks[])
{
  SNES               snes = problem->snes;
  const PetscScalar *x, *f, *lower, *upper, *rows, *unknowns;

  PetscFunctionBegin;
  if (!snes->xl) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(point->x, &x));
  PetscCall(VecGetArrayRead(point->f, &f));
  PetscCall(VecGetArrayRead(snes->xl, &lower));
  PetscCall(VecGetArrayRead(snes->xu, &upper));
  PetscCall(VecGetArrayRead(problem->scales.rows, &rows));
  PetscCall(VecGetArrayRead(problem->scales.unknowns, &unknowns));
  for (PetscInt i = 0; i < problem->n; i++) {
    const PetscReal gap = PetscMin(x[i] - lower[i], upper[i] - x[i]);

    if (problem->kind[i] != IPSR_ROW_FIXED && gap <= DEGENERATE * unknowns[i] &&
        PetscAbsReal(f[i]) <= DEGENERATE * rows[i])
      marks[i] = 1;
  }
  PetscCall(VecRestoreArrayRead(problem->scales.unknowns, &unknowns));
  PetscCall(VecRestoreArrayRead(problem->scales.rows, &rows));
  PetscCall(VecRestoreArrayRead(snes->xu, &upper));
  PetscCall(VecRestoreArrayRead(snes->xl, &lower));
  PetscCall(VecRestoreArrayRead(point->f, &f));
  PetscCall(VecRestoreArrayRead(point->x, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  SNESIPSRGetDegenerateSet - Gives the rows in which the regime may change at once, so that derivatives are one-sided

  Collective

  Input Parameter:
. snes - the `SNES`, of type `SNESIPSR`, after a solve that converged

  Output Parameter:
. rows - the global indices of this rank's rows, in order

  Level: intermediate

  Note:
  They are the rows that vanish while their unknown is on a bound, those of a disjunction on the boundary between two
  terms, and those with a product whose factors both vanish. If there are none, the solution is differentiable. The
  caller destroys the index set.

.seealso: `SNESIPSR`, `SNESIPSRSolveTangent()`, `SNESIPSRGetActiveSet()`
@*/
PetscErrorCode SNESIPSRGetDegenerateSet(SNES snes, IS *rows)
{
  SNES_IPSR  *ipsr;
  IPSRProblem problem;
  IPSRPoint   solution;
  PetscReal  *marks;
  PetscInt    count = 0, *indices;
  PetscBool   held;

  PetscFunctionBegin;
  PetscCall(UseConvergedContext(snes, &ipsr));
  problem  = ipsr->problem;
  solution = Solution(ipsr);
  PetscCheck(rows, problem->comm, PETSC_ERR_ARG_NULL, "There is no place for the index set");
  PetscCall(IPSRNewtonIsHeld(ipsr->newton, &held));
  if (!held) PetscCall(Linearize(ipsr));
  PetscCall(PetscCalloc2(problem->n, &marks, problem->n, &indices));
  PetscCall(MarkDegenerateBounds(problem, &solution, marks));
  IPSRCallForms(problem, degenerate, DEGENERATE, marks);
  for (PetscInt i = 0; i < problem->n; i++)
    if (marks[i] != 0) indices[count++] = problem->offset + i;
  PetscCall(ISCreateGeneral(problem->comm, count, indices, PETSC_COPY_VALUES, rows));
  PetscCall(PetscFree2(marks, indices));
  PetscFunctionReturn(PETSC_SUCCESS);
}
