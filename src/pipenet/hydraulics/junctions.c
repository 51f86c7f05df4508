/* The linear system on the junctions.

   Stars, which are junctions of few neighbours with no other star among them, are first replaced by links between
   those neighbours. That is exact, and halves the rows that the KSP gets. */
#include "linear.h"

#define MOST_ARMS 4 /* of a star; more would add more links than they remove rows */

struct _n_Junctions {
  const Part  *part;
  Sparse       sparse;
  PetscInt     nkept, nstars;
  PetscInt    *kept, *stars;     /* the junctions of either kind */
  PetscInt    *first_arm, *arms; /* by star; arm 2 b is branch b leaving the star, and 2 b + 1 is b entering it */
  PetscInt    *tips;             /* beside the arms */
  PetscScalar *entries;          /* the caller's, then those that the stars add */
  PetscBool    empty;            /* the matrix has no rows, which most packages refuse */
};

/* The junction at the other end of an arm. Entry arm is in the star's row, and entry arm ^ 1 in its column. */
static inline PetscInt Tip(const Part *part, PetscInt arm)
{
  return arm % 2 ? part->ends[arm / 2].from : part->ends[arm / 2].to;
}

static inline PetscBool JoinsJunctions(const Part *part, PetscInt b)
{
  return (PetscBool)(PartIsJunction(part, part->ends[b].from) && PartIsJunction(part, part->ends[b].to));
}

