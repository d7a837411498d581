/* A transfer: the sides leave batches of orders, and a thread of its own feeds them to a flow. */
#include "manager/join.h"

#include <stdlib.h>

#include "aco/limits.h"
#include "base/arithmetic.h"
#include "base/sized.h"
#include "base/thread.h"
#include "copyagent/deviceset.h"
#include "manager/disclosure.h"
#include "manager/flow.h"
#include "nar/agent.h"

/* A side waits once its batches take this much, unless nothing can go on without it. */
#define WAITING_MEMORY (16 * SXC_MIB)
/* Past this, it is refused. */
#define MOST_MEMORY (2 * SXC_GIB)

enum {
    tickMilliseconds = 100,
    millisecondsBeforeStaging = 1000, /* since a side's next orders may make that needless */
    mostGrants = 4096
};

typedef struct Side {
    SxcOrderBatch *first; /* of those that the flow has yet to take */
    SxcOrderBatch **end;
    atomic_size_t memoryBytes;
    size_t orderCount;
    bool hasBegun;
    bool hasEnded;
} Side;

struct SxcJoin {
    SxcCommand command;
    SxcRegistry ownRegistry;
    SxcGeometry *devices;
    SxcGrant *grants;
    bool *written; /* by device */
    bool *used;    /* by device */
    SxcRights rights;
    SxcFlow *flow; /* the thread's */
    pthread_t thread;
    void (*onEnd)(void *context);
    atomic_bool isAbandoned;

    pthread_mutex_t lock; /* guards all below */
    pthread_cond_t changed;
    Side sides[sxcSideCount];
    SxcSide awaited;
    bool hasEnded;
    SxcJoinFailure failure;
    SxcResult totals;
};

/* The batches that the thread takes from the sides at one time. */
typedef struct NewOrders {
    SxcOrderBatch *lists[sxcSideCount];
    bool areLast; /* of every side */
} NewOrders;

static const SxcOrder moveAll = {sxcOpFifoToFifoMove, sxcOrderAll, .fifo = "out", .toFifo = "in"};

static SxcJoinFailure failureOfSide(SxcError error, SxcSide side)
{
    return (SxcJoinFailure){{error, .owner = side, .orderSide = side}, SXC_NO_SIDE};
}

static void abandon(SxcJoin *join, const SxcJoinFailure *failure)
{
    pthread_mutex_lock(&join->lock);
    if (!join->hasEnded && !join->isAbandoned)
        join->failure = *failure;
    join->isAbandoned = true;
    pthread_cond_broadcast(&join->changed);
    pthread_mutex_unlock(&join->lock);
}

/* With the lock held. Nothing starts until all three sides have begun. */
static bool hasNewOrders(const SxcJoin *join)
{
    bool hasAny = false;
    for (size_t side = 0; side < sxcSideCount; side++) {
        if (!join->sides[side].hasBegun)
            return false;
        hasAny |= join->sides[side].first != NULL;
    }
    return hasAny;
}

/* Returns whether there were any. If the flow is idle, it waits a tick for them, and meanwhile lets
 * the awaited side add orders however much memory it has taken. */
static bool takeNewOrders(SxcJoin *join, bool isIdle, SxcSide awaited, NewOrders *orders)
{
    pthread_mutex_lock(&join->lock);
    join->awaited = hasNewOrders(join) ? SXC_NO_SIDE : awaited;
    pthread_cond_broadcast(&join->changed);
    if (isIdle && !hasNewOrders(join) && !join->isAbandoned)
        sxcWaitAtMost(&join->changed, &join->lock, tickMilliseconds);
    bool hasAny = hasNewOrders(join);
    orders->areLast = true;
    for (size_t i = 0; hasAny && i < sxcSideCount; i++) {
        Side *side = &join->sides[i];
        orders->lists[i] = side->first;
        orders->areLast &= side->hasEnded;
        side->first = NULL;
        side->end = &side->first;
    }
    pthread_mutex_unlock(&join->lock);
    return hasAny;
}

