#include "copyagent/report.h"

#include <stdlib.h>

static const struct {
    const char *code;
    const char *sentence;
} fixedReasons[sxcReasonCount] = {
    [sxcReasonNone] = {"none", ""},
    [sxcReasonLiteral] = {"literal", "literals and padding start on the host"},
    [sxcReasonApplication] = {"application", "the application asked for the bytes"},
    [sxcReasonStaged] = {"staged", "the bytes were staged by way of the host; a scratch disk that "
                                   "the mover reaches avoids that"},
    [sxcReasonInPlace] = {"in-place", "the bytes were already in place, and nothing had to move"},
    [sxcReasonRagged] = {"ragged",
                         "the mover copies only whole blocks or granules, and these are the edges"},
    [sxcReasonMisaligned] = {"misaligned", "the mover copies only whole blocks, and the source's "
                                           "do not line up with the destination's"},
    [sxcReasonDescriptor] = {"descriptor", "the mover lacks a segment descriptor that this needs"},
    [sxcReasonLimits] = {"limits", "a record or block does not fit within the mover's limits"},
    [sxcReasonSplit] = {"split", "no one mover reaches all the devices that share a record"},
    [sxcReasonTwins] =
        {"same-designator",
         "source and destination have the same designator, so a mover would copy one onto itself"},
    [sxcReasonHole] = {"zeros", "the destination would not make the zeros of the source's holes"},
    [sxcReasonZeros] = {"zeros", "the host had a local device make zeros, or holes"},
};

bool sxcAddReason(SxcReport *report, const char *code, const char *sentence, uint32_t *reason)
{
    if (!SXC_RESERVE(&report->reasons, report->reasons.count + 1) ||
        !SXC_RESERVE(&report->keptHostBytes, report->reasons.count + 1))
        return false;
    *reason = sxcNamesAdd(&report->sentences, sentence);
    if (*reason == report->reasons.count)
        report->reasons.items[report->reasons.count++] =
            (SxcFallback){code, report->sentences.texts.items[*reason], 0};
    return *reason != SXC_NO_NAME;
}

bool sxcNoteStepDown(SxcReport *report, const char *code, const char *sentence, uint32_t *reason)
{
    size_t known = report->reasons.count;
    if (!sxcAddReason(report, code, sentence, reason))
        return false;
    return *reason < known || SXC_PUSH(&report->stepsDown, *reason);
}

bool sxcStartReport(SxcReport *report)
{
    uint32_t reason;
    for (size_t i = 0; i < sxcReasonCount; i++) {
        if (!sxcAddReason(report, fixedReasons[i].code, fixedReasons[i].sentence, &reason))
            return false;
    }
    return true;
}

static bool carriesBytes(const SxcTransfer *transfer, const SxcPart *part)
{
    return !part->discards && transfer->target != SXC_NO_DEVICE && part->length > 0;
}

bool sxcMissesOffload(const SxcPlan *plan, const SxcBatch *batch, const SxcPart *part)
{
    const SxcTransfer *transfer = sxcTransferOfPart(plan, part);
    bool passesHost =
        batch->mover == SXC_EMBEDDED && !sxcIsZeroing(batch) && carriesBytes(transfer, part);
    bool needsHost = part->reason == sxcReasonLiteral || transfer->target >= plan->firstHost;
    return passesHost && !needsHost && sxcHasWholeBlock(plan, part);
}

void sxcTraceStaging(SxcReport *report, const SxcPlan *plan, SxcBatch *batch)
{
    bool embedded = batch->mover == SXC_EMBEDDED;
    for (size_t i = 0; i < batch->parts.count; i++) {
        SxcPart *part = &batch->parts.items[i];
        const SxcTransfer *transfer = sxcTransferOfPart(plan, part);
        bool takesEdges = sxcSegmentTraits(part->type)->source == sxcEndBytes;
        if (embedded && transfer->target == plan->stage && carriesBytes(transfer, part)) {
            report->hostParkedEdges = true;
            report->hostParkedBlocks |= sxcHasWholeBlock(plan, part);
        } else if (!embedded && transfer->source == plan->stage &&
                   (takesEdges ? report->hostParkedEdges : report->hostParkedBlocks)) {
            part->reason = sxcReasonStaged;
        }
    }
}

