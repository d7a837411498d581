/*
 * Sends commands in plan order. One that touches nothing that those in flight do goes at once, and
 * they may end in any order. Every callback is made here, on the caller's thread.
 */
#include <stdlib.h>
#include <string.h>

#include "base/thread.h"
#include "copyagent/run.h"

#define MOST_BYTES_IN_FLIGHT (512 * SXC_MIB)
#define MOST_LIST_BYTES_IN_FLIGHT (32 * SXC_MIB)
#define TICK_MILLISECONDS 100
/* A cancelled run lets commands up to this size finish, so that it ends in a known state. */
#define LONG_COMMAND_BYTES (128 * SXC_MIB)

typedef struct Dispatcher Dispatcher;

typedef struct Flight {
    Dispatcher *dispatcher;
    SxcBatch batch;
    SxcFootprint footprint;
    SxcBytes list;
    SxcTask task;
    bool flying;
    bool landed; /* guarded by the lock */
    unsigned attempts;
    unsigned revision; /* of its mover, when it was packed */
} Flight;

struct Dispatcher {
    SxcRun *run;
    bool stopped; /* the run's error is set, and nothing more is sent */
    Flight flights[SXC_MAX_DEPTH];
    size_t flyingCount;
    Flight *packed; /* from the first span of unsent, and waiting for its turn */
    SxcBatch draft;
    SXC_VECTOR(SxcSpan) unsent; /* the earliest is last */
    uint64_t doneBytes;
    size_t firedMarkers;
    pthread_mutex_t lock;
    pthread_cond_t landing;
};

static void onLanding(SxcTask *task)
{
    Flight *flight = task->owner;
    Dispatcher *dispatcher = flight->dispatcher;
    pthread_mutex_lock(&dispatcher->lock);
    flight->landed = true;
    pthread_cond_signal(&dispatcher->landing);
    pthread_mutex_unlock(&dispatcher->lock);
}

static uint8_t listIdOf(const Flight *flight)
{
    return (uint8_t)(flight - flight->dispatcher->flights);
}

static void takeOff(Flight *flight)
{
    const SxcRun *run = flight->dispatcher->run;
    const SxcTimeouts *timeouts = &run->registry.timeouts;
    SxcDevice *mover = run->movers[flight->batch.mover].device;
    SxcCdb cdb = {sxcCdbExtendedCopy, sxcActionCopyLid1, 0, (uint32_t)flight->list.count};
    sxcPrepareTask(&flight->task, cdb, flight->list.items, flight->list.count,
                   flight->footprint.opaque ? timeouts->tape : timeouts->disk);
    flight->task.done = onLanding;
    flight->task.owner = flight;
    flight->attempts++;
    mover->submit(mover, &flight->task);
}

static bool mayGo(const Dispatcher *dispatcher, const Flight *next)
{
    uint64_t bytes = 0;
    uint64_t listBytes = 0;
    unsigned atMover = 0;
    for (const Flight *other = dispatcher->flights; other < dispatcher->flights + SXC_MAX_DEPTH;
         other++) {
        if (!other->flying)
            continue;
        if (sxcFootprintsClash(&other->footprint, &next->footprint))
            return false;
        bytes += other->batch.bytes;
        listBytes += other->list.count;
        atMover += other->batch.mover == next->batch.mover;
    }
    return bytes < MOST_BYTES_IN_FLIGHT && listBytes < MOST_LIST_BYTES_IN_FLIGHT &&
           atMover < dispatcher->run->movers[next->batch.mover].depth;
}

static bool callSources(SxcRun *run, SxcSpan span)
{
    for (size_t i = span.start.transfer; i < span.end.transfer; i++) {
        const SxcTransfer *transfer = &run->plan.transfers.items[i];
        if (transfer->kind == sxcTransferCall &&
            !(sxcDeliverSinks(&run->sinks, transfer->order, &run->error) &&
              sxcCallSource(&run->literals, transfer->order, &run->error)))
            return false;
    }
    return true;
}

static bool flush(SxcRun *run, const SxcBatch *batch)
{
    const SxcTransfer *transfer = &run->plan.transfers.items[batch->span.start.transfer];
    return sxcFlush(run->registry.handles[transfer->target].device, &run->registry.timeouts, false,
                    &run->error) ||
           sxcBlameHandle(&run->registry, transfer->target, &run->error) ||
           sxcBlameOrder(&run->error, run->plan.orders, transfer->order);
}

static bool launch(Dispatcher *dispatcher, Flight *flight)
{
    SxcRun *run = dispatcher->run;
    const SxcBatch *batch = &flight->batch;
    bool copies = batch->parts.count > 0;
    if (!callSources(run, batch->span) ||
        ((copies || batch->isFlush) &&
         !sxcPresentBatch(run, batch, listIdOf(flight), &flight->list)) ||
        (batch->isFlush && !flush(run, batch)))
        return false;

    SxcSpan *span = SXC_LAST(&dispatcher->unsent);
    span->start = batch->span.end;
    dispatcher->unsent.count -= !sxcCursorBefore(span->start, span->end);
    dispatcher->packed = NULL;
    if (!copies) {
        sxcCountBatch(&run->report, &run->plan, batch);
        return true;
    }
    flight->flying = true;
    flight->attempts = 0;
    dispatcher->flyingCount++;
    takeOff(flight);
    return true;
}

