#include "translator/sequence.h"

/* Undoes cuts that turned out to be needless. */
static bool extend(const SxcPlan *plan, SxcTransfer *last, const SxcTransfer *next)
{
    if (last->kind != sxcTransferData || next->kind != sxcTransferData || next->isPadding ||
        last->order != next->order || last->readOrder != next->readOrder ||
        last->source != next->source || last->target != next->target ||
        last->from + last->length != next->from || last->to + last->length != next->to ||
        sxcTargetGrid(plan, last).unit != sxcTargetGrid(plan, next).unit)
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

static void releaseParked(SxcSequence *sequence, uint64_t address)
{
    size_t low = 0;
    for (size_t high = sequence->parked.count; high - low > 1;) {
        size_t middle = low + (high - low) / 2;
        if (sequence->parked.items[middle].start <= address)
            low = middle;
        else
            high = middle;
    }
    sequence->parked.items[low].readers--;
}

bool sxcEndangersChain(const SxcSequence *sequence, const SxcTransfer *transfer)
{
    return sequence->joined && sxcIsRealDisk(sequence->plan, transfer->target) &&
           (sequence->chainReads == SXC_SEVERAL ||
            sequence->chainReads == sequence->plan->devices[transfer->target].medium);
}

/* Staging space, too, is used again only after the chain that read it. */
static void extendChain(SxcSequence *sequence, const SxcTransfer *transfer)
{
    const SxcPlan *plan = sequence->plan;
    if (!sequence->joined)
        sequence->chainReads = SXC_NO_DEVICE;
    if (sxcIsRealDisk(plan, transfer->source) && transfer->source != plan->stage) {
        uint16_t medium = plan->devices[transfer->source].medium;
        sequence->chainReads =
            sequence->chainReads == SXC_NO_DEVICE || sequence->chainReads == medium ? medium
                                                                                    : SXC_SEVERAL;
    }
    sequence->joined = sxcJoinsNext(plan, transfer, &sequence->holding);
    while (!sequence->joined && sequence->parked.count > 0 &&
           SXC_LAST(&sequence->parked)->readers == 0)
        sequence->parked.count--;
}

bool sxcEmit(SxcSequence *sequence, const SxcTransfer *transfer)
{
    const SxcPlan *plan = sequence->plan;
    SxcTransfer next = *transfer;
    next.amidStaging = sequence->parked.count > 0;
    if (next.source == plan->stage)
        releaseParked(sequence, next.from);
    /* Making one of the two would also make one of two chains. */
    bool separates = sequence->lastContinues && !sequence->joined;
    bool continues = sequence->joined;
    extendChain(sequence, &next);
    if (next.kind == sxcTransferData && next.source == next.target && next.from == next.to &&
        sxcIsRealDisk(plan, next.source))
        next.kind = sxcTransferInPlace;
    if (sequence->transfers.count > 0 && !separates &&
        extend(plan, SXC_LAST(&sequence->transfers), &next))
        return true;
    sequence->lastContinues = continues;
    return sxcAddTransfer(&sequence->transfers, &next, sequence->error);
}

bool sxcPark(SxcSequence *sequence, const SxcTransfer *transfer)
{
    SxcPlan *plan = sequence->plan;
    /* Lying among blocks as they do on their disk, the bytes suit a mover of whole blocks. */
    uint64_t blockSize = plan->devices[plan->stage].blockSize;
    uint64_t phase = sxcIsRealDisk(plan, transfer->source) ? transfer->from
                                                           : sxcTargetGrid(plan, transfer).offset;
    uint64_t top = sequence->parked.count > 0 ? SXC_LAST(&sequence->parked)->end : 0;
    SxcTransfer parking = *transfer;
    parking.target = plan->stage;
    parking.to = sxcRoundUp(top, blockSize) + phase % blockSize;
    SxcParked parked = {parking.to, parking.to + parking.length, 0};
    plan->stageSize = sxcMax(plan->stageSize, parked.end);
    return sxcEmit(sequence, &parking) &&
           (SXC_PUSH(&sequence->parked, parked) || SXC_NO_MEMORY(sequence->error));
}

void sxcFetchParked(SxcSequence *sequence, SxcTransfer *transfer)
{
    SxcParked *parked = SXC_LAST(&sequence->parked);
    parked->readers++;
    transfer->source = sequence->plan->stage;
    transfer->from = parked->start;
    transfer->holds = false;
}
