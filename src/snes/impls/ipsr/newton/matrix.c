/* The Newton matrix with the slacks eliminated, in the size and layout of the user's problem:

       the user's rows     (J + D) dx = reduced right-hand side
       replaced rows       whatever the form supplies
       pinned rows         dx = the way to the bound; the column is moved to the right-hand side

   One matrix serves every solve of an iteration. */
#include "newtonimpl.h"

/* Sets the pinned entries of dx to the way from x to the bound, and zeroes the others if asked */
PetscErrorCode IPSRPinnedMoves(IPSRNewton newton, PetscBool clear, Vec dx, PetscBool *moves)
{
  IPSRProblem        problem = newton->problem;
  const PetscScalar *x, *lower, *upper;
  PetscScalar       *d;

  PetscFunctionBegin;
  *moves = PETSC_FALSE;
  PetscCall(VecGetArrayRead(newton->point.x, &x));
  PetscCall(IPSRGetOptionalArray(problem->box.lower, &lower));
  PetscCall(IPSRGetOptionalArray(problem->box.upper, &upper));
  PetscCall(VecGetArray(dx, &d));
  for (PetscInt i = 0; i < problem->n; i++) {
    const char kind = problem->kind[i];

    if (IPSRIsPinned(kind)) {
      d[i] = (kind == IPSR_ROW_UPPER ? upper[i] : lower[i]) - x[i];
      if (d[i] != 0) *moves = PETSC_TRUE;
    } else if (clear) d[i] = 0;
  }
  PetscCall(VecRestoreArray(dx, &d));
  PetscCall(IPSRRestoreOptionalArray(problem->box.lower, &lower));
  PetscCall(IPSRRestoreOptionalArray(problem->box.upper, &upper));
  PetscCall(VecRestoreArrayRead(newton->point.x, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How many rows an active-set step pins, over all ranks */
static PetscErrorCode CountPins(IPSRNewton newton, PetscReal *npinned)
{
  IPSRProblem problem = newton->problem;
  PetscInt    count   = 0;

  PetscFunctionBegin;
  *npinned = 0;
  if (IPSRNewtonIsInterior(newton)) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < problem->n; i++) count += IPSRIsPinned(problem->kind[i]);
  *npinned = (PetscReal)count;
  PetscCall(IPSRReduce(problem->comm, MPIU_SUM, 1, npinned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MarkFreeRows(IPSRNewton newton)
{
  IPSRProblem  problem = newton->problem;
  PetscScalar *mask;

  PetscFunctionBegin;
  if (!newton->free) PetscCall(VecDuplicate(newton->rhs, &newton->free));
  PetscCall(VecGetArrayWrite(newton->free, &mask));
  for (PetscInt i = 0; i < problem->n; i++) mask[i] = IPSRIsPinned(problem->kind[i]) ? 0 : 1;
  PetscCall(VecRestoreArrayWrite(newton->free, &mask));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the pinned columns contribute to each row, found before they are cleared */
static PetscErrorCode CouplePinnedColumns(IPSRNewton newton)
{
  PetscFunctionBegin;
  newton->coupled = PETSC_FALSE;
  if (!newton->pinned || IPSRNewtonIsInterior(newton)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(IPSRPinnedMoves(newton, PETSC_TRUE, newton->work[0], &newton->coupled));
  PetscCall(IPSRAnyRank(newton->problem->comm, &newton->coupled));
  if (!newton->coupled) PetscFunctionReturn(PETSC_SUCCESS);
  if (!newton->coupling) PetscCall(VecDuplicate(newton->rhs, &newton->coupling));
  PetscCall(MatMult(IPSROperatorMatrix(&newton->amat), newton->work[0], newton->coupling));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The proximal term is shift times the identity, in scaled rows and unknowns. Pinned rows get a diagonal of about their
   natural size, which keeps preconditioners at ease. */
static PetscErrorCode FormDiagonal(IPSRNewton newton, PetscReal shift)
{
  IPSRProblem        problem = newton->problem;
  const PetscScalar *rows, *unknowns;
  PetscScalar       *diagonal;

  PetscFunctionBegin;
  if (!newton->diagonal) PetscCall(VecDuplicate(newton->rhs, &newton->diagonal));
  PetscCall(VecGetArrayWrite(newton->diagonal, &diagonal));
  if (shift == 0 && !newton->pinned) PetscCall(PetscArrayzero(diagonal, problem->n));
  else {
    PetscCall(VecGetArrayRead(problem->scales.rows, &rows));
    PetscCall(VecGetArrayRead(problem->scales.unknowns, &unknowns));
    for (PetscInt i = 0; i < problem->n; i++)
      diagonal[i] = (IPSRIsPinned(problem->kind[i]) ? newton->pin_weight + shift : shift) * rows[i] / unknowns[i];
    PetscCall(VecRestoreArrayRead(problem->scales.rows, &rows));
    PetscCall(VecRestoreArrayRead(problem->scales.unknowns, &unknowns));
  }
  if (IPSRNewtonIsInterior(newton)) IPSRCallForms(problem, diagonal, newton->point.w, diagonal);
  PetscCall(VecRestoreArrayWrite(newton->diagonal, &diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Returns how many there are */
static PetscInt ListOperators(IPSRNewton newton, IPSROperator *operators[2])
{
  operators[0] = &newton->amat;
  operators[1] = &newton->pmat;
  return newton->pmat.original ? 2 : 1;
}

/* Whether the linear solver works on the blocks of a nest or the subdomains of a MATIS, or is the user's own and may */
static PetscErrorCode WantsParts(KSP ksp, PetscBool *wants)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, wants, PCFIELDSPLIT, PCBDDC, PCNN, PCSHELL, "python",
                                      PCCOMPOSITE, PCKSP, PCHPDDM, PCJACOBI, PCNONE, ""));
  if (!*wants) PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPFETIDP, wants));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpOperators(IPSRNewton newton)
{
  SNES      snes = newton->problem->snes;
  PetscBool parts;

  PetscFunctionBegin;
  PetscCall(WantsParts(snes->ksp, &parts));
  PetscCall(IPSROperatorSetUp(newton, snes->jacobian, parts, &newton->amat));
  if (snes->jacobian_pre == snes->jacobian) PetscCall(IPSROperatorDestroy(&newton->pmat));
  else PetscCall(IPSROperatorSetUp(newton, snes->jacobian_pre, parts, &newton->pmat));
  PetscCheck(!newton->problem->replaces || IPSRNewtonPmat(newton)->kind != IPSR_STAND_IN_SHELL, newton->problem->comm,
             PETSC_ERR_SUP,
             "Disjunctions and products need an assembled matrix: use -snes_mf_operator in place of -snes_mf");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tells the KSP that the matrices it holds have changed */
PetscErrorCode IPSRNewtonTouch(IPSRNewton newton)
{
  IPSROperator  *operators[2];
  const PetscInt count = ListOperators(newton, operators);

  PetscFunctionBegin;
  if (newton->reduced.matrix) PetscCall(PetscObjectStateIncrease((PetscObject)newton->reduced.matrix));
  for (PetscInt k = 0; k < count; k++) {
    Mat held = IPSROperatorIsLendable(operators[k]) ? operators[k]->original : operators[k]->matrix;

    if (!held) continue;
    PetscCall(PetscObjectStateIncrease((PetscObject)held));
    PetscCall(PetscObjectCompose((PetscObject)held, IPSR_DENSE_BLOCK, NULL));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where nothing is added, the user's matrix serves as it is */
PetscErrorCode IPSRFillStandIns(IPSRNewton newton)
{
  IPSRProblem    problem = newton->problem;
  IPSROperator  *operators[2];
  const PetscInt count = ListOperators(newton, operators);

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) {
    if (newton->altered || !IPSROperatorIsLendable(operators[k])) PetscCall(IPSROperatorFill(operators[k]));
    if (problem->replaces && operators[k]->kind != IPSR_STAND_IN_SHELL)
      PetscCall(IPSRReplaceRows(problem, newton->point.w, operators[k]->matrix));
  }
  PetscCall(CouplePinnedColumns(newton));
  if (newton->pinned) PetscCall(MarkFreeRows(newton));
  if (newton->augmented) PetscCall(FormDiagonal(newton, newton->status.shift));
  for (PetscInt k = 0; k < count && newton->augmented; k++) {
    if (newton->pinned) PetscCall(IPSROperatorPin(operators[k], newton->free, newton->free));
    PetscCall(IPSROperatorAddDiagonal(operators[k], newton->diagonal));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the derivatives at hand, for newton->point */
PetscErrorCode IPSRFormMatrices(IPSRNewton newton, PetscReal shift)
{
  IPSRProblem     problem     = newton->problem;
  const PetscBool was_altered = newton->altered;
  PetscBool       reduce      = PETSC_FALSE;
  PetscReal       npinned;

  PetscFunctionBegin;
  PetscCall(IPSRReducedDestroy(&newton->reduced));
  PetscCall(SetUpOperators(newton));
  PetscCall(CountPins(newton, &npinned));
  newton->pinned    = (PetscBool)(problem->pins || npinned > 0);
  newton->augmented = (PetscBool)(newton->pinned || IPSRNewtonHasBarrier(newton) || shift != 0);
  newton->altered   = (PetscBool)(problem->replaces || newton->augmented);
  if (!newton->holding) PetscCall(IPSRReductionPays(newton, npinned, &reduce));
  newton->status.shift = reduce ? 0 : shift;
  if (reduce) {
    PetscCall(CouplePinnedColumns(newton));
    PetscCall(IPSRReducedCreate(problem, newton->amat.original, &newton->reduced));
    if (shift != 0) PetscCall(IPSRNewtonShift(newton, shift));
  } else PetscCall(IPSRFillStandIns(newton));
  if (newton->altered || was_altered) PetscCall(IPSRNewtonTouch(newton));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Raises the proximal term of the formed matrix */
PetscErrorCode IPSRNewtonShift(IPSRNewton newton, PetscReal shift)
{
  IPSRProblem    problem = newton->problem;
  IPSROperator  *operators[2];
  const PetscInt count = ListOperators(newton, operators);

  PetscFunctionBegin;
  if (!newton->augmented) {
    PetscCall(IPSRFormMatrices(newton, shift));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecPointwiseDivide(newton->work[0], problem->scales.rows, problem->scales.unknowns));
  PetscCall(VecScale(newton->work[0], shift - newton->status.shift));
  if (newton->reduced.matrix) {
    PetscCall(IPSRReducedGather(&newton->reduced, newton->work[0]));
    PetscCall(MatDiagonalSet(newton->reduced.matrix, newton->reduced.in, ADD_VALUES));
  } else {
    PetscCall(VecAXPY(newton->diagonal, 1, newton->work[0]));
    for (PetscInt k = 0; k < count; k++) PetscCall(IPSROperatorAddDiagonal(operators[k], newton->work[0]));
  }
  PetscCall(IPSRNewtonTouch(newton));
  newton->status.shift = shift;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The product with the formed matrix, for an x that is 0 in the pinned rows */
PetscErrorCode IPSRNewtonMultiply(IPSRNewton newton, PetscBool transpose, Vec x, Vec y)
{
  PetscErrorCode (*const multiply)(Mat, Vec, Vec) = transpose ? MatMultTranspose : MatMult;
  const IPSRReduced *reduced                      = &newton->reduced;

  PetscFunctionBegin;
  if (reduced->matrix) {
    PetscCall(IPSRReducedGather(reduced, x));
    PetscCall(multiply(reduced->matrix, reduced->in, reduced->out));
    PetscCall(IPSRReducedScatter(reduced, y));
  } else PetscCall(multiply(IPSROperatorMatrix(&newton->amat), x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}
