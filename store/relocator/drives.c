#include "store/relocator/drives.h"

#include <stdlib.h>

#include "base/thread.h"
#include "scsi/field.h"
#include "store/catalogue/locks.h"
#include "store/catalogue/reservations.h"
#include "store/catalogue/tapes.h"
#include "store/relocator/reservations.h"

SxcLock *sxcTakeDrive(SxcWork *work, const char *url)
{
    SxcShownUrl shown = sxcShownUrl(url);
    SxcLock *lock =
        sxcLock(work, sxcLockDrive, sxcGet64(sxcChecksumOf(shown.text, strlen(shown.text)).bytes));
    uint64_t reservation = sxcFindMoverReservation(work->sql, url);
    /* Another process may be ending it. */
    while (reservation && sxcIsLocked(work->store, sxcLockReservation, reservation) &&
           sxcMayGoOn(work))
        sxcSleep(20);
    if (reservation && sxcReclaim(work) && sxcFindMoverReservation(work->sql, url))
        sxcStopWork(work, sxcErrorInUse, "a dead process's copy may still be using %s", shown.text);
    if (!sxcIsWell(work))
        sxcUnlock(&lock);
    return lock;
}

SxcLock *sxcTryTape(SxcWork *work, uint64_t tape, SxcError *failure)
{
    SXC_SCOPED SxcPoolTapes found = sxcFetchTape(work->sql, tape);
    SxcLock *lock = sxcTakeDrive(work, found.count ? found.items->url : "");
    if (!lock)
        return NULL;
    SxcError cause = SXC_NO_ERROR;
    sxcClosePoolDevices(sxcTryPoolDevices(work, SXC_ONE_TAPE(tape), (SxcCaller){0}, &cause));
    if (cause.status == sxcErrorNotReady || cause.status == sxcErrorNotLoaded) {
        cause.status = sxcErrorNotLoaded;
        sxcPrefixError(&cause, "a tape has to be loaded");
    }
    /* It may have been asked for while the drive was waited for. */
    SXC_SCOPED SxcPoolTapes current = sxcFetchTape(work->sql, tape);
    if (cause.status == sxcOk && SXC_FIRST(current).wantedSince)
        sxcMarkTapeSeen(work->sql, tape);
    if (cause.status == sxcOk && sxcIsWell(work))
        return lock;
    if (sxcIsWell(work))
        *failure = cause;
    sxcUnlock(&lock);
    return NULL;
}

void sxcRequestTape(SxcWork *work, uint64_t tape, const SxcError *failure)
{
    if (failure->status == sxcErrorNotLoaded && !sxcHasFlag(work, sxcStoreDryRun))
        sxcMarkTapeWanted(work->sql, tape, sxcNow());
}

static bool areGood(const SxcChecks *checks, size_t first, size_t end)
{
    while (first < end && checks->items[first].isGood)
        first++;
    return first == end;
}

static void judge(SxcWork *work, const SxcTapeCopies *copies, const SxcChecks *checks,
                  const size_t *ends)
{
    sxcBeginTransaction(work->sql, sxcWritingLazily);
    for (size_t i = 0; i < copies->count; i++) {
        SxcTapeCopy copy = copies->items[i];
        if (!areGood(checks, i ? ends[i - 1] : 0, ends[i]))
            continue;
        work->totals.verifiedBytes += copy.length;
        if (!sxcHasFlag(work, sxcStoreDryRun))
            sxcMarkCopyGood(work->sql, &copy, sxcNow());
    }
    sxcCommit(work->sql);
    for (size_t i = 0; i < copies->count; i++) {
        SxcTapeCopy copy = copies->items[i];
        if (!areGood(checks, i ? ends[i - 1] : 0, ends[i]))
            sxcReportDamagedCopy(work, &copy);
    }
}

bool sxcCheckCopies(SxcWork *work, const SxcTapeCopies *copies)
{
    uint64_t tape = SXC_FIRST(*copies).tape;
    size_t *ends = sxcAllocate(copies->count, sizeof *ends);
    if (!ends)
        return SXC_STOP_FOR_MEMORY(work);
    SxcError failure = SXC_NO_ERROR;
    SxcLock *lock = sxcTryTape(work, tape, &failure);
    sxcRequestTape(work, tape, &failure);
    sxcStopForCause(work, &failure);
    SxcChecks checks = {0};
    for (size_t i = 0; i < copies->count; i++) {
        /* It may have been repacked, and its tape used again, while the drive was waited for. */
        SxcTapeCopy copy = copies->items[i];
        if (sxcIsCopyInPlace(work->sql, &copy))
            sxcAddTapeChecks(work, &copy, false, &checks);
        ends[i] = checks.count;
    }
    SxcPoolDevices *devices = sxcOpenPoolDevices(work, SXC_ONE_TAPE(tape), (SxcCaller){0});
    if (devices && sxcRunChecks(work, devices, checks.items, checks.count))
        judge(work, copies, &checks, ends);
    sxcClosePoolDevices(devices);
    sxcUnlock(&lock);
    free(checks.items);
    free(ends);
    return sxcIsWell(work);
}
