# Links ipsr-pipenet and its tests.

$(BUILD)/bin/ipsr-pipenet: $(call objects,$(PIPENET_SOURCES)) $(LIBRARY)
	$(call link,$(call use_library,..))

# From an archive, a test takes the parts it calls and leaves the program's main()
$(filter $(BUILD)/tests/pipenet/%,$(TESTS)): $(BUILD)/obj/pipenet.a
$(BUILD)/obj/pipenet.a: $(call objects,$(PIPENET_SOURCES))
	$(call say,AR)rm -f $@ && $(AR) rcs $@ $^
