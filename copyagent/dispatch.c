/*
 * Sends commands in plan order. One that touches nothing that those in flight do goes at once, and
 * they may end in any order. Every callback is made here, on the caller's thread.
 */
#include <inttypes.h>
#include <stdlib.h>

#include "aco/limits.h"
#include "base/thread.h"
#include "copyagent/run.h"
#include "translator/positions.h"

#define MOST_BYTES_IN_FLIGHT (512 * SXC_MIB)
#define MOST_LIST_BYTES_IN_FLIGHT (32 * SXC_MIB)
#define MOST_SOURCE_BYTES_HELD (128 * SXC_MIB)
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
    bool writesTape;
    bool isByToken;
    bool flying;
    bool landed; /* guarded by the lock */
    unsigned attempts;
    unsigned revision; /* of its mover, when it was packed */
} Flight;

struct Dispatcher {
    SxcRun *run;
    bool stopped; /* the run's error is set, and nothing more is sent */
    bool isCancelled;
    Flight flights[SXC_MAX_DEPTH];
    size_t flyingCount;
    Flight *packed; /* from the first span of unsent, and waiting for its turn */
    SxcBatch draft;
    SXC_VECTOR(SxcSpan) unsent; /* the earliest is last */
    double paidUntil;           /* under a rate limit: the time at which the packed batch may go */
    bool pacing;
    uint16_t fullTape;
    bool anyFailed;
    pthread_mutex_t lock;
    pthread_cond_t landing;
    uint8_t zeros[SXC_MAX_BLOCK_SIZE];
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
    SxcDevice *mover =
        sxcIsZeroing(&flight->batch)
            ? sxcPrepareZeroing(run, &flight->batch, flight->dispatcher->zeros, &flight->task)
            : sxcPrepareCopy(run, flight->batch.mover, flight->list.items, flight->list.count,
                             flight->footprint.opaque ? timeouts->tape : timeouts->disk,
                             &flight->task);
    flight->isByToken = mover == run->tokenCopier;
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
        /* If a tape ends, the run has to stop at one point of the plan. */
        if (other->writesTape || sxcFootprintsClash(&other->footprint, &next->footprint))
            return false;
        bytes += sxcIsZeroing(&other->batch) ? 0 : other->batch.bytes;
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
    SxcTask task;
    if (sxcFlush(run->registry.handles[transfer->target].device, &run->registry.timeouts, false,
                 &task))
        return true;
    run->mayHaveLostWrites = true;
    return sxcDeviceFailed(run, transfer->target, &task, "the flush") ||
           sxcAddOrderContext(&run->error, run->plan.orders, transfer->order);
}

