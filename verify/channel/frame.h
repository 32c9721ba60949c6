/* The frames of a handshake: a type, a 32-bit length and a body. See docs/security.md. */
#ifndef KINDRED_FRAME_H
#define KINDRED_FRAME_H

#include "verify/channel/tls.h"

enum frame_type { FRAME_HELLO = 1, FRAME_EVIDENCE = 2, FRAME_ACCEPT = 3, FRAME_REFUSE = 4 };

/* Adds `field` behind its length, which takes `width` bytes. */
void field_add(struct buffer *body, struct span field, size_t width);

MUST_CHECK bool frame_send(struct tls *tls, enum frame_type type, struct span body,
                           struct error *error);

/* Fails on any other type: with the reason "rejected" if the peer sent REFUSE in its place. */
MUST_CHECK bool frame_receive(struct tls *tls, enum frame_type type, struct buffer *body,
                              struct error *error);

#endif
