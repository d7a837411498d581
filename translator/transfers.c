#include "translator/transfers.h"

#include "aco/limits.h"

static_assert(SXC_MAX_DEVICES + 1 + sxcHostDeviceCount <= 1 << 10 &&
                  SXC_MAX_DISK_BYTES < UINT64_C(1) << 54,
              "sxcPlace has room for every device and byte");

bool sxcTooIntricate(SxcError *error)
{
    return SXC_FAIL(error, sxcErrorLimit,
                    "the command is cut into more than the limit of %u pieces, or handles them too "
                    "often; split it",
                    SXC_MAX_PIECES);
}

bool sxcAddTransfer(SxcTransfers *transfers, const SxcTransfer *transfer, SxcError *error)
{
    if (transfers->count >= SXC_MAX_PIECES)
        return sxcTooIntricate(error);
    return SXC_PUSH(transfers, *transfer) || SXC_NO_MEMORY(error);
}

SxcGrid sxcSourceGrid(const SxcPlan *plan, const SxcTransfer *transfer)
{
    if (!sxcIsTapeAt(plan, transfer->source))
        return (SxcGrid){transfer->from, plan->devices[transfer->source].blockSize};
    return (SxcGrid){transfer->from - plan->origins[transfer->readOrder],
                     plan->orders[transfer->readOrder].recordSize};
}

SxcGrid sxcTargetGrid(const SxcPlan *plan, const SxcTransfer *transfer)
{
    if (transfer->target == SXC_NO_DEVICE)
        return (SxcGrid){transfer->to, 1};
    if (!sxcIsTapeAt(plan, transfer->target))
        return (SxcGrid){transfer->to, plan->devices[transfer->target].blockSize};
    const SxcOrder *order = &plan->orders[transfer->order];
    uint64_t offset = transfer->to - plan->origins[transfer->order];
    uint64_t taken = plan->facts[transfer->order].bytes;
    uint64_t inFullRecords = sxcRoundDown(taken, order->recordSize);
    if (offset < inFullRecords || (order->flags & sxcOrderPad))
        return (SxcGrid){offset, order->recordSize};
    return (SxcGrid){offset - inFullRecords, (uint32_t)(taken - inFullRecords)};
}

bool sxcEndsInsideRecord(const SxcPlan *plan, const SxcTransfer *transfer)
{
    if (transfer->kind != sxcTransferData || !sxcIsTapeAt(plan, transfer->target))
        return false;
    SxcGrid grid = sxcTargetGrid(plan, transfer);
    return (grid.offset + transfer->length) % grid.unit != 0;
}

bool sxcJoinsNext(const SxcPlan *plan, const SxcTransfer *transfer, bool *holding)
{
    if (transfer->kind == sxcTransferConcrete || sxcIsTapeAt(plan, transfer->source))
        *holding = transfer->holds;
    return *holding || sxcEndsInsideRecord(plan, transfer);
}

uint64_t sxcSlideDistance(const SxcPlan *plan, const SxcTransfer *transfer)
{
    if (transfer->kind != sxcTransferData || !sxcIsRealDisk(plan, transfer->source) ||
        plan->devices[transfer->source].medium != plan->devices[transfer->target].medium)
        return 0;
    uint64_t distance = sxcMax(transfer->from, transfer->to) - sxcMin(transfer->from, transfer->to);
    return distance < transfer->length ? distance : 0;
}

uint64_t sxcNextWindow(const SxcPlan *plan, const SxcTransfer *transfer, uint64_t done,
                       uint64_t *offset)
{
    uint64_t distance = sxcSlideDistance(plan, transfer);
    *offset = done;
    if (distance == 0 || transfer->to < transfer->from)
        return sxcMin(transfer->length - done, distance ? distance : UINT64_MAX);

    /*
     * A ragged end is a window of its own, so that the others start on blocks. Journals count on
     * these windows.
     */
    uint64_t blockSize = sxcTargetGrid(plan, transfer).unit;
    uint64_t ragged = distance % blockSize ? 0 : (transfer->to + transfer->length) % blockSize;
    uint64_t before = done < ragged ? 0 : ragged + sxcRoundDown(done - ragged, distance);
    uint64_t size = done < ragged ? ragged : sxcMin(distance, transfer->length - before);
    *offset = transfer->length - before - size + (done - before);
    return before + size - done;
}