static void releaseList(SxcOrderBatch *batch)
{
    while (batch) {
        SxcOrderBatch *next = batch->next;
        sxcReleaseOrderBatch(batch);
        batch = next;
    }
}

/* Lists that are whole before anything has run are checked whole. */
static bool startFlow(SxcFlow *flow, const NewOrders *orders)
{
    if (orders->areLast && !sxcDryRunFlow(flow, orders->lists))
        return false;
    return sxcStartFlow(flow);
}

static bool enterAndRelease(SxcFlow *flow, const NewOrders *orders, bool areFirst)
{
    bool good = areFirst ? startFlow(flow, orders) : true;
    if (good)
        good = sxcEnterLists(flow, orders->lists);
    for (size_t side = 0; side < sxcSideCount; side++)
        releaseList(orders->lists[side]);
    return good;
}

/* The flow keeps a failure. */
static void driveFlow(SxcJoin *join)
{
    SxcFlow *flow = join->flow;
    bool hasStarted = false;
    bool advanced = false;
    uint64_t busyAt = 0;
    while (!sxcHaveSidesEnded(flow)) {
        SxcSide awaited = !advanced && hasStarted ? sxcAwaitedSide(flow) : SXC_NO_SIDE;
        NewOrders orders;
        if (takeNewOrders(join, !advanced, awaited, &orders)) {
            if (!enterAndRelease(flow, &orders, !hasStarted))
                return;
            hasStarted = true;
        }
        if (!sxcAdvanceFlow(flow, &advanced))
            return;
        if (advanced || !hasStarted) {
            busyAt = sxcMilliseconds();
        } else if (sxcMilliseconds() - busyAt > millisecondsBeforeStaging) {
            if (!sxcUnblockFlow(flow, &advanced))
                return;
        }
    }
    sxcDrainFlow(flow);
}

static void *runThread(void *argument)
{
    SxcJoin *join = argument;
    SxcJoinFailure failure = {.goneSide = SXC_NO_SIDE};
    SxcResult totals;
    driveFlow(join);
    sxcConcludeFlow(join->flow, &totals, &failure.flow);
    sxcCloseFlow(join->flow);
    sxcLetDevicesGo(
        &join->ownRegistry); /* a side that hears of the end may want its device at once */
    pthread_mutex_lock(&join->lock);
    bool hasCauseAlready = join->isAbandoned && failure.flow.error.status == sxcErrorCancelled;
    if (!hasCauseAlready)
        join->failure = failure;
    join->totals = totals;
    join->hasEnded = true;
    pthread_cond_broadcast(&join->changed);
    pthread_mutex_unlock(&join->lock);
    if (join->onEnd)
        join->onEnd(join->command.context);
    return NULL;
}

SxcStatus sxcAwaitJoin(SxcJoin *join, SxcSide side, SxcResult *result)
{
    pthread_mutex_lock(&join->lock);
    while (!join->hasEnded)
        pthread_cond_wait(&join->changed, &join->lock);
    pthread_mutex_unlock(&join->lock);
    SxcResult totals = join->totals;
    SxcError view =
        sxcDiscloseFailure(&join->failure, &join->rights, side <= sxcConsumer ? side : sxcSupplier);
    if (side != sxcGlue && totals.hostBytes > 0)
        sxcFormat(totals.hostReason, sizeof totals.hostReason, "%s",
                  "the manager's host carried them, and only the manager knows why");
    return sxcPublishResult(&totals, &view, result);
}

/* With the lock held. */
static bool hasRoom(const SxcJoin *join, SxcSide side)
{
    bool isOver = join->hasEnded || join->isAbandoned;
    return isOver || join->awaited == side || join->sides[side].memoryBytes < WAITING_MEMORY;
}

bool sxcJoinHasRoom(SxcJoin *join, SxcSide side)
{
    pthread_mutex_lock(&join->lock);
    bool has = hasRoom(join, side);
    pthread_mutex_unlock(&join->lock);
    return has;
}

bool sxcJoinHasEnded(SxcJoin *join)
{
    pthread_mutex_lock(&join->lock);
    bool has = join->hasEnded;
    pthread_mutex_unlock(&join->lock);
    return has;
}

