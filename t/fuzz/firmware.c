/* The tables of SEV and TDX firmware. The input is the end of an image, where they lie. */
#include <string.h>

#include "t/fuzz/fuzz.h"

enum { IMAGE_SIZE = 0x8000 };

static bool measure_sev(struct span image)
{
    const char *path = fuzz_file(image).name;
    const struct span none = {0};

    if (!fuzz_refval((const char *[]){"snp", "--mode=sev", "--ovmf", path, NULL}, none, NULL))
        return false;
    fuzz_refval((const char *[]){"snp", "--mode=snp:svsm", "--ovmf", path, "--svsm", path,
                                 "--vars-size=4096", "--vcpus=1", "--vcpu-type=EPYC-v4", NULL},
                none, NULL);
    return fuzz_refval((const char *[]){"snp", "--mode=snp", "--ovmf", path, "--kernel=/dev/null",
                                        "--vcpus=2", "--vcpu-type=EPYC-Milan", NULL},
                       none, NULL);
}

bool fuzz(struct span input)
{
    static uint8_t padded[IMAGE_SIZE];
    struct span image = input;

    /* The seeds' sizes are even, and an odd one is tried as a whole image. */
    if (input.size % 2 == 0 && input.size < IMAGE_SIZE) {
        memset(padded, 0, IMAGE_SIZE);
        memcpy(padded + IMAGE_SIZE - input.size, input.data, input.size);
        image = span_at(padded, IMAGE_SIZE);
    }

    bool ok = fuzz_refval((const char *[]){"tdx", NULL}, image, NULL);
    if (ok)
        REQUIRE(fuzz_refval((const char *[]){"tdx", "--two-pass", NULL}, image, NULL));
    return measure_sev(image) || ok;
}
