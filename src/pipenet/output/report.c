#include "../report.h"

#define MAX_WARNINGS 10 /* of one kind */
#define MAX_NAMED    4  /* junctions in one warning */

/* Kinds of our own, above every WarningKind */
#define SHORTAGE_WARNING 6
#define NEGATIVE_WARNING 7

/* The junctions of one warning */
typedef struct {
  PetscInt n, lowest[MAX_NAMED + 1]; /* the first few, in order of pressure */
} Culprits;

PetscErrorCode ReportSetUp(Report *report, const Network *network)
{
  PetscFunctionBeginUser;
  report->network         = network;
  report->last_progress   = report->started;
  report->lowest_junction = NONE;
  PetscCall(PetscCalloc1(PetscMax(network->nnodes, network->nlinks), &report->warned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReportReset(Report *report)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFree(report->warned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Silent for the first second, and ever rarer after that, so that a long run leaves a short log */
PetscErrorCode ReportProgress(SNES snes, PetscInt iteration, PetscReal norm, void *ctx)
{
  Report *const  report = ctx;
  PetscLogDouble now;

  PetscFunctionBeginUser;
  if (!report->network) PetscFunctionReturn(PETSC_SUCCESS); /* not rank 0 */
  PetscCall(PetscTime(&now));
  if (now - report->last_progress < PetscClipInterval((now - report->started) / 5, 1, 30))
    PetscFunctionReturn(PETSC_SUCCESS);
  report->last_progress = now;
  if (report->time) {
    const Seconds duration = report->network->times.duration;

    Tell("progress", "%s of %s (%d%%) after %.0f s", FormatTime(report->time).text, FormatTime(duration).text,
         (int)(100 * report->time / duration), now - report->started);
  } else
    Tell("progress", "iteration %" PetscInt_FMT ", residual %.1e, after %.0f s", iteration, (double)norm,
         now - report->started);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void ReportSolve(Report *report, const Outcome *outcome)
{
  report->niterations += outcome->iterations;
  if (!report->time) report->first_iterations = report->niterations;
  if (!outcome->solved) return;
  report->head_error = PetscMax(report->head_error, outcome->head_error);
  report->flow_error = PetscMax(report->flow_error, outcome->flow_error);
}

/* Whether this is the first warning of its kind about the node or link */
static PetscBool IsNews(Report *report, int kind, PetscInt index)
{
  const PetscBool news = (PetscBool) !(report->warned[index] & 1U << kind);

  report->warned[index] |= (unsigned char)(1U << kind);
  return news;
}

static void Warn(Report *report, int kind, const char text[])
{
  const int64_t count = ++report->nwarnings[kind];

  if (count > MAX_WARNINGS) return;
  if (report->network->times.duration) Tell("warning", "at %s: %s", FormatTime(report->time).text, text);
  else Tell("warning", "%s", text);
}

static PetscErrorCode WarnOnce(WarningKind kind, PetscInt index, const char text[], void *report)
{
  PetscFunctionBeginUser;
  if (IsNews(report, (int)kind, index)) Warn(report, (int)kind, text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AddCulprit(const Snapshot *snapshot, PetscInt junction, Culprits *culprits)
{
  const PetscReal pressure = NodePressure(snapshot->network, snapshot->solution, junction);
  PetscInt *const lowest   = culprits->lowest;
  PetscInt        place    = PetscMin(culprits->n, MAX_NAMED);

  for (; place && pressure < NodePressure(snapshot->network, snapshot->solution, lowest[place - 1]); place--)
    lowest[place] = lowest[place - 1];
  lowest[place] = junction;
  culprits->n++;
}

static void WarnOfCulprits(Report *report, const Snapshot *snapshot, int kind, const char fault[],
                           const Culprits *culprits)
{
  const Network *network = report->network;
  const PetscInt n       = culprits->n;
  char           text[2048];
  int            length;

  if (!n) return;
  length = snprintf(text, sizeof(text), "%s at junction%s", fault, n > 1 ? "s" : "");
  for (PetscInt i = 0; i < PetscMin(n, MAX_NAMED); i++) {
    const PetscInt j = culprits->lowest[i];

    length +=
        snprintf(text + length, sizeof(text) - (size_t)length, "%s %s (%.4g %s)", i ? "," : "", network->nodes[j].id,
                 (double)NodePressure(network, snapshot->solution, j), network->units.pressure_name);
  }
  if (n > MAX_NAMED)
    (void)snprintf(text + length, sizeof(text) - (size_t)length, " and %" PetscInt_FMT " more", n - MAX_NAMED);
  Warn(report, kind, text);
}

static void CheckPressures(Report *report, const Snapshot *snapshot, const PetscReal demand[])
{
  const Network  *network = report->network;
  const PetscReal required =
      network->physics.pressure_driven ? network->physics.required_pressure + NEGATIVE_PRESSURE : PETSC_MIN_REAL;
  Culprits negative = {0}, short_of_water = {0};

  for (PetscInt j = 0; j < network->njunctions; j++) {
    const PetscReal pressure = snapshot->solution->head[j] - network->nodes[j].elevation;

    if (pressure < required && demand[j] > 0 && IsNews(report, SHORTAGE_WARNING, j))
      AddCulprit(snapshot, j, &short_of_water);
    if (snapshot->undetermined[j]) continue;
    if (report->lowest_junction == NONE || pressure < report->lowest_pressure) {
      report->lowest_junction = j;
      report->lowest_pressure = pressure;
      report->lowest_time     = snapshot->time;
    }
    if (pressure < NEGATIVE_PRESSURE && IsNews(report, NEGATIVE_WARNING, j)) AddCulprit(snapshot, j, &negative);
  }
  WarnOfCulprits(report, snapshot, SHORTAGE_WARNING, "too little pressure for the full demand", &short_of_water);
  WarnOfCulprits(report, snapshot, NEGATIVE_WARNING, "negative pressure", &negative);
}

PetscErrorCode ReportStep(Report *report, Hydraulics hydraulics, const Conditions *conditions, const Snapshot *snapshot)
{
  PetscFunctionBeginUser;
  report->nsteps++;
  if (report->time) PetscCall(ReportProgress(NULL, 0, 0, report)); /* a step may need no iteration */
  CheckPressures(report, snapshot, conditions->demand);
  PetscCall(HydraulicsWarn(hydraulics, snapshot->solution, WarnOnce, report));
  PetscFunctionReturn(PETSC_SUCCESS);
}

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

PetscErrorCode ReportSummary(const Report *report, const Solution *last, FILE *stream)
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
  PrintResults(report, stream);
  PetscCall(PetscTime(&now));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &nranks));
  Print("%-16s %.3f s on " COUNT ": %.3f reading, %.3f solving, %.3f writing\n", "Time", now - report->started,
        Count(nranks, "rank"), report->reading, report->solving, report->writing);
  PetscFunctionReturn(PETSC_SUCCESS);
}
