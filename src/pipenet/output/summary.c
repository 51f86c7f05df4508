/* What is printed at the end of a run */
#include "../report.h"

#define MAX_LISTED 10 /* junctions that went without */

#define Print(...)      ((void)fprintf(stream, __VA_ARGS__))
#define Count(n, thing) (long long)(n), (thing), (n) == 1 ? "" : "s"
#define COUNT           "%lld %s%s"

static void PrintLinks(const Report *report, const Solution *last, FILE *stream)
{
  static const char *const headings[] = {"Pipes", "Check valves", "Pumps", "Valves"};
  const Network           *network    = report->network;
  long long                n[4][3]    = {{0}}; /* by heading and status */
  char                     when[40]   = "";

  if (report->time) (void)snprintf(when, sizeof(when), " at %s", FormatTime(report->time).text);
  for (PetscInt k = 0; k < network->nlinks; k++) n[PetscMin(network->links[k].type, LINK_PRV)][last->status[k]]++;
  for (int type = LINK_PIPE; type <= LINK_PRV; type++) {
    const long long total = n[type][STATUS_CLOSED] + n[type][STATUS_OPEN] + n[type][STATUS_ACTIVE];

    if (!total) continue;
    Print("%-16s %lld: ", headings[type], total);
    if (type == LINK_PRV) Print("%lld active, ", n[type][STATUS_ACTIVE]);
    Print("%lld open, %lld closed%s\n", n[type][STATUS_OPEN], n[type][STATUS_CLOSED], when);
  }
}

static void PrintNetwork(const Network *network, FILE *stream)
{
  PetscInt ntanks = 0;

  for (PetscInt s = 0; s < network->nsources; s++) ntanks += network->sources[s].is_tank;
  Print("%-16s %s\n", "Network", network->title);
  Print("%-16s " COUNT " (" COUNT ", " COUNT ", " COUNT ") and " COUNT "\n", "Size", Count(network->nnodes, "node"),
        Count(network->njunctions, "junction"), Count(network->nsources - ntanks, "reservoir"), Count(ntanks, "tank"),
        Count(network->nlinks, "link"));
}

static void PrintResults(const Report *report, FILE *stream)
{
  const Units *units = &report->network->units;

  if (report->lowest_junction != NONE) {
    Print("%-16s %.2f %s at junction %s", "Lowest pressure", (double)(report->lowest_pressure * units->pressure),
          units->pressure_name, report->network->nodes[report->lowest_junction].id);
    Print("%s%s\n", report->time ? " at " : "", report->time ? FormatTime(report->lowest_time).text : "");
  }
  Print("%-16s %.1e %s in a head loss, %.1e %s in a flow balance\n", "Largest error",
        (double)(report->head_error * units->length), units->length_name, (double)(report->flow_error * units->flow),
        units->flow_name);
  if (report->time) {
    Print("%-16s %s in " COUNT "\n", "Period", FormatTime(report->time).text, Count(report->nsteps, "step"));
    Print("%-16s %lld: %.2f a step, %lld at time zero\n", "Iterations", (long long)report->niterations,
          (double)report->niterations / (double)report->nsteps, (long long)report->first_iterations);
  } else Print("%-16s %lld\n", "Iterations", (long long)report->niterations);
}

static void PrintEnergy(const Accounts *accounts, FILE *stream)
{
  const Network *network = accounts->network;
  PetscReal      energy = 0, cost = 0;

  if (!network->npumps) return;
  for (PetscInt p = 0; p < network->npumps; p++) {
    energy += accounts->pumps[p].energy;
    cost += accounts->pumps[p].cost;
  }
  Print("%-16s ", "Pump energy");
  if (network->times.duration) Print("%.1f kWh, at most ", (double)energy);
  Print("%.2f kW", (double)accounts->peak_power);
  if (cost != 0) Print("; cost %.2f a day", (double)(24 * cost / accounts->hours));
  if (network->energy.demand_charge > 0)
    Print("; demand charge %.2f", (double)(network->energy.demand_charge * accounts->peak_power));
  Print("\n");
}

/* A volume in the file's units, or a flow if time zero was solved alone */
static PetscReal Unserved(const Accounts *accounts, const Solution *last, PetscInt j)
{
  const Units *units = &accounts->network->units;

  if (!accounts->network->times.duration) return last->unserved[j] * units->flow;
  return accounts->shortages[j].volume * PetscPowRealInt(units->length, 3);
}

/* The total, and the junctions that lacked most. An inflow that found no outlet is negative, and not in the total. */
static void PrintShortages(const Accounts *accounts, const Solution *last, FILE *stream)
{
  const Network *network = accounts->network;
  const char    *unit    = network->times.duration ? network->units.volume_name : network->units.flow_name;
  PetscInt       worst[MAX_LISTED + 1], n = 0;
  PetscReal      total = 0;

  if (!accounts->shortages) return;
  for (PetscInt j = 0; j < network->njunctions; j++) {
    const PetscReal amount = Unserved(accounts, last, j);
    PetscInt        place  = PetscMin(n, MAX_LISTED);

    if (!accounts->shortages[j].ever) continue;
    for (; place && PetscAbsReal(amount) > PetscAbsReal(Unserved(accounts, last, worst[place - 1])); place--)
      worst[place] = worst[place - 1];
    worst[place] = j;
    total += PetscMax(amount, 0);
    n++;
  }
  Print("%-16s %.6g %s at " COUNT "\n", "Unserved demand", (double)total, unit, Count(n, "junction"));
  for (PetscInt i = 0; i < PetscMin(n, MAX_LISTED); i++) {
    Print("%-16s %s: %.6g %s", "", network->nodes[worst[i]].id, (double)Unserved(accounts, last, worst[i]), unit);
    Print("%s%s\n", network->times.duration ? " in " : "",
          network->times.duration ? FormatTime(accounts->shortages[worst[i]].duration).text : "");
  }
  if (n > MAX_LISTED) Print("%-16s and %" PetscInt_FMT " more\n", "", n - MAX_LISTED);
}

PetscErrorCode ReportSummary(const Report *report, const Solution *last, const Accounts *accounts, FILE *stream)
{
  PetscLogDouble now;
  PetscMPIInt    nranks;
  int64_t        unsaid = 0;

  PetscFunctionBeginUser;
  for (size_t kind = 0; kind < PETSC_STATIC_ARRAY_LENGTH(report->nwarnings); kind++)
    unsaid += PetscMax(report->nwarnings[kind] - MAX_WARNINGS, 0);
  if (unsaid) Tell("warning", COUNT " of these kinds not shown", Count(unsaid, "more warning"));
  PrintNetwork(report->network, stream);
  PrintLinks(report, last, stream);
  PrintEnergy(accounts, stream);
  PrintShortages(accounts, last, stream);
  PrintResults(report, stream);
  PetscCall(PetscTime(&now));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &nranks));
  Print("%-16s %.3f s on " COUNT ": %.3f reading, %.3f solving, %.3f writing\n", "Time", now - report->started,
        Count(nranks, "rank"), report->reading, report->solving, report->writing);
  PetscFunctionReturn(PETSC_SUCCESS);
}
