/* The linear system on the junctions.

   Stars, which are junctions of few neighbours with no other star among them, are first replaced by links between
   those neighbours. That is exact. It spares a multifrontal solver its smallest fronts, which cost it most of its time,
   and rids multigrid of the huge entries at heads that regulators hold. The KSP gets the rest. */
#include "part.h"

struct _n_Junctions {
  const Part  *part;
  KSP          ksp;
  Mat          matrix;
  Vec          rhs, solution;
  PetscInt    *first_arm, *arms; /* by star; arm 2 b is branch b leaving the star, and 2 b + 1 is b entering it */
  PetscScalar *entries;          /* the caller's, then those that the stars add */
  PetscBool    failed;           /* the last solve */
  PetscBool    slow;             /* multigrid was, even when newly coarsened */
  PetscBool    empty;            /* the matrix has no rows, which most packages refuse */
  PetscInt     nmatrices;        /* that the KSP has been set up for */
};

/* The junction at the other end of an arm. Entry arm is in the star's row, and entry arm ^ 1 in its column. */
static inline PetscInt Tip(const Part *part, PetscInt arm)
{
  return arm % 2 ? part->ends[arm / 2].from : part->ends[arm / 2].to;
}

static inline PetscBool IsArm(const Part *part, PetscInt arm)
{
  const PetscInt star = Tip(part, arm ^ 1);

  return (PetscBool)(star >= part->nkept && star < part->njunctions && PartIsJunction(part, Tip(part, arm)));
}

