#include "../report.h"

#define MAX_NAMED 4 /* junctions in one warning */

/* Kinds of our own */
enum {
  SHORTAGE_WARNING = WARNING_KINDS,
  NEGATIVE_WARNING,
  RATIONING_WARNING
};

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
  if (!outcome->solved && !outcome->rationed) return;
  report->head_error = PetscMax(report->head_error, outcome->head_error);
  report->flow_error = PetscMax(report->flow_error, outcome->flow_error);
}

/* Whether this is the first warning of its kind about the node or link */
static PetscBool IsNews(Report *report, int kind, PetscInt index)
{
  const PetscBool news = (PetscBool) !(report->warned[index] & 1U << kind);

  report->warned[index] |= (uint16_t)(1U << kind);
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

static void CheckPressures(Report *report, const Snapshot *snapshot)
{
  const Network  *network = report->network;
  const PetscReal required =
      network->physics.pressure_driven ? network->physics.required_pressure + NEGATIVE_PRESSURE : PETSC_MIN_REAL;
  Culprits negative = {0}, short_of_water = {0};

  for (PetscInt j = 0; j < network->njunctions; j++) {
    const PetscReal pressure = snapshot->solution->head[j] - network->nodes[j].elevation;

    if (pressure < required && snapshot->solution->unserved[j] > 0 && IsNews(report, SHORTAGE_WARNING, j))
      AddCulprit(snapshot, j, &short_of_water);
    if (snapshot->solution->undetermined[j] || snapshot->solution->starved[j]) continue;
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

PetscErrorCode ReportStep(Report *report, Hydraulics hydraulics, const Outcome *outcome, const Snapshot *snapshot)
{
  PetscFunctionBeginUser;
  report->nsteps++;
  if (report->time) PetscCall(ReportProgress(NULL, 0, 0, report)); /* a step may need no iteration */
  if (outcome->rationed && !report->rationed) Warn(report, RATIONING_WARNING, strstr(outcome->diagnosis, "junction"));
  report->rationed = outcome->rationed;
  CheckPressures(report, snapshot);
  PetscCall(HydraulicsWarn(hydraulics, snapshot->solution, WarnOnce, report));
  PetscFunctionReturn(PETSC_SUCCESS);
}
