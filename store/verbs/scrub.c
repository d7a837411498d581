/* Checking every checksum and account, and mending what can be. */
#include <inttypes.h>
#include <stdlib.h>

#include "base/thread.h"
#include "store/cycle/cycle.h"
#include "store/ledger/ledger.h"
#include "store/policy/backlog.h"
#include "store/policy/queue.h"
#include "store/pool/audit.h"
#include "store/pool/checks.h"
#include "store/pool/health.h"
#include "store/relocator/drives.h"
#include "store/relocator/recall.h"
#include "store/relocator/relocator.h"
#include "store/relocator/reservations.h"

enum {
    checksumColumn = sxcReplicaColumns,
    damagedColumn,
    pageBytes = 256 << 20
};

/* Sets where it ended, and is false at the disk's end. */
static bool checkPage(SxcWork *work, SxcLink *link, SxcAddress *after, SxcCheck *checks)
{
    SXC_ROWS rows =
        SXC_QUERY(work->sql,
                  "SELECT " SXC_REPLICA_COLUMNS ", u.checksum, r.is_damaged FROM replicas r "
                  "JOIN units u ON u.object = ABS(r.object) AND u.unit = r.unit "
                  "WHERE r.disk = $1 AND r.start > $2 ORDER BY r.start LIMIT $3",
                  sxcNumber(after->disk), sxcNumber(after->start), sxcNumber(sxcPageRows));
    size_t count = 0;
    uint64_t bytes = 0;
    uint64_t rate = work->call.bytesPerSecond;
    uint64_t startedAt = sxcMilliseconds();
    for (; count < rows.count && bytes < (rate ? sxcMin(rate, pageBytes) : pageBytes); count++) {
        checks[count] = (SxcCheck){sxcReplicaAt(&rows, count),
                                   sxcChecksumAt(&rows, count, checksumColumn), false};
        bytes += checks[count].replica.length;
        *after = checks[count].replica.at;
    }
    if (count == 0 || !sxcRunChecks(work, link, checks, count))
        return false;
    for (size_t i = 0; i < count; i++) {
        if (!checks[i].isGood)
            work->counts.damaged += sxcConfirmDamage(work, link, &checks[i]);
        else if (sxcNumberAt(&rows, i, damagedColumn) && !sxcHasFlag(work, sxcStoreDryRun))
            sxcMarkReplica(work, &checks[i].replica, false);
    }
    work->counts.units += count;
    work->counts.bytes += bytes;
    sxcCountProgress(work, bytes);
    while (rate && sxcMilliseconds() < startedAt + bytes * 1000 / rate && sxcMayGoOn(work))
        sxcSleep(20);
    return sxcMayGoOn(work);
}

/* A disk that cannot be checked does not keep the others from it. Sets the first such failure. One
 * that has been given up, and made good elsewhere, is none. */
static void checkDisks(SxcWork *work, SxcError *unchecked)
{
    SXC_ROWS disks =
        SXC_QUERY(work->sql,
                  "SELECT d.id, used FROM disks d JOIN tiers t ON t.id = d.tier WHERE extents > 0 "
                  "AND (is_lost = 0 OR used > 0 OR is_leaving + is_cache + $1 = 0) ORDER BY d.id",
                  sxcNumber(work->settings.replicas > 1));
    SxcCheck *checks = sxcAllocate(sxcPageRows, sizeof *checks);
    if (!checks)
        (void)SXC_STOP_FOR_MEMORY(work);
    for (size_t i = 0; i < disks.count; i++)
        work->progress.totalBytes += sxcNumberAt(&disks, i, 1);
    for (size_t i = 0; checks && i < disks.count && sxcMayGoOn(work); i++) {
        SxcAddress after = {sxcNumberAt(&disks, i, 0), 0};
        SxcLink *link = sxcOpenLink(work, &(SxcDiskSet){{after.disk}, 1, 0}, (SxcCaller){0});
        while (link && checkPage(work, link, &after, checks))
            continue;
        sxcCloseLink(link);
        if (sxcIsWell(work) || work->error.status == sxcErrorCancelled)
            continue;
        SxcError cause = sxcSetErrorAside(work);
        if (unchecked->status == sxcOk)
            *unchecked = cause;
        else
            sxcGiveNotice(work, "unreachable", "%s", cause.message);
    }
    free(checks);
}

