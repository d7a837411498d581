#include "translator/plan.h"

#include <stdlib.h>
#include <string.h>

#include "aco/limits.h"
#include "translator/passes.h"

_Static_assert(SXC_MAX_DEVICES + 1 + sxcHostDeviceCount <= 1 << 10 &&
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
    if (!sxcIsTapeAt(plan, transfer->target))
        return (SxcGrid){transfer->to, transfer->target == SXC_NO_DEVICE
                                           ? 1
                                           : plan->devices[transfer->target].blockSize};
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

/* UINT64_MAX for a transfer that puts nothing out. */
static uint64_t outputPosition(const SxcPlan *plan, const SxcTransfer *transfer)
{
    if (transfer->target == plan->stage || transfer->kind == sxcTransferSkip ||
        transfer->kind == sxcTransferCall)
        return UINT64_MAX;
    uint64_t origin = plan->origins[transfer->order];
    if (transfer->kind != sxcTransferData && transfer->kind != sxcTransferInPlace)
        return origin;
    if (!sxcIsRealDisk(plan, transfer->target))
        return transfer->to;
    return origin + transfer->to -
           sxcDiskStart(&plan->orders[transfer->order], &plan->devices[transfer->target]);
}

/* Bytes of a tape are not discarded until their record has been read. */
static uint64_t discardPosition(const SxcPlan *plan, const SxcTransfer *transfer, uint64_t done)
{
    if (transfer->kind == sxcTransferConcrete || !sxcIsTapeAt(plan, transfer->source))
        return UINT64_MAX;
    SxcGrid grid = sxcSourceGrid(plan, transfer);
    size_t next =
        sxcFirstAbove(&plan->discards, transfer->from + done - (grid.offset + done) % grid.unit);
    return next < plan->discards.count ? plan->origins[plan->discards.items[next].value]
                                       : UINT64_MAX;
}

uint64_t sxcSettledOutput(const SxcPlan *plan, SxcCursor cursor)
{
    if (cursor.done == 0)
        return plan->unsettled[cursor.transfer];
    const SxcTransfer *transfer = &plan->transfers.items[cursor.transfer];
    uint64_t position = outputPosition(plan, transfer);
    if (position != UINT64_MAX && sxcSlideDistance(plan, transfer) == 0)
        position += cursor.done;
    return sxcMin(sxcMin(position, discardPosition(plan, transfer, cursor.done)),
                  plan->unsettled[cursor.transfer + 1]);
}

static bool findUnsettled(SxcPlan *plan, SxcError *error)
{
    size_t count = plan->transfers.count;
    plan->unsettled = sxcAllocate(count + 1, sizeof *plan->unsettled);
    if (!plan->unsettled || !sxcSortKeyed(&plan->discards))
        return SXC_NO_MEMORY(error);
    /* Each then has the earliest order of those from it on. */
    SxcKeyed *discards = plan->discards.items;
    for (size_t i = plan->discards.count; i-- > 1;)
        discards[i - 1].value = (uint32_t)sxcMin(discards[i - 1].value, discards[i].value);
    plan->unsettled[count] = UINT64_MAX;
    for (size_t i = count; i-- > 0;) {
        const SxcTransfer *transfer = &plan->transfers.items[i];
        plan->unsettled[i] =
            sxcMin(plan->unsettled[i + 1],
                   sxcMin(outputPosition(plan, transfer), discardPosition(plan, transfer, 0)));
    }
    return true;
}

static bool setUp(const SxcPlanInput *input, SxcPlan *plan, SxcError *error)
{
    static const char *const hostNames[] = {"literals", "zeros", "the application",
                                            "the host's staging file"};
    *plan = (SxcPlan){.orders = input->orders,
                      .orderCount = input->orderCount,
                      .firstHost = (uint16_t)input->deviceCount};
    plan->stage =
        input->scratch == SXC_NO_DEVICE ? sxcHostIndex(plan, sxcHostStage) : input->scratch;
    plan->devices = sxcAllocate(input->deviceCount + sxcHostDeviceCount, sizeof *plan->devices);
    plan->origins = sxcAllocate(input->orderCount, sizeof *plan->origins);
    if (!plan->devices || !plan->origins)
        return SXC_NO_MEMORY(error);
    for (size_t i = 0; i < input->deviceCount; i++)
        plan->devices[i] = input->devices[i];
    for (SxcHostDevice host = 0; host < sxcHostDeviceCount; host++) {
        uint16_t index = sxcHostIndex(plan, host);
        plan->devices[index] = (SxcGeometry){hostNames[host], false, index, index, 1, INT64_MAX};
    }
    return true;
}

static bool schedule(const SxcPlanInput *input, SxcPlan *plan, SxcError *error)
{
    /* Most commands have no deadlock, and are spared the cutting. */
    SxcScheduled outcome = sxcSchedule(plan, false, input->cutsAllSlides, error);
    if (outcome == sxcNeedsStaging && sxcRefine(plan, error))
        outcome = sxcSchedule(plan, true, input->cutsAllSlides, error);
    return outcome == sxcScheduled;
}

bool sxcMakePlan(const SxcPlanInput *input, SxcPlan *plan, SxcError *error)
{
    SxcChecked checked = {0};
    bool good = setUp(input, plan, error) &&
                sxcCheckLengths(input->orders, input->orderCount, input->devices, &checked, error);
    plan->facts = checked.facts;
    return good && sxcResolve(plan, checked.fifoCount, error) && schedule(input, plan, error) &&
           (plan->markers.count == 0 || findUnsettled(plan, error));
}

bool sxcRestorePlan(SxcPlan *plan, SxcTransfers transfers, uint16_t stage, uint64_t stageSize,
                    SxcError *error)
{
    free(plan->transfers.items);
    free(plan->unsettled);
    plan->transfers = transfers;
    plan->unsettled = NULL;
    plan->stage = stage;
    plan->stageSize = stageSize;
    return plan->markers.count == 0 || findUnsettled(plan, error);
}

void sxcFreePlan(SxcPlan *plan)
{
    free(plan->facts);
    free(plan->origins);
    free(plan->devices);
    free(plan->transfers.items);
    free(plan->markers.items);
    free(plan->discards.items);
    free(plan->unsettled);
    *plan = (SxcPlan){0};
}
