# Two ordinary programs, built in the ordinary way, that attest each other once they are stamped.
# `make EK_CA=roots.pem` builds the roots in; without them, they need --trust-any-ak.
KINDRED ?= ../../..

STAMP := vault web

all: stamp

include $(KINDRED)/rules.mk

$(STAMP): %: %.c attested.h kindred-policy.h $(KINDRED_LIBRARY)
	$(CC) $(CFLAGS) $(KINDRED_CFLAGS) -o $@ $< $(KINDRED_LIBS)
