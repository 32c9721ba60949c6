# From templates to nodes. Any Makefile can include this file; docs/pipelines.md shows how.
#
#   template -> .bodies -> .rewritten -> .blob -> .nodes -> .checked -> OUT

KINDRED_ROOT := $(patsubst %/,%,$(dir $(lastword $(MAKEFILE_LIST))))
ifeq ($(wildcard $(KINDRED_ROOT)/verify/link.mk),)
$(error Make cannot include rules.mk through a path with spaces: use a relative path or a link)
endif
include $(KINDRED_ROOT)/verify/link.mk
kindred_default_goal := $(.DEFAULT_GOAL)

KINDRED_BUILD ?= $(KINDRED_ROOT)/build
KINDRED_BIN ?= $(KINDRED_BUILD)/bin
KINDRED_WORK ?= build/families
KINDRED_FACTORY ?= $(dir $(KINDRED_WORK))factory

TEMPLATE ?= $(KINDRED_ROOT)/nodes/templates/attest
NODES ?= 2
TOPOLOGY ?= mesh
OUT ?= nodes/out
NODE_CFLAGS ?= -std=c11 -O2 -Wall -Wextra -pedantic
NODE_LDLIBS ?=
BACKEND ?= tools
kindred_policy_variables := EK_CA EVIDENCE IMA_ALLOW BOOT_AGGREGATE

# What is typed on the command line stays text, even with a $ in it.
kindred_variables := TEMPLATE NODES TOPOLOGY NODE_LANG $(kindred_policy_variables)
$(foreach name,$(kindred_variables) OUT,$(if $(filter command environment,$(origin $(name))), \
    $(eval override $(name) := $$(value $(name)))))
kindred_quote = '$(subst ','\'',$1)'

# $(call kindred_get,FAMILY,NAME) is FAMILY.NAME, or else NAME. The family "." is the only one
# where FAMILIES names none.
kindred_get = $(if $(filter undefined,$(origin $1.$2)),$($2),$($1.$2))
kindred_word = $(call kindred_quote,$(call kindred_get,$1,$2))
kindred_out = $(call kindred_quote,$(if $(filter .,$1),$(OUT),$(or $($1.OUT),$(OUT)/$1)))
kindred_hash = $(firstword $(shell printf '%s\n' $1 | sha1sum))
kindred_settings = $(realpath $(call kindred_get,$1,TEMPLATE)) $(foreach name,$(kindred_variables) \
    AFTER_EXPAND AFTER_REWRITE AFTER_PACK AFTER_EMIT,$(call kindred_word,$1,$(name)))
kindred_differ = $(subst $1,,$2)$(subst $2,,$1)

# Users' paths never become Make's prerequisites, where a space or a colon would be syntax. find
# compares their change times instead, which also notices a file replaced by an older one.
kindred_stale = $(if $(shell find -H $1 -cnewer $2 -print -quit 2>&1),kindred-always)

# $(call kindred_stage,COMMAND,HOOK) runs a stage, and behind it the user's filter, if there is one.
kindred_stage = @$(KINDRED_BIN)/$1 $(if $(call kindred_get,$(kindred_family),$2), \
    -o $@.in && { $(call kindred_get,$(kindred_family),$2); } <$@.in >$@.out && mv $@.out $@,-o $@)

%.rewritten: %.bodies $(KINDRED_BIN)/rewrite
	$(call kindred_stage,rewrite $<,AFTER_REWRITE)

%.blob: %.rewritten $(KINDRED_BIN)/blob-pack
	$(call kindred_stage,blob-pack $<,AFTER_PACK)

%.nodes: %.blob $(KINDRED_BIN)/emit
	$(call kindred_stage,emit $<,AFTER_EMIT)

%.checked: %.nodes $(KINDRED_BIN)/render-check
	@$(KINDRED_BIN)/render-check -o $@ $<

kindred_is_json = $(filter %.json %.JSON,$(lastword $(call kindred_get,$1,TEMPLATE)))
kindred_reader = $(if $(call kindred_is_json,$1),json-template,template-expand)
kindred_json-template = --language=$(call kindred_word,$1,NODE_LANG)
kindred_template-expand = --nodes=$(call kindred_word,$1,NODES) \
    --topology=$(call kindred_word,$1,TOPOLOGY) $(if $(call kindred_has_policy,$1),-I $($1.STEM).d) \
    -I $(KINDRED_ROOT)/verify

