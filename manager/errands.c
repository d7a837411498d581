/* Gives each order its turns, and chooses which goes on next. */
#include <stdlib.h>

#include "manager/flow.h"

enum {
    sideShift = 60,
    errandsBetweenChecks = 4096
};

static const SxcOrder moveAll = {.type = sxcOpFifoToFifoMove, .flags = sxcOrderAll};

static bool putsOut(const SxcOrder *order)
{
    SxcFifoRole role = sxcOrderTraits(order->type)->role;
    return role == sxcRoleNone || order->type == sxcOpFifoTransform ||
           (role == sxcRoleConsumes && order->type != sxcOpFifoToDiscard);
}

static void enqueue(SxcErrandQueue *queue, SxcErrand *errand)
{
    if (!errand->isQueued)
        STAILQ_INSERT_TAIL(queue, errand, inQueue);
    errand->isQueued = true;
}

static SxcErrand *dequeue(SxcErrandQueue *queue)
{
    SxcErrand *errand = STAILQ_FIRST(queue);
    if (errand) {
        STAILQ_REMOVE_HEAD(queue, inQueue);
        errand->isQueued = false;
    }
    return errand;
}

void sxcWake(SxcFlow *flow, SxcErrand *errand)
{
    enqueue(&flow->ready[putsOut(errand->order)], errand);
}

void sxcWakeFirst(SxcFlow *flow, const SxcLane *lane)
{
    if (!STAILQ_EMPTY(lane) && STAILQ_FIRST(lane)->errand != flow->running)
        sxcWake(flow, STAILQ_FIRST(lane)->errand);
}

bool sxcDefer(SxcFlow *flow, SxcErrand *errand)
{
    enqueue(&flow->deferred, errand);
    return true;
}

bool sxcFinishErrand(SxcFlow *flow, SxcErrand *errand)
{
    for (SxcTurn *turn = errand->turns; turn < errand->turns + SXC_COUNT(errand->turns); turn++) {
        if (turn->lane) {
            STAILQ_REMOVE_HEAD(turn->lane, inLane);
            sxcWakeFirst(flow, turn->lane);
        }
    }
    if (errand->to)
        sxcWakeFirst(flow, &errand->to->takers);
    if (errand->kept)
        sxcWakeFirst(flow, &errand->kept->takers);
    if (errand->from)
        sxcNoteIfStranded(flow, errand->from);
    flow->sides[errand->culprit.side].errandCount--;
    flow->hasFinishedErrand = true;
    TAILQ_REMOVE(&flow->errands, errand, inFlow);
    sxcDropParcel(errand->parcel);
    free(errand);
    return true;
}

static bool hasItsTurn(const SxcErrand *errand)
{
    for (size_t i = 0; i < SXC_COUNT(errand->turns); i++) {
        if (errand->turns[i].lane && STAILQ_FIRST(errand->turns[i].lane)->errand != errand)
            return false;
    }
    return true;
}

static bool run(SxcFlow *flow, SxcErrand *errand)
{
    if (!errand->hasStarted && !(sxcStartAppending(flow, errand, errand->to) &&
                                 sxcStartAppending(flow, errand, errand->kept)))
        return false;
    errand->hasStarted = true;
    flow->running = errand;
    bool good = sxcAdvanceErrand(flow, errand);
    flow->running = NULL;
    return good;
}

bool sxcSettleErrands(SxcFlow *flow)
{
    SxcErrand *errand;
    while ((errand = dequeue(&flow->deferred)))
        sxcWake(flow, errand);
    for (size_t count = 1; (errand = dequeue(&flow->ready[STAILQ_EMPTY(&flow->ready[0])]));
         count++) {
        if ((hasItsTurn(errand) && !run(flow, errand)) ||
            (count % errandsBetweenChecks == 0 && !sxcFlowGoesOn(flow)))
            return false;
    }
    return sxcCheckStranded(flow);
}

