#include "store/objects/mirrors.h"

#include <stdlib.h>

#include "store/catalogue/reservations.h"
#include "store/relocator/copy.h"

bool sxcMayOffloadMirror(const SxcWork *work, const SxcMirrors *mirrors,
                         const SxcPoolDevices *source, const SxcPoolDevices *target)
{
    const char *mover = work->settings.mover;
    bool isNamed = strcmp(mover, "auto") != 0 && strcmp(mover, "token") != 0;
    return !mirrors->areInVain && strcmp(mover, "embedded") != 0 &&
           (isNamed || (!sxcPoolHandle(source, 0)->fileKey && !sxcPoolHandle(target, 0)->fileKey));
}

bool sxcAddMirror(SxcWork *work, SxcMirrors *mirrors, SxcAddress source, const SxcCheck *copy)
{
    mirrors->bytes += sxcSpaceFor(copy->replica.length);
    return (SXC_PUSH(&mirrors->sources, source) && SXC_PUSH(&mirrors->copies, *copy)) ||
           SXC_STOP_FOR_MEMORY(work);
}

/* Their space goes to a reservation of its own, whose row says how to stop a mover. Returns how
 * many. */
static size_t lend(SxcWork *work, const SxcMirrors *mirrors, size_t first,
                   const SxcSpaceReservation *put, SxcSpaceReservation *reservation,
                   SxcDiskSet *disks)
{
    size_t end = first;
    sxcBeginTransaction(work->sql, sxcWritingLazily);
    sxcMakeSpaceReservation(work, reservation, true);
    for (; end < mirrors->copies.count && end - first < sxcPageRows &&
           disks->count + 2 <= sxcMostDisksInSet;
         end++) {
        SxcAddress at = mirrors->copies.items[end].replica.at;
        uint64_t source = mirrors->sources.items[end].disk;
        sxcAddToDiskSet(disks, at.disk);
        sxcAddToDiskSet(disks, source);
        if (!sxcLendTransfer(work->sql, put->id, at, reservation->id, source))
            sxcLoseSpaceReservation(work);
    }
    sxcCommit(work->sql);
    return end - first;
}

static void giveBack(SxcReservedCopy *copy, const SxcSpaceReservation *put, size_t count,
                     uint64_t readBack)
{
    SxcWork *work = copy->work;
    sxcBeginTransaction(work->sql, sxcWritingLazily);
    sxcCheckSpaceReservation(work, put);
    if (sxcReturnTransfers(work->sql, copy->reservation->id, put->id) != count)
        sxcLoseSpaceReservation(work);
    sxcDeleteReservation(work->sql, copy->reservation->id);
    sxcRecordCarriers(work, &copy->result, readBack);
    if (sxcCommit(work->sql))
        sxcUnlock(&copy->reservation->lock);
}

/* Returns how many it took on. */
static size_t fillSome(SxcWork *work, SxcMirrors *mirrors, size_t first,
                       const SxcSpaceReservation *put)
{
    SxcSpaceReservation reservation = {.session = sxcRandomSession()};
    SxcReservedCopy copy = sxcBeginReservedCopy(work, &reservation);
    SxcDiskSet disks = {0};
    SxcCheck *checks = mirrors->copies.items + first;
    uint64_t readBefore = work->totals.verifyHostBytes;
    size_t count = lend(work, mirrors, first, put, &reservation, &disks);
    copy.rate = 0;
    copy.devices =
        sxcOpenPoolDevices(work, &disks, (SxcCaller){reservation.session, .writes = true});
    for (size_t i = 0; copy.devices && i < count; i++) {
        uint64_t space = sxcSpaceFor(checks[i].replica.length);
        sxcOrderOnDisk(&copy, sxcOpDiskBytesToFifo, mirrors->sources.items[first + i], space);
        sxcOrderOnDisk(&copy, sxcOpFifoToDiskBytes, checks[i].replica.at, space);
    }
    if (copy.devices && sxcRunReservedCopy(&copy) &&
        sxcRunChecks(work, copy.devices, checks, count)) {
        for (size_t i = 0; i < count; i++) {
            work->totals.verifiedBytes += checks[i].replica.length;
            if (!checks[i].isGood)
                sxcRefusePoolDevice(work, copy.devices,
                                    sxcPlaceInDiskSet(&disks, checks[i].replica.at.disk),
                                    sxcErrorMismatch, "a mirror on it differs from what was put");
        }
        giveBack(&copy, put, count, work->totals.verifyHostBytes - readBefore);
    }
    if (reservation.lock)
        sxcStopWork(work, sxcErrorCancelled, "cancelled");
    mirrors->areInVain = copy.result.offloadedBytes == 0;
    sxcEndReservedCopy(&copy);
    return count;
}

bool sxcFillMirrors(SxcWork *work, SxcMirrors *mirrors, const SxcSpaceReservation *put)
{
    SxcAside aside = sxcBeginAside(work);
    for (size_t done = 0; done < mirrors->copies.count && sxcIsWell(work);)
        done += fillSome(work, mirrors, done, put);
    sxcEndAside(work, &aside);
    mirrors->sources.count = mirrors->copies.count = mirrors->bytes = 0;
    return sxcIsWell(work);
}

void sxcFreeMirrors(SxcMirrors *mirrors)
{
    free(mirrors->sources.items);
    free(mirrors->copies.items);
}
