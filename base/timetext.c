#include "base/timetext.h"

#include <string.h>
#include <time.h>

#include "base/arithmetic.h"
#include "base/number.h"

static const char digits[] = "0123456789";
static const char letters[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";
static const char malformed[] = "is not a duration, such as 30d, 2y3mo, 10min or P30D";
static const char ambiguous[] = "could be minutes or months (write 6min or 6mo)";
static const char tooLarge[] = "is too large";

enum {
    meanMonth = 2629746,
    widestZone = 14 * 3600
};

/* A duration names them in this order. */
typedef enum Unit {
    years,
    months,
    weeks,
    days,
    hours,
    minutes,
    seconds,
    unitCount
} Unit;

static const struct {
    uint64_t size; /* in months for the first two, and in seconds for the others */
    const char *isoLetter;
    const char *names[5];
} units[unitCount] = {
    {12, "y", {"y", "yr", "yrs", "year", "years"}},
    {1, "m", {"mo", "month", "months"}},
    {7 * sxcDay, "w", {"w", "wk", "week", "weeks"}},
    {sxcDay, "d", {"d", "day", "days"}},
    {3600, "h", {"h", "hr", "hrs", "hour", "hours"}},
    {60, "m", {"min", "mins", "minute", "minutes"}},
    {1, "s", {"s", "sec", "secs", "second", "seconds"}},
};

typedef struct Reading {
    const char *cursor;
    Unit next; /* the greatest unit that may still come */
    SxcDuration duration;
    bool hasLoneM; /* minutes as "m", with no hours or seconds to show that they are no months */
} Reading;

static const char *readCount(Reading *reading, uint64_t *count)
{
    size_t length = strspn(reading->cursor, digits);
    *count = 0;
    for (size_t i = 0; i < length; i++) {
        uint64_t digit = (uint64_t)(reading->cursor[i] - '0');
        if (!sxcMultiply(*count, 10, count) || !sxcAdd(*count, digit, count))
            return tooLarge;
    }
    reading->cursor += length;
    return length ? NULL : malformed;
}

static const char *addPart(Reading *reading, uint64_t count, Unit unit)
{
    if (unit == unitCount || unit < reading->next)
        return malformed;
    SxcDuration *duration = &reading->duration;
    uint64_t *sum = unit <= months ? &duration->months : &duration->seconds;
    if (!sxcMultiply(count, units[unit].size, &count) || !sxcAdd(*sum, count, sum))
        return tooLarge;
    duration->hasClock |= unit >= hours;
    reading->next = unit + 1;
    return NULL;
}

/* Reads the parts of ISO 8601's date or time, whose units are from first to before end. */
static const char *readIsoParts(Reading *reading, Unit first, Unit end)
{
    while (*reading->cursor && strchr(digits, *reading->cursor)) {
        uint64_t count;
        const char *problem = readCount(reading, &count);
        if (problem)
            return problem;
        Unit unit = first;
        while (unit < end && !sxcIsWord(reading->cursor, 1, units[unit].isoLetter))
            unit++;
        problem = unit < end ? addPart(reading, count, unit) : malformed;
        if (problem)
            return problem;
        reading->cursor++;
    }
    return NULL;
}

/* The cursor stands after the P. */
static const char *readIso(Reading *reading)
{
    const char *problem = readIsoParts(reading, years, hours);
    bool hasTime = !problem && sxcIsWord(reading->cursor, 1, "t");
    if (hasTime) {
        reading->cursor++;
        problem = readIsoParts(reading, hours, unitCount);
    }
    if (problem)
        return problem;
    bool lacksPart = hasTime ? !reading->duration.hasClock : reading->next == years;
    return lacksPart || *sxcSkipSpaces(reading->cursor) ? malformed : NULL;
}

static Unit findUnit(const char *name, size_t length)
{
    for (Unit unit = years; unit < unitCount; unit++) {
        for (size_t i = 0; i < SXC_COUNT(units[unit].names) && units[unit].names[i]; i++) {
            if (sxcIsWord(name, length, units[unit].names[i]))
                return unit;
        }
    }
    return unitCount;
}

/* Such as "30d" or "2 years". A capital M is no unit: some programs take it for months. */
static const char *readNamedPart(Reading *reading)
{
    uint64_t count;
    const char *problem = readCount(reading, &count);
    if (problem)
        return problem;
    const char *name = sxcSkipSpaces(reading->cursor);
    size_t length = strspn(name, letters);
    bool isM = length == 1 && *name == 'm';
    reading->hasLoneM = isM && !reading->duration.hasClock;
    reading->cursor = sxcSkipSpaces(name + length);
    return addPart(reading, count, isM ? minutes : findUnit(name, length));
}

static const char *readDuration(const char *text, Reading *reading)
{
    *reading = (Reading){.cursor = sxcSkipSpaces(text)};
    if (sxcIsWord(reading->cursor, 1, "p")) {
        reading->cursor++;
        return readIso(reading);
    }
    const char *problem = readNamedPart(reading);
    while (!problem && *reading->cursor)
        problem = readNamedPart(reading);
    return problem;
}

uint64_t sxcSecondsIn(SxcDuration duration)
{
    uint64_t total;
    if (!sxcMultiply(duration.months, meanMonth, &total) ||
        !sxcAdd(total, duration.seconds, &total))
        return UINT64_MAX;
    return total;
}

static bool isBareCount(const char *text)
{
    size_t length = strspn(text, digits);
    return length > 0 && !*sxcSkipSpaces(text + length);
}

const char *sxcParseDuration(const char *text, SxcDuration *duration)
{
    Reading reading;
    const char *problem = readDuration(text, &reading);
    *duration = reading.duration;
    if (isBareCount(sxcSkipSpaces(text)))
        return "has no unit (write 30d for days, or 30s for seconds)";
    if (problem == malformed)
        return problem;
    if (problem || sxcSecondsIn(*duration) / meanMonth > sxcMostMonths)
        return "is longer than 1,000 years";
    return reading.hasLoneM ? ambiguous : NULL;
}

const char *sxcParseSeconds(const char *text, uint64_t *value)
{
    text = sxcSkipSpaces(text);
    bool isNegative = *text == '-';
    text += isNegative || *text == '+';
    Reading reading = {.cursor = text};
    const char *problem = isBareCount(text) ? readCount(&reading, &reading.duration.seconds)
                                            : readDuration(text, &reading);
    if (problem == malformed)
        return "is not a time (write 90, 90s, 10m, 2h or 7d)";
    if (isNegative)
        return "is negative";
    *value = sxcSecondsIn(reading.duration);
    if (reading.duration.months && *value == UINT64_MAX)
        return tooLarge;
    if (!problem && reading.duration.months && reading.hasLoneM)
        return ambiguous;
    return problem;
}

/* Reads 18:00, 18:00:30 or 18:00:30.250, and drops the fraction. Returns the rest, or NULL. */
static const char *readClock(const char *text, struct tm *parts)
{
    const char *rest = strptime(text, "%H:%M", parts);
    if (!rest || *rest != ':')
        return rest;
    rest = strptime(rest, ":%S", parts);
    size_t decimals = rest && *rest == '.' ? strspn(rest + 1, digits) : 0;
    return decimals ? rest + 1 + decimals : rest;
}

/* Sets how many seconds the zone is ahead of UTC. */
static const char *readZone(const char *text, long *offset)
{
    static const char wrong[] = "has no zone that is known (end it with Z, or as in +02:00)";
    size_t length = strcspn(text, " \t\r\n");
    if (*sxcSkipSpaces(text + length))
        return wrong;
    *offset = 0;
    if (sxcIsWord(text, length, "z") || sxcIsWord(text, length, "utc") ||
        sxcIsWord(text, length, "gmt"))
        return NULL;
    struct tm zone = {0};
    if (length == 0 || strptime(text, "%z", &zone) != text + length || text[length - 1] == ':')
        return wrong;
    *offset = zone.tm_gmtoff;
    return *offset < -widestZone || *offset > widestZone ? wrong : NULL;
}

const char *sxcParseDate(const char *text, uint64_t *time, bool *hasClock)
{
    static const char wrong[] = "is not a date, such as 2030-12-31 or 2030-12-31T18:00:00Z";
    struct tm parts = {0};
    const char *rest = strptime(sxcSkipSpaces(text), "%Y-%m-%d", &parts);
    if (!rest)
        return wrong;
    *hasClock = *sxcSkipSpaces(rest);
    long offset = 0;
    if (*hasClock) {
        rest = strchr("Tt ", *rest) ? readClock(rest + 1, &parts) : NULL;
        const char *problem = rest ? readZone(sxcSkipSpaces(rest), &offset) : wrong;
        if (problem)
            return problem;
    }
    int day = parts.tm_mday;
    time_t since1970 = timegm(&parts) - offset;
    if (parts.tm_mday != day)
        return "is a day that its month lacks";
    if (since1970 < 0)
        return "is before 1970";
    *time = (uint64_t)since1970;
    return NULL;
}
