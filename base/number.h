/* Numbers, sizes and truth values as people write them. */
#ifndef SXC_BASE_NUMBER_H
#define SXC_BASE_NUMBER_H

#include <stddef.h>
#include <stdint.h>

/*
 * Each parser ignores spaces round the value. It returns NULL, or what is wrong with the text, such
 * as "is negative". docs/values.md has the forms.
 */
typedef const char *(*SxcNumberParser)(const char *text, uint64_t *value);

/* A count or an address: decimal or 0x hex, with an optional K or KiB and so on, in any case. */
const char *sxcParseNumber(const char *text, uint64_t *value);

/* The same, for a number that may have a minus sign. */
const char *sxcParseSigned(const char *text, int64_t *value);

/* Bytes that must be exact, such as an offset. It also takes B, and refuses KB as ambiguous. */
const char *sxcParseBytes(const char *text, uint64_t *value);

/* Bytes that are a measure, such as a capacity. It also takes KB and so on, as powers of 1000. */
const char *sxcParseSize(const char *text, uint64_t *value);

/* A whole percentage, with or without its sign. */
const char *sxcParsePercent(const char *text, uint64_t *value);

/* True or false, yes or no, on or off, in any case; or 1 or 0. */
const char *sxcParseBoolean(const char *text, bool *value);

/* Returns the first character that is no space, tab or line end. */
const char *sxcSkipSpaces(const char *text);

/* Whether the first so many characters of the text are this lower-case word, in any case. */
bool sxcIsWord(const char *text, size_t length, const char *word);

/* The value of a hex digit, or -1. */
int sxcHexDigit(char digit);

/* Writes 2 * length digits and a terminator. Returns text. */
char *sxcFormatHex(char *text, const uint8_t *bytes, size_t length);

typedef struct SxcSizeText {
    char text[24];
} SxcSizeText;

/* "500 bytes", "64 MiB", "1.5 GiB". */
SxcSizeText sxcSizeText(uint64_t bytes);

#endif
