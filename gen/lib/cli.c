#include "gen/lib/cli.h"

#include <errno.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char *program_name = "kindred";

/* Through struct error, which keeps the text to one harmless line. */
__attribute__((format(printf, 2, 0))) static void report(const char *hint, const char *format,
                                                         va_list arguments)
{
    struct error line;
    char text[sizeof line.text];

    vsnprintf(text, sizeof text, format, arguments);
    error_set(&line, STATUS_OK, "", "%s", text);
    fprintf(stderr, "%s: %s%s\n", program_name, line.text, hint);
}

void cli_warn(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    report("", format, arguments);
    va_end(arguments);
}

void cli_usage_error(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    report(" (see --help)", format, arguments);
    va_end(arguments);
    exit(STATUS_TROUBLE);
}

int cli_finish(bool ok, const struct error *error)
{
    bool written = fflush(stdout) == 0 && !ferror(stdout);

    if (!written)
        cli_warn("<stdout>: %s", strerror(errno));
    if (!ok) {
        cli_warn("%s", error->text);
        /* A failure never exits 0, whatever the error holds. */
        return error->status == STATUS_REFUSED ? STATUS_REFUSED : STATUS_TROUBLE;
    }
    return written ? STATUS_OK : STATUS_TROUBLE;
}

struct cli_list cli_parse(const char *program, const char *help, const struct cli_option *options,
                          int argc, char **argv)
{
    static struct cli_list operands; /* they last as long as the process */
    bool wants_help = false, wants_version = false;
    const struct cli_option all[] = {
        {"help", .flag = &wants_help}, {"version", .flag = &wants_version}, {.more = options}};
    struct error error;

    program_name = program;
    /* A file size limit then fails the write, and the temporary file is removed. */
    signal(SIGXFSZ, SIG_IGN);

    bool ok = options_parse(all, argc > 0 ? (size_t)argc - 1 : 0, argv + 1, &operands, &error);
    if (wants_help)
        fputs(help, stdout);
    else if (wants_version)
        printf("%s (kindred) %s\n", program, KINDRED_VERSION);
    if (wants_help || wants_version)
        exit(cli_finish(true, NULL));
    if (!ok)
        cli_usage_error("%s", error.text);
    return operands;
}

struct cli_list cli_inputs(struct cli_list operands)
{
    static char dash[] = "-";
    static char *standard_input[] = {dash, NULL};

    return operands.count ? operands : (struct cli_list){standard_input, 1};
}