/* Only a side's whole list may go upstream. */
static bool checkDirection(const Side *state, SxcOrderBatch *batch, SxcError *error)
{
    bool isWholeList = batch->isLast && !state->hasBegun;
    for (size_t i = 0; i < batch->count; i++) {
        if (!sxcGoesUpstream(batch->side, &batch->orders[i]))
            continue;
        if (!isWholeList) {
            sxcSetError(error, sxcErrorInvalid,
                        "bytes cannot be taken back from the next side, nor put among those of the "
                        "one before; use another FIFO");
            return sxcAddOrderContextAt(error, &batch->orders[i], batch->first + i);
        }
        batch->goesUpstream = true;
    }
    return true;
}

static bool checkOrders(const SxcJoin *join, SxcSide side, const SxcOrder *orders, size_t count,
                        SxcError *error)
{
    const Side *state = &join->sides[side];
    if (state->hasEnded)
        return SXC_FAIL(error, sxcErrorInvalid, "the %s has given its last orders",
                        sxcSideName(side));
    /* The check of a whole command has the words for these two mistakes. */
    if (count > SXC_MAX_ORDERS || (count > 0 && !orders))
        return sxcCheckShapes(orders, count, 0, error);
    if (state->memoryBytes > MOST_MEMORY)
        return SXC_FAIL(
            error, sxcErrorLimit,
            "the %s's orders and literals that cannot run yet are past the limit of 2 GiB",
            sxcSideName(side));
    return sxcAdmitOrders(&join->rights, side, orders, count, state->orderCount, error);
}

static SxcOrderBatch *makeBatch(const SxcJoin *join, SxcSide side, const SxcOrder *orders,
                                size_t count, bool areLast, SxcError *error)
{
    const Side *state = &join->sides[side];
    if (!checkOrders(join, side, orders, count, error))
        return NULL;
    SxcOrderBatch *batch = sxcPackOrders(orders, count, state->orderCount, error);
    if (!batch)
        return NULL;
    batch->side = side;
    batch->isLast = areLast;
    if (checkDirection(state, batch, error))
        return batch;
    sxcReleaseOrderBatch(batch);
    return NULL;
}

/* Returns whether the transfer has been abandoned or has failed meanwhile. */
static bool waitForRoom(SxcJoin *join, SxcSide side)
{
    pthread_mutex_lock(&join->lock);
    while (!hasRoom(join, side))
        pthread_cond_wait(&join->changed, &join->lock);
    bool hasFailed = join->hasEnded && join->failure.flow.error.status != sxcOk;
    bool isOver = hasFailed || join->isAbandoned;
    pthread_mutex_unlock(&join->lock);
    return isOver;
}

static void leaveBatch(SxcJoin *join, SxcOrderBatch *batch)
{
    Side *state = &join->sides[batch->side];
    sxcChargeOrderBatch(batch, &state->memoryBytes);
    pthread_mutex_lock(&join->lock);
    *state->end = batch;
    state->end = &batch->next;
    state->orderCount += batch->count;
    state->hasBegun = true;
    state->hasEnded = batch->isLast;
    if (join->awaited == batch->side)
        join->awaited = SXC_NO_SIDE;
    pthread_cond_broadcast(&join->changed);
    pthread_mutex_unlock(&join->lock);
}

SxcStatus sxcAddOrders(SxcJoin *join, SxcSide side, const SxcOrder *orders, size_t count,
                       bool areLast, SxcResult *result)
{
    SxcError error = SXC_NO_ERROR;
    SxcResult totals = {.size = sizeof totals};
    if ((unsigned)side > sxcConsumer) {
        sxcSetError(&error, sxcErrorInvalid, "unknown side %d", (int)side);
        return sxcPublishResult(&totals, &error, result);
    }
    if (waitForRoom(join, side)) {
        SxcStatus status = sxcAwaitJoin(join, side, result);
        if (status != sxcOk)
            return status;
    }
    SxcOrderBatch *batch = makeBatch(join, side, orders, count, areLast, &error);
    if (batch) {
        leaveBatch(join, batch);
    } else {
        SxcJoinFailure failure = failureOfSide(error, side);
        abandon(join, &failure);
        sxcAwaitJoin(join, side, &totals);
    }
    return sxcPublishResult(&totals, &error, result);
}

