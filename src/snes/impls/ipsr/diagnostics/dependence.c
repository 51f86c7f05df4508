/* The paper's assumption of a nonsingular Jacobian, checked: which equations are dependent, and which unknowns they
   leave undetermined */
#include "diagnosis.h"

#define SHOWN_OF_MANY 2    /* lists, if there are too many dependencies to tell apart */
#define NOISE         1e-4 /* entries of a singular vector that its tolerance does not vouch for */
#define GRADES        1e3  /* to which entries are rounded, so that equals stay in their order */

/* Here extra[0] is an equilibrated singular vector whose largest entry is 1, and extra[1] is it in the user's units */
static PetscReal Share(const IPSRDiagnosis *d, PetscInt i)
{
  const PetscReal share = PetscAbsReal(d->extra[0][i]);

  return share > NOISE ? PetscCeilReal(GRADES * (share - NOISE)) + 1 : 0;
}

/* Takes the vector to the user's units, given the scales, without magnifying its noise */
static PetscReal Significant(const IPSRDiagnosis *d, PetscInt i)
{
  return Share(d, i) > 0 ? d->extra[0][i] * d->extra[1][i] : 0;
}

static PetscErrorCode DescribeRow(const IPSRDiagnosis *d, PetscInt i, char line[IPSR_LINE_SIZE])
{
  return IPSRLine(d, SNES_IPSR_ITEM_ROW, i, line, " times %.3g", (double)d->extra[1][i]);
}

static PetscErrorCode DescribeUnknown(const IPSRDiagnosis *d, PetscInt i, char line[IPSR_LINE_SIZE])
{
  return IPSRLine(d, SNES_IPSR_ITEM_UNKNOWN, i, line, " by %.3g", (double)d->extra[1][i]);
}

/* Scales v so that an entry of the largest magnitude is 1; of two that are opposite, the positive one */
static PetscErrorCode ScaleToOne(Vec v)
{
  PetscReal most, least;

  PetscFunctionBegin;
  PetscCall(VecMax(v, NULL, &most));
  PetscCall(VecMin(v, NULL, &least));
  if (most != 0 || least != 0) PetscCall(VecScale(v, 1 / (most >= -(1 - 1 / GRADES) * least ? most : least)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetEntry(const IPSRDiagnosis *d, Vec v, PetscInt index, PetscReal *entry)
{
  PetscFunctionBegin;
  *entry = 0;
  if (index >= d->problem->offset && index < d->problem->offset + d->problem->n)
    PetscCall(VecGetValues(v, 1, &index, entry));
  PetscCall(IPSRReduce(d->problem->comm, MPIU_SUM, 1, entry));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Singular vectors mix all the faults. In reduced echelon form, faults in different places come apart. */
static PetscErrorCode Separate(const IPSRDiagnosis *d, PetscInt n, Vec basis[])
{
  PetscInt  pivot;
  PetscReal entry;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < n; k++) {
    PetscCall(ScaleToOne(basis[k]));
    PetscCall(VecMax(basis[k], &pivot, &entry));
    for (PetscInt other = 0; other < n; other++) {
      if (other == k) continue;
      PetscCall(GetEntry(d, basis[other], pivot, &entry));
      PetscCall(VecAXPY(basis[other], -entry, basis[k]));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListVectors(IPSRDiagnosis *d, const IPSRFinding *finding, const Vec vectors[], Vec scales)
{
  const PetscInt n = d->spectrum.nullity;
  Vec            basis[IPSR_MAX_NULLITY], unscaled;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(scales, &unscaled));
  for (PetscInt k = 0; k < n; k++) {
    PetscCall(VecDuplicate(vectors[k], &basis[k]));
    PetscCall(VecCopy(vectors[k], basis[k]));
  }
  PetscCall(Separate(d, n, basis));
  for (PetscInt k = 0; k < n; k++) {
    PetscCall(ScaleToOne(basis[k]));
    PetscCall(IPSRFill(d, Significant, (Vec[]){basis[k], scales, NULL}, unscaled));
    PetscCall(ScaleToOne(unscaled));
    if (n < IPSR_MAX_NULLITY || k < SHOWN_OF_MANY)
      PetscCall(IPSRList(d, finding, (Vec[]){basis[k], unscaled, NULL}, NULL));
    PetscCall(VecDestroy(&basis[k]));
  }
  PetscCall(VecDestroy(&unscaled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IPSRReportDependence(IPSRDiagnosis *d)
{
  static const IPSRFinding rows = {"Dependent equations, whose derivatives add up to zero", IPSR_SHOWN_OF_SET, Share,
                                   DescribeRow};
  static const IPSRFinding unknowns = {"Undetermined unknowns, which can move together unnoticed", IPSR_SHOWN_OF_SET,
                                       Share, DescribeUnknown};
  const IPSRSpectrum      *spectrum = &d->spectrum;
  const char              *state    = "nonsingular";

  PetscFunctionBegin;
  if (!spectrum->known) {
    PetscCall(PetscViewerASCIIPrintf(d->viewer, "No singular values: %s.\n", IPSRWhyNoSpectrum(&d->newton)));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (spectrum->nullity) state = IPSRIsSingular(spectrum) ? "singular" : "nearly singular";
  PetscCall(PetscViewerASCIIPrintf(
      d->viewer, "The scaled Newton matrix is %s: singular values %.2e to %.2e, condition number %.2e.\n", state,
      (double)spectrum->smallest, (double)spectrum->largest, IPSRCondition(spectrum)));
  if (!spectrum->nullity) PetscFunctionReturn(PETSC_SUCCESS);
  if (spectrum->nullity == IPSR_MAX_NULLITY)
    PetscCall(PetscViewerASCIIPrintf(d->viewer,
                                     "It has %d dependencies or more. Here are %d, which may each mix several.\n",
                                     IPSR_MAX_NULLITY, SHOWN_OF_MANY));
  if (d->snes->reason < 0 && d->problem->n2 > 0)
    PetscCall(PetscViewerASCIIPrintf(
        d->viewer, "That is with the bounds and terms that hold here; in another regime it may be sound.\n"));
  PetscCall(ListVectors(d, &rows, spectrum->left, d->newton.rows));
  PetscCall(ListVectors(d, &unknowns, spectrum->right, d->newton.columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}
