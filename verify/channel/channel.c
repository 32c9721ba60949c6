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
                                            struct kindred_error *error)
{
    struct error cause;
    struct kindred_channel *channel = malloc(sizeof *channel);

    if (!channel) {
        close(fd);
        publish(fail_memory(&cause), &cause, error);
        return NULL;
    }
    *channel = (struct kindred_channel){.tls = {.fd = fd, .deadline = deadline}};
    if (publish(handshake(member, dialled, channel, &cause), &cause, error))
        return channel;
    kindred_close(channel);
    return NULL;
}

struct kindred_channel *kindred_connect(const struct kindred *member, const char *peer,
                                        struct kindred_error *error)
{
    struct error cause;
    const struct peer *dialled;
    int64_t deadline = deadline_in(member->handshake_ms);
    int fd;

    if (find_peer(member, peer, &dialled, &cause) &&
        (address_is_set(&dialled->address) || fail(&cause, "usage", "no address for %s", peer)) &&
        net_dial(&dialled->address, deadline, &fd, &cause))
        return open_channel(member, dialled, fd, deadline, error);
    publish(false, &cause, error);
    return NULL;
}

struct kindred_channel *kindred_connect_socket(const struct kindred *member, const char *peer,
                                               int fd, struct kindred_error *error)
{
    struct error cause;
    const struct peer *dialled;

    if (publish(find_peer(member, peer, &dialled, &cause), &cause, error))
        return open_channel(member, dialled, fd, deadline_in(member->handshake_ms), error);
    close(fd);
    return NULL;
}

struct kindred_channel *kindred_accept_socket(const struct kindred *member, int fd,
                                              struct kindred_error *error)
{
    return open_channel(member, NULL, fd, deadline_in(member->handshake_ms), error);
}

const char *kindred_peer(const struct kindred_channel *channel)
{
    return channel->peer.name;
}

bool kindred_send(struct kindred_channel *channel, const void *data, size_t size,
                  unsigned timeout_ms, struct kindred_error *error)
{
    struct error cause;

    channel->tls.deadline = deadline_in(timeout_ms);
    return publish(tls_write(&channel->tls, span_at(data, size), &cause), &cause, error);
}

bool kindred_receive(struct kindred_channel *channel, void *data, size_t capacity, size_t *size,
                     unsigned timeout_ms, struct kindred_error *error)
{
    struct error cause;

    *size = 0;
    channel->tls.deadline = deadline_in(timeout_ms);

    bool ok = (capacity || fail(&cause, "usage", "no room to receive into")) &&
              tls_read(&channel->tls, data, capacity, size, &cause);
    return publish(ok, &cause, error);
}

void kindred_close(struct kindred_channel *channel)
{
    if (!channel)
        return;
    tls_end(&channel->tls);
    close(channel->tls.fd);
    free(channel);
}
