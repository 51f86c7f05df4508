/* The time and the rates at which an integrator's stage evaluates the model.

   Every implicit TS hands its IFunction a state and a rate that are affine in the unknowns of the SNES, but none says
   how. So the stage is evaluated at two points, with a probe in place of the user's functions. */
#include "disjunction.h"
#include <petsc/private/tsimpl.h>

#define PROBE "IPSRProbe"

enum {
  STATE,
  RATE
};

typedef struct {
  PetscReal time;
  Vec       at[2];      /* the state and the rate at the guess */
  PetscReal factors[2]; /* and their derivatives by the unknowns */
} Stage;

typedef struct {
  PetscReal time;
  Vec      *seen;
  PetscInt  calls;
} Probe;

static PetscErrorCode Observe(TS ts, PetscReal t, Vec U, Vec Udot, Vec F, void *ctx)
{
  PetscContainer container;
  Probe         *probe;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)ts, PROBE, (PetscObject *)&container));
  PetscCall(PetscContainerGetPointer(container, (void **)&probe));
  probe->time = t;
  probe->calls++;
  PetscCall(VecCopy(U, probe->seen[STATE]));
  PetscCall(VecCopy(Udot, probe->seen[RATE]));
  PetscCall(VecZeroEntries(F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunProbe(IPSRProblem problem, Vec x, Probe *probe)
{
  TS              ts = (TS)problem->stepper;
  DM              dm;
  DMTS            functions;
  struct _DMTSOps users;
  PetscContainer  container;
  PetscErrorCode  ierr;

  PetscFunctionBegin;
  PetscCall(SNESGetDM(problem->snes, &dm));
  PetscCall(DMGetDMTS(dm, &functions));
  PetscCheck(!functions->ops->transientvar, problem->comm, PETSC_ERR_SUP,
             "A disjunction cannot depend on the time or on rates under TSSetTransientVariable()");
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &container));
  PetscCall(PetscContainerSetPointer(container, probe));
  PetscCall(PetscObjectCompose((PetscObject)ts, PROBE, (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  users           = *functions->ops;
  *functions->ops = (struct _DMTSOps){.ifunction = Observe}; /* second-order methods fall back on it too */
  ierr            = SNESTSFormFunction(problem->snes, x, problem->work, ts);
  *functions->ops = users;
  PetscCall(ierr);
  PetscCall(PetscObjectCompose((PetscObject)ts, PROBE, NULL));
  PetscCheck(probe->calls == 1, problem->comm, PETSC_ERR_SUP,
             "A disjunction cannot depend on the time or on rates under the TS type %s", ((PetscObject)ts)->type_name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The guess comes last, so that the integrator's work vectors are left as they would be */
static PetscErrorCode FindStage(IPSRProblem problem, Vec x, Stage *stage)
{
  Vec      *moved;
  Probe     probe;
  PetscReal shift;

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(x, 3, &moved));
  PetscCall(VecNorm(x, NORM_INFINITY, &shift));
  shift += 1;
  PetscCall(VecCopy(x, moved[2]));
  PetscCall(VecShift(moved[2], shift));
  PetscCall(RunProbe(problem, moved[2], &(Probe){.seen = moved}));
  probe = (Probe){.seen = stage->at};
  PetscCall(RunProbe(problem, x, &probe));
  stage->time = probe.time;
  for (int k = STATE; k <= RATE; k++) {
    PetscCall(VecAXPY(moved[k], -1, stage->at[k]));
    PetscCall(VecMax(moved[k], NULL, &stage->factors[k]));
    stage->factors[k] /= shift;
  }
  PetscCall(VecDestroyVecs(3, &moved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* DIRK starts with a solve whose unknowns are the rates, at a given state. It takes the rows that the IJacobian has no
   rates in, and so those of the disjunctions, for algebraic, and leaves them out. */
PetscErrorCode IPSRSolvesForRates(IPSRProblem problem, Vec x, PetscBool *rates)
{
  Stage stage;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)problem->stepper, "dirk", rates));
  if (!*rates) PetscFunctionReturn(PETSC_SUCCESS);
  for (int k = STATE; k <= RATE; k++) PetscCall(VecDuplicate(x, &stage.at[k]));
  PetscCall(FindStage(problem, x, &stage));
  for (int k = STATE; k <= RATE; k++) PetscCall(VecDestroy(&stage.at[k]));
  *rates = (PetscBool)(stage.factors[STATE] == 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRHistoryDestroy(IPSRHistory *history)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&history->states[0]));
  PetscCall(VecDestroy(&history->states[1]));
  history->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the state at the start of this step, and that of the step before if it led here */
static PetscErrorCode Remember(IPSRHistory *history, TS ts)
{
  const PetscBool next = (PetscBool)(history->count && ts->steps == history->step + 1);
  Vec             free = history->states[1];

  PetscFunctionBegin;
  if (next) {
    history->states[1] = history->states[0];
    history->times[1]  = history->times[0];
    history->states[0] = free;
    history->count     = 2;
  } else if (!history->count || ts->steps != history->step) history->count = 1;
  if (ts->steprestart) history->count = 1;
  if (!history->states[0]) PetscCall(VecDuplicate(ts->vec_sol, &history->states[0]));
  PetscCall(VecCopy(ts->vec_sol, history->states[0]));
  history->times[0] = ts->ptime;
  history->step     = ts->steps;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Crank-Nicolson moves the rate at the start of the step to the right-hand side, so what it calls the rate is none.
   The backward difference of the second order takes its place. */
static PetscErrorCode MendEndpointRate(IPSRHistory *history, TS ts, Vec x, Stage *stage)
{
  const PetscReal step = ts->time_step;
  PetscBool       theta, endpoint = PETSC_FALSE;
  PetscReal       ratio, older;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ts, &theta, TSTHETA, TSCN, ""));
  if (theta) PetscCall(TSThetaGetEndpoint(ts, &endpoint));
  if (!endpoint) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Remember(history, ts));
  ratio                = history->count > 1 ? step / (history->times[0] - history->times[1]) : 0;
  older                = ratio * ratio / (1 + ratio) / step;
  stage->factors[RATE] = (1 + 2 * ratio) / (1 + ratio) / step;
  PetscCall(VecAXPBYPCZ(stage->at[RATE], stage->factors[RATE], -(1 + ratio) / step, 0, x, history->states[0]));
  if (history->count > 1) PetscCall(VecAXPY(stage->at[RATE], older, history->states[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasRateOfOwnRow(IPSRDisjunctions all, const IPSRDisjunction *d)
{
  for (PetscInt c = 0; c < d->ncols; c++)
    for (PetscInt j = 0; j < d->nrows; j++)
      if (all->cols[d->col + c] == SNES_IPSR_RATE(all->rows[d->row + j])) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Unless told otherwise, ARKIMEX reads the first rate off the IFunction, which lacks the rows of the disjunctions */
static PetscErrorCode CheckEquationType(IPSRForm form, TS ts)
{
  IPSRDisjunctions all   = (IPSRDisjunctions)form->data;
  IPSRFault        fault = {""};
  PetscBool        arkimex;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)ts, TSARKIMEX, &arkimex));
  if (!arkimex || ts->equation_type >= TS_EQ_IMPLICIT) PetscFunctionReturn(PETSC_SUCCESS);
  IPSRForEach(all, d) {
    if (HasRateOfOwnRow(all, &d))
      PetscCall(IPSRFaultSet(&fault, "A disjunction that gives a rate makes the equation implicit: under ARKIMEX, call "
                                     "TSSetEquationType() with TS_EQ_IMPLICIT or a DAE type"));
  }
  PetscCall(IPSRFaultRaise(form->problem->comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the factors and offsets of the columns that are states, or else of the rates and the time */
static PetscErrorCode MapColumns(IPSRDisjunctions all, const Stage *stage, int kind, Vec x)
{
  IPSRColumns       *columns = &all->columns;
  const PetscScalar *offsets;

  PetscFunctionBegin;
  PetscCall(VecAXPY(stage->at[kind], -stage->factors[kind], x));
  PetscCall(IPSRGather(columns->gather, stage->at[kind], columns->other));
  PetscCall(VecGetArrayRead(columns->other, &offsets));
  for (size_t c = 0; c < all->ncols; c++) {
    if ((all->cols[c] < 0) != (kind == RATE)) continue;
    columns->factors[c] = all->cols[c] == SNES_IPSR_TIME ? 0 : stage->factors[kind];
    columns->offsets[c] = all->cols[c] == SNES_IPSR_TIME ? stage->time : offsets[c];
  }
  PetscCall(VecRestoreArrayRead(columns->other, &offsets));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Before each solve, from the guess x */
PetscErrorCode IPSRFollowStage(IPSRForm form, Vec x)
{
  IPSRDisjunctions all = (IPSRDisjunctions)form->data;
  TS               ts  = (TS)form->problem->stepper;
  Stage            stage;

  PetscFunctionBegin;
  PetscCall(CheckEquationType(form, ts));
  for (int k = STATE; k <= RATE; k++) PetscCall(VecDuplicate(x, &stage.at[k]));
  PetscCall(FindStage(form->problem, x, &stage));
  PetscCall(MendEndpointRate(&all->history, ts, x, &stage));
  for (int k = STATE; k <= RATE; k++) {
    PetscCall(MapColumns(all, &stage, k, x));
    PetscCall(VecDestroy(&stage.at[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