/* The arms of all junctions and ghosts, in compressed rows. The caller frees both arrays together. */
static PetscErrorCode ListArms(const Part *part, PetscInt **first, PetscInt **arms)
{
  const PetscInt n = part->njunctions + part->nghosts;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc2(n + 1, first, 2 * part->nbranches, arms));
  for (PetscInt arm = 0; arm < 2 * part->nbranches; arm++) {
    if (JoinsJunctions(part, arm / 2)) (*first)[Tip(part, arm ^ 1)]++;
  }
  for (PetscInt j = 0; j < n; j++) (*first)[j + 1] += (*first)[j];
  for (PetscInt arm = 0; arm < 2 * part->nbranches; arm++) {
    if (JoinsJunctions(part, arm / 2)) (*arms)[--(*first)[Tip(part, arm ^ 1)]] = arm;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Chooses greedily, which makes a chessboard of a grid. A star has all its branches on its own rank. */
static PetscErrorCode ChooseStars(Junctions junctions)
{
  const Part    *part   = junctions->part;
  const PetscInt n      = part->njunctions;
  PetscReal     *barred = part->sum;
  PetscInt      *first, *arms, narms = 0;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < PartCountNodes(part); i++) barred[i] = i >= n;
  PetscCall(PartAddGhosts(part, barred));
  PetscCall(ListArms(part, &first, &arms));
  PetscCall(PetscMalloc5(n, &junctions->kept, n, &junctions->stars, n + 1, &junctions->first_arm, part->nbranches,
                         &junctions->arms, part->nbranches, &junctions->tips));
  junctions->first_arm[0] = 0;
  for (PetscInt j = 0; j < n; j++) {
    if (barred[j] > 0 || first[j + 1] - first[j] > MOST_ARMS) {
      junctions->kept[junctions->nkept++] = j;
      continue;
    }
    for (PetscInt a = first[j]; a < first[j + 1]; a++, narms++) {
      junctions->arms[narms]         = arms[a];
      junctions->tips[narms]         = Tip(part, arms[a]);
      barred[junctions->tips[narms]] = 1;
    }
    junctions->stars[junctions->nstars++]   = j;
    junctions->first_arm[junctions->nstars] = narms;
  }
  PetscCall(PetscFree2(first, arms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By node, its row in the matrix or NONE. The caller frees the array. */
static PetscErrorCode NumberRows(Junctions junctions, PetscInt **row)
{
  const Part *part = junctions->part;
  PetscInt    end;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Scan(&junctions->nkept, &end, 1, MPIU_INT, MPI_SUM, part->comm));
  PetscCall(PetscMalloc1(PartCountNodes(part), row));
  for (PetscInt i = 0; i < PartCountNodes(part); i++) (*row)[i] = NONE;
  for (PetscInt k = 0; k < junctions->nkept; k++) (*row)[junctions->kept[k]] = end - junctions->nkept + k;
  PetscCall(PetscSFBcastBegin(part->ghost_sf, MPIU_INT, *row, *row + part->njunctions, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(part->ghost_sf, MPIU_INT, *row, *row + part->njunctions, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pattern never changes, so one ordering and one symbolic factorisation serve all iterations and all times */
static PetscErrorCode CreateMatrix(Junctions junctions, Mat *matrix)
{
  const Part     *part  = junctions->part;
  const PetscInt *first = junctions->first_arm, *tips = junctions->tips, nstars = junctions->nstars;
  PetscInt        count = 2 * part->nbranches + PartCountNodes(part), *row, *rows, *columns;

  PetscFunctionBeginUser;
  for (PetscInt s = 0; s < nstars; s++) count += (first[s + 1] - first[s]) * (first[s + 1] - first[s] - 1);
  PetscCall(PetscMalloc1(count, &junctions->entries));
  PetscCall(PetscMalloc2(count, &rows, count, &columns));
  PetscCall(NumberRows(junctions, &row));
  for (count = 0; count < 2 * part->nbranches; count++) { /* an entry with a negative index is ignored */
    rows[count]    = row[Tip(part, count ^ 1)];
    columns[count] = row[Tip(part, count)];
  }
  for (PetscInt i = 0; i < PartCountNodes(part); i++, count++) rows[count] = columns[count] = row[i];
  for (PetscInt s = 0; s < nstars; s++) {
    for (PetscInt a = first[s]; a < first[s + 1]; a++) {
      for (PetscInt c = first[s]; c < first[s + 1]; c++) {
        if (c == a) continue;
        rows[count]      = row[tips[a]];
        columns[count++] = row[tips[c]];
      }
    }
  }
  PetscCall(MatCreate(part->comm, matrix));
  PetscCall(MatSetSizes(*matrix, junctions->nkept, junctions->nkept, PETSC_DECIDE, PETSC_DECIDE));
  PetscCall(MatSetType(*matrix, MATAIJ));
  PetscCall(MatSetPreallocationCOO(*matrix, count, rows, columns));
  PetscCall(MatSetOption(*matrix, MAT_USE_INODES, PETSC_FALSE));
  PetscCall(PetscFree2(rows, columns));
  PetscCall(PetscFree(row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The caller fills the entries before each set-up: (start, end) and (end, start) of each branch, then by node this
   rank's share of the diagonal */
PetscErrorCode JunctionsCreate(const Part *part, Junctions *created, PetscScalar *entries[], PetscBool *iterative)
{
  Junctions junctions;
  PetscInt  nrows;
  Mat       matrix;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&junctions));
  junctions->part = part;
  PetscCall(ChooseStars(junctions));
  PetscCall(CreateMatrix(junctions, &matrix));
  PetscCall(MatGetSize(matrix, &nrows, NULL));
  PetscCall(SparseCreate(part, matrix, &junctions->sparse));
  junctions->empty = (PetscBool)(nrows == 0);
  *iterative       = (PetscBool)(junctions->sparse.shape != NULL);
  *created         = junctions;
  *entries         = junctions->entries;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode JunctionsDestroy(Junctions *junctions)
{
  PetscFunctionBeginUser;
  PetscCall(SparseDestroy(&(*junctions)->sparse));
  PetscCall(PetscFree5((*junctions)->kept, (*junctions)->stars, (*junctions)->first_arm, (*junctions)->arms,
                       (*junctions)->tips));
  PetscCall(PetscFree((*junctions)->entries));
  PetscCall(PetscFree(*junctions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode JunctionsView(Junctions junctions, PetscViewer viewer)
{
  PetscFunctionBeginUser;
  PetscCall(KSPView(junctions->sparse.ksp, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The share of a junction's diagonal that is not one-sided. To move a head that a regulator holds along with the rest
   would pass a flood through the regulator. */
static PetscErrorCode FindMobility(Junctions junctions, Vec mobility)
{
  const Part        *part    = junctions->part;
  const PetscScalar *entries = junctions->entries;
  PetscScalar       *share;
  PetscReal         *one_sided;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(PartCountNodes(part), &one_sided));
  for (PetscInt arm = 0; arm < 2 * part->nregulators; arm++) {
    one_sided[Tip(part, arm)] += PetscMax(entries[arm ^ 1] - entries[arm], 0);
  }
  PetscCall(PartAddGhosts(part, one_sided));
  PetscCall(MatGetDiagonal(junctions->sparse.matrix, mobility));
  PetscCall(VecGetArray(mobility, &share));
  for (PetscInt k = 0; k < junctions->nkept; k++) share[k] = PetscMax(1 - one_sided[junctions->kept[k]] / share[k], 0);
  PetscCall(VecRestoreArray(mobility, &share));
  PetscCall(PetscFree(one_sided));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode JunctionsSetUp(Junctions junctions)
{
  const Part     *part  = junctions->part;
  const PetscInt *first = junctions->first_arm, *arms = junctions->arms, *tips = junctions->tips;
  PetscScalar    *entries = junctions->entries, *diagonal = entries + 2 * part->nbranches;
  PetscScalar    *added = diagonal + PartCountNodes(part);

  PetscFunctionBeginUser;
  for (PetscInt s = 0; s < junctions->nstars; s++) {
    const PetscInt star = junctions->stars[s];

    diagonal[star] = 1 / diagonal[star];
    for (PetscInt a = first[s]; a < first[s + 1]; a++) {
      const PetscScalar multiplier = entries[arms[a] ^ 1] * diagonal[star];

      diagonal[tips[a]] -= multiplier * entries[arms[a]];
      for (PetscInt c = first[s]; c < first[s + 1]; c++) {
        if (c != a) *added++ = -multiplier * entries[arms[c]];
      }
    }
  }
  if (junctions->empty) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatSetValuesCOO(junctions->sparse.matrix, entries, INSERT_VALUES));
  if (junctions->sparse.shape) PetscCall(FindMobility(junctions, junctions->sparse.shape));
  PetscCall(SparseSetUp(&junctions->sparse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveForKept(Junctions junctions, PetscReal tolerance, PetscScalar values[])
{
  const PetscScalar *solution;
  PetscScalar       *rhs;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayWrite(junctions->sparse.rhs, &rhs));
  for (PetscInt k = 0; k < junctions->nkept; k++) rhs[k] = values[junctions->kept[k]];
  PetscCall(VecRestoreArrayWrite(junctions->sparse.rhs, &rhs));
  PetscCall(SparseSolve(&junctions->sparse, tolerance));
  PetscCall(VecGetArrayRead(junctions->sparse.solution, &solution));
  for (PetscInt k = 0; k < junctions->nkept; k++) values[junctions->kept[k]] = solution[k];
  PetscCall(VecRestoreArrayRead(junctions->sparse.solution, &solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By node: takes this rank's share of the right-hand side and gives the solution, which is 0 at fixed heads */
PetscErrorCode JunctionsSolve(Junctions junctions, PetscReal tolerance, PetscScalar values[], PetscBool *failed)
{
  const Part        *part  = junctions->part;
  const PetscInt    *first = junctions->first_arm, *arms = junctions->arms, *tips = junctions->tips;
  const PetscScalar *entries = junctions->entries, *inverse = entries + 2 * part->nbranches;

  PetscFunctionBeginUser;
  for (PetscInt s = 0; s < junctions->nstars; s++) {
    const PetscInt star = junctions->stars[s];

    values[star] *= inverse[star];
    for (PetscInt a = first[s]; a < first[s + 1]; a++) values[tips[a]] -= entries[arms[a] ^ 1] * values[star];
  }
  PetscCall(PartAddGhosts(part, values));
  if (!junctions->empty) PetscCall(SolveForKept(junctions, tolerance, values));
  *failed = junctions->sparse.failed;
  PetscCall(PetscArrayzero(values + part->njunctions, PartCountNodes(part) - part->njunctions));
  PetscCall(PartFillGhosts(part, values));
  for (PetscInt s = 0; s < junctions->nstars; s++) {
    const PetscInt star = junctions->stars[s];
    PetscScalar    sum  = 0;

    for (PetscInt a = first[s]; a < first[s + 1]; a++) sum += entries[arms[a]] * values[tips[a]];
    values[star] -= sum * inverse[star];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
