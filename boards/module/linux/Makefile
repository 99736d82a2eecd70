BUILD ?= build
PREFIX ?= /usr/local
CFLAGS ?= -O2 -U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=2 -fstack-protector-strong
WARNINGS = -Wall -Wextra -Werror

SPACE := $(subst ,, )
PROGRAM = $(subst $(SPACE),\ ,$(BUILD))/wavekey-module
SOURCES = $(wildcard *.c ../core/*.c)
HEADERS = $(wildcard *.h ../core/*.h)

$(PROGRAM): $(SOURCES) $(HEADERS) Makefile
	@echo '#include <mbedtls/aes.h>' | $(CC) $(CPPFLAGS) -E - >/dev/null 2>&1 || \
		{ echo 'needs a C compiler and mbedTLS: sudo apt-get install gcc libc6-dev libmbedtls-dev' >&2; exit 1; }
	mkdir -p '$(BUILD)'
	$(CC) -std=c11 -D_GNU_SOURCE -I../core $(WARNINGS) $(CPPFLAGS) $(CFLAGS) $(LDFLAGS) \
		-o '$@' $(SOURCES) -lmbedcrypto

install: $(PROGRAM)
	install -D -m 755 '$<' '$(DESTDIR)$(PREFIX)/bin/wavekey-module'

clean:
	rm -f $(PROGRAM)

.PHONY: install clean
