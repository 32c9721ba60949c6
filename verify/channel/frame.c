#include "verify/channel/frame.h"

#include "gen/lib/reader.h"

enum { HEADER_SIZE = 5 };

static const struct {
    const char *name;
    size_t limit; /* on the body */
} frames[] = {
    [FRAME_HELLO] = {"HELLO", 1024},
    [FRAME_EVIDENCE] = {"EVIDENCE", 8192},
    [FRAME_ACCEPT] = {"ACCEPT", 0},
    [FRAME_REFUSE] = {"REFUSE", 31},
};

void field_add(struct buffer *body, struct span field, size_t width)
{
    buffer_add_be(body, field.size, width);
    buffer_add(body, field);
}

bool frame_send(struct tls *tls, enum frame_type type, struct span body, struct error *error)
{
    struct buffer frame = {0};

    if (body.size > frames[type].limit)
        return fail(error, "limit", "our %s is over %zu bytes", frames[type].name,
                    frames[type].limit);
    buffer_add_byte(&frame, (uint8_t)type);
    field_add(&frame, body, 4);

    bool ok = buffer_check(&frame, error) && tls_write(tls, buffer_span(&frame), error);
    buffer_free(&frame);
    return ok;
}

static bool read_exactly(struct tls *tls, uint8_t *room, size_t size, enum frame_type awaited,
                         struct error *error)
{
    for (size_t got; size; room += got, size -= got) {
        if (!tls_read(tls, room, size, &got, error))
            return fail_at(error, "waiting for %s", frames[awaited].name);
        if (!got)
            return fail(error, "closed", "the peer left before the end of %s",
                        frames[awaited].name);
    }
    return true;
}

static bool fail_rejected(struct span reason, struct error *error)
{
    struct reader reader = reader_of(reason);

    reader_while(&reader, "abcdefghijklmnopqrstuvwxyz0123456789-");
    if (!reason.size || !reader_done(&reader))
        return refuse(error, "protocol", "malformed REFUSE");
    return fail(error, "rejected", "the peer ended the handshake, giving the reason \"%.*s\"",
                SPAN_ARGS(reason));
}

bool frame_receive(struct tls *tls, enum frame_type type, struct buffer *body, struct error *error)
{
    uint8_t header[HEADER_SIZE];

    if (!read_exactly(tls, header, sizeof header, type, error))
        return false;

    struct reader reader = reader_of(span_at(header, sizeof header));
    size_t sent = reader_be(&reader, 1);
    size_t size = reader_be(&reader, 4);
    if (sent != type && sent != FRAME_REFUSE)
        return refuse(error, "protocol", "expected %s, not a frame of type %zu", frames[type].name,
                      sent);
    if (size > frames[sent].limit)
        return refuse(error, "limit", "%s of %zu bytes is over the limit of %zu", frames[sent].name,
                      size, frames[sent].limit);

    uint8_t *room = buffer_extend(body, size);
    return buffer_check(body, error) && read_exactly(tls, room, size, type, error) &&
           (sent == type || fail_rejected(buffer_span(body), error));
}
