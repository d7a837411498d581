#include "copyagent/checkpoint.h"

#include "base/thread.h"
#include "copyagent/failures.h"
#include "copyagent/tapes.h"
#include "copyagent/verify.h"
#include "translator/positions.h"

enum {
    journalMilliseconds = 1000,
    otherMilliseconds = 10000,
    longestMilliseconds = 120000,
    /* A checkpoint stops a tape drive for seconds, so the time between them follows their cost. */
    costFactor = 20
};

uint16_t sxcNoteDone(SxcRun *run, SxcSpan span)
{
    const SxcPlan *plan = &run->plan;
    for (size_t i = span.start.transfer; i < sxcSpanLimit(span); i++) {
        uint16_t target = plan->transfers.items[i].target;
        if (target < plan->firstHost && run->registry.handles[target].written)
            run->states[target].dirty = true;
    }
    return sxcNoteTapesMoved(run, span);
}

static bool flushDevice(SxcRun *run, size_t index, SxcTask *task)
{
    const SxcHandle *handle = &run->registry.handles[index];
    if (!sxcFlush(handle->device, &run->registry.timeouts, sxcIsTape(&handle->identity), task))
        return false;
    run->states[index].dirty = false;
    return true;
}

static bool flushDirty(SxcRun *run, bool sparesTapes)
{
    for (size_t i = 0; i < run->registry.count; i++) {
        SxcTask task;
        if (!run->states[i].dirty || (sparesTapes && run->states[i].isUsedTape))
            continue;
        if (!flushDevice(run, i, &task)) {
            /* What it had cached may be lost, even if it says otherwise when asked again. */
            run->mayHaveLostWrites = true;
            return sxcDeviceFailed(run, i, &task, "the flush");
        }
    }
    return true;
}

void sxcSalvage(SxcRun *run)
{
    bool flushed = !run->mayHaveLostWrites && !run->linkFailed && !run->timedOut;
    for (size_t i = 0; i < run->registry.count; i++) {
        const SxcHandle *handle = &run->registry.handles[i];
        SxcTask task;
        /* A target that has stalled would make each flush wait as long again. */
        if (handle->device && handle->written && (handle->fileKey || !run->timedOut))
            flushed &= flushDevice(run, i, &task);
    }
    if (flushed)
        run->report.totals.durableBytes = run->report.totals.bytesWritten;
}

static int save(SxcRun *run, size_t order, const uint8_t *bytes, uint64_t from, uint64_t to)
{
    return from < to ? sxcWriteJournalData(&run->journal, bytes + from, to - from,
                                           run->savedAt[order] + from)
                     : 0;
}

/* Saves in the journal the bytes that a later run could not get again. A source function is called
 * only once, and the disk that a sink's bytes came from may be overwritten. */
static bool saveFunctionBytes(SxcRun *run)
{
    const SxcCheckpoint *last = &run->checkpoint;
    const SxcLiterals *literals = &run->literals;
    int problem = 0;
    for (size_t order = last->firstUncalled; !problem && order < literals->firstUncalled; order++) {
        if (literals->buffers[order])
            problem = save(run, order, literals->buffers[order], 0, run->plan.facts[order].bytes);
    }
    for (size_t i = run->sinks.delivered;
         !problem && i <= run->sinks.receiving && i < run->sinks.sinks.count; i++) {
        const SxcSink *sink = &run->sinks.sinks.items[i];
        uint64_t origin = run->plan.origins[sink->order];
        if (sink->buffer)
            problem = save(run, sink->order, sink->buffer,
                           sxcMax(last->sinkPosition, origin) - origin, sink->received);
    }
    return !problem || sxcJournalFailed(&run->journal, "write", problem, &run->error);
}

static void record(SxcRun *run, SxcCursor cursor, uint32_t flags)
{
    SxcCheckpoint *point = &run->checkpoint;
    SxcReport *report = &run->report;
    if (sxcCursorBefore(point->cursor, cursor))
        run->recoveries = 0;
    point->cursor = cursor;
    point->flags = flags | (report->hostParkedBlocks ? sxcMarkHostParkedBlocks : 0) |
                   (report->hostParkedEdges ? sxcMarkHostParkedEdges : 0);
    const SxcResult *totals = &report->totals;
    point->tally = (SxcTally){totals->offloadedBytes, totals->hostBytes, totals->stagedBytes,
                              totals->commands,       totals->segments,  totals->verifiedBytes,
                              totals->verifyHostBytes};
    point->sinkPosition = run->sinks.position;
    point->files = run->sinks.identities;
    point->deliveredSinks = run->sinks.delivered;
    point->firstUncalled = run->literals.firstUncalled;
    for (size_t i = 0; i < run->registry.count; i++)
        point->devices[i].position = sxcTapePosition(run, i);
    sxcKeepCounts(report);
    run->durableDoneBytes = run->doneBytes;
    run->ranConcrete = false;
}

static void scheduleNext(SxcRun *run, uint64_t start)
{
    uint64_t now = sxcMilliseconds();
    uint64_t shortest = run->journal.path ? journalMilliseconds : otherMilliseconds;
    uint64_t pause = sxcMin(sxcMax(costFactor * (now - start), shortest), longestMilliseconds);
    if (run->options.kept)
        pause = longestMilliseconds;
    run->checkpointDue = run->options.checkpointsOften ? 0 : now + pause;
}

bool sxcTakeCheckpoint(SxcRun *run, SxcCursor cursor, uint32_t flags)
{
    uint64_t start = sxcMilliseconds();
    bool journals = run->journal.path;
    bool finished = flags & sxcMarkFinished;
    if (!flushDirty(run, finished && run->options.goesOn))
        return false;
    if (!sxcCheckTapes(run, NULL))
        return false;
    SxcSpan span = {run->checkpoint.cursor, cursor};
    bool verifies = (run->command.flags & sxcVerify) && sxcCursorBefore(span.start, span.end);
    if (verifies && !sxcVerifySpan(run, span))
        return false;
    run->report.totals.durableBytes = run->report.totals.bytesWritten;

    sxcReleaseLiterals(&run->literals, cursor.transfer);
    if (finished && !sxcFinishSinks(&run->sinks, &run->error))
        return false;
    if (journals && !sxcSyncSinks(&run->sinks, &run->error))
        return false;
    if (journals && !saveFunctionBytes(run))
        return false;

    record(run, cursor, flags);
    if (journals && !sxcWriteCheckpoint(&run->journal, &run->checkpoint, &run->error))
        return false;
    scheduleNext(run, start);
    return true;
}
