#include "copyagent/dispatch.h"

#include <stdlib.h>

#include "copyagent/checkpoint.h"
#include "copyagent/failures.h"
#include "copyagent/progress.h"
#include "copyagent/settle.h"
#include "copyagent/step.h"
#include "copyagent/tapes.h"

#define MOST_SOURCE_BYTES_HELD (128 * SXC_MIB)
#define TICK_MILLISECONDS 100

typedef struct Dispatcher {
    SxcSendState state;
    SxcTaskSet set;
    SxcBatch workspace;
    bool isCancelled;
    double sendAt; /* under a rate limit: the time, in milliseconds, at which the packed batch may
                      go */
    bool isPacing; /* the packed batch waits only for that time */
    uint16_t announcedCode; /* of the wait that the caller was last told of */
} Dispatcher;

static bool callSources(SxcRun *run, SxcSpan span)
{
    for (size_t i = span.start.transfer; i < span.end.transfer; i++) {
        const SxcTransfer *transfer = &run->plan.transfers.items[i];
        if (transfer->kind != sxcTransferCall)
            continue;
        /* A source may depend on what the sinks of earlier orders have been given. */
        if (!sxcDeliverSinks(&run->sinks, transfer->order, &run->error))
            return false;
        if (!sxcCallSource(&run->literals, transfer->order, &run->error))
            return false;
    }
    return true;
}

static bool flush(SxcRun *run, const SxcBatch *batch)
{
    const SxcTransfer *transfer = &run->plan.transfers.items[batch->span.start.transfer];
    SxcDevice *device = run->registry.handles[transfer->target].device;
    SxcTask task;
    if (sxcFlush(device, &run->registry.timeouts, false, &task))
        return true;
    run->mayHaveLostWrites = true;
    sxcDeviceFailed(run, transfer->target, &task, "the flush");
    return sxcAddOrderContext(&run->error, run->plan.orders, transfer->order);
}

static bool sendPacked(SxcSendState *state)
{
    SxcRun *run = state->run;
    SxcCopyTask *copy = state->packed;
    const SxcBatch *batch = &copy->batch;
    bool copies = batch->parts.count > 0;
    if (!sxcCheckTapes(run, batch) || !callSources(run, batch->span))
        return false;
    bool isStep = copies || batch->isFlush;
    if (isStep && !sxcPresentBatch(run, batch, sxcListIdOf(copy), &copy->list))
        return false;
    if (batch->isFlush && !flush(run, batch))
        return false;

    SxcSpan *span = SXC_LAST(&state->unsent);
    span->start = batch->span.end;
    if (!sxcCursorBefore(span->start, span->end))
        state->unsent.count--;
    state->packed = NULL;
    if (!copies) {
        sxcCountBatch(&run->report, &run->plan, batch);
        return true;
    }
    run->ranConcrete |=
        run->plan.transfers.items[batch->span.start.transfer].kind == sxcTransferConcrete;
    sxcSubmitCopyTask(copy);
    return true;
}

static bool writesTape(const SxcPlan *plan, const SxcBatch *batch)
{
    for (size_t i = 0; i < batch->parts.count; i++) {
        if (sxcIsTapeAt(plan, sxcTransferOfPart(plan, &batch->parts.items[i])->target))
            return true;
    }
    return false;
}

static void chargeRateLimit(Dispatcher *dispatcher, uint64_t bytes, uint64_t bytesPerSecond)
{
    /* Time that was lost is not made up for by a burst. */
    double earliest = (double)sxcMilliseconds() - TICK_MILLISECONDS;
    if (dispatcher->sendAt < earliest)
        dispatcher->sendAt = earliest;
    dispatcher->sendAt += 1000.0 * (double)bytes / (double)bytesPerSecond;
}

/* How long the rate limit still holds the packed batch back, up to one tick. */
static unsigned pacingDelay(const Dispatcher *dispatcher)
{
    double early = dispatcher->sendAt - (double)sxcMilliseconds();
    if (early < 1)
        return 0;
    return early < TICK_MILLISECONDS ? (unsigned)early : TICK_MILLISECONDS;
}

