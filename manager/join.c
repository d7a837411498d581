/* A transfer: the sides leave parcels, and a thread of its own feeds them to a flow. */
#include "manager/join.h"

#include <stdlib.h>

#include "aco/limits.h"
#include "base/sized.h"
#include "base/thread.h"
#include "manager/command.h"

/* A side waits once its parcels weigh the first, unless nothing can go on without it. */
#define FULL_WEIGHT (16 * SXC_MIB)
#define MOST_WEIGHT (2 * SXC_GIB)

enum {
    tickMilliseconds = 100,
    ticksBeforeStaging = 10, /* since a side's next orders may make that needless */
    mostGrants = 4096
};

typedef struct Side {
    SxcParcel *first;
    SxcParcel **end;
    atomic_size_t weight;
    size_t orderCount;
    bool hasSpoken;
    bool hasEnded;
} Side;

/* Why a transfer has failed, and who may know. */
typedef struct Failure {
    SxcError error;
    SxcSide owner;
    SxcSide orderSide;
    SxcSide deserter;
    bool countsDiffer;
} Failure;

struct SxcJoin {
    SxcCommand command;
    SxcRegistry ownRegistry;
    SxcGeometry *devices;
    SxcGrant *grants;
    bool *flags; /* by device: first whether it is written, and then whether it is used */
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
    Failure failure;
    SxcResult totals;
};

static const SxcOrder moveAll = {sxcOpFifoToFifoMove, sxcOrderAll, .fifo = "out", .toFifo = "in"};

static Failure failureOf(SxcError error, SxcSide side)
{
    return (Failure){error, side, side, SXC_NO_SIDE, false};
}

static void fail(SxcJoin *join, const Failure *failure)
{
    pthread_mutex_lock(&join->lock);
    if (!join->hasEnded && !join->isAbandoned)
        join->failure = *failure;
    join->isAbandoned = true;
    pthread_cond_broadcast(&join->changed);
    pthread_mutex_unlock(&join->lock);
}

/* With the lock held. Until all three have spoken, nothing starts. */
static bool hasMail(const SxcJoin *join)
{
    bool any = false;
    for (size_t side = 0; side < sxcSideCount; side++) {
        if (!join->sides[side].hasSpoken)
            return false;
        any |= join->sides[side].first != NULL;
    }
    return any;
}

/* Waits a tick for it, if the flow is idle. Returns whether there was any. */
static bool takeMail(SxcJoin *join, bool isIdle, bool hasStarted, SxcParcel *lists[sxcSideCount],
                     bool *areWhole)
{
    SxcSide awaited = isIdle && hasStarted ? sxcAwaitedSide(join->flow) : SXC_NO_SIDE;
    pthread_mutex_lock(&join->lock);
    join->awaited = hasMail(join) ? SXC_NO_SIDE : awaited;
    pthread_cond_broadcast(&join->changed);
    if (isIdle && !hasMail(join) && !join->isAbandoned)
        sxcWaitAtMost(&join->changed, &join->lock, tickMilliseconds);
    bool any = hasMail(join);
    *areWhole = true;
    for (size_t i = 0; any && i < sxcSideCount; i++) {
        Side *side = &join->sides[i];
        lists[i] = side->first;
        side->first = NULL;
        side->end = &side->first;
        *areWhole &= side->hasEnded;
    }
    pthread_mutex_unlock(&join->lock);
    return any;
}

static void dropList(SxcParcel *parcel)
{
    for (SxcParcel *next; parcel; parcel = next) {
        next = parcel->next;
        sxcDropParcel(parcel);
    }
}

/* Lists that are whole before anything has run are checked whole. */
static bool enter(SxcFlow *flow, SxcParcel *lists[sxcSideCount], bool isFirst, bool areWhole)
{
    bool good = !isFirst || ((!areWhole || sxcRehearseFlow(flow, lists)) &&
                             sxcCompleteSeries(flow->setup.registry, &flow->report.totals.started,
                                               &flow->error));
    good = good && sxcEnterLists(flow, lists);
    for (size_t side = 0; side < sxcSideCount; side++)
        dropList(lists[side]);
    return good;
}

