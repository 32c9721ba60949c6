/* The lines that poc-nitro reads from an enclave's console. */

static double now(void)
{
    struct timespec time;

    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static void print_value(const char *peer, const struct kindred_value *value)
{
    printf("%s: value %s %s ", kindred_self(), peer, value->name);
    for (size_t at = 0; at < value->size; at++)
        printf("%02x", value->bytes[at]);
    putchar('\n');
}

static void print_seconds(const char *peer, const char *step, double seconds)
{
    printf("%s: seconds %s %s %.6f\n", kindred_self(), peer, step, seconds);
}
