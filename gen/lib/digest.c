#include "gen/lib/digest.h"

#include <openssl/evp.h>

bool sha256_hex(char hex[SHA256_HEX_SIZE + 1], struct span bytes, struct error *error)
{
    uint8_t digest[SHA256_HEX_SIZE / 2];

    if (EVP_Digest(bytes.data, bytes.size, digest, NULL, EVP_sha256(), NULL) != 1)
        return fail(error, "openssl", "OpenSSL cannot compute SHA-256");
    hex_encode(hex, span_at(digest, sizeof digest));
    return true;
}
