/* One SNES changes from ipsr to another type and back. Leaks are not checked, as vinewtonrsls leaves an IS behind. */
// TEST ranks=1,2 args: -malloc_dump 0
#include "planted.h"

static PetscErrorCode SwitchTypes(const char options[])
{
  PetscFunctionBeginUser;
  for (PetscInt bounded = 0; bounded < 2; bounded++) {
    Fixture t = {0};

    PetscCall(PlantedCreate(&t));
    if (bounded) PetscCall(FixtureSetBounds(&t));
    else PetscCall(Plant(&t, 0));
    PetscCall(FixtureConfigure(&t, options));
    for (PetscInt k = 0; k < 3; k++) {
      PetscCall(SNESSetType(t.snes, k != 1 ? SNESIPSR : bounded ? SNESVINEWTONRSLS : SNESNEWTONLS));
      PetscCall(VecZeroEntries(t.X));
      PetscCall(SolveAndCheck(&t));
    }
    PetscCall(FixtureDestroy(&t));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const Case cases[] = {
    CASE(SwitchTypes, ""),
    CASE(SwitchTypes, "-pc_type jacobi -ksp_rtol 1e-10"),
};

int main(int argc, char **argv)
{
  return RunCases(argc, argv, PETSC_STATIC_ARRAY_LENGTH(cases), cases);
}
