/*
 * An enclave that derives each neighbour's reference value from its own image's contents. The one
 * argument, which the image's measured `cmd` file gives, says how.
 */
#define _GNU_SOURCE
#include <errno.h>
#include <openssl/evp.h>
#include <stdio.h>
#include <string.h>
#include <sys/mount.h>
#include <time.h>
#include <unistd.h>

KINDRED_INCLUDE(kindred.h)
KINDRED_EMBED(policy, kindred.policy)
KINDRED_INCLUDE(report.inc)

/* nitro-images leaves these here. The ramdisk holds cmd, env and an empty rootfs. */
#define KERNEL "/image/kernel"
#define CMDLINE "/image/cmdline"
#define BOOTSTRAP "/image/bootstrap"
#define RAMDISK "/image/ramdisk"
#define PEER_PROGRAM "/run/peer"

static bool complain(const char *what, const char *cause)
{
    fprintf(stderr, "%s: %s: %s\n", kindred_self(), what, cause);
    return false;
}

static bool derive_digest(const char *peer, const char *source)
{
    struct kindred_value value = {.name = "SHA384", .size = 48};
    double start = now();

    if (EVP_Digest(source, strlen(source), value.bytes, NULL, EVP_sha384(), NULL) != 1)
        return complain(peer, "OpenSSL cannot compute SHA-384");
    print_seconds(peer, "measure", now() - start);
    print_value(peer, &value);
    return true;
}

static bool show_at(const char *from, const char *to)
{
    return mount(from, to, NULL, MS_BIND, NULL) == 0 || complain(to, strerror(errno));
}

/*
 * The peer's ramdisk is ours with another /app, so two mounts make it and nothing is copied. A bind
 * that is not recursive shows our root as it was unpacked, without /proc, /run or itself.
 */
static bool measure_image(struct kindred_values *values)
{
    static char cmdline[4096];
    const char *const arguments[] = {"eif",       "--kernel", KERNEL,      "--cmdline", cmdline,
                                     "--ramdisk", BOOTSTRAP,  "--ramdisk", RAMDISK,     NULL};
    struct kindred_error error;
    FILE *file = fopen(CMDLINE, "r");

    if (!file)
        return complain(CMDLINE, strerror(errno));
    cmdline[fread(cmdline, 1, sizeof cmdline - 1, file)] = '\0';

    bool whole = feof(file);
    fclose(file);
    return (whole || complain(CMDLINE, "unreadable or too long")) &&
           show_at("/", RAMDISK "/rootfs") && show_at(PEER_PROGRAM, RAMDISK "/rootfs/app") &&
           (kindred_refval(arguments, NULL, 0, values, &error) ||
            complain(error.reason, error.text)) &&
           (umount2(RAMDISK "/rootfs", MNT_DETACH) == 0 || complain(RAMDISK, strerror(errno)));
}

static bool derive_by_rebuilding(const char *peer, const char *source)
{
    struct kindred_values values;
    struct kindred_error error;

    /* Before any mount is touched, since this could be somebody's own machine. */
    if (access(KERNEL, R_OK) != 0)
        return complain(KERNEL, "missing, so this is not an enclave's image");
    /* An init mounts over /tmp, where a toolchain may have files. TMPDIR is /run. */
    umount2("/tmp", MNT_DETACH);

    double start = now();
    if (!kindred_rebuild(policy, policy_size, source, PEER_PROGRAM, &error))
        return complain(error.reason, error.text);

    double built = now();
    if (!measure_image(&values))
        return false;
    print_seconds(peer, "measure", now() - built);
    print_seconds(peer, "compile", built - start);
    for (size_t at = 0; at < values.count; at++)
        print_value(peer, &values.items[at]);
    return true;
}

static const struct variant {
    const char *name;
    bool (*derive)(const char *peer, const char *source);
} variants[] = {{"digest", derive_digest}, {"rebuild", derive_by_rebuilding}, {NULL, NULL}};

int main(int argc, char **argv)
{
    const struct variant *variant = variants;
    bool ok = true;

    while (variant->name && (argc != 2 || strcmp(argv[1], variant->name) != 0))
        variant++;
    if (!variant->name) {
        complain("usage", "inside an enclave, give the variant that its image was made for");
        return 2;
    }
    printf("%s: started\n", kindred_self());
    fflush(stdout);
KINDRED_NEIGHBOURS(@{{    ok = ok && variant->derive("KINDRED_PEER", KINDRED_PEER_SOURCE);
}}@)
    return !ok ? 1 : fflush(stdout) == 0 ? 0 : 2;
}
