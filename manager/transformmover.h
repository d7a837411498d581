/* Chooses where a transform runs: in a mover of ours that reaches every device, or on the host. */
#ifndef SXC_MANAGER_TRANSFORMMOVER_H
#define SXC_MANAGER_TRANSFORMMOVER_H

#include "manager/runner.h"

/* A flow looks for its transform mover once. Set the first two, and leave the rest as zeros. */
typedef struct SxcTransformMoverSearch {
    SxcCommandRunner *runner;
    SxcSlicePool *pool;
    bool isDone;
    char obstacle[SXC_MESSAGE_SIZE / 2]; /* why no mover was found */
} SxcTransformMoverSearch;

/* Opens the pipe afresh for the request's transform and key, in the best mover that will take them.
 * False with the runner's failure set. */
bool sxcPlacePipe(SxcTransformMoverSearch *search, SxcPipe *pipe, SxcPipeRequest request,
                  SxcOrderId order);

#endif
