#include "store/pool/health.h"

#include "store/pool/link.h"

SxcError sxcTryDisk(SxcWork *work, uint64_t disk)
{
    if (!sxcIsWell(work))
        return SXC_NO_ERROR;
    sxcCloseLink(sxcOpenLink(work, &(SxcDiskSet){{disk}, 1, 0}, (SxcCaller){0}));
    return work->error.status == sxcErrorResources ? SXC_NO_ERROR : sxcSetErrorAside(work);
}

static void noteGone(SxcWork *work, uint64_t disk, const char *problem)
{
    if (SXC_CHANGE(
            work->sql,
            "UPDATE disks SET gone_since = $2, problem = $3 WHERE id = $1 AND gone_since = 0",
            sxcNumber(disk), sxcNumber(sxcNow()), sxcBlob(problem, strlen(problem))))
        sxcGiveNotice(work, "unreachable", "%s", problem);
}

static SxcError tryWriting(SxcWork *work, uint64_t disk)
{
    SxcLink *link = sxcOpenLink(work, &(SxcDiskSet){{disk}, 1, 0}, (SxcCaller){.writes = true});
    if (link && sxcWriteLinked(work, link, 0, sxcFirstExtent(&work->settings) - sxcGrain,
                               (uint8_t[sxcGrain]){0}, sxcGrain))
        sxcFlushLinked(work, link, 0);
    sxcCloseLink(link);
    return work->error.status == sxcErrorResources ? SXC_NO_ERROR : sxcSetErrorAside(work);
}

static void probeWriting(SxcWork *work, uint64_t disk)
{
    SxcError problem = sxcIsWell(work) ? tryWriting(work, disk) : SXC_NO_ERROR;
    bool isReadOnly = problem.status != sxcOk;
    sxcBeginTransaction(work->sql, sxcWritingLazily);
    if (SXC_CHANGE(work->sql,
                   "UPDATE disks SET is_read_only = $2 WHERE id = $1 AND is_read_only <> $2",
                   sxcNumber(disk), sxcNumber(isReadOnly))) {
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
    SXC_CHANGE(work->sql,
               "UPDATE disks SET gone_since = 0, is_lost = 0, problem = NULL WHERE id = $1",
               sxcNumber(disk));
    sxcGiveNotice(work, "returned", "the disk \"%s\" is back", name);
}

enum {
    nameColumn,
    goneColumn,
    lostColumn,
    readOnlyColumn,
    mayGoColumn
};

/* With one replica, a disk that has data is never given up but by an operator. */
static void probe(SxcWork *work, uint64_t disk, SxcProbe kind, bool isInTransaction)
{
    SXC_ROWS row =
        SXC_QUERY(work->sql,
                  "SELECT d.name, gone_since, is_lost, is_read_only, is_leaving + is_cache + $2 + "
                  "CASE WHEN data = 0 THEN 1 ELSE 0 END FROM disks d "
                  "JOIN tiers t ON t.id = d.tier WHERE d.id = $1",
                  sxcNumber(disk), sxcNumber(work->settings.replicas > 1));
    uint64_t since = sxcNumberAt(&row, 0, goneColumn);
    bool wasLost = sxcNumberAt(&row, 0, lostColumn);
    if (!since && sxcNumberAt(&row, 0, readOnlyColumn) && !isInTransaction)
        probeWriting(work, disk);
    if (!since && (kind == sxcProbeGone || !sxcNumberAt(&row, 0, mayGoColumn)))
        return;
    SxcError problem = sxcTryDisk(work, disk);
    bool isGone = problem.status != sxcOk;
    bool isLost = isGone && (wasLost || kind == sxcProbeWithoutGrace ||
                             (kind == sxcProbeWithGrace &&
                              sxcNow() >= (since ? since : sxcNow()) + work->settings.grace));
    if (isGone == (since > 0) && isLost == wasLost)
        return;
    if (!isInTransaction)
        sxcBeginTransaction(work->sql, sxcWritingLazily);
    if (isGone)
        noteGone(work, disk, problem.message);
    else
        noteReturn(work, disk, sxcTextAt(&row, 0, nameColumn));
    if (isLost)
        SXC_CHANGE(work->sql, "UPDATE disks SET is_lost = 1 WHERE id = $1", sxcNumber(disk));
    if (isLost != wasLost || !isGone)
        sxcRaiseEvent(work, isLost ? sxcDiskWasLost : sxcDiskWasAdded);
    if (!isInTransaction)
        sxcCommit(work->sql);
}

static void probeAll(SxcWork *work, SxcProbe kind, bool isInTransaction)
{
    SXC_ROWS disks = SXC_QUERY(work->sql, "SELECT id FROM disks WHERE extents > 0 ORDER BY id");
    for (size_t i = 0; i < disks.count && sxcMayGoOn(work); i++)
        probe(work, sxcNumberAt(&disks, i, 0), kind, isInTransaction);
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

bool sxcSuspectDisk(SxcWork *work, uint64_t disk)
{
    static const char isClosed[] = "SELECT gone_since + is_read_only FROM disks WHERE id = $1";
    if (work->error.status == sxcErrorCancelled || work->error.status == sxcErrorResources)
        return false;
    SxcError earlier = sxcSetErrorAside(work);
    probe(work, disk, sxcProbeWithGrace, false);
    if (work->settings.replicas > 1 && !SXC_QUERY_NUMBER(work->sql, isClosed, sxcNumber(disk)))
        probeWriting(work, disk);
    bool isAtFault = SXC_QUERY_NUMBER(work->sql, isClosed, sxcNumber(disk));
    work->error = earlier;
    return isAtFault;
}

void sxcImagineProbe(SxcWork *work)
{
    probeAll(work, sxcProbeWithoutGrace, true);
}
