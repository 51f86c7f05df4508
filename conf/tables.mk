# The tables of docs/paper.md and docs/robustness.md. With WRITE=1 a target also replaces its tables there.

measure = @$(MPI_ENV) $(PYTHON) tests/problems/tables.py --build $(BUILD) $(if $(filter 1,$(WRITE)),--write) $1

.PHONY: table1 sweep million classic

table1: $(EXAMPLES)
	$(call measure,table1)

sweep: $(EXAMPLES)
	$(call measure,sweeps)

million: $(BUILD)/examples/cells
	$(call measure,million)

classic: $(BUILD)/tests/problems/classic
	$(call measure,classic problems variations)
