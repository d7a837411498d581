#include "manager/intake.h"

#include <stdlib.h>
#include <string.h>

#include "copyagent/engine.h"

static const SxcOrder moveAll = {.type = sxcOpFifoToFifoMove, .flags = sxcOrderAll};

static SxcError *errorOf(const SxcIntake *intake)
{
    return &intake->fifos->failure->error;
}

static bool initSide(SxcIntake *intake, SxcSide side)
{
    const SxcFlowSetup *setup = intake->fifos->setup;
    SxcSideIntake *state = &intake->sides[side];
    STAILQ_INIT(&state->callbacks);
    state->media = sxcAllocate(setup->registry->count, sizeof *state->media);
    if (!state->media)
        return SXC_NO_MEMORY(errorOf(intake));
    for (size_t i = 0; i < setup->registry->count; i++)
        STAILQ_INIT(&state->media[i]);
    if (side == sxcSupplier)
        return true;
    /* A command's one list counts as a supplier's, with no link to another side. */
    if (setup->rights.isCommand) {
        intake->fifos->orders->sides[side].hasEnded = true;
        return true;
    }
    state->inbound = sxcNewFifo(intake->fifos, sxcInboundName(side), side);
    if (!state->inbound)
        return false;
    state->inbound->isLink = true;
    state->inbound->isInbound = true;
    return true;
}

bool sxcInitIntake(SxcIntake *intake, SxcFifoSet *fifos, SxcHazards *hazards)
{
    *intake = (SxcIntake){.fifos = fifos, .hazards = hazards};
    for (SxcSide side = sxcSupplier; side <= sxcConsumer; side++) {
        if (!initSide(intake, side))
            return false;
    }
    return true;
}

void sxcFreeIntake(SxcIntake *intake)
{
    for (size_t side = 0; side < sxcSideCount; side++) {
        SxcSideIntake *state = &intake->sides[side];
        for (size_t i = 0; i < state->earlyMarkers.count; i++)
            sxcReleaseOrderBatch(state->earlyMarkers.items[i].batch);
        free(state->earlyMarkers.items);
        sxcNamesFree(&state->names);
        free(state->fifos.items);
        free(state->media);
    }
}

/* Returns where the side keeps its FIFO of this name, which holds NULL for a new name, and points
 * name at a lasting copy. NULL on failure. */
static SxcFifo **placeOf(SxcIntake *intake, SxcSide side, const char **name)
{
    SxcSideIntake *state = &intake->sides[side];
    uint32_t number = SXC_NO_NAME;
    if (SXC_RESERVE(&state->fifos, state->fifos.count + 1))
        number = sxcNamesAdd(&state->names, *name);
    if (number == SXC_NO_NAME) {
        (void)SXC_NO_MEMORY(errorOf(intake));
        return NULL;
    }
    if (number == state->fifos.count)
        state->fifos.items[state->fifos.count++] = NULL;
    *name = state->names.texts.items[number];
    return &state->fifos.items[number];
}

/* Makes the FIFO if the name is new. NULL on failure. */
static SxcFifo *findFifo(SxcIntake *intake, SxcSide side, const char *name)
{
    SxcFifo **place = placeOf(intake, side, &name);
    if (!place)
        return NULL;
    if (!*place)
        *place = sxcNewFifo(intake->fifos, name, side);
    return *place;
}

/* A copy of all would keep later takers waiting until its end. So it takes the bytes, and fills a
 * second FIFO, which later orders find under the name of the first. */
static bool replaceSourceFifo(SxcIntake *intake, SxcPendingOrder *pending)
{
    const SxcFifo *from = pending->from;
    const char *name = from->name;
    SxcFifo **place = placeOf(intake, pending->id.side, &name);
    if (!place)
        return false;
    SxcFifo *replacement = sxcNewFifo(intake->fifos, name, from->owner);
    if (!replacement)
        return false;
    replacement->isInbound = from->isInbound;
    *place = replacement;
    pending->replacement = replacement;
    if (!sxcHeedsMarkers(intake->fifos->setup))
        return true;
    pending->replacementInterval =
        sxcEndInterval(intake->fifos->pool->markers, sxcOwnersInterval(replacement));
    return pending->replacementInterval != NULL;
}

