#include "store/relocator/reservations.h"

#include <assert.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/number.h"
#include "store/catalogue/counters.h"
#include "store/catalogue/locks.h"
#include "store/catalogue/moves.h"
#include "store/catalogue/reservations.h"
#include "store/ledger/ledger.h"
#include "store/pool/urls.h"
#include "store/relocator/sweep.h"

static_assert((size_t)sxcMostDisksInSet <= (size_t)sxcMostTapeCopyDisks,
              "a reservation can name its disks");

void sxcMakeSpaceReservation(SxcWork *work, SxcSpaceReservation *reservation, bool isMove)
{
    reservation->id = sxcTakeIds(work->sql, sxcLastReservationId, 1);
    reservation->lock = sxcLock(work, sxcLockReservation, reservation->id);
    sxcInsertReservation(work->sql, &(SxcReservationRecord){.id = reservation->id,
                                                            .session = reservation->session,
                                                            .initiator = work->settings.initiator,
                                                            .site = work->settings.site,
                                                            .isMove = isMove});
}

bool sxcNoteMover(SxcWork *work, const SxcSpaceReservation *reservation,
                  const SxcPoolDevices *devices)
{
    const char *path = devices->agent->devices.site.path;
    char *site = path ? realpath(path, NULL) : NULL;
    sxcBeginTransaction(work->sql, sxcWriting);
    sxcSetReservationMover(work->sql, reservation->id, work->settings.mover, site ? site : "");
    free(site);
    return sxcCommit(work->sql);
}

void sxcNoteTapeCopy(SxcWork *work, const SxcSpaceReservation *reservation,
                     const SxcDiskSet *devices)
{
    sxcSetReservationTape(work->sql, reservation->id, devices->tape, devices->ids, devices->count);
}

void sxcLoseSpaceReservation(SxcWork *work)
{
    sxcStopWork(work, sxcErrorInUse, "another process took this one for dead");
}

void sxcCheckSpaceReservation(SxcWork *work, const SxcSpaceReservation *reservation)
{
    if (!sxcHasReservation(work->sql, reservation->id))
        sxcLoseSpaceReservation(work);
}

void sxcEndSpaceReservation(SxcPool *pool, uint64_t reservation)
{
    SxcSql sql = pool->work->sql;
    bool isPut = sxcDeleteReservation(sql, reservation);
    for (size_t count = sxcPageRows; count == sxcPageRows;) {
        SXC_SCOPED SxcReplicas transfers = sxcFetchTransfers(sql, reservation);
        count = transfers.count;
        for (size_t i = 0; i < count; i++) {
            sxcFreeTransfer(pool, reservation, &transfers.items[i]);
            if (isPut)
                sxcDeleteStripeUnits(sql, transfers.items[i].object);
        }
    }
    sxcReleaseMoves(sql, reservation);
}

/* A new session of the same name ends the old one's writes. The kernel has no such thing. */
static bool stopWrites(SxcWork *work, SxcPoolDevices *devices)
{
    for (size_t i = 0; i < devices->disks.count; i++) {
        const SxcHandle *disk = sxcPoolHandle(devices, i);
        SxcTask task;
        sxcPrepareTask(&task, (SxcCdb){.opcode = sxcCdbTestUnitReady}, NULL, 0,
                       devices->agent->devices.timeouts.disk);
        task.resetsLun = true;
        if (disk->isScsiNode && !sxcExecute(disk->device, &task))
            return sxcRefusePoolDevice(work, devices, i, sxcErrorOutcomeUnknown,
                                       "it cannot be reset");
    }
    return true;
}

