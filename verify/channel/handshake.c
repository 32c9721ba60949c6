/*
 * The client proves itself first, so that a stranger who calls can neither occupy the server's TPM
 * nor collect a quote from it.
 */
#include "verify/channel/handshake.h"

#include <openssl/rand.h>
#include <string.h>

#include "gen/lib/reader.h"

/* A HELLO opens with these two bytes. Other values may lay out all that follows differently. */
static uint8_t measurement_of(const struct kindred *member)
{
    return member->policy.evidence == BY_ITSELF ? 1 : member->policy.boot_aggregate.size ? 3 : 2;
}

static uint8_t endorsement_of(const struct kindred *member)
{
    return member->roots != NULL;
}

static bool send_hello(struct handshake *handshake, struct error *error)
{
    uint8_t *nonce = handshake->nonces[handshake->role];
    struct buffer body = {0};

    if (RAND_bytes(nonce, NONCE_SIZE) != 1)
        return fail(error, "system", "no random bytes for a nonce");
    buffer_add_byte(&body, measurement_of(handshake->member));
    buffer_add_byte(&body, endorsement_of(handshake->member));
    field_add(&body, span_of(handshake->member->name), 1);
    buffer_add(&body, span_at(nonce, NONCE_SIZE));

    bool ok = buffer_check(&body, error) &&
              frame_send(handshake->tls, FRAME_HELLO, buffer_span(&body), error);
    buffer_free(&body);
    return ok;
}

static bool recognise(struct handshake *handshake, struct span name, struct error *error)
{
    const struct peer *peer = member_peer(handshake->member, name);

    if (!peer)
        return refuse(error, "unknown-name", "%.*s is not a peer of %s", SPAN_ARGS(name),
                      handshake->member->name);
    if (handshake->peer && peer != handshake->peer)
        return refuse(error, "wrong-name", "%s answered at the address of %s", peer->name,
                      handshake->peer->name);
    handshake->peer = peer;
    return true;
}

static bool parse_hello(struct handshake *handshake, struct span body, struct error *error)
{
    const struct kindred *member = handshake->member;
    struct reader reader = reader_of(body);
    unsigned measurement = (unsigned)reader_be(&reader, 1);
    unsigned endorsement = (unsigned)reader_be(&reader, 1);

    if (!reader.failed &&
        (measurement != measurement_of(member) || endorsement != endorsement_of(member)))
        return refuse(error, "mode",
                      "the peer uses measurement %u with endorsement %u, and %s uses %u with %u",
                      measurement, endorsement, member->name, measurement_of(member),
                      endorsement_of(member));

    struct span name = reader_take(&reader, reader_be(&reader, 1));
    struct span nonce = reader_take(&reader, NONCE_SIZE);
    if (!reader_done(&reader) || !name_is_valid(name))
        return refuse(error, "protocol", "malformed HELLO");
    memcpy(handshake->nonces[!handshake->role], nonce.data, NONCE_SIZE);
    return recognise(handshake, name, error);
}

static bool receive_hello(struct handshake *handshake, struct error *error)
{
    struct buffer body = {0};
    bool ok = frame_receive(handshake->tls, FRAME_HELLO, &body, error) &&
              parse_hello(handshake, buffer_span(&body), error);

    buffer_free(&body);
    return ok;
}

/* The qualifying data of `attester`'s quote, which fits no other role, peer or connection. */
static bool bind_quote(const struct handshake *handshake, enum role attester,
                       struct digest *qualifying, struct error *error)
{
    const char *names[2];
    struct buffer list = {0};

    names[handshake->role] = handshake->member->name;
    names[!handshake->role] = handshake->peer->name;
    field_add(&list, span_of(PROTOCOL " quote"), 2);
    field_add(&list, span_of(attester == CLIENT ? "client" : "server"), 2);
    field_add(&list, span_of(names[attester]), 2);
    field_add(&list, span_of(names[!attester]), 2);
    field_add(&list, span_at(handshake->identity.keys[attester], TLS_KEY_SIZE), 2);
    field_add(&list, span_at(handshake->nonces[!attester], NONCE_SIZE), 2);
    field_add(&list, span_at(handshake->identity.exporter, TLS_EXPORTER_SIZE), 2);

    bool ok = buffer_check(&list, error) &&
              hash_bytes(&hash_sha256, buffer_span(&list), qualifying, error);
    OPENSSL_cleanse(list.data, list.size);
    buffer_free(&list);
    return ok;
}

static bool prove(struct handshake *handshake, struct error *error)
{
    struct digest qualifying;
    bool asked = false;

    return bind_quote(handshake, handshake->role, &qualifying, error) &&
           evidence_send(handshake, digest_span(&qualifying), error) &&
           frame_receive_verdict(handshake->tls, handshake->member->roots ? &asked : NULL, error) &&
           (!asked || (endorsement_prove(handshake, digest_span(&qualifying), error) &&
                       frame_receive_verdict(handshake->tls, NULL, error)));
}

static bool verify(struct handshake *handshake, struct error *error)
{
    struct digest qualifying;
    struct ak ak = {0};
    bool ok = bind_quote(handshake, !handshake->role, &qualifying, error) &&
              evidence_check(handshake, digest_span(&qualifying), &ak, error) &&
              (handshake->member->trusts_any_ak ||
               endorsement_check(handshake, digest_span(&qualifying), &ak, error)) &&
              frame_send(handshake->tls, FRAME_ACCEPT, span_of(""), error);

    ak_free(&ak);
    return ok;
}

static bool converse(struct handshake *handshake, struct error *error)
{
    if (handshake->role == CLIENT)
        return send_hello(handshake, error) && receive_hello(handshake, error) &&
               prove(handshake, error) && verify(handshake, error);
    return receive_hello(handshake, error) && send_hello(handshake, error) &&
           verify(handshake, error) && prove(handshake, error);
}

/* The peer learns the word, and never the text. */
static void tell_peer(struct tls *tls, const struct error *error)
{
    struct error ignored;

    if (tls->ssl && strcmp(error->reason, "rejected") != 0 &&
        !frame_send(tls, FRAME_REFUSE, span_of(error->reason), &ignored))
        tls->broken = true;
}

static void log_outcome(const struct handshake *handshake, bool ok, const struct error *error)
{
    const struct peer *peer = handshake->peer;
    char digest[2 * sizeof peer->digest + 1];

    if (ok) {
        hex_encode(digest, span_at(peer->digest, sizeof peer->digest));
        member_log(handshake->member, "verified %s %s", peer->name, digest);
    } else {
        member_log(handshake->member, "%s %s %s: %s",
                   error->status == STATUS_REFUSED ? "refused" : "failed", peer ? peer->name : "?",
                   error->reason, error->text);
    }
}

bool handshake(const struct kindred *member, const struct peer *dialled,
               struct kindred_channel *channel, struct error *error)
{
    struct handshake state = {
        .member = member,
        .tls = &channel->tls,
        .role = dialled ? CLIENT : SERVER,
        .peer = dialled,
    };
    bool ok = member_check_trust(member, error) &&
              tls_start(state.tls, &member->tls, state.role, &state.identity, error) &&
              converse(&state, error);

    if (state.peer)
        channel->peer = *state.peer;
    log_outcome(&state, ok, error);
    if (!ok)
        tell_peer(state.tls, error);
    OPENSSL_cleanse(&state, sizeof state);
    return ok;
}
