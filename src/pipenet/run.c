#include "run.h"
#include "read.h"

PetscErrorCode RunStart(Run *run, int argc, char *const argv[], Verdict *verdict)
{
  Command *const command = &run->command;
  ReadRequest    request = {.messages = stderr};
  PetscBool      valid, unsuitable;

  PetscFunctionBeginUser;
  *verdict = VERDICT_BAD_INPUT;
  PetscCall(PetscTime(&run->report.started));
  PetscCall(CommandRead(argc, argv, command, &valid));
  if (!valid) PetscFunctionReturn(PETSC_SUCCESS);
  request.path     = command->path;
  request.encoding = command->encoding;
  request.with_map = (PetscBool)(command->outputs[OUTPUT_SVG].name || command->outputs[OUTPUT_VTK].name);
  PetscCall(PetscTimeSubtract(&run->report.reading));
  PetscCall(NetworkRead(PETSC_COMM_WORLD, &request, &run->network));
  PetscCall(PetscTimeAdd(&run->report.reading));
  if (!run->network) PetscFunctionReturn(PETSC_SUCCESS);
  if (command->duration != NONE) run->network->times.duration = command->duration;
  if (run->network->whole) run->network->whole->times = run->network->times;
  unsuitable = (PetscBool)!CommandSuitsNetwork(command, run->network->whole ? run->network->whole : run->network);
  PetscCall(AnyRank(PETSC_COMM_WORLD, &unsuitable));
  if (unsuitable) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SelectElements(&command->selection, run->network, command->nodes, command->links, &valid));
  if (!valid) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PeriodCreate(run->network, &run->period));
  PetscCall(AccountsSetUp(&run->accounts, run->network));
  PetscCall(ReportSetUp(&run->report, run->network));
  *verdict = VERDICT_SOLVE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteRows(Output *csv, const Snapshot *snapshot, const Selection *selection, PetscBool *written)
{
  const PetscBool first = (PetscBool)!csv->is_open;

  PetscFunctionBeginUser;
  PetscCall(OutputOpen(csv, written));
  if (!*written) PetscFunctionReturn(PETSC_SUCCESS);
  if (first) CsvWriteHeader(csv);
  PetscCall(CsvWrite(csv, snapshot, selection));
  PetscCall(OutputFlush(csv, written));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WritePictures(Output outputs[], const Snapshot *snapshot, PetscBool *written)
{
  PetscFunctionBeginUser;
  for (int o = OUTPUT_SVG; o <= OUTPUT_VTK && *written; o++) {
    Snapshot whole    = *snapshot;
    Solution gathered = {0};

    if (!outputs[o].name) continue;
    PetscCall(OutputOpen(&outputs[o], written));
    if (!*written) break;
    if (snapshot->network->nranks > 1) {
      PetscCall(SolutionGather(snapshot->network, snapshot->solution, &gathered));
      whole = (Snapshot){snapshot->network->whole, &gathered, NULL, snapshot->time};
    }
    if (outputs[o].stream) PetscCall((o == OUTPUT_SVG ? SvgWrite : VtkWrite)(outputs[o].stream, &whole));
    PetscCall(SolutionReset(&gathered));
    PetscCall(OutputFlush(&outputs[o], written));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteEvents(Run *run, PetscBool *written)
{
  Output *const output = &run->command.outputs[OUTPUT_EVENTS];

  PetscFunctionBeginUser;
  if (!output->name) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(OutputOpen(output, written));
  if (!*written) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(EventLogWrite(&run->events, output, run->period));
  PetscCall(OutputFlush(output, written));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The solution holds from the snapshot's time until the next, which after the last step is the same */
static PetscErrorCode WriteStep(Run *run, const Snapshot *snapshot, Seconds next, PetscBool reporting,
                                PetscBool *written)
{
  Output *const   outputs   = run->command.outputs;
  const Seconds   shown     = run->command.picture_time;
  const PetscBool last      = (PetscBool)(next == snapshot->time);
  Selection       selection = run->command.selection;

  PetscFunctionBeginUser;
  if (!reporting) selection.quantities &= last ? SHORTAGE_TOTALS : 0;
  if (selection.quantities && outputs[OUTPUT_CSV].name)
    PetscCall(WriteRows(&outputs[OUTPUT_CSV], snapshot, &selection, written));
  /* A picture shows the solution in force at its time: a step of its own would change the results */
  if (snapshot->time <= shown && (last || shown < next)) PetscCall(WritePictures(outputs, snapshot, written));
  AccountsAdd(&run->accounts, snapshot->solution, next - snapshot->time);
  if (!last || !outputs[OUTPUT_ENERGY].name || !*written) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(OutputOpen(&outputs[OUTPUT_ENERGY], written));
  if (outputs[OUTPUT_ENERGY].stream) EnergyWrite(outputs[OUTPUT_ENERGY].stream, &run->accounts);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Verdict Stop(Seconds time, const Outcome *outcome)
{
  Tell("error", "at %s (%lld s): %s%s", FormatTime(time).text, (long long)time, outcome->diagnosis,
       outcome->rationed ? ". With -keep_going the run goes on, and reports what is not served" : "");
  return VERDICT_FAILED;
}

/* Reports the instant just solved and moves on to the next */
static PetscErrorCode FinishStep(Run *run, const Outcome *outcome, Verdict *verdict)
{
  Period *const   period    = run->period;
  const Seconds   duration  = run->network->times.duration;
  const Snapshot  snapshot  = {run->network, &period->solution, &run->accounts, period->conditions.time};
  const PetscBool reporting = PeriodIsReportingTime(period);
  PetscBool       written   = PETSC_TRUE;

  PetscFunctionBeginUser;
  PetscCall(WriteEvents(run, &written));
  PetscCall(AccountsMeasure(&run->accounts, period));
  if (!PeriodGoOn(period, outcome, run->command.keep_going, duration)) {
    *verdict = Stop(period->outage.start, &period->outage.outcome);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(ReportStep(&run->report, run->hydraulics, outcome, &snapshot));
  run->report.time = PetscMin(period->conditions.time, duration);
  PetscCall(PetscTimeSubtract(&run->report.writing));
  if (written) PetscCall(WriteStep(run, &snapshot, run->report.time, reporting, &written));
  PetscCall(PetscTimeAdd(&run->report.writing));
  if (!written) *verdict = VERDICT_FAILED;
  else if (snapshot.time == duration) *verdict = VERDICT_DONE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunJudge(Run *run, const Outcome *outcome, Verdict *verdict)
{
  PetscFunctionBeginUser;
  ReportSolve(&run->report, outcome);
  if (outcome->solved || outcome->rationed) PetscCall(FinishStep(run, outcome, verdict));
  else *verdict = Stop(run->period->conditions.time, outcome);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunFinish(Run *run, int argc, char *const argv[], Verdict *verdict)
{
  FILE *summary = stdout;

  PetscFunctionBeginUser;
  PetscCall(PetscTimeSubtract(&run->report.writing));
  for (int o = 0; o < NOUTPUTS; o++) {
    PetscBool closed;

    PetscCall(OutputClose(&run->command.outputs[o], (PetscBool)(*verdict == VERDICT_DONE), &closed));
    if (!closed) *verdict = VERDICT_FAILED;
    if (run->command.outputs[o].is_stdout) summary = stderr;
  }
  PetscCall(PetscTimeAdd(&run->report.writing));
  if (*verdict != VERDICT_DONE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CommandWarnOfUnusedOptions(argc, argv));
  PetscCall(ReportSummary(&run->report, &run->period->solution, &run->accounts, summary));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunReset(Run *run)
{
  PetscFunctionBeginUser;
  PetscCall(ReportReset(&run->report));
  PetscCall(EventLogReset(&run->events));
  PetscCall(AccountsReset(&run->accounts));
  PetscCall(SelectionReset(&run->command.selection));
  PetscCall(PeriodDestroy(&run->period));
  PetscCall(NetworkDestroy(&run->network));
  PetscFunctionReturn(PETSC_SUCCESS);
}
