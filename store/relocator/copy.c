#include "store/relocator/copy.h"

#include <stdlib.h>

#include "store/catalogue/counters.h"
#include "store/db/postgres.h"

SxcReservedCopy sxcBeginReservedCopy(SxcWork *work, SxcSpaceReservation *reservation)
{
    return (SxcReservedCopy){work, reservation,
                             .rate = work->call.bytesPerSecond ? work->call.bytesPerSecond
                                                               : work->settings.rate,
                             .result.size = sizeof(SxcResult)};
}

static void push(SxcReservedCopy *copy, SxcOrder order)
{
    order.fifo = "units";
    if (!SXC_PUSH(&copy->orders, order))
        (void)SXC_STOP_FOR_MEMORY(copy->work);
}

void sxcAddOrder(SxcReservedCopy *copy, SxcOrder order)
{
    order.device = (uint32_t)copy->devices->disks.count;
    push(copy, order);
}

void sxcOrderOnDisk(SxcReservedCopy *copy, SxcOrderType type, SxcAddress at, uint64_t bytes)
{
    push(copy,
         (SxcOrder){type, .device = (uint32_t)sxcPlaceInDiskSet(&copy->devices->disks, at.disk),
                    .offset = at.start, .bytes = bytes});
}

static int onStep(void *context, const SxcStep *step)
{
    SxcReservedCopy *copy = context;
    if (step->external && !copy->hasMover)
        copy->hasMover = sxcNoteMover(copy->work, copy->reservation, copy->devices);
    /* The session with its mover may be new. */
    return step->external ? !sxcConfirmLease(copy->work->sql) : !sxcIsWell(copy->work);
}

static void onProgress(void *context, const SxcProgress *progress)
{
    SxcReservedCopy *copy = context;
    uint64_t more = progress->doneBytes - sxcMin(progress->doneBytes, copy->shownBytes);
    copy->shownBytes += more;
    sxcCountProgress(copy->work, more);
}

static void onFallback(void *copy, const SxcFallback *fallback)
{
    sxcAddFallback(((SxcReservedCopy *)copy)->work, fallback);
}

static void onDeviceNotice(void *copy, const SxcDeviceNotice *notice)
{
    sxcGiveNotice(((SxcReservedCopy *)copy)->work, notice->code, "%s", notice->sentence);
}

static bool isCancelled(void *context)
{
    const SxcReservedCopy *copy = context;
    return !sxcMayGoOn(copy->work) || (copy->isWanted && !copy->isWanted(copy));
}

bool sxcRunReservedCopy(SxcReservedCopy *copy)
{
    SxcWork *work = copy->work;
    SxcResult *result = &copy->result;
    if (!sxcAreUsable(work, copy->devices))
        return false;
    SxcCommand command = {sizeof command,
                          .orders = copy->orders.items,
                          .orderCount = copy->orders.count,
                          .result = result,
                          .flags = copy->endsInFilemark ? sxcLeaveTapesBuffered : 0,
                          .mover = work->settings.mover,
                          .context = copy,
                          .onStep = onStep,
                          .onProgress = onProgress,
                          .onFallback = onFallback,
                          .isCancelled = isCancelled,
                          .bytesPerSecond = copy->rate,
                          .onDeviceNotice = onDeviceNotice};
    SxcStatus status = sxcAgentRun(copy->devices->agent, &command);
    sxcAddCounts(&work->totals, result);
    bool hasStopped = status == sxcOk || status == sxcErrorCancelled || status == sxcErrorEndOfTape;
    copy->mayBeWriting = result->started && !hasStopped;
    if (status == sxcErrorCancelled)
        return false;
    return sxcTakeAgentResult(work, copy->devices, result) && sxcIsWell(work);
}

void sxcEndReservedCopy(SxcReservedCopy *copy)
{
    sxcClosePoolDevices(copy->devices);
    free(copy->orders.items);
    sxcAbandonSpaceReservation(copy->work, copy->reservation, copy->mayBeWriting);
}

void sxcRecordCarriers(SxcWork *work, const SxcResult *copied, uint64_t readBack)
{
    sxcAddToCounter(work->sql, sxcCounterBytesOffloaded, (int64_t)copied->offloadedBytes);
    sxcAddToCounter(work->sql, sxcCounterBytesCarried, (int64_t)copied->hostBytes);
    sxcAddToCounter(work->sql, sxcCounterBytesReadBack, (int64_t)readBack);
}