/* The engine finds the same movers for the same pairs of devices. It copies nothing. */
static bool stopCopies(SxcWork *work, SxcPoolDevices *devices, const SxcTransferRoutes *routes,
                       const char *mover)
{
    const SxcDiskSet *disks = &devices->disks;
    size_t count = disks->tape ? disks->count : routes->count;
    SxcOrder *orders = sxcAllocate(2 * count, sizeof *orders);
    if (!orders)
        return SXC_STOP_FOR_MEMORY(work);
    for (size_t i = 0; i < count; i++) {
        SxcTransferRoute route = i < routes->count ? routes->items[i] : (SxcTransferRoute){0};
        size_t source = disks->tape ? i : sxcPlaceInDiskSet(disks, route.fromDisk);
        size_t target = disks->tape ? disks->count : sxcPlaceInDiskSet(disks, route.first.disk);
        orders[2 * i] = (SxcOrder){sxcOpDiskBytesToFifo, .device = (uint32_t)source, .fifo = "unit",
                                   .bytes = sxcGrain};
        orders[2 * i + 1] = (SxcOrder){disks->tape ? sxcOpFifoToTape : sxcOpFifoToDiskBytes,
                                       sxcOrderAll,
                                       (uint32_t)target,
                                       .recordSize = sxcGrain,
                                       .fifo = "unit",
                                       .offset = route.first.start};
    }
    SxcResult result = {.size = sizeof result};
    SxcCommand command = {sizeof command, .orders = orders, .orderCount = 2 * count,
                          .result = &result, .mover = mover};
    sxcAgentStopCopies(devices->agent, &command);
    free(orders);
    return sxcTakeAgentResult(work, devices, &result);
}

/* Ends the caller's commands on these devices, and its copies if it had a mover. */
static bool fence(SxcWork *work, const SxcDiskSet *disks, SxcCaller caller,
                  const SxcTransferRoutes *routes, SxcError *failure)
{
    SxcPoolDevices *devices = sxcTryPoolDevices(work, disks, caller, failure);
    if (!devices)
        return false;
    bool isFenced = !caller.mover || stopCopies(work, devices, routes, caller.mover);
    if (isFenced)
        isFenced = stopWrites(work, devices);
    *failure = devices->failure;
    sxcClosePoolDevices(devices);
    return isFenced;
}

/* Nothing was left to a mover, so only the disks that it wrote count. */
static bool stopHost(SxcWork *work, SxcCaller caller, const SxcTransferRoutes *routes,
                     const SxcDiskSet *together, SxcError *failure)
{
    caller.mover = NULL;
    for (size_t i = 0; i < routes->count; i++) {
        uint64_t disk = routes->items[i].first.disk;
        const char *url = routes->items[i].url;
        bool isImage = sxcIsImageUrl(url);
        /* The writes to an image end with their process, which may outlive only a lease. */
        if (isImage && (!sxcIsShared(work->sql.catalogue) || access(url, F_OK) != 0))
            continue;
        if (!isImage && routes->items[i].problem)
            return SXC_FAIL(failure, sxcErrorNotReady, "%s", routes->items[i].problem);
        SxcCaller own = caller;
        own.session =
            together ? caller.session + sxcPlaceInDiskSet(together, disk) : caller.session ^ disk;
        if (!fence(work, SXC_ONE_DISK(disk), own, routes, failure))
            return false;
    }
    return sxcIsWell(work);
}

/* The devices that the process had open together. */
static SxcDiskSet devicesOf(const SxcReservationRecord *record, const SxcTransferRoutes *routes)
{
    SxcDiskSet devices = {.tape = record->tape};
    for (size_t i = 0; !record->tape && i < routes->count; i++) {
        sxcAddToDiskSet(&devices, routes->items[i].first.disk);
        sxcAddToDiskSet(&devices, routes->items[i].fromDisk);
    }
    for (size_t i = 0; i < record->diskCount; i++)
        sxcAddToDiskSet(&devices, record->disks[i]);
    return devices;
}

