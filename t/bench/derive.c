/* Linked with a node: the time to reproduce and hash a peer, and to hash it alone. */
#include <openssl/evp.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

const char *kindred_source(const char *name, size_t *size);

static double microseconds(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec * 1e6 + (double)now.tv_nsec / 1e3;
}

static void hash(const char *text, size_t size)
{
    unsigned char digest[EVP_MAX_MD_SIZE];

    if (!text || EVP_Digest(text, size, digest, NULL, EVP_sha256(), NULL) != 1)
        _Exit(EXIT_FAILURE);
}

/* Prints one line for each name on standard input, and ends before the body's main. */
__attribute__((constructor)) static void measure(void)
{
    char name[128];

    hash("", 0); /* OpenSSL sets itself up on first use */
    while (scanf("%127s", name) == 1) {
        size_t size;
        double start = microseconds();
        const char *source = kindred_source(name, &size);
        hash(source, size);

        double derived = microseconds();
        hash(source, size);
        printf("%f %f\n", derived - start, microseconds() - derived);
    }
    _Exit(fflush(stdout) == 0 ? EXIT_SUCCESS : EXIT_FAILURE);
}
