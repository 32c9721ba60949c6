/*
 * Choosing a free port and binding it later is a race. A socket that is bound and never listens
 * closes it: Linux gives its port to nobody who asks for just any, yet lets a server that names
 * the port and sets SO_REUSEADDR listen there.
 */
#include <netinet/in.h>
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "gen/lib/cli.h"
#include "gen/lib/reader.h"

enum { PORT_LIMIT = 4096 };

static const char help[] =
    "Usage: hold-ports COUNT\n"
    "Print COUNT free TCP ports, one a line, close standard output, and keep the ports free\n"
    "until killed or orphaned. A server takes one by binding it with SO_REUSEADDR.\n";

static bool hold_port(struct error *error)
{
    const int on = 1;
    const int off = 0;
    /* Zeros are any address and any port, and the port is at the same place in both families. */
    struct sockaddr_in6 address = {.sin6_family = AF_INET6};
    socklen_t size = sizeof address;
    int fd = socket(AF_INET6, SOCK_STREAM, 0);

    if (fd < 0 || setsockopt(fd, IPPROTO_IPV6, IPV6_V6ONLY, &off, sizeof off) != 0) {
        address.sin6_family = AF_INET;
        fd = socket(AF_INET, SOCK_STREAM, 0);
    }
    /* SO_REUSEADDR comes last, or the kernel could pick a port that another run holds. */
    if (fd < 0 || bind(fd, (struct sockaddr *)&address, size) != 0 ||
        getsockname(fd, (struct sockaddr *)&address, &size) != 0 ||
        setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) != 0)
        return fail_errno(error, "cannot hold a port");
    printf("%d\n", ntohs(address.sin6_port));
    return true;
}

int main(int argc, char **argv)
{
    struct cli_list operands =
        cli_parse("hold-ports", help, (struct cli_option[]){{0}}, argc, argv);
    struct error error;
    uint64_t count;

    if (operands.count != 1 || !parse_decimal(span_of(operands.items[0]), PORT_LIMIT, &count))
        cli_usage_error("expected a count of at most %d", PORT_LIMIT);

    bool ok = prctl(PR_SET_PDEATHSIG, SIGTERM) == 0 || fail_errno(&error, "prctl");
    while (ok && count--)
        ok = hold_port(&error);

    int code = cli_finish(ok, &error);
    if (code != 0)
        return code;
    close(STDOUT_FILENO);
    for (;;)
        pause();
}
