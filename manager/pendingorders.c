#include "manager/pendingorders.h"

#include <stdlib.h>

enum {
    rankSideShift = 60
};

void sxcInitPendingOrders(SxcPendingOrders *orders)
{
    *orders = (SxcPendingOrders){0};
    TAILQ_INIT(&orders->all);
    STAILQ_INIT(&orders->ready);
    STAILQ_INIT(&orders->readyOutputs);
    STAILQ_INIT(&orders->deferred);
}

void sxcFreePendingOrders(SxcPendingOrders *orders, const SxcMarkers *markers)
{
    SxcPendingOrder *pending = TAILQ_FIRST(&orders->all);
    while (pending) {
        SxcPendingOrder *next = TAILQ_NEXT(pending, inAll);
        sxcReleaseMarkerRef(markers, pending->replacementInterval);
        sxcReleaseOrderBatch(pending->batch);
        free(pending);
        pending = next;
    }
}

SxcPendingOrder *sxcAddPendingOrder(SxcPendingOrders *orders, SxcOrderBatch *batch,
                                    const SxcOrder *order, size_t index)
{
    SxcSideOrders *side = &orders->sides[batch->side];
    SxcPendingOrder *pending = malloc(sizeof *pending);
    if (!pending)
        return NULL;
    *pending =
        (SxcPendingOrder){.order = order,
                          .batch = sxcRetainOrderBatch(batch),
                          .id = {batch->side, order->type, index},
                          .rank = (uint64_t)batch->side << rankSideShift | orders->addedCount,
                          .flushesBefore = side->flushesAdded};
    orders->addedCount++;
    if (order->type == sxcOpFlush)
        side->flushesAdded++;
    side->pendingCount++;
    TAILQ_INSERT_TAIL(&orders->all, pending, inAll);
    return pending;
}

void sxcEnqueueOrder(SxcPendingOrders *orders, SxcPendingOrder *pending,
                     SxcOrderingQueue *const queues[sxcQueuesPerOrder])
{
    for (size_t i = 0; i < sxcQueuesPerOrder; i++) {
        pending->entries[i] = (SxcQueueEntry){.pending = pending, .queue = queues[i]};
        if (queues[i])
            STAILQ_INSERT_TAIL(queues[i], &pending->entries[i], inQueue);
    }
    if (sxcIsFirstInItsQueues(pending))
        sxcWakeOrder(orders, pending);
}

void sxcRemovePendingOrder(SxcPendingOrders *orders, SxcPendingOrder *pending)
{
    for (size_t i = 0; i < sxcQueuesPerOrder; i++) {
        SxcOrderingQueue *queue = pending->entries[i].queue;
        if (queue) {
            STAILQ_REMOVE_HEAD(queue, inQueue);
            sxcWakeFirstInQueue(orders, queue);
        }
    }
    SxcSideOrders *side = &orders->sides[pending->id.side];
    if (pending->id.type == sxcOpFlush)
        side->flushesDone++;
    side->pendingCount--;
    orders->hasRemovedOrder = true;
    orders->running = NULL;
    TAILQ_REMOVE(&orders->all, pending, inAll);
    sxcReleaseOrderBatch(pending->batch);
    free(pending);
}

SxcPendingOrder *sxcFirstInQueue(const SxcOrderingQueue *queue)
{
    return STAILQ_EMPTY(queue) ? NULL : STAILQ_FIRST(queue)->pending;
}

bool sxcIsFirstInItsQueues(const SxcPendingOrder *pending)
{
    for (size_t i = 0; i < sxcQueuesPerOrder; i++) {
        const SxcOrderingQueue *queue = pending->entries[i].queue;
        if (queue && sxcFirstInQueue(queue) != pending)
            return false;
    }
    return true;
}

static void addToRunList(SxcRunList *list, SxcPendingOrder *pending)
{
    if (!pending->isInRunList)
        STAILQ_INSERT_TAIL(list, pending, inRunList);
    pending->isInRunList = true;
}

static SxcPendingOrder *takeFromRunList(SxcRunList *list)
{
    SxcPendingOrder *pending = STAILQ_FIRST(list);
    if (pending) {
        STAILQ_REMOVE_HEAD(list, inRunList);
        pending->isInRunList = false;
    }
    return pending;
}

/* Whether the order goes into a command, as opposed to moving slices about. */
static bool isOutput(const SxcOrder *order)
{
    SxcFifoRole role = sxcOrderTraits(order->type)->role;
    if (role == sxcRoleConsumes)
        return order->type != sxcOpFifoToDiscard;
    return role == sxcRoleNone || order->type == sxcOpFifoTransform;
}

void sxcWakeOrder(SxcPendingOrders *orders, SxcPendingOrder *pending)
{
    addToRunList(isOutput(pending->order) ? &orders->readyOutputs : &orders->ready, pending);
}

void sxcWakeFirstInQueue(SxcPendingOrders *orders, const SxcOrderingQueue *queue)
{
    SxcPendingOrder *first = sxcFirstInQueue(queue);
    if (first && first != orders->running)
        sxcWakeOrder(orders, first);
}

void sxcDeferOrder(SxcPendingOrders *orders, SxcPendingOrder *pending)
{
    addToRunList(&orders->deferred, pending);
}

void sxcWakeDeferredOrders(SxcPendingOrders *orders)
{
    orders->hasRemovedOrder = false;
    while (!STAILQ_EMPTY(&orders->deferred))
        sxcWakeOrder(orders, takeFromRunList(&orders->deferred));
}

SxcPendingOrder *sxcTakeReadyOrder(SxcPendingOrders *orders)
{
    return takeFromRunList(STAILQ_EMPTY(&orders->ready) ? &orders->readyOutputs : &orders->ready);
}
