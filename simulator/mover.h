/* The software data mover: a device that takes EXTENDED COPY and RECEIVE COPY RESULTS. */
#ifndef SXC_SIMULATOR_MOVER_H
#define SXC_SIMULATOR_MOVER_H

#include "scsi/commands.h"

/* A device that the mover can reach, by its designator. */
typedef struct SxcUnit {
    SxcDevice *device;
    SxcIdentity identity;
} SxcUnit;

/* The limits are both advertised and enforced. */
typedef struct SxcMoverSetup {
    const SxcUnit *units; /* they must outlast the mover */
    size_t unitCount;
    SxcCopyLimits limits;
    SxcTimeouts timeouts;
} SxcMoverSetup;

/* All that the executor can do. */
SxcCopyLimits sxcFullLimits(void);

/* Runs up to limits.maxConcurrent copies at once, on threads of its own. NULL when memory runs out.
 */
SxcDevice *sxcOpenMover(const SxcMoverSetup *setup);

#endif
