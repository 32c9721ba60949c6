#include "gen/lib/cli.h"

#include <errno.h>
#include <getopt.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_OPTIONS = 32, FIRST_LONG = 256, HELP = FIRST_LONG + MAX_OPTIONS, VERSION };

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

static void store(const struct cli_option *option, int argc)
{
    if (option->flag) {
        *option->flag = true;
    } else if (option->value) {
        if (*option->value)
            cli_usage_error("--%s is given twice", option->name);
        *option->value = optarg;
    } else {
        struct cli_list *list = option->list;
        if (!list->items && !(list->items = calloc((size_t)argc, sizeof *list->items)))
            cli_usage_error("too many arguments");
        list->items[list->count++] = optarg;
    }
}

static int option_code(const struct cli_option *options, int index)
{
    return options[index].letter ? options[index].letter : FIRST_LONG + index;
}

static void describe(const struct cli_option *options, struct option *longs, char *letters)
{
    int count = 0;

    *letters++ = ':';
    for (; count < MAX_OPTIONS && options[count].name; count++) {
        const struct cli_option *option = &options[count];
        longs[count] = (struct option){option->name, option->flag ? no_argument : required_argument,
                                       NULL, option_code(options, count)};
        if (option->letter)
            *letters++ = option->letter;
        if (option->letter && !option->flag)
            *letters++ = ':';
    }
    longs[count++] = (struct option){"help", no_argument, NULL, HELP};
    longs[count] = (struct option){"version", no_argument, NULL, VERSION};
}

struct cli_list cli_parse(const char *program, const char *help, const struct cli_option *options,
                          int argc, char **argv)
{
    struct option longs[MAX_OPTIONS + 3] = {0};
    char letters[2 * MAX_OPTIONS + 2] = {0};

    program_name = program;
    /* A file size limit then fails the write, and the temporary file is removed. */
    signal(SIGXFSZ, SIG_IGN);
    describe(options, longs, letters);
    optind = 0;
    for (int code; (code = getopt_long(argc, argv, letters, longs, NULL)) != -1;) {
        if (code == HELP)
            fputs(help, stdout);
        if (code == VERSION)
            printf("%s (kindred) %s\n", program, KINDRED_VERSION);
        if (code == HELP || code == VERSION)
            exit(cli_finish(true, NULL));
        if (code == ':')
            cli_usage_error("%s needs a value", argv[optind - 1]);
        if (code == '?' && optopt > 0 && optopt < FIRST_LONG)
            cli_usage_error("unknown option -%c", optopt);
        if (code == '?')
            cli_usage_error("unknown option %s", argv[optind - 1]);
        for (int index = 0; options[index].name; index++)
            if (code == option_code(options, index))
                store(&options[index], argc);
    }
    return (struct cli_list){argv + optind, (size_t)(argc - optind)};
}

struct cli_list cli_inputs(struct cli_list operands)
{
    static char dash[] = "-";
    static char *standard_input[] = {dash, NULL};

    return operands.count ? operands : (struct cli_list){standard_input, 1};
}
