# Two families side by side, with filters of our own between the stages.
KINDRED ?= ../../..

FAMILIES := ring pair

ring.TEMPLATE := ring
ring.NODES := 3
ring.TOPOLOGY := ring
ring.OUT := out/ring
# Sees one body at a time, so any text filter will do.
ring.AFTER_EXPAND = $(KINDRED_BIN)/each-member -- sed 's/@RELEASE@/$(RELEASE)/'

pair.TEMPLATE := pair
pair.OUT := out/pair
# Sees the whole stream, and keeps a copy for the auditor.
pair.AFTER_PACK := tee pair.blob

RELEASE ?= 1.0

all: nodes

include $(KINDRED)/rules.mk
