/* refval-call INPUT ARGUMENT...: prints what kindred_refval gives. An empty INPUT is none. */
#include <stdio.h>

#include "gen/lib/file.h"
#include "verify/kindred.h"

int main(int argc, char **argv)
{
    struct buffer input = {0};
    struct kindred_values values;
    struct kindred_error error;
    struct error cause;

    if (argc < 2 || (*argv[1] && !file_read(argv[1], 16 * MIB, &input, &cause)))
        return 3;

    bool ok =
        kindred_refval((const char *const *)argv + 2, input.data, input.size, &values, &error);
    for (size_t at = 0; at < values.count; at++) {
        char hex[2 * sizeof values.items[at].bytes + 1];
        hex_encode(hex, span_at(values.items[at].bytes, values.items[at].size));
        printf("%s%s\n", values.items[at].name, hex);
    }
    if (!ok)
        fprintf(stderr, "%s: %s\n", error.reason, error.text);
    buffer_free(&input);
    return ok ? 0 : error.status;
}
