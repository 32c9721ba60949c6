# Part of ../rules.mk: what a family trusts, and how its nodes become programs.

KINDRED_LIBRARY := $(KINDRED_BUILD)/lib/libkindred.a
kindred_commands += policy-pack recipe-pack rebuild build-members stamp

# For programs of your own.
KINDRED_CFLAGS := -I$(KINDRED_ROOT)/verify
KINDRED_LIBS := $(KINDRED_LIBRARY) $(KINDRED_LDLIBS)

# `make stamp` stamps the files that STAMP lists, as one family.
STAMP_OUT ?= stamped
ifneq ($(strip $(STAMP)),)
.PHONY: stamp
stamp: $(addprefix $(STAMP_OUT)/,$(notdir $(STAMP)))
$(addprefix $(STAMP_OUT)/,$(notdir $(STAMP))) &: $(STAMP) $(KINDRED_BIN)/stamp \
    $(call kindred_stale,$(STAMP) -maxdepth 0,$(STAMP_OUT)/.stamp-list) \
    $(call kindred_changed,$(STAMP_OUT)/.stamp-list,$(strip $(STAMP) $(STAMP_FLAGS)))
	$(KINDRED_BIN)/stamp $(STAMP_FLAGS) -o $(STAMP_OUT) $(STAMP)
	@printf %s $(call kindred_quote,$(strip $(STAMP) $(STAMP_FLAGS))) >$(STAMP_OUT)/.stamp-list
endif

# Paths are absolute, since a recipe runs in a directory of its own.
kindred_absolute = $(call kindred_quote,$(if $(filter /%,$(firstword $1)),,$(CURDIR)/)$1)
kindred_cflags = $(call kindred_get,$1,NODE_CFLAGS) $(SANITIZERS) \
    $(if $(call kindred_is_json,$1),,$(if $(findstring tcc,$(call kindred_get,$1,NODE_CC)),-I,-iquote) \
        $(call kindred_absolute,$(call kindred_get,$1,TEMPLATE))) \
    -I$(call kindred_absolute,$(KINDRED_ROOT)/verify)
kindred_ldlibs = $(call kindred_get,$1,NODE_LDLIBS) $(call kindred_absolute,$(KINDRED_LIBRARY)) \
    $(KINDRED_LDLIBS)
kindred_node_environment = CC=$(call kindred_word,$1,NODE_CC) \
    NODE_CFLAGS=$(call kindred_quote,$(call kindred_cflags,$1)) \
    NODE_LDLIBS=$(call kindred_quote,$(call kindred_ldlibs,$1))

# A family that sets no variable of the policy gets the kindred.policy beside this file.
kindred_has_policy = $(strip $(foreach name,EK_CA IMA_ALLOW BOOT_AGGREGATE,$(call kindred_get,$1,$(name))) \
    $(filter-out pcr23,$(call kindred_get,$1,EVIDENCE)) $(filter-out source stamp,$(call kindred_get,$1,MEASURE)))
kindred_includes = $(if $(call kindred_has_policy,$1),-I $($1.STEM).d) -I $(KINDRED_ROOT)/verify
kindred_require_policy = $(if $(call kindred_has_policy,$1), \
    @grep -qzxF $($1.STEM).d/kindred.policy $($1.STEM).inputs || \
    { echo '$(kindred_policy_is_unused)' >&2; exit 1; })
kindred_policy_is_unused := one of $(kindred_policy_variables) is set, but no member has \
    KINDRED_EMBED(policy, kindred.policy); make poc sets EK_CA unless it is given, even empty

kindred_policy_options = --ek-ca=$(call kindred_word,$1,EK_CA) --evidence=$(call kindred_word,$1,EVIDENCE) \
    --ima-allow=$(call kindred_word,$1,IMA_ALLOW) --boot-aggregate=$(call kindred_word,$1,BOOT_AGGREGATE) \
    --measure=$(call kindred_word,$1,MEASURE) $(call kindred_recipe_option,$1)
