/* refval: the commands over measure/ and tpm/. Options and printing are here, the work is there. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "gen/lib/cli.h"
#include "gen/lib/file.h"
#include "verify/measure/architecture.h"
#include "verify/measure/pcr.h"
#include "verify/print.h"
#include "verify/tpm/quote.h"

#define PROGRAM "refval"

static const struct hash *hash_option(const char *name)
{
    const struct hash *hash = &hash_sha256;
    struct error error;

    if (name && !hash_by_name(span_of(name), &hash, &error))
        cli_usage_error("%s", error.text);
    return hash;
}

/* refval digest */

static const char digest_help[] =
    "Usage: refval digest [--hash H] [FILE...]\n"
    "Print each file's digest, as sha256sum does. No FILE, or -, is standard input.\n"
    "\n"
    "  --hash H   sha1, sha256 (the default), sha384 or sha512\n";

static int digest_main(int argc, char **argv)
{
    const char *name = NULL;
    const struct cli_option options[] = {{"hash", .value = &name}, {0}};
    struct cli_list files = cli_inputs(cli_parse(PROGRAM, digest_help, options, argc, argv));
    const struct hash *hash = hash_option(name);
    bool all_read = true;

    for (size_t at = 0; at < files.count; at++) {
        struct digest digest;
        struct error error;
        if (hash_file(hash, files.items[at], &digest, &error)) {
            print_checksum_line(&digest, files.items[at]);
        } else {
            cli_warn("%s", error.text);
            all_read = false;
        }
    }

    int status = cli_finish(true, NULL);
    return all_read ? status : STATUS_TROUBLE;
}

/* refval pcr */

static const char pcr_help[] =
    "Usage: refval pcr [--bank B] [FILE...]\n"
    "Print a reset PCR extended with each file's digest in turn. No FILE, or -, is standard "
    "input.\n"
    "\n"
    "  --bank B   sha1, sha256 (the default), sha384 or sha512\n";

static int pcr_main(int argc, char **argv)
{
    const char *name = NULL;
    const struct cli_option options[] = {{"bank", .value = &name}, {0}};
    struct cli_list files = cli_inputs(cli_parse(PROGRAM, pcr_help, options, argc, argv));
    const struct hash *bank = hash_option(name);
    struct digest value = pcr_reset(bank);
    struct error error;

    for (size_t at = 0; at < files.count; at++)
        if (!pcr_extend_file(bank, &value, files.items[at], &error))
            return cli_finish(false, &error);
    print_hex("", digest_span(&value), "\n");
    return cli_finish(true, NULL);
}

/* refval quote */

static const char quote_help[] =
    "Usage: refval quote --ak FILE --message FILE --signature FILE --qualifying HEX\n"
    "                    (--pcr BANK:N=HEX | --source FILE)... [--save DIR]\n"
    "Appraise a TPM quote, and print its fields if it is accepted.\n"
    "\n"
    "  --save DIR   write what was accepted to ak.pem, quote.msg and quote.sig in DIR\n"
    "\n"
    "The other options and the reasons for a refusal are those of verify-quote.\n";

enum { EVIDENCE_MAX = 64 * 1024 };

struct quote_options {
    const char *ak, *message, *signature, *qualifying, *source, *save;
    struct cli_list pcrs;
};

/* Each file is read once, so it may be a pipe, and cannot change between two checks. */
struct quote_inputs {
    struct buffer ak, message, signature, qualifying;
    struct pcr_set pcrs;
};

static void require_option(const char *name, const char *value)
{
    if (!value)
        cli_usage_error("--%s is required", name);
}

static int is_stdin(const char *path)
{
    return path && strcmp(path, "-") == 0;
}

