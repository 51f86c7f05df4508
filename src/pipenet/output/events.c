/* The event log: a row for each change in the state of a link or a tank, with its cause */
#include "../output.h"

static void BeginRow(FILE *stream, Seconds time, const char kind[], const char id[], const char state[])
{
  (void)fprintf(stream, "%lld,%s,%s,", (long long)time, FormatTime(time).text, kind);
  CsvWriteText(stream, id);
  (void)fprintf(stream, ",%s,", state);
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

static void WriteLink(FILE *stream, const Period *period, PetscInt k, const struct LinkState *state, const char cause[])
{
  const Network *network = period->network;
  const Link    *link    = &network->links[k];
  const PetscInt tank = state->status == STATUS_CLOSED && state->told != STATUS_CLOSED ? TankAtLimit(period, k) : NONE;
  char           text[512];

  BeginRow(stream, period->conditions.time, LinkTypeNames[link->type], link->id, LinkStatusNames[state->status]);
  if (link->type == LINK_PUMP || state->told == STATUS_ACTIVE)
    (void)fprintf(stream, "%.10g", (double)(state->setting * SettingScale(network, link->type)));
  if (!cause && tank != NONE) {
    (void)snprintf(text, sizeof(text), "tank %s is %s", network->nodes[network->njunctions + tank].id,
                   period->conditions.full[tank] ? "full" : "empty");
    cause = text;
  }
  (void)fputc(',', stream);
  CsvWriteText(stream, cause ? cause : period->conditions.time ? "hydraulics" : "start");
  (void)fputc('\n', stream);
}

/* At the start, open pipes are left out. A control that another undoes within the instant makes no event. */
static void LogLink(EventLog *log, FILE *stream, const Period *period, PetscInt k)
{
  const struct LinkState now = {period->conditions.status[k], period->solution.status[k],
                                period->conditions.setting[k]},
                         was = log->links[k];
  const PetscBool first      = (PetscBool)!period->conditions.time;
  const PetscBool told       = (PetscBool)(first || now.told != was.told || now.setting != was.setting);

  log->links[k] = now;
  if (first && period->network->links[k].type == LINK_PIPE && now.status == STATUS_OPEN && !period->cause[k]) return;
  if (told || now.status != was.status) WriteLink(stream, period, k, &now, told ? period->cause[k] : NULL);
}

static void LogTankState(EventLog *log, FILE *stream, const Period *period, PetscInt s, const char state[])
{
  if (log->tanks[s] && !strcmp(log->tanks[s], state)) return;
  log->tanks[s] = state;
  BeginRow(stream, period->conditions.time, "tank", period->network->nodes[period->network->njunctions + s].id, state);
  (void)fputs(period->conditions.time ? ",hydraulics\n" : ",start\n", stream);
}

/* A tank that comes to a limit and leaves it at once has two events */
static void LogTank(EventLog *log, FILE *stream, const Period *period, PetscInt s)
{
  const Source   *source = &period->network->sources[s];
  const PetscReal inflow = TankInflow(period, s);
  const PetscBool full =
      (PetscBool)(period->conditions.full[s] || period->conditions.source_head[s] >= source->max_head);

  if (full || period->conditions.empty[s]) {
    if (full && inflow > 0 && source->may_overflow) LogTankState(log, stream, period, s, "overflowing");
    else LogTankState(log, stream, period, s, full ? "full" : "empty");
    if (inflow == 0 || (full && inflow > 0)) return;
  }
  LogTankState(log, stream, period, s, inflow > 0 ? "filling" : inflow < 0 ? "draining" : "still");
}

/* After each solve, while the period's conditions are still those of its solution */
PetscErrorCode EventLogWrite(EventLog *log, FILE *stream, const Period *period)
{
  const Network *network = period->network;

  PetscFunctionBeginUser;
  if (!log->links) {
    PetscCall(PetscCalloc2(network->nlinks, &log->links, network->nsources, &log->tanks));
    (void)fputs("time,elapsed,kind,id,state,setting,cause\n", stream);
  }
  for (PetscInt s = 0; s < network->nsources; s++) {
    if (network->sources[s].is_tank) LogTank(log, stream, period, s);
  }
  for (PetscInt k = 0; k < network->nlinks; k++) LogLink(log, stream, period, k);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EventLogReset(EventLog *log)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree2(log->links, log->tanks));
  PetscFunctionReturn(PETSC_SUCCESS);
}