static bool manage(SxcJoin *join)
{
    SxcFlow *flow = join->flow;
    bool hasStarted = false;
    bool advanced = false;
    for (uint64_t busyAt = 0; !sxcHaveSidesEnded(flow);) {
        SxcParcel *lists[sxcSideCount];
        bool areWhole;
        if (takeMail(join, !advanced, hasStarted, lists, &areWhole)) {
            if (!enter(flow, lists, !hasStarted, areWhole))
                return false;
            hasStarted = true;
        }
        if (!sxcAdvanceFlow(flow, &advanced))
            return false;
        if (advanced || !hasStarted)
            busyAt = sxcMilliseconds();
        else if (sxcMilliseconds() - busyAt > (uint64_t)ticksBeforeStaging * tickMilliseconds &&
                 !sxcUnblockFlow(flow, &advanced))
            return false;
    }
    return sxcDrainFlow(flow);
}

static void *run(void *argument)
{
    SxcJoin *join = argument;
    SxcFlow *flow = join->flow;
    manage(join);
    sxcConcludeFlow(flow);
    Failure failure = {flow->error, flow->errorOwner, flow->errorSide, SXC_NO_SIDE,
                       flow->countsDiffer};
    SxcResult totals = flow->report.totals;
    sxcCloseFlow(flow);
    sxcLetGo(&join->ownRegistry); /* a side that hears of the end may want its device at once */
    pthread_mutex_lock(&join->lock);
    if (!join->isAbandoned || failure.error.status != sxcErrorCancelled)
        join->failure = failure;
    join->totals = totals;
    join->hasEnded = true;
    pthread_cond_broadcast(&join->changed);
    pthread_mutex_unlock(&join->lock);
    if (join->onEnd)
        join->onEnd(join->command.context);
    return NULL;
}

static SxcError viewFor(const SxcJoin *join, SxcSide side)
{
    const Failure *failure = &join->failure;
    SxcError view = failure->error;
    if (view.status == sxcOk || failure->owner == side)
        return view;
    if (side == sxcGlue) {
        if (view.order != SXC_NONE && failure->orderSide != sxcGlue)
            sxcPrefixError(&view, "the %s", sxcSideName(failure->orderSide));
        return view;
    }
    SxcStatus status = view.status;
    size_t device = view.device;
    view = SXC_NO_ERROR;
    if (failure->deserter != SXC_NO_SIDE) {
        sxcSetError(&view, sxcErrorOtherSide, "the %s has gone", sxcSideName(failure->deserter));
    } else if (failure->countsDiffer) {
        sxcSetError(
            &view, sxcErrorOtherSide, "the byte counts differ: the %s takes %s than it is given",
            sxcSideName(failure->owner), failure->error.order == SXC_NONE ? "less" : "more");
    } else if (device != SXC_NONE && sxcIsGranted(&join->rights, side, device)) {
        view.device = device;
        sxcSetError(&view, status, "\"%s\" %s", join->devices[device].name,
                    status == sxcErrorEndOfTape ? "is full" : "has failed; the manager knows why");
    } else if (failure->owner != SXC_NO_SIDE) {
        sxcSetError(&view, sxcErrorOtherSide, "the %s's orders have failed",
                    sxcSideName(failure->owner));
    } else {
        sxcSetError(&view, sxcErrorOtherSide, "the transfer has %s; the manager knows why",
                    status == sxcErrorCancelled ? "been cancelled" : "failed");
    }
    return view;
}

SxcStatus sxcAwaitJoin(SxcJoin *join, SxcSide side, SxcResult *result)
{
    pthread_mutex_lock(&join->lock);
    while (!join->hasEnded)
        pthread_cond_wait(&join->changed, &join->lock);
    pthread_mutex_unlock(&join->lock);
    SxcResult totals = join->totals;
    SxcError view = viewFor(join, side <= sxcConsumer ? side : sxcSupplier);
    if (side != sxcGlue && totals.hostBytes > 0)
        sxcFormat(totals.hostReason, sizeof totals.hostReason, "%s",
                  "the manager's host carried them, and only the manager knows why");
    return sxcPublishResult(&totals, &view, result);
}