static bool findFifos(SxcIntake *intake, SxcPendingOrder *pending)
{
    const SxcOrder *order = pending->order;
    SxcSide side = pending->id.side;
    SxcFifoRole role = sxcOrderTraits(order->type)->role;
    if (role == sxcRoleNone)
        return true;
    SxcFifo *fifo = findFifo(intake, side, order->fifo);
    if (!fifo)
        return false;
    /* A marker stands among the appenders, unless those are another side's. */
    bool isFilledByOtherSide = fifo->isInbound && fifo->owner == side;
    if (role == sxcRoleSupplies || (role == sxcRoleWatches && !isFilledByOtherSide))
        pending->to = fifo;
    else
        pending->from = fifo;
    if (role != sxcRoleRelays)
        return true;
    pending->to = findFifo(intake, side, order->toFifo);
    if (!pending->to)
        return false;
    bool copiesAll = order->type == sxcOpFifoToFifoCopy && sxcTakesAll(pending);
    if (copiesAll && pending->to != fifo)
        return replaceSourceFifo(intake, pending);
    return true;
}

/* The queue that the order stands in besides those of its two FIFOs, or NULL. */
static SxcOrderingQueue *thirdQueueOf(SxcIntake *intake, const SxcPendingOrder *pending)
{
    const SxcOrder *order = pending->order;
    SxcSideIntake *side = &intake->sides[pending->id.side];
    if (pending->replacement)
        return &pending->replacement->appenders;
    if (sxcOrderTraits(order->type)->device != sxcDeviceAny)
        return &side->media[sxcMediumOf(intake->fifos->setup, order->device)];
    bool hasSource = order->type == sxcOpLiteralToFifo && order->source;
    return hasSource || order->type == sxcOpFifoToApplication ? &side->callbacks : NULL;
}

static void enqueue(SxcIntake *intake, SxcPendingOrder *pending)
{
    SxcOrderingQueue *queues[sxcQueuesPerOrder] = {pending->from ? &pending->from->takers : NULL,
                                                   pending->to ? &pending->to->appenders : NULL,
                                                   thirdQueueOf(intake, pending)};
    if (pending->from && pending->order->type != sxcOpMarker)
        pending->from->wasTaken = true;
    sxcEnqueueOrder(intake->fifos->orders, pending, queues);
}

static SxcPendingOrder *addOrder(SxcIntake *intake, SxcOrderBatch *batch, const SxcOrder *order,
                                 size_t index)
{
    SxcPendingOrder *pending = sxcAddPendingOrder(intake->fifos->orders, batch, order, index);
    if (pending)
        intake->fifos->pool->orderCount++;
    else
        (void)SXC_NO_MEMORY(errorOf(intake));
    return pending;
}

/* The error does not name the order. */
static bool prepareOrder(SxcIntake *intake, SxcPendingOrder *pending)
{
    const SxcFlowSetup *setup = intake->fifos->setup;
    const SxcOrder *order = pending->order;
    if (!sxcMeasureOrder(order, setup->rights.devices, &pending->bytes, errorOf(intake)))
        return false;
    if (!sxcCheckNoTailIsLost(setup->registry, order, errorOf(intake)))
        return false;
    if (!sxcNoteOrderHazards(intake->hazards, order))
        return false;
    return findFifos(intake, pending);
}

static bool enterOrder(SxcIntake *intake, SxcOrderBatch *batch, size_t number)
{
    const SxcOrder *order = &batch->orders[number];
    if (order->type == sxcOpMarker && !sxcHeedsMarkers(intake->fifos->setup))
        return true;
    SxcPendingOrder *pending = addOrder(intake, batch, order, batch->first + number);
    if (!pending)
        return false;
    if (!prepareOrder(intake, pending))
        return sxcAddFailedOrder(intake->fifos->failure, pending->id);
    if (sxcOrderTraits(order->type)->role == sxcRoleSupplies)
        intake->suppliedBytes += pending->bytes;
    enqueue(intake, pending);
    return true;
}