static uint64_t countDamaged(SxcWork *work)
{
    return SXC_QUERY_NUMBER(work->sql, "SELECT COUNT(*) FROM replicas WHERE is_damaged = 1");
}

static void repair(SxcWork *work, uint64_t found)
{
    SxcStoreCounts counts = work->counts;
    if (countDamaged(work) > 0)
        sxcRescue(work);
    uint64_t left = countDamaged(work);
    work->counts = counts;
    work->counts.repaired += sxcIsWell(work) ? found - sxcMin(found, left) : 0;
}

static void checkTapes(SxcWork *work)
{
    SXC_ROWS tapes = SXC_QUERY(work->sql, "SELECT id FROM tapes WHERE is_shelved = 0 ORDER BY id");
    for (size_t i = 0; i < tapes.count; i++) {
        for (uint64_t after = 0; sxcMayGoOn(work);) {
            SXC_ROWS copies = SXC_QUERY(
                work->sql,
                "SELECT " SXC_COPY_COLUMNS
                " FROM copies p WHERE tape = $1 AND start > $2 ORDER BY start LIMIT $3",
                sxcNumber(sxcNumberAt(&tapes, i, 0)), sxcNumber(after), sxcNumber(4 * sxcPageRows));
            if (copies.count == 0 || !sxcCheckCopies(work, &copies))
                break;
            for (size_t row = 0; row < copies.count; row++)
                work->counts.bytes += sxcCopyAt(&copies, row).length;
            after = sxcCopyAt(&copies, copies.count - 1).start;
        }
    }
}

static void scrub(SxcWork *work)
{
    work->call.flags |= sxcStoreNoWait;
    SxcError unchecked = SXC_NO_ERROR;
    bool mends = !sxcHasFlag(work, sxcStoreDryRun);
    work->totals.started = true;
    sxcCheckCatalogue(work->sql);
    /* Before anything is freed or moved, which would go by the accounts. */
    sxcAudit(work);
    if (mends && sxcProbeDisks(work, sxcProbeWithoutGrace) && sxcReclaim(work) &&
        SXC_QUERY_NUMBER(work->sql, "SELECT SUM(used) FROM disks WHERE is_lost = 1")) {
        SxcStoreCounts counts = work->counts;
        sxcRescue(work);
        work->counts = counts;
    }
    uint64_t ofAccounts = work->counts.damaged;
    checkDisks(work, &unchecked);
    if (mends)
        repair(work, work->counts.damaged - ofAccounts);
    sxcScrubLedger(work);
    if (mends)
        sxcSaveLedgerIfCan(work);
    uint64_t onDisks = work->counts.damaged;
    if (sxcHasFlag(work, sxcStoreWithTapes))
        checkTapes(work);
    uint64_t onTapes = sxcMax(work->counts.damaged - onDisks, sxcCountDamagedCopies(work));
    if (mends && onTapes > 0 && unchecked.status == sxcOk && sxcRenewDamagedCopies(work))
        work->counts.repaired += onTapes - sxcMin(onTapes, sxcCountDamagedCopies(work));
    work->counts.damaged = onDisks + onTapes;
    if (sxcCountDamagedCopies(work))
        sxcGiveNotice(work, "damaged", "some copies on tape are damaged; scrub --tapes names them");
    work->totals.verifiedBytes = work->counts.bytes;
    uint64_t left = work->counts.damaged - work->counts.repaired;
    if (unchecked.status != sxcOk)
        sxcStopWork(work, unchecked.status, "%s", unchecked.message);
    else if (left > 0)
        sxcStopWork(work, sxcErrorBadData, "%" PRIu64 " %s not repaired", left,
                    left == 1 ? "fault was" : "faults were");
}

SxcStatus sxcStoreScrub(SxcStore *store, const SxcStoreCall *call)
{
    SxcWork work;
    if (sxcStartChange(&work, store, call))
        scrub(&work);
    return sxcEndWork(&work);
}
