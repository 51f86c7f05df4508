/* The event log: a row for each change in the state of a link or a tank, with its cause */
#include "../output.h"

#define ROW_SIZE (2 * MAX_FIELD + 256)

typedef struct {
  EventLog     *log;
  const Period *period;
} Logger;

static void AddRow(Bytes *rows, Seconds time, const char kind[], const char id[], const char state[],
                   const char setting[], const char cause[])
{
  char *const row = BytesReserve(rows, ROW_SIZE);
  char        fields[2][MAX_FIELD];

  if (!cause) cause = time ? "hydraulics" : "start";
  rows->size += (size_t)snprintf(row, ROW_SIZE, "%lld,%s,%s,%s,%s,%s,%s\n", (long long)time, FormatTime(time).text,
                                 kind, CsvQuote(id, fields[0]), state, setting, CsvQuote(cause, fields[1]));
}

/* The tank at an end of link k that is at a limit, or NONE */
static PetscInt TankAtLimit(const Period *period, PetscInt k)
{
  const Link *link = &period->network->links[k];

  for (int end = 0; end < 2; end++) {
    const PetscInt s = (end ? link->to : link->from) - period->network->njunctions;

    if (s >= 0 && (period->conditions.full[s] || period->conditions.empty[s])) return s;
  }
  return NONE;
}

static void WriteLink(Bytes *rows, const Period *period, PetscInt k, const struct LinkState *state, const char cause[])
{
  const Network *network = period->network;
  const Link    *link    = &network->links[k];
  const PetscInt tank = state->status == STATUS_CLOSED && state->told != STATUS_CLOSED ? TankAtLimit(period, k) : NONE;
  char           text[512], setting[32] = "";

  if (link->type == LINK_PUMP || state->told == STATUS_ACTIVE)
    (void)snprintf(setting, sizeof(setting), "%.10g", (double)(state->setting * SettingScale(network, link->type)));
  if (!cause && tank != NONE) {
    (void)snprintf(text, sizeof(text), "tank %s is %s", network->nodes[network->njunctions + tank].id,
                   period->conditions.full[tank] ? "full" : "empty");
    cause = text;
  }
  AddRow(rows, period->conditions.time, LinkTypeNames[link->type], link->id, LinkStatusNames[state->status], setting,
         cause);
}

/* At the start, open pipes are left out. A control that another undoes within the instant makes no event. */
static void LogLink(void *logger, PetscInt k, Bytes *rows)
{
  EventLog *const        log    = ((Logger *)logger)->log;
  const Period          *period = ((Logger *)logger)->period;
  const struct LinkState now    = {period->conditions.status[k], period->solution.status[k],
                                   period->conditions.setting[k]},
                         was    = log->links[k];
  const PetscBool first         = (PetscBool)!period->conditions.time;
  const PetscBool told          = (PetscBool)(first || now.told != was.told || now.setting != was.setting);

  log->links[k] = now;
  if (first && period->network->links[k].type == LINK_PIPE && now.status == STATUS_OPEN && !period->cause[k]) return;
  if (told || now.status != was.status) WriteLink(rows, period, k, &now, told ? period->cause[k] : NULL);
}

static void LogTankState(EventLog *log, Bytes *rows, const Period *period, PetscInt s, const char state[])
{
  if (log->tanks[s] && !strcmp(log->tanks[s], state)) return;
  log->tanks[s] = state;
  AddRow(rows, period->conditions.time, "tank", period->network->nodes[period->network->njunctions + s].id, state, "",
         NULL);
}

/* A tank that comes to a limit and leaves it at once has two events */
static void LogTank(EventLog *log, Bytes *rows, const Period *period, PetscInt s)
{
  const Source   *source = &period->network->sources[s];
  const PetscReal inflow = TankInflow(period, s);
  const PetscBool full =
      (PetscBool)(period->conditions.full[s] || period->conditions.source_head[s] >= source->max_head);

  if (full || period->conditions.empty[s]) {
    if (full && inflow > 0 && source->may_overflow) LogTankState(log, rows, period, s, "overflowing");
    else LogTankState(log, rows, period, s, full ? "full" : "empty");
    if (inflow == 0 || (full && inflow > 0)) return;
  }
  LogTankState(log, rows, period, s, inflow > 0 ? "filling" : inflow < 0 ? "draining" : "still");
}

/* After each solve, while the period's conditions are still those of its solution */
PetscErrorCode EventLogWrite(EventLog *log, Output *output, const Period *period)
{
  const Network *network = period->network;
  Bytes          rows    = {0};

  PetscFunctionBeginUser;
  if (!log->links) {
    PetscCall(PetscCalloc2(network->nlinks, &log->links, network->nsources, &log->tanks));
    if (output->stream) (void)fputs("time,elapsed,kind,id,state,setting,cause\n", output->stream);
  }
  for (PetscInt s = 0; s < network->nsources && output->stream; s++) {
    if (network->sources[s].is_tank) LogTank(log, &rows, period, s);
  }
  PetscCall(OutputAppend(output, rows.size, rows.data));
  PetscCall(PetscFree(rows.data));
  PetscCall(OutputCollate(output, network, &(Listing){PETSC_TRUE, LogLink, NULL, &(Logger){log, period}}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EventLogReset(EventLog *log)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree2(log->links, log->tanks));
  PetscFunctionReturn(PETSC_SUCCESS);
}
