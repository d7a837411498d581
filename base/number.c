#include "base/number.h"

#include <inttypes.h>
#include <string.h>

#include "base/arithmetic.h"
#include "base/error.h"

static const char malformed[] = "is not a number (write 4096, 0x1000, 4K or 4KiB)";
static const char tooLarge[] = "is too large";

static const char *skipSpaces(const char *text)
{
    while (*text == ' ' || *text == '\t' || *text == '\n' || *text == '\r')
        text++;
    return text;
}

int sxcHexDigit(char digit)
{
    if (digit >= '0' && digit <= '9')
        return digit - '0';
    int letter = digit | 0x20;
    return letter >= 'a' && letter <= 'f' ? letter - 'a' + 10 : -1;
}

static const char *parseMagnitude(const char *text, uint64_t *value)
{
    int base = 10;
    if (text[0] == '0' && (text[1] == 'x' || text[1] == 'X')) {
        base = 16;
        text += 2;
    }
    const char *first = text;
    *value = 0;
    for (;; text++) {
        int digit = sxcHexDigit(*text);
        if (digit < 0 || digit >= base)
            break;
        if (!sxcMultiply(*value, (uint64_t)base, value) || !sxcAdd(*value, (uint64_t)digit, value))
            return tooLarge;
    }
    if (text == first)
        return malformed;

    static const char suffixes[] = "KMGT";
    text = skipSpaces(text);
    const char *suffix = *text ? strchr(suffixes, *text) : NULL;
    if (suffix) {
        text += strncmp(text + 1, "iB", 2) == 0 ? 3 : 1;
        if (!sxcMultiply(*value, SXC_KIB << (10 * (suffix - suffixes)), value))
            return tooLarge;
    }
    return *skipSpaces(text) ? malformed : NULL;
}

const char *sxcParseNumber(const char *text, uint64_t *value)
{
    text = skipSpaces(text);
    if (*text == '-')
        return parseMagnitude(text + 1, value) == malformed ? malformed : "is negative";
    return parseMagnitude(text + (*text == '+'), value);
}

const char *sxcParseSeconds(const char *text, uint64_t *value)
{
    static const char units[] = "smhd";
    static const uint64_t seconds[] = {1, 60, 3600, 24 * 3600};
    char digits[24];
    text = skipSpaces(text);
    size_t length = strspn(text, "+-0123456789");
    const char *rest = skipSpaces(text + length);
    const char *unit = *rest ? strchr(units, *rest) : NULL;
    const char *problem =
        length < sizeof digits
            ? sxcParseNumber(sxcFormat(digits, sizeof digits, "%.*s", (int)length, text), value)
            : tooLarge;
    if (problem == malformed || *skipSpaces(rest + (unit != NULL)))
        return "is not a time (write 90, 90s, 10m, 2h or 7d)";
    if (problem || !unit)
        return problem;
    return sxcMultiply(*value, seconds[unit - units], value) ? NULL : tooLarge;
}

const char *sxcParseSigned(const char *text, int64_t *value)
{
    text = skipSpaces(text);
    bool negative = *text == '-';
    uint64_t magnitude;
    const char *problem = parseMagnitude(text + (negative || *text == '+'), &magnitude);
    if (problem)
        return problem;
    if (magnitude > INT64_MAX)
        return tooLarge;
    *value = negative ? -(int64_t)magnitude : (int64_t)magnitude;
    return NULL;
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