# A family that sets none of these variables gets verify/kindred.policy.
kindred_has_policy = $(strip $(foreach name,$(kindred_policy_variables),$(call kindred_get,$1,$(name))))
kindred_policy_files = $(foreach name,EK_CA IMA_ALLOW,$(if $(call kindred_get,$1,$(name)), \
    $(call kindred_path,$(call kindred_word,$1,$(name)))))
kindred_pack_policy = @mkdir -p $($1.STEM).d && $(KINDRED_BIN)/policy-pack \
    --ek-ca=$(call kindred_word,$1,EK_CA) --evidence=$(call kindred_word,$1,EVIDENCE) \
    --ima-allow=$(call kindred_word,$1,IMA_ALLOW) \
    --boot-aggregate=$(call kindred_word,$1,BOOT_AGGREGATE) -o $($1.STEM).d/kindred.policy
kindred_require_policy = @grep -qzxF $($1.STEM).d/kindred.policy $($1.STEM).inputs || { echo >&2 \
    'one of $(kindred_policy_variables) is set, but no member has KINDRED_EMBED(policy, kindred.policy)'; \
    exit 1; }

# Graphviz takes minutes over more references than this.
KINDRED_MAX_DRAWN ?= 1500

kindred_draw = printf '%s\n' "$$out/family.dot" && rm -f "$$out/family.svg" && \
    if ! command -v dot >/dev/null; then echo 'no SVG: missing dot (package graphviz)' >&2; \
    elif [ "$$(grep -c -e '->' "$$out/family.dot")" -gt $(KINDRED_MAX_DRAWN) ]; then \
        echo 'no SVG: more references than KINDRED_MAX_DRAWN, $(KINDRED_MAX_DRAWN)' >&2; \
    else dot -Tsvg <"$$out/family.dot" >$<.svg && mv $<.svg "$$out/family.svg" && \
        printf '%s\n' "$$out/family.svg"; fi

kindred_node_environment = CC=$(call kindred_quote,$(CC)) \
    NODE_CFLAGS=$(call kindred_quote,$(call kindred_get,$1,NODE_CFLAGS) $(SANITIZERS) \
        $(if $(call kindred_is_json,$1),,-iquote $(call kindred_word,$1,TEMPLATE)) \
        -I$(KINDRED_ROOT)/verify) \
    NODE_LDLIBS=$(call kindred_quote,$(call kindred_get,$1,NODE_LDLIBS) \
        $(KINDRED_BUILD)/lib/libkindred.a $(KINDRED_LDLIBS))

# The rules of family $1, whose files in the making start with $2, and whose goals with $3.
define kindred_family_rules
$1.STEM := $2
$2.%: kindred_family := $1
$2.rewritten $2.blob $2.nodes $2.checked:

$2.bodies: $$(KINDRED_BIN)/$$(call kindred_reader,$1) \
    $$(call kindred_stale,-files0-from $2.inputs -maxdepth 0,$2.settings) \
    $$(if $$(call kindred_differ,$$(file <$2.settings),$$(call kindred_settings,$1)),kindred-always) \
    $$(if $$(call kindred_has_policy,$1),$$(KINDRED_BIN)/policy-pack \
        $$(call kindred_stale,$$(call kindred_policy_files,$1) $2.settings,$2.settings))
	$$(if $$(call kindred_has_policy,$1),$$(call kindred_pack_policy,$1))
	@mkdir -p $$(@D) && rm -f $$@ && \
	    printf '%s\n' $$(call kindred_quote,$$(call kindred_settings,$1)) >$2.settings
	$$(call kindred_stage,$$(call kindred_reader,$1) $$(call kindred_$$(call kindred_reader,$1),$1) \
	    --inputs $2.inputs $$(call kindred_path,$$(call kindred_word,$1,TEMPLATE)),AFTER_EXPAND)
	$$(if $$(call kindred_has_policy,$1),$$(call kindred_require_policy,$1))

$2.published: $2.checked $$(KINDRED_BIN)/publish \
    $$(call kindred_stale,$$(call kindred_path,$$(call kindred_out,$1)) -maxdepth 1,$2.published)
	@$$(KINDRED_BIN)/publish -o $$(call kindred_out,$1) $2.nodes && cat $$< && touch $$@

