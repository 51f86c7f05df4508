/* The life of a study */
#include "../read.h"
#include "studyimpl.h"
#include <locale.h>

static PetscErrorCode OpenMessages(Study study, FILE **stream)
{
  PetscFunctionBeginUser;
  free(study->state.messages);
  study->state.messages = NULL;
  *stream               = open_memstream(&study->state.messages, &study->messages_size);
  PetscCheck(*stream, PETSC_COMM_SELF, PETSC_ERR_MEM, "No memory for messages");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The caller may have chosen a locale with a decimal comma */
static PetscErrorCode Read(Study study, const char path[], const char encoding[])
{
  ReadRequest    request = {.path = path, .encoding = encoding, .with_map = PETSC_TRUE};
  locale_t       plain, callers;
  PetscErrorCode error;

  PetscFunctionBeginUser;
  PetscCall(OpenMessages(study, &request.messages));
  plain   = newlocale(LC_ALL_MASK, "C", (locale_t)0);
  callers = uselocale(plain);
  error   = NetworkRead(PETSC_COMM_SELF, &request, &study->network);
  (void)uselocale(callers);
  if (plain) freelocale(plain);
  (void)fclose(request.messages);
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int StudyCreate(const char *path, const char *encoding, const char *options, Study *created)
{
  Study study;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(created));
  study = *created;
  PetscCall(PetscOptionsCreate(&study->options));
  PetscCall(PetscOptionsInsertString(study->options, options));
  PetscCall(Read(study, path, encoding));
  study->state.result = study->network ? STUDY_DONE : STUDY_BAD_INPUT;
  if (!study->network) PetscFunctionReturn(PETSC_SUCCESS);
  study->state.nnodes        = study->network->nnodes;
  study->state.nlinks        = study->network->nlinks;
  study->state.duration      = study->network->times.duration;
  study->state.flow_unit     = study->network->units.flow_name;
  study->state.length_unit   = study->network->units.length_name;
  study->state.pressure_unit = study->network->units.pressure_name;
  PetscCall(AccountsSetUp(&study->accounts, study->network));
  PetscCall(StudyRestart(study));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int StudyDestroy(Study study)
{
  PetscBool finalized = PETSC_TRUE;

  (void)PetscFinalized(&finalized);
  if (!study || finalized) return 0; /* Python may collect it that late */
  PetscFunctionBeginUser;
  PetscCall(HydraulicsDestroy(&study->hydraulics));
  PetscCall(AccountsReset(&study->accounts));
  PetscCall(PeriodDestroy(&study->period));
  PetscCall(NetworkDestroy(&study->network));
  PetscCall(PetscOptionsDestroy(&study->options));
  free(study->state.messages);
  PetscCall(PetscFree(study));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const StudyState *StudyGetState(Study study)
{
  return &study->state;
}

int StudyRestart(Study study)
{
  PetscFunctionBeginUser;
  PetscCall(PeriodDestroy(&study->period));
  PetscCall(PeriodCreate(study->network, &study->period));
  study->state.time = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepWarning(WarningKind kind, PetscInt number, const char text[], void *stream)
{
  PetscFunctionBeginUser;
  (void)fprintf(stream, "%s\n", text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Report(Study study, StudyResult result, Seconds time, const Outcome *outcome)
{
  study->state.result     = result;
  study->state.fault_time = time;
  (void)snprintf(study->state.fault, sizeof(study->state.fault), "%s", outcome->diagnosis);
}

static PetscErrorCode Solve(Study study)
{
  Outcome *const outcome = &study->outcome;
  FILE          *stream;

  PetscFunctionBeginUser;
  if (study->edits != study->network->edits) PetscCall(HydraulicsDestroy(&study->hydraulics));
  if (!study->hydraulics) PetscCall(HydraulicsCreate(study->network, &study->hydraulics));
  study->edits = study->network->edits;
  PetscCall(PeriodSolve(study->period, study->hydraulics, outcome));
  study->state.iterations = outcome->iterations;
  Report(study,
         outcome->solved     ? STUDY_DONE
         : outcome->rationed ? STUDY_RATIONED
                             : STUDY_UNSOLVED,
         study->state.time, outcome);
  if (study->state.result == STUDY_UNSOLVED) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AccountsMeasure(&study->accounts, study->period));
  PetscCall(OpenMessages(study, &stream));
  PetscCall(HydraulicsWarn(study->hydraulics, &study->period->solution, KeepWarning, stream));
  (void)fclose(stream);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int StudySolve(Study study, const double *nodes, const double *links)
{
  PetscErrorCode error;

  PetscFunctionBeginUser;
  study->state.result = STUDY_BAD_INPUT;
  if (!StudyTakeInputs(study, nodes, links)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscOptionsPush(study->options));
  error = Solve(study);
  PetscCall(PetscOptionsPop());
  if (error) study->hydraulics = NULL; /* the error may have left it locked, so that it cannot even be destroyed */
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a solve that gave a solution. The demands become those of the patterns again. */
void StudyAdvance(Study study, int keep_going, int64_t end)
{
  Period *const period = study->period;

  if (PeriodGoOn(period, &study->outcome, (PetscBool)keep_going, end)) study->state.result = STUDY_DONE;
  else Report(study, STUDY_RATIONED, period->outage.start, &period->outage.outcome);
  PeriodSetDemands(period);
  study->state.time = period->conditions.time;
}
