# Tests, formatting and lint.

MPICH_PETSC_VERSION := 3.26.2
MPICH_SLEPC_VERSION := 3.26.1
MPICH_PETSC_DIR     := $(IPSR_CACHE)/petsc-$(MPICH_PETSC_VERSION)-mpich

CONDA_ENV ?= $(IPSR_CACHE)/conda
VENV := $(IPSR_CACHE)/venv
C_FILES      = $(shell find include src examples tests bench -name '*.[ch]')
PYTHON_FILES = $(shell find src examples bench conf -name '*.py')

.PHONY: venv test bench test-mpich petsc-mpich test-conda format lint lint-format lint-python lint-c

venv:
	@conf/make-venv '$(PYTHON)' '$(VENV)' conf/requirements.txt

test: tests venv
	@$(MPI_ENV) IPSR_BUILD=$(BUILD) $(VENV)/bin/python -m pytest --junitxml=$(BUILD)/junit.xml \
	  $(if $(search),-k '$(search)') $(PYTEST_FLAGS)

bench: $(LIBRARY) $(PROGRAMS) $(TUTORIALS) $(BUILD)/examples/cells $(BUILD)/tests/yield.so python venv
	@conf/make-venv '$(PYTHON)' '$(VENV)' bench/requirements.txt
	@test -x /usr/bin/time || conf/install-packages time
	@$(MPI_ENV) IPSR_BUILD=$(BUILD) PYTHONPATH=tests:tests/problems:examples/pipenet $(VENV)/bin/python -u bench/run.py \
	  $(rows) $(if $(filter 1,$(small)),--small) $(if $(filter 1,$(publish)),--publish)

petsc-mpich:
	@conf/build-petsc-mpich '$(MPICH_PETSC_DIR)' $(MPICH_PETSC_VERSION) $(MPICH_SLEPC_VERSION)

test-mpich: petsc-mpich
	@$(MAKE) test BUILD=$(BUILD)-mpich PETSC_DIR='$(MPICH_PETSC_DIR)' PETSC_ARCH= SLEPC_DIR= CC=mpicc.mpich \
	  MPIEXEC=mpiexec.mpich

test-conda:
	@$(MPI_ENV) conf/test-conda '$(CONDA_ENV)' '$(BUILD)-conda'

format: venv
	clang-format -i $(C_FILES)
	$(VENV)/bin/ruff format --quiet

lint: lint-format lint-python lint-c

lint-format: venv
	@clang-format --dry-run -Werror $(C_FILES)
	@$(VENV)/bin/ruff format --check --quiet

lint-python: venv
	@$(VENV)/bin/ruff check --quiet
	@$(VENV)/bin/mypy --no-error-summary $(PYTHON_FILES)

# At its default depth the analyzer takes five times as long
TIDY_FLAGS = -std=gnu11 $(WARNINGS) -fno-caret-diagnostics \
  -Xclang -analyzer-config -Xclang max-nodes=20000 $(call system_includes,$(filter -I%,$(shell $(CC) -show)))

# Only what has changed is checked again
TIDY_STAMPS := $(patsubst %.c,$(BUILD)/tidy/%.ok,$(SOURCES) tests/yield.c src/python/callbacks.c bench/batch.c examples/hosts/cmake/app.c)
lint-c: $(TIDY_STAMPS)
$(BUILD)/tidy/%.ok: %.c .clang-tidy
	@mkdir -p $(@D) && $(CC) $(call cppflags,$<) -MM -MP -MT $@ -MF $(@:.ok=.d) $<
	$(call say,TIDY)clang-tidy --quiet $< -- $(TIDY_FLAGS) $(call cppflags,$<)
	@touch $@

-include $(TIDY_STAMPS:.ok=.d)
