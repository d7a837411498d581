#include "copyagent/earlier.h"

#include "base/number.h"
#include "copyagent/failures.h"
#include "copyagent/tapes.h"
#include "copyagent/verify.h"
#include "translator/positions.h"

/* A cancelled run stops after this many bytes at most. */
#define STEP_BYTES (16 * SXC_SUMMED_CHUNK_BYTES)

static uint64_t countVerifiable(const SxcPlan *plan, SxcSpan span)
{
    uint64_t bytes = 0;
    for (size_t i = span.start.transfer; i < sxcSpanLimit(span); i++) {
        SxcPortion portion = sxcPortionOf(plan, span, i);
        if (sxcCountsAsVerified(plan, &plan->transfers.items[i]))
            bytes += portion.end - portion.start;
    }
    return bytes;
}

static bool usesTape(const SxcRun *run)
{
    for (size_t i = 0; i < run->registry.count; i++) {
        if (sxcUsedDrive(run, i))
            return true;
    }
    return false;
}

static bool outlastsTarget(const SxcPlan *plan, const SxcTransfer *transfer)
{
    if (transfer->source == sxcHostIndex(plan, sxcHostZeros))
        return true;
    return sxcIsRealDisk(plan, transfer->source) &&
           plan->devices[transfer->source].medium != plan->devices[transfer->target].medium;
}

/* Whether the plan fills one disk in ascending order from others, so that both ends of every
 * transfer still hold what it copied. */
static bool keepsBothEnds(const SxcRun *run)
{
    const SxcPlan *plan = &run->plan;
    const SxcTransfer *last = NULL;
    for (size_t i = 0; i < plan->transfers.count; i++) {
        const SxcTransfer *transfer = &plan->transfers.items[i];
        if (transfer->kind != sxcTransferData)
            continue;
        if (!sxcIsRealDisk(plan, transfer->target) || !outlastsTarget(plan, transfer))
            return false;
        if (last && (transfer->target != last->target || transfer->to < last->to + last->length))
            return false;
        last = transfer;
    }
    return !usesTape(run);
}

static SxcCursor endOfStep(const SxcPlan *plan, SxcSpan rest)
{
    uint64_t room = STEP_BYTES;
    for (size_t i = rest.start.transfer; i < sxcSpanLimit(rest); i++) {
        SxcPortion portion = sxcPortionOf(plan, rest, i);
        if (portion.end - portion.start > room)
            return (SxcCursor){i, sxcRoundDown(portion.start + room, SXC_SUMMED_CHUNK_BYTES)};
        room -= portion.end - portion.start;
    }
    return rest.end;
}

static bool compareAgain(SxcRun *run, SxcSpan rest)
{
    /* Sums that a lost connection cut short must not stand in for the sources. */
    sxcFreeSourceSums(&run->sourceSums);
    run->report.totals.verifiedBytes = 0;
    while (sxcCursorBefore(rest.start, rest.end)) {
        SxcSpan step = {rest.start, endOfStep(&run->plan, rest)};
        if (!sxcCheckCancelled(run) || !sxcVerifySpan(run, step))
            return false;
        rest.start = step.end;
    }
    return true;
}

static bool noteUnverified(SxcRun *run, uint64_t bytes)
{
    char sentence[SXC_MESSAGE_SIZE];
    sxcFormat(sentence, sizeof sentence,
              "an earlier run wrote %s without verifying, which can no longer be compared",
              sxcSizeText(bytes).text);
    return sxcGiveRunNotice(run, "unverified", sentence);
}

static void adviseStartingAgain(SxcRun *run)
{
    SxcError mismatch = run->error;
    sxcFormat(run->error.message, sizeof run->error.message,
              "%s; an earlier run wrote them, so remove the journal and start again",
              mismatch.message);
    run->started = true;
    run->isBeyondResuming = true;
}

bool sxcVerifyEarlierWrites(SxcRun *run)
{
    SxcSpan done = {{0, 0}, run->checkpoint.cursor};
    if (!sxcCursorBefore(done.start, done.end))
        return true;
    uint64_t verifiable = countVerifiable(&run->plan, done);
    uint64_t verified = run->report.totals.verifiedBytes;
    /* A plain clone sums its source anew, so only this shows a change to the part it has copied. */
    if (verified >= verifiable && !sxcIsPlainClone(&run->plan, &run->registry))
        return true;
    if (!keepsBothEnds(run))
        return verified >= verifiable || noteUnverified(run, verifiable - verified);
    if (compareAgain(run, done))
        return true;
    if (run->error.status == sxcErrorMismatch)
        adviseStartingAgain(run);
    return false;
}
