/* Waiting for a drive that another holds. */
#ifndef SXC_MEDIA_WAIT_H
#define SXC_MEDIA_WAIT_H

#include "nar/registry.h"

/* How long a caller would wait. All zeros means only for a holder that is just leaving. */
typedef struct SxcPatience {
    uint64_t seconds;
    bool (*isCancelled)(void *context); /* may be NULL */
    void *context;
} SxcPatience;

static inline SxcPatience sxcPatienceOf(const SxcCommand *command)
{
    return (SxcPatience){command->waitSeconds, command->isCancelled, command->context};
}

/*
 * Calls attempt until it succeeds, fails for another cause than a drive in use, or the patience
 * ends. A failed attempt must let go of all that it took, so that two callers who each want two
 * drives cannot block each other.
 */
bool sxcRetryWhileInUse(const SxcPatience *patience,
                        bool (*attempt)(void *context, SxcError *error), void *context,
                        SxcError *error);

/* sxcDiscover, but it waits for the drives that others have open or reserved. */
bool sxcDiscoverPatiently(SxcRegistry *registry, const SxcPatience *patience, SxcError *error);

#endif
