/* What the fuzz targets share. Each of the other C files here is one, and defines `fuzz`. */
#ifndef KINDRED_FUZZ_H
#define KINDRED_FUZZ_H

#include "gen/lib/reader.h"
#include "verify/measure/architecture.h"

/* True if the product accepted the input. A run in which it accepted none has failed. */
bool fuzz(struct span input);

#define REQUIRE(condition) ((condition) ? (void)0 : fuzz_broken(__FILE__, __LINE__, #condition))
_Noreturn void fuzz_broken(const char *file, int line, const char *condition);

/* Returns `ok`. A failure must be a refusal, with a reason and one line of text. */
bool fuzz_verdict(bool ok, const struct error *error);

/* What these return lasts until `fuzz` ends. Copies have no spare byte to hide a stray read. */
uint8_t *fuzz_copy(struct span bytes);
struct span fuzz_part(struct reader *input); /* up to the next "<part>", or all that is left */
struct input fuzz_file(struct span bytes);   /* its name is a path that opens it */

/* `refval WORDS... FILE`, where FILE holds `bytes`. The words end with NULL. */
bool fuzz_refval(const char *const *words, struct span bytes, struct digest *first);

#endif
