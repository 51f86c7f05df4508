# ipsr: `make help` lists the targets and settings. Settings may be kept in config.mk.
-include config.mk

BUILD      ?= build
CFLAGS     ?= -O2 -g
prefix     ?= /usr/local
IPSR_CACHE ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/ipsr
PYTHON     ?= python3

.DEFAULT_GOAL := all
.DELETE_ON_ERROR:
.SUFFIXES:
MAKEFLAGS += --no-print-directory

version_part = $(shell awk '$$2 == "IPSR_VERSION_$1" {print $$3}' include/ipsr.h)
VERSION := $(call version_part,MAJOR).$(call version_part,MINOR).$(call version_part,SUBMINOR)
# The interface only grows, so a program linked against any release finds every later one under the same name
SOVERSION := 0.1

include conf/petsc.mk
include conf/build.mk
include conf/pipenet.mk
include conf/python.mk
include conf/install.mk
include conf/develop.mk
include conf/tables.mk

.PHONY: demo demo-grid help info clean

demo: $(LIBRARY) $(BUILD)/examples/pipeline $(BUILD)/bin/ipsr-pipenet
	$(LAUNCH) -n 2 $(BUILD)/examples/pipeline
	$(LAUNCH) -n 2 $(BUILD)/bin/ipsr-pipenet examples/pipenet/networks/town.inp -csv $(BUILD)/town.csv \
	  -svg $(BUILD)/town.svg -picture_time 19:00

pipes ?= 100000
demo-grid: $(BUILD)/bin/ipsr-pipenet
	$(PYTHON) examples/pipenet/make_grid.py $(BUILD)/grid.inp --solution $(BUILD)/grid-exact.csv --pipes $(pipes)
	$(LAUNCH) -n 2 $< $(BUILD)/grid.inp -csv $(BUILD)/grid.csv
	$(PYTHON) examples/pipenet/compare.py $(BUILD)/grid.csv $(BUILD)/grid-exact.csv

info:
	@echo 'ipsr      $(VERSION), built in $(BUILD), installed in $(prefix)'
	@echo 'PETSc     $(if $(PETSC_PC),$(PETSC_VERSION) in $(PETSC_PREFIX),not found)'
ifneq ($(PETSC_PC),)
	@echo 'Indices   $(if $(call petsc_has,USE_64BIT_INDICES),64,32)-bit'
	@echo 'Packages  $(or $(strip $(foreach p,$(NOTABLE_PACKAGES),$(if $(call petsc_has,HAVE_$p),$p))),none)'
	@echo 'SLEPc     $(if $(SLEPC_PC),$(SLEPC_VERSION),not used: the diagnosis gives no singular values)'
	@echo 'ASL       $(or $(ASL_INCLUDE),not found: the AMPL driver is not built)'
	@echo 'Compiler  $(CC) $(ALL_CFLAGS)'
	@echo 'Launcher  $(MPIEXEC)'
endif

clean:
	rm -rf $(BUILD) $(BUILD)-mpich $(BUILD)-conda

define HELP
Targets
  make               the library, programs and examples
  make demo          solve pipe networks on two ranks
  make demo-grid     generate a grid of pipes=100000, solve it on two ranks and check the answer
  make test          run the tests; search=TEXT selects by name
  make test-mpich    the same on PETSc $(MPICH_PETSC_VERSION) and MPICH, which are built once in IPSR_CACHE
  make test-conda    pip-install into conda-forge's FEniCSx, made once in IPSR_CACHE, and test the package there
  make python        lay out the Python package in $(BUILD)/python, for PYTHONPATH
  make bench         measure against the peers; rows='...' selects, small=1 shrinks, publish=1 updates the manual
  make bench-python  time a batch of disjunctions from Python and from C; PYTHON must have petsc4py
  make setup         install Debian's PETSc if none is found (demo and test do this themselves)
  make install       install under prefix, staged in DESTDIR; make uninstall undoes it
  make dist          write a source archive of the last commit
  make table1        print the paper's Table 1 beside ours; also make sweep, make classic
  make robustness    run the models and field problems of ../shared beside the peers (docs/robustness.md)
  make info          show what was found
  make format        format the C and Python sources; make lint checks them
  make clean         remove the build products
Settings
  PETSC_DIR, PETSC_ARCH, SLEPC_DIR   which PETSc and SLEPc (default: ask pkg-config)
  WITH_SLEPC=0       build without SLEPc
  ASL_INCLUDE, ASL_LIBS   the AMPL solver library
  MPIEXEC            the launcher (default: PETSc's own)
  CC, CFLAGS, CPPFLAGS, LDFLAGS   as usual (default: PETSc's compiler, -O2 -g)
  WERROR=1           warnings are errors
  SANITIZE=1         address and undefined-behaviour sanitizers
  V=1                show the commands
  BUILD=$(BUILD)  prefix=$(prefix)  IPSR_CACHE=$(IPSR_CACHE)
endef

help:
	@:$(info $(HELP))
