/* A member's command line. Not on gen/lib/cli.h, which prints and exits. */
#include <limits.h>
#include <string.h>

#include "gen/lib/reader.h"
#include "verify/channel/member.h"

#define SYNOPSIS                                                                                   \
    "--trust-any-ak --source FILE [--tcti TCTI] [--timeout SECONDS] [--wait SECONDS] "             \
    "NAME=HOST:PORT..."

struct options {
    const char *source, *tcti, *timeout, *wait;
    bool trust_any_ak;
};

static const char **value_of(struct options *options, struct span name)
{
    return span_is(name, "--source")    ? &options->source
           : span_is(name, "--tcti")    ? &options->tcti
           : span_is(name, "--timeout") ? &options->timeout
           : span_is(name, "--wait")    ? &options->wait
                                        : NULL;
}

/* `value` is NULL where the command line ended. */
static bool take_value(const char **slot, struct span name, const char *value, struct error *error)
{
    if (!value || !*value)
        return fail(error, "usage", "%.*s needs a value", SPAN_ARGS(name));
    if (*slot)
        return fail(error, "usage", "%.*s is given twice", SPAN_ARGS(name));
    *slot = value;
    return true;
}

static bool take_address(struct kindred *member, struct span name, const char *text,
                         struct error *error)
{
    struct peer *peer = member_peer(member, name);
    struct address ignored = {0};
    struct address *address = peer                          ? &peer->address
                              : span_is(name, member->name) ? &member->address
                                                            : &ignored;

    if (address_is_set(address))
        return fail(error, "usage", "%.*s has two addresses", SPAN_ARGS(name));
    return address_parse(address, text, error);
}

static bool parse(struct kindred *member, int argc, char *const *argv, struct options *options,
                  struct error *error)
{
    bool ok = true;

    for (int at = 1; ok && at < argc; at++) {
        const char *word = argv[at];
        struct span name = span_at(word, strcspn(word, "="));
        const char *value = word[name.size] ? word + name.size + 1 : NULL;
        const char **slot = value_of(options, name);

        if (slot && !value && at + 1 < argc)
            value = argv[++at];
        if (slot)
            ok = take_value(slot, name, value, error);
        else if (strcmp(word, "--trust-any-ak") == 0)
            options->trust_any_ak = true;
        else if (value && word[0] != '-' && name_is_valid(name))
            ok = take_address(member, name, value, error);
        else if (strcmp(word, "--help") == 0)
            ok = fail(error, "usage", SYNOPSIS);
        else
            ok = fail(error, "usage", "unexpected \"%s\"; the arguments are " SYNOPSIS, word);
    }
    return ok && (options->source || fail(error, "usage", "no --source; expected " SYNOPSIS));
}

static bool set_seconds(unsigned *milliseconds, const char *text, struct error *error)
{
    uint64_t seconds;

    if (!text)
        return true;
    if (!parse_decimal(span_of(text), UINT_MAX / 1000, &seconds))
        return fail(error, "usage", "\"%s\" is not a number of seconds up to %u", text,
                    UINT_MAX / 1000);
    *milliseconds = (unsigned)seconds * 1000;
    return true;
}

bool kindred_configure(struct kindred *member, int argc, char *const *argv,
                       struct kindred_error *error)
{
    struct error cause;
    struct options options = {0};
    bool ok = parse(member, argc, argv, &options, &cause) &&
              set_seconds(&member->handshake_ms, options.timeout, &cause) &&
              set_seconds(&member->meet_ms, options.wait, &cause);

    if (ok && options.trust_any_ak)
        kindred_trust_any_ak(member);
    return publish(ok && member_check_trust(member, &cause), &cause, error) &&
           (!options.tcti || kindred_set_tcti(member, options.tcti, error)) &&
           kindred_measure(member, options.source, error);
}
