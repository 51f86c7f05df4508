/* The Newton system as an object: its life, its right-hand sides and its directions */
#include "newtonimpl.h"

PetscErrorCode IPSRNewtonRegister(void)
{
  PetscFunctionBegin;
  PetscCall(PCRegister(PCIPSR, PCCreate_IPSR));
  PetscCall(IPSRFactorsRegister());
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The preconditioner is ours unless the user has chosen, or chooses later */
PetscErrorCode IPSRNewtonCreate(IPSRProblem problem, IPSRNewton *newton)
{
  KSP ksp;
  PC  pc;

  PetscFunctionBegin;
  PetscCall(PetscNew(newton));
  (*newton)->problem = problem;
  PetscCall(SNESGetKSP(problem->snes, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  if (!((PetscObject)pc)->type_name) PetscCall(PCSetType(pc, PCIPSR));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRNewtonReset(IPSRNewton newton)
{
  Vec *const vectors[] = {&newton->diagonal, &newton->free,    &newton->coupling, &newton->rhs,
                          &newton->work[0],  &newton->work[1], &newton->plain[0], &newton->plain[1]};

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vectors); k++) PetscCall(VecDestroy(vectors[k]));
  PetscCall(IPSRReducedDestroy(&newton->reduced));
  PetscCall(IPSROperatorDestroy(&newton->amat));
  PetscCall(IPSROperatorDestroy(&newton->pmat));
  newton->held = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRNewtonDestroy(IPSRNewton *newton)
{
  PetscFunctionBegin;
  PetscCall(IPSRNewtonReset(*newton));
  PetscCall(PetscFree(*newton));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The problem must be set up */
PetscErrorCode IPSRNewtonBegin(IPSRNewton newton)
{
  Vec *const vectors[] = {&newton->rhs, &newton->work[0], &newton->work[1]};

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vectors); k++)
    if (!*vectors[k]) PetscCall(VecDuplicate(newton->problem->scales.rows, vectors[k]));
  newton->holding = newton->held = PETSC_FALSE;
  PetscCall(IPSRKSPBegin(newton));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRNewtonEnd(IPSRNewton newton)
{
  PetscFunctionBegin;
  newton->point = (IPSRPoint){0}; /* its vectors are not ours */
  PetscCall(IPSRKSPEnd(newton));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const IPSRNewtonStatus *IPSRNewtonGetStatus(IPSRNewton newton)
{
  return &newton->status;
}

typedef struct {
  IPSRNewton newton;
  PetscReal  shift;
} Forming;

static PetscErrorCode FormMatrices(void *ctx)
{
  return IPSRFormMatrices(((Forming *)ctx)->newton, ((Forming *)ctx)->shift);
}

/* Forms the matrix of this iteration from the derivatives at hand, and gives it to the KSP. It is that of an interior
   step from the point or, if that has no slacks, of the guessed regime. */
PetscErrorCode IPSRNewtonForm(IPSRNewton newton, const IPSRPoint *point, PetscReal shift, PetscBool similar)
{
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(IPSR_Matrix, newton->problem->snes, 0, 0, 0));
  newton->point         = *point;
  newton->similar       = similar;
  newton->status.solves = 0;
  PetscCall(IPSRGuarded(newton->problem, FormMatrices, &(Forming){newton, shift}));
  PetscCall(IPSRKSPSetOperators(newton));
  PetscCall(PetscLogEventEnd(IPSR_Matrix, newton->problem->snes, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ClearPinnedRows(IPSRNewton newton)
{
  IPSRProblem  problem = newton->problem;
  PetscScalar *rhs;

  PetscFunctionBegin;
  if (!newton->pinned) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArray(newton->rhs, &rhs));
  for (PetscInt i = 0; i < problem->n; i++)
    if (IPSRIsPinned(problem->kind[i])) rhs[i] = 0;
  PetscCall(VecRestoreArray(newton->rhs, &rhs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormRightHandSide(IPSRNewton newton, const PetscReal target[])
{
  IPSRProblem  problem = newton->problem;
  PetscScalar *rhs;

  PetscFunctionBegin;
  PetscCall(VecAXPBY(newton->rhs, -1, 0, newton->point.f));
  PetscCall(VecGetArray(newton->rhs, &rhs));
  IPSRCallForms(problem, reduce, newton->point.w, target, rhs);
  PetscCall(VecRestoreArray(newton->rhs, &rhs));
  if (newton->coupled) PetscCall(VecAXPY(newton->rhs, -1, newton->coupling));
  PetscCall(ClearPinnedRows(newton));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves (24) for direction->target, or for the guessed regime. An iterative solver starts from near, if given. */
PetscErrorCode IPSRNewtonSolve(IPSRNewton newton, const IPSRDirection *near, IPSRDirection *direction,
                               PetscBool *failed)
{
  PetscBool moves;

  PetscFunctionBegin;
  direction->longest = 0;
  PetscCall(FormRightHandSide(newton, direction->target));
  if (near) PetscCall(VecCopy(near->dx, direction->dx));
  PetscCall(IPSRLinearSolve(newton, (PetscBool)(near != NULL), direction->dx, failed));
  if (*failed) PetscFunctionReturn(PETSC_SUCCESS);
  if (newton->pinned) PetscCall(IPSRPinnedMoves(newton, PETSC_FALSE, direction->dx, &moves));
  PetscCall(IPSRNewtonRecover(newton, direction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Applies the inverse of the present matrix to any right-hand side, whose pinned rows count as 0. Only the size of the
   result is used, so one digit is enough. A failure is not rescued or counted, and leaves the matrix as it is. */
PetscErrorCode IPSRNewtonCorrect(IPSRNewton newton, Vec rhs, Vec dx, PetscBool *failed)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(rhs, newton->rhs));
  PetscCall(ClearPinnedRows(newton));
  PetscCall(IPSRLinearSolveRoughly(newton, dx, failed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Completes a direction from its dx and target */
PetscErrorCode IPSRNewtonRecover(IPSRNewton newton, IPSRDirection *direction)
{
  IPSRProblem problem = newton->problem;

  PetscFunctionBegin;
  IPSRCallForms(problem, recover, newton->point.w, direction->target, direction->dx, direction->dw);
  direction->longest = IPSR_STEP_LIMIT;
  if (!IPSRNewtonIsInterior(newton) || problem->n2 == 0) PetscFunctionReturn(PETSC_SUCCESS);
  direction->longest = IPSRLongestStep(problem->G.nslacks, newton->point.w, direction->dw, NULL, IPSR_STEP_LIMIT);
  PetscCall(IPSRReduce(problem->comm, MPIU_MIN, 1, &direction->longest));
  PetscFunctionReturn(PETSC_SUCCESS);
}
