# Links ipsr-pipenet, the library behind the Python module ipsr.pipenet, and their tests.

$(BUILD)/bin/ipsr-pipenet: $(call objects,$(PIPENET_SOURCES)) $(LIBRARY)
	$(call link,$(call use_library,..))

# The program's objects serve the library too, which exports what study.h declares
$(call objects,$(PIPENET_SOURCES)): private ALL_CFLAGS += -fPIC -fvisibility=hidden
$(call objects,$(PIPENET_SOURCES)): conf/pipenet.mk
PACKAGE_LIBRARIES += $(BUILD)/lib/libipsr-pipenet.so
$(BUILD)/lib/libipsr-pipenet.so: $(call objects,$(filter-out %/main.c,$(PIPENET_SOURCES))) $(LIBRARY)
	$(call link,-shared $(call use_library,..))

# From an archive, a test takes the parts it calls and leaves the program's main()
$(filter $(BUILD)/tests/pipenet/%,$(TESTS)): $(BUILD)/obj/pipenet.a
$(BUILD)/obj/pipenet.a: $(call objects,$(PIPENET_SOURCES))
	$(call say,AR)rm -f $@ && $(AR) rcs $@ $^
