static const char help[] =
    "Feeds the reader damaged files. Each must get an error, or give a sound network that can be\n"
    "stepped through time and written out. Options: -trials N -seed S.\n";
// TEST args: -trials 3000

#include "output.h"
#include "period.h"
#include "sample.h"

#define CAPACITY 16384

typedef struct {
  char           bytes[CAPACITY];
  size_t         size;
  unsigned short state[3];
} Fuzzer;

static size_t Below(Fuzzer *fuzzer, size_t n)
{
  return (size_t)nrand48(fuzzer->state) % PetscMax(n, 1);
}

static void Splice(Fuzzer *fuzzer, size_t at, size_t nremoved, const char added[], size_t nadded)
{
  nremoved = PetscMin(nremoved, fuzzer->size - at);
  if (fuzzer->size + nadded >= CAPACITY) return;
  memmove(fuzzer->bytes + at + nadded, fuzzer->bytes + at + nremoved, fuzzer->size - at - nremoved);
  memcpy(fuzzer->bytes + at, added, nadded);
  fuzzer->size += nadded - nremoved;
}

/* The start and length of the run without separators that holds a place */
static size_t Around(const char bytes[], size_t size, size_t at, const char separators[], size_t *length)
{
  while (at && !strchr(separators, bytes[at - 1])) at--;
  for (*length = 0; at + *length < size && !strchr(separators, bytes[at + *length]);) ++*length;
  return at;
}

static void Damage(Fuzzer *fuzzer)
{
  static const char        original[] = EVERYTHING;
  static const char *const words[]    = {"0",        "-1",      "1e30",  "1e-30",  "1e308",    "99999999999999999999",
                                         "nan",      "1:2:3:4", "::",    "\"",     "\"\"",     ";",
                                         "*",        "[",       "[END]", "\r",     "\xFF\xFE", "\xEF\xBB\xBF",
                                         "\xE2\x80", "<&>",     "%s%n",  "ACTIVE", "DISABLED", "SETTING",
                                         "FCV",      "PM"};
  const size_t             kind = Below(fuzzer, 16), at = Below(fuzzer, fuzzer->size);
  const char  *separators = kind < 11 ? " \n" : "\n", *word = words[Below(fuzzer, PETSC_STATIC_ARRAY_LENGTH(words))];
  const char   byte = (char)Below(fuzzer, 256);
  size_t       length, other_length;
  const size_t start = Around(fuzzer->bytes, fuzzer->size, at, separators, &length);
  const size_t other =
      Around(original, sizeof(original) - 1, Below(fuzzer, sizeof(original) - 1), separators, &other_length);

  if (kind == 0) fuzzer->size = at;
  else if (kind == 1) Splice(fuzzer, at, 1, &byte, 1);
  else if (kind == 2) Splice(fuzzer, 0, 0, word, strlen(word));
  else if (kind < 7) Splice(fuzzer, start, length, word, strlen(word));
  else if (kind < 10 || kind == 11) Splice(fuzzer, start, length, original + other, other_length);
  else if (kind == 12) Splice(fuzzer, start, 0, original + other, other_length + 1);
  else Splice(fuzzer, start, length, "", 0);
}

static PetscErrorCode CheckSound(const Network *network)
{
  PetscFunctionBeginUser;
  CheckEqual(network->nnodes, network->njunctions + network->nsources);
  for (PetscInt i = 0; i < network->nnodes; i++)
    CheckTrue(*network->nodes[i].id && isfinite(network->nodes[i].elevation) && isfinite(network->nodes[i].emitter));
  for (const Link *link = network->links; link < network->links + network->nlinks; link++) {
    CheckTrue(link->from >= 0 && link->to >= 0 && link->from != link->to &&
              PetscMax(link->from, link->to) < network->nnodes);
    CheckTrue(link->type == LINK_PUMP ? network->pumps[link->pump].link == link - network->links : link->diameter > 0);
    CheckTrue(link->curve < network->ncurves &&
              (link->type != LINK_GPV || network->curves[link->curve].n > 1 || network->curves[link->curve].x[0] > 0));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Random results stand in for the solver's */
static PetscErrorCode Exercise(Fuzzer *fuzzer, const Network *network, Output *sink)
{
  Period  *period;
  Snapshot snapshot;

  PetscFunctionBeginUser;
  PetscCall(PeriodCreate(network, &period));
  for (int step = 0; step < 20 && period->conditions.time < network->times.duration; step++) {
    const Seconds before = period->conditions.time;

    for (PetscInt i = 0; i < network->nnodes; i++) {
      period->solution.head[i]    = 200 * erand48(fuzzer->state);
      period->solution.outflow[i] = 10 * (erand48(fuzzer->state) - 0.5);
    }
    for (PetscInt k = 0; k < network->nlinks; k++) period->solution.status[k] = period->conditions.status[k];
    (void)ControlsApplyToPressures(period, PETSC_TRUE);
    PeriodAdvance(period, network->times.duration);
    CheckTrue(period->conditions.time > before && period->conditions.time <= network->times.duration);
    for (PetscInt s = 0; s < network->nsources; s++) CheckTrue(isfinite(period->conditions.source_head[s]));
  }
  snapshot = (Snapshot){network, &period->solution, NULL, period->conditions.time};
  PetscCall(CsvWrite(sink, &snapshot, &(Selection){.quantities = USUAL_QUANTITIES}));
  PetscCall(SvgWrite(sink->stream, &snapshot));
  PetscCall(VtkWrite(sink->stream, &snapshot));
  PetscCall(PeriodDestroy(&period));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt  ntrials = 1000, seed = 1, naccepted = 0;
  Fuzzer    fuzzer;
  Sample    sample;
  Output    sink = {.name = "/dev/null"};
  PetscBool ok;

  PetscCall(TestInitialize(&argc, &argv, help));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-trials", &ntrials, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seed", &seed, NULL));
  PetscCall(OutputPrepare(PETSC_COMM_SELF, &sink, &ok));
  PetscCall(OutputOpen(&sink, &ok));
  fuzzer = (Fuzzer){.state = {0, (unsigned short)seed, 1}};
  for (PetscInt trial = 0; trial < ntrials; trial++) { /* after a crash, sample.inp holds its cause */
    fuzzer.size = (size_t)(stpcpy(fuzzer.bytes, EVERYTHING) - fuzzer.bytes);
    for (size_t n = 1 + Below(&fuzzer, 3); n; n--) Damage(&fuzzer);
    PetscCall(SampleReadBytes(fuzzer.bytes, fuzzer.size, NULL, &sample));
    CheckEqual(sample.network == NULL, strstr(sample.messages, ": error: ") != NULL);
    if (!sample.network) continue;
    naccepted++;
    PetscCall(CheckSound(sample.network));
    PetscCall(Exercise(&fuzzer, sample.network, &sink));
    PetscCall(NetworkDestroy(&sample.network));
  }
  Check(naccepted > ntrials / 20 && naccepted < ntrials,
        "%" PetscInt_FMT " files were accepted: the damage tests too little", naccepted);
  PetscCall(OutputClose(&sink, PETSC_TRUE, &ok));
  CheckTrue(ok);
  PetscCall(PetscFinalize());
  return 0;
}
