#include "translator/sequence.h"

/* Joins the next transfer to the last, if the cut between them turned out to be needless. */
static bool extend(const SxcPlan *plan, SxcTransfer *last, const SxcTransfer *next)
{
    if (last->kind != sxcTransferData || next->kind != sxcTransferData || next->isPadding)
        return false;
    bool sameOrders = last->order == next->order && last->readOrder == next->readOrder;
    bool sameDevices = last->source == next->source && last->target == next->target;
    bool adjoins = last->from + last->length == next->from && last->to + last->length == next->to;
    if (!sameOrders || !sameDevices || !adjoins)
        return false;
    if (sxcTargetGrid(plan, last).unit != sxcTargetGrid(plan, next).unit)
        return false;
    SxcTransfer both = *last;
    both.length += next->length;
    both.holds = next->holds;
    both.amidStaging |= next->amidStaging;
    if (sxcSlideDistance(plan, &both) > 0)
        return false;
    *last = both;
    return true;
}

static void releaseStaged(SxcSequence *sequence, uint64_t address)
{
    size_t low = 0;
    for (size_t high = sequence->staged.count; high - low > 1;) {
        size_t middle = low + (high - low) / 2;
        if (sequence->staged.items[middle].start <= address)
            low = middle;
        else
            high = middle;
    }
    sequence->staged.items[low].readers--;
}

bool sxcEndangersChain(const SxcSequence *sequence, const SxcTransfer *transfer)
{
    return sequence->joined && sxcIsRealDisk(sequence->plan, transfer->target) &&
           (sequence->chainReads == SXC_SEVERAL ||
            sequence->chainReads == sequence->plan->devices[transfer->target].medium);
}

/* Adds the transfer to the chain. Staging space is freed only when the chain that read it has
 * ended. */
static void extendChain(SxcSequence *sequence, const SxcTransfer *transfer)
{
    const SxcPlan *plan = sequence->plan;
    if (!sequence->joined)
        sequence->chainReads = SXC_NO_DEVICE;
    if (sxcIsRealDisk(plan, transfer->source) && transfer->source != plan->stage) {
        uint16_t medium = plan->devices[transfer->source].medium;
        bool readsOther = sequence->chainReads != SXC_NO_DEVICE && sequence->chainReads != medium;
        sequence->chainReads = readsOther ? SXC_SEVERAL : medium;
    }
    sequence->joined = sxcJoinsNext(plan, transfer, &sequence->holding);
    while (!sequence->joined && sequence->staged.count > 0 &&
           SXC_LAST(&sequence->staged)->readers == 0)
        sequence->staged.count--;
}

bool sxcEmit(SxcSequence *sequence, const SxcTransfer *transfer)
{
    const SxcPlan *plan = sequence->plan;
    SxcTransfer next = *transfer;
    next.amidStaging = sequence->staged.count > 0;
    if (next.source == plan->stage)
        releaseStaged(sequence, next.from);
    /* Joining this transfer to the last would then also join two chains. */
    bool separates = sequence->lastContinues && !sequence->joined;
    bool continues = sequence->joined;
    extendChain(sequence, &next);
    bool ontoItself = next.source == next.target && next.from == next.to;
    if (next.kind == sxcTransferData && ontoItself && sxcIsRealDisk(plan, next.source))
        next.kind = sxcTransferInPlace;
    if (sequence->transfers.count > 0 && !separates &&
        extend(plan, SXC_LAST(&sequence->transfers), &next))
        return true;
    sequence->lastContinues = continues;
    return sxcAddTransfer(&sequence->transfers, &next, sequence->error);
}

bool sxcStageSource(SxcSequence *sequence, const SxcTransfer *transfer)
{
    SxcPlan *plan = sequence->plan;
    /* The bytes keep their offset within a block, so that a mover of whole blocks can carry them.
     */
    uint64_t blockSize = plan->devices[plan->stage].blockSize;
    uint64_t phase = sxcIsRealDisk(plan, transfer->source) ? transfer->from
                                                           : sxcTargetGrid(plan, transfer).offset;
    uint64_t top = sequence->staged.count > 0 ? SXC_LAST(&sequence->staged)->end : 0;
    SxcTransfer staging = *transfer;
    staging.target = plan->stage;
    staging.to = sxcRoundUp(top, blockSize) + phase % blockSize;
    SxcStagedRange staged = {staging.to, staging.to + staging.length, 0};
    plan->stageSize = sxcMax(plan->stageSize, staged.end);
    if (!sxcEmit(sequence, &staging))
        return false;
    return SXC_PUSH(&sequence->staged, staged) || SXC_NO_MEMORY(sequence->error);
}

void sxcFetchStaged(SxcSequence *sequence, SxcTransfer *transfer)
{
    SxcStagedRange *staged = SXC_LAST(&sequence->staged);
    staged->readers++;
    transfer->source = sequence->plan->stage;
    transfer->from = staged->start;
    transfer->holds = false;
}
