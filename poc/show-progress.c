/* show-progress: the progress line of a script. */
#include <signal.h>
#include <sys/prctl.h>

#include "gen/lib/cli.h"

static const char help[] =
    "Usage: show-progress LABEL\n"
    "Show signs of life on stderr, as kindred's commands do, until a signal or the parent ends "
    "it.\n";

int main(int argc, char **argv)
{
    static const struct cli_option none[] = {{0}};
    sigset_t endings;
    int ending;

    sigemptyset(&endings);
    sigaddset(&endings, SIGTERM);
    sigaddset(&endings, SIGHUP);
    sigprocmask(SIG_BLOCK, &endings, NULL);
    prctl(PR_SET_PDEATHSIG, SIGTERM);
    if (cli_parse(argc == 2 && *argv[1] != '-' ? argv[1] : "show-progress", help, none, argc, argv)
            .count != 1)
        cli_usage_error("expected one label");
    sigwait(&endings, &ending);
    return cli_finish(true, NULL);
}
