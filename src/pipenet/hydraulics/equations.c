/* The complementarity problem that ipsr solves. With H the heads, and each row beside its unknown:

     lower <= q <= upper   h(q) + z - H_start + H_end
     z >= 0                z + h(q) - H_start + target   in a PRV
                           z + h(q) + H_end - target     in a PSV
     H free                outflow + demand - inflow

   These signs make the Jacobian monotone wherever no regulator throttles. A constant-power pump's row is weighted (see
   LawWeight()). The rows are in feet and cfs, and the unknowns in the part's units. */
#include "equations.h"

/* Leaves the heads of the junctions and ghosts in part->head */
static PetscErrorCode ReadHeads(const Part *part, const PetscScalar x[])
{
  PetscFunctionBeginUser;
  for (PetscInt j = 0; j < part->njunctions; j++) part->head[j] = PartHead(part, x, j);
  PetscCall(PartFillGhosts(part, part->head));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AddUpChain(Equations equations, PetscInt chain, Loss *sum)
{
  const Part *part = equations->part;

  sum->value = sum->slope = 0;
  for (PetscInt s = part->first_segment[chain]; s < part->first_segment[chain + 1]; s++) {
    Loss *loss = &equations->segment_losses[s];

    loss->flow  = sum->flow - part->withdrawn[s];
    loss->value = LawLoss(&part->segment_laws[s], NULL, loss->flow, &loss->slope);
    sum->value += loss->value;
    sum->slope += loss->slope;
  }
}

/* Brings the loss of branch b and its slope up to date. Flows repeat between the residual and the Jacobian. */
static inline const Loss *LossAt(Equations equations, PetscInt b, PetscReal q)
{
  const Part *part = equations->part;
  Loss       *loss = &equations->losses[b];

  if (q != loss->flow) {
    loss->flow = q;
    if (PartIsChain(part, b)) AddUpChain(equations, b - part->nregulators, loss);
    else loss->value = LawLoss(&part->branches[b].law, part->curves, q, &loss->slope);
  }
  return loss;
}

static PetscErrorCode FormFunction(SNES snes, Vec X, Vec F, void *ctx)
{
  const Equations    equations = ctx;
  const Part        *part      = equations->part;
  const PetscInt     nq        = part->nbranches;
  const PetscReal   *head      = part->head;
  PetscReal         *balance   = part->sum;
  const PetscScalar *x;
  PetscScalar       *f;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArrayWrite(F, &f));
  PetscCall(ReadHeads(part, x));
  PetscCall(PetscArraycpy(balance, part->load, part->njunctions));
  for (PetscInt i = part->njunctions; i < PartCountNodes(part); i++) balance[i] = 0;
  for (PetscInt b = 0; b < nq; b++) {
    const Branch   *branch = &part->branches[b];
    const Ends      ends   = part->ends[b];
    const PetscReal q = x[b] * part->flow_unit[b], drop = head[ends.from] - head[ends.to];
    const PetscReal passed = q + Seepage(branch, drop);
    PetscReal       loss   = LossAt(equations, b, q)->value;

    if (b < part->nregulators) {
      loss += x[nq + b] * THROTTLING_UNIT;
      f[nq + b] =
          loss + (branch->holds == HOLDS_START ? head[ends.to] - branch->target : branch->target - head[ends.from]);
    }
    f[b] = loss - drop;
    if (branch->law.kind == LAW_CONSTANT_POWER) f[b] *= LawWeight(&branch->law, q);
    balance[ends.from] += passed;
    balance[ends.to] -= passed;
  }
  PetscCall(PartAddGhosts(part, balance));
  PetscCall(PetscArraycpy(f + PartFirstHead(part), balance, part->njunctions));
  PetscCall(VecRestoreArrayWrite(F, &f));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The segments of a chain share its error in head as a Newton step would */
static PetscReal ChainChord(Equations equations, PetscInt chain, const Loss *sum, PetscReal drop)
{
  const Part     *part  = equations->part;
  const PetscReal step  = (drop - sum->value) / sum->slope;
  PetscReal       chord = 0;

  for (PetscInt s = part->first_segment[chain]; s < part->first_segment[chain + 1]; s++) {
    const Loss *loss = &equations->segment_losses[s];

    chord += LawChord(&part->segment_laws[s], loss, loss->value + step * loss->slope,
                      part->flow_unit[part->nregulators + chain]);
  }
  return chord;
}

/* The derivative of branch b's law at a solution, and a chord on the way there */
static PetscReal Slope(Equations equations, PetscInt b, PetscReal q)
{
  const Part   *part   = equations->part;
  const Branch *branch = &part->branches[b];
  const Loss   *loss   = LossAt(equations, b, q);
  PetscReal     drop   = part->head[part->ends[b].from] - part->head[part->ends[b].to];

  if (b < part->nregulators) return loss->slope;
  if (PartIsChain(part, b)) return ChainChord(equations, b - part->nregulators, loss, drop);
  /* The heads can call for no flow beyond a bound */
  if (branch->lower == 0) drop = PetscMax(drop, branch->law.offset);
  if (branch->upper == 0) drop = PetscMin(drop, branch->law.offset);
  return LawChord(&branch->law, loss, drop, part->flow_unit[b]);
}

/* The derivative of the weight is left out: its term vanishes with the row */
static PetscErrorCode WeighRow(const Part *part, PetscInt b, PetscReal q, Mat jacobian, PetscScalar diagonal[])
{
  const PetscReal   weight     = LawWeight(&part->branches[b].law, q);
  const PetscInt    row        = part->first_unknown + b;
  const PetscInt    columns[2] = {part->head_unknown[part->ends[b].from], part->head_unknown[part->ends[b].to]};
  const PetscScalar values[2]  = {-weight * HEAD_UNIT, weight * HEAD_UNIT};

  PetscFunctionBeginUser;
  diagonal[b] *= weight;
  PetscCall(MatSetValues(jacobian, 1, &row, 2, columns, values, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only the diagonal and the rows of regulators and constant-power pumps ever change. Seepage needs entries only on the
   diagonal, for zones that have nothing else. */
static PetscErrorCode FormJacobian(SNES snes, Vec X, Mat A, Mat P, void *ctx)
{
  const Equations    equations = ctx;
  const Part        *part      = equations->part;
  const PetscScalar *x;
  PetscScalar       *diagonal;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArray(equations->diagonal, &diagonal));
  PetscCall(ReadHeads(part, x));
  for (PetscInt b = 0; b < part->nbranches; b++) {
    diagonal[b] = Slope(equations, b, x[b] * part->flow_unit[b]) * part->flow_unit[b];
    if (part->branches[b].law.kind == LAW_CONSTANT_POWER)
      PetscCall(WeighRow(part, b, x[b] * part->flow_unit[b], P, diagonal));
  }
  for (PetscInt b = 0; b < part->nregulators; b++) {
    const PetscBool   sustains = (PetscBool)(part->branches[b].holds == HOLDS_START);
    const PetscInt    q = part->first_unknown + b, z = q + part->nbranches;
    const PetscInt    columns[3] = {q, part->head_unknown[part->ends[b].from], part->head_unknown[part->ends[b].to]};
    const PetscScalar values[3]  = {diagonal[b], sustains ? 0 : -HEAD_UNIT, sustains ? HEAD_UNIT : 0};

    PetscCall(MatSetValues(P, 1, &z, 3, columns, values, INSERT_VALUES));
  }
  PetscCall(VecRestoreArray(equations->diagonal, &diagonal));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatDiagonalSet(P, equations->diagonal, INSERT_VALUES));
  if (A != P) {
    PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PreallocateJacobian(const Part *part, Mat jacobian)
{
  const PetscInt nq = part->nbranches, first_head = PartFirstHead(part), n = first_head + part->njunctions;
  PetscInt      *own, *other;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc2(n, &own, n, &other));
  PetscCall(PetscArrayzero(part->sum, PartCountNodes(part)));
  for (PetscInt b = 0; b < nq; b++) {
    const PetscInt ends[2] = {part->ends[b].from, part->ends[b].to};

    own[b] = b < part->nregulators ? 2 : 1;
    for (int e = 0; e < 2; e++) {
      if (ends[e] < part->njunctions) {
        own[b]++;
        own[first_head + ends[e]]++;
      } else if (PartIsJunction(part, ends[e])) {
        other[b]++;
        part->sum[ends[e]]++;
      }
    }
    if (b < part->nregulators) {
      own[nq + b]   = own[b];
      other[nq + b] = other[b];
    }
  }
  PetscCall(PartAddGhosts(part, part->sum));
  for (PetscInt j = 0; j < part->njunctions; j++) {
    own[first_head + j]++;
    other[first_head + j] = (PetscInt)part->sum[j];
  }
  PetscCall(MatXAIJSetPreallocation(jacobian, 1, own, other, NULL, NULL));
  PetscCall(PetscFree2(own, other));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the entries that are constant, and leaves room for the others */
static PetscErrorCode CreateJacobian(const Part *part, Mat *created)
{
  const PetscInt n = PartFirstHead(part) + part->njunctions;
  Mat            jacobian;

  PetscFunctionBeginUser;
  PetscCall(MatCreate(part->comm, &jacobian));
  PetscCall(MatSetSizes(jacobian, n, n, PETSC_DECIDE, PETSC_DECIDE));
  PetscCall(MatSetType(jacobian, MATAIJ));
  PetscCall(PreallocateJacobian(part, jacobian));
  PetscCall(MatSetOption(jacobian, MAT_USE_INODES, PETSC_FALSE));
  for (PetscInt b = 0; b < part->nbranches; b++) {
    const PetscInt    q = part->first_unknown + b, z = b < part->nregulators ? q + part->nbranches : NONE;
    const PetscInt    columns[4] = {q, z, part->head_unknown[part->ends[b].from], part->head_unknown[part->ends[b].to]};
    const PetscScalar row[4]     = {0, THROTTLING_UNIT, -HEAD_UNIT, HEAD_UNIT};
    const PetscScalar column[2]  = {part->flow_unit[b], -part->flow_unit[b]};

    PetscCall(MatSetValues(jacobian, 1, &q, 4, columns, row, INSERT_VALUES));
    if (z != NONE) PetscCall(MatSetValues(jacobian, 1, &z, 4, columns, row, INSERT_VALUES));
    PetscCall(MatSetValues(jacobian, 2, columns + 2, 1, &q, column, INSERT_VALUES));
  }
  for (PetscInt j = 0; j < part->njunctions; j++) {
    PetscCall(MatSetValue(jacobian, part->head_unknown[j], part->head_unknown[j], 0, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(jacobian, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(jacobian, MAT_FINAL_ASSEMBLY));
  PetscCall(MatSetOption(jacobian, MAT_NO_OFF_PROC_ENTRIES, PETSC_TRUE));
  *created = jacobian;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Name(SNES snes, SNESIPSRItem item, PetscInt index, char name[], size_t size, void *ctx)
{
  static const char *const flows[] = {"flow in link", "reverse flow in valve", "demand at junction",
                                      "emitter flow at junction", "leakage at junction"};
  static const char *const laws[]  = {"head loss in link", "reverse head loss in valve", "demand law at junction",
                                      "emitter law at junction", "leakage law at junction"};
  const Part              *part    = ctx;
  const PetscBool          unknown = (PetscBool)(item == SNES_IPSR_ITEM_UNKNOWN);
  const PetscInt           i       = index - part->first_unknown;
  Label                    label;
  const char              *what;

  PetscFunctionBeginUser;
  if (i < part->nbranches) {
    label = PartLabel(part, i);
    what  = (unknown ? flows : laws)[label.role];
  } else if (i < PartFirstHead(part)) {
    label = PartLabel(part, i - part->nbranches);
    what  = unknown ? "throttling loss in valve" : "setting of valve";
  } else {
    label = PartLabel(part, i - part->nregulators);
    what  = unknown ? "head at junction" : "flow balance at junction";
  }
  PetscCall(PetscSNPrintf(name, size, "%s %s", what, label.text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the SNES its function, Jacobian, bounds and names */
PetscErrorCode EquationsCreate(const Part *part, SNES snes, Equations *created)
{
  Equations    equations;
  PetscScalar *diagonal;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&equations));
  equations->part = part;
  PetscCall(PetscCalloc3(part->nbranches, &equations->losses, part->nsegments, &equations->segment_losses,
                         part->nbranches, &equations->was_idle));
  PetscCall(CreateJacobian(part, &equations->jacobian));
  PetscCall(MatCreateVecs(equations->jacobian, &equations->x, &equations->residual));
  PetscCall(VecDuplicate(equations->x, &equations->diagonal));
  PetscCall(VecDuplicate(equations->x, &equations->step));
  PetscCall(VecDuplicate(equations->x, &equations->lower));
  PetscCall(VecDuplicate(equations->x, &equations->upper));
  PetscCall(VecZeroEntries(equations->diagonal));
  PetscCall(VecGetArray(equations->diagonal, &diagonal));
  for (PetscInt b = 0; b < part->nregulators; b++) diagonal[part->nbranches + b] = THROTTLING_UNIT;
  PetscCall(VecRestoreArray(equations->diagonal, &diagonal));
  PetscCall(SNESSetFunction(snes, equations->residual, FormFunction, equations));
  PetscCall(SNESSetJacobian(snes, equations->jacobian, equations->jacobian, FormJacobian, equations));
  PetscCall(SNESVISetVariableBounds(snes, equations->lower, equations->upper));
  PetscCall(SNESIPSRSetNames(snes, Name, (void *)part));
  PetscCall(EquationsSetStoppingTest(equations, snes));
  *created = equations;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EquationsDestroy(Equations *destroyed)
{
  Equations equations = *destroyed;

  PetscFunctionBeginUser;
  if (!equations) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree3(equations->losses, equations->segment_losses, equations->was_idle));
  PetscCall(MatDestroy(&equations->jacobian));
  PetscCall(VecDestroy(&equations->x));
  PetscCall(VecDestroy(&equations->residual));
  PetscCall(VecDestroy(&equations->diagonal));
  PetscCall(VecDestroy(&equations->step));
  PetscCall(VecDestroy(&equations->lower));
  PetscCall(VecDestroy(&equations->upper));
  PetscCall(PetscFree(*destroyed));
  PetscFunctionReturn(PETSC_SUCCESS);
}
