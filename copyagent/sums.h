/* The checksums of ranges of open devices: from a mover that offers them, or else by reading. */
#ifndef SXC_COPYAGENT_SUMS_H
#define SXC_COPYAGENT_SUMS_H

#include <sxc/agent.h>

#include "nar/registry.h"

/* The work of sxcAgentChecksum. It adds what the host has read to hostBytes. */
bool sxcSumRanges(const SxcRegistry *registry, const SxcCommand *command, SxcSummedRange *ranges,
                  size_t count, uint64_t *hostBytes, SxcError *error);

#endif
