/* What a mistyped word may have meant. */
#ifndef SXC_CLI_SPELLING_H
#define SXC_CLI_SPELLING_H

#include <stddef.h>

/* To start one, set the word and leave the rest zero. */
typedef struct SxcGuess {
    const char *word;
    const char *best; /* NULL while no candidate is near enough */
    size_t distance;
} SxcGuess;

/* Keeps the candidate if it is near the word, and nearer than those before it. */
void sxcConsider(SxcGuess *guess, const char *candidate);

#endif
