/* FIFOs of slices, and what pending orders may take from them and add to them. */
#ifndef SXC_MANAGER_FIFOS_H
#define SXC_MANAGER_FIFOS_H

#include "base/vector.h"
#include "manager/pendingorders.h"
#include "manager/slices.h"

/* Where an appender's bytes start. A taker that comes before it in the lists does not see them. */
typedef struct SxcFifoBound {
    uint64_t rank;
    uint64_t entered;
} SxcFifoBound;

typedef struct SxcFifo {
    const char *name;
    SxcSide owner;        /* who takes from it */
    bool isLink;          /* the side before the owner fills it */
    bool isInbound;       /* its bytes are that side's */
    bool isLengthGuessed; /* in a dry run, its length is not the true one */
    bool wasTaken;        /* some order takes from it */
    SxcSlices slices;
    SxcSlice *last;
    uint64_t entered; /* bytes so far; this and the next may wrap */
    uint64_t left;
    SxcOrderingQueue appenders;
    SxcOrderingQueue takers;
    SXC_VECTOR(SxcFifoBound) bounds;
    size_t firstBound; /* those before it hide nothing any more */
    SxcOrderId lastAppender;
    SxcMarkerRef *enteringInterval; /* of the bytes that enter until the next marker */
    SxcMarkerRef *leavingInterval;  /* of the bytes that the owner of an inbound FIFO takes */
} SxcFifo;

/* All the FIFOs of one flow. Set the first four, and leave the rest as zeros. */
typedef struct SxcFifoSet {
    const SxcFlowSetup *setup;
    SxcFlowFailure *failure; /* set by each function here that returns false or NULL */
    SxcSlicePool *pool;
    SxcPendingOrders *orders;
    SXC_VECTOR(SxcFifo *) all;
    const SxcFifo *leftOver; /* the first that has bytes which nobody will take */
} SxcFifoSet;

/* The interval that the markers of the FIFO's owner end. */
static inline SxcMarkerRef **sxcOwnersInterval(SxcFifo *fifo)
{
    return fifo->isInbound ? &fifo->leavingInterval : &fifo->enteringInterval;
}

/* Adds an empty FIFO. The name must outlast it. */
SxcFifo *sxcNewFifo(SxcFifoSet *set, const char *name, SxcSide owner);

/* Frees every FIFO, with its slices. */
void sxcFreeFifos(SxcFifoSet *set);

/* Before an order first runs: hides what it will append from the takers that come before it. */
bool sxcStartOrder(SxcFifoSet *set, SxcPendingOrder *pending);

/* Frees an order that is done, and wakes those that waited for it. */
void sxcFinishOrder(SxcFifoSet *set, SxcPendingOrder *pending);

/* Sets how many bytes the order can take now, and whether they are its last. Fails if they are,
 * and are too few. */
bool sxcMeasureTaking(SxcFifoSet *set, const SxcPendingOrder *taker, uint64_t *bytes, bool *isLast);

/* Moves the FIFO's first bytes to the end of taken. */
bool sxcTakeSlices(SxcFifoSet *set, SxcFifo *fifo, uint64_t bytes, SxcSlices *taken);

/* Moves the slices into the FIFO. The list ends up empty, even on failure. */
bool sxcAppendSlices(SxcFifoSet *set, const SxcPendingOrder *appender, SxcFifo *fifo,
                     SxcSlices *slices);

/* Adds a copy of the pattern, which may have no bytes, to the FIFO that the order fills. */
bool sxcSupplySlice(SxcFifoSet *set, const SxcPendingOrder *appender, SxcSlice pattern);

/* After a side's last orders: looks for bytes that nobody will take. */
void sxcFindLeftOvers(SxcFifoSet *set);

/* Fails if such bytes have been found. */
bool sxcCheckNoLeftOvers(SxcFifoSet *set);

#endif