.PHONY: $3nodes $3check $3check-nodes
$3nodes: $2.published
$3check: $3check-nodes
$3check-nodes: $2.published $$(KINDRED_BIN)/check-nodes $$(KINDRED_BUILD)/lib/libkindred.a
	@$$(call kindred_node_environment,$1) \
	    $$(KINDRED_BIN)/check-nodes $$(call kindred_path,$$(call kindred_out,$1))

.PHONY: $3graph $3graph-draw
$3graph: $3graph-draw
$3graph-draw: $2.rewritten $$(KINDRED_BIN)/family-graph
	@out=$$(call kindred_path,$$(call kindred_out,$1)) && mkdir -p "$$$$out" && \
	    $$(KINDRED_BIN)/family-graph -o "$$$$out/family.dot" $$< && $$(kindred_draw)

# Two runs may start at once, so they take turns to build, and each runs a copy of its own family.
# Unless EK_CA is given, even empty, the family trusts the emulated manufacturer of its TPMs.
.PHONY: $3poc $3poc-run $3poc-prepare
$3poc: $3poc-run
$3poc-run: copy = $2.poc-$$(call kindred_hash,$$(call kindred_settings,$1))
$3poc-run: own_roots = $$(filter-out undefined,$$(origin EK_CA) $$(origin $1.EK_CA))
$3poc-run:
	@mkdir -p $$(KINDRED_WORK) && flock $$(KINDRED_WORK)/lock $$(MAKE) --no-print-directory \
	    -f $$(firstword $$(MAKEFILE_LIST)) $3poc-prepare kindred_copy=$$(copy) \
	    $$(if $$(own_roots),,$1.EK_CA=$$(KINDRED_FACTORY)/roots.pem)
	@$$(call kindred_node_environment,$1) exec $$(KINDRED_BIN)/poc-tpm \
	    --backend $$(call kindred_word,$1,BACKEND) \
	    $$(if $$(own_roots),$$(if $$(call kindred_get,$1,EK_CA),$$(kindred_endorse)),$$(kindred_endorse)) \
	    $$(copy)
$2.bodies: | $$(filter $$(KINDRED_FACTORY)/roots.pem,$$($1.EK_CA))
$3poc-prepare: $2.published $$(KINDRED_BIN)/poc-tpm $$(KINDRED_BUILD)/lib/libkindred.a
	@$$(KINDRED_BIN)/publish -o $$(kindred_copy) $2.nodes >/dev/null
endef

kindred_endorse = --factory $(KINDRED_FACTORY)
$(KINDRED_FACTORY)/roots.pem: | $(KINDRED_BIN)/tpm-factory
	@$(KINDRED_BIN)/tpm-factory ca $(@D)

# A quoted path that no command takes for an option.
kindred_path = $(if $(filter '-%,$(firstword $1)),./)$1

# Each output directory has files in the making of its own, so no run disturbs another family.
kindred_add_family = $(eval $(call kindred_family_rules,$1,$(KINDRED_WORK)/$(call \
    kindred_hash,$(call kindred_out,$1))/family,$2))

ifeq ($(strip $(FAMILIES)),)
$(call kindred_add_family,.,)
STEM := $(..STEM)
else
$(foreach family,$(FAMILIES),$(call kindred_add_family,$(family),$(family)-))
.PHONY: nodes check graph poc
$(foreach goal,nodes check graph poc,$(eval $(goal): $(FAMILIES:=-$(goal))))
endif

# From another Makefile, kindred's own builds what is missing.
ifndef KINDRED_IN_TREE
kindred_filters := $(patsubst $(KINDRED_ROOT)/gen/%.c,$(KINDRED_BIN)/%,$(wildcard \
    $(KINDRED_ROOT)/gen/*.c)) $(KINDRED_BIN)/check-nodes
$(kindred_filters) &:
	@$(MAKE) -C $(KINDRED_ROOT) filters
$(addprefix $(KINDRED_BIN)/,policy-pack tpm-factory poc-tpm) $(KINDRED_BUILD)/lib/libkindred.a &: | $(kindred_filters)
	@$(MAKE) -C $(KINDRED_ROOT) all
endif

.PHONY: kindred-always
.DELETE_ON_ERROR:
.DEFAULT_GOAL := $(kindred_default_goal)
