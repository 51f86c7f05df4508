/* What the solver prints as it runs */
#include "ipsrimpl.h"

/* Names whatever safeguard shaped the last iteration */
static PetscErrorCode PrintRemarks(const SNES_IPSR *ipsr, PetscViewer viewer)
{
  static const char *const phases[] = {"warm start", "interior", "active set", "finish"};
  const IPSRStep          *step     = &ipsr->iterate->step;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "  %s", phases[ipsr->strategy.probation.phase]));
  if (ipsr->strategy.attempt) PetscCall(PetscViewerASCIIPrintf(viewer, ", restart: %s", ipsr->strategy.attempt));
  if (step->scaled) PetscCall(PetscViewerASCIIPrintf(viewer, ", scaled"));
  if (step->centred) PetscCall(PetscViewerASCIIPrintf(viewer, ", centred"));
  if (step->uphill) PetscCall(PetscViewerASCIIPrintf(viewer, ", uphill"));
  if (step->shift > IPSR_LEAST_SHIFT)
    PetscCall(PetscViewerASCIIPrintf(viewer, ", regularized %.0e", (double)step->shift));
  if (step->failure) PetscCall(PetscViewerASCIIPrintf(viewer, ", no step: %s", SNESConvergedReasons[step->failure]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* -snes_ipsr_monitor. Active-set steps have no slacks, and so no mu, sigma or psi. */
PetscErrorCode IPSRMonitor(SNES snes, PetscInt iteration, PetscReal fnorm, PetscViewerAndFormat *format)
{
  PetscViewer viewer = format->viewer;
  SNES_IPSR  *ipsr;

  PetscFunctionBegin;
  PetscCall(IPSRTryContext(snes, &ipsr));
  if (!ipsr) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIAddTab(viewer, ((PetscObject)snes)->tablevel));
  PetscCall(PetscViewerASCIIPrintf(viewer, "%3" PetscInt_FMT " IPSR residual %.3e", iteration, (double)fnorm));
  PetscCall(PetscViewerASCIIUseTabs(viewer, PETSC_FALSE));
  if (iteration && ipsr->iterate->interior)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  mu %.2e  sigma %.2e  psi % .3e", (double)IPSRMu(ipsr->iterate),
                                     (double)ipsr->iterate->step.sigma, (double)ipsr->iterate->potential.psi));
  else if (iteration) PetscCall(PetscViewerASCIIPrintf(viewer, "  mu %-8s  sigma %-8s  psi  %-9s", "-", "-", "-"));
  if (iteration) {
    PetscCall(PetscViewerASCIIPrintf(viewer, "  step %.2e  correctors %" PetscInt_FMT,
                                     (double)ipsr->iterate->step.length, ipsr->iterate->step.correctors));
    PetscCall(PrintRemarks(ipsr, viewer));
  }
  PetscCall(PetscViewerASCIIPrintf(viewer, "\n"));
  PetscCall(PetscViewerASCIIUseTabs(viewer, PETSC_TRUE));
  PetscCall(PetscViewerASCIISubtractTab(viewer, ((PetscObject)snes)->tablevel));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* -snes_ipsr_monitor_condition: a line for each Newton matrix, so none for iteration 0 */
PetscErrorCode IPSRMonitorCondition(SNES snes, PetscInt iteration, PetscReal fnorm, PetscViewerAndFormat *format)
{
  SNES_IPSR *ipsr;

  PetscFunctionBegin;
  PetscCall(IPSRTryContext(snes, &ipsr));
  if (!ipsr || !iteration || ipsr->iterate->step.failure == SNES_DIVERGED_JACOBIAN_DOMAIN)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIAddTab(format->viewer, ((PetscObject)snes)->tablevel));
  PetscCall(IPSRViewCondition(ipsr->newton, iteration, format->viewer));
  PetscCall(PetscViewerASCIISubtractTab(format->viewer, ((PetscObject)snes)->tablevel));
  PetscFunctionReturn(PETSC_SUCCESS);
}
