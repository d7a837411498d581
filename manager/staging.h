/* A pipe holds little. Output that has to wait for later output goes to a file on the host. */
#ifndef SXC_MANAGER_STAGING_H
#define SXC_MANAGER_STAGING_H

#include "manager/streams.h"

/* Set the first, and leave the rest as zeros. */
typedef struct SxcOutletStaging {
    SxcPipeStreams *streams;
    uint64_t end; /* of the bytes in the file */
} SxcOutletStaging;

/* A side whose next orders could empty a full outlet, with no need to stage. SXC_NO_SIDE if none.
 */
SxcSide sxcSideAwaitedByOutlet(const SxcPipeStreams *streams);

/* For a flow that has nothing to do: the pipe whose staging would let it go on, or NULL. */
const SxcPipeStream *sxcChooseOutletToStage(const SxcPipeStreams *streams);

/* How much of the file is in use. */
uint64_t sxcStagingFileUse(const SxcOutletStaging *staging);

/* Moves all that the outlet holds to the file. False with the runner's failure set. */
bool sxcStageOutlet(SxcOutletStaging *staging, const SxcPipeStream *stream);

#endif
