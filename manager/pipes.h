/* Our end of the transform movers' pipes: the commands that work them, and their virtual devices.
 */
#ifndef SXC_MANAGER_PIPES_H
#define SXC_MANAGER_PIPES_H

#include <pthread.h>

#include "manager/failure.h"
#include "manager/setup.h"
#include "simulator/mover.h"

/* The virtual device by which the embedded mover reaches an inlet or outlet. */
typedef struct SxcPipeEnd {
    SxcDevice device;
    struct SxcPipe *pipe;
} SxcPipeEnd;

typedef struct SxcPipe {
    struct SxcPipeSet *set;
    uint8_t number;
    SxcPipeEnd inlet;
    SxcPipeEnd outlet;
    bool isOpen;
    bool isRemote;
    char name[64];
    SxcFallback hostOnly; /* why the host carries its bytes, unless it is remote */
    char hostReason[SXC_MESSAGE_SIZE];
} SxcPipe;

/* A flow's pipes, and the two transform movers that may have them. */
typedef struct SxcPipeSet {
    const SxcFlowSetup *setup;
    SxcFlowFailure *failure; /* set by each function here that returns false */
    SxcResult *totals;       /* which counts the commands */
    SxcPipe pipes[SXC_MOST_PIPES];
    SxcHandle remote;    /* its device is NULL if there is none; the set closes it */
    SxcDevice *embedded; /* NULL until it is needed */
    SxcPipes *embeddedPipes;
    SxcUnit embeddedTape; /* the tape that it reads */
    pthread_mutex_t lock; /* keeps a command and the fetching of its reply together */
} SxcPipeSet;

/* Starts with no mover, and every pipe closed. */
void sxcInitPipeSet(SxcPipeSet *set, const SxcFlowSetup *setup, SxcFlowFailure *failure,
                    SxcResult *totals);

/* Closes the pipes and their movers. */
void sxcClosePipeSet(SxcPipeSet *set);

/* Opens the transform mover on the host, unless it is open. */
bool sxcOpenEmbeddedTransformMover(SxcPipeSet *set);

/* Sends the request to the pipe's mover. A reply that states a problem is no failure. The tape is
 * NULL except for a fill. */
bool sxcAskPipe(SxcPipe *pipe, SxcPipeRequest request, const SxcHandle *tape, SxcPipeReply *reply);

/* Has the mover close the pipe, if it is open. */
void sxcShutPipe(SxcPipe *pipe);

#endif
