# Compiles and links. Sources are found by their place in the tree, so a new file needs no entry here.

sources = $(sort $(if $(wildcard $1),$(shell find $(wildcard $1) -name '*.c')))
objects = $(1:%.c=$(BUILD)/obj/%.o)
say     = $(if $(filter 1,$(V)),,@printf '  %-4s %s\n' $1 $@;)

LIBRARY_SOURCES := $(call sources,src/snes)
PIPENET_SOURCES := $(call sources,src/pipenet)
AMPL_SOURCES    := $(if $(ASL_INCLUDE),$(call sources,src/ampl))
EXAMPLE_SOURCES := $(wildcard examples/*.c)
TEST_SOURCES    := $(wildcard tests/*/*.c)
SOURCES         := $(LIBRARY_SOURCES) $(PIPENET_SOURCES) $(AMPL_SOURCES) $(EXAMPLE_SOURCES) $(TEST_SOURCES)

HEADERS  := $(wildcard include/*.h)
LIBRARY  := $(BUILD)/lib/libipsr.so
PROGRAMS := $(if $(PIPENET_SOURCES),$(BUILD)/bin/ipsr-pipenet) $(if $(AMPL_SOURCES),$(BUILD)/bin/ipsr)
EXAMPLES := $(EXAMPLE_SOURCES:%.c=$(BUILD)/%)
TESTS    := $(TEST_SOURCES:%.c=$(BUILD)/%)
# These call hidden functions, so they link the library's objects
INTERNAL_TESTS := $(filter $(BUILD)/tests/solver/% $(BUILD)/tests/diagnostics/%,$(TESTS))

# PETSc's callbacks have fixed signatures, so unused parameters are normal
WARNINGS   := -Wall -Wextra -Wno-unused-parameter $(if $(filter 1,$(WERROR)),-Werror)
SANITIZERS := $(if $(filter 1,$(SANITIZE)),-fsanitize=address -fsanitize=undefined -fno-sanitize-recover=all)
ALL_CFLAGS := $(strip -std=gnu11 $(WARNINGS) $(SANITIZERS) $(CFLAGS))
# PETSC_EXTERN marks a symbol as visible only if PETSc itself was built that way
LIBRARY_CFLAGS := -fPIC $(if $(call petsc_has,USE_VISIBILITY_C),-fvisibility=hidden)

# The preprocessor flags of source file $1
system_includes = $(patsubst -I%,-isystem %,$1)
cppflags = -Iinclude \
  $(if $(filter src/snes/% tests/solver/% tests/diagnostics/%,$1),-Isrc/snes/impls/ipsr $(call system_includes,$(SLEPC_CFLAGS))) \
  $(if $(filter tests/%,$1),-Itests -Iexamples -Isrc/pipenet) \
  $(if $(filter src/ampl/%,$1),-isystem $(ASL_INCLUDE)) \
  $(call system_includes,$(PETSC_CFLAGS)) $(CPPFLAGS)

# Links $@ from its objects and the libraries $1. The relative run path serves the build tree and an installation alike.
link = $(call say,LINK)mkdir -p $(@D) && $(CC) $(ALL_CFLAGS) $(LDFLAGS) -o $@ $(filter %.o %.a,$^) $1 $(PETSC_LIBS) \
  $(ICONV_LIBS) -lm
use_library = -L$(BUILD)/lib -lipsr '-Wl,-rpath,$$ORIGIN/$1/lib'

.PHONY: all tests FORCE
all: $(LIBRARY) $(PROGRAMS) $(EXAMPLES)
tests: all $(TESTS) $(BUILD)/tests/yield.so

# What this build is made of. The tests read it, and a change (another PETSc, say) rebuilds everything.
define SETTINGS
cc=$(CC)
cflags=$(ALL_CFLAGS) $(CPPFLAGS)
ldflags=$(LDFLAGS)
mpiexec=$(MPIEXEC)
petsc_pc=$(PETSC_PC)
petsc_prefix=$(PETSC_PREFIX)
petsc_version=$(PETSC_VERSION)
petsc_cflags=$(PETSC_CFLAGS)
petsc_libs=$(PETSC_LIBS)
slepc=$(SLEPC_PC)
asl=$(ASL_INCLUDE)
tutorials=$(TUTORIAL_ROOT)
sanitizers=$(SANITIZERS)
endef

$(BUILD)/settings: export SETTINGS_TEXT = $(SETTINGS)
$(BUILD)/settings: FORCE
	@mkdir -p $(@D)
	@echo "$$SETTINGS_TEXT" | cmp -s - $@ || echo "$$SETTINGS_TEXT" >$@

$(BUILD)/obj/%.o: %.c $(BUILD)/settings
	@mkdir -p $(@D)
	$(call say,CC)$(CC) $(strip $(call cppflags,$<) $(if $(filter src/snes/%,$<),$(LIBRARY_CFLAGS))) $(ALL_CFLAGS) -MMD -MP -c $< -o $@

LIBRARY_LDFLAGS := -shared -Wl,-soname,libipsr.so.$(SOVERSION) -Wl,--version-script=conf/exports.map \
  $(if $(SANITIZERS),,-Wl,--no-undefined)
$(LIBRARY).$(VERSION): $(call objects,$(LIBRARY_SOURCES)) conf/exports.map
	$(call link,$(LIBRARY_LDFLAGS) $(SLEPC_LIBS) $(call petsc_variable,BLASLAPACK_LIB) -ldl)

$(LIBRARY): $(LIBRARY).$(VERSION)
	@ln -sf $(<F) $@.$(SOVERSION)
	@ln -sf $(<F) $@

$(BUILD)/bin/ipsr: $(call objects,$(AMPL_SOURCES)) $(LIBRARY)
	$(call link,$(call use_library,..) $(ASL_LIBS))

$(EXAMPLES): $(BUILD)/%: $(BUILD)/obj/%.o $(LIBRARY)
	$(call link,$(call use_library,..))

$(INTERNAL_TESTS): $(BUILD)/%: $(BUILD)/obj/%.o $(call objects,$(LIBRARY_SOURCES))
	$(call link,$(SLEPC_LIBS) $(call petsc_variable,BLASLAPACK_LIB) -ldl)

$(filter-out $(INTERNAL_TESTS),$(TESTS)): $(BUILD)/%: $(BUILD)/obj/%.o $(LIBRARY)
	$(call link,$(call use_library,../..))

$(BUILD)/tests/yield.so: tests/yield.c $(BUILD)/settings
	$(call link,-shared -fPIC $< -ldl)

# PETSc's own tutorials, unchanged and unaware of ipsr: hosts for the tests and benchmarks
TUTORIAL_ROOT := $(firstword $(foreach d,$(PETSC_PREFIX)/share/petsc/examples/src $(addsuffix /src,$(PETSC_DIR)), \
  $(if $(shell ls $d/snes/tutorials/ex9.c 2>/dev/null),$d)))
TUTORIALS := $(if $(TUTORIAL_ROOT),$(addprefix $(BUILD)/petsc/,snes/tutorials/ex9 snes/tutorials/ex58 ts/tutorials/ex21))
tests: $(TUTORIALS)
$(TUTORIALS): $(BUILD)/petsc/%: $(TUTORIAL_ROOT)/%.c $(BUILD)/settings
	$(call link,-w $(PETSC_CFLAGS) $<)

-include $(patsubst %.o,%.d,$(call objects,$(SOURCES)))
