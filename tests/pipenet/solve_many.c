/* Not a test itself: lets the Python tests solve many networks at the cost of one start of MPI */
static const char help[] = "solve_many FILE.inp... [-instant] [options]\n"
                           "Writes every step of each network to FILE.inp.csv, and one line of tab-separated fields:\n"
                           "file, steps solved, iterations, diagnosis. Warnings go to FILE.inp.log.\n"
                           "With -instant, only time zero is solved.\n";

#include "check.h"
#include "hydraulics.h"
#include "output.h"
#include "period.h"
#include "read.h"

typedef struct {
  Network *network;
  Period  *period;
  char     name[PETSC_MAX_PATH_LEN];
  Output   csv;
  FILE    *log;
} Case;

static PetscErrorCode Open(const char path[], Case *c)
{
  const ReadRequest request = {.path = path, .messages = stderr};
  char              name[PETSC_MAX_PATH_LEN];
  PetscBool         instant, ok;

  PetscFunctionBeginUser;
  PetscCall(NetworkRead(PETSC_COMM_WORLD, &request, &c->network));
  Check(c->network, "Cannot read %s", path);
  PetscCall(PetscOptionsHasName(NULL, NULL, "-instant", &instant));
  if (instant) c->network->times.duration = 0;
  PetscCall(PeriodCreate(c->network, &c->period));
  PetscCall(PetscSNPrintf(c->name, sizeof(c->name), "%s.csv", path));
  c->csv.name = c->name;
  PetscCall(OutputPrepare(PETSC_COMM_WORLD, &c->csv, &ok));
  if (ok) PetscCall(OutputOpen(&c->csv, &ok));
  CheckTrue(ok);
  PetscCall(PetscSNPrintf(name, sizeof(name), "%s.log", path));
  PetscCall(PetscFOpen(PETSC_COMM_WORLD, name, "w", &c->log));
  CsvWriteHeader(&c->csv);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Close(Case *c)
{
  PetscBool ok;

  PetscFunctionBeginUser;
  PetscCall(OutputClose(&c->csv, PETSC_TRUE, &ok));
  CheckTrue(ok);
  PetscCall(PetscFClose(PETSC_COMM_WORLD, c->log));
  PetscCall(PeriodDestroy(&c->period));
  PetscCall(NetworkDestroy(&c->network));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Log(WarningKind kind, PetscInt number, const char text[], void *log)
{
  PetscFunctionBeginUser;
  PetscCall(PetscFPrintf(PETSC_COMM_WORLD, log, "%s\n", text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FinishStep(Hydraulics hydraulics, Case *c, int *more)
{
  const Snapshot snapshot = {c->network, &c->period->solution, NULL, c->period->conditions.time};

  PetscFunctionBeginUser;
  PetscCall(CsvWrite(&c->csv, &snapshot, &(Selection){.quantities = USUAL_QUANTITIES}));
  PetscCall(HydraulicsWarn(hydraulics, snapshot.solution, Log, c->log));
  *more = snapshot.time < c->network->times.duration;
  if (*more) PeriodAdvance(c->period, c->network->times.duration);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(const char path[])
{
  Case       c = {0};
  Hydraulics hydraulics;
  Outcome    outcome;
  PetscInt   steps = 0, iterations = 0;

  PetscFunctionBeginUser;
  PetscCall(Open(path, &c));
  PetscCall(HydraulicsCreate(c.network, &hydraulics));
  for (int more = 1; more; steps++) {
    PetscCall(HydraulicsSolve(hydraulics, &c.period->conditions, &c.period->solution, &outcome));
    iterations += outcome.iterations;
    if (!outcome.solved) break;
    PetscCall(FinishStep(hydraulics, &c, &more));
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s\t%" PetscInt_FMT "\t%" PetscInt_FMT "\t%s\n", path, steps, iterations,
                        outcome.diagnosis));
  PetscCall(HydraulicsDestroy(&hydraulics));
  PetscCall(Close(&c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(TestInitialize(&argc, &argv, help));
  for (int i = 1; i < argc && argv[i][0] != '-'; i++) PetscCall(Run(argv[i]));
  PetscCall(PetscFinalize());
  return 0;
}
