/* The frames of a handshake: a type, a 32-bit length and a body. See docs/security.md. */
#ifndef KINDRED_FRAME_H
#define KINDRED_FRAME_H

#include "verify/channel/tls.h"

enum frame_type {
    FRAME_HELLO = 1,
    FRAME_EVIDENCE = 2,
    FRAME_ACCEPT = 3,
    FRAME_REFUSE = 4,
    FRAME_LOG = 5,
    FRAME_ASK = 6,
    FRAME_ENDORSEMENT = 7,
    FRAME_CHALLENGE = 8,
    FRAME_RESPONSE = 9,
    FRAME_BOOT = 10,
};

enum { RESPONSE_SIZE = 32 };
#define LOG_LIMIT (16 * MIB)

/* Adds `field` behind its length, which takes `width` bytes. */
void field_add(struct buffer *body, struct span field, size_t width);

MUST_CHECK bool frame_send(struct tls *tls, enum frame_type type, struct span body,
                           struct error *error);

/* Fails on any other type: with the reason "rejected" if the peer sent REFUSE in its place. */
MUST_CHECK bool frame_receive(struct tls *tls, enum frame_type type, struct buffer *body,
                              struct error *error);

/* Takes ACCEPT, or ASK if `asked` is not NULL. */
MUST_CHECK bool frame_receive_verdict(struct tls *tls, bool *asked, struct error *error);

/* Frames whose body is `count` fields with 16-bit lengths. Received parts borrow from `body`. */
MUST_CHECK bool frame_send_parts(struct tls *tls, enum frame_type type, const struct buffer *parts,
                                 size_t count, struct error *error);
MUST_CHECK bool frame_receive_parts(struct tls *tls, enum frame_type type, struct buffer *body,
                                    struct span *parts, size_t count, struct error *error);

#endif
