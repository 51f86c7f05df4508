# Finds PETSc, its compiler and launcher, and the optional SLEPc and AMPL solver library.

GOALS := $(or $(MAKECMDGOALS),all)

pkg        = $(shell PKG_CONFIG_PATH='$(dir $(PETSC_PC)):$(PKG_CONFIG_PATH)' pkg-config $1)
find_pc    = $(firstword $(shell ls $(foreach d,$2,$d/lib/pkgconfig/$1.pc) 2>/dev/null))
system_pc  = $(addsuffix /$1.pc,$(shell PKG_CONFIG_PATH='$(PKG_CONFIG_PATH)' pkg-config --variable=pcfiledir $1 2>/dev/null))
find_petsc = $(if $(PETSC_DIR),$(call find_pc,petsc,$(PETSC_DIR)/$(PETSC_ARCH)),$(call system_pc,petsc))
install_packages = $(shell conf/install-packages $1 >&2)$(if $(filter-out 0,$(.SHELLSTATUS)),$(error Set-up failed))

# Only the goals that promise to work on a fresh machine install anything, and never under make -n
SETUP := $(if $(findstring n,$(filter-out -%,$(firstword $(MAKEFLAGS)))),,$(filter setup demo demo-grid test bench lint,$(GOALS)))
ifneq ($(SETUP),)
  ifeq ($(shell command -v pkg-config),)
    $(call install_packages,pkg-config)
  endif
  ifeq ($(PETSC_DIR)$(find_petsc),)
    $(info No PETSc was found: PETSC_DIR is not set and pkg-config knows none. Installing Debian's.)
    $(call install_packages,gcc petsc-dev slepc-dev libamplsolver-dev libopenblas0-serial)
  endif
endif

PETSC_PC := $(find_petsc)
NEEDS_PETSC := $(filter-out help info clean dist format uninstall test-mpich petsc-mpich test-conda venv,$(GOALS))

ifeq ($(PETSC_PC),)
  ifneq ($(NEEDS_PETSC),)
    $(error $(if $(PETSC_DIR),There is no built PETSc in PETSC_DIR=$(PETSC_DIR) with PETSC_ARCH=$(PETSC_ARCH): \
      lib/pkgconfig/petsc.pc is missing,No PETSc was found. Set PETSC_DIR or run `make setup` to install Debian's))
  endif
else
  ifeq ($(shell command -v pkg-config),)
    $(error pkg-config is needed to read $(PETSC_PC))
  endif
  PETSC_PREFIX  := $(call pkg,--variable=prefix $(PETSC_PC))
  PETSC_VERSION := $(call pkg,--modversion $(PETSC_PC))
  PETSC_CFLAGS  := $(call pkg,--cflags-only-I $(PETSC_PC))
  PETSC_LIBS    := -Wl,-rpath,$(call pkg,--variable=libdir $(PETSC_PC)) $(call pkg,--libs $(PETSC_PC))
  PETSC_DEFINES := $(shell awk '/define PETSC_/ {print $$2}' $(PETSC_PREFIX)/include/petscconf.h)
  petsc_has      = $(filter PETSC_$1,$(PETSC_DEFINES))
  petsc_variable = $(shell sed -n 's/^$1 *= *//p' $(PETSC_PREFIX)/lib/petsc/conf/petscvariables | tail -n 1)

  # conda's compiler packages export a CC that knows no MPI
  ifneq ($(filter default,$(origin CC))$(and $(filter environment,$(origin CC)),$(findstring -conda-,$(CC))),)
    CC := $(call pkg,--variable=ccompiler $(PETSC_PC))
    # conda names its compilers without a path, and its environment may not be active
    ifneq ($(wildcard $(PETSC_PREFIX)/bin/$(CC)),)
      CC := $(PETSC_PREFIX)/bin/$(CC)
      export PATH := $(PETSC_PREFIX)/bin:$(PATH)
    endif
  endif
  # GNU libiconv's header, if it lies among PETSc's as in conda, hides the C library's
  ICONV_LIBS := $(if $(wildcard $(PETSC_PREFIX)/lib/libiconv.so),-liconv)
  ifndef MPIEXEC
    MPIEXEC := $(subst $${PETSC_DIR},$(or $(PETSC_DIR),$(PETSC_PREFIX)),$(call petsc_variable,MPIEXEC))
  endif

  ifeq ($(WITH_SLEPC),0)
    SLEPC_PC :=
  else ifneq ($(SLEPC_DIR),)
    SLEPC_PC := $(or $(call find_pc,slepc,$(SLEPC_DIR)/$(PETSC_ARCH) $(SLEPC_DIR)), \
      $(error There is no built SLEPc in SLEPC_DIR=$(SLEPC_DIR): lib/pkgconfig/slepc.pc is missing))
  else
    # A SLEPc that nobody named may belong to another PETSc; its slepcconf.h tells
    SLEPC_PC := $(or $(call find_pc,slepc,$(PETSC_PREFIX)),$(call system_pc,slepc))
    slepc_host = $(shell awk -F'"' '/define SLEPC_PETSC_(DIR|ARCH) / {printf "/%s", $$2}' \
      $(call pkg,--variable=prefix $(SLEPC_PC))/include/slepcconf.h)
    SLEPC_PC := $(and $(SLEPC_PC),$(filter $(realpath $(PETSC_PREFIX)),$(realpath $(slepc_host))),$(SLEPC_PC))
  endif
  ifneq ($(SLEPC_PC),)
    SLEPC_VERSION := $(call pkg,--modversion $(SLEPC_PC))
    SLEPC_CFLAGS  := -DIPSR_HAVE_SLEPC $(call pkg,--cflags-only-I $(SLEPC_PC))
    SLEPC_LIBS    := -Wl,-rpath,$(call pkg,--variable=libdir $(SLEPC_PC)) $(call pkg,--libs $(SLEPC_PC))
  endif
endif

NOTABLE_PACKAGES := MUMPS SUPERLU_DIST SUITESPARSE HYPRE PTSCOTCH PARMETIS

# What only some tests need. If it cannot be installed they are skipped.
ifneq ($(and $(filter-out demo%,$(SETUP)),$(wildcard /etc/debian_version)),)
  $(shell conf/install-packages $(if $(filter undefined,$(origin ASL_INCLUDE)),libamplsolver-dev) \
    $(if $(filter /usr/lib/petscdir/%,$(PETSC_PREFIX)),libpetsc$(basename $(PETSC_VERSION))-dev-examples \
    python3-petsc4py python3-scipy) >&2)
endif

ifeq ($(origin ASL_INCLUDE),undefined)
  ASL_INCLUDE := $(firstword $(shell ls -dU $(PETSC_PREFIX)/include/asl /usr/include/ampl-netlib-solvers 2>/dev/null))
endif
ifeq ($(ASL_INCLUDE),$(PETSC_PREFIX)/include/asl)
  ASL_LIBS ?= -lasl -ldl
endif
# Debian's by its path, since conda's linker does not look there
ASL_LIBS ?= $(or $(wildcard /usr/lib/$(shell uname -m)-linux-gnu/libamplsolver.so),-lamplsolver) -ldl

# Open MPI otherwise refuses root, and more ranks than cores; other MPIs ignore these
MPI_ENV := OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1 \
  PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
LAUNCH = $(MPI_ENV) $(MPIEXEC)

.PHONY: setup
setup: info
