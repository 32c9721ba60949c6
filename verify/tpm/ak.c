#include "verify/tpm/ak.h"

#include <openssl/core_names.h>
#include <openssl/err.h>
#include <openssl/param_build.h>
#include <openssl/pem.h>
#include <string.h>

#include "gen/lib/text.h"
#include "verify/tpm/wire.h"

enum { RSA_DEFAULT_EXPONENT = 65537, PEM_MAX = 4096 };

/* The fields of a TPMT_PUBLIC that matter here. */
struct public_area {
    struct span bytes;
    uint16_t type, name_hash, scheme, scheme_hash;
    uint32_t attributes;
    uint16_t rsa_bits;
    uint32_t rsa_exponent;
    struct span rsa_modulus;
    uint16_t ecc_curve;
    struct span ecc_x, ecc_y;
};

/* Bits of TPMA_OBJECT, each with what would go wrong without it. */
static const struct attribute {
    const char *name;
    unsigned bit;
    const char *risk;
} required_attributes[] = {
    {"sign", 18, "it is no signing key"},
    {"restricted", 16, "it signs anything, an invented quote too"},
    {"fixedParent", 4, "it can be copied out of its TPM"},
    {"fixedTPM", 1, "it can leave its TPM with its parent"},
    {"sensitiveDataOrigin", 5, "its secret was made outside the TPM"},
};

static const struct curve {
    uint16_t tpm_id;
    char name[8];
    size_t size;
} curves[] = {{0x0003, "P-256", 32}, {0x0004, "P-384", 48}, {0x0005, "P-521", 66}};

/* Any key's parameters are read, so that an EK given by mistake is refused for what it is. */
static void read_scheme(struct reader *reader, struct public_area *area)
{
    if (wire_u16(reader) != TPM_ALG_NULL)
        reader_take(reader, 4); /* the symmetric cipher's key size and mode */
    area->scheme = wire_u16(reader);
    if (area->scheme != TPM_ALG_NULL && area->scheme != TPM_ALG_RSAES)
        area->scheme_hash = wire_u16(reader);
    if (area->scheme == TPM_ALG_ECDAA)
        reader_take(reader, 2); /* count */
}

static void read_rsa(struct reader *reader, struct public_area *area)
{
    area->rsa_bits = wire_u16(reader);
    area->rsa_exponent = (uint32_t)reader_be(reader, 4);
    area->rsa_modulus = wire_sized(reader, WIRE_RSA_MAX);
}

static void read_ecc(struct reader *reader, struct public_area *area)
{
    area->ecc_curve = wire_u16(reader);
    if (wire_u16(reader) != TPM_ALG_NULL)
        reader_take(reader, 2); /* the KDF's hash */
    area->ecc_x = wire_sized(reader, WIRE_ECC_MAX);
    area->ecc_y = wire_sized(reader, WIRE_ECC_MAX);
}

static bool unwrap(struct span tpm2b, struct span *contents)
{
    struct reader reader = reader_of(tpm2b);

    *contents = wire_sized(&reader, UINT16_MAX);
    return reader_done(&reader);
}

static bool parse_area(struct span tpm2b_public, struct public_area *area, struct error *error)
{
    if (!unwrap(tpm2b_public, &area->bytes))
        return refuse(error, "malformed", "the AK is no TPM2B_PUBLIC: its size field is wrong");

    struct reader reader = reader_of(area->bytes);
    area->type = wire_u16(&reader);
    area->name_hash = wire_u16(&reader);
    area->attributes = (uint32_t)reader_be(&reader, 4);
    wire_sized(&reader, DIGEST_MAX); /* authPolicy */
    read_scheme(&reader, area);
    if (area->type == TPM_ALG_RSA)
        read_rsa(&reader, area);
    else if (area->type == TPM_ALG_ECC)
        read_ecc(&reader, area);
    else
        return refuse(error, "malformed", "the AK is neither RSA nor ECC (0x%04x)", area->type);
    return wire_end(&reader, "AK", error);
}

