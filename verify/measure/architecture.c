#include "verify/measure/architecture.h"

#include <string.h>

extern const struct architecture architecture_eif;
extern const struct architecture architecture_ima;
extern const struct architecture architecture_initdata;
extern const struct architecture architecture_sgx;
extern const struct architecture architecture_snp;
extern const struct architecture architecture_tdx;

const struct architecture *const architectures[] = {
    &architecture_eif,
    &architecture_ima,
    &architecture_initdata,
    &architecture_sgx,
    &architecture_snp,
    &architecture_tdx,
    NULL,
};

const struct architecture *architecture_named(const char *name)
{
    const struct architecture *const *row = architectures;

    while (*row && strcmp((*row)->name, name) != 0)
        row++;
    return *row;
}

void architecture_options(const struct architecture *architecture, struct request *request,
                          struct cli_option table[ARCHITECTURE_OPTION_LIMIT + 1])
{
    size_t at = 0;

    for (; at < ARCHITECTURE_OPTION_LIMIT && architecture->options[at].name; at++) {
        table[at] = (struct cli_option){.name = architecture->options[at].name};
        if (architecture->list_option && strcmp(table[at].name, architecture->list_option) == 0)
            table[at].list = &request->list;
        else if (architecture->options[at].is_flag)
            table[at].flag = &request->flags[at];
        else
            table[at].value = &request->values[at];
    }
    table[at] = (struct cli_option){0};
}
