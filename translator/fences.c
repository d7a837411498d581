#include "translator/fences.h"

#include <stdlib.h>

#include "base/rangeset.h"
#include "translator/footprint.h"

/* Fences are cheap while they are no more than a few, and one for so many bytes. */
#define FREE_FENCES 256
#define BYTES_FOR_A_FENCE (16 * SXC_MIB)
#define MOST_RANGES 65536

typedef struct Medium {
    bool written;
    uint64_t movedIn; /* the stretch in which a tape was last moved */
} Medium;

typedef struct Fencer {
    SxcPlan *plan;
    bool verifies;
    Medium *media;
    SxcRangeSet guarded; /* the bytes that the stretch must not write */
    size_t rangeCount;   /* added to those */
    uint64_t stretch;
} Fencer;

static Medium *mediumOf(const Fencer *fencer, uint16_t device)
{
    return &fencer->media[fencer->plan->devices[device].medium];
}

static SxcRange rangeOf(const Fencer *fencer, const SxcTransfer *transfer, bool writes)
{
    uint64_t start = writes ? sxcPlace(fencer->plan, transfer->target, transfer->to)
                            : sxcPlace(fencer->plan, transfer->source, transfer->from);
    return (SxcRange){start, start + transfer->length};
}

static bool guard(Fencer *fencer, SxcRange range)
{
    fencer->rangeCount++;
    return sxcAddToRangeSet(&fencer->guarded, range.start, range.end);
}

static bool isDisk(const SxcPlan *plan, uint16_t device)
{
    return device == plan->stage || sxcIsRealDisk(plan, device);
}

static bool moves(const SxcPlan *plan, const SxcTransfer *transfer)
{
    return transfer->kind == sxcTransferControl &&
           plan->orders[transfer->order].type != sxcOpWriteFilemarks;
}

/* False when memory runs out. */
static bool remember(Fencer *fencer, const SxcTransfer *transfer)
{
    const SxcPlan *plan = fencer->plan;
    if (moves(plan, transfer))
        mediumOf(fencer, transfer->target)->movedIn = fencer->stretch;
    if (transfer->kind != sxcTransferData)
        return true;
    bool mayBeOverwritten =
        isDisk(plan, transfer->source) && mediumOf(fencer, transfer->source)->written;
    if (mayBeOverwritten && !guard(fencer, rangeOf(fencer, transfer, false)))
        return false;
    if (fencer->verifies && isDisk(plan, transfer->target))
        return guard(fencer, rangeOf(fencer, transfer, true));
    return true;
}

static bool wasMoved(const Fencer *fencer, uint16_t device)
{
    return sxcIsTapeAt(fencer->plan, device) &&
           mediumOf(fencer, device)->movedIn == fencer->stretch;
}

static bool clashes(const Fencer *fencer, const SxcTransfer *transfer)
{
    if (wasMoved(fencer, transfer->target) && !moves(fencer->plan, transfer))
        return true;
    if (fencer->verifies && wasMoved(fencer, transfer->source))
        return true;
    if (transfer->kind != sxcTransferData || !isDisk(fencer->plan, transfer->target))
        return false;
    SxcRange range = rangeOf(fencer, transfer, true);
    return sxcOverlapsRangeSet(&fencer->guarded, range.start, range.end);
}

/* A slide, and a concrete order, of which nothing is known, each have a stretch to themselves. */
static bool standsAlone(const SxcPlan *plan, const SxcTransfer *transfer)
{
    return transfer->kind == sxcTransferConcrete || sxcSlideDistance(plan, transfer) > 0;
}

static void startStretch(Fencer *fencer)
{
    sxcClearRangeSet(&fencer->guarded);
    fencer->rangeCount = 0;
    fencer->stretch++;
}

/* A fence can stand only where the mover holds nothing, which is at the start of the chain. */
static bool fence(Fencer *fencer, SxcTransfer *chain, const SxcTransfer *transfer, SxcError *error)
{
    const SxcPlan *plan = fencer->plan;
    if (!chain->fenced) {
        chain->fenced = true;
        startStretch(fencer);
        for (const SxcTransfer *earlier = chain; earlier < transfer; earlier++) {
            if (!remember(fencer, earlier))
                return SXC_NO_MEMORY(error);
        }
    }
    if (transfer->kind == sxcTransferConcrete || !clashes(fencer, transfer))
        return true;
    sxcSetError(error, sxcErrorInvalid,
                "it overwrites bytes that came off the same run of tape records, so those cannot "
                "be verified");
    return sxcAddOrderContext(error, plan->orders, transfer->order);
}

static bool placeFences(Fencer *fencer, uint64_t budget, SxcError *error)
{
    SxcPlan *plan = fencer->plan;
    SxcTransfer *transfers = plan->transfers.items;
    SxcTransfer *chain = transfers;
    uint64_t slideSteps = 0;
    bool holding = false;
    for (size_t i = 0; plan->isFenced && i < plan->transfers.count; i++) {
        SxcTransfer *transfer = &transfers[i];
        bool isSetApart = standsAlone(plan, transfer) || (i > 0 && standsAlone(plan, transfer - 1));
        bool due = chain == transfer && (isSetApart || fencer->rangeCount > MOST_RANGES);
        if ((due || clashes(fencer, transfer)) && !fence(fencer, chain, transfer, error))
            return false;
        if (!remember(fencer, transfer))
            return SXC_NO_MEMORY(error);
        uint64_t distance = sxcSlideDistance(plan, transfer);
        slideSteps += distance ? transfer->length / distance : 0;
        plan->isFenced = fencer->stretch + slideSteps <= budget;
        if (!sxcJoinsNext(plan, transfer, &holding))
            chain = transfer + 1;
    }
    return true;
}

bool sxcFindFences(SxcPlan *plan, SxcFencing fencing, SxcError *error)
{
    Fencer fencer = {.plan = plan, .verifies = fencing == sxcFenceForVerifying, .stretch = 1};
    fencer.media = sxcAllocate(plan->firstHost + (size_t)sxcHostDeviceCount, sizeof *fencer.media);
    if (!fencer.media)
        return SXC_NO_MEMORY(error);
    uint64_t bytes = 0;
    for (size_t i = 0; i < plan->transfers.count; i++) {
        const SxcTransfer *transfer = &plan->transfers.items[i];
        bytes += transfer->length;
        if (transfer->kind == sxcTransferData)
            mediumOf(&fencer, transfer->target)->written = true;
    }
    plan->isFenced = true;
    uint64_t budget =
        fencing == sxcFenceIfCheap ? FREE_FENCES + bytes / BYTES_FOR_A_FENCE : UINT64_MAX;
    bool good = placeFences(&fencer, budget, error);
    sxcClearRangeSet(&fencer.guarded);
    free(fencer.media);
    return good;
}
