#include "store/pool/audit.h"

#include "base/number.h"
#include "store/catalogue/counters.h"
#include "store/catalogue/gaps.h"
#include "store/catalogue/objects.h"
#include "store/catalogue/shares.h"
#include "store/pool/space.h"

/* An audit first runs in a transaction that only reads, and then again to repair. */
typedef struct Audit {
    SxcPool *pool;
    bool repairs;
    bool hasFaults; /* that can be repaired */
    bool hasClashes;
} Audit;

typedef struct Tally {
    SxcContainer sums;
    uint64_t leaked;
    uint64_t wrongGaps;
    uint64_t clashes;
} Tally;

static void note(Audit *audit, bool canRepair, const char *subject, const char *fault)
{
    SxcWork *work = audit->pool->work;
    if (audit->repairs) {
        work->counts.repaired += canRepair;
        return;
    }
    sxcGiveNotice(work, "accounts", "%s %s", subject, fault);
    work->counts.damaged++;
    audit->hasFaults |= canRepair;
}

static void remakeGaps(SxcPool *pool, SxcContainer *container, SxcAddress extent,
                       const SxcExtentParts *parts)
{
    uint64_t end = extent.start + pool->settings->extent;
    sxcDeleteGapsIn(pool->work->sql, extent, pool->settings->extent);
    SxcAddress at = extent;
    for (size_t i = 0; i < parts->count; i++) {
        const SxcExtentPart *part = &parts->items[i];
        if (part->kind == sxcPartIsGap)
            continue;
        if (part->start > at.start)
            sxcAddGap(pool, container, at, part->start - at.start);
        at.start = sxcMax(at.start, part->start + sxcSpaceFor(part->length));
    }
    if (end > at.start)
        sxcAddGap(pool, container, at, end - at.start);
}

static void auditExtent(Audit *audit, SxcContainer *container, SxcAddress extent, Tally *tally)
{
    SxcPool *pool = audit->pool;
    SXC_SCOPED SxcExtentParts parts =
        sxcFetchExtentParts(pool->work->sql, extent, pool->settings->extent);
    bool isLeaving =
        container->leaving.disk == extent.disk && container->leaving.start == extent.start;
    uint64_t end = extent.start + pool->settings->extent;
    uint64_t reached = extent.start;
    uint64_t taken = extent.start; /* the end of the last part that is no gap */
    uint64_t leaked = 0;
    bool hasWrongGap = false;
    uint64_t ownerOfGaps = isLeaving ? sxcNoContainer : container->id;
    for (size_t i = 0; i < parts.count; i++) {
        const SxcExtentPart *part = &parts.items[i];
        uint64_t start = part->start;
        uint64_t space = sxcSpaceFor(part->length);
        bool passesEnd = start + space > end;
        leaked += start - sxcMin(start, reached);
        if (part->kind == sxcPartIsGap) {
            hasWrongGap |= start < reached || passesEnd || part->container != ownerOfGaps;
        } else {
            tally->clashes += start < taken || passesEnd || part->container != container->id;
            hasWrongGap |= start < reached && start >= taken;
            taken = sxcMax(taken, start + space);
        }
        reached = sxcMax(reached, start + space);
        tally->sums.data += part->kind == sxcPartIsReplica ? space : 0;
        tally->sums.used += part->kind == sxcPartIsReplica ? part->length : 0;
        tally->sums.transfer += part->kind == sxcPartIsTransfer ? space : 0;
    }
    leaked += end - sxcMin(end, reached);
    tally->sums.size += pool->settings->extent;
    tally->leaked += leaked;
    tally->wrongGaps += hasWrongGap;
    if (audit->repairs && (leaked || hasWrongGap))
        remakeGaps(pool, container, extent, &parts);
}

static void auditContainer(Audit *audit, SxcContainer *container)
{
    SxcWork *work = audit->pool->work;
    SxcContainerName name = sxcNameOfContainer(container);
    char fault[80];
    Tally tally = {0};
    SXC_SCOPED SxcAddresses extents = sxcFetchExtentsOf(work->sql, container->id);
    for (size_t i = 0; i < extents.count && sxcMayGoOn(work); i++)
        auditExtent(audit, container, extents.items[i], &tally);
    uint64_t used = sxcMeasureReplicasOf(work->sql, container->id);
    if (!sxcIsWell(work))
        return;
    work->counts.leakedBytes += audit->repairs ? 0 : tally.leaked;
    if (tally.leaked)
        note(audit, true, name.text,
             sxcFormat(fault, sizeof fault, "has leaked %s", sxcSizeText(tally.leaked).text));
    if (tally.wrongGaps)
        note(audit, true, name.text, "counts space as available that is not");
    audit->hasClashes |= tally.clashes > 0;
    if (tally.clashes || used != tally.sums.used)
        note(audit, false, name.text, "has replicas that overlap, or lie outside it");
    if (tally.sums.size == container->size && tally.sums.data == container->data &&
        tally.sums.used == container->used && tally.sums.transfer == container->transfer)
        return;
    note(audit, true, name.text, "has wrong sums");
    container->size = tally.sums.size;
    container->data = tally.sums.data;
    container->used = tally.sums.used;
    container->transfer = tally.sums.transfer;
    container->isChanged = true;
}