/* The place of the side's FIFO of this name, which may hold NULL. NULL when memory runs out. */
static SxcFifo **placeOf(SxcFlow *flow, SxcSide side, const char **name)
{
    SxcSideState *state = &flow->sides[side];
    uint32_t number = SXC_RESERVE(&state->fifos, state->fifos.count + 1)
                          ? sxcNamesAdd(&state->names, *name)
                          : SXC_NO_NAME;
    if (number == SXC_NO_NAME) {
        (void)SXC_NO_MEMORY(&flow->error);
        return NULL;
    }
    if (number == state->fifos.count)
        state->fifos.items[state->fifos.count++] = NULL;
    *name = state->names.texts.items[number];
    return &state->fifos.items[number];
}

static SxcFifo *findFifo(SxcFlow *flow, SxcSide side, const char *name)
{
    SxcFifo **place = placeOf(flow, side, &name);
    if (place && !*place)
        *place = sxcNewFifo(flow, name, side);
    return place ? *place : NULL;
}

/* A copy of all would keep later takers waiting to its end. So they take from a copy too. */
static bool replaceFrom(SxcFlow *flow, SxcErrand *errand)
{
    SxcFifo *from = errand->from;
    const char *name = from->name;
    SxcFifo **place = placeOf(flow, errand->culprit.side, &name);
    if (!place || !(errand->kept = *place = sxcNewFifo(flow, name, from->owner)))
        return false;
    errand->kept->isInbound = from->isInbound;
    return !sxcHeedsMarkers(flow) ||
           (errand->keptEpoch = sxcEndEpoch(flow, sxcWatchedEpoch(errand->kept)));
}

static bool findFifos(SxcFlow *flow, SxcErrand *errand)
{
    const SxcOrder *order = errand->order;
    SxcSide side = errand->culprit.side;
    SxcFifoRole role = sxcOrderTraits(order->type)->role;
    if (role == sxcRoleNone)
        return true;
    SxcFifo *fifo = findFifo(flow, side, order->fifo);
    if (!fifo)
        return false;
    bool appends = role == sxcRoleSupplies ||
                   (role == sxcRoleWatches && !(fifo->isInbound && fifo->owner == side));
    *(appends ? &errand->to : &errand->from) = fifo;
    if (role != sxcRoleRelays)
        return true;
    return (errand->to = findFifo(flow, side, order->toFifo)) &&
           (order->type != sxcOpFifoToFifoCopy || !sxcTakesAll(errand) || errand->to == fifo ||
            replaceFrom(flow, errand));
}

static SxcLane *thirdLaneOf(SxcFlow *flow, const SxcErrand *errand)
{
    const SxcOrder *order = errand->order;
    if (errand->kept)
        return &errand->kept->appenders;
    if (sxcOrderTraits(order->type)->device != sxcDeviceAny)
        return &sxcMediumOf(flow, order->device)->lanes[errand->culprit.side];
    bool calls = order->type == sxcOpFifoToApplication ||
                 (order->type == sxcOpLiteralToFifo && order->source);
    return calls ? &flow->sides[errand->culprit.side].calls : NULL;
}

static void queueUp(SxcFlow *flow, SxcErrand *errand)
{
    SxcLane *lanes[] = {errand->from ? &errand->from->takers : NULL,
                        errand->to ? &errand->to->appenders : NULL, thirdLaneOf(flow, errand)};
    for (size_t i = 0; i < SXC_COUNT(lanes); i++) {
        errand->turns[i] = (SxcTurn){.errand = errand, .lane = lanes[i]};
        if (lanes[i])
            STAILQ_INSERT_TAIL(lanes[i], &errand->turns[i], inLane);
    }
    if (errand->from && errand->order->type != sxcOpMarker)
        errand->from->wasTaken = true;
    if (hasItsTurn(errand))
        sxcWake(flow, errand);
}

static SxcErrand *newErrand(SxcFlow *flow, SxcParcel *parcel, const SxcOrder *order, size_t index)
{
    SxcSideState *side = &flow->sides[parcel->side];
    SxcErrand *errand = malloc(sizeof *errand);
    if (!errand) {
        (void)SXC_NO_MEMORY(&flow->error);
        return NULL;
    }
    *errand = (SxcErrand){.order = order,
                          .parcel = sxcUseParcel(parcel),
                          .culprit = {parcel->side, order->type, index},
                          .rank = (uint64_t)parcel->side << sideShift | flow->enteredOrders++,
                          .flushesBefore = side->flushesEntered};
    side->flushesEntered += order->type == sxcOpFlush;
    side->errandCount++;
    TAILQ_INSERT_TAIL(&flow->errands, errand, inFlow);
    return errand;
}

