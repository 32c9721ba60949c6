# What computes and checks reference values, and the commands over it.

VERIFY_MAINS := verify/refval.c verify/policy-pack.c verify/recipe-pack.c verify/rebuild.c \
    verify/eif-pack.c verify/stamp.c $(wildcard verify/verify-*.c)
VERIFY_SOURCES := $(filter-out $(VERIFY_MAINS) verify/print.c verify/refval-quote.c,$(wildcard verify/*.c verify/measure/*.c verify/tpm/*.c))
# The library reads stamp records; only the command writes them.
VERIFY_SOURCES += $(addprefix verify/stamp/,midstate.c record.c)
VERIFY_LIB := $(BUILD)/obj/libverify.a
$(VERIFY_LIB): $(call objects,$(VERIFY_SOURCES) verify/print.c)
	$(ARCHIVE)

VERIFY_COMMANDS := $(patsubst verify/%.c,$(BUILD)/bin/%,$(VERIFY_MAINS))
$(VERIFY_COMMANDS): $(BUILD)/bin/%: $(BUILD)/obj/verify/%.o $(VERIFY_LIB) $(BASE_LIB)
	$(LINK) -lcrypto -lcbor -lz $(LDLIBS)

$(BUILD)/bin/refval: $(call objects,verify/refval-quote.c)
$(BUILD)/bin/stamp: $(call objects,$(filter-out $(VERIFY_SOURCES),$(wildcard verify/stamp/*.c)))

$(BUILD)/bin/verify-quote: verify/verify-quote.sh $(SCRIPT_PARTS) | $(BUILD)/bin/refval
	$(SCRIPT)

$(BUILD)/bin/build-members: verify/build-members.sh $(SCRIPT_PARTS) | $(BUILD)/bin/rebuild $(BUILD)/bin/stamp
	$(SCRIPT)

VERIFY_TOOLS := $(VERIFY_COMMANDS) $(addprefix $(BUILD)/bin/,verify-quote build-members)

include verify/channel/build.mk
