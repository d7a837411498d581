#include "translator/plan.h"

#include <stdlib.h>

#include "translator/passes.h"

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
    /* Gives each discard the earliest order among it and all later ones. */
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
    if (!setUp(input, plan, error))
        return false;
    SxcChecked checked = {0};
    bool good = sxcCheckLengths(input->orders, input->orderCount, input->devices, &checked, error);
    plan->facts = checked.facts;
    if (!good)
        return false;
    if (!sxcResolve(plan, checked.fifoCount, error))
        return false;
    if (!schedule(input, plan, error))
        return false;
    return plan->markers.count == 0 || findUnsettled(plan, error);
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
