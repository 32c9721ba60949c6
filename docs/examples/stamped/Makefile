# Two ordinary programs, built in the ordinary way, that attest each other once they are stamped.
KINDRED ?= ../../..

STAMP := vault web

all: stamp

include $(KINDRED)/rules.mk

$(STAMP): %: %.c attested.h $(KINDRED_LIBRARY)
	$(CC) $(CFLAGS) $(KINDRED_CFLAGS) -o $@ $< $(KINDRED_LIBS)