static bool pack(Dispatcher *dispatcher)
{
    SxcSendState *state = &dispatcher->state;
    SxcRun *run = state->run;
    SxcCopyTask *copy = sxcIdleCopyTask(&dispatcher->set);
    SxcBatch *batch = &copy->batch;
    if (!sxcNextBatch(run, *SXC_LAST(&state->unsent), batch, &dispatcher->workspace))
        return false;
    state->packed = copy;
    copy->method = sxcMethodOfBatch(run, batch);
    copy->revision = run->movers[batch->mover].revision;
    copy->writesTape = writesTape(&run->plan, batch);
    if (run->command.bytesPerSecond && copy->method->sendsList)
        chargeRateLimit(dispatcher, batch->bytes, run->command.bytesPerSecond);
    return sxcFindFootprint(&run->plan, batch, &copy->footprint) || SXC_NO_MEMORY(&run->error);
}

/* Stopping halfway through a swap would lose the half that is staged, unless a journal has it. */
static bool canStopSafely(const SxcSendState *state)
{
    const SxcTransfer *transfers = state->run->plan.transfers.items;
    const size_t count = state->unsent.count;
    if (count == 0 || state->run->journal.path)
        return true;
    return count == 1 && !transfers[state->unsent.items[0].start.transfer].amidStaging;
}

/* With nothing in flight: whether all before the first unsent span is done, and nothing after it.
 */
static bool isAtOnePoint(const SxcSendState *state)
{
    SxcCursor end = sxcWholePlan(state->run).end;
    for (size_t i = 0; i < state->unsent.count; i++) {
        if (sxcCursorBefore(state->unsent.items[i].end, end))
            return false;
        end = state->unsent.items[i].start;
    }
    return true;
}

static SxcCursor firstUnsent(const SxcSendState *state)
{
    return state->unsent.count ? SXC_LAST(&state->unsent)->start : sxcWholePlan(state->run).end;
}

/* Whether a command in flight brings staged bytes back. It may yet have to be sent again. */
static bool awaitsStagedBytes(const SxcTaskSet *set)
{
    const SxcRun *run = set->run;
    if (run->journal.path)
        return false;
    for (const SxcCopyTask *copy = set->tasks; copy < set->tasks + SXC_MAX_DEPTH; copy++) {
        for (size_t part = 0; copy->isInFlight && part < copy->batch.parts.count; part++) {
            if (sxcTransferOfPart(&run->plan, &copy->batch.parts.items[part])->amidStaging)
                return true;
        }
    }
    return false;
}

static bool wantsCheckpoint(const SxcSendState *state)
{
    const SxcRun *run = state->run;
    const SxcBatch *batch = &state->packed->batch;
    if (!sxcCursorBefore(run->checkpoint.cursor, batch->span.start))
        return false;
    bool due =
        sxcMilliseconds() >= run->checkpointDue || run->literals.heldBytes > MOST_SOURCE_BYTES_HELD;
    return batch->fenced || (due && isAtOnePoint(state));
}

/* Sends the next batch if it may go. Shortens idle, the time to wait for a completion, if there is
 * more to do sooner. */
static bool proceed(Dispatcher *dispatcher, unsigned *idle)
{
    SxcSendState *state = &dispatcher->state;
    SxcRun *run = state->run;
    if (canStopSafely(state)) {
        dispatcher->isCancelled |= sxcIsCancelled(run);
        if (dispatcher->isCancelled)
            return awaitsStagedBytes(&dispatcher->set) || sxcCancel(run);
    }
    if (state->unsent.count == 0 || dispatcher->set.inFlight == SXC_MAX_DEPTH)
        return true;
    /* There is always room to put back all that is in flight. */
    if (!SXC_RESERVE(&state->unsent, state->unsent.count + SXC_MAX_DEPTH))
        return SXC_NO_MEMORY(&run->error);
    if (!state->packed && !pack(dispatcher))
        return false;
    if (wantsCheckpoint(state)) {
        if (dispatcher->set.inFlight > 0)
            return true;
        if (!sxcTakeCheckpoint(run, firstUnsent(state), 0))
            return false;
    }
    if (!sxcMaySubmit(state->packed))
        return true;
    *idle = pacingDelay(dispatcher);
    dispatcher->isPacing = *idle > 0;
    return dispatcher->isPacing || sendPacked(state);
}

static void announceWait(Dispatcher *dispatcher, const SxcCopyTask *copy, uint16_t code)
{
    const SxcRun *run = dispatcher->state.run;
    if (code == sxcAscNone || code == dispatcher->announcedCode)
        return;
    dispatcher->announcedCode = code;
    SxcWaiter waiter = {&run->registry.patience, "a device of the copy"};
    sxcAnnounceWait(&waiter, code, copy->task.timeoutSeconds);
}

