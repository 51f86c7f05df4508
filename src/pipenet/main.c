/* ipsr-pipenet. All ranks take the same course, each with its own share of the network. */
#include "run.h"
#include <signal.h>

static PetscErrorCode Simulate(Run *run, Verdict *verdict)
{
  Period *const period = run->period;
  Outcome       outcome;
  SNES          snes;

  PetscFunctionBeginUser;
  PetscCall(PetscTimeSubtract(&run->report.solving));
  PetscCall(HydraulicsCreate(run->network, &run->hydraulics));
  PetscCall(PetscTimeAdd(&run->report.solving));
  PetscCall(HydraulicsGetSNES(run->hydraulics, &snes));
  PetscCall(SNESMonitorSet(snes, ReportProgress, &run->report, NULL));
  while (*verdict == VERDICT_SOLVE) {
    PetscCall(PetscTimeSubtract(&run->report.solving));
    PetscCall(PeriodSolve(period, run->hydraulics, &outcome));
    PetscCall(PetscTimeAdd(&run->report.solving));
    PetscCall(RunJudge(run, &outcome, verdict));
  }
  PetscCall(HydraulicsDestroy(&run->hydraulics));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Execute(int argc, char *const argv[], Verdict *verdict)
{
  Run run = {0};

  PetscFunctionBeginUser;
  PetscCall(RunStart(&run, argc, argv, verdict));
  if (*verdict == VERDICT_SOLVE) PetscCall(Simulate(&run, verdict));
  if (run.period) PetscCall(RunFinish(&run, argc, argv, verdict));
  PetscCall(RunReset(&run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc stays out of this: its own help runs to hundreds of lines, and given `-log_view city.inp` it would write its
   log over the network */
static Verdict ExplainUsage(int argc, char **argv)
{
  const PetscBool asked = CommandAsksForHelp(argc, argv);
  int             rank  = 0;

  (void)MPI_Init(&argc, &argv);
  (void)MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  if (!asked) Tell("error", "name one input file, before the options; -help explains them");
  if (rank == 0) (void)fputs(asked ? CommandHelp : SYNOPSIS, asked ? stdout : stderr);
  (void)MPI_Finalize();
  return asked ? VERDICT_DONE : VERDICT_BAD_INPUT;
}

int main(int argc, char **argv)
{
  Verdict verdict = VERDICT_DONE;

  if (!CommandFindPath(argc, argv)) return ExplainUsage(argc, argv);
  PetscCall(PetscInitialize(&argc, &argv, NULL, CommandHelp));
  /* A limit on the size of files, or a reader that has gone, is then an error in writing like a full disk */
  (void)signal(SIGXFSZ, SIG_IGN);
  (void)signal(SIGPIPE, SIG_IGN);
  PetscCall(SNESIPSRRegister());
  PetscCall(Execute(argc, argv, &verdict));
  PetscCall(PetscFinalize());
  return verdict;
}
