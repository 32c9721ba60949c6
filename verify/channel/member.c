/* Setting a member up. */
#include "verify/channel/member.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "gen/lib/reader.h"
#include "verify/measure/hash.h"

enum { DEFAULT_HANDSHAKE_MS = 10 * 1000, DEFAULT_MEET_MS = 60 * 1000 };

bool publish(bool ok, const struct error *error, struct kindred_error *out)
{
    if (!ok && out) {
        out->status = (int)error->status;
        snprintf(out->reason, sizeof out->reason, "%s", error->reason);
        snprintf(out->text, sizeof out->text, "%s", error->text);
    }
    return ok;
}

bool name_is_valid(struct span name)
{
    struct reader reader = reader_of(name);

    reader_while(&reader, "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_.+");
    return reader_done(&reader) && name.size >= 1 && name.size <= NAME_LIMIT;
}

struct peer *member_peer(const struct kindred *member, struct span name)
{
    for (size_t at = 0; at < member->peer_count; at++)
        if (span_is(name, member->peers[at].name))
            return &member->peers[at];
    return NULL;
}

bool member_check_trust(const struct kindred *member, struct error *error)
{
    return member->trusts_any_ak ||
           fail(error, "trust",
                "%s has no way to check a peer's attestation key, and runs only with "
                "--trust-any-ak (kindred_trust_any_ak)",
                member->name);
}

void member_log(const struct kindred *member, const char *format, ...)
{
    char line[1200];
    va_list arguments;

    if (!member->log)
        return;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    member->log(line, member->log_context);
}

static bool copy_name(char *out, const char *name, struct error *error)
{
    if (!name || !name_is_valid(span_of(name)))
        return fail(error, "usage", "\"%s\" is not a member's name", name ? name : "");
    memcpy(out, name, strlen(name) + 1);
    return true;
}

struct kindred *kindred_new(const char *name, struct kindred_error *error)
{
    struct error cause;
    struct kindred *member = calloc(1, sizeof *member);
    bool ok = (member || fail_memory(&cause)) && copy_name(member->name, name, &cause) &&
              tls_context_init(&member->tls, &cause) &&
              tools_backend.open(getenv("TPM2TOOLS_TCTI") ? getenv("TPM2TOOLS_TCTI")
                                                          : "device:/dev/tpmrm0",
                                 &member->tpm, &cause);

    if (!ok) {
        publish(false, &cause, error);
        kindred_free(member);
        return NULL;
    }
    member->backend = &tools_backend;
    member->handshake_ms = DEFAULT_HANDSHAKE_MS;
    member->meet_ms = DEFAULT_MEET_MS;
    return member;
}

void kindred_free(struct kindred *member)
{
    if (!member)
        return;
    tls_context_free(&member->tls);
    free(member->peers);
    free(member->tpm);
    free(member);
}

static bool add_peer(struct kindred *member, const char *name, const void *digest,
                     struct error *error)
{
    struct peer peer = {0};

    if (!copy_name(peer.name, name, error))
        return false;
    if (strcmp(name, member->name) == 0)
        return fail(error, "usage", "%s cannot be its own peer", name);
    if (member_peer(member, span_of(name)))
        return fail(error, "usage", "%s already has a reference value", name);
    if (member->peer_count == PEER_LIMIT)
        return fail(error, "limit", "more than %d peers", PEER_LIMIT);

    struct peer *peers = reallocarray(member->peers, member->peer_count + 1, sizeof peer);
    if (!peers)
        return fail_memory(error);
    memcpy(peer.digest, digest, sizeof peer.digest);
    peers[member->peer_count++] = peer;
    member->peers = peers;
    return true;
}

bool kindred_expect_digest(struct kindred *member, const char *peer, const char *hash,
                           const void *digest, size_t size, struct kindred_error *error)
{
    struct error cause;
    bool ok = hash && strcmp(hash, "sha256") == 0 && digest && size == SHA256_DIGEST_LENGTH
                  ? add_peer(member, peer, digest, &cause)
                  : fail(&cause, "usage", "a reference value is 32 bytes of sha256");

    return publish(ok, &cause, error);
}

bool kindred_expect_source(struct kindred *member, const char *peer, const char *source,
                           struct kindred_error *error)
{
    struct error cause;
    struct digest digest;
    bool ok = (source || fail(&cause, "usage", "no source for %s", peer ? peer : "a peer")) &&
              hash_bytes(&hash_sha256, span_of(source), &digest, &cause) &&
              add_peer(member, peer, digest.bytes, &cause);

    return publish(ok, &cause, error);
}

void kindred_trust_any_ak(struct kindred *member)
{
    member->trusts_any_ak = true;
    member_log(member,
               "warning: any attestation key is trusted, so nothing shows that a peer's "
               "quote comes from a TPM");
}

bool kindred_measure(struct kindred *member, const char *path, struct kindred_error *error)
{
    struct error cause;

    struct digest digest;
    if (!hash_file(&hash_sha256, path, &digest, &cause) ||
        !member->backend->measure(member->tpm, digest_span(&digest),
                                  deadline_in(member->handshake_ms), &cause))
        return publish(false, &cause, error);

    /* By way of an error's text, which cannot hold a line break. */
    error_set(&cause, STATUS_OK, "", "%s", path);
    member_log(member, "measured %s", cause.text);
    return true;
}

bool kindred_set_tcti(struct kindred *member, const char *tcti, struct kindred_error *error)
{
    struct error cause;
    char *copy = strdup(tcti);

    if (!copy)
        return publish(fail_memory(&cause), &cause, error);
    free(member->tpm);
    member->tpm = copy;
    return true;
}

bool kindred_set_address(struct kindred *member, const char *name, const char *address,
                         struct kindred_error *error)
{
    struct error cause;
    struct peer *peer = member_peer(member, span_of(name));
    bool ok = peer || strcmp(name, member->name) == 0
                  ? address_parse(peer ? &peer->address : &member->address, address, &cause)
                  : fail(&cause, "usage", "%s is not a peer of %s", name, member->name);

    return publish(ok, &cause, error);
}

void kindred_set_handshake_timeout(struct kindred *member, unsigned milliseconds)
{
    member->handshake_ms = milliseconds;
}

void kindred_set_meet_timeout(struct kindred *member, unsigned milliseconds)
{
    member->meet_ms = milliseconds;
}

void kindred_set_log(struct kindred *member, void (*log)(const char *line, void *context),
                     void *context)
{
    member->log = log;
    member->log_context = context;
}
