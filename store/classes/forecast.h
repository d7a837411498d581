/* What a cycle would do to an object, and why. These functions are pure. */
#ifndef SXC_STORE_CLASSES_FORECAST_H
#define SXC_STORE_CLASSES_FORECAST_H

#include "store/classes/life.h"

typedef struct SxcDeed {
    const char *action;
    uint64_t time;
    char reason[SXC_MESSAGE_SIZE];
} SxcDeed;

/* The first thing that a cycle at the snapshot's time would do. It changes the record as that
 * would.
 */
bool sxcForecast(const SxcPolicySnapshot *snapshot, SxcObjectRecord *record, SxcDeed *deed);

/* The same for the first cycle that would do anything. */
bool sxcForecastNext(const SxcPolicySnapshot *snapshot, SxcObjectRecord record, SxcDeed *deed);

#endif
