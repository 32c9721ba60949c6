#include "verify/channel/tls.h"

#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <openssl/core_names.h>
#include <openssl/err.h>
#include <string.h>
#include <sys/socket.h>

#include "gen/lib/reader.h"

enum { GOODBYE_MS = 1000 };

static const char exporter_label[] = "EXPORTER-kindred/1";

static bool fail_openssl(struct error *error, const char *what)
{
    const char *cause = ERR_reason_error_string(ERR_peek_error());

    ERR_clear_error();
    return fail(error, "tls", "%s: %s", what, cause ? cause : "OpenSSL gives no reason");
}

/* OpenSSL's own socket BIO knows no deadline, and raises SIGPIPE. */

static bool await(struct tls *tls, short event)
{
    return net_wait(&(struct pollfd){tls->fd, event, 0}, 1, tls->deadline);
}

static int account(struct tls *tls, ssize_t result, size_t *moved)
{
    tls->cause = result < 0 ? errno : 0;
    *moved = result < 0 ? 0 : (size_t)result;
    return result > 0;
}

static int transport_read(BIO *bio, char *room, size_t capacity, size_t *size)
{
    struct tls *tls = BIO_get_data(bio);
    ssize_t result;

    do
        result = await(tls, POLLIN) ? recv(tls->fd, room, capacity, MSG_DONTWAIT) : -1;
    while (result < 0 && (errno == EAGAIN || errno == EINTR));
    BIO_clear_retry_flags(bio);
    if (result < 0 && errno == ETIMEDOUT)
        BIO_set_retry_read(bio);
    return account(tls, result, size);
}

static int transport_write(BIO *bio, const char *data, size_t size, size_t *written)
{
    struct tls *tls = BIO_get_data(bio);
    ssize_t result;

    do
        result = await(tls, POLLOUT) ? send(tls->fd, data, size, MSG_DONTWAIT | MSG_NOSIGNAL) : -1;
    while (result < 0 && (errno == EAGAIN || errno == EINTR));
    BIO_clear_retry_flags(bio);
    return account(tls, result, written);
}

static long transport_control(BIO *bio, int command, long number, void *pointer)
{
    (void)bio, (void)number, (void)pointer;
    return command == BIO_CTRL_FLUSH;
}

static int select_protocol(SSL *ssl, const unsigned char **choice, unsigned char *size,
                           const unsigned char *offers, unsigned offers_size, void *unused)
{
    struct reader reader = reader_of(span_at(offers, offers_size));

    (void)ssl, (void)unused;
    while (reader.rest.size) {
        struct span offer = reader_take(&reader, reader_be(&reader, 1));
        if (span_is(offer, PROTOCOL)) {
            *choice = offer.data;
            *size = (unsigned char)offer.size;
            return SSL_TLSEXT_ERR_OK;
        }
    }
    return SSL_TLSEXT_ERR_ALERT_FATAL;
}

/* TLS wants a certificate of the server. This one is never checked, and proves nothing. */
static bool use_throwaway_certificate(SSL_CTX *ssl)
{
    EVP_PKEY *key = EVP_PKEY_Q_keygen(NULL, NULL, "EC", "P-256");
    X509 *certificate = X509_new();
    bool ok = key && certificate && X509_set_pubkey(certificate, key) == 1 &&
              X509_gmtime_adj(X509_getm_notBefore(certificate), 0) &&
              X509_gmtime_adj(X509_getm_notAfter(certificate), 0) &&
              X509_sign(certificate, key, EVP_sha256()) > 0 &&
              SSL_CTX_use_certificate(ssl, certificate) == 1 &&
              SSL_CTX_use_PrivateKey(ssl, key) == 1;

    X509_free(certificate);
    EVP_PKEY_free(key);
    return ok;
}

static bool restrict_protocol(SSL_CTX *ssl)
{
    static const unsigned char offer[] = "\011" PROTOCOL;

    SSL_CTX_set_options(ssl, SSL_OP_NO_TICKET | SSL_OP_CLEANSE_PLAINTEXT);
    SSL_CTX_set_session_cache_mode(ssl, SSL_SESS_CACHE_OFF);
    SSL_CTX_set_verify(ssl, SSL_VERIFY_NONE, NULL);
    SSL_CTX_set_alpn_select_cb(ssl, select_protocol, NULL);
    return SSL_CTX_set_min_proto_version(ssl, TLS1_3_VERSION) == 1 &&
           SSL_CTX_set_max_proto_version(ssl, TLS1_3_VERSION) == 1 &&
           SSL_CTX_set1_groups_list(ssl, (char[]){"P-256"}) == 1 &&
           SSL_CTX_set_ciphersuites(ssl,
                                    "TLS_AES_256_GCM_SHA384:TLS_CHACHA20_POLY1305_SHA256:"
                                    "TLS_AES_128_GCM_SHA256") == 1 &&
           SSL_CTX_set_num_tickets(ssl, 0) == 1 && SSL_CTX_set_max_early_data(ssl, 0) == 1 &&
           SSL_CTX_set_alpn_protos(ssl, offer, sizeof offer - 1) == 0; /* sic */
}

