VERIFY_SOURCES := $(addprefix verify/measure/,hash.c pcr.c) \
    $(addprefix verify/tpm/,ak.c signature.c quote.c)
VERIFY_TOOLS := $(addprefix $(BUILD)/bin/,refval verify-quote)

$(BUILD)/bin/refval: $(call objects,verify/refval.c $(VERIFY_SOURCES)) $(BASE_LIB)
	$(LINK) -lcrypto

$(BUILD)/bin/verify-quote: verify/verify-quote.sh | $(BUILD)/bin/refval
	$(SCRIPT)

include verify/channel/build.mk
