/* Init-data: TOML, or its annotation. */
#include "t/fuzz/fuzz.h"

bool fuzz(struct span input)
{
    return fuzz_refval((const char *[]){"initdata", "--for=vtpm", NULL}, input, NULL);
}
