POC_TOOLS := $(addprefix $(BUILD)/bin/,poc-tpm tpm-factory hold-ports)

$(BUILD)/bin/hold-ports: $(call objects,poc/hold-ports.c) $(BASE_LIB)
	$(LINK)

$(BUILD)/bin/poc-tpm: $(BUILD)/obj/poc-tpm.sh | $(LIBKINDRED) \
    $(addprefix $(BUILD)/bin/,hold-ports tpm-factory build-members)
	$(SCRIPT)

$(BUILD)/bin/tpm-factory: $(BUILD)/obj/tpm-factory.sh
	$(SCRIPT)

# What a script sources is pasted in, so that the command does not need the checkout.
$(BUILD)/obj/poc-tpm.sh $(BUILD)/obj/tpm-factory.sh: $(BUILD)/obj/%: poc/tpm/% \
    poc/tpm/swtpm.sh verify/link.mk
	@mkdir -p $(@D) && sed -e 's|@LDLIBS@|$(KINDRED_LDLIBS)|' \
	    -e '/^\. .*swtpm\.sh"$$/{r poc/tpm/swtpm.sh' -e 'd;}' $< >$@

# What guests boot, as one shell word: KERNEL, or else Debian's cloud kernel.
FETCHED_KERNEL := $(if $(value KERNEL),,build/kernel/vmlinuz)
GUEST_KERNEL := $(call kindred_path,$(call kindred_quote,$(or $(value KERNEL),$(FETCHED_KERNEL))))

build/kernel/vmlinuz:
	@sh poc/fetch-kernel.sh $(@D)

include poc/ima/rules.mk
