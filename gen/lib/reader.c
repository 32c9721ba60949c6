#include "gen/lib/reader.h"

#include <string.h>

uint64_t reader_be(struct reader *reader, size_t width)
{
    struct span bytes = reader_take(reader, width);
    uint64_t value = 0;

    for (size_t at = 0; at < bytes.size; at++)
        value = value << 8 | bytes.data[at];
    return value;
}

uint64_t reader_le(struct reader *reader, size_t width)
{
    struct span bytes = reader_take(reader, width);
    uint64_t value = 0;

    for (size_t at = bytes.size; at > 0; at--)
        value = value << 8 | bytes.data[at - 1];
    return value;
}

uint64_t reader_decimal(struct reader *reader, uint64_t max)
{
    struct span digits = reader_while(reader, "0123456789");
    bool good = digits.size == 1 || (digits.size > 1 && digits.data[0] != '0');
    uint64_t value = 0;

    for (size_t at = 0; good && at < digits.size; at++) {
        uint64_t digit = (uint64_t)(digits.data[at] - '0');
        good = digit <= max && value <= (max - digit) / 10;
        value = value * 10 + digit;
    }
    if (good)
        return value;
    reader_take(reader, SIZE_MAX);
    return 0;
}

struct span reader_until(struct reader *reader, uint8_t delimiter)
{
    struct span taken = reader_take(reader, span_find(reader->rest, span_at(&delimiter, 1)));

    if (reader->rest.size)
        reader_take(reader, 1);
    return taken;
}

struct span reader_while(struct reader *reader, const char *set)
{
    size_t size = 0;

    while (reader_peek(reader, size) > 0 && strchr(set, reader_peek(reader, size)))
        size++;
    return reader_take(reader, size);
}

bool reader_accept(struct reader *reader, const char *text)
{
    if (!span_starts(reader->rest, text))
        return false;
    reader_take(reader, strlen(text));
    return true;
}

bool reader_done(const struct reader *reader)
{
    return !reader->failed && reader->rest.size == 0;
}

bool parse_decimal(struct span text, uint64_t max, uint64_t *value)
{
    struct reader reader = reader_of(text);

    *value = reader_decimal(&reader, max);
    return reader_done(&reader);
}
