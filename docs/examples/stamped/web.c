#include "attested.h"

static bool fetch(struct kindred_channel *channel, void *unused)
{
    struct kindred_error error;
    char text[256];
    size_t size;

    (void)unused;
    while (kindred_receive(channel, text, sizeof text, &size, 0, &error)) {
        if (size == 0)
            return true;
        fwrite(text, 1, size, stdout);
    }
    return false;
}

int main(int argc, char **argv)
{
    return attested(argc, argv, fetch);
}
