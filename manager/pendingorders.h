/*
 * Pending orders, and which of them goes on next. An order stands in the ordering queues of its
 * FIFOs and its device, and may run while it is first in all of them.
 */
#ifndef SXC_MANAGER_PENDINGORDERS_H
#define SXC_MANAGER_PENDINGORDERS_H

#include <sys/queue.h>

#include "manager/failure.h"
#include "manager/markers.h"

typedef struct SxcQueueEntry {
    STAILQ_ENTRY(SxcQueueEntry) inQueue;
    struct SxcPendingOrder *pending;
    struct SxcOrderingQueue *queue; /* NULL for an entry that is not used */
} SxcQueueEntry;

/* Orders that have to run in list order. */
typedef STAILQ_HEAD(SxcOrderingQueue, SxcQueueEntry) SxcOrderingQueue;

enum {
    sxcQueuesPerOrder = 3
};

typedef struct SxcPendingOrder {
    TAILQ_ENTRY(SxcPendingOrder) inAll;
    STAILQ_ENTRY(SxcPendingOrder) inRunList;
    bool isInRunList;
    bool hasStarted;
    const SxcOrder *order;
    SxcOrderBatch *batch; /* which keeps that */
    SxcOrderId id;
    uint64_t rank; /* its place in the three sides' lists, end to end */
    SxcQueueEntry entries[sxcQueuesPerOrder];
    size_t flushesBefore; /* in its side's list */
    uint64_t bytes;       /* unless it takes all */
    uint64_t done;
    struct SxcFifo *from;
    struct SxcFifo *to;
    struct SxcFifo *replacement; /* of a copy of all: what later orders use in place of from */
    SxcMarkerRef *replacementInterval; /* its first, until the order starts */
    struct SxcPipeStream *stream;      /* once it has a pipe */
} SxcPendingOrder;

typedef STAILQ_HEAD(SxcRunList, SxcPendingOrder) SxcRunList;

typedef struct SxcSideOrders {
    size_t pendingCount;
    size_t flushesAdded;
    size_t flushesDone;
    bool hasEnded; /* the side has given its last orders */
} SxcSideOrders;

typedef struct SxcPendingOrders {
    TAILQ_HEAD(, SxcPendingOrder) all;
    size_t addedCount;
    SxcSideOrders sides[sxcSideCount];
    SxcRunList ready;
    SxcRunList readyOutputs;        /* these run last, so that they get most bytes at once */
    SxcRunList deferred;            /* until the next pass */
    const SxcPendingOrder *running; /* which needs no waking */
    bool hasRemovedOrder;           /* in this pass */
} SxcPendingOrders;

/* Whether the order takes all that its FIFO or tape file has, as opposed to a count. */
static inline bool sxcTakesAll(const SxcPendingOrder *pending)
{
    return pending->order->flags & sxcOrderAll;
}

/* Starts with no orders. */
void sxcInitPendingOrders(SxcPendingOrders *orders);

/* Frees those that are left. */
void sxcFreePendingOrders(SxcPendingOrders *orders, const SxcMarkers *markers);

/* Adds an order of the batch's side, as yet in no queue. NULL when memory runs out. */
SxcPendingOrder *sxcAddPendingOrder(SxcPendingOrders *orders, SxcOrderBatch *batch,
                                    const SxcOrder *order, size_t index);

/* Puts a new order at the end of these queues, any of which may be NULL. */
void sxcEnqueueOrder(SxcPendingOrders *orders, SxcPendingOrder *pending,
                     SxcOrderingQueue *const queues[sxcQueuesPerOrder]);

/* Frees an order that is first in its queues, and wakes those behind it. */
void sxcRemovePendingOrder(SxcPendingOrders *orders, SxcPendingOrder *pending);

/* NULL if the queue is empty. */
SxcPendingOrder *sxcFirstInQueue(const SxcOrderingQueue *queue);

/* Whether the order may run. */
bool sxcIsFirstInItsQueues(const SxcPendingOrder *pending);

/* Makes the order ready, unless it is ready or deferred. */
void sxcWakeOrder(SxcPendingOrders *orders, SxcPendingOrder *pending);

/* Wakes the queue's first order, if it has one. */
void sxcWakeFirstInQueue(SxcPendingOrders *orders, const SxcOrderingQueue *queue);

/* Leaves the order for the next pass. */
void sxcDeferOrder(SxcPendingOrders *orders, SxcPendingOrder *pending);

/* Starts a pass: makes the deferred orders ready. */
void sxcWakeDeferredOrders(SxcPendingOrders *orders);

/* Takes the next of the ready orders. NULL if there is none. */
SxcPendingOrder *sxcTakeReadyOrder(SxcPendingOrders *orders);

#endif
