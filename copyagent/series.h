/* What the store still calls, until it opens its devices through an agent. */
#ifndef SXC_COPYAGENT_SERIES_H
#define SXC_COPYAGENT_SERIES_H

#include "copyagent/engine.h"
#include "media/hold.h"

#define sxcDiscover(registry, error) sxcOpenWithDrives(registry, &(SxcPatience){0}, error)
#define sxcCloseSeries sxcCloseRegistry

static inline bool sxcReleaseTape(const SxcRegistry *registry, size_t device, SxcError *error)
{
    return sxcYieldReservation(sxcDriveAt(registry, device), error);
}

#endif
