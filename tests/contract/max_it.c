/* A user expects limits set by SNESSetTolerances() to survive the choice of a type, as they do with
   nrichardson, which also has defaults of its own. Before 3.22 that holds even where they equal PETSc's defaults of 50
   and 10000; later versions keep no record that would let any type tell. */
// TEST
#include "contract.h"

int main(int argc, char **argv)
{
  SNES           snes;
  PetscInt       iterations, evaluations;
  const PetscInt more = PETSC_VERSION_GE(3, 22, 0) ? 1 : 0;

  PetscCall(Begin(&argc, &argv));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  Own(snes);
  PetscCall(SNESSetTolerances(snes, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, 50 + more, 10000 + more));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESGetTolerances(snes, NULL, NULL, NULL, &iterations, &evaluations));
  End(iterations != 50 + more || evaluations != 10000 + more, "the limits are %d iterations and %d evaluations",
      (int)iterations, (int)evaluations);
}
