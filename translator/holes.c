#include "translator/holes.h"

#include <stdlib.h>

/* Less would cost more in commands than it saves. */
#define SHORTEST_ASKED_ABOUT SXC_MIB
#define SHORTEST_HOLE (64 * SXC_KIB)

typedef struct Splitter {
    const SxcPlan *plan;
    SxcHoleFinder find;
    void *context;
    SxcTransfers transfers;
    SxcError *error;
} Splitter;

static bool addPart(Splitter *splitter, const SxcTransfer *whole, uint64_t start, uint64_t end,
                    bool isHole)
{
    SxcTransfer part = *whole;
    part.to += start;
    part.from = isHole ? 0 : whole->from + start;
    part.length = end - start;
    part.source = isHole ? sxcHostIndex(splitter->plan, sxcHostZeros) : whole->source;
    return start == end || sxcAddTransfer(&splitter->transfers, &part, splitter->error);
}

static bool split(Splitter *splitter, const SxcTransfer *whole)
{
    const SxcGeometry *devices = splitter->plan->devices;
    uint64_t unit = sxcLcm(devices[whole->source].blockSize, devices[whole->target].blockSize);
    uint64_t done = 0;
    for (uint64_t from = whole->from, start, end; from < whole->from + whole->length; from = end) {
        if (!splitter->find(splitter->context, whole, from, &start, &end))
            return false;
        if (start >= whole->from + whole->length)
            break;
        uint64_t first = sxcMax(start, from) - whole->from;
        uint64_t last = sxcMin(end - whole->from, whole->length);
        /* The hole shrinks to whole blocks, so that all parts keep to them if the transfer does. */
        if (first > 0)
            first += sxcGapTo(whole->to + first, unit);
        if (last < whole->length)
            last -= sxcMin(last, (whole->to + last) % unit);
        if (last < first + SHORTEST_HOLE)
            continue;
        if (!addPart(splitter, whole, done, first, false) ||
            !addPart(splitter, whole, first, last, true))
            return false;
        done = last;
    }
    return addPart(splitter, whole, done, whole->length, false);
}

static bool isCandidate(const SxcPlan *plan, const SxcTransfer *transfer, const bool *isWritten)
{
    if (transfer->kind != sxcTransferData || transfer->length < SHORTEST_ASKED_ABOUT)
        return false;
    bool betweenDisks =
        sxcIsRealDisk(plan, transfer->source) && sxcIsRealDisk(plan, transfer->target);
    if (!betweenDisks || transfer->target == plan->stage)
        return false;
    /* The source's holes must still be there when the transfer runs. */
    if (!isWritten[plan->devices[transfer->source].medium])
        return true;
    return plan->transfers.count == 1 && sxcSlideDistance(plan, transfer) == 0;
}

bool sxcSkipHoles(SxcPlan *plan, SxcHoleFinder find, void *context, SxcError *error)
{
    Splitter splitter = {plan, find, context, .error = error};
    bool *isWritten = sxcAllocate(plan->firstHost, sizeof *isWritten);
    bool good = isWritten || SXC_NO_MEMORY(error);
    for (size_t i = 0; good && i < plan->transfers.count; i++) {
        if (plan->transfers.items[i].target < plan->firstHost)
            isWritten[plan->devices[plan->transfers.items[i].target].medium] = true;
    }
    for (size_t i = 0; good && i < plan->transfers.count; i++) {
        const SxcTransfer *transfer = &plan->transfers.items[i];
        good = isCandidate(plan, transfer, isWritten)
                   ? split(&splitter, transfer)
                   : sxcAddTransfer(&splitter.transfers, transfer, error);
    }
    free(isWritten);
    if (good)
        return sxcRestorePlan(plan, splitter.transfers, plan->stage, plan->stageSize, error);
    free(splitter.transfers.items);
    return false;
}
