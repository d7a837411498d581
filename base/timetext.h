/*
 * Durations and dates as people write them. Each parser returns NULL, or what is wrong with the
 * text. docs/values.md has the forms.
 */
#ifndef SXC_BASE_TIMETEXT_H
#define SXC_BASE_TIMETEXT_H

#include <stdint.h>

enum {
    sxcDay = 24 * 3600,
    sxcMostMonths = 12 * 1000 /* of a duration */
};

typedef struct SxcDuration {
    uint64_t months;
    uint64_t seconds;
    bool hasClock; /* it names hours, minutes or seconds */
} SxcDuration;

/*
 * A stretch of the calendar of up to 1,000 years, such as P30D, 30d or "2 years". It refuses a
 * number without a unit, and 6m, which here could as well be months.
 */
const char *sxcParseDuration(const char *text, SxcDuration *duration);

/* A wait, in the same forms. A number without a unit is seconds, and 6m is minutes. */
const char *sxcParseSeconds(const char *text, uint64_t *value);

/* With months of a mean length. UINT64_MAX if there are more seconds than that. */
uint64_t sxcSecondsIn(SxcDuration duration);

/* Gives seconds since 1970. A date alone is its day's start in UTC. A time of day needs a zone. */
const char *sxcParseDate(const char *text, uint64_t *time, bool *hasClock);

#endif