static bool isEarlyMarker(const SxcSideIntake *side, const SxcOrder *order)
{
    if (order->type != sxcOpMarker || !side->inbound)
        return false;
    return !side->inbound->wasTaken && strcmp(order->fifo, side->inbound->name) == 0;
}

/* All that the side is given is ahead of an early marker, so those count as its last orders. */
static bool enterOrders(SxcIntake *intake, SxcOrderBatch *batch)
{
    SxcSideIntake *side = &intake->sides[batch->side];
    for (size_t i = 0; i < batch->count; i++) {
        if (isEarlyMarker(side, &batch->orders[i])) {
            if (!SXC_PUSH(&side->earlyMarkers, ((SxcEarlyMarker){batch, i})))
                return SXC_NO_MEMORY(errorOf(intake));
            sxcRetainOrderBatch(batch);
        } else if (!enterOrder(intake, batch, i)) {
            return false;
        }
    }
    if (!batch->isLast)
        return true;
    for (size_t i = 0; i < side->earlyMarkers.count; i++) {
        const SxcEarlyMarker *marker = &side->earlyMarkers.items[i];
        if (!enterOrder(intake, marker->batch, marker->number))
            return false;
    }
    return true;
}

/* Lets the side's orders find the link, which may be NULL, under its name. */
static bool nameLink(SxcIntake *intake, SxcSide side, SxcFifo *link)
{
    if (!link)
        return true;
    const char *name = link->name;
    SxcFifo **place = placeOf(intake, side, &name);
    if (!place)
        return false;
    if (!*place)
        *place = link;
    return true;
}

/* Adds a move between the link, which may be NULL, and a FIFO of the side's own with its name. */
static bool bridgeLink(SxcIntake *intake, SxcOrderBatch *batch, SxcFifo *link)
{
    if (!link)
        return true;
    SxcFifo *own = findFifo(intake, batch->side, link->name);
    if (!own)
        return false;
    SxcPendingOrder *move = addOrder(intake, batch, &moveAll, SXC_NONE);
    if (!move)
        return false;
    bool isInbound = link->owner == batch->side;
    move->from = isInbound ? link : own;
    move->to = isInbound ? own : link;
    enqueue(intake, move);
    return true;
}

static bool enterOnLinks(SxcIntake *intake, SxcOrderBatch *batch, SxcFifo *outbound)
{
    if (!nameLink(intake, batch->side, intake->sides[batch->side].inbound))
        return false;
    if (!nameLink(intake, batch->side, outbound))
        return false;
    return enterOrders(intake, batch);
}

/* A whole list that uses its links both ways works on FIFOs of its own. */
static bool enterBetweenLinks(SxcIntake *intake, SxcOrderBatch *batch, SxcFifo *outbound)
{
    if (!bridgeLink(intake, batch, intake->sides[batch->side].inbound))
        return false;
    if (!enterOrders(intake, batch))
        return false;
    return bridgeLink(intake, batch, outbound);
}

bool sxcEnterOrderBatch(SxcIntake *intake, SxcOrderBatch *batch)
{
    SxcPendingOrders *orders = intake->fifos->orders;
    SxcFifo *outbound = batch->side == sxcConsumer ? NULL : intake->sides[batch->side + 1].inbound;
    bool good = batch->goesUpstream ? enterBetweenLinks(intake, batch, outbound)
                                    : enterOnLinks(intake, batch, outbound);
    if (!good || !batch->isLast)
        return good;
    orders->sides[batch->side].hasEnded = true;
    if (outbound)
        sxcWakeFirstInQueue(orders, &outbound->takers);
    sxcFindLeftOvers(intake->fifos);
    return true;
}
