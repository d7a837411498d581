/* Durations and days, in UTC. A time is seconds since 1970. */
#ifndef SXC_STORE_CLASSES_CALENDAR_H
#define SXC_STORE_CLASSES_CALENDAR_H

#include "base/timetext.h"

#define SXC_NEVER ((uint64_t)INT64_MAX)

enum {
    sxcLastDay = 366
};

/* The months come first. A day that the month lacks becomes its last. */
uint64_t sxcTimeAfter(uint64_t time, SxcDuration duration);

/* A day of each month, quarter or year. One that is past the end is the last. */
typedef struct SxcCalendarDay {
    unsigned period; /* in months */
    unsigned month;  /* of the period, from 1; 0 to count the days of the whole period */
    unsigned day;    /* from 1 */
} SxcCalendarDay;

/* The start of the first such day after the one that the time is in. */
uint64_t sxcNextCalendarDay(uint64_t time, SxcCalendarDay day);

typedef struct SxcTimeText {
    char text[32];
} SxcTimeText;

SxcTimeText sxcTimeText(uint64_t time);

#endif
