/*
 * The back end that runs the scripts. Where they are is fixed when the library is built, and the
 * verifier inherits no environment, so nothing at run time chooses who judges evidence.
 */
#include <stdio.h>
#include <string.h>

#include "gen/lib/process.h"
#include "gen/lib/reader.h"
#include "verify/channel/backend.h"
#include "verify/channel/net.h"
#include "verify/measure/hash.h"

/* Written by build.mk. */
extern const char tools_attester[], tools_verifier[], tools_path_setting[];

enum { OUTPUT_LIMIT = 64 * 1024 };

struct run {
    struct process process;
    struct buffer output, messages;
};

static bool run_tool(struct run *run, int64_t deadline, struct error *error)
{
    int left = deadline_left(deadline);

    if (left == 0)
        return fail(error, "timeout", "no time is left for %s", run->process.argv[0]);
    run->process.output = &run->output;
    run->process.messages = &run->messages;
    run->process.limit = OUTPUT_LIMIT;
    run->process.timeout_ms = left < 0 ? 0 : left;
    return process_run(&run->process, error);
}

static void run_free(struct run *run)
{
    buffer_free(&run->output);
    buffer_free(&run->messages);
}

static bool fail_run(const struct run *run, const char *reason, struct error *error)
{
    struct reader reader = reader_of(buffer_span(&run->messages));
    struct span line = reader_until(&reader, '\n');

    if (line.size)
        return fail(error, reason, "%.*s", (int)line.size, (const char *)line.data);
    return fail(error, reason, "%s ended with code %d", run->process.argv[0],
                run->process.exit_code);
}

/* It keeps our environment, which a TCTI may need. All that it can spoil is our own evidence. */
static bool attest(struct run *run, const char *tcti, const char *verb, const char *operand,
                   int64_t deadline, struct error *error)
{
    const char *with_tcti[] = {tools_attester, "--tcti", tcti, verb, operand, NULL};
    const char *without[] = {tools_attester, verb, operand, NULL};

    run->process.argv = tcti ? with_tcti : without;

    bool ok = run_tool(run, deadline, error) &&
              (run->process.exit_code == 0 || fail_run(run, "tpm", error));
    run->process.argv = NULL;
    return ok;
}

static bool measure(const char *tcti, const char *path, int64_t deadline, struct error *error)
{
    struct run run = {0};
    bool ok = attest(&run, tcti, "measure", path, deadline, error);

    run_free(&run);
    return ok;
}

static bool quote(const char *tcti, struct span qualifying, struct buffer evidence[EVIDENCE_PARTS],
                  int64_t deadline, struct error *error)
{
    struct run run = {0};
    char hex[DIGEST_HEX_MAX];

    hex_encode(hex, span_slice(qualifying, 0, DIGEST_MAX));

    bool ok = attest(&run, tcti, "quote", hex, deadline, error);
    struct reader lines = reader_of(buffer_span(&run.output));
    for (size_t part = 0; ok && part < EVIDENCE_PARTS; part++)
        ok = (hex_decode(&evidence[part], reader_until(&lines, '\n'), error) &&
              evidence[part].size) ||
             fail(error, "tpm", "%s printed no quote", tools_attester);
    run_free(&run);
    return ok;
}

/* Acceptance takes both the exit code and the word. Anything unforeseen is trouble. */
static bool read_verdict(const struct run *run, struct error *error)
{
    static const char *const reasons[] = {"malformed",     "ak-attributes", "magic",
                                          "type",          "signature",     "qualifying",
                                          "pcr-selection", "pcr-digest"};
    struct reader reader = reader_of(buffer_span(&run->messages));

    if (run->process.exit_code == 0 && span_is(buffer_span(&run->output), "accepted\n"))
        return true;
    if (run->process.exit_code == STATUS_REFUSED && reader_accept(&reader, "verify-quote: ")) {
        struct span reason = reader_until(&reader, ':');
        reader_accept(&reader, " ");
        struct span detail = reader_until(&reader, '\n');
        for (size_t at = 0; at < COUNT(reasons); at++)
            if (span_is(reason, reasons[at]))
                return refuse(error, reasons[at], "%.*s", (int)detail.size,
                              (const char *)detail.data);
    }
    return fail_run(run, "verifier", error);
}

static bool verify(const struct span evidence[EVIDENCE_PARTS], struct span qualifying,
                   struct span pcr, int64_t deadline, struct error *error)
{
    struct buffer nonce = {0};
    struct buffer expected = {0};

    buffer_add_string(&nonce, "--qualifying=");
    buffer_add_hex(&nonce, qualifying);
    buffer_add_string(&expected, "--pcr=sha256:23=");
    buffer_add_hex(&expected, pcr);

    struct run run = {
        .process.argv = (const char *[]){tools_verifier, "--ak=/dev/fd/3", "--message=/dev/fd/4",
                                         "--signature=/dev/fd/5", buffer_string(&nonce),
                                         buffer_string(&expected), NULL},
        .process.settings = (const char *[]){tools_path_setting, NULL},
        .process.isolated = true,
        .process.directory = "/",
        .process.files = evidence,
        .process.file_count = EVIDENCE_PARTS,
    };
    bool ok = buffer_check(&nonce, error) && buffer_check(&expected, error) &&
              run_tool(&run, deadline, error) && read_verdict(&run, error);

    run_free(&run);
    buffer_free(&nonce);
    buffer_free(&expected);
    return ok;
}

const struct backend tools_backend = {measure, quote, verify};