bool tls_context_init(struct tls_context *context, struct error *error)
{
    context->ssl = SSL_CTX_new(TLS_method());
    context->transport = BIO_meth_new(BIO_TYPE_SOURCE_SINK, "kindred");
    return (context->ssl && context->transport && restrict_protocol(context->ssl) &&
            use_throwaway_certificate(context->ssl) &&
            BIO_meth_set_read_ex(context->transport, transport_read) == 1 &&
            BIO_meth_set_write_ex(context->transport, transport_write) == 1 &&
            BIO_meth_set_ctrl(context->transport, transport_control) == 1) ||
           fail_openssl(error, "setting up TLS");
}

void tls_context_free(struct tls_context *context)
{
    SSL_CTX_free(context->ssl);
    BIO_meth_free(context->transport);
}

/* Says why an SSL call returned `result`. */
static bool fail_stream(struct tls *tls, int result, struct error *error)
{
    int kind = SSL_get_error(tls->ssl, result);

    tls->broken = kind != SSL_ERROR_WANT_READ;
    if (kind == SSL_ERROR_SSL)
        return fail_openssl(error, "TLS");
    ERR_clear_error();
    if (tls->cause == ETIMEDOUT)
        return fail(error, "timeout", "the peer did not answer in time");
    if (tls->cause == 0)
        return fail(error, "closed", "the connection ended early");
    errno = tls->cause;
    error_set_errno(error, "the connection was lost");
    error->reason = "closed";
    return false;
}

/* Frees `key`. The encoding is SEC 1's uncompressed point. */
static bool encode_key(EVP_PKEY *key, uint8_t *out)
{
    size_t size = 0;
    bool ok = EVP_PKEY_get_octet_string_param(key, OSSL_PKEY_PARAM_ENCODED_PUBLIC_KEY, out,
                                              TLS_KEY_SIZE, &size) == 1;

    EVP_PKEY_free(key);
    return ok && size == TLS_KEY_SIZE;
}

static bool identify(SSL *ssl, enum role role, struct tls_identity *identity, struct error *error)
{
    const unsigned char *protocol;
    unsigned size;
    EVP_PKEY *key;

    SSL_get0_alpn_selected(ssl, &protocol, &size);
    if (!size || !span_is(span_at(protocol, size), PROTOCOL))
        return refuse(error, "version", "the peer does not speak " PROTOCOL);
    return (SSL_get_tmp_key(ssl, &key) == 1 && encode_key(key, identity->keys[role]) &&
            SSL_get_peer_tmp_key(ssl, &key) == 1 && encode_key(key, identity->keys[!role]) &&
            SSL_export_keying_material(ssl, identity->exporter, sizeof identity->exporter,
                                       exporter_label, strlen(exporter_label), NULL, 0, 0) == 1) ||
           fail_openssl(error, "reading the TLS keys");
}

bool tls_start(struct tls *tls, const struct tls_context *context, enum role role,
               struct tls_identity *identity, struct error *error)
{
    const int on = 1;

    /* Two frames in a row would wait for a delayed ACK. Harmless where the socket is not TCP. */
    (void)setsockopt(tls->fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    ERR_clear_error();
    tls->ssl = SSL_new(context->ssl);

    BIO *transport = tls->ssl ? BIO_new(context->transport) : NULL;
    if (!transport) {
        tls->broken = true;
        return fail_openssl(error, "starting TLS");
    }
    BIO_set_data(transport, tls);
    BIO_set_init(transport, 1);
    SSL_set_bio(tls->ssl, transport, transport); /* takes it over */

    int result = role == CLIENT ? SSL_connect(tls->ssl) : SSL_accept(tls->ssl);
    bool ok =
        result == 1 ? identify(tls->ssl, role, identity, error) : fail_stream(tls, result, error);
    tls->broken = !ok;
    return ok;
}

static bool check_usable(const struct tls *tls, struct error *error)
{
    ERR_clear_error();
    return !tls->broken || fail(error, "closed", "the channel has already failed");
}

bool tls_write(struct tls *tls, struct span bytes, struct error *error)
{
    size_t written;

    return check_usable(tls, error) &&
           (!bytes.size || SSL_write_ex(tls->ssl, bytes.data, bytes.size, &written) == 1 ||
            fail_stream(tls, 0, error));
}

bool tls_read(struct tls *tls, void *room, size_t capacity, size_t *size, struct error *error)
{
    *size = 0;
    return check_usable(tls, error) &&
           (SSL_read_ex(tls->ssl, room, capacity, size) == 1 ||
            SSL_get_error(tls->ssl, 0) == SSL_ERROR_ZERO_RETURN || fail_stream(tls, 0, error));
}

void tls_end(struct tls *tls)
{
    if (tls->ssl && !tls->broken) {
        tls->deadline = deadline_in(GOODBYE_MS);
        SSL_shutdown(tls->ssl);
    }
    SSL_free(tls->ssl);
    ERR_clear_error();
    tls->ssl = NULL;
}