/* A device that keeps it from that sets failure, and does not stop the work. */
static bool stopCommands(SxcWork *work, uint64_t id, SxcError *failure)
{
    SXC_SCOPED SxcReservationRecords found = sxcFetchReservation(work->sql, id);
    SXC_SCOPED SxcTransferRoutes routes = sxcFetchTransferRoutes(work->sql, id);
    SxcReservationRecord record = SXC_FIRST(found);
    SxcCaller caller = {.session = record.session,
                        .initiator = record.initiator,
                        .site = record.site,
                        .mover = record.mover,
                        .writes = true,
                        .writesTape = true,
                        .isOptional = true,
                        .onlyFences = true};
    if (!record.isMove || (routes.count == 0 && !record.mover))
        return stopHost(work, caller, &routes, NULL, failure);
    SxcDiskSet disks = devicesOf(&record, &routes);
    if (!record.mover && !disks.tape)
        return stopHost(work, caller, &routes, &disks, failure);
    /* A disk that is known to be gone is not tried, or every put would wait for it in vain. */
    for (size_t i = 0; i < disks.count; i++) {
        SXC_SCOPED SxcPoolDisks disk = sxcFetchDisk(work->sql, disks.ids[i]);
        if (SXC_FIRST(disk).goneSince)
            return SXC_FAIL(failure, sxcErrorNotReady, "%s", disk.items->problem);
    }
    return fence(work, &disks, caller, &routes, failure);
}

static void keepReservation(SxcWork *work, uint64_t id, const SxcError *cause)
{
    uint64_t bytes = sxcMeasureTransfers(work->sql, id);
    sxcGiveNotice(work, "held",
                  "%s of transfer space stay taken, since a dead process's command may still be "
                  "writing there: %s",
                  sxcSizeText(bytes).text, cause->message);
    /* Its moves can go elsewhere meanwhile. */
    sxcBeginTransaction(work->sql, sxcWritingLazily);
    sxcReleaseMoves(work->sql, id);
    sxcCommit(work->sql);
}

/* The caller has its lock. */
static void recover(SxcWork *work, uint64_t id, bool mayBeWriting, SxcFit fit)
{
    SxcError failure = SXC_NO_ERROR;
    bool isStopped = !mayBeWriting || stopCommands(work, id, &failure);
    if (!sxcIsWell(work))
        return;
    if (!isStopped && !sxcHasFlag(work, sxcStoreMoverIsStopped)) {
        keepReservation(work, id, &failure);
        return;
    }
    SxcPool pool;
    sxcOpenPool(work, &pool, sxcWritingLazily);
    sxcEndSpaceReservation(&pool, id);
    sxcSettlePool(&pool, fit);
}

/* If its transaction was rolled back, its number may be another's by now. */
static bool isStillOurs(SxcWork *work, const SxcSpaceReservation *reservation)
{
    SXC_SCOPED SxcReservationRecords found = sxcFetchReservation(work->sql, reservation->id);
    return found.count > 0 && found.items->session == reservation->session;
}

void sxcAbandonSpaceReservation(SxcWork *work, SxcSpaceReservation *reservation, bool mayBeWriting)
{
    SxcError earlier = sxcSetErrorAside(work);
    sxcSetPatience(work->sql.catalogue, NULL, NULL);
    if (reservation->lock && isStillOurs(work, reservation))
        recover(work, reservation->id, mayBeWriting, sxcFitTightly);
    sxcUnlock(&reservation->lock);
    sxcSetPatience(work->sql.catalogue, work->call.isCancelled, work->call.context);
    sxcRestoreError(work, &earlier);
}

bool sxcReclaim(SxcWork *work)
{
    sxcCheckCatalogueIsCurrent(work);
    SXC_SCOPED SxcNumberList reservations = sxcFetchReservationIds(work->sql);
    for (size_t i = 0; i < reservations.count; i++) {
        uint64_t id = reservations.items[i];
        SxcLock *lock = sxcTryLock(work, sxcLockReservation, id);
        if (lock && sxcHasReservation(work->sql, id))
            recover(work, id, true, sxcFitLoosely);
        sxcUnlock(&lock);
    }
    return sxcSweep(work);
}
