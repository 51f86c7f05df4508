# Installs, uninstalls and packs.

ROOT      := $(DESTDIR)$(prefix)
INSTALLED := $(HEADERS) lib/libipsr.so lib/libipsr.so.$(SOVERSION) lib/libipsr.so.$(VERSION) lib/pkgconfig/ipsr.pc \
  bin/ipsr bin/ipsr-pipenet share/doc/ipsr/LICENSE

.PHONY: install uninstall dist

# ipsr.pc gives PETSc's flags itself: with Requires, pkg-config could pick another PETSc than the one built against
install: $(LIBRARY) $(PROGRAMS)
	install -d '$(ROOT)/include' '$(ROOT)/lib/pkgconfig' '$(ROOT)/bin' '$(ROOT)/share/doc/ipsr'
	install -m 644 $(HEADERS) '$(ROOT)/include'
	install -m 644 LICENSE '$(ROOT)/share/doc/ipsr'
	install -m 755 $(LIBRARY).$(VERSION) '$(ROOT)/lib'
	ln -sf libipsr.so.$(VERSION) '$(ROOT)/lib/libipsr.so.$(SOVERSION)'
	ln -sf libipsr.so.$(VERSION) '$(ROOT)/lib/libipsr.so'
	$(if $(strip $(PROGRAMS)),install -m 755 $(PROGRAMS) '$(ROOT)/bin')
	@sed -e 's|@prefix@|$(if $(filter /%,$(firstword $(prefix))),,$(CURDIR)/)$(prefix)|' -e '/^prefix=/s| |\\ |g' \
	  -e 's|@VERSION@|$(VERSION)|' -e 's|@CC@|$(CC)|' -e 's|@MPIEXEC@|$(MPIEXEC)|' \
	  -e 's|@PETSC_CFLAGS@|$(PETSC_CFLAGS)|' -e 's|@PETSC_LIBS@|$(PETSC_LIBS)|' \
	  conf/ipsr.pc.in >'$(ROOT)/lib/pkgconfig/ipsr.pc'
	@chmod 644 '$(ROOT)/lib/pkgconfig/ipsr.pc'

uninstall:
	rm -f $(foreach f,$(INSTALLED),'$(ROOT)/$f')
	rm -fd '$(ROOT)/share/doc/ipsr'

dist:
	@test -e .git || { echo 'make dist needs a git checkout' >&2; exit 1; }
	@mkdir -p $(BUILD)
	git archive --prefix=ipsr-$(VERSION)/ -o $(BUILD)/ipsr-$(VERSION).tar.gz HEAD
