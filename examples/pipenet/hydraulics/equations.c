/* The complementarity problem that ipsr solves. With H the heads, and each row beside its unknown:

     lower <= q <= upper   h(q) + z - H_start + H_end
     z >= 0                z + h(q) - H_start + target   in a PRV
                           z + h(q) + H_end - target     in a PSV
     H free                outflow + demand - inflow

   These signs make the Jacobian monotone wherever no regulator throttles. */
#include "part.h"

struct _n_Equations {
  Part      *part;
  SNES       snes;
  Vec        x, residual, lower, upper;
  Mat        jacobian;
  Vec        diagonal; /* of the Jacobian, as a by-product of the last residual, ... */
  PetscReal *slope_at; /* ... which was taken at these flows */
  PetscBool *was_idle; /* by branch, in the last solve */
};

static PetscErrorCode FormFunction(SNES snes, Vec X, Vec F, void *ctx)
{
  const Equations    equations = ctx;
  const Part        *part      = equations->part;
  const PetscInt     nq        = part->nbranches;
  PetscReal         *head = part->head, *balance = part->sum;
  const PetscScalar *x;
  PetscScalar       *f, *slope;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArrayWrite(F, &f));
  PetscCall(VecGetArray(equations->diagonal, &slope));
  PetscCall(PetscArraycpy(head, x + PartFirstHead(part), part->njunctions));
  PetscCall(PartFillGhosts(part, head));
  for (PetscInt j = 0; j < part->njunctions; j++) balance[j] = part->junctions[j].demand;
  for (PetscInt i = part->njunctions; i < PartCountNodes(part); i++) balance[i] = 0;
  for (PetscInt b = 0; b < nq; b++) {
    const Branch   *branch = &part->branches[b];
    const Ends      ends   = part->ends[b];
    const PetscReal drop = head[ends.from] - head[ends.to], flow = x[b] + Seepage(branch, drop);
    const PetscReal loss =
        LawLoss(&branch->law, part->curves, x[b], &slope[b]) + (b < part->nregulators ? x[nq + b] : 0);

    f[b] = loss - drop;
    if (b < part->nregulators) {
      f[nq + b] =
          loss + (branch->holds == HOLDS_START ? head[ends.to] - branch->target : branch->target - head[ends.from]);
    }
    balance[ends.from] += flow;
    balance[ends.to] -= flow;
  }
  PetscCall(PartAddGhosts(part, balance));
  PetscCall(PetscArraycpy(f + PartFirstHead(part), balance, part->njunctions));
  PetscCall(PetscArraycpy(equations->slope_at, x, nq));
  PetscCall(VecRestoreArray(equations->diagonal, &slope));
  PetscCall(VecRestoreArrayWrite(F, &f));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only the diagonal and the regulators' rows ever change. Seepage is too slight to need entries. */