static bool pack(Dispatcher *dispatcher)
{
    SxcRun *run = dispatcher->run;
    Flight *flight = dispatcher->flights;
    while (flight->flying)
        flight++;
    if (!sxcNextBatch(run, *SXC_LAST(&dispatcher->unsent), &flight->batch, &dispatcher->draft))
        return false;
    flight->revision = run->movers[flight->batch.mover].revision;
    dispatcher->packed = flight;
    return sxcFindFootprint(&run->plan, &flight->batch, &flight->footprint) ||
           SXC_NO_MEMORY(&run->error);
}

/* Stopping halfway through a swap would lose the half that is staged. */
static bool canStopSafely(const Dispatcher *dispatcher)
{
    const SxcTransfer *transfers = dispatcher->run->plan.transfers.items;
    const size_t count = dispatcher->unsent.count;
    return count == 0 ||
           (count == 1 && !transfers[dispatcher->unsent.items[0].start.transfer].amidStaging);
}

/* Sets launched if a batch could go. */
static bool proceed(Dispatcher *dispatcher, bool *launched)
{
    if (canStopSafely(dispatcher) && !sxcCheckCancelled(dispatcher->run))
        return false;
    if (dispatcher->unsent.count == 0 || dispatcher->flyingCount == SXC_MAX_DEPTH)
        return true;
    /* There is always room to put back all that is in flight. */
    if (!SXC_RESERVE(&dispatcher->unsent, dispatcher->unsent.count + SXC_MAX_DEPTH))
        return SXC_NO_MEMORY(&dispatcher->run->error);
    if (!dispatcher->packed && !pack(dispatcher))
        return false;
    *launched = mayGo(dispatcher, dispatcher->packed);
    return !*launched || launch(dispatcher, dispatcher->packed);
}

/* Whatever was sent after the span is independent of it, so it can still run. */
static void putBack(Dispatcher *dispatcher, SxcSpan span)
{
    SxcSpan *spans = dispatcher->unsent.items;
    size_t at = dispatcher->unsent.count++;
    for (; at > 0 && sxcCursorBefore(spans[at - 1].start, span.start); at--)
        spans[at] = spans[at - 1];
    spans[at] = span;
    dispatcher->packed = NULL;
}

static bool deliver(SxcRun *run, const SxcBatch *batch)
{
    for (size_t i = batch->parts.count; i-- > 0;) {
        const SxcTransfer *transfer = sxcTransferOfPart(&run->plan, &batch->parts.items[i]);
        if (transfer->target == sxcHostIndex(&run->plan, sxcHostApplication))
            return sxcDeliverSinks(&run->sinks, transfer->order, &run->error);
    }
    return true;
}

/* False only for the first failure. */
static bool settle(Dispatcher *dispatcher, Flight *flight)
{
    SxcRun *run = dispatcher->run;
    const SxcTask *task = &flight->task;
    SxcMover *mover = &run->movers[flight->batch.mover];
    if (sxcTaskIsGood(task)) {
        run->started = mover->usageSettled = true;
        sxcCountBatch(&run->report, &run->plan, &flight->batch);
        dispatcher->doneBytes += flight->batch.bytes;
        return dispatcher->stopped || deliver(run, &flight->batch);
    }
    putBack(dispatcher, flight->batch.span);
    bool refused = flight->batch.mover != SXC_EMBEDDED && sxcIsRefusal(task);
    bool untouched = refused && sxcTaskSense(task).key == sxcKeyIllegalRequest;
    run->started |= !untouched;
    if (dispatcher->stopped)
        return true;
    if (!untouched && !(refused && sxcIsRepeatable(&flight->footprint)))
        return sxcBatchFailed(run, &flight->batch, task);
    return flight->revision != mover->revision || sxcStepDown(run, &flight->batch, task);
}

static Flight *awaitLanding(Dispatcher *dispatcher, bool waits)
{
    Flight *landed = NULL;
    pthread_mutex_lock(&dispatcher->lock);
    for (;;) {
        for (size_t i = 0; !landed && i < SXC_MAX_DEPTH; i++)
            landed = dispatcher->flights[i].landed ? &dispatcher->flights[i] : NULL;
        if (landed || !waits)
            break;
        sxcWaitAtMost(&dispatcher->landing, &dispatcher->lock, TICK_MILLISECONDS);
        waits = false;
    }
    if (landed)
        landed->landed = false;
    pthread_mutex_unlock(&dispatcher->lock);
    return landed;
}

