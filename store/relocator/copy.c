#include "store/relocator/copy.h"

#include <stdlib.h>

#include "aco/order.h"
#include "copyagent/series.h"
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
    order.device = (uint32_t)copy->link->disks.count;
    push(copy, order);
}

void sxcOrderOnDisk(SxcReservedCopy *copy, SxcOrderType type, SxcAddress at, uint64_t bytes)
{
    push(copy, (SxcOrder){type, .device = (uint32_t)sxcPlaceInDiskSet(&copy->link->disks, at.disk),
                          .offset = at.start, .bytes = bytes});
}

static int onStep(void *context, const SxcStep *step)
{
    SxcReservedCopy *copy = context;
    if (step->external && !copy->hasMover)
        copy->hasMover = sxcNoteMover(copy->work, copy->reservation, copy->link);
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

static bool isCancelled(void *context)
{
    const SxcReservedCopy *copy = context;
    return !sxcMayGoOn(copy->work) || (copy->isWanted && !copy->isWanted(copy));
}

static void addCounts(SxcResult *totals, const SxcResult *part)
{
    totals->started |= part->started;
    totals->bytesWritten += part->bytesWritten;
    totals->offloadedBytes += part->offloadedBytes;
    totals->hostBytes += part->hostBytes;
    totals->durableBytes += part->durableBytes;
    totals->commands += part->commands;
    totals->segments += part->segments;
}

bool sxcRunReservedCopy(SxcReservedCopy *copy)
{
    SxcWork *work = copy->work;
    SxcResult *result = &copy->result;
    SxcRegistry *registry = &copy->link->registry;
    if (!sxcIsWell(work))
        return false;
    SxcCommand command = {sizeof command,
                          .deviceCount = registry->count,
                          .orders = copy->orders.items,
                          .orderCount = copy->orders.count,
                          .result = result,
                          .mover = work->settings.mover,
                          .context = copy,
                          .onStep = onStep,
                          .onProgress = onProgress,
                          .onFallback = onFallback,
                          .isCancelled = isCancelled,
                          .bytesPerSecond = copy->rate};
    /* This is sxcPerformCopy, on devices whose labels were checked and whose sessions are known. */
    SxcRunOptions options = {registry, .goesOn = true,
                             .cannotRepeat = "a new connection needs its labels checked"};
    SxcStatus status = sxcRunCommand(&command, sxcGoalPerform, options);
    addCounts(&work->totals, result);
    copy->mayBeWriting = result->started && status != sxcOk && status != sxcErrorCancelled &&
                         status != sxcErrorEndOfTape;
    sxcForgetOrder(result);
    if (status != sxcOk && status != sxcErrorCancelled)
        sxcStopWork(work, status, "%s", result->message);
    return status == sxcOk && sxcIsWell(work);
}

void sxcEndReservedCopy(SxcReservedCopy *copy)
{
    sxcCloseLink(copy->link);
    free(copy->orders.items);
    sxcAbandonSpaceReservation(copy->work, copy->reservation, copy->mayBeWriting);
}

void sxcRecordCarriers(SxcWork *work, const SxcResult *copied, uint64_t readBack)
{
    sxcAddToCounter(work->sql, sxcCounterBytesOffloaded, (int64_t)copied->offloadedBytes);
    sxcAddToCounter(work->sql, sxcCounterBytesCarried, (int64_t)copied->hostBytes);
    sxcAddToCounter(work->sql, sxcCounterBytesReadBack, (int64_t)readBack);
}
