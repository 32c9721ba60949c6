/* SGXS streams and SIGSTRUCTs. */
#include "t/fuzz/fuzz.h"

bool fuzz(struct span input)
{
    struct digest enclave, whole;
    struct error error;

    if (!fuzz_refval((const char *[]){"sgx", NULL}, input, &enclave))
        return false;
    if (span_starts(input, "ECREATE") && span_find(input, span_of("UNMEASRD")) == input.size) {
        REQUIRE(hash_bytes(&hash_sha256, input, &whole, &error));
        REQUIRE(span_equal(digest_span(&enclave), digest_span(&whole)));
    }
    return true;
}
