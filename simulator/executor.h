/* Runs one EXTENDED COPY command. */
#ifndef SXC_SIMULATOR_EXECUTOR_H
#define SXC_SIMULATOR_EXECUTOR_H

#include "base/queue.h"
#include "scsi/xcopy.h"
#include "simulator/mover.h"

/* Other threads may read what is atomic while the copy runs. */
typedef struct SxcCopyOutput {
    atomic_uint segments;
    atomic_uint_least64_t bytes;
    atomic_bool droppedHeld;
    SxcQueue held; /* for the initiator: the newest bytes, up to the limit */
} SxcCopyOutput;

/* Kept from one command to the next, to spare their allocation. All zeros to begin with. */
typedef struct SxcCopyBuffers {
    SxcQueue source;      /* read, and not yet processed */
    SxcQueue destination; /* processed, and not yet written */
    SxcQueue block;       /* for changing part of a block */
} SxcCopyBuffers;

/* NULL if it has none of that name. */
const SxcUnit *sxcFindUnit(const SxcMoverSetup *setup, const SxcDesignator *designator);

/* False if the task is too short for one, or it is malformed. The size is the header's own. */
bool sxcReadListHeader(const SxcTask *task, SxcListHeader *header, size_t *size);

/* Answers the task, but does not call task->done. */
void sxcExecuteCopy(const SxcMoverSetup *setup, SxcTask *task, SxcCopyBuffers *buffers,
                    SxcCopyOutput *output);

#endif