static bool hasRoom(const SxcJoin *join, SxcSide side)
{
    return join->hasEnded || join->isAbandoned || join->awaited == side ||
           join->sides[side].weight < FULL_WEIGHT;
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

static bool checkDirection(const SxcJoin *join, SxcParcel *parcel, SxcError *error)
{
    for (size_t i = 0; i < parcel->count; i++) {
        if (!sxcGoesUpstream(parcel->side, &parcel->orders[i]))
            continue;
        if (!(parcel->goesUpstream = parcel->isLast && !join->sides[parcel->side].hasSpoken)) {
            sxcSetError(error, sxcErrorInvalid,
                        "bytes cannot be taken back from the next side, nor put among those of the "
                        "one before; use another FIFO");
            return sxcAddOrderContextAt(error, &parcel->orders[i], parcel->first + i);
        }
    }
    return true;
}

static SxcParcel *pack(const SxcJoin *join, SxcSide side, const SxcOrder *orders, size_t count,
                       bool areLast, SxcError *error)
{
    const Side *state = &join->sides[side];
    if (state->hasEnded)
        sxcSetError(error, sxcErrorInvalid, "the %s has given its last orders", sxcSideName(side));
    else if (count > SXC_MAX_ORDERS || (count > 0 && !orders))
        sxcCheckShapes(orders, count, 0, error);
    else if (state->weight > MOST_WEIGHT)
        sxcSetError(error, sxcErrorLimit,
                    "the %s's orders and literals that cannot run yet are past the limit of 2 GiB",
                    sxcSideName(side));
    if (error->status != sxcOk ||
        !sxcAdmitOrders(&join->rights, side, orders, count, state->orderCount, error))
        return NULL;
    SxcParcel *parcel = sxcPackOrders(orders, count, state->orderCount, error);
    if (!parcel)
        return NULL;
    parcel->side = side;
    parcel->isLast = areLast;
    if (checkDirection(join, parcel, error))
        return parcel;
    sxcDropParcel(parcel);
    return NULL;
}

SxcStatus sxcAddOrders(SxcJoin *join, SxcSide side, const SxcOrder *orders, size_t count,
                       bool areLast, SxcResult *result)
{
    SxcError error = SXC_NO_ERROR;
    if ((unsigned)side > sxcConsumer) {
        sxcSetError(&error, sxcErrorInvalid, "unknown side %d", (int)side);
        return sxcPublishResult(&(SxcResult){0}, &error, result);
    }
    Side *state = &join->sides[side];
    pthread_mutex_lock(&join->lock);
    while (!hasRoom(join, side))
        pthread_cond_wait(&join->changed, &join->lock);
    bool isOver = join->isAbandoned || (join->hasEnded && join->failure.error.status != sxcOk);
    pthread_mutex_unlock(&join->lock);
    if (isOver && sxcAwaitJoin(join, side, result) != sxcOk)
        return sxcAwaitJoin(join, side, result);

    SxcParcel *parcel = pack(join, side, orders, count, areLast, &error);
    if (!parcel) {
        Failure failure = failureOf(error, side);
        SxcResult totals = {.size = sizeof totals};
        fail(join, &failure);
        sxcAwaitJoin(join, side, &totals);
        return sxcPublishResult(&totals, &error, result);
    }
    sxcWeighParcel(parcel, &state->weight);
    pthread_mutex_lock(&join->lock);
    *state->end = parcel;
    state->end = &parcel->next;
    state->orderCount += count;
    state->hasSpoken = true;
    state->hasEnded = areLast;
    join->awaited = join->awaited == side ? SXC_NO_SIDE : join->awaited;
    pthread_cond_broadcast(&join->changed);
    pthread_mutex_unlock(&join->lock);
    return sxcPublishResult(&(SxcResult){0}, &error, result);
}

void sxcAbandonJoin(SxcJoin *join, SxcSide side)
{
    side = (unsigned)side <= sxcConsumer ? side : sxcGlue;
    Failure failure = failureOf(SXC_NO_ERROR, side);
    failure.deserter = side;
    sxcSetError(&failure.error, sxcErrorCancelled, "the %s has gone", sxcSideName(side));
    fail(join, &failure);
}

static bool readGrants(SxcJoin *join, const SxcJoinSpec *spec, size_t deviceCount, SxcError *error)
{
    if (spec->grantCount > mostGrants || deviceCount > SXC_MAX_DEVICES)
        return SXC_FAIL(error, sxcErrorLimit, "a transfer has a limit of %d grants and %d devices",
                        mostGrants, SXC_MAX_DEVICES - sxcSlotCount);
    join->grants = sxcAllocate(spec->grantCount, sizeof *join->grants);
    join->flags = sxcAllocate(2 * deviceCount, sizeof *join->flags);
    if (!join->grants || !join->flags)
        return SXC_NO_MEMORY(error);
    for (size_t i = 0; i < spec->grantCount; i++) {
        SxcGrant *grant = &join->grants[i];
        const void *callers =
            spec->grants ? (const char *)spec->grants + i * spec->grants->size : NULL;
        if (!sxcReadSized(callers, grant, sizeof *grant, "SxcGrant", error))
            return false;
        if ((unsigned)grant->side > sxcConsumer || grant->device >= deviceCount)
            return SXC_FAIL(error, sxcErrorInvalid, "grant %zu has an unknown side or device", i);
        join->flags[grant->device] |= grant->writes;
        join->flags[deviceCount + grant->device] = true;
    }
    return true;
}

static bool setUp(SxcJoin *join, const SxcJoinSpec *spec, const SxcJoinExtras *extras,
                  SxcError *error)
{
    const SxcCommand *command = &join->command;
    SxcRegistry *registry = extras->registry ? extras->registry : &join->ownRegistry;
    size_t count = extras->registry ? registry->count : command->deviceCount;
    if (command->orderCount > 0)
        return SXC_FAIL(error, sxcErrorInvalid, "a transfer's orders come by sxcAddOrders");
    if (!readGrants(join, spec, count, error))
        return false;
    SxcRunOptions options = extras->options;
    options.written = join->flags;
    if ((!extras->registry && !sxcOpenSeries(registry, command, sxcGoalPerform, options, error)) ||
        (extras->vet && !extras->vet(command->context, registry, error)) ||
        !(join->devices = sxcSurveyForFlow(command, registry, error)))
        return false;
    join->rights = (SxcRights){join->devices, count, join->grants, spec->grantCount, false};
    if (!sxcCheckGrants(&join->rights, error))
        return false;
    sxcShowDevices(command, registry, sxcGoalPerform);
    join->flow = sxcOpenFlow(&(SxcFlowSetup){
        *command, registry, join->rights, join->flags + count, spec->onMarker, &join->isAbandoned,
        false, options.checkpointsOften, extras->markersStopAtPipes, extras->changeTape});
    if (!join->flow)
        return SXC_NO_MEMORY(error);
    join->onEnd = extras->onEnd;
    if (sxcStartThread(&join->thread, run, join))
        return true;
    sxcCloseFlow(join->flow);
    return SXC_FAIL(error, sxcErrorResources, "cannot start a thread");
}

static void freeJoin(SxcJoin *join)
{
    for (size_t side = 0; side < sxcSideCount; side++)
        dropList(join->sides[side].first);
    sxcCloseSeries(&join->ownRegistry);
    pthread_cond_destroy(&join->changed);
    pthread_mutex_destroy(&join->lock);
    free(join->devices);
    free(join->grants);
    free(join->flags);
    free(join);
}

static SxcJoin *newJoin(void)
{
    SxcJoin *join = calloc(1, sizeof *join);
    if (!join)
        return NULL;
    pthread_mutex_init(&join->lock, NULL);
    pthread_cond_init(&join->changed, NULL);
    join->awaited = SXC_NO_SIDE;
    join->failure = failureOf(SXC_NO_ERROR, SXC_NO_SIDE);
    for (size_t side = 0; side < sxcSideCount; side++)
        join->sides[side].end = &join->sides[side].first;
    return join;
}

SxcJoin *sxcOpenJoinWith(const SxcJoinSpec *callers, const SxcJoinExtras *extras)
{
    SxcError error = SXC_NO_ERROR;
    SxcJoinSpec spec;
    SxcJoin *join = newJoin();
    if ((join || SXC_NO_MEMORY(&error)) &&
        sxcReadSized(callers, &spec, sizeof spec, "SxcJoinSpec", &error) &&
        sxcReadSized(spec.command, &join->command, sizeof join->command, "SxcCommand", &error) &&
        setUp(join, &spec, extras, &error)) {
        if (spec.hasGlue || sxcAddOrders(join, sxcGlue, &moveAll, 1, true, NULL) == sxcOk)
            return join;
        sxcCloseJoin(join);
        return NULL;
    }
    if (join)
        freeJoin(join);
    /* Every release has these fields. */
    sxcPublishResult(&(SxcResult){0}, &error,
                     callers && callers->command ? callers->command->result : NULL);
    return NULL;
}

SxcJoin *sxcOpenJoin(const SxcJoinSpec *spec)
{
    return sxcOpenJoinWith(spec, &(SxcJoinExtras){.options.connect = sxcConnectIscsi});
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
