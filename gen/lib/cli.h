/* What every command shares: options, --help, --version, and how it ends. Not for libraries. */
#ifndef KINDRED_CLI_H
#define KINDRED_CLI_H

#include "gen/lib/options.h"

/*
 * Parses argv[1...] and returns the operands. Exits after --help, --version or a usage error.
 * `program` is the name that messages carry.
 */
struct cli_list cli_parse(const char *program, const char *help, const struct cli_option *options,
                          int argc, char **argv);

/* The operands of a filter: standard input where there are none. */
struct cli_list cli_inputs(struct cli_list operands);

_Noreturn void cli_usage_error(const char *format, ...) PRINTF_LIKE(1);
void cli_warn(const char *format, ...) PRINTF_LIKE(1);

/* The exit code for main: reports `error` unless `ok`, and a failed write to stdout in any case. */
MUST_CHECK int cli_finish(bool ok, const struct error *error);

#endif
