# The tables of docs/paper.md and docs/robustness.md. With WRITE=1 a target also replaces its tables there.

measure = @$(MPI_ENV) $(PYTHON) tests/problems/tables.py --build $(BUILD) $(if $(filter 1,$(WRITE)),--write) $1

.PHONY: table1 sweep million classic robustness

table1: $(EXAMPLES)
	$(call measure,table1)

sweep: $(EXAMPLES)
	$(call measure,sweeps)

million:
	@$(MAKE) --no-print-directory bench rows=cells

classic: $(BUILD)/tests/problems/classic
	$(call measure,classic problems variations)

# data: the folder with models/ and fields/. peers: cached, fresh, none or only. only: a pattern for FAMILY/NAME.
data  ?= ../shared
peers ?= cached
IPOPT ?= ipopt

robustness: $(LIBRARY) $(BUILD)/bin/ipsr
	@$(MPI_ENV) PETSC_DIR='$(PETSC_PREFIX)' PYTHONPATH=tests/problems $(PYTHON) bench/robustness.py '$(data)' \
	  --build $(BUILD) --cache '$(IPSR_CACHE)/robustness-peers.json' --peers '$(peers)' --ipopt '$(IPOPT)' \
	  --only '$(only)' $(if $(PETSC4PY_PYTHON),--petsc4py '$(PETSC4PY_PYTHON)') $(if $(filter 1,$(WRITE)),--write)