static PetscErrorCode FormJacobian(SNES snes, Vec X, Mat A, Mat P, void *ctx)
{
  const Equations    equations = ctx;
  const Part        *part      = equations->part;
  const PetscScalar *x;
  PetscScalar       *slope;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArray(equations->diagonal, &slope));
  for (PetscInt b = 0; b < part->nbranches; b++) {
    if (x[b] != equations->slope_at[b]) (void)LawLoss(&part->branches[b].law, part->curves, x[b], &slope[b]);
    equations->slope_at[b] = x[b];
  }
  for (PetscInt b = 0; b < part->nregulators; b++) {
    const PetscBool   sustains = (PetscBool)(part->branches[b].holds == HOLDS_START);
    const PetscInt    q = part->first_unknown + b, z = q + part->nbranches;
    const PetscInt    columns[3] = {q, part->head_unknown[part->ends[b].from], part->head_unknown[part->ends[b].to]};
    const PetscScalar values[3]  = {slope[b], sustains ? 0 : -1, sustains ? 1 : 0};

    PetscCall(MatSetValues(P, 1, &z, 3, columns, values, INSERT_VALUES));
  }
  PetscCall(VecRestoreArray(equations->diagonal, &slope));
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
    const PetscScalar row[4] = {0, 1, -1, 1}, column[2] = {1, -1};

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
  const Label             *label;
  const char              *what;

  PetscFunctionBeginUser;
  if (i < part->nbranches) {
    label = &part->labels[i];
    what  = (unknown ? flows : laws)[label->role];
  } else if (i < PartFirstHead(part)) {
    label = &part->labels[i - part->nbranches];
    what  = unknown ? "throttling loss in valve" : "setting of valve";
  } else {
    label = &part->labels[i - part->nregulators];
    what  = unknown ? "head at junction" : "flow balance at junction";
  }
  PetscCall(PetscSNPrintf(name, size, "%s %s", what, label->text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the SNES its function, Jacobian and names */
PetscErrorCode EquationsCreate(Part *part, SNES snes, Equations *created)
{
  Equations    equations;
  PetscScalar *diagonal;

  PetscFunctionBeginUser;
  PetscCall(PetscNew(&equations));
  equations->part = part;
  equations->snes = snes;
  PetscCall(PetscCalloc2(part->nbranches, &equations->slope_at, part->nbranches, &equations->was_idle));
  PetscCall(CreateJacobian(part, &equations->jacobian));
  PetscCall(MatCreateVecs(equations->jacobian, &equations->x, &equations->diagonal));
  PetscCall(VecDuplicate(equations->x, &equations->residual));
  PetscCall(VecDuplicate(equations->x, &equations->lower));
  PetscCall(VecDuplicate(equations->x, &equations->upper));
  PetscCall(VecGetArray(equations->diagonal, &diagonal));
  for (PetscInt b = 0; b < part->nregulators; b++) diagonal[part->nbranches + b] = 1;
  PetscCall(VecRestoreArray(equations->diagonal, &diagonal));
  PetscCall(SNESSetFunction(snes, equations->residual, FormFunction, equations));
  PetscCall(SNESSetJacobian(snes, equations->jacobian, equations->jacobian, FormJacobian, equations));
  PetscCall(SNESVISetVariableBounds(snes, equations->lower, equations->upper));
  PetscCall(SNESIPSRSetNames(snes, Name, part));
  *created = equations;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EquationsDestroy(Equations *destroyed)
{
  Equations equations = *destroyed;

  PetscFunctionBeginUser;
  if (!equations) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree2(equations->slope_at, equations->was_idle));
  PetscCall(MatDestroy(&equations->jacobian));
  PetscCall(VecDestroy(&equations->x));
  PetscCall(VecDestroy(&equations->residual));
  PetscCall(VecDestroy(&equations->diagonal));
  PetscCall(VecDestroy(&equations->lower));
  PetscCall(VecDestroy(&equations->upper));
  PetscCall(PetscFree(*destroyed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal MeanSourceHead(const Part *part)
{
  PetscReal sum = 0;

  for (PetscInt s = 0; s < part->nsources; s++) sum += part->head[part->njunctions + part->nghosts + s];
  return sum / (PetscReal)PetscMax(part->nsources, 1);
}

/* Sets the bounds of this instant and a starting point within them, which if warm is the last solution */
PetscErrorCode EquationsPrepare(Equations equations, PetscBool warm, Vec *start)
{
  const Part     *part       = equations->part;
  const PetscReal start_head = MeanSourceHead(part);
  PetscScalar    *x, *lower, *upper;

  PetscFunctionBeginUser;
  PetscCall(VecGetArray(equations->x, &x));
  PetscCall(VecGetArrayWrite(equations->lower, &lower));
  PetscCall(VecGetArrayWrite(equations->upper, &upper));
  for (PetscInt b = 0; b < part->nbranches; b++) {
    const Branch *branch = &part->branches[b];

    lower[b] = branch->idle ? 0 : branch->lower;
    upper[b] = branch->idle ? 0 : branch->upper;
    if (!warm || equations->was_idle[b]) x[b] = branch->typical_flow;
    x[b]                   = PetscClipInterval(x[b], lower[b], upper[b]);
    equations->was_idle[b] = branch->idle;
  }
  for (PetscInt b = 0, z = part->nbranches; b < part->nregulators; b++, z++) {
    lower[z] = 0;
    upper[z] = part->branches[b].holds && !part->branches[b].idle ? UNLIMITED : 0;
    if (!warm || upper[z] == 0) x[z] = 0;
  }
  for (PetscInt j = 0, h = PartFirstHead(part); j < part->njunctions; j++, h++) {
    if (!warm) x[h] = start_head;
    lower[h] = part->junctions[j].idle ? x[h] : -UNLIMITED;
    upper[h] = part->junctions[j].idle ? x[h] : UNLIMITED;
  }
  PetscCall(VecRestoreArrayWrite(equations->upper, &upper));
  PetscCall(VecRestoreArrayWrite(equations->lower, &lower));
  PetscCall(VecRestoreArray(equations->x, &x));
  *start = equations->x;
  PetscFunctionReturn(PETSC_SUCCESS);
}
