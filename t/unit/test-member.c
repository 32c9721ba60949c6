/*
 * test-member ACTION NAME PEER=DIGEST,... ARGUMENT...
 *
 * A user of kindred.h, and of nothing else in the library. The arguments are kindred_configure's.
 * $TEST_POLICY may name a policy file, which no real member would take from outside.
 *
 *   meet            kindred_meet
 *   stay            the same, and then trades heartbeats for ever
 *   accept=PORT     one handshake, as the server
 *   connect=PEER    one handshake, as the client
 *   flood=PEER      the same, and then sends until that fails
 *   unplugged=PEER  the same, on a socket whose other end is closed
 */
#include <arpa/inet.h>
#include <openssl/crypto.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "verify/kindred.h"

enum { PATIENCE_MS = 30 * 1000, SILENCE_MS = 3000, RETRY_MICROSECONDS = 10 * 1000 };

static void print(const char *line, void *stream)
{
    fprintf(stream, "%s\n", line);
}

static bool expect_all(struct kindred *member, char *list, struct kindred_error *error)
{
    for (char *entry; (entry = strsep(&list, ","));) {
        const char *name = strsep(&entry, "=");
        unsigned char digest[64];
        size_t size = 0;

        if (entry && !OPENSSL_hexstr2buf_ex(digest, sizeof digest, &size, entry, '\0'))
            size = 0;
        if (!kindred_expect_digest(member, name, "sha256", digest, size, error))
            return false;
    }
    return true;
}

/* Sends a line, and prints the peer's. A first, short wait shows that a timeout loses nothing. */
static bool exchange(struct kindred_channel *channel, struct kindred_error *error)
{
    char text[256];
    size_t size = 0;
    size_t got = 0;

    if (!kindred_receive(channel, text, 1, &size, 1, error) &&
        strcmp(error->reason, "timeout") != 0)
        return false;
    if (!kindred_send(channel, "secret\n", strlen("secret\n"), PATIENCE_MS, error))
        return false;
    do {
        if (!kindred_receive(channel, text + size, sizeof text - size, &got, PATIENCE_MS, error))
            return false;
        size += got;
    } while (got && !memchr(text, '\n', size));
    printf("%s sent %zu bytes: %.*s\n", kindred_peer(channel), size, (int)size, text);
    return size > 0;
}

static bool visit(struct kindred_channel *channel, void *unused)
{
    struct kindred_error error;

    (void)unused;
    return exchange(channel, &error);
}

static bool stay(struct kindred_channel *channel, void *unused)
{
    struct kindred_error error;
    char beat;
    size_t got;

    (void)unused;
    while (kindred_send(channel, ".", 1, SILENCE_MS, &error) &&
           kindred_receive(channel, &beat, 1, &got, SILENCE_MS, &error) && got) {
        fprintf(stderr, "beat %s\n", kindred_peer(channel));
        usleep(RETRY_MICROSECONDS * 10);
    }
    fprintf(stderr, "lost %s\n", kindred_peer(channel));
    return false;
}

static bool load_policy(struct kindred *member, const char *path, struct kindred_error *error)
{
    static char text[1 << 16];

    if (!path)
        return true;

    FILE *file = fopen(path, "rb");
    if (!file)
        abort();

    size_t size = fread(text, 1, sizeof text, file);
    fclose(file);
    return kindred_set_policy(member, text, size, error);
}

static bool flood(struct kindred_channel *channel, struct kindred_error *error)
{
    static const char block[4096];

    while (kindred_send(channel, block, sizeof block, PATIENCE_MS, error))
        continue;
    return false;
}

static struct kindred_channel *dial(const struct kindred *member, const char *peer,
                                    struct kindred_error *error)
{
    struct kindred_channel *channel;

    while (!(channel = kindred_connect(member, peer, error)) &&
           strcmp(error->reason, "connect") == 0)
        usleep(RETRY_MICROSECONDS);
    return channel;
}

static struct kindred_channel *answer(const struct kindred *member, const char *port,
                                      struct kindred_error *error)
{
    struct sockaddr_in address = {
        AF_INET, htons((uint16_t)strtoul(port, NULL, 10)), {htonl(INADDR_LOOPBACK)}, {0}};
    const int on = 1;
    int listener = socket(AF_INET, SOCK_STREAM, 0);

    if (setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) != 0 ||
        bind(listener, (struct sockaddr *)&address, sizeof address) != 0 ||
        listen(listener, 1) != 0)
        abort();

    int fd = accept(listener, NULL, NULL);
    close(listener);
    return kindred_accept_socket(member, fd, error);
}

static struct kindred_channel *dial_unplugged(const struct kindred *member, const char *peer,
                                              struct kindred_error *error)
{
    int ends[2];

    if (signal(SIGPIPE, SIG_DFL) == SIG_ERR || socketpair(AF_UNIX, SOCK_STREAM, 0, ends) != 0)
        abort();
    close(ends[1]);
    return kindred_connect_socket(member, peer, ends[0], error);
}

static bool act(const struct kindred *member, char *operand, struct kindred_error *error)
{
    const char *action = strsep(&operand, "=");

    if (!operand)
        return kindred_meet(member, strcmp(action, "stay") == 0 ? stay : visit, NULL, error);

    struct kindred_channel *channel = strcmp(action, "accept") == 0 ? answer(member, operand, error)
                                      : strcmp(action, "unplugged") == 0
                                          ? dial_unplugged(member, operand, error)
                                          : dial(member, operand, error);
    bool ok = channel && (strcmp(action, "flood") == 0 ? flood : exchange)(channel, error);
    kindred_close(channel);
    return ok;
}

int main(int argc, char **argv)
{
    struct kindred_error error;

    if (argc < 4)
        abort();
    alarm(120);

    struct kindred *member = kindred_new(argv[2], &error);
    if (member) {
        kindred_set_log(member, print, stderr);
        kindred_set_handshake_timeout(member, 2 * PATIENCE_MS); /* a scripted peer is slow */
    }

    bool ok = member && load_policy(member, getenv("TEST_POLICY"), &error) &&
              expect_all(member, argv[3], &error) &&
              kindred_configure(member, argc - 3, argv + 3, &error) && act(member, argv[1], &error);
    kindred_free(member);
    if (!ok)
        fprintf(stderr, "error %s: %s\n", error.reason, error.text);
    return ok ? 0 : error.status;
}
