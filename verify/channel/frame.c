#include "verify/channel/frame.h"

#include "gen/lib/reader.h"

enum { HEADER_SIZE = 5, STEP = 64 * 1024 };

static const struct {
    const char *name;
    size_t limit; /* on the body */
} frames[] = {
    [FRAME_HELLO] = {"HELLO", 1024},
    [FRAME_EVIDENCE] = {"EVIDENCE", 8192},
    [FRAME_ACCEPT] = {"ACCEPT", 0},
    [FRAME_REFUSE] = {"REFUSE", 31},
    [FRAME_LOG] = {"LOG", LOG_LIMIT},
    [FRAME_ASK] = {"ASK", 0},
    [FRAME_ENDORSEMENT] = {"ENDORSEMENT", 32768},
    [FRAME_CHALLENGE] = {"CHALLENGE", 1024},
    [FRAME_RESPONSE] = {"RESPONSE", RESPONSE_SIZE},
    [FRAME_BOOT] = {"BOOT", 8192},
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

/* In steps, so that memory is spent on the bytes that a stranger sends, not on its promises. */
static bool read_body(struct tls *tls, struct buffer *body, size_t size, enum frame_type awaited,
                      struct error *error)
{
    bool ok = true;

    for (size_t step; ok && size; size -= step) {
        uint8_t *room = buffer_extend(body, step = size < STEP ? size : STEP);
        ok = buffer_check(body, error) && read_exactly(tls, room, step, awaited, error);
    }
    return ok;
}

/* Takes *type or `other`, and leaves in *type which it was. */
static bool receive(struct tls *tls, enum frame_type *type, enum frame_type other,
                    struct buffer *body, struct error *error)
{
    enum frame_type awaited = *type;
    uint8_t header[HEADER_SIZE];

    if (!read_exactly(tls, header, sizeof header, awaited, error))
        return false;

    struct reader reader = reader_of(span_at(header, sizeof header));
    size_t sent = reader_be(&reader, 1);
    size_t size = reader_be(&reader, 4);
    if (sent != awaited && sent != other && sent != FRAME_REFUSE)
        return refuse(error, "protocol", "expected %s, not a frame of type %zu",
                      frames[awaited].name, sent);
    if (size > frames[sent].limit)
        return refuse(error, "limit", "%s of %zu bytes is over the limit of %zu", frames[sent].name,
                      size, frames[sent].limit);
    *type = (enum frame_type)sent;
    return read_body(tls, body, size, awaited, error) &&
           (sent != FRAME_REFUSE || fail_rejected(buffer_span(body), error));
}

bool frame_receive(struct tls *tls, enum frame_type type, struct buffer *body, struct error *error)
{
    return receive(tls, &type, type, body, error);
}

bool frame_receive_verdict(struct tls *tls, bool *asked, struct error *error)
{
    enum frame_type type = FRAME_ACCEPT;
    struct buffer body = {0};
    bool ok = receive(tls, &type, asked ? FRAME_ASK : type, &body, error);

    if (asked)
        *asked = type == FRAME_ASK;
    buffer_free(&body);
    return ok;
}

bool frame_send_parts(struct tls *tls, enum frame_type type, const struct buffer *parts,
                      size_t count, struct error *error)
{
    struct buffer body = {0};

    for (size_t at = 0; at < count; at++)
        field_add(&body, buffer_span(&parts[at]), 2);

    bool ok = buffer_check(&body, error) && frame_send(tls, type, buffer_span(&body), error);
    buffer_free(&body);
    return ok;
}

bool frame_receive_parts(struct tls *tls, enum frame_type type, struct buffer *body,
                         struct span *parts, size_t count, struct error *error)
{
    if (!frame_receive(tls, type, body, error))
        return false;

    struct reader reader = reader_of(buffer_span(body));
    for (size_t at = 0; at < count; at++)
        parts[at] = reader_take(&reader, reader_be(&reader, 2));
    return reader_done(&reader) || refuse(error, "protocol", "malformed %s", frames[type].name);
}
