#include "base/number.h"

#include <inttypes.h>
#include <string.h>

#include "base/arithmetic.h"
#include "base/error.h"

static const char malformed[] = "is not a number (write 4096, 0x1000, 4K or 4KiB)";
static const char tooLarge[] = "is too large";
static const char spaces[] = " \t\n\r";

/* What a number counts, which decides the units that it may have. */
typedef enum Quantity {
    things,
    exactBytes,
    measuredBytes,
    percent
} Quantity;

/* 1.25 is 125 over 100. */
typedef struct Fraction {
    uint64_t numerator;
    uint64_t denominator;
} Fraction;

const char *sxcSkipSpaces(const char *text)
{
    while (*text == ' ' || *text == '\t' || *text == '\n' || *text == '\r')
        text++;
    return text;
}

bool sxcIsWord(const char *text, size_t length, const char *word)
{
    if (strlen(word) != length)
        return false;
    /* strncasecmp would follow the caller's locale, in which I need not be the capital of i. */
    for (size_t i = 0; i < length; i++) {
        int letter = text[i] >= 'A' && text[i] <= 'Z' ? text[i] - 'A' + 'a' : text[i];
        if (letter != word[i])
            return false;
    }
    return true;
}

int sxcHexDigit(char digit)
{
    if (digit >= '0' && digit <= '9')
        return digit - '0';
    int letter = digit | 0x20;
    return letter >= 'a' && letter <= 'f' ? letter - 'a' + 10 : -1;
}

/* Appends the digits at the cursor to the value, and moves the cursor past them. */
static const char *readDigits(const char **cursor, int base, uint64_t *value)
{
    const char *first = *cursor;
    for (;; ++*cursor) {
        int digit = sxcHexDigit(**cursor);
        if (digit < 0 || digit >= base)
            break;
        if (!sxcMultiply(*value, (uint64_t)base, value) || !sxcAdd(*value, (uint64_t)digit, value))
            return tooLarge;
    }
    return *cursor == first ? malformed : NULL;
}

static const char *readFraction(const char **cursor, Fraction *number)
{
    *number = (Fraction){0, 1};
    if ((*cursor)[0] == '0' && ((*cursor)[1] == 'x' || (*cursor)[1] == 'X')) {
        *cursor += 2;
        return readDigits(cursor, 16, &number->numerator);
    }
    const char *problem = readDigits(cursor, 10, &number->numerator);
    if (problem || **cursor != '.')
        return problem;
    const char *decimals = ++*cursor;
    problem = readDigits(cursor, 10, &number->numerator);
    for (; !problem && decimals < *cursor; decimals++) {
        if (!sxcMultiply(number->denominator, 10, &number->denominator))
            return malformed;
    }
    return problem;
}

/* For a unit such as "k", "KiB" or "MB". */
static const char *readMultiple(const char *unit, size_t length, Quantity quantity,
                                uint64_t *factor)
{
    static const char prefixes[] = "kmgtp";
    const char *prefix = strchr(prefixes, unit[0] | 0x20);
    const char *rest = unit + 1;
    bool isDecimal = sxcIsWord(rest, length - 1, "b");
    bool isBinary =
        length == 1 || sxcIsWord(rest, length - 1, "i") || sxcIsWord(rest, length - 1, "ib");
    if (!prefix || !(isBinary || (isDecimal && quantity != things)))
        return malformed;
    if (unit[0] != *prefix && unit[length - 1] == 'b')
        return "could be bits or bytes (write bytes with a capital B, as in 4KiB)";
    if (isDecimal && quantity == exactBytes)
        return "could be in powers of 1000 or of 1024 (write 4KiB for 4096, or else the bytes)";
    for (const char *step = prefixes; step <= prefix; step++)
        *factor *= isDecimal ? 1000 : 1024;
    return NULL;
}

static const char *readUnit(const char *unit, Quantity quantity, uint64_t *factor)
{
    *factor = 1;
    if (!*unit)
        return NULL;
    size_t length = strcspn(unit, spaces);
    if (*sxcSkipSpaces(unit + length))
        return malformed;
    if (quantity == percent)
        return sxcIsWord(unit, length, "%") ? NULL : malformed;
    bool isOfBytes = quantity != things;
    if (isOfBytes && length == 1 && *unit == 'b')
        return "could be bytes, or dd's blocks of 512 (write bytes with a capital B)";
    bool isByte = sxcIsWord(unit, length, "b") || sxcIsWord(unit, length, "byte") ||
                  sxcIsWord(unit, length, "bytes");
    if (isOfBytes && isByte)
        return NULL;
    return readMultiple(unit, length, quantity, factor);
}

