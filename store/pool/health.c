#include "store/pool/health.h"

#include "store/pool/open.h"
#include "store/pool/sequence.h"

SxcError sxcTryDisk(SxcWork *work, uint64_t disk, SxcDiskHistory *history)
{
    SxcError problem = SXC_NO_ERROR;
    SxcPoolDevices *devices =
        sxcTryPoolDevices(work, SXC_ONE_DISK(disk), (SxcCaller){.isOptional = true}, &problem);
    if (history)
        *history = devices ? sxcJudgeDiskHistory(work, devices, 0) : sxcDiskIsCurrent;
    sxcClosePoolDevices(devices);
    return problem;
}

static void noteGone(SxcWork *work, uint64_t disk, const char *problem)
{
    if (sxcMarkDiskGone(work->sql, disk, sxcNow(), problem))
        sxcGiveNotice(work, "unreachable", "%s", problem);
}

static SxcError tryWriting(SxcWork *work, uint64_t disk)
{
    SxcError problem = SXC_NO_ERROR;
    SxcCaller caller = {.writes = true, .isOptional = true};
    SxcPoolDevices *devices = sxcTryPoolDevices(work, SXC_ONE_DISK(disk), caller, &problem);
    if (!devices)
        return problem;
    sxcAcceptDisk(work, devices);
    problem = devices->failure;
    sxcClosePoolDevices(devices);
    return problem;
}

static void probeWriting(SxcWork *work, uint64_t disk)
{
    SxcError problem = tryWriting(work, disk);
    bool isReadOnly = problem.status != sxcOk;
    sxcBeginTransaction(work->sql, sxcWritingLazily);
    if (sxcSetDiskReadOnly(work->sql, disk, isReadOnly)) {
        sxcRaiseEvent(work, isReadOnly ? sxcDiskWasLost : sxcDiskWasAdded);
        if (isReadOnly)
            sxcGiveNotice(work, "unreachable", "%s; nothing new goes there", problem.message);
    }
    sxcCommit(work->sql);
}

/*
 * What the catalogue still has on it is as good as ever, since objects never change. What was made
 * anew elsewhere, or removed, is free space already.
 */
static void noteReturn(SxcWork *work, uint64_t disk, const char *name)
{
    sxcMarkDiskBack(work->sql, disk);
    sxcGiveNotice(work, "returned", "the disk \"%s\" is back", name);
}

/* With one replica, a disk that has data is never given up but by an operator. */
static bool mayGiveUp(const SxcWork *work, const SxcPoolDisk *disk)
{
    return work->settings.replicas > 1 || disk->isLeaving || disk->isCache || disk->data == 0;
}

/* Of a disk that does not answer now. */
static bool isPastGrace(const SxcWork *work, const SxcPoolDisk *disk, SxcProbe kind)
{
    if (kind != sxcProbeWithGrace)
        return kind == sxcProbeWithoutGrace;
    uint64_t now = sxcNow();
    return now >= (disk->goneSince ? disk->goneSince : now) + work->settings.grace;
}

static void probe(SxcWork *work, uint64_t disk, SxcProbe kind, bool isInTransaction)
{
    SXC_SCOPED SxcPoolDisks found = sxcFetchDisk(work->sql, disk);
    if (found.count == 0)
        return;
    const SxcPoolDisk *known = found.items;
    bool wasGone = known->goneSince > 0;
    bool wasLost = known->isLost;
    if (!wasGone && known->isReadOnly && !isInTransaction)
        probeWriting(work, disk);
    bool isWanted = kind == sxcProbeSuspect || (kind != sxcProbeGone && mayGiveUp(work, known));
    if (!wasGone && !isWanted)
        return;
    SxcDiskHistory history;
    SxcError problem = sxcTryDisk(work, disk, &history);
    if (history == sxcDiskIsAhead && !isInTransaction) {
        sxcMarkOutdated(work);
        return;
    }
    bool isGone = problem.status != sxcOk;
    bool isLost = isGone && (wasLost || (mayGiveUp(work, known) && isPastGrace(work, known, kind)));
    if (isGone == wasGone && isLost == wasLost)
        return;
    if (!isInTransaction)
        sxcBeginTransaction(work->sql, sxcWritingLazily);
    if (isGone)
        noteGone(work, disk, problem.message);
    else
        noteReturn(work, disk, known->name);
    if (isLost)
        sxcMarkDiskLost(work->sql, disk);
    if (isLost != wasLost || !isGone)
        sxcRaiseEvent(work, isLost ? sxcDiskWasLost : sxcDiskWasAdded);
    if (!isInTransaction)
        sxcCommit(work->sql);
}

static void probeAll(SxcWork *work, SxcProbe kind, bool isInTransaction)
{
    SXC_SCOPED SxcPoolDisks disks = sxcFetchDisks(work->sql);
    for (size_t i = 0; i < disks.count && sxcMayGoOn(work); i++)
        probe(work, disks.items[i].id, kind, isInTransaction);
}

bool sxcProbeDisks(SxcWork *work, SxcProbe kind)
{
    probeAll(work, kind, false);
    return sxcIsWell(work);
}

bool sxcProbeDisk(SxcWork *work, uint64_t disk, SxcProbe kind)
{
    probe(work, disk, kind, false);
    return sxcIsWell(work);
}

static bool isGoneOrReadOnly(SxcWork *work, uint64_t id)
{
    SXC_SCOPED SxcPoolDisks disk = sxcFetchDisk(work->sql, id);
    return disk.count > 0 && (disk.items->goneSince || disk.items->isReadOnly);
}

static bool suspect(SxcWork *work, uint64_t disk, SxcProbe kind)
{
    if (work->error.status == sxcErrorCancelled || work->error.status == sxcErrorResources)
        return false;
    SxcError earlier = sxcSetErrorAside(work);
    probe(work, disk, kind, false);
    bool mayDoWithout = work->settings.replicas > 1 || kind == sxcProbeSuspect;
    if (mayDoWithout && !isGoneOrReadOnly(work, disk))
        probeWriting(work, disk);
    bool isAtFault = isGoneOrReadOnly(work, disk);
    sxcRestoreError(work, &earlier);
    return isAtFault;
}

bool sxcSuspectDisk(SxcWork *work, uint64_t disk)
{
    return suspect(work, disk, sxcProbeWithGrace);
}

static bool hasOtherOpenDisk(const SxcWork *work, uint64_t disk)
{
    SXC_SCOPED SxcPoolDisks disks = sxcFetchDisks((SxcSql){work->sql.catalogue, &SXC_NO_ERROR});
    for (size_t i = 0; i < disks.count; i++) {
        const SxcPoolDisk *other = &disks.items[i];
        if (other->id != disk && !other->isCache && sxcIsOpen(other))
            return true;
    }
    return false;
}

bool sxcAvoidDisk(SxcWork *work, uint64_t disk)
{
    if (work->settings.replicas > 1)
        return sxcSuspectDisk(work, disk);
    return hasOtherOpenDisk(work, disk) && suspect(work, disk, sxcProbeSuspect);
}

void sxcImagineProbe(SxcWork *work)
{
    probeAll(work, sxcProbeWithoutGrace, true);
}
