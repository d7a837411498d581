/* Checking every checksum and account, and repairing what can be. */
#include <inttypes.h>
#include <stdlib.h>

#include "base/thread.h"
#include "store/catalogue/tapes.h"
#include "store/cycle/cycle.h"
#include "store/db/sqlite.h"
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
    pageBytes = 256 << 20
};

/* Sets where it ended, and is false at the disk's end. */
static bool checkPage(SxcWork *work, SxcPoolDevices *devices, SxcAddress *after, SxcCheck *checks)
{
    SXC_SCOPED SxcReplicaStates rows = sxcFetchReplicaStatesAfter(work->sql, *after);
    size_t count = 0;
    uint64_t bytes = 0;
    uint64_t rate = work->call.bytesPerSecond;
    uint64_t startedAt = sxcMilliseconds();
    for (; count < rows.count && bytes < (rate ? sxcMin(rate, pageBytes) : pageBytes); count++) {
        checks[count] = sxcCheckOfReplica(&rows.items[count]);
        bytes += checks[count].replica.length;
        *after = checks[count].replica.at;
    }
    if (count == 0 || !sxcRunChecks(work, devices, checks, count))
        return false;
    for (size_t i = 0; i < count; i++) {
        if (!checks[i].isGood)
            work->counts.damaged += sxcConfirmDamage(work, devices, &checks[i]);
        else if (rows.items[i].isDamaged && !sxcHasFlag(work, sxcStoreDryRun))
            sxcMarkReplica(work, &checks[i].replica, false);
    }
    work->counts.units += count;
    work->counts.bytes += bytes;
    sxcCountProgress(work, bytes);
    while (rate && sxcMilliseconds() < startedAt + bytes * 1000 / rate && sxcMayGoOn(work))
        sxcSleep(20);
    return sxcMayGoOn(work);
}

/* All but those that have been given up, and made good elsewhere. */
static SxcPoolDisks findDisksToCheck(SxcWork *work)
{
    SxcPoolDisks disks = sxcFetchDisks(work->sql);
    size_t kept = 0;
    for (size_t i = 0; i < disks.count; i++) {
        SxcPoolDisk disk = disks.items[i];
        bool isDispensable = disk.isLeaving || disk.isCache || work->settings.replicas > 1;
        if (!disk.isLost || disk.used > 0 || !isDispensable)
            disks.items[kept++] = disk;
    }
    disks.count = kept;
    return disks;
}

/* All its damage has been marked, so it may be written again, and repaired. */
static void acceptStaleDisk(SxcWork *work, uint64_t disk)
{
    SxcCaller caller = {.writes = true, .isOptional = true, .skipsHistory = true};
    SxcPoolDevices *devices = sxcTryPoolDevices(work, SXC_ONE_DISK(disk), caller, &SXC_NO_ERROR);
    if (devices && sxcCheckNotAhead(work, devices, 0))
        sxcAcceptDisk(work, devices);
    sxcClosePoolDevices(devices);
    sxcProbeDisk(work, disk, sxcProbeGone);
}

/* Returns why it could not be checked, or no error. */
static SxcError checkDisk(SxcWork *work, uint64_t disk, SxcCheck *checks)
{
    SxcAddress after = {disk, 0};
    SxcError cause = SXC_NO_ERROR;
    SxcPoolDevices *devices =
        sxcTryPoolDevices(work, SXC_ONE_DISK(disk), (SxcCaller){.isOptional = true}, &cause);
    if (!devices)
        return cause;
    SxcDiskHistory history = sxcJudgeDiskHistory(work, devices, 0);
    if (history == sxcDiskIsAhead)
        sxcMarkOutdated(work);
    while (checkPage(work, devices, &after, checks))
        continue;
    cause = devices->failure;
    sxcClosePoolDevices(devices);
    if (history == sxcDiskIsStale && cause.status == sxcOk && !sxcHasFlag(work, sxcStoreDryRun))
        acceptStaleDisk(work, disk);
    return cause;
}

