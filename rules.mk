# From templates to nodes. Any Makefile can include this file; docs/pipelines.md shows how.
#
#   template -> .bodies -> .rewritten -> .blob -> .nodes -> .checked -> OUT

KINDRED_ROOT := $(patsubst %/,%,$(dir $(lastword $(MAKEFILE_LIST))))
ifeq ($(wildcard $(KINDRED_ROOT)/verify/link.mk),)
$(error Make cannot include rules.mk through a path with spaces: use a relative path or a link)
endif
kindred_default_goal := $(.DEFAULT_GOAL)

# An installation has these files in share/kindred, and its commands in lib/kindred.
kindred_checkout := $(wildcard $(KINDRED_ROOT)/Makefile)
KINDRED_BUILD ?= $(KINDRED_ROOT)/$(if $(kindred_checkout),build,../../lib/kindred)
KINDRED_BIN ?= $(KINDRED_BUILD)/bin
KINDRED_WORK ?= build/families

TEMPLATE ?= $(KINDRED_ROOT)/nodes/templates/$(if $(filter stamp,$(MEASURE)),stamped,attest)
NODES ?= 2
TOPOLOGY ?= mesh
OUT ?= nodes/out
NODE_CC ?= $(CC)
NODE_CFLAGS ?= -std=c11 -O2 -Wall -Wextra -pedantic
NODE_LDLIBS ?=

kindred_template_variables := TEMPLATE NODES TOPOLOGY NODE_LANG
kindred_policy_variables := EK_CA EVIDENCE MEASURE IMA_ALLOW BOOT_AGGREGATE
kindred_hooks := AFTER_EXPAND AFTER_REWRITE AFTER_PACK AFTER_EMIT

# What is typed on the command line stays text, even with a $ in it.
$(foreach name,$(foreach name,$(kindred_template_variables) $(kindred_policy_variables) OUT, \
    $(name) $(FAMILIES:=.$(name))), \
    $(if $(filter command environment,$(origin $(name))),$(eval override $(name) := $$(value $(name)))))
kindred_quote = '$(subst ','\'',$1)'

