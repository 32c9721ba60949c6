/* An image's signature section: a certificate, and a COSE_Sign1 (RFC 8152) over PCR0. */
#include <cbor.h>
#include <openssl/err.h>
#include <openssl/pem.h>

#include "verify/certificate.h"
#include "verify/measure/eif.h"

/* Items other than integers. A signer takes five. */
enum { ITEM_LIMIT = 512 };

static void add_declared(void *total, size_t count)
{
    *(uint64_t *)total += count < EIF_SIGNATURE_LIMIT ? count : EIF_SIGNATURE_LIMIT;
}

/* NULL unless `bytes` is one item. cbor_load believes counts and recurses, so both are bounded. */
static cbor_item_t *load(struct span bytes)
{
    struct cbor_callbacks callbacks = cbor_empty_callbacks;
    struct cbor_load_result result;
    uint64_t declared = 0;

    callbacks.array_start = callbacks.map_start = add_declared;
    for (size_t at = 0, items = 0; at < bytes.size;) {
        struct cbor_decoder_result step =
            cbor_stream_decode(bytes.data + at, bytes.size - at, &callbacks, &declared);
        items += bytes.data[at] >> 5 > CBOR_TYPE_NEGINT;
        if (step.status != CBOR_DECODER_FINISHED || declared > bytes.size || items > ITEM_LIMIT)
            return NULL;
        at += step.read;
    }

    cbor_item_t *item = cbor_load(bytes.data, bytes.size, &result);
    if (item && result.read != bytes.size)
        cbor_decref(&item);
    return item;
}

static void release(cbor_item_t *item)
{
    if (item)
        cbor_decref(&item);
}

static cbor_item_t *element(const cbor_item_t *array, size_t at)
{
    return array && cbor_isa_array(array) && at < cbor_array_size(array)
               ? cbor_array_handle(array)[at]
               : NULL;
}

/* NULL unless the key is there exactly once. */
static cbor_item_t *field(const cbor_item_t *map, const char *key)
{
    cbor_item_t *value = NULL;

    for (size_t at = 0; map && cbor_isa_map(map) && at < cbor_map_size(map); at++) {
        struct cbor_pair pair = cbor_map_handle(map)[at];
        if (!cbor_isa_string(pair.key) || !cbor_string_is_definite(pair.key) ||
            !span_is(span_at(cbor_string_handle(pair.key), cbor_string_length(pair.key)), key))
            continue;
        if (value)
            return NULL;
        value = pair.value;
    }
    return value;
}

static bool is_at_most(const cbor_item_t *item, uint64_t most)
{
    return item && cbor_isa_uint(item) && cbor_get_int(item) <= most;
}

/* Outside COSE's own structure, bytes come as arrays of numbers. */
static bool add_bytes(struct buffer *out, const cbor_item_t *item)
{
    if (item && cbor_isa_bytestring(item) && cbor_bytestring_is_definite(item))
        buffer_add(out, span_at(cbor_bytestring_handle(item), cbor_bytestring_length(item)));
    for (size_t at = 0; element(item, at); at++) {
        if (!is_at_most(element(item, at), UINT8_MAX))
            return false;
        buffer_add_byte(out, (uint8_t)cbor_get_int(element(item, at)));
    }
    return out->size && !out->failed;
}

struct signed_pcr {
    struct buffer certificate, cose, protected, payload, signature, value;
    const EVP_MD *hash;
};

static void signed_pcr_free(struct signed_pcr *pcr)
{
    buffer_free(&pcr->certificate);
    buffer_free(&pcr->cose);
    buffer_free(&pcr->protected);
    buffer_free(&pcr->payload);
    buffer_free(&pcr->signature);
    buffer_free(&pcr->value);
}

/* The header is {1: ES256, ES384 or ES512}, which are -7, -35 and -36. libcbor gives -1 - n. */
static const EVP_MD *hash_of(const cbor_item_t *header)
{
    for (size_t at = 0; header && cbor_isa_map(header) && at < cbor_map_size(header); at++) {
        struct cbor_pair pair = cbor_map_handle(header)[at];
        if (!is_at_most(pair.key, 1) || !cbor_get_int(pair.key) || !cbor_isa_negint(pair.value))
            continue;
        uint64_t n = cbor_get_int(pair.value);
        return n == 6 ? EVP_sha256() : n == 34 ? EVP_sha384() : n == 35 ? EVP_sha512() : NULL;
    }
    return NULL;
}

