/* EVP hides the chaining value, so this file uses OpenSSL's older interface, which shows it. */
#undef OPENSSL_NO_DEPRECATED
#define OPENSSL_SUPPRESS_DEPRECATED
#include "verify/stamp/midstate.h"

#include <openssl/sha.h>
#include <string.h>

#include "gen/lib/reader.h"

enum { WORDS = 8 };

union context {
    SHA256_CTX narrow;
    SHA512_CTX wide;
};

_Static_assert(sizeof(union context) <= sizeof((struct hasher *)0)->context, "room for either");

static bool is_narrow(const struct hash *hash)
{
    return hash == &hash_sha256;
}

static union context load(const struct hasher *hasher)
{
    union context context;

    memcpy(&context, hasher->context, sizeof context);
    return context;
}

size_t midstate_size(const struct hash *hash)
{
    return WORDS * (is_narrow(hash) ? sizeof(uint32_t) : sizeof(uint64_t));
}

void hasher_start(struct hasher *hasher, const struct hash *hash)
{
    union context context = {0};

    if (is_narrow(hash))
        SHA256_Init(&context.narrow);
    else
        (hash == &hash_sha384 ? SHA384_Init : SHA512_Init)(&context.wide);
    *hasher = (struct hasher){.hash = hash};
    memcpy(hasher->context, &context, sizeof context);
}

void hasher_add(struct hasher *hasher, struct span bytes)
{
    union context context = load(hasher);

    if (is_narrow(hasher->hash))
        SHA256_Update(&context.narrow, bytes.data, bytes.size);
    else
        SHA512_Update(&context.wide, bytes.data, bytes.size);
    hasher->length += bytes.size;
    memcpy(hasher->context, &context, sizeof context);
}

struct midstate hasher_save(const struct hasher *hasher)
{
    union context context = load(hasher);
    struct midstate state = {.length = hasher->length};
    size_t width = midstate_size(hasher->hash) / WORDS;

    for (size_t at = 0; at < WORDS * width; at++) {
        uint64_t word =
            is_narrow(hasher->hash) ? context.narrow.h[at / width] : context.wide.h[at / width];
        state.words[at] = (uint8_t)(word >> 8 * (width - 1 - at % width));
    }
    return state;
}

void hasher_resume(struct hasher *hasher, const struct hash *hash, const struct midstate *state,
                   struct span end)
{
    struct reader words = reader_of(span_at(state->words, midstate_size(hash)));
    size_t unfinished = state->length % (2 * midstate_size(hash));
    uint64_t done = state->length - unfinished;

    hasher_start(hasher, hash);

    union context context = load(hasher);
    if (is_narrow(hash)) {
        for (size_t at = 0; at < WORDS; at++)
            context.narrow.h[at] = (uint32_t)reader_be(&words, sizeof(uint32_t));
        context.narrow.Nl = (uint32_t)(done << 3);
        context.narrow.Nh = (uint32_t)(done >> 29);
    } else {
        for (size_t at = 0; at < WORDS; at++)
            context.wide.h[at] = reader_be(&words, sizeof(uint64_t));
        context.wide.Nl = done << 3;
        context.wide.Nh = done >> 61;
    }
    memcpy(hasher->context, &context, sizeof context);
    hasher->length = done;
    hasher_add(hasher, span_slice(end, end.size - unfinished, end.size));
}

struct digest hasher_finish(struct hasher *hasher)
{
    union context context = load(hasher);
    struct digest digest = {.size = hasher->hash->size};

    if (is_narrow(hasher->hash))
        SHA256_Final(digest.bytes, &context.narrow);
    else
        SHA512_Final(digest.bytes, &context.wide);
    return digest;
}

bool hasher_self_test(const struct hash *hash, struct error *error)
{
    uint8_t text[3 * BLOCK_MAX];
    struct hasher hasher;
    struct digest wanted;

    for (size_t at = 0; at < sizeof text; at++)
        text[at] = (uint8_t)(at * 7);
    if (!hash_bytes(hash, span_at(text, sizeof text), &wanted, error))
        return false;
    for (size_t cut = 2 * BLOCK_MAX - 1; cut <= 2 * BLOCK_MAX + 1; cut++) {
        hasher_start(&hasher, hash);
        hasher_add(&hasher, span_at(text, cut));

        struct midstate state = hasher_save(&hasher);
        hasher_resume(&hasher, hash, &state, span_at(text, cut));
        hasher_add(&hasher, span_at(text + cut, sizeof text - cut));

        struct digest got = hasher_finish(&hasher);
        if (!span_equal(digest_span(&got), digest_span(&wanted)))
            return fail(error, "openssl", "this OpenSSL cannot resume %s", hash->name);
    }
    return true;
}
