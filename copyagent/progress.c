#include "copyagent/progress.h"

#define LONG_COMMAND_BYTES (128 * SXC_MIB)

void sxcFireMarkers(SxcRun *run, const SxcTaskSet *set, SxcCursor firstUnsent)
{
    const SxcPlan *plan = &run->plan;
    if (!run->command.onMarker || plan->markers.count == 0)
        return;
    SxcCursor settled = firstUnsent;
    for (const SxcCopyTask *copy = set->tasks; copy < set->tasks + SXC_MAX_DEPTH; copy++) {
        if (copy->isInFlight && sxcCursorBefore(copy->batch.span.start, settled))
            settled = copy->batch.span.start;
    }
    uint64_t position = sxcSettledOutput(plan, settled);
    while (run->firedMarkers < plan->markers.count &&
           plan->markers.items[run->firedMarkers].key <= position) {
        size_t order = plan->markers.items[run->firedMarkers++].value;
        run->command.onMarker(run->command.context, plan->orders[order].name, order);
    }
}

bool sxcIsLongCommand(const SxcCopyTask *copy)
{
    return copy->isInFlight && copy->method->sendsList && copy->batch.bytes > LONG_COMMAND_BYTES;
}

/* The bytes that the embedded mover has copied so far for its long commands. */
static uint64_t bytesOfLongCommands(const SxcRun *run, const SxcTaskSet *set)
{
    uint64_t bytes = 0;
    for (const SxcCopyTask *copy = set->tasks; copy < set->tasks + SXC_MAX_DEPTH; copy++) {
        if (!sxcIsLongCommand(copy) || copy->batch.mover != SXC_EMBEDDED)
            continue;
        SxcCopyStatus status;
        if (sxcAskCopyStatus(run->movers[SXC_EMBEDDED].device, &run->registry.timeouts,
                             sxcListIdOf(copy), &status))
            bytes += status.bytes;
    }
    return bytes;
}

void sxcShowRunProgress(SxcRun *run, const SxcTaskSet *set, bool isDone)
{
    if (!run->command.onProgress)
        return;
    run->shownBytes = sxcMax(run->shownBytes, run->doneBytes + bytesOfLongCommands(run, set));
    /* Commands that were cut otherwise than in the dry run may add up a little differently. */
    uint64_t bytes = isDone ? run->totalBytes : sxcMin(run->shownBytes, run->totalBytes);
    run->command.onProgress(run->command.context, &(SxcProgress){bytes, run->totalBytes});
}