static void countWritten(SxcReport *report, uint32_t reason, uint64_t bytes)
{
    report->totals.bytesWritten += bytes;
    if (reason == sxcReasonNone) {
        report->totals.offloadedBytes += bytes;
    } else {
        report->totals.hostBytes += bytes;
        report->reasons.items[reason].hostBytes += bytes;
    }
}

static void countPart(SxcReport *report, const SxcPlan *plan, const SxcBatch *batch,
                      const SxcPart *part)
{
    const SxcTransfer *transfer = sxcTransferOfPart(plan, part);
    bool embedded = batch->mover == SXC_EMBEDDED;
    if (!carriesBytes(transfer, part))
        return;
    if (transfer->target == plan->stage) {
        report->totals.stagedBytes += part->length;
    } else if (transfer->target < plan->firstHost) {
        countWritten(report, part->reason, part->length);
        countWritten(report, embedded ? sxcReasonLiteral : sxcReasonNone, part->padding);
    }
}

void sxcCountBatch(SxcReport *report, const SxcPlan *plan, const SxcBatch *batch)
{
    if (batch->parts.count > 0 && !sxcIsZeroing(batch)) {
        report->totals.commands++;
        report->totals.segments += batch->parts.count;
    }
    for (size_t i = 0; i < batch->parts.count; i++)
        countPart(report, plan, batch, &batch->parts.items[i]);
    for (size_t i = batch->span.start.transfer; i < batch->span.end.transfer; i++) {
        if (plan->transfers.items[i].kind == sxcTransferInPlace)
            countWritten(report, sxcReasonInPlace, plan->transfers.items[i].length);
    }
}

void sxcResetCounts(SxcReport *report)
{
    report->totals = (SxcResult){0};
    report->hostParkedBlocks = report->hostParkedEdges = false;
    for (size_t i = 0; i < report->reasons.count; i++)
        report->reasons.items[i].hostBytes = 0;
}

void sxcKeepCounts(SxcReport *report)
{
    report->keptTotals = report->totals;
    report->keptHostBytes.count = report->reasons.count;
    for (size_t i = 0; i < report->reasons.count; i++)
        report->keptHostBytes.items[i] = report->reasons.items[i].hostBytes;
}

void sxcRestoreCounts(SxcReport *report)
{
    report->totals = report->keptTotals;
    for (size_t i = 0; i < report->reasons.count; i++)
        report->reasons.items[i].hostBytes =
            i < report->keptHostBytes.count ? report->keptHostBytes.items[i] : 0;
}

void sxcShortenBatch(const SxcPlan *plan, SxcBatch *batch, SxcCursor end)
{
    batch->span.end = end;
    batch->bytes = 0;
    size_t kept = 0;
    for (; kept < batch->parts.count; kept++) {
        SxcPart *part = &batch->parts.items[kept];
        if (!sxcCursorBefore((SxcCursor){part->transfer, part->offset}, end))
            break;
        if (part->transfer == end.transfer && carriesBytes(sxcTransferOfPart(plan, part), part))
            part->length = sxcMin(part->length, end.done - part->offset);
        if (part->transfer + 1 >= end.transfer)
            part->padding = 0; /* the padding is the next transfer, which was not reached */
        batch->bytes += part->length + part->padding;
    }
    batch->parts.count = kept;
}

void sxcConcludeReport(SxcReport *report, const SxcCommand *command)
{
    uint64_t most = 0;
    size_t nextStepDown = 0;
    for (uint32_t i = 0; i < report->reasons.count; i++) {
        const SxcFallback *reason = &report->reasons.items[i];
        bool isStepDown =
            nextStepDown < report->stepsDown.count && report->stepsDown.items[nextStepDown] == i;
        nextStepDown += isStepDown;
        if (reason->hostBytes > most) {
            /* Literals start on the host anyway, and must not hide why nothing was offloaded. */
            bool yields = i == sxcReasonLiteral && report->totals.offloadedBytes == 0;
            most = yields ? 0 : reason->hostBytes;
            sxcFormat(report->totals.hostReason, sizeof report->totals.hostReason, "%s",
                      reason->sentence);
        }
        if (command->onFallback && (isStepDown || reason->hostBytes > 0))
            command->onFallback(command->context, reason);
    }
}

void sxcFreeReport(SxcReport *report)
{
    sxcNamesFree(&report->sentences);
    free(report->reasons.items);
    free(report->keptHostBytes.items);
    free(report->stepsDown.items);
}
