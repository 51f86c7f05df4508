static const char help[] =
    "Only the last rank solves and diagnoses a problem, so nothing may be collective on the world,\n"
    "not even the initialization of SLEPc.\n";
// TEST ranks=2

#include "transcript.h"

/* Both rows say that x0 + x1 = 1 */
static PetscErrorCode FormFunction(SNES snes, Vec x, Vec f, void *ctx)
{
  PetscScalar sum;

  PetscFunctionBeginUser;
  PetscCall(VecSum(x, &sum));
  PetscCall(VecSet(f, sum - 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveAlone(void)
{
  SNES        snes;
  Vec         x;
  PetscViewer viewer;

  PetscFunctionBeginUser;
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, 2, &x));
  PetscCall(SNESCreate(PETSC_COMM_SELF, &snes));
  PetscCall(SNESSetType(snes, SNESIPSR));
  PetscCall(SNESSetFunction(snes, NULL, FormFunction, NULL));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSolve(snes, NULL, x));
  PetscCall(PetscViewerASCIIOpen(PETSC_COMM_SELF, TRANSCRIPT_FILE, &viewer));
  PetscCall(SNESIPSRDiagnose(snes, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(SNESDestroy(&snes));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscMPIInt rank, size;
  Transcript  text;

  PetscCall(TestInitialize(&argc, &argv, help));
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  if (rank == size - 1) PetscCall(SolveAlone());
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  PetscCall(ReadTranscript(text));
  if (HAVE_SLEPC) CheckSection(text, "Dependent", "row 0", "row 1");
  else CheckSays(text, "without SLEPc");
  PetscCall(PetscFinalize());
  return 0;
}
