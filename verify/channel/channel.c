/* Opening, using and closing a single channel. */
#include "verify/channel/channel.h"

#include <stdlib.h>
#include <unistd.h>

static bool find_peer(const struct kindred *member, const char *name, const struct peer **peer,
                      struct error *error)
{
    *peer = member_peer(member, span_of(name));
    return *peer || fail(error, "usage", "%s is not a peer of %s", name, member->name);
}

static struct kindred_channel *open_channel(const struct kindred *member,
                                            const struct peer *dialled, int fd, int64_t deadline,
                                            struct kindred_error *out)
{
    struct error error;
    struct kindred_channel *channel = malloc(sizeof *channel);

    if (!channel) {
        close(fd);
        publish(fail_memory(&error), &error, out);
        return NULL;
    }
    *channel = (struct kindred_channel){.tls = {.fd = fd, .deadline = deadline}};
    if (publish(handshake(member, dialled, channel, &error), &error, out))
        return channel;
    kindred_close(channel);
    return NULL;
}

struct kindred_channel *kindred_connect(const struct kindred *member, const char *name,
                                        struct kindred_error *out)
{
    struct error error;
    const struct peer *peer;
    int64_t deadline = deadline_in(member->handshake_ms);
    int fd;

    if (find_peer(member, name, &peer, &error) &&
        (address_is_set(&peer->address) || fail(&error, "usage", "no address for %s", name)) &&
        net_dial(&peer->address, deadline, &fd, &error))
        return open_channel(member, peer, fd, deadline, out);
    publish(false, &error, out);
    return NULL;
}

struct kindred_channel *kindred_connect_socket(const struct kindred *member, const char *name,
                                               int fd, struct kindred_error *out)
{
    struct error error;
    const struct peer *peer;

    if (publish(find_peer(member, name, &peer, &error), &error, out))
        return open_channel(member, peer, fd, deadline_in(member->handshake_ms), out);
    close(fd);
    return NULL;
}

struct kindred_channel *kindred_accept_socket(const struct kindred *member, int fd,
                                              struct kindred_error *out)
{
    return open_channel(member, NULL, fd, deadline_in(member->handshake_ms), out);
}

const char *kindred_peer(const struct kindred_channel *channel)
{
    return channel->peer.name;
}

bool kindred_send(struct kindred_channel *channel, const void *data, size_t size,
                  unsigned timeout_ms, struct kindred_error *out)
{
    struct error error;

    channel->tls.deadline = deadline_in(timeout_ms);
    return publish(tls_write(&channel->tls, span_at(data, size), &error), &error, out);
}

bool kindred_receive(struct kindred_channel *channel, void *data, size_t capacity, size_t *size,
                     unsigned timeout_ms, struct kindred_error *out)
{
    struct error error;

    *size = 0;
    channel->tls.deadline = deadline_in(timeout_ms);

    bool ok = (capacity || fail(&error, "usage", "no room to receive into")) &&
              tls_read(&channel->tls, data, capacity, size, &error);
    return publish(ok, &error, out);
}

void kindred_close(struct kindred_channel *channel)
{
    if (!channel)
        return;
    tls_end(&channel->tls);
    close(channel->tls.fd);
    free(channel);
}
