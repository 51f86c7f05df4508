/* A user expects limits set by SNESSetTolerances() to survive the choice of a type, even where they equal PETSc's
   defaults of 50 and 10000, as they do with nrichardson, which also has defaults of its own. */
// TEST
#include "contract.h"

int main(int argc, char **argv)
{
  SNES     snes;
  PetscInt iterations, evaluations;

  PetscCall(Begin(&argc, &argv));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  Own(snes);
  PetscCall(SNESSetTolerances(snes, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, 50, 10000));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESGetTolerances(snes, NULL, NULL, NULL, &iterations, &evaluations));
  End(iterations != 50 || evaluations != 10000, "the limits are %d iterations and %d evaluations", (int)iterations,
      (int)evaluations);
}
