# Entry points. rules.mk turns templates into nodes; each folder's build.mk builds its commands.

VERSION := 0.1.0
CFLAGS ?= -O2 -g
BUILD := build$(if $(SANITIZE),/sanitize)
MAKEFLAGS += --no-builtin-rules --no-print-directory

SANITIZERS := $(if $(SANITIZE),-fsanitize=address -fsanitize=undefined -fno-sanitize-recover=all)
WARNINGS := -Wall -Wextra -pedantic -Wshadow -Wconversion -Wformat=2 -Wcast-qual -Wvla -Wundef \
    -Wstrict-prototypes -Wmissing-prototypes -Wwrite-strings -Werror
PREPROCESS := -std=c11 -I. -I$(BUILD) -D_GNU_SOURCE -DKINDRED_VERSION='"$(VERSION)"' \
    -DOPENSSL_API_COMPAT=30000 -DOPENSSL_NO_DEPRECATED
REQUIRED := $(WARNINGS) $(SANITIZERS) -fPIC -fvisibility=hidden -fstack-protector-strong

objects = $(patsubst %.c,$(BUILD)/obj/%.o,$1)
LINK = @mkdir -p $(@D) && echo 'LD $@' && \
    $(CC) $(SANITIZERS) $(CFLAGS) $(LDFLAGS) -Wl,--as-needed -o $@ $(filter %.o,$^) $(filter %.a,$^)
ARCHIVE = @mkdir -p $(@D) && echo 'AR $@' && rm -f $@ && $(AR) rcsD $@ $^
SCRIPT = @mkdir -p $(@D) && echo 'SH $@' && \
    sed 's/@VERSION@/$(VERSION)/' $< >$@.tmp && chmod +x $@.tmp && mv $@.tmp $@

.DEFAULT_GOAL := all
.DELETE_ON_ERROR:
include gen/build.mk
-include verify/build.mk poc/build.mk t/build.mk

.PHONY: all
all: $(GEN_TOOLS) $(VERIFY_TOOLS) $(POC_TOOLS)

$(BUILD)/obj/%.o: %.c
	@mkdir -p $(@D) && echo 'CC $<'
	@$(CC) $(PREPROCESS) $(CPPFLAGS) $(REQUIRED) $(CFLAGS) -MMD -MP -c -o $@ $<

-include $(wildcard $(addprefix $(BUILD)/obj/,*/*.d */*/*.d */*/*/*.d))
