/* When a solve is done. One norm cannot tell: the rows are in feet and in cfs, and in a loop of wide pipes an error of
   a millionth of a foot is a wrong flow. So each row has a tolerance of its own, in proportion to -snes_atol. */
#include "equations.h"

#define MOST_ITERATIONS 500

/* A cold solve goes on to a tighter tolerance, which most often takes one more iteration. Rounding may forbid it. */
#define COLD_TIGHTENING 0.01
#define MOST_TO_TIGHTEN 6 /* iterations */

typedef struct {
  PetscReal head, balance;
  PetscReal flow_share, least_flow; /* the error in a law, as a flow, may be the sum of these two */
  PetscReal rounding;               /* of a head */
} Tolerances;

/* Whether a residual is within its tolerance, or presses its unknown against a bound that it has reached */
static inline PetscBool RowHolds(PetscReal residual, PetscReal tolerance, PetscReal above, PetscReal below)
{
  return (PetscBool)(PetscAbsReal(residual) <= tolerance || (residual > 0 && above <= 0) ||
                     (residual < 0 && below <= 0));
}

static PetscBool AllRowsHold(Equations equations, const Tolerances *tolerances, const PetscScalar x[],
                             const PetscScalar f[])
{
  const Part    *part = equations->part;
  const PetscInt nq   = part->nbranches;

  for (PetscInt b = 0; b < nq; b++) {
    const Branch   *branch = &part->branches[b];
    const PetscReal q = x[b] * part->flow_unit[b], slope = equations->losses[b].slope;
    const PetscReal by_flow   = slope * (tolerances->flow_share * PetscAbsReal(q) + tolerances->least_flow);
    const PetscReal tolerance = PetscMax(PetscMin(tolerances->head, by_flow), tolerances->rounding);

    if (branch->idle) continue;
    if (!RowHolds(f[b] / LawWeight(&branch->law, q), tolerance, q - branch->lower - ON_BOUND,
                  branch->upper - q - ON_BOUND))
      return PETSC_FALSE;
    if (branch->holds && !RowHolds(f[nq + b], tolerances->head, x[nq + b] * THROTTLING_UNIT - tolerance, 1))
      return PETSC_FALSE;
  }
  for (PetscInt j = 0; j < part->njunctions; j++) {
    if (!part->junctions[j].idle && !(PetscAbsReal(f[PartFirstHead(part) + j]) <= tolerances->balance))
      return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

static PetscErrorCode CheckRows(Equations equations, PetscReal atol, int *hold)
{
  const Part        *part = equations->part;
  const PetscScalar *x, *f;
  PetscReal          highest = 0;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < PartCountNodes(part); i++) highest = PetscMax(highest, PetscAbsReal(part->head[i]));
  const Tolerances tolerances = {.head       = atol,
                                 .balance    = PetscMax(atol / HEAD_TOLERANCE * FLOW_TOLERANCE, 10 * ON_BOUND),
                                 .flow_share = 10 * atol,
                                 .least_flow = atol,
                                 .rounding   = 100 * PETSC_MACHINE_EPSILON * PetscMin(highest + HEAD_UNIT, 1e7)};

  PetscCall(VecGetArrayRead(equations->x, &x));
  PetscCall(VecGetArrayRead(equations->residual, &f));
  *hold = AllRowsHold(equations, &tolerances, x, f);
  PetscCall(VecRestoreArrayRead(equations->residual, &f));
  PetscCall(VecRestoreArrayRead(equations->x, &x));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, hold, 1, MPI_INT, MPI_LAND, part->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Converged(SNES snes, PetscInt iteration, PetscReal xnorm, PetscReal snorm, PetscReal fnorm,
                                SNESConvergedReason *reason, void *ctx)
{
  const Equations equations = ctx;
  PetscReal       atol;
  int             hold;

  PetscFunctionBeginUser;
  PetscCall(SNESGetTolerances(snes, &atol, NULL, NULL, NULL, NULL));
  PetscCall(CheckRows(equations, atol, &hold));
  if (iteration == 0) equations->first_held = NONE;
  if (hold && equations->first_held == NONE) equations->first_held = iteration;
  if (hold && !equations->warm && iteration < equations->first_held + MOST_TO_TIGHTEN) {
    PetscCall(CheckRows(equations, COLD_TIGHTENING * atol, &hold));
  }
  *reason = hold ? SNES_CONVERGED_FNORM_ABS : SNES_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EquationsSetStoppingTest(Equations equations, SNES snes)
{
  PetscFunctionBeginUser;
  PetscCall(SNESSetTolerances(snes, HEAD_TOLERANCE, PETSC_DEFAULT, PETSC_DEFAULT, MOST_ITERATIONS, PETSC_DEFAULT));
  PetscCall(SNESSetConvergenceTest(snes, Converged, equations, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
