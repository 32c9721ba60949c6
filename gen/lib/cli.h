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

/*
 * Called before cli_parse, this adds --json. With it, a failure is also told on stdout, and a
 * result goes between cli_json_open and cli_json_close, each field behind a comma.
 */
void cli_offer_json(void);
bool cli_wants_json(void);
void cli_json_open(void);
void cli_json_close(void);

/* Bytes that are not UTF-8 become U+FFFD. */
void cli_json_string(const char *text);

/* The operands of a filter: standard input where there are none. */
struct cli_list cli_inputs(struct cli_list operands);

_Noreturn void cli_usage_error(const char *format, ...) PRINTF_LIKE(1);
void cli_warn(const char *format, ...) PRINTF_LIKE(1);

/* The exit code for main: reports `error` unless `ok`, and a failed write to stdout in any case. */
MUST_CHECK int cli_finish(bool ok, const struct error *error);

/* The same for a failure to verify: a refusal has its reason in front. */
MUST_CHECK int cli_refusal(const struct error *error);

/* That, or "accepted". */
MUST_CHECK int cli_verdict(bool ok, const struct error *error);

#endif
