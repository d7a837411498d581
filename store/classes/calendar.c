#include "store/classes/calendar.h"

#include <time.h>

#include "base/arithmetic.h"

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
