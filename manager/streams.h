/*
 * Orders whose bytes stream through a pipe: transforms, and reads of a tape. A tape is read into a
 * pipe so that its bytes can be taken in any amounts and in any order.
 */
#ifndef SXC_MANAGER_STREAMS_H
#define SXC_MANAGER_STREAMS_H

#include "manager/fifos.h"
#include "manager/transformmover.h"

/* The marker reference of input whose output the mover has not yet made in full. */
typedef struct SxcUnsettledInput {
    uint64_t end; /* in the stream's input */
    SxcMarkerRef *markerRef;
} SxcUnsettledInput;

/* What goes through one pipe. Input is settled once all its output has been made. */
typedef struct SxcPipeStream {
    SxcPipe *pipe;
    const SxcOutletSlices *outletSlices;
    SxcPendingOrder *pending; /* NULL between streams */
    SxcPipeRequest request;   /* that began the last stream, with its transform and key */
    SxcFifo *fifo;            /* which the output enters */
    uint64_t produced;        /* by all streams since the pipe was opened */

    SxcPendingCommand feed;
    uint64_t fed;
    uint64_t waiting; /* in the inlet */
    uint64_t settled;
    double hostBytes; /* of those that are fed and not settled */
    double hostShare;
    bool isFullyFed;
    bool hasWork;
    bool isDone;
    SXC_VECTOR(SxcUnsettledInput) unsettled;
    SxcMarkerRef *outputInterval;
} SxcPipeStream;

/* Each function here that fails returns false, with the runner's failure set. */
typedef struct SxcPipeStreams {
    SxcCommandRunner *runner;
    SxcFifoSet *fifos;
    SxcTransformMoverSearch search;
    SxcPipeStream byPipe[SXC_MOST_PIPES];
} SxcPipeStreams;

/* Starts with every pipe idle. */
void sxcInitPipeStreams(SxcPipeStreams *streams, SxcCommandRunner *runner, SxcFifoSet *fifos);

/* Leaves the pipes themselves open. */
void sxcFreePipeStreams(SxcPipeStreams *streams);

/* Whether the order is one for sxcAdvancePipedOrder. */
bool sxcNeedsPipe(const SxcOrder *order);

/* Finds the order a pipe, and adds what input there is to the pipe's feed. */
bool sxcAdvancePipedOrder(SxcPipeStreams *streams, SxcPendingOrder *pending);

/* Runs the commands that feed the pipes. Sets advanced if there were any. */
bool sxcFeedPipes(SxcPipeStreams *streams, bool *advanced);

/* Has each pipe work that has input and room, and supplies its output. Sets advanced if any did. */
bool sxcRunPipes(SxcPipeStreams *streams, bool *advanced);

/* Whether the pipe has to wait until some of its output has been taken. */
bool sxcIsOutletFull(const SxcPipeStream *stream);

#endif
