/* Attests each neighbour against the digest that its own stamp derives. It holds no peer's source. */
#include <stdio.h>

KINDRED_INCLUDE(kindred.h)
KINDRED_EMBED(policy, kindred.policy)
KINDRED_INCLUDE(greet.inc)

int main(int argc, char **argv)
{
    struct kindred_error error;
    struct kindred_stamp *stamp = kindred_stamp_open(NULL, &error);
    struct kindred *member = stamp ? kindred_new(kindred_stamp_self(stamp), &error) : NULL;
    bool ok = member && kindred_set_policy(member, policy, policy_size, &error);

    if (ok)
        kindred_set_log(member, print, stderr);
KINDRED_NEIGHBOURS(@{{    ok = ok && kindred_expect_stamp(member, stamp, "KINDRED_PEER", &error);
}}@)
    ok = ok && kindred_configure(member, argc, argv, &error) &&
         kindred_meet(member, greet, stdout, &error);
    if (!ok)
        fprintf(stderr, "%s: %s: %s\n", kindred_self(), error.reason, error.text);
    kindred_free(member);
    kindred_stamp_close(stamp);
    return !ok ? error.status : fflush(stdout) == 0 ? 0 : 2;
}