kindred_policy_files = $(foreach name,EK_CA IMA_ALLOW,$(if $(call kindred_get,$1,$(name)), \
    $(call kindred_path,$(call kindred_word,$1,$(name)))))

kindred_recipe = $(if $(filter binary,$(call kindred_get,$1,MEASURE)),$($1.STEM).recipe)
kindred_recipe_option = $(addprefix --recipe ,$(call kindred_recipe,$1))
kindred_stamp_option = $(if $(filter stamp,$(call kindred_get,$1,MEASURE)),--stamp)
kindred_build_command = $(call kindred_get,$1,NODE_CC) $(call kindred_cflags,$1) -Werror=date-time -o member member.c \
    $(call kindred_ldlibs,$1)

# The policy as a C array, for a program that is no node. Only a Makefile that stamps has the rule.
ifneq ($(strip $(STAMP)),)
kindred-policy.h: $(KINDRED_BIN)/policy-pack \
    $(call kindred_changed,$(KINDRED_WORK)/policy-options,$(call kindred_policy_options,.)) \
    $(call kindred_stale,$(call kindred_policy_files,.) $(KINDRED_WORK)/policy-options,$(KINDRED_WORK)/policy-options)
	@mkdir -p $(KINDRED_WORK) && $(call kindred_save,$(KINDRED_WORK)/policy-options,$(call kindred_policy_options,.))
	@$< $(call kindred_policy_options,.) -o $(KINDRED_WORK)/policy && { \
	    echo 'static const unsigned char kindred_policy[] = {' && xxd -i <$(KINDRED_WORK)/policy && echo '};'; } >$@
endif

# The recipe goes into the nodes, so it is taken from a draft: the same family with no policy.
define kindred_recipe_rules
$$(foreach name,$$(kindred_template_variables) $$(kindred_hooks), \
    $$(eval $1-draft.$$(name) = $$$$(call kindred_get,$1,$$(name))))
$$(foreach name,$$(kindred_policy_variables),$$(eval $1-draft.$$(name) :=))
$(call kindred_stage_rules,$1-draft,$2-draft)

$2.recipe: $2-draft.nodes $$(KINDRED_LIBRARY) $$(addprefix $$(KINDRED_BIN)/,publish recipe-pack rebuild) \
    $$(call kindred_changed,$2.command,$$(call kindred_build_command,$1)) \
    $$(if $$(shell $$(KINDRED_BIN)/rebuild --recipe $2.recipe 2>&1 || echo stale),kindred-always)
	@$$(call kindred_save,$2.command,$$(call kindred_build_command,$1))
	@$$(KINDRED_BIN)/publish -o $2.draft $$< >/dev/null
	@$$(KINDRED_BIN)/recipe-pack -o $$@ $$$$(sed 's|^.*  |--source $2.draft/|' $2.draft/SHA256SUMS) \
	    -- $$(call kindred_build_command,$1)
endef

define kindred_policy_rules
$(if $(filter binary,$(call kindred_get,$1,MEASURE)),$(call kindred_recipe_rules,$1,$2))

ifneq ($$(call kindred_has_policy,$1),)
$2.bodies: $2.d/kindred.policy
$2.d/kindred.policy: $$(KINDRED_BIN)/policy-pack $$(call kindred_recipe,$1) \
    $$(call kindred_changed,$2.d/options,$$(call kindred_policy_options,$1)) \
    $$(call kindred_stale,$$(call kindred_policy_files,$1) $2.d/options,$2.d/options)
	@$$(call kindred_save,$2.d/options,$$(call kindred_policy_options,$1))
	@$$< $$(call kindred_policy_options,$1) -o $$@
endif

.PHONY: $3programs $3programs-build
$3programs: $3programs-build
$3programs-build: $2.published $$(KINDRED_BIN)/build-members $$(KINDRED_LIBRARY)
	@$$(call kindred_node_environment,$1) $$(KINDRED_BIN)/build-members \
	    $$(call kindred_recipe_option,$1) $$(call kindred_stamp_option,$1) \
	    $$(call kindred_out,$1) $$(call kindred_out,$1)/bin
endef