static void auditDisk(Audit *audit, SxcPoolDisk *disk)
{
    SxcDiskTally tally;
    if (!sxcTallyDisk(audit->pool->work->sql, disk->id, sxcGrain, &tally))
        return;
    uint64_t pooled = disk->extents - tally.takenExtents;
    if (tally.orphanedExtents)
        note(audit, false, disk->name, "has extents of a container that is gone");
    if (tally.used == disk->used && tally.data == disk->data && tally.knownExtents == disk->fresh &&
        pooled == disk->pooled)
        return;
    note(audit, true, disk->name, "has wrong sums");
    disk->used = tally.used;
    disk->data = tally.data;
    disk->fresh = tally.knownExtents;
    disk->pooled = pooled;
    disk->isChanged = true;
}

static void remakeShares(SxcPool *pool, uint64_t disk)
{
    sxcDeleteSharesOn(pool->work->sql, disk);
    for (SxcAddress after = {disk, 0};;) {
        SXC_SCOPED SxcReplicas page = sxcFetchReplicasAfter(pool->work->sql, after);
        if (page.count == 0)
            return;
        for (size_t i = 0; i < page.count; i++)
            sxcAddToShare(pool, &page.items[i]);
        after = SXC_LAST(&page)->at;
    }
}

static uint64_t spaceOn(const SxcVnodeShares *sums, uint64_t disk)
{
    for (size_t i = 0; i < sums->count; i++) {
        if (sums->items[i].disk == disk)
            return sums->items[i].space;
    }
    return 0;
}

static void auditShares(Audit *audit)
{
    SxcPool *pool = audit->pool;
    SXC_SCOPED SxcVnodeShares sums = sxcFetchShareSums(pool->work->sql);
    for (size_t i = 0; i < pool->disks.count && sxcIsWell(pool->work); i++) {
        const SxcPoolDisk *disk = &pool->disks.items[i];
        if (disk->isCache || spaceOn(&sums, disk->id) == disk->data)
            continue;
        note(audit, true, "the map of vNodes", "has wrong sums");
        if (audit->repairs)
            remakeShares(pool, disk->id);
    }
}

static void auditObjects(Audit *audit)
{
    SxcWork *work = audit->pool->work;
    char subject[SXC_MESSAGE_SIZE];
    SXC_SCOPED SxcObjectNames torn = sxcFetchTornObjects(work->sql, work->settings.unit);
    for (size_t i = 0; i < torn.count; i++)
        note(audit, false,
             sxcFormat(subject, sizeof subject, "\"%s\" in \"%s\"", torn.items[i].name,
                       torn.items[i].collection),
             "lacks stripe units");
    /* They are only told of: what has lost its name may be all that is left of someone's data. */
    uint64_t orphaned =
        sxcMeasureOrphanedReplicas(work->sql) + sxcMeasureOrphanedTransfers(work->sql);
    work->counts.leakedBytes += audit->repairs ? 0 : orphaned;
    if (orphaned)
        note(audit, false, sxcSizeText(orphaned).text, "of space belong to no object");
    int64_t missed =
        (int64_t)(sxcCountObjects(work->sql) - sxcReadCounter(work->sql, sxcCounterLiveObjects));
    if (missed)
        note(audit, true, "the count of objects", "is wrong");
    sxcAddToCounter(work->sql, sxcCounterLiveObjects, audit->repairs ? missed : 0);
}

static void auditAll(Audit *audit)
{
    SxcPool *pool = audit->pool;
    for (size_t i = 0; i < pool->containers.count; i++)
        auditContainer(audit, pool->containers.items[i]);
    for (size_t i = 0; i < pool->disks.count; i++)
        auditDisk(audit, &pool->disks.items[i]);
    auditShares(audit);
    auditObjects(audit);
}

static void run(SxcWork *work, Audit *audit)
{
    sxcOpenPool(work, audit->pool, audit->repairs ? sxcWriting : sxcReading);
    auditAll(audit);
    if (audit->repairs)
        sxcCommitPool(audit->pool);
    else
        sxcDropPool(audit->pool);
}

bool sxcWorkOutAccounts(SxcPool *pool)
{
    Audit audit = {pool, .repairs = true};
    auditAll(&audit);
    pool->work->counts.repaired = 0;
    return !audit.hasClashes;
}

bool sxcAudit(SxcWork *work)
{
    SxcPool pool;
    Audit audit = {.pool = &pool};
    run(work, &audit);
    audit.repairs = audit.hasFaults && !sxcHasFlag(work, sxcStoreDryRun);
    if (audit.repairs)
        run(work, &audit);
    work->counts.repaired = sxcMin(work->counts.repaired, work->counts.damaged);
    return sxcIsWell(work);
}