/* A disk that cannot be checked does not keep the others from it. Sets the first such failure. */
static void checkDisks(SxcWork *work, SxcError *unchecked)
{
    SXC_SCOPED SxcPoolDisks disks = findDisksToCheck(work);
    SxcCheck *checks = sxcAllocate(sxcPageRows, sizeof *checks);
    if (!checks)
        (void)SXC_STOP_FOR_MEMORY(work);
    for (size_t i = 0; i < disks.count; i++)
        work->progress.totalBytes += disks.items[i].used;
    for (size_t i = 0; checks && i < disks.count && sxcMayGoOn(work); i++) {
        SxcError cause = checkDisk(work, disks.items[i].id, checks);
        if (cause.status == sxcOk)
            continue;
        if (unchecked->status == sxcOk)
            *unchecked = cause;
        else
            sxcGiveNotice(work, "unreachable", "%s", cause.message);
    }
    free(checks);
}

static bool hasLostData(SxcWork *work)
{
    SXC_SCOPED SxcPoolDisks disks = sxcFetchDisks(work->sql);
    for (size_t i = 0; i < disks.count; i++) {
        if (disks.items[i].isLost && disks.items[i].used > 0)
            return true;
    }
    return false;
}

static void repair(SxcWork *work, uint64_t found)
{
    SxcStoreCounts counts = work->counts;
    if (sxcHasDamagedReplicas(work->sql))
        sxcRescue(work);
    uint64_t left = sxcCountDamagedReplicas(work->sql);
    work->counts = counts;
    work->counts.repaired += sxcIsWell(work) ? found - sxcMin(found, left) : 0;
}

static void checkTapes(SxcWork *work)
{
    SXC_SCOPED SxcPoolTapes tapes = sxcFetchTapes(work->sql);
    for (size_t i = 0; i < tapes.count; i++) {
        if (tapes.items[i].isShelved)
            continue;
        for (uint64_t after = 0; sxcMayGoOn(work);) {
            SXC_SCOPED SxcTapeCopies copies = sxcFetchCopiesOn(work->sql, tapes.items[i].id, after);
            if (copies.count == 0 || !sxcCheckCopies(work, &copies))
                break;
            for (size_t row = 0; row < copies.count; row++)
                work->counts.bytes += copies.items[row].length;
            after = SXC_LAST(&copies)->start;
        }
    }
}

static void scrub(SxcWork *work)
{
    work->call.flags |= sxcStoreNoWait;
    SxcError unchecked = SXC_NO_ERROR;
    bool repairs = !sxcHasFlag(work, sxcStoreDryRun);
    work->totals.started = true;
    sxcCheckCatalogue(work->sql);
    /* Before anything is freed or moved, which would go by the accounts. */
    sxcAudit(work);
    if (repairs && sxcProbeDisks(work, sxcProbeWithoutGrace) && sxcReclaim(work) &&
        hasLostData(work)) {
        SxcStoreCounts counts = work->counts;
        sxcRescue(work);
        work->counts = counts;
    }
    uint64_t ofAccounts = work->counts.damaged;
    checkDisks(work, &unchecked);
    if (repairs)
        repair(work, work->counts.damaged - ofAccounts);
    sxcScrubLedger(work);
    if (repairs)
        sxcSaveLedgerIfCan(work);
    uint64_t onDisks = work->counts.damaged;
    if (sxcHasFlag(work, sxcStoreWithTapes))
        checkTapes(work);
    uint64_t onTapes = sxcMax(work->counts.damaged - onDisks, sxcCountDamagedCopies(work->sql));
    if (repairs && onTapes > 0 && unchecked.status == sxcOk && sxcRenewDamagedCopies(work))
        work->counts.repaired += onTapes - sxcMin(onTapes, sxcCountDamagedCopies(work->sql));
    work->counts.damaged = onDisks + onTapes;
    if (sxcCountDamagedCopies(work->sql))
        sxcGiveNotice(work, "damaged",
                      "some copies on tape are damaged; a scrub of the tapes names them");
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
    if (sxcStartChangeOrDryRun(&work, store, call))
        scrub(&work);
    return sxcEndWork(&work);
}