void sxcAbandonJoin(SxcJoin *join, SxcSide side)
{
    if ((unsigned)side > sxcConsumer)
        side = sxcGlue;
    SxcJoinFailure failure = failureOfSide(SXC_NO_ERROR, side);
    failure.goneSide = side;
    sxcSetError(&failure.flow.error, sxcErrorCancelled, "the %s has gone", sxcSideName(side));
    abandon(join, &failure);
}

static bool readGrants(SxcJoin *join, const SxcJoinSpec *spec, size_t deviceCount, SxcError *error)
{
    if (spec->grantCount > mostGrants || deviceCount > SXC_MAX_DEVICES)
        return SXC_FAIL(error, sxcErrorLimit, "a transfer has a limit of %d grants and %d devices",
                        mostGrants, SXC_MAX_DEVICES - sxcSlotCount);
    join->grants = sxcAllocate(spec->grantCount, sizeof *join->grants);
    join->written = sxcAllocate(deviceCount, sizeof *join->written);
    join->used = sxcAllocate(deviceCount, sizeof *join->used);
    if (!join->grants || !join->written || !join->used)
        return SXC_NO_MEMORY(error);
    for (size_t i = 0; i < spec->grantCount; i++) {
        SxcGrant *grant = &join->grants[i];
        const void *callers =
            spec->grants ? (const char *)spec->grants + i * spec->grants->size : NULL;
        if (!sxcReadSized(callers, grant, sizeof *grant, "SxcGrant", error))
            return false;
        if ((unsigned)grant->side > sxcConsumer || grant->device >= deviceCount)
            return SXC_FAIL(error, sxcErrorInvalid, "grant %zu has an unknown side or device", i);
        join->written[grant->device] |= grant->writes;
        join->used[grant->device] = true;
    }
    return true;
}

/* Opens the devices unless an agent has them, and checks the grants. NULL on failure. */
static SxcRegistry *openDevices(SxcJoin *join, const SxcJoinSpec *spec,
                                const SxcJoinOptions *options, SxcError *error)
{
    const SxcCommand *command = &join->command;
    if (spec->agent && !sxcCheckAgentUse(spec->agent, command, error))
        return NULL;
    SxcRegistry *registry = spec->agent ? &spec->agent->devices : NULL;
    size_t count = registry ? registry->count : command->deviceCount;
    if (!readGrants(join, spec, count, error))
        return NULL;
    for (size_t i = 0; registry && i < count; i++) {
        if (join->written[i] && !sxcCheckWritable(registry, i, error))
            return NULL;
    }
    if (!registry) {
        SxcRunOptions run = options->run;
        run.written = join->written;
        registry = &join->ownRegistry;
        if (!sxcOpenDeviceSet(registry, command, sxcGoalPerform, run, error))
            return NULL;
    }
    if (options->checkDevices && !options->checkDevices(command->context, registry, error))
        return NULL;
    join->devices = sxcSurveyForFlow(command, registry, error);
    if (!join->devices)
        return NULL;
    join->rights = (SxcRights){join->devices, count, join->grants, spec->grantCount, false};
    return sxcCheckGrants(&join->rights, error) ? registry : NULL;
}

