/* Attests each neighbour against the source that it derives for it, then trades greetings. */
#include <stdio.h>
#include <string.h>

KINDRED_INCLUDE(kindred.h)
KINDRED_EMBED(policy, kindred.policy)

enum { PATIENCE_MS = 30 * 1000 };

static void print(const char *line, void *stream)
{
    fprintf(stream, "%s: %s\n", kindred_self(), line);
}

/* Runs once each side has accepted the other. Returning false has the peer met again. */
static bool greet(struct kindred_channel *channel, void *stream)
{
    struct kindred_error error;
    char text[300];
    size_t size = 0, got;

    snprintf(text, sizeof text, "hello from %s\n", kindred_self());
    if (!kindred_send(channel, text, strlen(text), PATIENCE_MS, &error))
        return false;
    while (!memchr(text, '\n', size)) {
        if (!kindred_receive(channel, text + size, sizeof text - size, &got, PATIENCE_MS, &error) ||
            got == 0)
            return false;
        size += got;
    }
    fprintf(stream, "%s: %s says: %.*s", kindred_self(), kindred_peer(channel), (int)size, text);
    return true;
}

int main(int argc, char **argv)
{
    struct kindred_error error;
    struct kindred *member = kindred_new(kindred_self(), &error);
    bool ok = member && kindred_set_policy(member, policy, policy_size, &error);

    if (ok)
        kindred_set_log(member, print, stderr);
KINDRED_NEIGHBOURS(@{{    ok = ok && kindred_expect_source(member, "KINDRED_PEER", KINDRED_PEER_SOURCE, &error);
}}@)
    ok = ok && kindred_configure(member, argc, argv, &error) &&
         kindred_meet(member, greet, stdout, &error);
    if (!ok)
        fprintf(stderr, "%s: %s: %s\n", kindred_self(), error.reason, error.text);
    kindred_free(member);
    return !ok ? error.status : fflush(stdout) == 0 ? 0 : 2;
}