static void parse_quote_options(struct quote_options *given, int argc, char **argv)
{
    const struct cli_option options[] = {
        {"ak", .value = &given->ak},
        {"message", .value = &given->message},
        {"signature", .value = &given->signature},
        {"qualifying", .value = &given->qualifying},
        {"pcr", .list = &given->pcrs},
        {"source", .value = &given->source},
        {"save", .value = &given->save},
        {0},
    };
    struct cli_list operands = cli_parse(PROGRAM, quote_help, options, argc, argv);

    if (operands.count)
        cli_usage_error("unexpected argument '%s'", operands.items[0]);
    require_option("ak", given->ak);
    require_option("message", given->message);
    require_option("signature", given->signature);
    require_option("qualifying", given->qualifying);
    if (!given->pcrs.count)
        require_option("pcr or --source", given->source);

    int from_stdin = is_stdin(given->ak) + is_stdin(given->message) + is_stdin(given->signature) +
                     is_stdin(given->source);
    if (from_stdin > 1)
        cli_usage_error("only one file can be standard input");
}

static bool expect_source(struct pcr_set *pcrs, const char *path, struct error *error)
{
    struct digest value = pcr_reset(&hash_sha256);

    return pcr_extend_file(&hash_sha256, &value, path, error) &&
           pcr_set_add(pcrs, &hash_sha256, PCR_APPLICATION, digest_span(&value), error);
}

static bool read_expectations(const struct quote_options *given, struct quote_inputs *inputs,
                              struct error *error)
{
    if (!hex_decode(&inputs->qualifying, span_of(given->qualifying), error))
        return fail_at(error, "--qualifying");
    if (inputs->qualifying.size > QUOTE_QUALIFYING_MAX)
        return fail(error, "limit", "--qualifying: longer than %d bytes", QUOTE_QUALIFYING_MAX);
    for (size_t at = 0; at < given->pcrs.count; at++)
        if (!pcr_set_parse(&inputs->pcrs, span_of(given->pcrs.items[at]), error))
            return fail_at(error, "--pcr %s", given->pcrs.items[at]);
    return !given->source || expect_source(&inputs->pcrs, given->source, error);
}

static bool read_quote_inputs(const struct quote_options *given, struct quote_inputs *inputs,
                              struct error *error)
{
    if (!read_expectations(given, inputs, error)) {
        /* The caller's mistake must not look like a verdict on the evidence. */
        error->status = STATUS_TROUBLE;
        return false;
    }
    if (file_read(given->ak, EVIDENCE_MAX, &inputs->ak, error) &&
        file_read(given->message, EVIDENCE_MAX, &inputs->message, error) &&
        file_read(given->signature, EVIDENCE_MAX, &inputs->signature, error))
        return true;
    if (error->status == STATUS_REFUSED)
        error->reason = "malformed";
    return false;
}

static bool save_file(const char *directory, const char *name, const struct buffer *contents,
                      struct error *error)
{
    struct buffer path = {0};

    buffer_printf(&path, "%s/%s", directory, name);
    bool ok = buffer_check(&path, error) &&
              file_write(buffer_string(&path), buffer_span(contents), error);
    buffer_free(&path);
    return ok;
}

static bool save_evidence(const char *directory, const struct ak *ak,
                          const struct quote_inputs *inputs, struct error *error)
{
    struct buffer pem = {0};
    bool ok = ak_to_pem(ak, &pem, error) && save_file(directory, "ak.pem", &pem, error) &&
              save_file(directory, "quote.msg", &inputs->message, error) &&
              save_file(directory, "quote.sig", &inputs->signature, error);

    buffer_free(&pem);
    return ok;
}

static void print_quote(const struct quote *quote, const struct ak *ak)
{
    printf("scheme=%s\n", quote->signature.scheme->name);
    printf("hash=%s\n", quote->signature.hash->name);
    print_hex("qualifying=", quote->qualifying, "\n");
    print_hex("pcr-digest=", quote->pcr_digest, "\n");
    print_hex("ak-name=", span_at(ak->name, ak->name_size), "\n");
}

static bool judge_quote(const struct quote_inputs *inputs, const char *save, struct error *error)
{
    struct ak ak = {0};
    struct quote quote;
    bool ok = ak_from_trusted(&ak, buffer_span(&inputs->ak), error) &&
              quote_authenticate(&quote, &ak, buffer_span(&inputs->message),
                                 buffer_span(&inputs->signature), error) &&
              quote_appraise(&quote, buffer_span(&inputs->qualifying), &inputs->pcrs, error) &&
              (!save || save_evidence(save, &ak, inputs, error));

    if (ok)
        print_quote(&quote, &ak);
    ak_free(&ak);
    return ok;
}