/* Sets spec to the caller's, and starts the thread. */
static bool startJoin(SxcJoin *join, const SxcJoinSpec *callers, SxcJoinSpec *spec,
                      const SxcJoinOptions *options, SxcError *error)
{
    if (!sxcReadSized(callers, spec, sizeof *spec, "SxcJoinSpec", error))
        return false;
    if (!sxcReadSized(spec->command, &join->command, sizeof join->command, "SxcCommand", error))
        return false;
    if (join->command.orderCount > 0)
        return SXC_FAIL(error, sxcErrorInvalid, "a transfer's orders come by sxcAddOrders");
    if (spec->onTapeFull && !spec->agent)
        return SXC_FAIL(error, sxcErrorInvalid, "only a transfer with an agent can change tapes");
    SxcRegistry *registry = openDevices(join, spec, options, error);
    if (!registry)
        return false;
    sxcShowDevices(&join->command, registry, sxcGoalPerform);
    join->flow = sxcOpenFlow(&(SxcFlowSetup){.command = join->command,
                                             .registry = registry,
                                             .rights = join->rights,
                                             .used = join->used,
                                             .onMarker = spec->onMarker,
                                             .isAbandoned = &join->isAbandoned,
                                             .checkpointsOften = options->run.checkpointsOften,
                                             .markersStopAtPipes = spec->markersStopAtTransforms,
                                             .cannotRepeat = sxcWhyNoReconnection(spec->agent),
                                             .onTapeFull = spec->onTapeFull});
    if (!join->flow)
        return SXC_NO_MEMORY(error);
    join->onEnd = spec->onEnd;
    if (sxcStartThread(&join->thread, runThread, join))
        return true;
    sxcCloseFlow(join->flow);
    return SXC_FAIL(error, sxcErrorResources, "cannot start a thread");
}

static void freeJoin(SxcJoin *join)
{
    for (size_t side = 0; side < sxcSideCount; side++)
        releaseList(join->sides[side].first);
    sxcCloseRegistry(&join->ownRegistry);
    pthread_cond_destroy(&join->changed);
    pthread_mutex_destroy(&join->lock);
    free(join->devices);
    free(join->grants);
    free(join->written);
    free(join->used);
    free(join);
}

static SxcJoin *newJoin(SxcError *error)
{
    SxcJoin *join = calloc(1, sizeof *join);
    if (!join) {
        (void)SXC_NO_MEMORY(error);
        return NULL;
    }
    pthread_mutex_init(&join->lock, NULL);
    pthread_cond_init(&join->changed, NULL);
    join->awaited = SXC_NO_SIDE;
    join->failure = failureOfSide(SXC_NO_ERROR, SXC_NO_SIDE);
    for (size_t side = 0; side < sxcSideCount; side++)
        join->sides[side].end = &join->sides[side].first;
    return join;
}

/* Gives the caller the error. Always NULL. */
static SxcJoin *refuseJoin(const SxcJoinSpec *callers, const SxcError *error)
{
    /* These fields can be read whatever the sizes say, since every release has them. */
    SxcResult *result = callers && callers->command ? callers->command->result : NULL;
    sxcPublishResult(&(SxcResult){0}, error, result);
    return NULL;
}

SxcJoin *sxcOpenJoinWith(const SxcJoinSpec *callers, const SxcJoinOptions *options)
{
    SxcError error = SXC_NO_ERROR;
    SxcJoinSpec spec;
    SxcJoin *join = newJoin(&error);
    if (!join)
        return refuseJoin(callers, &error);
    if (!startJoin(join, callers, &spec, options, &error)) {
        freeJoin(join);
        return refuseJoin(callers, &error);
    }
    if (spec.hasGlue)
        return join;
    if (sxcAddOrders(join, sxcGlue, &moveAll, 1, true, NULL) != sxcOk) {
        sxcCloseJoin(join);
        return NULL;
    }
    return join;
}

SxcJoin *sxcOpenJoin(const SxcJoinSpec *spec)
{
    return sxcOpenJoinWith(spec, &(SxcJoinOptions){0});
}

SxcStatus sxcCloseJoin(SxcJoin *join)
{
    if (!join)
        return sxcErrorInvalid;
    for (SxcSide side = sxcSupplier; side <= sxcConsumer; side++) {
        if (!join->sides[side].hasEnded)
            sxcAbandonJoin(join, side);
    }
    SxcStatus status = sxcAwaitJoin(join, sxcGlue, join->command.result);
    pthread_join(join->thread, NULL);
    freeJoin(join);
    return status;
}
