# Two init-data files, out/node1.toml and out/node2.toml. Each holds a workload that derives the
# other's HOST_DATA.
KINDRED ?= ../../..

TEMPLATE := template
NODES := 2
OUT := out

all: $(OUT)/node1.toml $(OUT)/node2.toml

include $(KINDRED)/rules.mk

# The node goes between TOML's ''' marks, where nothing is escaped: it must not hold that mark, a
# control character or a CR, which a TOML reader may drop.
$(OUT)/%.toml: $(TEMPLATE)/wrapper.toml $(STEM).published
	@if tr -d '\t' <$(OUT)/$*.py | LC_ALL=C grep -aq -e "'''" -e '[[:cntrl:]]'; then \
	    echo "$(OUT)/$*.py: holds ''' or a control character, which TOML cannot carry" >&2; \
	    exit 1; \
	fi
	sed -e '/^@WORKLOAD@$$/{' -e 'r $(OUT)/$*.py' -e d -e '}' $< >$@.tmp
	@cmp -s $< $@.tmp && { echo '$<: no line is exactly @WORKLOAD@' >&2; rm $@.tmp; exit 1; } || :
	mv $@.tmp $@