/* The hypervisor looks at the first signer alone. */
static bool parse(struct signed_pcr *out, struct span section)
{
    cbor_item_t *signers = load(section);
    bool ok = add_bytes(&out->certificate, field(element(signers, 0), "signing_certificate")) &&
              add_bytes(&out->cose, field(element(signers, 0), "signature"));

    cbor_item_t *cose = ok ? load(buffer_span(&out->cose)) : NULL;
    ok = add_bytes(&out->protected, element(cose, 0)) &&
         add_bytes(&out->payload, element(cose, 2)) &&
         add_bytes(&out->signature, element(cose, 3)) && !element(cose, 4);

    cbor_item_t *header = ok ? load(buffer_span(&out->protected)) : NULL;
    cbor_item_t *payload = ok ? load(buffer_span(&out->payload)) : NULL;
    out->hash = hash_of(header);
    ok = out->hash && is_at_most(field(payload, "register_index"), 0) &&
         add_bytes(&out->value, field(payload, "register_value"));

    release(signers);
    release(cose);
    release(header);
    release(payload);
    return ok;
}

static X509 *parse_certificate(struct span bytes)
{
    BIO *text = BIO_new_mem_buf(bytes.data, (int)bytes.size);
    char no_password[] = "";
    X509 *certificate = text ? PEM_read_bio_X509(text, NULL, NULL, no_password) : NULL;

    BIO_free(text);
    return certificate ? certificate : certificate_take(&bytes);
}

static void add_byte_string(struct buffer *out, struct span bytes)
{
    uint8_t head[9];

    buffer_add(out, span_at(head, cbor_encode_bytestring_start(bytes.size, head, sizeof head)));
    buffer_add(out, bytes);
}

static bool verify(const struct signed_pcr *pcr, EVP_PKEY *key)
{
    struct buffer message = {0};
    int half = (int)(pcr->signature.size / 2), size = 0;
    BIGNUM *r = BN_bin2bn(pcr->signature.data, half, NULL);
    BIGNUM *s = BN_bin2bn(pcr->signature.data + half, half, NULL);
    ECDSA_SIG *pair = ECDSA_SIG_new();
    EVP_MD_CTX *context = EVP_MD_CTX_new();
    uint8_t *der = NULL;

    /* ["Signature1", protected, no external data, payload] */
    buffer_add_string(&message, "\x84\x6aSignature1");
    add_byte_string(&message, buffer_span(&pcr->protected));
    add_byte_string(&message, span_of(""));
    add_byte_string(&message, buffer_span(&pcr->payload));
    if (pair && ECDSA_SIG_set0(pair, r, s) == 1) {
        r = s = NULL; /* now the pair's */
        size = i2d_ECDSA_SIG(pair, &der);
    }

    bool ok = size > 0 && context && !message.failed && key && EVP_PKEY_is_a(key, "EC") &&
              pcr->signature.size == 2 * (size_t)((EVP_PKEY_get_bits(key) + 7) / 8) &&
              EVP_DigestVerifyInit(context, NULL, pcr->hash, NULL, key) == 1 &&
              EVP_DigestVerify(context, der, (size_t)size, message.data, message.size) == 1;
    OPENSSL_free(der);
    BN_free(r);
    BN_free(s);
    ECDSA_SIG_free(pair);
    EVP_MD_CTX_free(context);
    buffer_free(&message);
    return ok;
}

bool eif_check_signature(struct span section, struct span pcr0, struct digest *signer,
                         struct error *error)
{
    struct signed_pcr pcr = {0};
    X509 *certificate =
        parse(&pcr, section) ? parse_certificate(buffer_span(&pcr.certificate)) : NULL;
    bool ok = (certificate || refuse(error, "eif-signature", "malformed signature section")) &&
              (verify(&pcr, X509_get0_pubkey(certificate)) ||
               refuse(error, "eif-signature", "the signature is not by its certificate's key")) &&
              (span_equal(buffer_span(&pcr.value), pcr0) ||
               refuse(error, "eif-signature", "the signature is for another PCR0")) &&
              (X509_digest(certificate, EVP_sha384(), signer->bytes, NULL) == 1 ||
               fail(error, "openssl", "OpenSSL cannot compute sha384"));

    signer->size = hash_sha384.size;
    signed_pcr_free(&pcr);
    X509_free(certificate);
    ERR_clear_error();
    return ok;
}
