#include "store/relocator/reservations.h"

#include <stdlib.h>
#include <unistd.h>

#include "base/number.h"
#include "copyagent/run.h"
#include "store/catalogue/counters.h"
#include "store/catalogue/locks.h"
#include "store/ledger/ledger.h"
#include "store/relocator/sweep.h"

void sxcMakeSpaceReservation(SxcWork *work, SxcSpaceReservation *reservation, bool isMove)
{
    reservation->id = sxcTakeIds(work->sql, "claims", 1);
    reservation->lock = sxcLock(work, sxcLockReservation, reservation->id);
    SXC_CHANGE(work->sql,
               "INSERT INTO claims (id, session, initiator, site, is_move) "
               "VALUES ($1, $2, $3, $4, $5)",
               sxcNumber(reservation->id), sxcNumber(reservation->session),
               sxcText(work->settings.initiator), sxcText(work->settings.site), sxcNumber(isMove));
}

bool sxcNoteMover(SxcWork *work, const SxcSpaceReservation *reservation, const SxcLink *link)
{
    char *site = link->registry.site.path ? realpath(link->registry.site.path, NULL) : NULL;
    sxcBeginTransaction(work->sql, sxcWriting);
    SXC_CHANGE(work->sql, "UPDATE claims SET mover = $2, site = $3 WHERE id = $1",
               sxcNumber(reservation->id), sxcText(work->settings.mover),
               sxcText(site ? site : ""));
    free(site);
    return sxcCommit(work->sql);
}

void sxcNoteTapeCopy(SxcWork *work, const SxcSpaceReservation *reservation,
                     const SxcDiskSet *devices)
{
    char disks[sxcMostLinked * 21 + 1] = "";
    for (size_t i = 0; i < devices->count; i++)
        sxcFormat(disks + strlen(disks), sizeof disks - strlen(disks), "%ju ",
                  (uintmax_t)devices->ids[i]);
    SXC_CHANGE(work->sql, "UPDATE claims SET tape = $2, disks = $3 WHERE id = $1",
               sxcNumber(reservation->id), sxcNumber(devices->tape), sxcText(disks));
}

void sxcLoseSpaceReservation(SxcWork *work)
{
    sxcStopWork(work, sxcErrorInUse, "another process took this one for dead");
}

void sxcCheckSpaceReservation(SxcWork *work, const SxcSpaceReservation *reservation)
{
    if (!SXC_QUERY_NUMBER(work->sql, "SELECT COUNT(*) FROM claims WHERE id = $1",
                          sxcNumber(reservation->id)))
        sxcLoseSpaceReservation(work);
}

SxcRows sxcTransfersOf(SxcWork *work, uint64_t reservation)
{
    return SXC_QUERY(work->sql,
                     "SELECT " SXC_REPLICA_COLUMNS " FROM transfers r WHERE claim = $1 LIMIT $2",
                     sxcNumber(reservation), sxcNumber(sxcPageRows));
}

void sxcEndSpaceReservation(SxcPool *pool, uint64_t reservation)
{
    SxcSql sql = pool->work->sql;
    bool isPut =
        SXC_CHANGE(sql, "DELETE FROM claims WHERE id = $1 AND is_move = 0", sxcNumber(reservation));
    for (size_t count = sxcPageRows; count == sxcPageRows;) {
        SXC_ROWS rows = sxcTransfersOf(pool->work, reservation);
        count = rows.count;
        for (size_t i = 0; i < count; i++) {
            SxcReplica replica = sxcReplicaAt(&rows, i);
            sxcFreeTransfer(pool, reservation, &replica);
            if (isPut)
                SXC_CHANGE(sql, "DELETE FROM units WHERE object = $1", sxcNumber(replica.object));
        }
    }
    SXC_CHANGE(sql, "UPDATE moves SET claim = 0 WHERE claim = $1", sxcNumber(reservation));
    SXC_CHANGE(sql, "DELETE FROM claims WHERE id = $1", sxcNumber(reservation));
}

/* A new session of the same name ends the old one's writes. The kernel has no such thing. */
static bool stopWrites(SxcWork *work, SxcLink *link)
{
    for (size_t i = 0; link && i < link->disks.count; i++) {
        SxcTask task;
        sxcPrepareTask(&task, (SxcCdb){.opcode = sxcCdbTestUnitReady}, NULL, 0,
                       link->registry.timeouts.disk);
        task.resetsLun = true;
        if (link->registry.handles[i].isScsiNode &&
            !sxcExecute(link->registry.handles[i].device, &task))
            return sxcBlameDisk(work, link, i, sxcErrorOutcomeUnknown, "it cannot be reset");
    }
    return sxcIsWell(work);
}

