/* Runs one EXTENDED COPY command. */
#ifndef SXC_SIMULATOR_EXECUTOR_H
#define SXC_SIMULATOR_EXECUTOR_H

#include "simulator/mover.h"
#include "simulator/queue.h"

/* Other threads may read it while the copy runs. */
typedef struct SxcCopyProgress {
    atomic_uint segments;
    atomic_uint_least64_t bytes;
} SxcCopyProgress;

/* Kept from one command to the next, to spare their allocation. All zeros to begin with. */
typedef struct SxcCopyBuffers {
    SxcQueue source;      /* read, and not yet processed */
    SxcQueue destination; /* processed, and not yet written */
    SxcQueue block;       /* for changing part of a block */
} SxcCopyBuffers;

/* Answers the task, but does not call task->done. */
void sxcExecuteCopy(const SxcMoverSetup *setup, SxcTask *task, SxcCopyBuffers *buffers,
                    SxcCopyProgress *progress);

#endif
