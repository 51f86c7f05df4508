# Lays out the Python package in $(BUILD)/python, as links. The tests import it there, and pip packs it from there.

PACKAGE := $(BUILD)/python
# The shared libraries that go into ipsr/lib, each under its soname
PACKAGE_LIBRARIES += $(LIBRARY).$(SOVERSION) $(BUILD)/lib/libipsr-python.so

.PHONY: python
tests: python

python: $(PACKAGE_LIBRARIES) $(PROGRAMS)
	@rm -rf $(PACKAGE) && mkdir -p $(PACKAGE)/ipsr/lib $(PACKAGE)/ipsr/bin $(PACKAGE)/ipsr/include
	@ln -sr src/python/*.py $(PACKAGE)
	@ln -sr src/python/ipsr/*.py src/python/ipsr/py.typed $(PACKAGE)/ipsr
	@ln -sr $(PROGRAMS) $(PACKAGE)/ipsr/bin
	@ln -sr $(HEADERS) $(PACKAGE)/ipsr/include
	@$(foreach l,$(PACKAGE_LIBRARIES),ln -sr $l $(PACKAGE)/ipsr/lib/$(notdir $l) &&) true
	@printf '%s\n' 'version=$(VERSION)' 'petsc_prefix=$(PETSC_PREFIX)' 'petsc_version=$(PETSC_VERSION)' \
	  'index_bits=$(if $(call petsc_has,USE_64BIT_INDICES),64,32)' >$(PACKAGE)/ipsr/lib/settings

$(LIBRARY).$(SOVERSION): $(LIBRARY) ;

$(BUILD)/lib/libipsr-python.so: src/python/callbacks.c $(HEADERS) $(BUILD)/settings
	$(call link,-shared -fPIC $(call cppflags,$<) $<)

.PHONY: bench-python
bench-python: python $(BUILD)/bench/batch
	@$(MPI_ENV) PYTHONPATH=$(PACKAGE) $(PYTHON) bench/batch.py $(BUILD)/bench/batch

$(BUILD)/bench/batch: bench/batch.c $(LIBRARY)
	$(call link,$(call cppflags,$<) $< $(call use_library,..))
