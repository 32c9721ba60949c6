/* Linked with a node: prints the source of each member that standard input names. */
#include <stdio.h>
#include <stdlib.h>

const char *kindred_source(const char *name, size_t *size);

/* It ends the process before the body's main can start. */
__attribute__((constructor(101))) static void probe(void)
{
    char name[128];

    while (scanf("%127s", name) == 1) {
        size_t size;
        const char *source = kindred_source(name, &size);
        if (!source || fwrite(source, 1, size, stdout) != size)
            _Exit(EXIT_FAILURE);
    }
    _Exit(fflush(stdout) == 0 ? EXIT_SUCCESS : EXIT_FAILURE);
}

/* For a body that has none. */
__attribute__((weak)) int main(void)
{
    return EXIT_FAILURE;
}
