/* ipsr-pipenet. Rank 0 reads the network, keeps the clock and writes the results; all ranks solve each instant. */
#include "command.h"
#include "period.h"
#include "read.h"
#include "report.h"
#include <signal.h>

#define MAX_RESOLVES 50 /* of one instant, for controls on pressures */

/* What rank 0 tells the others: to solve once more, or the exit status */
typedef enum {
  VERDICT_SOLVE = -1,
  VERDICT_DONE,
  VERDICT_FAILED,
  VERDICT_BAD_INPUT
} Verdict;

/* Other ranks have nothing but the hydraulics */
typedef struct {
  Hydraulics hydraulics;
  Command    command;
  Network   *network;
  Period    *period;
  Report     report;
  int        nresolves; /* of the current instant */
} Run;

static PetscErrorCode Start(Run *run, int argc, char *const argv[], Verdict *verdict)
{
  Command *const command = &run->command;
  ReadRequest    request = {.messages = stderr};
  PetscBool      valid;

  PetscFunctionBeginUser;
  *verdict = VERDICT_BAD_INPUT;
  PetscCall(PetscTime(&run->report.started));
  PetscCall(CommandRead(argc, argv, command, &valid));
  if (!valid) PetscFunctionReturn(PETSC_SUCCESS);
  request.path     = command->path;
  request.encoding = command->encoding;
  request.with_map = (PetscBool)(command->outputs[OUTPUT_SVG].name || command->outputs[OUTPUT_VTK].name);
  PetscCall(PetscTimeSubtract(&run->report.reading));
  PetscCall(NetworkRead(&request, &run->network));
  PetscCall(PetscTimeAdd(&run->report.reading));
  if (!run->network) PetscFunctionReturn(PETSC_SUCCESS);
  if (command->duration != NONE) run->network->times.duration = command->duration;
  if (!CommandSuitsNetwork(command, run->network)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PeriodCreate(run->network, &run->period));
  PetscCall(ReportSetUp(&run->report, run->network));
  *verdict = VERDICT_SOLVE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool WriteRows(Output *csv, const Snapshot *snapshot)
{
  if (!csv->stream) {
    if (!OutputOpen(csv)) return PETSC_FALSE;
    CsvWriteHeader(csv->stream);
  }
  CsvWrite(csv->stream, snapshot);
  return OutputFlush(csv);
}

static PetscErrorCode WritePictures(Output outputs[], const Snapshot *snapshot, PetscBool *written)
{
  PetscFunctionBeginUser;
  for (int o = OUTPUT_SVG; o <= OUTPUT_VTK && *written; o++) {
    if (!outputs[o].name) continue;
    *written = OutputOpen(&outputs[o]);
    if (!*written) break;
    PetscCall((o == OUTPUT_SVG ? SvgWrite : VtkWrite)(outputs[o].stream, snapshot));
    *written = OutputFlush(&outputs[o]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reports the instant just solved and moves on to the next */
static PetscErrorCode FinishStep(Run *run, Verdict *verdict)
{
  Period *const   period    = run->period;
  Output *const   csv       = &run->command.outputs[OUTPUT_CSV];
  const Seconds   shown     = run->command.picture_time;
  Snapshot        snapshot  = {run->network, &period->solution, NULL, period->conditions.time};
  const PetscBool last      = (PetscBool)(snapshot.time >= run->network->times.duration),
                  reporting = PeriodIsReportingTime(period);
  PetscBool written         = PETSC_TRUE;

  PetscFunctionBeginUser;
  PetscCall(HydraulicsGetUndetermined(run->hydraulics, &snapshot.undetermined));
  PetscCall(ReportStep(&run->report, run->hydraulics, &period->conditions, &snapshot));
  if (!last) PeriodAdvance(period);
  run->report.time = period->conditions.time;
  run->nresolves   = 0;

  PetscCall(PetscTimeSubtract(&run->report.writing));
  if (reporting && csv->name) written = WriteRows(csv, &snapshot);
  /* A picture shows the solution in force at its time: a step of its own would change the results */
  if (snapshot.time <= shown && (last || shown < period->conditions.time))
    PetscCall(WritePictures(run->command.outputs, &snapshot, &written));
  PetscCall(PetscTimeAdd(&run->report.writing));
  if (!written) *verdict = VERDICT_FAILED;
  else if (last) *verdict = VERDICT_DONE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Judge(Run *run, const Outcome *outcome, Verdict *verdict)
{
  const Seconds  time    = run->period->conditions.time;
  const Control *control = ControlsApplyToPressures(run->period, outcome->solved);

  PetscFunctionBeginUser;
  ReportSolve(&run->report, outcome);
  if (control && ++run->nresolves < MAX_RESOLVES) PetscFunctionReturn(PETSC_SUCCESS);
  if (control) {
    Tell("error",
         "at %s (%lld s): the controls on link %s undo each other without end; see line %ld, on the pressure at "
         "junction %s",
         FormatTime(time).text, (long long)time, run->network->links[control->action.link].id, control->line,
         run->network->nodes[control->node].id);
  } else if (!outcome->solved)
    Tell("error", "at %s (%lld s): %s", FormatTime(time).text, (long long)time, outcome->diagnosis);
  if (control || !outcome->solved) *verdict = VERDICT_FAILED;
  else PetscCall(FinishStep(run, verdict));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Finish(Run *run, int argc, char *const argv[], Verdict *verdict)
{
  FILE *summary = stdout;

  PetscFunctionBeginUser;
  PetscCall(PetscTimeSubtract(&run->report.writing));
  for (int o = 0; o < NOUTPUTS; o++) {
    if (!OutputClose(&run->command.outputs[o], (PetscBool)(*verdict == VERDICT_DONE))) *verdict = VERDICT_FAILED;
    if (run->command.outputs[o].is_stdout) summary = stderr;
  }
  PetscCall(PetscTimeAdd(&run->report.writing));
  if (*verdict != VERDICT_DONE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CommandWarnOfUnusedOptions(argc, argv));
  PetscCall(ReportSummary(&run->report, &run->period->solution, summary));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Share(Verdict *verdict)
{
  int value = *verdict;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Bcast(&value, 1, MPI_INT, 0, PETSC_COMM_WORLD));
  *verdict = (Verdict)value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Simulate(Run *run, Verdict *verdict)
{
  Period *const period = run->period;
  Outcome       outcome;
  SNES          snes;

  PetscFunctionBeginUser;
  PetscCall(PetscTimeSubtract(&run->report.solving));
  PetscCall(HydraulicsCreate(PETSC_COMM_WORLD, run->network, &run->hydraulics));
  PetscCall(PetscTimeAdd(&run->report.solving));
  PetscCall(HydraulicsGetSNES(run->hydraulics, &snes));
  PetscCall(SNESMonitorSet(snes, ReportProgress, &run->report, NULL));
  while (*verdict == VERDICT_SOLVE) {
    PetscCall(PetscTimeSubtract(&run->report.solving));
    PetscCall(HydraulicsSolve(run->hydraulics, period ? &period->conditions : NULL, period ? &period->solution : NULL,
                              &outcome));
    PetscCall(PetscTimeAdd(&run->report.solving));
    if (period) PetscCall(Judge(run, &outcome, verdict));
    PetscCall(Share(verdict));
  }
  PetscCall(HydraulicsDestroy(&run->hydraulics));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Execute(int argc, char *const argv[], Verdict *verdict)
{
  Run         run = {0};
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  if (rank == 0) PetscCall(Start(&run, argc, argv, verdict));
  PetscCall(Share(verdict));
  if (*verdict == VERDICT_SOLVE) PetscCall(Simulate(&run, verdict));
  if (run.period) PetscCall(Finish(&run, argc, argv, verdict));
  PetscCall(Share(verdict));
  PetscCall(ReportReset(&run.report));
  PetscCall(PeriodDestroy(&run.period));
  PetscCall(NetworkDestroy(&run.network));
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
  if (rank == 0 && !asked) Tell("error", "name one input file, before the options; -help explains them");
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