static PetscErrorCode FindArms(Junctions junctions)
{
  const Part    *part   = junctions->part;
  const PetscInt nstars = part->njunctions - part->nkept;
  PetscInt      *first;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(nstars + 1, &junctions->first_arm));
  first = junctions->first_arm;
  for (PetscInt arm = 0; arm < 2 * part->nbranches; arm++) {
    if (IsArm(part, arm)) first[Tip(part, arm ^ 1) - part->nkept]++;
  }
  for (PetscInt s = 0; s < nstars; s++) first[s + 1] += first[s];
  PetscCall(PetscMalloc1(first[nstars], &junctions->arms));
  for (PetscInt arm = 0; arm < 2 * part->nbranches; arm++) {
    if (IsArm(part, arm)) junctions->arms[--first[Tip(part, arm ^ 1) - part->nkept]] = arm;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By node, its row in the matrix or NONE. The caller frees the array. */
static PetscErrorCode NumberRows(const Part *part, PetscInt **row)
{
  PetscInt end;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Scan(&part->nkept, &end, 1, MPIU_INT, MPI_SUM, part->comm));
  PetscCall(PetscMalloc1(PartCountNodes(part), row));
  for (PetscInt i = 0; i < PartCountNodes(part); i++) (*row)[i] = i < part->nkept ? end - part->nkept + i : NONE;
  PetscCall(PetscSFBcastBegin(part->ghost_sf, MPIU_INT, *row, *row + part->njunctions, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(part->ghost_sf, MPIU_INT, *row, *row + part->njunctions, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pattern never changes, so one ordering and one symbolic factorisation serve all iterations and all times */
static PetscErrorCode CreateMatrix(Junctions junctions)
{
  const Part     *part  = junctions->part;
  const PetscInt *first = junctions->first_arm, *arms = junctions->arms, nstars = part->njunctions - part->nkept;
  PetscInt        count = 2 * part->nbranches + PartCountNodes(part), *row, *rows, *columns;

  PetscFunctionBeginUser;
  for (PetscInt s = 0; s < nstars; s++) count += (first[s + 1] - first[s]) * (first[s + 1] - first[s] - 1);
  PetscCall(PetscMalloc1(count, &junctions->entries));
  PetscCall(PetscMalloc2(count, &rows, count, &columns));
  PetscCall(NumberRows(part, &row));
  for (count = 0; count < 2 * part->nbranches; count++) { /* an entry with a negative index is ignored */
    rows[count]    = row[Tip(part, count ^ 1)];
    columns[count] = row[Tip(part, count)];
  }
  for (PetscInt i = 0; i < PartCountNodes(part); i++, count++) rows[count] = columns[count] = row[i];
  for (PetscInt s = 0; s < nstars; s++) {
    for (PetscInt a = first[s]; a < first[s + 1]; a++) {
      for (PetscInt c = first[s]; c < first[s + 1]; c++) {
        if (c == a) continue;
        rows[count]      = row[Tip(part, arms[a])];
        columns[count++] = row[Tip(part, arms[c])];
      }
    }
  }
  PetscCall(MatCreate(part->comm, &junctions->matrix));
  PetscCall(MatSetSizes(junctions->matrix, part->nkept, part->nkept, PETSC_DECIDE, PETSC_DECIDE));
  PetscCall(MatSetType(junctions->matrix, MATAIJ));
  PetscCall(MatSetPreallocationCOO(junctions->matrix, count, rows, columns));
  PetscCall(PetscFree2(rows, columns));
  PetscCall(PetscFree(row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The caller fills the entries before each set-up: (start, end) and (end, start) of each branch, then by node this
   rank's share of the diagonal */
PetscErrorCode JunctionsCreate(const Part *part, Junctions *created, PetscScalar *entries[])
{
  Junctions junctions;
  PetscInt  nrows;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&junctions));
  junctions->part = part;
  PetscCall(FindArms(junctions));
  PetscCall(CreateMatrix(junctions));
  PetscCall(MatCreateVecs(junctions->matrix, &junctions->solution, &junctions->rhs));
  PetscCall(KSPCreateForJunctions(part, junctions->matrix, PETSC_FALSE, &junctions->ksp));
  PetscCall(MatGetSize(junctions->matrix, &nrows, NULL));
  junctions->empty = (PetscBool)(nrows == 0);
  *created         = junctions;
  *entries         = junctions->entries;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode JunctionsDestroy(Junctions *junctions)
{
  PetscFunctionBeginUser;
  PetscCall(KSPDestroy(&(*junctions)->ksp));
  PetscCall(MatDestroy(&(*junctions)->matrix));
  PetscCall(VecDestroy(&(*junctions)->rhs));
  PetscCall(VecDestroy(&(*junctions)->solution));
  PetscCall(PetscFree((*junctions)->first_arm));
  PetscCall(PetscFree((*junctions)->arms));
  PetscCall(PetscFree((*junctions)->entries));
  PetscCall(PetscFree(*junctions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode JunctionsView(Junctions junctions, PetscViewer viewer)
{
  PetscFunctionBeginUser;
  PetscCall(KSPView(junctions->ksp, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RenewKSP(Junctions junctions)
{
  PetscFunctionBeginUser;
  PetscCall(KSPDestroy(&junctions->ksp));
  PetscCall(KSPCreateForJunctions(junctions->part, junctions->matrix, junctions->slow, &junctions->ksp));
  junctions->failed    = PETSC_FALSE;
  junctions->nmatrices = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode JunctionsSetUp(Junctions junctions)
{
  const Part     *part  = junctions->part;
  const PetscInt *first = junctions->first_arm, *arms = junctions->arms;
  PetscScalar    *entries = junctions->entries, *diagonal = entries + 2 * part->nbranches;
  PetscScalar    *added = diagonal + PartCountNodes(part);

  PetscFunctionBeginUser;
  for (PetscInt s = 0, star = part->nkept; star < part->njunctions; s++, star++) {
    diagonal[star] = 1 / diagonal[star];
    for (PetscInt a = first[s]; a < first[s + 1]; a++) {
      const PetscScalar multiplier = entries[arms[a] ^ 1] * diagonal[star];

      diagonal[Tip(part, arms[a])] -= multiplier * entries[arms[a]];
      for (PetscInt c = first[s]; c < first[s + 1]; c++) {
        if (c != a) *added++ = -multiplier * entries[arms[c]];
      }
    }
  }
  if (junctions->empty) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatSetValuesCOO(junctions->matrix, entries, INSERT_VALUES));
  junctions->nmatrices++;
  if (junctions->failed) PetscCall(RenewKSP(junctions)); /* after a zero pivot, MUMPS skips every factorisation */
  PetscCall(KSPSetOperators(junctions->ksp, junctions->matrix, junctions->matrix));
  PetscCall(KSPSetUp(junctions->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* GAMG keeps its coarsening until valves that shut have outdated it. If a new one is no better, multigrid is slow. */
static PetscErrorCode SolveForKept(Junctions junctions)
{
  KSPConvergedReason reason;
  PC                 pc;
  PetscBool          gamg, retry;

  PetscFunctionBeginUser;
  do {
    const PetscBool outdated = (PetscBool)(junctions->nmatrices > 1);

    PetscCall(KSPSolve(junctions->ksp, junctions->rhs, junctions->solution));
    PetscCall(KSPGetConvergedReason(junctions->ksp, &reason));
    PetscCall(KSPGetPC(junctions->ksp, &pc));
    PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCGAMG, &gamg));
    retry = (PetscBool)(reason < 0 && gamg && (outdated || !junctions->slow));
    if (retry && !outdated) junctions->slow = PETSC_TRUE;
    if (retry) PetscCall(RenewKSP(junctions));
  } while (retry);
  junctions->failed = (PetscBool)(reason < 0 && reason != KSP_DIVERGED_ITS);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By node: takes this rank's share of the right-hand side and gives the solution, which is 0 at fixed heads */
PetscErrorCode JunctionsSolve(Junctions junctions, PetscScalar values[], PetscBool *failed)
{
  const Part        *part  = junctions->part;
  const PetscInt    *first = junctions->first_arm, *arms = junctions->arms;
  const PetscScalar *entries = junctions->entries, *inverse = entries + 2 * part->nbranches, *solution;

  PetscFunctionBeginUser;
  for (PetscInt s = 0, star = part->nkept; star < part->njunctions; s++, star++) {
    values[star] *= inverse[star];
    for (PetscInt a = first[s]; a < first[s + 1]; a++)
      values[Tip(part, arms[a])] -= entries[arms[a] ^ 1] * values[star];
  }
  PetscCall(PartAddGhosts(part, values));
  PetscCall(VecPlaceArray(junctions->rhs, values));
  if (!junctions->empty) PetscCall(SolveForKept(junctions));
  PetscCall(VecResetArray(junctions->rhs));
  *failed = junctions->failed;

  PetscCall(VecGetArrayRead(junctions->solution, &solution));
  PetscCall(PetscArraycpy(values, solution, part->nkept));
  PetscCall(VecRestoreArrayRead(junctions->solution, &solution));
  PetscCall(PetscArrayzero(values + part->njunctions, PartCountNodes(part) - part->njunctions));
  PetscCall(PartFillGhosts(part, values));
  for (PetscInt s = 0, star = part->nkept; star < part->njunctions; s++, star++) {
    PetscScalar sum = 0;

    for (PetscInt a = first[s]; a < first[s + 1]; a++) sum += entries[arms[a]] * values[Tip(part, arms[a])];
    values[star] -= sum * inverse[star];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