static bool check_attributes(uint32_t attributes, struct error *error)
{
    for (size_t at = 0; at < COUNT(required_attributes); at++) {
        const struct attribute *required = &required_attributes[at];
        if (!(attributes >> required->bit & 1))
            return refuse(error, "ak-attributes", "the AK lacks '%s': %s", required->name,
                          required->risk);
    }
    return true;
}

/* The name's algorithm, then that digest of the public area (part 1, "Names"). */
static bool compute_name(struct ak *ak, const struct public_area *area, struct error *error)
{
    const struct hash *hash = hash_by_tpm_id(area->name_hash);
    struct digest digest;

    if (!hash)
        return refuse(error, "malformed", "the AK's name has an unknown hash (0x%04x)",
                      area->name_hash);
    if (!hash_bytes(hash, area->bytes, &digest, error))
        return false;
    ak->name[0] = (uint8_t)(hash->tpm_id >> 8);
    ak->name[1] = (uint8_t)hash->tpm_id;
    memcpy(ak->name + 2, digest.bytes, digest.size);
    ak->name_size = 2 + digest.size;
    return true;
}

static bool import_key(struct ak *ak, const char *type, OSSL_PARAM *numbers, struct error *error)
{
    ERR_set_mark();
    EVP_PKEY_CTX *context = EVP_PKEY_CTX_new_from_name(NULL, type, NULL);
    bool ok = context && EVP_PKEY_fromdata_init(context) == 1 &&
              EVP_PKEY_fromdata(context, &ak->key, EVP_PKEY_PUBLIC_KEY, numbers) == 1;

    EVP_PKEY_CTX_free(context);
    ERR_pop_to_mark();
    return ok || refuse(error, "malformed", "the AK is no valid %s key", type);
}

static bool import_rsa(struct ak *ak, const struct public_area *area, struct error *error)
{
    if (area->rsa_modulus.size * 8 != area->rsa_bits)
        return refuse(error, "malformed", "the AK's modulus is not of %u bits", area->rsa_bits);

    uint32_t exponent = area->rsa_exponent ? area->rsa_exponent : RSA_DEFAULT_EXPONENT;
    BIGNUM *modulus = BN_bin2bn(area->rsa_modulus.data, (int)area->rsa_modulus.size, NULL);
    OSSL_PARAM_BLD *builder = OSSL_PARAM_BLD_new();
    OSSL_PARAM *numbers = NULL;

    if (modulus && builder && OSSL_PARAM_BLD_push_BN(builder, OSSL_PKEY_PARAM_RSA_N, modulus) &&
        OSSL_PARAM_BLD_push_uint32(builder, OSSL_PKEY_PARAM_RSA_E, exponent))
        numbers = OSSL_PARAM_BLD_to_param(builder);

    bool ok = numbers ? import_key(ak, "RSA", numbers, error) : fail_memory(error);
    OSSL_PARAM_free(numbers);
    OSSL_PARAM_BLD_free(builder);
    BN_free(modulus);
    return ok;
}

static const struct curve *curve_by_tpm_id(uint16_t id)
{
    for (size_t at = 0; at < COUNT(curves); at++)
        if (curves[at].tpm_id == id)
            return &curves[at];
    return NULL;
}

static bool import_ecc(struct ak *ak, const struct public_area *area, struct error *error)
{
    const struct curve *curve = curve_by_tpm_id(area->ecc_curve);
    struct span x = area->ecc_x;
    struct span y = area->ecc_y;

    if (!curve)
        return refuse(error, "malformed", "the AK has an unknown curve (0x%04x)", area->ecc_curve);
    if (x.size > curve->size || y.size > curve->size)
        return refuse(error, "malformed", "the AK's point is too large for %s", curve->name);

    /* A TPM may leave out leading zeros; OpenSSL wants them. */
    uint8_t point[1 + 2 * WIRE_ECC_MAX] = {POINT_CONVERSION_UNCOMPRESSED};
    memcpy(point + 1 + curve->size - x.size, x.data, x.size);
    memcpy(point + 1 + 2 * curve->size - y.size, y.data, y.size);

    struct curve group = *curve; /* OpenSSL does not take its name as const */
    OSSL_PARAM numbers[] = {
        OSSL_PARAM_construct_utf8_string(OSSL_PKEY_PARAM_GROUP_NAME, group.name, 0),
        OSSL_PARAM_construct_octet_string(OSSL_PKEY_PARAM_PUB_KEY, point, 1 + 2 * curve->size),
        OSSL_PARAM_END,
    };
    return import_key(ak, "EC", numbers, error);
}

