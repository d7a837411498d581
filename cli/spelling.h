/* What a mistyped word may have meant. */
#ifndef SXC_CLI_SPELLING_H
#define SXC_CLI_SPELLING_H

#include "base/error.h"

/* All zeros but for the word is a new one. */
typedef struct SxcGuess {
    const char *word;
    const char *best;
    size_t distance;
} SxcGuess;

void sxcConsider(SxcGuess *guess, const char *candidate);

/* Sets the error, as in: unknown verb "lst"; did you mean "ls"? Always false. */
bool sxcRefuseWord(const SxcGuess *guess, const char *kind, SxcError *error);

#endif
