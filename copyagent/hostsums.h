/* The checksums of ranges that the host reads. A range that is damaged is marked, and no failure.
 */
#ifndef SXC_COPYAGENT_HOSTSUMS_H
#define SXC_COPYAGENT_HOSTSUMS_H

#include <sxc/agent.h>

#include "nar/registry.h"

/* The ranges of one device, of which the first so many have been summed. */
typedef struct SxcSumWork {
    const SxcRegistry *registry;
    const SxcCommand *command;
    size_t device;
    SxcSummedRange **ranges;
    size_t count;
    size_t done;
    uint64_t hostBytes;
    SxcError *error;
} SxcSumWork;

/* Fails if the caller has cancelled. */
bool sxcMaySumMore(const SxcSumWork *work);

/* Sums the ranges that are not yet done. */
bool sxcSumOnHost(SxcSumWork *work);

#endif
