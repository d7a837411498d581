#include "store/classes/calendar.h"

#include <stdlib.h>
#include <time.h>

#include "base/arithmetic.h"

static const char spaces[] = " \t\r\n";
static const char digits[] = "0123456789";

enum {
    meanMonth = 2629746,
    mostMonths = 12 * 1000
};

const char *sxcParseDuration(const char *text, SxcDuration *duration)
{
    static const char wrong[] = "is not a duration, such as P30D, P2Y3M15D or PT10M";
    static const char letters[] = "YMWDTHMS";
    static const uint64_t sizes[] = {12, 1, 7 * sxcDay, sxcDay, 0, 3600, 60, 1};
    const size_t clock = 4;
    *duration = (SxcDuration){0};
    text += strspn(text, spaces);
    if (*text++ != 'P')
        return wrong;
    size_t next = 0;
    while (text[strspn(text, spaces)]) {
        if (*text == 'T' && next <= clock) {
            next = clock + 1;
            duration->hasClock = *text++;
        }
        size_t length = strspn(text, digits);
        const char *letter = length && text[length] ? strchr(letters + next, text[length]) : NULL;
        if (!letter || (next <= clock && letter >= letters + clock))
            return wrong;
        if (length > 11)
            return "is longer than 1,000 years";
        next = (size_t)(letter - letters) + 1;
        *(next <= 2 ? &duration->months : &duration->seconds) +=
            strtoull(text, NULL, 10) * sizes[next - 1];
        text += length + 1;
    }
    if (next == 0)
        return wrong;
    return duration->months + duration->seconds / meanMonth > mostMonths
               ? "is longer than 1,000 years"
               : NULL;
}

const char *sxcParseDate(const char *text, uint64_t *time, bool *hasClock)
{
    struct tm parts = {0};
    const char *rest = strptime(text + strspn(text, spaces), "%Y-%m-%d", &parts);
    if ((*hasClock = rest && *rest == 'T'))
        rest = strptime(rest, "T%H:%M:%SZ", &parts);
    int day = parts.tm_mday;
    time_t seconds = timegm(&parts);
    *time = (uint64_t)seconds;
    if (!rest || rest[strspn(rest, spaces)])
        return "is not a date, such as 2030-12-31 or 2030-12-31T18:00:00Z";
    return parts.tm_mday != day ? "is a day that its month lacks"
           : seconds < 0        ? "is before 1970"
                                : NULL;
}

/* Months are counted from January 1900. */
static uint64_t monthOf(uint64_t time)
{
    struct tm parts = {0};
    gmtime_r(&(time_t){(time_t)time}, &parts);
    return (uint64_t)parts.tm_year * 12 + (uint64_t)parts.tm_mon;
}

static uint64_t startOf(uint64_t month)
{
    return (uint64_t)timegm(
        &(struct tm){.tm_year = (int)(month / 12), .tm_mon = (int)(month % 12), .tm_mday = 1});
}

/* So many days into the months from first to end, or else their last. */
static uint64_t dayIn(uint64_t first, uint64_t end, uint64_t days)
{
    return sxcMin(startOf(first) + days * sxcDay, startOf(end) - sxcDay);
}

uint64_t sxcTimeAfter(uint64_t time, SxcDuration duration)
{
    uint64_t month = monthOf(time);
    uint64_t later = month + duration.months;
    return dayIn(later, later + 1, (time - startOf(month)) / sxcDay) + time % sxcDay +
           duration.seconds;
}

uint64_t sxcSecondsIn(SxcDuration duration)
{
    return duration.months * meanMonth + duration.seconds;
}

uint64_t sxcNextCalendarDay(uint64_t time, SxcCalendarDay day)
{
    for (uint64_t period = sxcRoundDown(monthOf(time), day.period);; period += day.period) {
        uint64_t found = day.month ? dayIn(period + day.month - 1, period + day.month, day.day - 1)
                                   : dayIn(period, period + day.period, day.day - 1);
        if (found > time)
            return found;
    }
}

SxcTimeText sxcTimeText(uint64_t time)
{
    SxcTimeText text = {""};
    struct tm parts;
    if (gmtime_r(&(time_t){(time_t)time}, &parts))
        strftime(text.text, sizeof text.text, "%FT%TZ", &parts);
    return text;
}
