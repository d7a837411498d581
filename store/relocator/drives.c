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

SxcLock *sxcHoldTape(SxcWork *work, uint64_t tape)
{
    SXC_SCOPED SxcPoolTapes found = sxcFetchTape(work->sql, tape);
    SxcLock *lock = sxcTakeDrive(work, found.count ? found.items->url : "");
    if (!lock)
        return NULL;
    sxcCloseLink(sxcOpenLink(work, &(SxcDiskSet){.tape = tape}, (SxcCaller){0}));
    if (work->error.status == sxcErrorNotReady || work->error.status == sxcErrorNotLoaded) {
        work->error.status = sxcErrorNotLoaded;
        sxcPrefixError(&work->error, "a tape has to be loaded");
    }
    /* It may have been asked for while the drive was waited for. */
    SXC_SCOPED SxcPoolTapes current = sxcFetchTape(work->sql, tape);
    if (SXC_FIRST(current).wantedSince)
        sxcMarkTapeSeen(work->sql, tape);
    if (!sxcIsWell(work))
        sxcUnlock(&lock);
    return lock;
}

void sxcRequestTape(SxcWork *work, uint64_t tape)
{
    SxcError earlier = sxcSetErrorAside(work);
    if (earlier.status == sxcErrorNotLoaded && !sxcHasFlag(work, sxcStoreDryRun))
        sxcMarkTapeWanted(work->sql, tape, sxcNow());
    sxcRestoreError(work, &earlier);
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
    SxcLock *lock = sxcHoldTape(work, tape);
    sxcRequestTape(work, tape);
    SxcChecks checks = {0};
    for (size_t i = 0; i < copies->count; i++) {
        /* It may have been repacked, and its tape used again, while the drive was waited for. */
        SxcTapeCopy copy = copies->items[i];
        if (sxcIsCopyInPlace(work->sql, &copy))
            sxcAddTapeChecks(work, &copy, false, &checks);
        ends[i] = checks.count;
    }
    SxcLink *link = sxcOpenLink(work, &(SxcDiskSet){.tape = tape}, (SxcCaller){0});
    if (link && sxcRunChecks(work, link, checks.items, checks.count))
        judge(work, copies, &checks, ends);
    sxcCloseLink(link);
    sxcUnlock(&lock);
    free(checks.items);
    free(ends);
    return sxcIsWell(work);
}
