/* A user expects SNESVIGetInactiveSet(), which programs written for vinewtonrsls call, to give the unknowns that are
   off their bounds, or NULL, or an error: never a pointer to something else. */
// TEST ranks=1,2
#include "obstacle.h"

int main(int argc, char **argv)
{
  SNES               snes;
  DM                 da;
  Vec                X;
  IS                 inactive = NULL;
  const PetscScalar *x;
  PetscInt           n, size, off = 0;

  PetscCall(Begin(&argc, &argv));
  PetscCall(CreateString(&snes, &da, &X));
  PetscCall(SetBoundVectors(snes, X));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSolve(snes, NULL, X));
  PetscCall(ExpectSolved(snes));
  CallOrRefuse(SNESVIGetInactiveSet(snes, &inactive), "");
  if (!inactive) Pass("no set is kept after the solve");

  PetscCall(VecGetLocalSize(X, &n));
  PetscCall(VecGetArrayRead(X, &x));
  for (PetscInt i = 0; i < n; i++) off += x[i] > string.floor + 1e-8;
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &off, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  PetscCall(ISGetSize(inactive, &size));
  End(size != off, "the set has %d entries, and %d unknowns are off the floor", (int)size, (int)off);
}
