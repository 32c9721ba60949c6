/* eif-pack: writes Nitro enclave images, and ramdisks, that depend on their inputs' bytes alone. */
#include <stdlib.h>
#include <string.h>

#include "gen/lib/cli.h"
#include "verify/measure/cpio.h"
#include "verify/measure/eif-image.h"

static const char help[] =
    "Usage: eif-pack --kernel FILE --cmdline TEXT --ramdisk FILE|DIR... [--arch A] [-o FILE]\n"
    "       eif-pack --cpio DIR [-o FILE]\n"
    "Write a reproducible Nitro enclave image of version 4, or only a directory's ramdisk.\n"
    "\n"
    "      --kernel FILE    a bzImage, or for aarch64 an uncompressed Image\n"
    "      --cmdline TEXT   the kernel's command line\n"
    "      --ramdisk FILE   once for each: PCR1 covers the first, and PCR2 the others\n"
    "      --arch A         x86_64 (the default) or aarch64\n"
    "      --cpio DIR       write what --ramdisk DIR would put into an image\n"
    "  -o, --output FILE    standard output by default\n"
    "\n"
    "A directory becomes a sorted, uncompressed newc cpio with no times or owners. Modes become\n"
    "755 or 644, and 1777 for a sticky directory. Each input is read twice, so none is a pipe.\n";

static unsigned flags_of(const char *arch)
{
    if (arch && strcmp(arch, "aarch64") == 0)
        return EIF_FLAG_AARCH64;
    if (arch && strcmp(arch, "x86_64") != 0)
        cli_usage_error("--arch is x86_64 or aarch64, not '%s'", arch);
    return 0;
}

/* An output that is an input, or inside one, would destroy it or pack itself. */
static bool check_apart(const char *output, const char *input, struct error *error)
{
    if (!input || !output || strcmp(output, "-") == 0)
        return true;

    struct buffer parent = {0};
    buffer_printf(&parent, "%.*s.", (int)(path_base(output) - output), output);

    char *from = realpath(input, NULL), *to = realpath(output, NULL);
    if (!to)
        to = realpath(buffer_string(&parent), NULL);

    size_t size = from ? strlen(from) : 0;
    bool inside = from && to && strncmp(from, to, size) == 0 && (!to[size] || to[size] == '/');
    free(from);
    free(to);
    buffer_free(&parent);
    return !inside || fail(error, "usage", "%s: the output is part of the input %s", output, input);
}

int main(int argc, char **argv)
{
    struct eif_parts parts = {0};
    const char *arch = NULL, *directory = NULL, *path = NULL;
    const struct cli_option options[] = {
        {"kernel", .value = &parts.kernel},
        {"cmdline", .value = &parts.cmdline},
        {"ramdisk", .list = &parts.ramdisks},
        {"arch", .value = &arch},
        {"cpio", .value = &directory},
        {"output", 'o', .value = &path},
        {0},
    };
    struct cli_list operands = cli_parse("eif-pack", help, options, argc, argv);
    struct output output = {.fd = -1};
    struct error error;

    if (operands.count)
        cli_usage_error("unexpected argument '%s'; each ramdisk takes its own --ramdisk",
                        operands.items[0]);
    if (directory && (parts.kernel || parts.cmdline || parts.ramdisks.count || arch))
        cli_usage_error("--cpio goes with --output alone");

    /* Nothing reads the defaults for memory and processors. */
    struct eif_header header = {EIF_VERSION, flags_of(arch), 1024 * MIB, 2};
    struct sink sink = sink_to_output(&output);
    bool ok = check_apart(path, directory ? directory : parts.kernel, &error);

    for (size_t at = 0; ok && at < parts.ramdisks.count; at++)
        ok = check_apart(path, parts.ramdisks.items[at], &error);
    ok = ok && output_open(&output, path, &error) &&
         (directory ? cpio_write_directory(sink, directory, &error)
                    : eif_write(sink, &header, eif_source_of_parts(&parts), &error)) &&
         output_commit(&output, &error);
    output_discard(&output);
    free(parts.ramdisks.items);
    return cli_finish(ok, &error);
}
