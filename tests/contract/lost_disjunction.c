/* A user expects that declared disjunctions are solved, or that an error says they were dropped: never CONVERGED for
   the rows that they replace. Here each node of the string either hangs free or rests on the floor. */
// TEST ranks=1,2 args: -snes_grid_sequence 1
// TEST ranks=1,2 args: -away_and_back
#include "obstacle.h"

static PetscInt intervals;

/* u[] is the node and its two neighbours */
static PetscErrorCode Node(SNES snes, PetscInt d, const PetscScalar u[], PetscScalar r[], PetscScalar g[], void *ctx)
{
  r[0] = (2 * u[1] - u[0] - u[2]) * intervals + (string.cubic * u[1] * u[1] * u[1] + string.load) / intervals;
  r[1] = u[1] - string.floor;
  return PETSC_SUCCESS;
}

static PetscErrorCode Solve(SNES snes, Vec x)
{
  if (Flag("-away_and_back")) { /* as a program does that tries another solver first */
    PetscCall(SNESSetType(snes, SNESNEWTONLS));
    PetscCall(SNESSetType(snes, SNESIPSR));
  }
  PetscCall(SNESSolve(snes, NULL, x));
  return PETSC_SUCCESS;
}

int main(int argc, char **argv)
{
  SNES     snes;
  DM       da;
  Vec      x;
  PetscInt first, end;

  PetscCall(Begin(&argc, &argv));
  PetscCall(CreateString(&snes, &da, &x));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(VecGetSize(x, &intervals));
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  intervals--;
  for (PetscInt i = PetscMax(first, 1); i < PetscMin(end, intervals); i++)
    PetscCall(SNESIPSRAddDisjunction(snes, 2, 0, 1, &i, 3, (PetscInt[]){i - 1, i, i + 1}, Node, NULL, NULL));
  CallOrRefuse(Solve(snes, x), "isjunction");
  PetscCall(ExpectSolved(snes));
  Pass("the string rests on the floor");
}
