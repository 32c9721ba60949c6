# What computes and checks reference values, and the commands over it.

VERIFY_MAINS := verify/refval.c verify/policy-pack.c verify/recipe-pack.c verify/rebuild.c \
    verify/eif-pack.c $(wildcard verify/verify-*.c)
VERIFY_SOURCES := $(filter-out $(VERIFY_MAINS),$(wildcard verify/*.c verify/measure/*.c verify/tpm/*.c))
VERIFY_LIB := $(BUILD)/obj/libverify.a
$(VERIFY_LIB): $(call objects,$(VERIFY_SOURCES))
	$(ARCHIVE)

VERIFY_COMMANDS := $(patsubst verify/%.c,$(BUILD)/bin/%,$(VERIFY_MAINS))
$(VERIFY_COMMANDS): $(BUILD)/bin/%: $(BUILD)/obj/verify/%.o $(VERIFY_LIB) $(BASE_LIB)
	$(LINK) -lcrypto -lcbor -lz $(LDLIBS)

$(BUILD)/bin/verify-quote: verify/verify-quote.sh | $(BUILD)/bin/refval
	$(SCRIPT)

$(BUILD)/bin/build-members: verify/build-members.sh | $(BUILD)/bin/rebuild
	$(SCRIPT)

VERIFY_TOOLS := $(VERIFY_COMMANDS) $(addprefix $(BUILD)/bin/,verify-quote build-members)

include verify/channel/build.mk
