#include "store/relocator/drives.h"

#include <stdlib.h>

#include "base/thread.h"
#include "scsi/field.h"
#include "store/catalogue/locks.h"
#include "store/relocator/reservations.h"

static uint64_t findOrphan(SxcWork *work, const char *url)
{
    return SXC_QUERY_NUMBER(work->sql,
                            "SELECT c.id FROM claims c JOIN tapes t ON t.id = c.tape "
                            "WHERE t.url = $1 AND c.mover IS NOT NULL LIMIT 1",
                            sxcText(url));
}

SxcLock *sxcTakeDrive(SxcWork *work, const char *url)
{
    SxcShownUrl shown = sxcShownUrl(url);
    SxcLock *lock =
        sxcLock(work, sxcLockDrive, sxcGet64(sxcChecksumOf(shown.text, strlen(shown.text)).bytes));
    uint64_t reservation = findOrphan(work, url);
    /* Another process may be ending it. */
    while (reservation && sxcIsLocked(work->store, sxcLockReservation, reservation) &&
           sxcMayGoOn(work))
        sxcSleep(20);
    if (reservation && sxcReclaim(work) && findOrphan(work, url))
        sxcStopWork(work, sxcErrorInUse, "a dead process's copy may still be using %s", shown.text);
    if (!sxcIsWell(work))
        sxcUnlock(&lock);
    return lock;
}

SxcLock *sxcHoldTape(SxcWork *work, uint64_t tape)
{
    SXC_ROWS row = SXC_QUERY(work->sql, "SELECT url FROM tapes WHERE id = $1", sxcNumber(tape));
    SxcLock *lock = sxcTakeDrive(work, row.count ? sxcTextAt(&row, 0, 0) : "");
    if (!lock)
        return NULL;
    sxcCloseLink(sxcOpenLink(work, &(SxcDiskSet){.tape = tape}, (SxcCaller){0}));
    if (work->error.status == sxcErrorNotReady || work->error.status == sxcErrorNotLoaded) {
        work->error.status = sxcErrorNotLoaded;
        sxcPrefixError(&work->error, "a tape has to be loaded");
    }
    if (SXC_QUERY_NUMBER(work->sql, "SELECT wanted_since FROM tapes WHERE id = $1",
                         sxcNumber(tape)))
        SXC_CHANGE(work->sql, "UPDATE tapes SET wanted_since = 0 WHERE id = $1", sxcNumber(tape));
    if (!sxcIsWell(work))
        sxcUnlock(&lock);
    return lock;
}

void sxcRequestTape(SxcWork *work, uint64_t tape)
{
    SxcError earlier = sxcSetErrorAside(work);
    if (earlier.status == sxcErrorNotLoaded && !sxcHasFlag(work, sxcStoreDryRun))
        SXC_CHANGE(work->sql,
                   "UPDATE tapes SET wanted_since = $2 WHERE id = $1 AND wanted_since = 0",
                   sxcNumber(tape), sxcNumber(sxcNow()));
    sxcRestoreError(work, &earlier);
}

static bool areGood(const SxcChecks *checks, size_t first, size_t end)
{
    while (first < end && checks->items[first].isGood)
        first++;
    return first == end;
}

static void judge(SxcWork *work, const SxcRows *copies, const SxcChecks *checks, const size_t *ends)
{
    sxcBeginTransaction(work->sql, sxcWritingLazily);
    for (size_t i = 0; i < copies->count; i++) {
        SxcTapeCopy copy = sxcCopyAt(copies, i);
        if (!areGood(checks, i ? ends[i - 1] : 0, ends[i]))
            continue;
        work->totals.verifiedBytes += copy.length;
        if (!sxcHasFlag(work, sxcStoreDryRun))
            SXC_CHANGE(work->sql,
                       "UPDATE copies SET checked = $4, is_damaged = 0 WHERE object = $1 AND tape "
                       "= $2 AND start = $3",
                       sxcNumber(copy.object), sxcNumber(copy.tape), sxcNumber(copy.start),
                       sxcNumber(sxcNow()));
    }
    sxcCommit(work->sql);
    for (size_t i = 0; i < copies->count; i++) {
        SxcTapeCopy copy = sxcCopyAt(copies, i);
        if (!areGood(checks, i ? ends[i - 1] : 0, ends[i]))
            sxcReportDamagedCopy(work, &copy);
    }
}

bool sxcCheckCopies(SxcWork *work, const SxcRows *copies)
{
    uint64_t tape = sxcCopyAt(copies, 0).tape;
    size_t *ends = sxcAllocate(copies->count, sizeof *ends);
    if (!ends)
        return SXC_STOP_FOR_MEMORY(work);
    SxcLock *lock = sxcHoldTape(work, tape);
    sxcRequestTape(work, tape);
    SxcChecks checks = {0};
    for (size_t i = 0; i < copies->count; i++) {
        /* It may have been repacked, and its tape used again, while the drive was waited for. */
        SxcTapeCopy copy = sxcCopyAt(copies, i);
        if (SXC_QUERY_NUMBER(
                work->sql,
                "SELECT object FROM copies WHERE tape = $1 AND start = $2 AND object = $3",
                sxcNumber(tape), sxcNumber(copy.start), sxcNumber(copy.object)))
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
