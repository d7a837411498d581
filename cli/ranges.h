/* The command that "sxc copy" stands for. */
#ifndef SXC_CLI_RANGES_H
#define SXC_CLI_RANGES_H

#include "base/error.h"
#include "cli/options.h"

/* All zeros to begin with. Free its orders when done. */
typedef struct SxcRangeCopy {
    SxcDeviceSpec devices[2];
    SXC_VECTOR(SxcOrder) orders;
    size_t readCount; /* the orders that read come first */
} SxcRangeCopy;

/* Points the command at its devices and orders. */
bool sxcComposeCopy(const SxcOptions *options, SxcRangeCopy *copy, SxcCommand *command,
                    SxcError *error);

/* Words a failure in terms of extents, since the user wrote no orders and knows of no FIFO. */
void sxcRewordCopy(const SxcOptions *options, const SxcRangeCopy *copy, SxcResult *result);

#endif
