/* TLS 1.3 over a socket, within a deadline. It encrypts, and authenticates nobody. */
#ifndef KINDRED_TLS_H
#define KINDRED_TLS_H

#include <openssl/ssl.h>

#include "verify/channel/net.h"

/* The protocol's version, agreed by ALPN. */
#define PROTOCOL "kindred/1"

enum role { CLIENT, SERVER };
enum { TLS_KEY_SIZE = 65, TLS_EXPORTER_SIZE = 32 };

struct tls_context {
    SSL_CTX *ssl;
    BIO_METHOD *transport;
};

/* Starts as {0}, and is freed after a failure too. */
MUST_CHECK bool tls_context_init(struct tls_context *context, struct error *error);
void tls_context_free(struct tls_context *context);

/* Must not move once started. The socket stays the caller's. */
struct tls {
    SSL *ssl;
    int fd;
    int64_t deadline; /* for whatever is called next */
    int cause;        /* errno of the last socket call, or 0 at the end of the stream */
    bool broken;
};

/* What sets one TLS connection apart from every other. */
struct tls_identity {
    uint8_t keys[2][TLS_KEY_SIZE]; /* each role's ephemeral public key */
    uint8_t exporter[TLS_EXPORTER_SIZE];
};

MUST_CHECK bool tls_start(struct tls *tls, const struct tls_context *context, enum role role,
                          struct tls_identity *identity, struct error *error);
MUST_CHECK bool tls_write(struct tls *tls, struct span bytes, struct error *error);

/* *size is 0 once the peer has closed the stream properly. */
MUST_CHECK bool tls_read(struct tls *tls, void *room, size_t capacity, size_t *size,
                         struct error *error);

/* Tells the peer, unless the stream is broken, and wipes the keys. */
void tls_end(struct tls *tls);

#endif