# A quoted path that no command takes for an option.
kindred_path = $(if $(filter '-%,$(firstword $1)),./)$1

# $(call kindred_get,FAMILY,NAME) is FAMILY.NAME, or else NAME. The family "." is the only one
# where FAMILIES names none.
kindred_get = $(if $(filter undefined,$(origin $1.$2)),$($2),$($1.$2))
kindred_word = $(call kindred_quote,$(call kindred_get,$1,$2))
kindred_out = $(call kindred_path,$(call \
    kindred_quote,$(if $(filter .,$1),$(OUT),$(or $($1.OUT),$(OUT)/$1))))
kindred_hash = $(firstword $(shell printf '%s\n' $1 | sha1sum))
kindred_settings = $(realpath $(call kindred_get,$1,TEMPLATE)) $(foreach name, \
    $(kindred_template_variables) $(kindred_policy_variables) $(kindred_hooks),$(call kindred_word,$1,$(name)))

# $(call kindred_changed,FILE,TEXT) forces a rule unless FILE holds TEXT; kindred_save writes it,
# once the old target is gone. There is no final newline, which Make 4.3 strips only most of the time.
kindred_changed = $(if $(subst $(file <$1),,$2)$(subst $2,,$(file <$1)),kindred-always)
kindred_save = $(if $(wildcard $@),rm $@,mkdir -p $(dir $1)) && printf %s $(call kindred_quote,$2) >$1

# Users' paths never become Make's prerequisites, where a space or a colon would be syntax. find
# compares their change times instead, which also notices a file replaced by an older one.
kindred_stale = $(if $(if $(wildcard $2),$(shell find -H $1 -cnewer $2 -print -quit 2>&1),new),kindred-always)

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
    --topology=$(call kindred_word,$1,TOPOLOGY) $(call kindred_includes,$1)

# Graphviz takes minutes over more references than this.
KINDRED_MAX_DRAWN ?= 1500

kindred_draw = printf '%s\n' "$$out/family.dot" && rm -f "$$out/family.svg" && \
    if ! command -v dot >/dev/null; then echo 'no SVG: missing dot (package graphviz)' >&2; \
    elif [ "$$(grep -c -e '->' "$$out/family.dot")" -gt $(KINDRED_MAX_DRAWN) ]; then \
        echo 'no SVG: more references than KINDRED_MAX_DRAWN, $(KINDRED_MAX_DRAWN)' >&2; \
    else dot -Tsvg <"$$out/family.dot" >$<.svg && mv $<.svg "$$out/family.svg" && \
        printf '%s\n' "$$out/family.svg"; fi

# The stages of family $1, whose files in the making start with $2.
define kindred_stage_rules
$1.STEM := $2
$2.%: kindred_family := $1
$2.rewritten $2.blob $2.nodes $2.checked:

$2.bodies: $$(KINDRED_BIN)/$$(call kindred_reader,$1) \
    $$(call kindred_stale,-files0-from $2.inputs -maxdepth 0,$2.settings) \
    $$(call kindred_changed,$2.settings,$$(call kindred_settings,$1))
	@$$(call kindred_save,$2.settings,$$(call kindred_settings,$1))
	$$(call kindred_stage,$$(call kindred_reader,$1) $$(call kindred_$$(call kindred_reader,$1),$1) \
	    --inputs $2.inputs $$(call kindred_path,$$(call kindred_word,$1,TEMPLATE)),AFTER_EXPAND)
	$$(call kindred_require_policy,$1)
endef

# Its goals, which start with $3.
define kindred_goal_rules
$2.published: $2.checked $$(KINDRED_BIN)/publish \
    $$(call kindred_stale,$$(call kindred_out,$1) -maxdepth 1,$2.published)
	@$$(KINDRED_BIN)/publish -o $$(call kindred_out,$1) $2.nodes && \
	    read -r verdict <$$< && echo "$$$$verdict" && : >$$@

.PHONY: $3nodes $3check $3check-nodes $3graph $3graph-draw
$3nodes: $2.published
$3check: $3check-nodes
$3check-nodes: $2.published $$(KINDRED_BIN)/check-nodes $$(KINDRED_LIBRARY)
	@$$(call kindred_node_environment,$1) $$(KINDRED_BIN)/check-nodes $$(call kindred_out,$1)

$3graph: $3graph-draw
$3graph-draw: $2.rewritten $$(KINDRED_BIN)/family-graph
	@out=$$(call kindred_out,$1) && mkdir -p "$$$$out" && \
	    $$(KINDRED_BIN)/family-graph -o "$$$$out/family.dot" $$< && $$(kindred_draw)
endef

include $(addprefix $(KINDRED_ROOT)/,verify/link.mk verify/rules.mk poc/rules.mk)

# Each output directory has files in the making of its own, so no run disturbs another family.
kindred_add_family = $(foreach stem,$(KINDRED_WORK)/$(call kindred_hash,$(call kindred_out,$1))/family, \
    $(foreach part,stage goal policy poc,$(eval $(call kindred_$(part)_rules,$1,$(stem),$2))))

kindred_goals := nodes check graph programs poc
ifeq ($(strip $(FAMILIES)),)
$(call kindred_add_family,.,)
STEM := $(..STEM)
else
$(foreach family,$(FAMILIES),$(call kindred_add_family,$(family),$(family)-))
.PHONY: $(kindred_goals)
$(foreach goal,$(kindred_goals),$(eval $(goal): $(FAMILIES:=-$(goal))))
endif

# From another Makefile, kindred's own builds what is missing.
ifneq ($(if $(KINDRED_IN_TREE),,$(kindred_checkout)),)
kindred_filters := $(patsubst $(KINDRED_ROOT)/gen/%.c,$(KINDRED_BIN)/%,$(wildcard \
    $(KINDRED_ROOT)/gen/*.c)) $(KINDRED_BIN)/check-nodes
$(kindred_filters) &:
	@$(MAKE) -C $(KINDRED_ROOT) filters
$(addprefix $(KINDRED_BIN)/,$(kindred_commands)) $(KINDRED_LIBRARY) &: | $(kindred_filters)
	@$(MAKE) -C $(KINDRED_ROOT) all
endif

.PHONY: kindred-always
.DELETE_ON_ERROR:
.DEFAULT_GOAL := $(kindred_default_goal)
