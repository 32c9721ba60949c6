#include "attested.h"

static bool hand_over(struct kindred_channel *channel, void *unused)
{
    static const char secret[] = "open sesame\n";
    struct kindred_error error;

    (void)unused;
    return kindred_send(channel, secret, sizeof secret - 1, 0, &error);
}

int main(int argc, char **argv)
{
    return attested(argc, argv, hand_over);
}
