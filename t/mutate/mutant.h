/*
 * Put in front of every source by `make mutate`. A refusal whose place and reason are $MUTANT
 * passes instead, and each refusal that happens is noted in $MUTANT_LOG with the test case that
 * caused it.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "gen/lib/error.h"

static inline bool mutant_passes(const char *file, int line, const char *reason)
{
    const char *chosen = getenv("MUTANT"), *log = getenv("MUTANT_LOG"), *test = getenv("TAP_CASE");
    FILE *notes = log && test ? fopen(log, "ae") : NULL;
    char site[256];

    snprintf(site, sizeof site, "%s:%d:%s", file + (strncmp(file, "./", 2) ? 0 : 2), line, reason);
    if (notes) {
        fprintf(notes, "%s %s\n", site, test);
        fclose(notes);
    }
    return chosen && strcmp(chosen, site) == 0;
}

#undef refuse
#define refuse(error, reason, ...)                                                                 \
    (error_set(error, STATUS_REFUSED, reason, __VA_ARGS__),                                        \
     mutant_passes(__FILE__, __LINE__, reason))
