/* Waiting for a drive that another holds, or that has no cartridge. */
#ifndef SXC_MEDIA_WAIT_H
#define SXC_MEDIA_WAIT_H

#include "nar/registry.h"

/*
 * Calls attempt until it succeeds, fails for another cause than a drive in use or empty, or the
 * patience ends. A failed attempt must let go of all that it took, so that two callers who each
 * want two drives cannot block each other.
 */
bool sxcRetryWhileInUse(const SxcPatience *patience,
                        bool (*attempt)(void *context, SxcError *error), void *context,
                        SxcError *error);

/* sxcDiscover, but it waits for the drives that others have open or reserved. */
bool sxcDiscoverPatiently(SxcRegistry *registry, SxcError *error);

#endif
