static const char help[] = "The reader's numbers, times and units, against values worked out by hand.\n";
// TEST

#include "period.h"
#include "sample.h"

#define FOOT 0.3048
#define CFS  28.317 /* litres a second */
#define BASE "[JUNCTIONS]\nA 0 100\n[RESERVOIRS]\nR 50\n[PIPES]\nP R A 100 12 0.5\n[VALVES]\nV R A 12 PRV 10\n"

#define CheckSame(actual, expected) CheckClose(actual, expected, 1e-12 * fabs((double)(expected)))

/* The short cut for plain decimals has to give just what strtod() does */
static PetscErrorCode CheckNumbers(void)
{
  static const char *const wrong[]  = {"", "-", ".", "e5", "1e", "1.2.3", "1 ", "--1", "1d3", "5m"};
  unsigned short           state[3] = {1, 2, 3};
  PetscReal                value;
  char                     text[64];

  PetscFunctionBeginUser;
  for (int trial = 0; trial < 100000; trial++) {
    const double number = (erand48(state) - 0.5) * pow(10, trial % 13 - 4);

    (void)snprintf(text, sizeof(text), trial % 10 ? "%.*f" : "%+.*E", trial % 17, number);
    Check(ParseNumber(text, &value) && value == strtod(text, NULL), "%s is misread", text);
  }
  CheckTrue(ParseNumber(".5", &value) && value == 0.5 && ParseNumber("5.", &value) && value == 5);
  for (size_t w = 0; w < PETSC_STATIC_ARRAY_LENGTH(wrong); w++)
    Check(!ParseNumber(wrong[w], &value), "\"%s\" is no number", wrong[w]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadWith(const char section[], const char lines[], Sample *sample)
{
  char text[1024];

  PetscFunctionBeginUser;
  (void)snprintf(text, sizeof(text), BASE "%s\n%s", section, lines);
  PetscCall(SampleRead(text, sample));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckTimes(void)
{
  static const struct {
    const char *line;
    Seconds     seconds;
  } cases[] = {
      {"DURATION 1.5", 5400},      {"Duration 1:30", 5400},        {"dura 01:30:00", 5400},
      {"DURATION 0:90", 5400},     {"DURATION 90 min", 5400},      {"DURATION 90 MINUTES", 5400},
      {"DURATION 5400 Sec", 5400}, {"DURATION 1.5 hours", 5400},   {"DURATION 0.0625 days", 5400},
      {"DURATION 1e1", 36000},     {"DURATION 168:00:01", 604801}, {"DURATION 0.3333", 1200},
      {"DURATION = 2", 7200},      {"DURATION 12 AM", 0},          {"DURATION 12:30 am", 1800},
      {"DURATION 12 PM", 43200},   {"DURATION 1:30:15 PM", 48615}, {"DURATION 11.5 pm", 84600},
  };
  Sample sample;

  PetscFunctionBeginUser;
  for (size_t c = 0; c < PETSC_STATIC_ARRAY_LENGTH(cases); c++) {
    PetscCall(ReadWith("[TIMES]", cases[c].line, &sample));
    Check(sample.network->times.duration == cases[c].seconds, "%s is misread", cases[c].line);
    PetscCall(NetworkDestroy(&sample.network));
  }
  PetscCall(ReadWith("[TIMES]", "Hydraulic Timestep 2\nPattern Timestep 0:20\nReport Timestep 0\nStart ClockTime 25",
                     &sample));
  CheckEqual(sample.network->times.report_step, 1200);
  CheckEqual(sample.network->times.hydraulic_step, 1200);
  CheckEqual(sample.network->times.rule_step, 120);
  CheckEqual(sample.network->times.clock_start, 3600);
  PetscCall(NetworkDestroy(&sample.network));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckUnits(void)
{
  static const struct {
    const char *options;
    double      per_cfs, per_foot, pressure_per_foot;
  } cases[] = {
      {"", 448.831, 1, 0.4333},
      {"UNITS CFS\nSPECIFIC GRAVITY 2", 1, 1, 0.8666},
      {"UNITS MGD\nPRESSURE FEET\nSPECIFIC GRAVITY 2", 0.64632, 1, 1},
      {"PRESSURE METERS\nUNITS IMGD", 0.5382, 1, FOOT},
      {"UNITS AFD\nPRESSURE KPA", 1.9837, 1, 0.4333 * 6.895},
      {"UNITS LPS\nSPECIFIC GRAVITY 2", CFS, FOOT, FOOT},
      {"UNITS SI", CFS, FOOT, FOOT},
      {"UNITS LPM\nPRESSURE BAR", 1699, FOOT, 0.4333 * 0.068948},
      {"UNITS MLD\nPRESSURE PSI", 2.4466, FOOT, 0.4333},
      {"UNITS CMH", 101.94, FOOT, FOOT},
      {"UNITS CMD", 2446.6, FOOT, FOOT},
      {"UNITS CMS", 0.028317, FOOT, FOOT},
  };
  Sample sample;

  PetscFunctionBeginUser;
  for (size_t c = 0; c < PETSC_STATIC_ARRAY_LENGTH(cases); c++) {
    const Link *pipe;

    PetscCall(ReadWith("[OPTIONS]\nHEADLOSS D-W", cases[c].options, &sample));
    pipe = sample.network->links;
    CheckSame(sample.network->demands[0].base, 100 / cases[c].per_cfs);
    CheckSame(pipe->length, 100 / cases[c].per_foot);
    CheckSame(pipe->roughness, 0.0005 / cases[c].per_foot);
    CheckSame(pipe->diameter, cases[c].per_foot == 1 ? 1 : 0.012 / FOOT);
    CheckSame(sample.network->links[1].initial_setting, 10 / cases[c].pressure_per_foot);
    PetscCall(NetworkDestroy(&sample.network));
  }
  PetscCall(ReadWith("[OPTIONS]", "UNITS LPS\nVISCOSITY 1e-6\nPRESSURE KPA\n[EMITTERS]\nA 2", &sample));
  CheckSame(sample.network->physics.viscosity, 1e-6 / FOOT / FOOT);
  CheckSame(sample.network->nodes[0].emitter, 2 * sqrt(FOOT) / CFS); /* per root metre, whatever PRESSURE says */
  PetscCall(NetworkDestroy(&sample.network));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckModel(const Network *network)
{
  const Pump *pumps = network->pumps;
  const Map  *map   = network->map;

  PetscFunctionBeginUser;
  CheckTrue(network->njunctions == 4 && network->nsources == 3 && network->nlinks == 10);
  CheckTrue(!strcmp(network->nodes[2].id, "C c") && network->links[2].type == LINK_CV &&
            network->sources[1].may_overflow);
  CheckSame(pumps[0].shutoff_head, 1.33334 * 30 / FOOT);
  CheckSame(pumps[0].shutoff_head - pumps[0].coefficient * pow(10 / CFS, pumps[0].exponent), 30 / FOOT);
  CheckSame(pumps[0].max_flow, 20 / CFS);
  CheckSame(pumps[1].horsepower, 4 / 0.7457);
  CheckTrue(pumps[2].law == PUMP_PIECEWISE);
  CheckSame(network->curves[network->sources[1].curve].y[1], 300 / pow(FOOT, 3));
  CheckSame(network->curves[network->links[9].curve].y[0], 0.3);
  CheckSame(network->nodes[1].leak_area, 4.8149766e-6 * 1.5 / FOOT / FOOT * 0.75);
  CheckSame(network->nodes[0].leak_expansion, 4.8149766e-6 * 0.2 / FOOT * 0.75);
  CheckTrue(map->first_vertex[1] == 1 && map->first_vertex[2] == 3 && map->vertices[1].x == 0.3 &&
            map->vertices[2].x == 0.6);
  CheckSame(map->nodes[6].x, 1); /* U has no coordinates, and B is its only neighbour */
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckTimeZero(const Network *network)
{
  const Conditions *conditions;
  Period           *period;

  PetscFunctionBeginUser;
  PetscCall(PeriodCreate(network, &period));
  conditions = &period->conditions;
  CheckSame(conditions->demand[0], 1.2 * 5 * 0.5 / CFS);
  CheckSame(conditions->demand[1], 1.2 * (2 * 0.5 + 0.5) / CFS); /* its own demand is replaced */
  CheckSame(conditions->source_head[1], 42 / FOOT);
  CheckTrue(conditions->status[3] == STATUS_CLOSED && conditions->status[6] == STATUS_CLOSED);
  CheckTrue(conditions->setting[4] == 0.9 && conditions->setting[5] == 0.5 && conditions->setting[9] == 0.4);
  CheckSame(conditions->setting[7], 25 / FOOT);
  PetscCall(PeriodDestroy(&period));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckStatusRanges(void)
{
  Sample      sample;
  const Link *links;

  PetscFunctionBeginUser;
  PetscCall(ReadWith("[PIPES]", "8 R A 1 1 1\n9 R A 1 1 1\n10 R A 1 1 1\n11 R A 1 1 1\n[STATUS]\n9 10 CLOSED\nU W OPEN",
                     &sample));
  links = sample.network->links;
  for (int k = 0; k < 6; k++) CheckEqual(links[k].initial_status, k == 2 || k == 3 ? STATUS_CLOSED : STATUS_OPEN);
  PetscCall(NetworkDestroy(&sample.network));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Sample sample;

  PetscCall(TestInitialize(&argc, &argv, help));
  PetscCall(CheckNumbers());
  PetscCall(CheckTimes());
  PetscCall(CheckUnits());
  PetscCall(CheckStatusRanges());
  PetscCall(SampleRead(EVERYTHING, &sample));
  PetscCall(CheckModel(sample.network));
  PetscCall(CheckTimeZero(sample.network));
  PetscCall(NetworkDestroy(&sample.network));
  PetscCall(PetscFinalize());
  return 0;
}
