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

/* The mover's unit that has the designator, or NULL. */
const SxcUnit *sxcFindUnit(const SxcMoverSetup *setup, const SxcDesignator *designator);

/* Reads the header of the task's list, in either form, and sets its size. False if it is cut short
 * or malformed. */
bool sxcReadListHeader(const SxcTask *task, SxcListHeader *header, size_t *size);

/* Runs the copy and answers the task, but does not call task->done. */
void sxcExecuteCopy(const SxcMoverSetup *setup, SxcTask *task, SxcCopyBuffers *buffers,
                    SxcCopyOutput *output);

#endif
