/* What is printed at the end of a run */
#include "../report.h"

#define MAX_LISTED 10 /* junctions that went without */

#define Print(...)      (stream ? (void)fprintf(stream, __VA_ARGS__) : (void)0) /* on rank 0 */
#define Count(n, thing) (long long)(n), (thing), (n) == 1 ? "" : "s"
#define COUNT           "%lld %s%s"

static PetscErrorCode PrintLinks(const Report *report, const Solution *last, FILE *stream)
{
  static const char *const headings[] = {"Pipes", "Check valves", "Pumps", "Valves"};
  const Network           *network    = report->network;
  long long                n[4][3]    = {{0}}; /* by heading and status */
  char                     when[40]   = "";

  PetscFunctionBeginUser;
  if (report->time) (void)snprintf(when, sizeof(when), " at %s", FormatTime(report->time).text);
  for (PetscInt k = 0; k < network->nlinks; k++)
    n[PetscMin(network->links[k].type, LINK_PRV)][last->status[k]] += OwnsLink(network, k);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, n, 4 * 3, MPI_LONG_LONG, MPI_SUM, network->comm));
  for (int type = LINK_PIPE; type <= LINK_PRV; type++) {
    const long long total = n[type][STATUS_CLOSED] + n[type][STATUS_OPEN] + n[type][STATUS_ACTIVE];

    if (!total) continue;
    Print("%-16s %lld: ", headings[type], total);
    if (type == LINK_PRV) Print("%lld active, ", n[type][STATUS_ACTIVE]);
    Print("%lld open, %lld closed%s\n", n[type][STATUS_OPEN], n[type][STATUS_CLOSED], when);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void PrintNetwork(const Network *network, FILE *stream)
{
  PetscInt ntanks = 0;

  for (PetscInt s = 0; s < network->nsources; s++) ntanks += network->sources[s].is_tank;
  Print("%-16s %s\n", "Network", network->title);
  Print("%-16s " COUNT " (" COUNT ", " COUNT ", " COUNT ") and " COUNT "\n", "Size",
        Count(network->all_junctions + network->nsources, "node"), Count(network->all_junctions, "junction"),
        Count(network->nsources - ntanks, "reservoir"), Count(ntanks, "tank"), Count(network->all_links, "link"));
}

static PetscErrorCode PrintLowest(const Report *report, FILE *stream)
{
  const Network *network = report->network;
  Remarks        lowest  = {.most = 1};

  PetscFunctionBeginUser;
  if (report->lowest_junction != NONE) {
    const Node *node = &network->nodes[report->lowest_junction];

    PetscCall(RemarksAdd(&lowest, Ranking(report->lowest_pressure), report->lowest_time, node->number, 0,
                         "%.2f %s at junction %s%s%s", (double)(report->lowest_pressure * network->units.pressure),
                         network->units.pressure_name, node->id, report->time ? " at " : "",
                         report->time ? FormatTime(report->lowest_time).text : ""));
  }
  PetscCall(RemarksMerge(network->comm, &lowest));
  if (lowest.n) Print("%-16s %s\n", "Lowest pressure", lowest.list->text);
  PetscCall(RemarksReset(&lowest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void PrintResults(const Report *report, FILE *stream)
{
  const Units *units = &report->network->units;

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
static PetscErrorCode PrintShortages(const Accounts *accounts, const Solution *last, FILE *stream)
{
  const Network  *network = accounts->network;
  const PetscBool lasts   = (PetscBool)(network->times.duration > 0);
  const char     *unit    = lasts ? network->units.volume_name : network->units.flow_name;
  Remarks         worst   = {.most = MAX_LISTED};
  PetscReal       total   = 0;

  PetscFunctionBeginUser;
  for (PetscInt j = 0; j < network->njunctions && accounts->shortages; j++) {
    const PetscReal amount = Unserved(accounts, last, j);

    if (!accounts->shortages[j].ever) continue;
    PetscCall(RemarksAdd(&worst, -Ranking(PetscAbsReal(amount)), 0, network->nodes[j].number, 0, "%s: %.6g %s%s%s",
                         network->nodes[j].id, (double)amount, unit, lasts ? " in " : "",
                         lasts ? FormatTime(accounts->shortages[j].duration).text : ""));
    total += PetscMax(amount, 0);
  }
  PetscCall(SumRealOverRanks(network->comm, &total));
  PetscCall(RemarksMerge(network->comm, &worst));
  if (worst.n)
    Print("%-16s %.6g %s at " COUNT "\n", "Unserved demand", (double)total, unit, Count(worst.total, "junction"));
  for (PetscInt i = 0; i < worst.n; i++) Print("%-16s %s\n", "", worst.list[i].text);
  if (worst.total > MAX_LISTED) Print("%-16s and %" PetscInt_FMT " more\n", "", worst.total - MAX_LISTED);
  PetscCall(RemarksReset(&worst));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReportSummary(const Report *report, const Solution *last, const Accounts *accounts, FILE *stream)
{
  PetscLogDouble now;
  int64_t        unsaid = 0;

  PetscFunctionBeginUser;
  for (size_t kind = 0; kind < PETSC_STATIC_ARRAY_LENGTH(report->nwarnings); kind++)
    unsaid += PetscMax(report->nwarnings[kind] - MAX_WARNINGS, 0);
  if (unsaid) Tell("warning", COUNT " of these kinds not shown", Count(unsaid, "more warning"));
  if (report->network->rank != 0) stream = NULL;
  PrintNetwork(report->network, stream);
  PetscCall(PrintLinks(report, last, stream));
  PrintEnergy(accounts, stream);
  PetscCall(PrintShortages(accounts, last, stream));
  PetscCall(PrintLowest(report, stream));
  PrintResults(report, stream);
  PetscCall(PetscTime(&now));
  Print("%-16s %.3f s on " COUNT ": %.3f reading, %.3f solving, %.3f writing\n", "Time", now - report->started,
        Count(report->network->nranks, "rank"), report->reading, report->solving, report->writing);
  PetscFunctionReturn(PETSC_SUCCESS);
}
