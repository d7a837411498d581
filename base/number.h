/* Numbers and sizes as people write them. */
#ifndef SXC_BASE_NUMBER_H
#define SXC_BASE_NUMBER_H

#include <stddef.h>
#include <stdint.h>

/*
 * Decimal or 0x hex, with an optional K M G T or KiB MiB GiB TiB, and spaces round it.
 * Returns NULL, or what is wrong with the text, such as "is negative".
 */
const char *sxcParseNumber(const char *text, uint64_t *value);

/* The same, for a number that may have a minus sign. */
const char *sxcParseSigned(const char *text, int64_t *value);

/* The same, for a whole number with an optional s, m, h or d. */
const char *sxcParseSeconds(const char *text, uint64_t *value);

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
