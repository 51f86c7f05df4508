#include "../report.h"

#define MAX_NAMED 4 /* junctions in one warning */

/* Kinds of our own */
enum {
  SHORTAGE_WARNING = WARNING_KINDS,
  NEGATIVE_WARNING,
  RATIONING_WARNING
};

PetscErrorCode ReportSetUp(Report *report, const Network *network)
{
  PetscFunctionBeginUser;
  report->network         = network;
  report->last_progress   = report->started;
  report->lowest_junction = NONE;
  PetscCall(PetscHSetIJCreate(&report->warned));
  PetscCall(PetscCalloc1(network->njunctions, &report->named));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReportReset(Report *report)
{
  PetscFunctionBeginUser;
  PetscCall(PetscHSetIJDestroy(&report->warned));
  PetscCall(PetscFree(report->named));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Silent for the first second, and ever rarer after that, so that a long run leaves a short log */
PetscErrorCode ReportProgress(SNES snes, PetscInt iteration, PetscReal norm, void *ctx)
{
  Report *const  report = ctx;
  PetscLogDouble now;

  PetscFunctionBeginUser;
  if (report->network->rank != 0) PetscFunctionReturn(PETSC_SUCCESS);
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

static void Warn(Report *report, int kind, const char text[])
{
  const int64_t count = ++report->nwarnings[kind];

  if (count > MAX_WARNINGS) return;
  if (report->network->times.duration) Tell("warning", "at %s: %s", FormatTime(report->time).text, text);
  else Tell("warning", "%s", text);
}

static PetscErrorCode WarnOnce(WarningKind kind, PetscInt number, const char text[], void *report)
{
  PetscBool news;

  PetscFunctionBeginUser;
  PetscCall(PetscHSetIJQueryAdd(((Report *)report)->warned, (PetscHashIJKey){kind, number}, &news));
  if (news) Warn(report, (int)kind, text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Unless an earlier warning of this kind has counted it. The lowest pressures come first. */
static PetscErrorCode AddCulprit(Report *report, const Snapshot *snapshot, int kind, PetscInt j, Remarks *culprits)
{
  const Network      *network  = report->network;
  const PetscReal     pressure = NodePressure(network, snapshot->solution, j);
  const unsigned char bit      = (unsigned char)(1U << (kind - WARNING_KINDS));

  PetscFunctionBeginUser;
  if (report->named[j] & bit) PetscFunctionReturn(PETSC_SUCCESS);
  report->named[j] |= bit;
  PetscCall(RemarksAdd(culprits, Ranking(pressure), 0, network->nodes[j].number, kind, "%s (%.4g %s)",
                       network->nodes[j].id, (double)pressure, network->units.pressure_name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WarnOfCulprits(Report *report, int kind, const char fault[], Remarks *culprits)
{
  char text[2048];
  int  length;

  PetscFunctionBeginUser;
  PetscCall(RemarksMerge(report->network->comm, culprits));
  if (!culprits->n) PetscFunctionReturn(PETSC_SUCCESS);
  length = snprintf(text, sizeof(text), "%s at junction%s", fault, culprits->total > 1 ? "s" : "");
  for (PetscInt i = 0; i < culprits->n; i++)
    length += snprintf(text + length, sizeof(text) - (size_t)length, "%s %s", i ? "," : "", culprits->list[i].text);
  if (culprits->total > MAX_NAMED)
    (void)snprintf(text + length, sizeof(text) - (size_t)length, " and %" PetscInt_FMT " more",
                   culprits->total - MAX_NAMED);
  Warn(report, kind, text);
  PetscCall(RemarksReset(culprits));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckPressures(Report *report, const Snapshot *snapshot)
{
  const Network  *network = report->network;
  const PetscReal required =
      network->physics.pressure_driven ? network->physics.required_pressure + NEGATIVE_PRESSURE : PETSC_MIN_REAL;
  Remarks negative = {.most = MAX_NAMED}, short_of_water = {.most = MAX_NAMED};

  PetscFunctionBeginUser;
  for (PetscInt j = 0; j < network->njunctions; j++) {
    const PetscReal pressure = snapshot->solution->head[j] - network->nodes[j].elevation;

    if (!OwnsNode(network, j)) continue;
    if (pressure < required && snapshot->solution->unserved[j] > 0)
      PetscCall(AddCulprit(report, snapshot, SHORTAGE_WARNING, j, &short_of_water));
    if (snapshot->solution->undetermined[j] || snapshot->solution->starved[j]) continue;
    if (report->lowest_junction == NONE ||
        (pressure < report->lowest_pressure && Ranking(pressure) < Ranking(report->lowest_pressure))) {
      report->lowest_junction = j;
      report->lowest_pressure = pressure;
      report->lowest_time     = snapshot->time;
    }
    if (pressure < NEGATIVE_PRESSURE) PetscCall(AddCulprit(report, snapshot, NEGATIVE_WARNING, j, &negative));
  }
  PetscCall(WarnOfCulprits(report, SHORTAGE_WARNING, "too little pressure for the full demand", &short_of_water));
  PetscCall(WarnOfCulprits(report, NEGATIVE_WARNING, "negative pressure", &negative));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReportStep(Report *report, Hydraulics hydraulics, const Outcome *outcome, const Snapshot *snapshot)
{
  PetscFunctionBeginUser;
  report->nsteps++;
  if (report->time) PetscCall(ReportProgress(NULL, 0, 0, report)); /* a step may need no iteration */
  if (outcome->rationed && !report->rationed) Warn(report, RATIONING_WARNING, strstr(outcome->diagnosis, "junction"));
  report->rationed = outcome->rationed;
  PetscCall(CheckPressures(report, snapshot));
  PetscCall(HydraulicsWarn(hydraulics, snapshot->solution, WarnOnce, report));
  PetscFunctionReturn(PETSC_SUCCESS);
}
