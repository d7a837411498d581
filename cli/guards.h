/* What "sxc copy" refuses or warns of, because it is likelier a mistake than meant. */
#ifndef SXC_CLI_GUARDS_H
#define SXC_CLI_GUARDS_H

#include "base/error.h"
#include "cli/json.h"
#include "cli/options.h"

/* What the guards keep of one end of the copy. */
typedef struct SxcGuardedDisk {
    uint32_t blockSize;
    uint64_t size;
    bool isImage;
} SxcGuardedDisk;

/* Set the first two, and leave the rest as zeros. */
typedef struct SxcCopyGuards {
    const SxcOptions *options;
    json_t *warnings; /* an array, which gets each warning that is printed */
    SxcGuardedDisk source;
} SxcCopyGuards;

/* Looks at the two ends that are files or block devices, before anything is opened for writing. */
bool sxcGuardFiles(SxcCopyGuards *guards, SxcError *error);

/* Takes the source and then the destination, once they are identified. It only warns. */
void sxcGuardDevice(SxcCopyGuards *guards, const SxcDeviceInfo *device);

#endif
