/* All that a program needs: `serve` runs for each other member, once each has accepted the other.
 */
#include <kindred.h>
#include <stdio.h>

#include "kindred-policy.h"

static int attested(int argc, char **argv, bool (*serve)(struct kindred_channel *, void *))
{
    struct kindred_error error;
    struct kindred_stamp *stamp = kindred_stamp_open(NULL, &error);
    struct kindred *member = stamp ? kindred_new(kindred_stamp_self(stamp), &error) : NULL;
    bool ok = member && kindred_set_policy(member, kindred_policy, sizeof kindred_policy, &error) &&
              kindred_expect_stamp(member, stamp, NULL, &error) &&
              kindred_configure(member, argc, argv, &error) &&
              kindred_meet(member, serve, NULL, &error);

    if (!ok)
        fprintf(stderr, "%s: %s\n", error.reason, error.text);
    kindred_free(member);
    kindred_stamp_close(stamp);
    return ok ? 0 : error.status;
}