bool ak_from_public(struct ak *ak, struct span tpm2b_public, struct error *error)
{
    struct public_area area = {0};

    if (!parse_area(tpm2b_public, &area, error) || !check_attributes(area.attributes, error) ||
        !compute_name(ak, &area, error))
        return false;
    ak->scheme = area.scheme;
    ak->scheme_hash = area.scheme_hash;
    return area.type == TPM_ALG_RSA ? import_rsa(ak, &area, error) : import_ecc(ak, &area, error);
}

/* Not PEM_read_bio_PUBKEY, which stumbles over indented or rejoined lines and takes any first key.
 */
static bool find_base64(struct span text, struct span *base64, struct error *error)
{
    struct span begin = span_of("-----BEGIN PUBLIC KEY-----");
    size_t start = span_find(text, begin);
    if (start == text.size)
        return refuse(error, "malformed",
                      "the AK is neither a whole TPM2B_PUBLIC nor a PEM 'PUBLIC KEY'");

    struct span rest = span_slice(text, start + begin.size, text.size);
    size_t end = span_find(rest, span_of("-----END PUBLIC KEY-----"));
    if (end == rest.size)
        return refuse(error, "malformed", "the AK's PEM has no END line");
    if (span_find(rest, begin) != rest.size)
        return refuse(error, "malformed", "the AK's PEM holds more than one key");
    *base64 = span_slice(rest, 0, end);
    return true;
}

static EVP_PKEY *decode_key(struct span base64)
{
    uint8_t der[PEM_MAX];
    int size = 0;
    int last = 0;
    EVP_ENCODE_CTX *decoder = base64.size <= sizeof der ? EVP_ENCODE_CTX_new() : NULL;
    if (!decoder)
        return NULL;

    EVP_DecodeInit(decoder);
    bool ok = EVP_DecodeUpdate(decoder, der, &size, base64.data, (int)base64.size) >= 0 &&
              EVP_DecodeFinal(decoder, der + size, &last) == 1;
    EVP_ENCODE_CTX_free(decoder);

    const uint8_t *cursor = der;
    return ok ? d2i_PUBKEY(NULL, &cursor, size + last) : NULL;
}

static bool import_pem(struct ak *ak, struct span text, struct error *error)
{
    struct span base64;

    if (!find_base64(text, &base64, error))
        return false;
    ERR_set_mark();
    ak->key = decode_key(base64);
    ERR_pop_to_mark();
    return ak->key || refuse(error, "malformed", "the AK's PEM is damaged");
}

bool ak_from_trusted(struct ak *ak, struct span contents, struct error *error)
{
    struct span area;

    /* First, so that PEM text inside a TPM2B_PUBLIC cannot switch off the check of attributes. */
    if (unwrap(contents, &area))
        return ak_from_public(ak, contents, error);

    struct buffer text = {0};
    buffer_add(&text, contents);
    bool ok = buffer_check(&text, error) && text_decode(&text, error) &&
              import_pem(ak, buffer_span(&text), error);

    if (!ok && error->status == STATUS_REFUSED)
        error->reason = "malformed";
    buffer_free(&text);
    return ok;
}

bool ak_to_pem(const struct ak *ak, struct buffer *pem, struct error *error)
{
    BIO *memory = BIO_new(BIO_s_mem());
    char *text = NULL;
    long size =
        memory && PEM_write_bio_PUBKEY(memory, ak->key) == 1 ? BIO_get_mem_data(memory, &text) : 0;

    if (size > 0)
        buffer_add(pem, span_at(text, (size_t)size));
    BIO_free(memory);
    return size > 0 ? buffer_check(pem, error) : fail(error, "openssl", "cannot write the AK");
}

void ak_free(struct ak *ak)
{
    EVP_PKEY_free(ak->key);
    *ak = (struct ak){0};
}