/* The engine finds the same movers for the same pairs of devices. It copies nothing. */
static bool stopCopies(SxcWork *work, SxcLink *link, const SxcRows *pairs, const char *mover)
{
    const SxcDiskSet *devices = &link->disks;
    size_t count = devices->tape ? devices->count : pairs->count;
    SxcOrder *orders = sxcAllocate(2 * count, sizeof *orders);
    if (!orders)
        return SXC_STOP_FOR_MEMORY(work);
    for (size_t i = 0; i < count; i++) {
        size_t source = devices->tape ? i : sxcPlaceInDiskSet(devices, sxcNumberAt(pairs, i, 1));
        size_t target =
            devices->tape ? devices->count : sxcPlaceInDiskSet(devices, sxcNumberAt(pairs, i, 0));
        orders[2 * i] = (SxcOrder){sxcOpDiskBytesToFifo, .device = (uint32_t)source, .fifo = "unit",
                                   .bytes = sxcGrain};
        orders[2 * i + 1] = (SxcOrder){devices->tape ? sxcOpFifoToTape : sxcOpFifoToDiskBytes,
                                       sxcOrderAll,
                                       (uint32_t)target,
                                       .recordSize = sxcGrain,
                                       .fifo = "unit",
                                       .offset = sxcNumberAt(pairs, i, 2)};
    }
    SxcResult result = {.size = sizeof result};
    SxcCommand command = {sizeof command,    .deviceCount = link->registry.count,
                          .orders = orders,  .orderCount = 2 * count,
                          .result = &result, .mover = mover};
    SxcStatus status =
        sxcRunCommand(&command, sxcGoalStop, (SxcRunOptions){.kept = &link->registry});
    free(orders);
    return status == sxcOk || SXC_STOP(work, status, "%s", result.message);
}

enum {
    targetColumn,
    urlColumn = 3,
    problemColumn
};

/* Nothing was left to a mover, so only the disks that it wrote count. */
static bool stopHost(SxcWork *work, SxcCaller caller, const SxcRows *pairs,
                     const SxcDiskSet *together)
{
    for (size_t i = 0; i < pairs->count && sxcIsWell(work); i++) {
        uint64_t disk = sxcNumberAt(pairs, i, targetColumn);
        const char *url = sxcTextAt(pairs, i, urlColumn);
        bool isImage = sxcIsPath(url) && !sxcStartsWith(url, "/dev/");
        /* The writes to an image end with their process, which may outlive only a lease. */
        if (isImage && (!sxcIsShared(work->sql.catalogue) || access(url, F_OK) != 0))
            continue;
        if (!isImage && sxcTextAt(pairs, i, problemColumn))
            return SXC_STOP(work, sxcErrorNotReady, "%s", sxcTextAt(pairs, i, problemColumn));
        SxcCaller own = caller;
        own.session =
            together ? caller.session + sxcPlaceInDiskSet(together, disk) : caller.session ^ disk;
        SxcLink *link = sxcOpenLink(work, &(SxcDiskSet){{disk}, 1, 0}, own);
        stopWrites(work, link);
        sxcCloseLink(link);
    }
    return sxcIsWell(work);
}