static bool launch(Dispatcher *dispatcher, Flight *flight)
{
    SxcRun *run = dispatcher->run;
    const SxcBatch *batch = &flight->batch;
    bool copies = batch->parts.count > 0;
    if (!sxcCheckTapes(run, batch) || !callSources(run, batch->span) ||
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
    run->ranConcrete |=
        run->plan.transfers.items[batch->span.start.transfer].kind == sxcTransferConcrete;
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
    flight->writesTape = false;
    for (size_t i = 0; i < flight->batch.parts.count; i++)
        flight->writesTape |= sxcIsTapeAt(
            &run->plan, sxcTransferOfPart(&run->plan, &flight->batch.parts.items[i])->target);
    /* Time that was lost is not made up for by a burst. */
    double earliest = (double)sxcMilliseconds() - TICK_MILLISECONDS;
    if (run->command.bytesPerSecond && !sxcIsZeroing(&flight->batch))
        dispatcher->paidUntil =
            (dispatcher->paidUntil > earliest ? dispatcher->paidUntil : earliest) +
            1000.0 * (double)flight->batch.bytes / (double)run->command.bytesPerSecond;
    return sxcFindFootprint(&run->plan, &flight->batch, &flight->footprint) ||
           SXC_NO_MEMORY(&run->error);
}

/* Stopping halfway through a swap would lose the half that is staged, unless a journal has it. */
static bool canStopSafely(const Dispatcher *dispatcher)
{
    const SxcTransfer *transfers = dispatcher->run->plan.transfers.items;
    const size_t count = dispatcher->unsent.count;
    return count == 0 || dispatcher->run->journal.path ||
           (count == 1 && !transfers[dispatcher->unsent.items[0].start.transfer].amidStaging);
}

/* A command that brings staged bytes back may yet have to be sent again. */
static bool awaitsStagedBytes(const Dispatcher *dispatcher)
{
    const SxcRun *run = dispatcher->run;
    for (size_t i = 0; !run->journal.path && i < SXC_MAX_DEPTH; i++) {
        const Flight *flight = &dispatcher->flights[i];
        for (size_t part = 0; flight->flying && part < flight->batch.parts.count; part++) {
            if (sxcTransferOfPart(&run->plan, &flight->batch.parts.items[part])->amidStaging)
                return true;
        }
    }
    return false;
}

/* With nothing in flight: whether all before the first unsent span is done, and nothing after it.
 */
static bool isAtOnePoint(const Dispatcher *dispatcher)
{
    SxcCursor end = sxcWholePlan(dispatcher->run).end;
    for (size_t i = 0; i < dispatcher->unsent.count; i++) {
        if (sxcCursorBefore(dispatcher->unsent.items[i].end, end))
            return false;
        end = dispatcher->unsent.items[i].start;
    }
    return true;
}

static SxcCursor firstUnsent(const Dispatcher *dispatcher)
{
    return dispatcher->unsent.count ? SXC_LAST(&dispatcher->unsent)->start
                                    : sxcWholePlan(dispatcher->run).end;
}

static bool wantsCheckpoint(const Dispatcher *dispatcher)
{
    const SxcRun *run = dispatcher->run;
    const SxcBatch *batch = &dispatcher->packed->batch;
    bool due =
        sxcMilliseconds() >= run->checkpointDue || run->literals.heldBytes > MOST_SOURCE_BYTES_HELD;
    return sxcCursorBefore(run->checkpoint.cursor, batch->span.start) &&
           (batch->fenced || (due && isAtOnePoint(dispatcher)));
}

/* Sets how long there is nothing to do but wait for a landing. */
static bool proceed(Dispatcher *dispatcher, unsigned *idle)
{
    SxcRun *run = dispatcher->run;
    if (canStopSafely(dispatcher) && (dispatcher->isCancelled |= sxcIsCancelled(run)))
        return awaitsStagedBytes(dispatcher) || sxcCancel(run);
    if (dispatcher->unsent.count == 0 || dispatcher->flyingCount == SXC_MAX_DEPTH)
        return true;
    /* There is always room to put back all that is in flight. */
    if (!SXC_RESERVE(&dispatcher->unsent, dispatcher->unsent.count + SXC_MAX_DEPTH))
        return SXC_NO_MEMORY(&run->error);
    if (!dispatcher->packed && !pack(dispatcher))
        return false;
    if (wantsCheckpoint(dispatcher)) {
        if (dispatcher->flyingCount > 0)
            return true;
        if (!sxcTakeCheckpoint(run, firstUnsent(dispatcher), 0))
            return false;
    }
    if (!mayGo(dispatcher, dispatcher->packed))
        return true;
    double early = dispatcher->paidUntil - (double)sxcMilliseconds();
    *idle = early < 1 ? 0 : early < TICK_MILLISECONDS ? (unsigned)early : TICK_MILLISECONDS;
    dispatcher->pacing = *idle > 0;
    return *idle > 0 || launch(dispatcher, dispatcher->packed);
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

/* Returns as sxcAdvanceTapes does. */
static uint16_t count(SxcRun *run, const SxcBatch *batch)
{
    sxcCountBatch(&run->report, &run->plan, batch);
    run->doneBytes += batch->bytes;
    return sxcNoteDone(run, batch->span);
}

static bool stopAtEndOfTape(Dispatcher *dispatcher, uint16_t tape, SxcCursor reached)
{
    SxcRun *run = dispatcher->run;
    char where[64] = "";
    if (run->positions[tape] != SXC_NO_POSITION)
        sxcFormat(where, sizeof where, " at position %" PRIu64, run->positions[tape]);
    if (sxcCanChangeTape(&run->plan, reached.transfer, tape)) {
        dispatcher->fullTape = tape;
        sxcSetError(&run->error, sxcErrorEndOfTape, "the tape is full%s, after a whole record",
                    where);
    } else {
        sxcSetError(&run->error, sxcErrorIo,
                    "the tape is full%s, and no other can take its place, since the job returns to "
                    "it later",
                    where);
    }
    sxcAddDeviceContext(&run->registry, tape, &run->error);
    return sxcAddOrderContext(&run->error, run->plan.orders,
                              sxcNextUseOf(&run->plan, reached.transfer, tape)->order);
}

/* The batch is done up to a point, at which its mover may have held part of a record that it had
 * read. */
static bool settlePart(Dispatcher *dispatcher, SxcBatch *batch, SxcCursor reached, uint16_t tape,
                       bool isFull)
{
    SxcRun *run = dispatcher->run;
    if (sxcCursorBefore(reached, batch->span.end))
        putBack(dispatcher, (SxcSpan){reached, batch->span.end});
    sxcShortenBatch(&run->plan, batch, reached);
    run->started = true;
    uint16_t holder = count(run, batch);
    /* A record that did not fit had been read all the same. */
    for (size_t i = 0; i < batch->devices.count; i++) {
        uint16_t device = batch->devices.items[i];
        bool mayBeAhead =
            sxcIsTapeAt(&run->plan, device) && device != tape && (isFull || device == holder);
        if (mayBeAhead && run->positions[device] == SXC_NO_POSITION) {
            dispatcher->anyFailed = true;
            return stopAtEndOfTape(dispatcher, tape, batch->span.start);
        }
        if (mayBeAhead && !sxcReturnTape(run, device))
            return false;
    }
    return deliver(run, batch) && (!isFull || (sxcTrimTape(run, tape, reached) &&
                                               stopAtEndOfTape(dispatcher, tape, reached)));
}

/* False only for the first failure. */
static bool settle(Dispatcher *dispatcher, Flight *flight)
{
    SxcRun *run = dispatcher->run;
    const SxcTask *task = &flight->task;
    SxcBatch *batch = &flight->batch;
    SxcMover *mover = &run->movers[batch->mover];
    if (sxcTaskIsGood(task)) {
        run->started = mover->usageSettled = true;
        count(run, batch);
        return dispatcher->stopped || deliver(run, batch);
    }
    SxcCursor reached;
    uint16_t tape;
    bool isFull;
    if (!dispatcher->stopped && sxcMetEndOfTape(run, batch, task, &reached, &tape, &isFull))
        return settlePart(dispatcher, batch, reached, tape, isFull);

    putBack(dispatcher, batch->span);
    bool zeroes = sxcIsZeroing(batch);
    bool refused = (zeroes || batch->mover != SXC_EMBEDDED) && sxcIsRefusal(task);
    bool untouched = refused && sxcTaskSense(task).key == sxcKeyIllegalRequest;
    bool failed = !untouched && !(refused && sxcIsRepeatable(&flight->footprint));
    run->started |= !untouched;
    /* An array may go on with a token command. Zeros that came late would do harm too. */
    (zeroes && flight->isByToken ? &run->movers[1 + task->lun] : mover)->mayBeRunning |=
        task->outcome == sxcUnknown;
    dispatcher->anyFailed |= failed;
    if (failed)
        sxcClassifyFailure(run, task, !dispatcher->stopped);
    if (dispatcher->stopped)
        return true;
    if (failed)
        return sxcBatchFailed(run, batch, task);
    if (zeroes)
        return sxcStepDownZeroing(run, batch, task, flight->isByToken);
    return flight->revision != mover->revision || sxcStepDown(run, batch, task);
}

static Flight *awaitLanding(Dispatcher *dispatcher, unsigned milliseconds)
{
    Flight *landed = NULL;
    pthread_mutex_lock(&dispatcher->lock);
    for (;;) {
        for (size_t i = 0; !landed && i < SXC_MAX_DEPTH; i++)
            landed = dispatcher->flights[i].landed ? &dispatcher->flights[i] : NULL;
        if (landed || milliseconds == 0)
            break;
        sxcWaitAtMost(&dispatcher->landing, &dispatcher->lock, milliseconds);
        milliseconds = 0;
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
    SxcCursor settled = firstUnsent(dispatcher);
    for (size_t i = 0; i < SXC_MAX_DEPTH; i++) {
        const Flight *flight = &dispatcher->flights[i];
        if (flight->flying && sxcCursorBefore(flight->batch.span.start, settled))
            settled = flight->batch.span.start;
    }
    if (!run->command.onMarker || plan->markers.count == 0)
        return;
    uint64_t position = sxcSettledOutput(plan, settled);
    while (run->firedMarkers < plan->markers.count &&
           plan->markers.items[run->firedMarkers].key <= position) {
        size_t order = plan->markers.items[run->firedMarkers++].value;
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
        if (!flight->flying || flight->batch.bytes <= LONG_COMMAND_BYTES ||
            sxcIsZeroing(&flight->batch))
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

static void showProgress(Dispatcher *dispatcher)
{
    SxcRun *run = dispatcher->run;
    run->shownBytes = sxcMax(run->shownBytes, run->doneBytes + watchLongCommands(dispatcher));
    /* Commands that were cut otherwise than in the rehearsal may add up a little differently. */
    bool done = dispatcher->flyingCount == 0 && dispatcher->unsent.count == 0;
    if (run->command.onProgress)
        run->command.onProgress(
            run->command.context,
            &(SxcProgress){done ? run->totalBytes : sxcMin(run->shownBytes, run->totalBytes),
                           run->totalBytes});
}

static void fly(Dispatcher *dispatcher)
{
    do {
        unsigned idle = TICK_MILLISECONDS;
        dispatcher->pacing = false;
        dispatcher->stopped = dispatcher->stopped || !proceed(dispatcher, &idle);
        Flight *flight =
            awaitLanding(dispatcher, dispatcher->flyingCount > 0 || dispatcher->pacing ? idle : 0);
        if (flight)
            land(dispatcher, flight);
        retire(dispatcher);
        showProgress(dispatcher);
    } while (dispatcher->flyingCount > 0 || (!dispatcher->stopped && dispatcher->unsent.count > 0));
}

/* A run that was cancelled, or has filled a tape, stops at a checkpoint. Any other failure leaves
 * the last one. */
static bool conclude(Dispatcher *dispatcher)
{
    SxcRun *run = dispatcher->run;
    if (run->checkpoint.flags & sxcMarkFinished)
        return true;
    if (!dispatcher->stopped)
        return sxcTakeCheckpoint(run, firstUnsent(dispatcher), sxcMarkFinished | sxcMarkAtRest);
    bool orderly = run->error.status == sxcErrorCancelled || run->error.status == sxcErrorEndOfTape;
    if (orderly && !dispatcher->anyFailed && isAtOnePoint(dispatcher)) {
        run->checkpoint.fullTape = dispatcher->fullTape;
        if (!sxcTakeCheckpoint(run, firstUnsent(dispatcher), sxcMarkAtRest))
            run->checkpoint.fullTape = SXC_NO_DEVICE;
    } else if (run->error.status == sxcErrorEndOfTape && run->journal.path) {
        /* Changing the tape now would lose the records since the last checkpoint. */
        sxcPrefixError(&run->error, "another command failed, so resume with the same tape");
        run->error.status = sxcErrorIo;
    }
    return false;
}

bool sxcDispatch(SxcRun *run)
{
    Dispatcher *dispatcher = calloc(1, sizeof *dispatcher);
    if (!dispatcher || !SXC_RESERVE(&dispatcher->unsent, 1)) {
        free(dispatcher);
        return SXC_NO_MEMORY(&run->error);
    }
    dispatcher->run = run;
    dispatcher->fullTape = SXC_NO_DEVICE;
    dispatcher->paidUntil = (double)sxcMilliseconds();
    pthread_mutex_init(&dispatcher->lock, NULL);
    pthread_cond_init(&dispatcher->landing, NULL);
    for (size_t i = 0; i < SXC_MAX_DEPTH; i++)
        dispatcher->flights[i].dispatcher = dispatcher;
    SxcSpan rest = {run->checkpoint.cursor, sxcWholePlan(run).end};
    dispatcher->unsent.items[0] = rest;
    dispatcher->unsent.count =
        !(run->checkpoint.flags & sxcMarkFinished) && sxcCursorBefore(rest.start, rest.end);

    fly(dispatcher);

    bool good = conclude(dispatcher);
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
