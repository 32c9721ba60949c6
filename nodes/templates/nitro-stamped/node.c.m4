/* An enclave that derives every other image's PCRs from the stamp in its own. */
#define _POSIX_C_SOURCE 200809L
#include <stdio.h>
#include <string.h>
#include <time.h>

KINDRED_INCLUDE(kindred.h)
KINDRED_INCLUDE(../nitro/report.inc)

static bool derive(const struct kindred_stamp *stamp, const char *image, struct kindred_error *error)
{
    struct kindred_values values;
    char peer[256];
    double start = now();

    if (!kindred_stamp_values(stamp, image, &values, error))
        return false;

    double seconds = now() - start;
    snprintf(peer, sizeof peer, "%.*s", (int)strcspn(image, "."), image);
    print_seconds(peer, "measure", seconds);
    for (size_t at = 0; at < values.count; at++)
        print_value(peer, &values.items[at]);
    return true;
}

int main(void)
{
    printf("%s: started\n", kindred_self());
    fflush(stdout);

    struct kindred_error error;
    struct kindred_stamp *stamp = kindred_stamp_open("/kindred.stamp", &error);
    bool ok = stamp != NULL;

    for (const char *const *image = ok ? kindred_stamp_members(stamp) : NULL; ok && *image; image++)
        ok = strcmp(*image, kindred_stamp_self(stamp)) == 0 || derive(stamp, *image, &error);
    if (!ok)
        fprintf(stderr, "%s: %s: %s\n", kindred_self(), error.reason, error.text);
    kindred_stamp_close(stamp);
    return !ok ? error.status : fflush(stdout) == 0 ? 0 : 2;
}
