POC_TOOLS := $(addprefix $(BUILD)/bin/,poc-tpm tpm-factory hold-ports)

$(BUILD)/bin/hold-ports: $(call objects,poc/hold-ports.c) $(BASE_LIB)
	$(LINK)

$(BUILD)/bin/poc-tpm: $(BUILD)/obj/poc/tpm/poc-tpm.sh | $(LIBKINDRED) \
    $(addprefix $(BUILD)/bin/,hold-ports tpm-factory build-members)
	$(SCRIPT)

$(BUILD)/bin/tpm-factory: $(BUILD)/obj/poc/tpm/tpm-factory.sh
	$(SCRIPT)

$(BUILD)/obj/poc/%.sh: poc/%.sh $(wildcard poc/*.sh) poc/tpm/swtpm.sh poc/inline.awk verify/link.mk
	@mkdir -p $(@D) && awk -f poc/inline.awk $< >$@.tmp && \
	    sed 's|@LDLIBS@|$(KINDRED_LDLIBS)|' $@.tmp >$@ && rm $@.tmp

# What guests boot, as one shell word: KERNEL, or else Debian's cloud kernel.
FETCHED_KERNEL := $(if $(value KERNEL),,build/kernel/vmlinuz)
GUEST_KERNEL := $(call kindred_path,$(call kindred_quote,$(or $(value KERNEL),$(FETCHED_KERNEL))))

build/kernel/vmlinuz:
	@sh poc/fetch-kernel.sh $(@D)

include poc/ima/rules.mk poc/nitro/rules.mk