static void land(Dispatcher *dispatcher, Flight *flight)
{
    int delay = dispatcher->stopped ? -1 : sxcRetryDelay(&flight->task, flight->attempts);
    if (delay < 0) {
        flight->flying = false;
        dispatcher->flyingCount--;
        dispatcher->stopped |= !settle(dispatcher, flight);
        return;
    }
    /* The mover did not start it. If it is busy, it has been given too much. */
    SxcMover *mover = &dispatcher->run->movers[flight->batch.mover];
    mover->depth -= delay > 0 && mover->depth > 1;
    sxcSleep((unsigned)delay);
    takeOff(flight);
}

static void retire(Dispatcher *dispatcher)
{
    SxcRun *run = dispatcher->run;
    const SxcPlan *plan = &run->plan;
    SxcCursor settled =
        dispatcher->unsent.count ? SXC_LAST(&dispatcher->unsent)->start : sxcWholePlan(run).end;
    for (size_t i = 0; i < SXC_MAX_DEPTH; i++) {
        const Flight *flight = &dispatcher->flights[i];
        if (flight->flying && sxcCursorBefore(flight->batch.span.start, settled))
            settled = flight->batch.span.start;
    }
    sxcReleaseLiterals(&run->literals, settled.transfer);
    if (!run->command.onMarker || plan->markers.count == 0)
        return;
    uint64_t position = sxcSettledOutput(plan, settled);
    while (dispatcher->firedMarkers < plan->markers.count &&
           plan->markers.items[dispatcher->firedMarkers].key <= position) {
        size_t order = plan->markers.items[dispatcher->firedMarkers++].value;
        run->command.onMarker(run->command.context, plan->orders[order].name, order);
    }
}

/* Records that never line up make one command of any length. Returns how far those have come. */
static uint64_t watchLongCommands(Dispatcher *dispatcher)
{
    const SxcRun *run = dispatcher->run;
    uint64_t bytes = 0;
    for (Flight *flight = dispatcher->flights; flight < dispatcher->flights + SXC_MAX_DEPTH;
         flight++) {
        if (!flight->flying || flight->batch.bytes <= LONG_COMMAND_BYTES)
            continue;
        if (run->error.status == sxcErrorCancelled &&
            !sxcTransferOfPart(&run->plan, SXC_LAST(&flight->batch.parts))->amidStaging)
            atomic_store(&flight->task.abortWanted, true);
        SxcCopyStatus status;
        if (flight->batch.mover == SXC_EMBEDDED &&
            sxcAskCopyStatus(run->movers[SXC_EMBEDDED].device, &run->registry.timeouts,
                             listIdOf(flight), &status))
            bytes += status.bytes;
    }
    return bytes;
}

static void showProgress(Dispatcher *dispatcher, uint64_t *shown)
{
    const SxcRun *run = dispatcher->run;
    *shown = sxcMax(*shown, dispatcher->doneBytes + watchLongCommands(dispatcher));
    if (run->command.onProgress)
        run->command.onProgress(run->command.context,
                                &(SxcProgress){sxcMin(*shown, run->totalBytes), run->totalBytes});
}

static void fly(Dispatcher *dispatcher)
{
    uint64_t shown = 0;
    do {
        bool launched = false;
        dispatcher->stopped = dispatcher->stopped || !proceed(dispatcher, &launched);
        Flight *flight = awaitLanding(dispatcher, !launched && dispatcher->flyingCount > 0);
        if (flight)
            land(dispatcher, flight);
        retire(dispatcher);
        showProgress(dispatcher, &shown);
    } while (dispatcher->flyingCount > 0 || (!dispatcher->stopped && dispatcher->unsent.count > 0));
}

bool sxcDispatch(SxcRun *run)
{
    Dispatcher *dispatcher = calloc(1, sizeof *dispatcher);
    if (!dispatcher || !SXC_RESERVE(&dispatcher->unsent, 1)) {
        free(dispatcher);
        return SXC_NO_MEMORY(&run->error);
    }
    dispatcher->run = run;
    pthread_mutex_init(&dispatcher->lock, NULL);
    pthread_cond_init(&dispatcher->landing, NULL);
    for (size_t i = 0; i < SXC_MAX_DEPTH; i++)
        dispatcher->flights[i].dispatcher = dispatcher;
    dispatcher->unsent.items[0] = sxcWholePlan(run);
    dispatcher->unsent.count = run->plan.transfers.count > 0;

    fly(dispatcher);

    bool good = !dispatcher->stopped;
    for (size_t i = 0; i < SXC_MAX_DEPTH; i++) {
        sxcFreeBatch(&dispatcher->flights[i].batch);
        sxcFreeFootprint(&dispatcher->flights[i].footprint);
        free(dispatcher->flights[i].list.items);
    }
    sxcFreeBatch(&dispatcher->draft);
    free(dispatcher->unsent.items);
    pthread_cond_destroy(&dispatcher->landing);
    pthread_mutex_destroy(&dispatcher->lock);
    free(dispatcher);
    return good;
}