static bool enterOrder(SxcFlow *flow, SxcParcel *parcel, size_t number)
{
    const SxcOrder *order = &parcel->orders[number];
    if (order->type == sxcOpMarker && !sxcHeedsMarkers(flow))
        return true;
    SxcErrand *errand = newErrand(flow, parcel, order, parcel->first + number);
    if (!errand)
        return false;
    if (!sxcMeasureOrder(order, flow->setup.rights.devices, &errand->bytes, &flow->error) ||
        !sxcCheckNoTailIsLost(flow->setup.registry, order, &flow->error) ||
        !sxcNoteTapeOrder(flow, order) || !sxcNoteFile(flow, order) || !findFifos(flow, errand))
        return sxcBlameOwn(flow, errand->culprit);
    if (sxcOrderTraits(order->type)->role == sxcRoleSupplies)
        flow->totalBytes += errand->bytes;
    queueUp(flow, errand);
    return true;
}

/* All that the side is given is ahead of such a marker, so it counts as the list's last order. */
static bool enterOrKeep(SxcFlow *flow, SxcParcel *parcel, size_t number)
{
    const SxcOrder *order = &parcel->orders[number];
    SxcSideState *side = &flow->sides[parcel->side];
    if (order->type != sxcOpMarker || !side->inbound || side->inbound->wasTaken ||
        strcmp(order->fifo, side->inbound->name) != 0)
        return enterOrder(flow, parcel, number);
    if (!SXC_PUSH(&side->earlyMarkers, ((SxcEarlyMarker){parcel, number})))
        return SXC_NO_MEMORY(&flow->error);
    sxcUseParcel(parcel);
    return true;
}

static bool enterMove(SxcFlow *flow, SxcParcel *parcel, SxcFifo *from, SxcFifo *to)
{
    SxcErrand *errand = from && to ? newErrand(flow, parcel, &moveAll, SXC_NONE) : NULL;
    if (!errand)
        return false;
    errand->from = from;
    errand->to = to;
    queueUp(flow, errand);
    return true;
}

static bool nameLink(SxcFlow *flow, SxcSide side, SxcFifo *link)
{
    const char *name = link->name;
    SxcFifo **place = placeOf(flow, side, &name);
    if (place && !*place)
        *place = link;
    return place;
}

/* A whole list that uses its links both ways gets FIFOs of its own under their names. */
static bool enterInbound(SxcFlow *flow, SxcParcel *parcel)
{
    SxcFifo *link = flow->sides[parcel->side].inbound;
    if (!link || !parcel->goesUpstream)
        return !link || nameLink(flow, parcel->side, link);
    return enterMove(flow, parcel, link, findFifo(flow, parcel->side, link->name));
}

bool sxcEnterParcel(SxcFlow *flow, SxcParcel *parcel)
{
    SxcSide side = parcel->side;
    SxcFifo *outbound = side == sxcConsumer ? NULL : flow->sides[side + 1].inbound;
    if (!enterInbound(flow, parcel) ||
        (outbound && !parcel->goesUpstream && !nameLink(flow, side, outbound)))
        return false;
    for (size_t i = 0; i < parcel->count; i++) {
        if (!enterOrKeep(flow, parcel, i))
            return false;
    }
    for (size_t i = 0; parcel->isLast && i < flow->sides[side].earlyMarkers.count; i++) {
        const SxcEarlyMarker *marker = &flow->sides[side].earlyMarkers.items[i];
        if (!enterOrder(flow, marker->parcel, marker->number))
            return false;
    }
    if (outbound && parcel->goesUpstream &&
        !enterMove(flow, parcel, findFifo(flow, side, outbound->name), outbound))
        return false;
    flow->sides[side].hasEnded = parcel->isLast;
    if (outbound && parcel->isLast)
        sxcWakeFirst(flow, &outbound->takers);
    for (size_t i = 0; parcel->isLast && i < flow->fifos.count; i++)
        sxcNoteIfStranded(flow, flow->fifos.items[i]);
    return true;
}
