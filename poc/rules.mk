# Part of ../rules.mk: running a family on software TPMs.

BACKEND ?= tools
KINDRED_FACTORY ?= $(dir $(KINDRED_WORK))factory
kindred_commands += tpm-factory poc-tpm

$(KINDRED_FACTORY)/roots.pem: | $(KINDRED_BIN)/tpm-factory
	@$(KINDRED_BIN)/tpm-factory ca $(@D)

# Unless EK_CA is given, even empty, the family trusts the emulated manufacturer of its TPMs.
kindred_names_roots = $(filter-out undefined,$(origin EK_CA) $(origin $1.EK_CA))
kindred_is_endorsed = $(if $(call kindred_names_roots,$1),$(call kindred_get,$1,EK_CA),yes)

# Nodes with a policy of the user's own may be about to be deployed, so such an OUT is left alone.
kindred_spares_out = $(if $(call kindred_names_roots,$1),,$(filter-out \
    --ek-ca='$(KINDRED_FACTORY)/roots.pem',$(firstword $(file <$($1.STEM).d/options))))
kindred_emulated_roots = $1.EK_CA=$(KINDRED_FACTORY)/roots.pem \
    $(if $(call kindred_spares_out,$1),$(if $(filter .,$1),,$1.)OUT=$($1.STEM).emulated)

# Two runs may start at once, so they take turns to build, and each runs a copy of its own family.
define kindred_poc_rules
.PHONY: $3poc $3poc-run $3poc-prepare
$3poc: $3poc-run
$3poc-run: copy = $2.poc-$$(call kindred_hash,$$(call kindred_settings,$1))
$3poc-run:
	$$(if $$(filter ima,$$(call kindred_get,$1,EVIDENCE)),$$(error EVIDENCE=ima needs a kernel: see poc-ima))
	@mkdir -p $$(KINDRED_WORK) && flock $$(KINDRED_WORK)/lock $$(MAKE) --no-print-directory \
	    -f $$(firstword $$(MAKEFILE_LIST)) $3poc-prepare kindred_copy=$$(copy) \
	    $$(if $$(call kindred_names_roots,$1),,$$(call kindred_emulated_roots,$1))
	@$$(call kindred_node_environment,$1) exec $$(KINDRED_BIN)/poc-tpm \
	    --backend $$(call kindred_word,$1,BACKEND) \
	    $$(if $$(call kindred_is_endorsed,$1),--factory $$(KINDRED_FACTORY)) \
	    $$(if $$(call kindred_recipe,$1),--recipe $$(copy)/RECIPE) $$(call kindred_stamp_option,$1) $$(copy)

$2.d/kindred.policy: | $$(filter $$(KINDRED_FACTORY)/roots.pem,$$($1.EK_CA))
$3poc-prepare: $2.published $$(KINDRED_BIN)/poc-tpm $$(KINDRED_LIBRARY)
	@$$(KINDRED_BIN)/publish -o $$(kindred_copy) $2.nodes >/dev/null
	$$(if $$(call kindred_recipe,$1),@cp $2.recipe $$(kindred_copy)/RECIPE)
endef
