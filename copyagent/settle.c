#include "copyagent/settle.h"

#include <inttypes.h>

#include "copyagent/checkpoint.h"
#include "copyagent/failures.h"
#include "copyagent/step.h"
#include "copyagent/stepdown.h"
#include "copyagent/tapes.h"
#include "copyagent/zeros.h"
#include "translator/positions.h"

/* Puts a span among the unsent again. Whatever was sent after it is independent of it, so it can
 * still run. */
static void putBack(SxcSendState *state, SxcSpan span)
{
    SxcSpan *spans = state->unsent.items;
    size_t at = state->unsent.count++;
    for (; at > 0 && sxcCursorBefore(spans[at - 1].start, span.start); at--)
        spans[at] = spans[at - 1];
    spans[at] = span;
    state->packed = NULL;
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
static uint16_t countDone(SxcRun *run, const SxcBatch *batch)
{
    sxcCountBatch(&run->report, &run->plan, batch);
    run->doneBytes += batch->bytes;
    return sxcNoteDone(run, batch->span);
}

static bool stopAtEndOfTape(SxcSendState *state, uint16_t tape, SxcCursor reached)
{
    SxcRun *run = state->run;
    char where[64] = "";
    uint64_t position = sxcTapePosition(run, tape);
    if (position != SXC_NO_POSITION)
        sxcFormat(where, sizeof where, " at position %" PRIu64, position);
    if (sxcCanChangeTape(&run->plan, reached.transfer, tape)) {
        state->fullTape = tape;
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

/* Settles a batch that met the end of a tape, and is done only up to a point. Its mover may have
 * read further than that on other tapes. */
static bool settlePart(SxcSendState *state, SxcBatch *batch, SxcCursor reached, uint16_t tape,
                       bool isFull)
{
    SxcRun *run = state->run;
    if (sxcCursorBefore(reached, batch->span.end))
        putBack(state, (SxcSpan){reached, batch->span.end});
    sxcShortenBatch(&run->plan, batch, reached);
    run->started = true;
    uint16_t holder = countDone(run, batch);
    /* A record that did not fit had been read all the same. */
    for (size_t i = 0; i < batch->devices.count; i++) {
        uint16_t device = batch->devices.items[i];
        bool mayBeAhead =
            sxcIsTapeAt(&run->plan, device) && device != tape && (isFull || device == holder);
        if (!mayBeAhead)
            continue;
        if (sxcTapePosition(run, device) == SXC_NO_POSITION) {
            state->anyFailed = true;
            return stopAtEndOfTape(state, tape, batch->span.start);
        }
        if (!sxcReturnTape(run, device))
            return false;
    }
    if (!deliver(run, batch))
        return false;
    if (!isFull)
        return true;
    if (!sxcTrimTape(run, tape, reached))
        return false;
    return stopAtEndOfTape(state, tape, reached);
}

/* An array may go on with a command whose reply was lost. Zeros that came late would do harm too.
 */
static void notePossibleOrphan(SxcRun *run, const SxcCopyTask *copy)
{
    size_t mover = copy->batch.mover;
    if (copy->method->runsAtTarget)
        mover = 1U + sxcZeroedDisk(&run->plan, &copy->batch);
    run->movers[mover].mayBeRunning = true;
}

/* A refused batch is tried in another way only if it cannot have started, or if repeating it is
 * harmless. */
static bool settleFailure(SxcSendState *state, SxcCopyTask *copy)
{
    SxcRun *run = state->run;
    const SxcTask *task = &copy->task;
    const SxcBatch *batch = &copy->batch;
    putBack(state, batch->span);
    bool refused = copy->method->stepDown && sxcIsRefusal(task);
    bool untouched = refused && sxcTaskSense(task).key == sxcKeyIllegalRequest;
    bool mayRepeat = untouched || (refused && sxcIsRepeatable(&copy->footprint));
    run->started |= !untouched;
    if (task->outcome == sxcUnknown)
        notePossibleOrphan(run, copy);
    if (!mayRepeat) {
        state->anyFailed = true;
        sxcClassifyFailure(run, task, !state->stopped);
        return state->stopped || sxcBatchFailed(run, batch, task);
    }
    /* A list that was packed before the mover's last step down says nothing of its new limits. */
    bool isOutdated =
        copy->method->sendsList && copy->revision != run->movers[batch->mover].revision;
    if (state->stopped || isOutdated)
        return true;
    return copy->method->stepDown(run, batch, task);
}

bool sxcSettleCopyTask(SxcSendState *state, SxcCopyTask *copy)
{
    SxcRun *run = state->run;
    SxcBatch *batch = &copy->batch;
    if (sxcTaskIsGood(&copy->task)) {
        run->started = true;
        run->movers[batch->mover].usageSettled = true;
        countDone(run, batch);
        return state->stopped || deliver(run, batch);
    }
    SxcCursor reached;
    uint16_t tape;
    bool isFull;
    if (!state->stopped && sxcMetEndOfTape(run, batch, &copy->task, &reached, &tape, &isFull))
        return settlePart(state, batch, reached, tape, isFull);
    return settleFailure(state, copy);
}
