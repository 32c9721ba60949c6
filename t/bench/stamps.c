/* stamps FILE: the median microseconds to open FILE's record, and to derive one member from it. */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "verify/kindred.h"

enum { ROUNDS = 1001 };

static double now(void)
{
    struct timespec time;

    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec * 1e6 + (double)time.tv_nsec / 1e3;
}

static int compare(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

int main(int argc, char **argv)
{
    static double opening[ROUNDS], deriving[ROUNDS];
    struct kindred_error error;
    struct kindred_values values;

    for (size_t round = 0; round < ROUNDS; round++) {
        double start = now();
        struct kindred_stamp *stamp = kindred_stamp_open(argv[argc - 1], &error);
        double opened = now();
        if (!stamp ||
            !kindred_stamp_values(stamp, kindred_stamp_members(stamp)[0], &values, &error)) {
            fprintf(stderr, "stamps: %s\n", error.text);
            return 1;
        }
        deriving[round] = now() - opened;
        opening[round] = opened - start;
        kindred_stamp_close(stamp);
    }
    qsort(opening, ROUNDS, sizeof *opening, compare);
    qsort(deriving, ROUNDS, sizeof *deriving, compare);
    printf("%.1f %.1f\n", opening[ROUNDS / 2], deriving[ROUNDS / 2]);
    return 0;
}