static bool stopCommands(SxcWork *work, uint64_t id)
{
    SXC_ROWS reservation = SXC_QUERY(
        work->sql,
        "SELECT session, initiator, site, is_move, mover, tape, disks FROM claims WHERE id = $1",
        sxcNumber(id));
    SXC_ROWS pairs =
        SXC_QUERY(work->sql,
                  "SELECT t.disk, t.from_disk, MIN(t.start), d.url, d.problem FROM transfers t "
                  "JOIN disks d ON d.id = t.disk WHERE t.claim = $1 "
                  "GROUP BY t.disk, t.from_disk, d.url, d.problem",
                  sxcNumber(id));
    SxcCaller caller = {sxcNumberAt(&reservation, 0, 0),
                        sxcTextAt(&reservation, 0, 1),
                        sxcTextAt(&reservation, 0, 2),
                        true,
                        true,
                        true,
                        true};
    const char *mover = sxcTextAt(&reservation, 0, 4);
    if (!sxcNumberAt(&reservation, 0, 3) || (pairs.count == 0 && !mover))
        return stopHost(work, caller, &pairs, NULL);
    SxcDiskSet disks = {.tape = sxcNumberAt(&reservation, 0, 5)};
    for (size_t i = 0; !disks.tape && i < 2 * pairs.count; i++)
        sxcAddToDiskSet(&disks, sxcNumberAt(&pairs, i / 2, i % 2));
    for (char *next = (char *)sxcTextAt(&reservation, 0, 6); next && strchr(next, ' '); next++)
        sxcAddToDiskSet(&disks, strtoull(next, &next, 10));
    if (!mover && !disks.tape)
        return stopHost(work, caller, &pairs, &disks);
    /* Or every put would wait for it in vain. */
    for (size_t i = 0; i < disks.count; i++) {
        SXC_ROWS gone =
            SXC_QUERY(work->sql, "SELECT problem FROM disks WHERE id = $1 AND gone_since > 0",
                      sxcNumber(disks.ids[i]));
        if (gone.count > 0)
            return SXC_STOP(work, sxcErrorNotReady, "%s", sxcTextAt(&gone, 0, 0));
    }
    SxcLink *link = sxcOpenLink(work, &disks, caller);
    bool good = link && (!mover || stopCopies(work, link, &pairs, mover)) && stopWrites(work, link);
    sxcCloseLink(link);
    return good;
}

static void keepReservation(SxcWork *work, uint64_t id, const SxcError *cause)
{
    uint64_t bytes = SXC_QUERY_NUMBER(
        work->sql, "SELECT SUM(length) FROM transfers WHERE claim = $1", sxcNumber(id));
    sxcGiveNotice(work, "held",
                  "%s of transfer space stay taken, since a dead process's command may still be "
                  "writing there: %s",
                  sxcSizeText(bytes).text, cause->message);
    /* Its moves can go elsewhere meanwhile. */
    sxcBeginTransaction(work->sql, sxcWritingLazily);
    SXC_CHANGE(work->sql, "UPDATE moves SET claim = 0 WHERE claim = $1", sxcNumber(id));
    sxcCommit(work->sql);
}

/* The caller has its lock. */
static void recover(SxcWork *work, uint64_t id, bool mayBeWriting, SxcFit fit)
{
    if (mayBeWriting && !stopCommands(work, id)) {
        SxcError cause = sxcSetErrorAside(work);
        if (!sxcHasFlag(work, sxcStoreMoverIsStopped)) {
            keepReservation(work, id, &cause);
            return;
        }
    }
    SxcPool pool;
    sxcOpenPool(work, &pool, sxcWritingLazily);
    sxcEndSpaceReservation(&pool, id);
    sxcSettlePool(&pool, fit);
}

void sxcAbandonSpaceReservation(SxcWork *work, SxcSpaceReservation *reservation, bool mayBeWriting)
{
    SxcError earlier = sxcSetErrorAside(work);
    sxcSetPatience(work->sql.catalogue, NULL, NULL);
    /* If its transaction was rolled back, the number may be another's by now. */
    if (reservation->lock &&
        SXC_QUERY_NUMBER(work->sql, "SELECT COUNT(*) FROM claims WHERE id = $1 AND session = $2",
                         sxcNumber(reservation->id), sxcNumber(reservation->session)))
        recover(work, reservation->id, mayBeWriting, sxcFitTightly);
    sxcUnlock(&reservation->lock);
    sxcSetPatience(work->sql.catalogue, work->call.isCancelled, work->call.context);
    sxcRestoreError(work, &earlier);
}

bool sxcReclaim(SxcWork *work)
{
    sxcCheckCatalogueIsCurrent(work);
    SXC_ROWS reservations = SXC_QUERY(work->sql, "SELECT id FROM claims");
    for (size_t i = 0; i < reservations.count; i++) {
        uint64_t id = sxcNumberAt(&reservations, i, 0);
        SxcLock *lock = sxcTryLock(work, sxcLockReservation, id);
        if (lock &&
            SXC_QUERY_NUMBER(work->sql, "SELECT COUNT(*) FROM claims WHERE id = $1", sxcNumber(id)))
            recover(work, id, true, sxcFitLoosely);
        sxcUnlock(&lock);
    }
    return sxcSweep(work);
}
