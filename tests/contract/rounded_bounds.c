/* A user expects that an unknown fixed by two bounds that differ by rounding, such as 0.1 + 0.2 below and 0.3 above,
   is taken as fixed. */
// TEST ranks=1,2
#include "obstacle.h"

int main(int argc, char **argv)
{
  SNES      snes;
  DM        da;
  Vec       x, lower, upper;
  PetscReal most;

  PetscCall(Begin(&argc, &argv));
  PetscCall(CreateString(&snes, &da, &x));
  PetscCall(VecDuplicate(x, &lower));
  PetscCall(VecDuplicate(x, &upper));
  Own(lower, upper);
  PetscCall(Bounds(snes, lower, upper));
  PetscCall(VecSetValue(lower, 10, 0.1 + 0.2, INSERT_VALUES));
  PetscCall(VecSetValue(upper, 10, 0.3, INSERT_VALUES));
  for (int k = 0; k < 2; k++) {
    PetscCall(VecAssemblyBegin(k ? upper : lower));
    PetscCall(VecAssemblyEnd(k ? upper : lower));
  }
  PetscCall(SNESVISetVariableBounds(snes, lower, upper));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSolve(snes, NULL, x));
  PetscCall(VecMax(x, NULL, &most)); /* the string hangs from the fixed node */
  End(!Converged(snes) || PetscAbsReal(most - 0.3) > 1e-12, "%s with the fixed node at %g", Reason(snes), most);
}