static void complete(Dispatcher *dispatcher, SxcCopyTask *copy)
{
    SxcSendState *state = &dispatcher->state;
    int delay = state->stopped ? -1 : sxcRetryDelay(&copy->task, &copy->retries);
    if (delay < 0) {
        sxcRetireCopyTask(copy);
        if (!sxcSettleCopyTask(state, copy))
            state->stopped = true;
        return;
    }
    /* The mover did not start the command. If it is busy, it has been given too many. */
    SxcMover *mover = &state->run->movers[copy->batch.mover];
    SxcSense sense = sxcTaskSense(&copy->task);
    announceWait(dispatcher, copy, sxcAwaitedCode(&copy->task, &copy->retries));
    if (!sxcIsGettingReady(&sense) && delay > 0 && mover->depth > 1)
        mover->depth--;
    sxcSleep((unsigned)delay);
    sxcSubmitCopyTask(copy);
}

/* What the embedded mover is waiting out for the command, if anything. */
static uint16_t awaitedCodeOf(const SxcCopyTask *copy)
{
    return copy->isInFlight ? atomic_load(&copy->task.awaitedCode) : (uint16_t)sxcAscNone;
}

/* A cancelled run lets all other commands finish, so that it ends in a known state. */
static void abortLongCommands(SxcTaskSet *set)
{
    for (SxcCopyTask *copy = set->tasks; copy < set->tasks + SXC_MAX_DEPTH; copy++) {
        if (!sxcIsLongCommand(copy) && !awaitedCodeOf(copy))
            continue;
        if (!sxcTransferOfPart(&set->run->plan, SXC_LAST(&copy->batch.parts))->amidStaging)
            atomic_store(&copy->task.abortWanted, true);
    }
}

static void sendAll(Dispatcher *dispatcher)
{
    SxcSendState *state = &dispatcher->state;
    SxcTaskSet *set = &dispatcher->set;
    SxcRun *run = state->run;
    do {
        unsigned idle = TICK_MILLISECONDS;
        dispatcher->isPacing = false;
        if (!state->stopped && !proceed(dispatcher, &idle))
            state->stopped = true;
        bool waits = set->inFlight > 0 || dispatcher->isPacing;
        SxcCopyTask *copy = sxcAwaitCopyTask(set, waits ? idle : 0);
        if (copy)
            complete(dispatcher, copy);
        for (const SxcCopyTask *each = set->tasks; each < set->tasks + SXC_MAX_DEPTH; each++)
            announceWait(dispatcher, each, awaitedCodeOf(each));
        sxcFireMarkers(run, set, firstUnsent(state));
        if (run->error.status == sxcErrorCancelled)
            abortLongCommands(set);
        sxcShowRunProgress(run, set, set->inFlight == 0 && state->unsent.count == 0);
    } while (set->inFlight > 0 || (!state->stopped && state->unsent.count > 0));
}

/* A run that was cancelled, or has filled a tape, stops at a checkpoint. Any other failure leaves
 * the last one. */
static bool conclude(SxcSendState *state)
{
    SxcRun *run = state->run;
    if (run->checkpoint.flags & sxcMarkFinished)
        return true;
    if (!state->stopped)
        return sxcTakeCheckpoint(run, firstUnsent(state), sxcMarkFinished | sxcMarkAtRest);
    bool orderly = run->error.status == sxcErrorCancelled || run->error.status == sxcErrorEndOfTape;
    if (orderly && !state->anyFailed && isAtOnePoint(state)) {
        run->checkpoint.fullTape = state->fullTape;
        if (!sxcTakeCheckpoint(run, firstUnsent(state), sxcMarkAtRest))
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
    if (!dispatcher || !SXC_RESERVE(&dispatcher->state.unsent, 1)) {
        free(dispatcher);
        return SXC_NO_MEMORY(&run->error);
    }
    SxcSendState *state = &dispatcher->state;
    state->run = run;
    state->fullTape = SXC_NO_DEVICE;
    SxcSpan rest = {run->checkpoint.cursor, sxcWholePlan(run).end};
    if (!(run->checkpoint.flags & sxcMarkFinished) && sxcCursorBefore(rest.start, rest.end))
        state->unsent.items[state->unsent.count++] = rest;
    dispatcher->sendAt = (double)sxcMilliseconds();
    sxcStartTaskSet(&dispatcher->set, run);

    sendAll(dispatcher);
    bool good = conclude(state);

    sxcEndTaskSet(&dispatcher->set);
    sxcFreeBatch(&dispatcher->workspace);
    free(state->unsent.items);
    free(dispatcher);
    return good;
}
