/*
 * The one cursor over untrusted bytes. A read past the end yields zeros or an empty span and
 * marks the reader failed for good, so a parser reads its fields and then asks once.
 */
#ifndef KINDRED_READER_H
#define KINDRED_READER_H

#include "gen/lib/bytes.h"

struct reader {
    struct span rest;
    bool failed;
};

static inline struct reader reader_of(struct span bytes)
{
    return (struct reader){bytes, false};
}

/* The byte `ahead` of the cursor, or -1 past the end. */
static inline int reader_peek(const struct reader *reader, size_t ahead)
{
    return ahead < reader->rest.size ? reader->rest.data[ahead] : -1;
}

static inline struct span reader_take(struct reader *reader, size_t size)
{
    if (size > reader->rest.size) {
        *reader = (struct reader){span_at("", 0), true};
        return reader->rest;
    }

    struct span taken = span_at(reader->rest.data, size);
    if (size)
        reader->rest = span_at(reader->rest.data + size, reader->rest.size - size);
    return taken;
}

/* An unsigned integer of `width` bytes, at most 8. */
uint64_t reader_be(struct reader *reader, size_t width);
uint64_t reader_le(struct reader *reader, size_t width);

/* Decimal digits with no sign and no leading zero. Fails above `max`. */
uint64_t reader_decimal(struct reader *reader, uint64_t max);

/* The bytes before the next `delimiter`, which is consumed; without one, all that is left. */
struct span reader_until(struct reader *reader, uint8_t delimiter);

/* The longest run of bytes out of `set`. */
struct span reader_while(struct reader *reader, const char *set);

/* Consumes `text` if it comes next. Never fails the reader. */
bool reader_accept(struct reader *reader, const char *text);

/* Every read succeeded, and nothing is left. */
MUST_CHECK bool reader_done(const struct reader *reader);

/* The whole of `text` as reader_decimal reads it. */
MUST_CHECK bool parse_decimal(struct span text, uint64_t max, uint64_t *value);

#endif