static int quote_main(int argc, char **argv)
{
    struct quote_options given = {0};
    struct quote_inputs inputs = {0};
    struct error error;

    parse_quote_options(&given, argc, argv);
    bool ok =
        read_quote_inputs(&given, &inputs, &error) && judge_quote(&inputs, given.save, &error);
    if (!ok && error.status == STATUS_REFUSED)
        error_prefix(&error, "%s", error.reason);
    buffer_free(&inputs.ak);
    buffer_free(&inputs.message);
    buffer_free(&inputs.signature);
    buffer_free(&inputs.qualifying);
    free(given.pcrs.items);
    return cli_finish(ok, &error);
}

/* The architectures */

static void print_values(const struct architecture *architecture, const struct values *values)
{
    if (values->in_base64) {
        print_base64_line(&values->items[0].digest);
        return;
    }
    if (!architecture->json_group) {
        print_hex("", digest_span(&values->items[0].digest), "\n");
        return;
    }
    puts("{");
    print_json_group(architecture->json_group, values);
    puts("\n}");
}

static int architecture_main(const struct architecture *architecture, int argc, char **argv)
{
    struct cli_option options[ARCHITECTURE_OPTION_LIMIT + 1];
    struct input file = {.fd = -1};
    struct request request = {.file = &file};
    struct values values = {0};
    struct error error;

    architecture_options(architecture, &request, options);

    struct cli_list operands = cli_parse(PROGRAM, architecture->help, options, argc, argv);
    if (operands.count > architecture->takes_file)
        cli_usage_error("unexpected argument '%s'", operands.items[architecture->takes_file]);
    request.file_is_given = operands.count;

    bool ok =
        (!architecture->takes_file || input_open(&file, cli_inputs(operands).items[0], &error)) &&
        architecture->measure(&request, &values, &error);
    input_close(&file);
    free(request.list.items);
    if (ok)
        print_values(architecture, &values);
    return cli_finish(ok, &error);
}

/* The dispatcher */

static const struct command {
    const char *name;
    int (*run)(int argc, char **argv);
    const char *summary;
} commands[] = {
    {"digest", digest_main, "each file's digest, as sha256sum prints it"},
    {"pcr", pcr_main, "a reset PCR extended with each file's digest"},
    {"quote", quote_main, "the fields of a TPM quote that meets expectations"},
};

/* Leaves by --help, --version or a usage error. */
_Noreturn static void without_command(int argc, char **argv)
{
    static const struct cli_option none[] = {{0}};
    static struct buffer help;

    buffer_add_string(&help,
                      "Usage: refval COMMAND [OPTION...] [FILE...]\n"
                      "Compute the reference values that evidence is compared with.\n\n");
    for (size_t at = 0; at < COUNT(commands); at++)
        buffer_printf(&help, "  %-10s %s\n", commands[at].name, commands[at].summary);
    for (const struct architecture *const *row = architectures; *row; row++)
        buffer_printf(&help, "  %-10s %s\n", (*row)->name, (*row)->summary);
    buffer_add_string(&help, "\nEach command has its own --help.\n");

    /* Options behind an unknown command are not the mistake to report. */
    struct cli_list operands =
        cli_parse(PROGRAM, buffer_string(&help), none, argc > 2 ? 2 : argc, argv);
    if (operands.count)
        cli_usage_error("unknown command '%s'", operands.items[0]);
    cli_usage_error("a command is required");
}

int main(int argc, char **argv)
{
    for (size_t at = 0; argc > 1 && at < COUNT(commands); at++)
        if (strcmp(argv[1], commands[at].name) == 0)
            return commands[at].run(argc - 1, argv + 1);
    if (argc > 1 && architecture_named(argv[1]))
        return architecture_main(architecture_named(argv[1]), argc - 1, argv + 1);
    without_command(argc, argv);
}