static const char *multiplyOut(Fraction number, uint64_t factor, uint64_t *value)
{
    if (number.denominator == 1)
        return sxcMultiply(number.numerator, factor, value) ? NULL : tooLarge;
    if (factor == 1)
        return malformed;
    if (number.denominator == 1000)
        return "could have a decimal point or a thousands separator (write 1.5M or 1500M)";
    unsigned __int128 product = (unsigned __int128)number.numerator * factor;
    if (product / number.denominator > UINT64_MAX)
        return tooLarge;
    *value = (uint64_t)(product / number.denominator);
    return product % number.denominator ? "is not a whole number (use a smaller unit)" : NULL;
}

static const char *parseMagnitude(const char *text, Quantity quantity, uint64_t *value)
{
    Fraction number;
    const char *problem = readFraction(&text, &number);
    if (problem)
        return problem;
    uint64_t factor;
    problem = readUnit(sxcSkipSpaces(text), quantity, &factor);
    return problem ? problem : multiplyOut(number, factor, value);
}

static const char *parseUnsigned(const char *text, Quantity quantity, uint64_t *value)
{
    text = sxcSkipSpaces(text);
    if (*text == '-')
        return parseMagnitude(text + 1, quantity, value) == malformed ? malformed : "is negative";
    return parseMagnitude(text + (*text == '+'), quantity, value);
}

const char *sxcParseNumber(const char *text, uint64_t *value)
{
    return parseUnsigned(text, things, value);
}

const char *sxcParseBytes(const char *text, uint64_t *value)
{
    return parseUnsigned(text, exactBytes, value);
}

const char *sxcParseSize(const char *text, uint64_t *value)
{
    return parseUnsigned(text, measuredBytes, value);
}

const char *sxcParsePercent(const char *text, uint64_t *value)
{
    /* Zero may have any unit, as it may in other numbers. */
    if (!sxcParseNumber(text, value) && *value == 0)
        return NULL;
    const char *problem = parseUnsigned(text, percent, value);
    return problem == malformed ? "is not a whole percentage (write 75 or 75%)" : problem;
}

const char *sxcParseSigned(const char *text, int64_t *value)
{
    text = sxcSkipSpaces(text);
    bool negative = *text == '-';
    uint64_t magnitude;
    const char *problem = parseMagnitude(text + (negative || *text == '+'), things, &magnitude);
    if (problem)
        return problem;
    if (magnitude > INT64_MAX)
        return tooLarge;
    *value = negative ? -(int64_t)magnitude : (int64_t)magnitude;
    return NULL;
}

const char *sxcParseBoolean(const char *text, bool *value)
{
    static const char *const words[] = {"false", "true", "no", "yes", "off", "on", "0", "1"};
    text = sxcSkipSpaces(text);
    size_t length = strcspn(text, spaces);
    bool isOneWord = !*sxcSkipSpaces(text + length);
    for (size_t i = 0; isOneWord && i < SXC_COUNT(words); i++) {
        if (sxcIsWord(text, length, words[i])) {
            *value = i % 2;
            return NULL;
        }
    }
    return "is neither true nor false";
}

char *sxcFormatHex(char *text, const uint8_t *bytes, size_t length)
{
    static const char digits[] = "0123456789abcdef";
    for (size_t i = 0; i < length; i++) {
        text[2 * i] = digits[bytes[i] >> 4];
        text[2 * i + 1] = digits[bytes[i] & 0xF];
    }
    text[2 * length] = '\0';
    return text;
}

SxcSizeText sxcSizeText(uint64_t bytes)
{
    SxcSizeText size;
    int power = bytes ? (63 - __builtin_clzll(bytes)) / 10 : 0;
    uint64_t unit = UINT64_C(1) << (10 * power);
    char prefix = " KMGTPE"[power];
    if (power == 0 || (bytes < 100000 && bytes % unit))
        sxcFormat(size.text, sizeof size.text, "%" PRIu64 " byte%s", bytes, bytes == 1 ? "" : "s");
    else if (bytes % unit == 0)
        sxcFormat(size.text, sizeof size.text, "%" PRIu64 " %ciB", bytes / unit, prefix);
    else
        sxcFormat(size.text, sizeof size.text, "%.1f %ciB", (double)bytes / (double)unit, prefix);
    return size;
}
