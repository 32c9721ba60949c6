/* Signs of life on stderr, for a command that takes a while. Not for libraries. */
#ifndef KINDRED_PROGRESS_H
#define KINDRED_PROGRESS_H

/*
 * After two seconds a terminal gets a line that is redrawn, dim unless NO_COLOR is set. Anything
 * else gets a plain line every half minute. `label` must last.
 */
void progress_start(const char *label);

/* Takes the line away, so that something else can be printed. */
void progress_stop(void);

#endif
