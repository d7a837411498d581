#include "store/pool/audit.h"

#include "base/number.h"
#include "store/catalogue/counters.h"
#include "store/pool/space.h"

typedef enum Kind {
    isGap,
    isData,
    isTransfer
} Kind;

/* It is first made in a transaction that only reads, and made again to mend. */
typedef struct Audit {
    SxcPool *pool;
    bool mends;
    bool hasFaults; /* that can be mended */
    bool hasClashes;
} Audit;

typedef struct Tally {
    SxcContainer sums;
    uint64_t leaked;
    uint64_t wrongGaps;
    uint64_t clashes;
} Tally;

static void note(Audit *audit, bool canMend, const char *subject, const char *fault)
{
    SxcWork *work = audit->pool->work;
    if (audit->mends) {
        work->counts.repaired += canMend;
        return;
    }
    sxcGiveNotice(work, "accounts", "%s %s", subject, fault);
    work->counts.damaged++;
    audit->hasFaults |= canMend;
}

/* What an extent holds, in order. */
static SxcRows findPieces(SxcPool *pool, SxcAddress extent)
{
    return SXC_QUERY(pool->work->sql,
                     "SELECT start, space, container, 0 FROM gaps WHERE disk = $1 AND start >= $2 "
                     "AND start < $3 UNION ALL SELECT start, length, container, 1 FROM replicas "
                     "WHERE disk = $1 AND start >= $2 AND start < $3 UNION ALL "
                     "SELECT start, length, container, 2 FROM transfers "
                     "WHERE disk = $1 AND start >= $2 AND start < $3 ORDER BY 1",
                     sxcNumber(extent.disk), sxcNumber(extent.start),
                     sxcNumber(extent.start + pool->settings->extent));
}

static void remakeGaps(SxcPool *pool, SxcContainer *container, SxcAddress extent,
                       const SxcRows *pieces)
{
    uint64_t end = extent.start + pool->settings->extent;
    SXC_CHANGE(pool->work->sql, "DELETE FROM gaps WHERE disk = $1 AND start >= $2 AND start < $3",
               sxcNumber(extent.disk), sxcNumber(extent.start), sxcNumber(end));
    SxcAddress at = extent;
    for (size_t i = 0; i <= pieces->count; i++) {
        uint64_t start = i < pieces->count ? sxcNumberAt(pieces, i, 0) : end;
        if (i < pieces->count && sxcNumberAt(pieces, i, 3) == isGap)
            continue;
        if (start > at.start)
            sxcAddGap(pool, container, at, start - at.start);
        at.start = sxcMax(at.start, start + sxcSpaceFor(sxcNumberAt(pieces, i, 1)));
    }
}

static void auditExtent(Audit *audit, SxcContainer *container, SxcAddress extent, Tally *tally)
{
    SxcPool *pool = audit->pool;
    SXC_ROWS pieces = findPieces(pool, extent);
    bool isLeaving =
        container->leaving.disk == extent.disk && container->leaving.start == extent.start;
    uint64_t end = extent.start + pool->settings->extent;
    uint64_t reached = extent.start;
    uint64_t taken = extent.start; /* the end of the last piece that is no gap */
    uint64_t leaked = 0;
    bool hasWrongGap = false;
    for (size_t i = 0; i < pieces.count; i++) {
        uint64_t start = sxcNumberAt(&pieces, i, 0);
        uint64_t length = sxcNumberAt(&pieces, i, 1);
        uint64_t space = sxcSpaceFor(length);
        uint64_t owner = sxcNumberAt(&pieces, i, 2);
        Kind kind = (Kind)sxcNumberAt(&pieces, i, 3);
        leaked += start - sxcMin(start, reached);
        if (kind == isGap) {
            hasWrongGap |=
                start < reached || start + space > end || owner != (isLeaving ? 0 : container->id);
        } else {
            tally->clashes += start < taken || start + space > end || owner != container->id;
            hasWrongGap |= start < reached && start >= taken;
            taken = sxcMax(taken, start + space);
        }
        reached = sxcMax(reached, start + space);
        tally->sums.data += kind == isData ? space : 0;
        tally->sums.used += kind == isData ? length : 0;
        tally->sums.transfer += kind == isTransfer ? space : 0;
    }
    leaked += end - sxcMin(end, reached);
    tally->sums.size += pool->settings->extent;
    tally->leaked += leaked;
    tally->wrongGaps += hasWrongGap;
    if (audit->mends && (leaked || hasWrongGap))
        remakeGaps(pool, container, extent, &pieces);
}

static void auditContainer(Audit *audit, SxcContainer *container)
{
    SxcWork *work = audit->pool->work;
    SxcContainerName name = sxcNameOfContainer(container);
    char fault[80];
    Tally tally = {0};
    SXC_ROWS extents = SXC_QUERY(work->sql, "SELECT disk, start FROM extents WHERE container = $1",
                                 sxcNumber(container->id));
    for (size_t i = 0; i < extents.count && sxcMayGoOn(work); i++)
        auditExtent(audit, container,
                    (SxcAddress){sxcNumberAt(&extents, i, 0), sxcNumberAt(&extents, i, 1)}, &tally);
    uint64_t used =
        SXC_QUERY_NUMBER(work->sql, "SELECT SUM(length) FROM replicas WHERE container = $1",
                         sxcNumber(container->id));
    if (!sxcIsWell(work))
        return;
    work->counts.leakedBytes += audit->mends ? 0 : tally.leaked;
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
    SxcWork *work = audit->pool->work;
    SXC_ROWS row =
        SXC_QUERY(work->sql,
                  "SELECT name, (SELECT SUM(length) FROM replicas WHERE disk = $1), "
                  "(SELECT COUNT(*) FROM extents WHERE disk = $1), "
                  "(SELECT COUNT(*) FROM extents WHERE disk = $1 AND container <> 0), "
                  "(SELECT COUNT(*) FROM extents WHERE disk = $1 AND container > 0 AND "
                  "container NOT IN (SELECT id FROM containers)), (SELECT SUM((length + $2 - 1) / "
                  "$2 * $2) FROM replicas WHERE disk = $1) FROM disks WHERE id = $1",
                  sxcNumber(disk->id), sxcNumber(sxcGrain));
    SxcPoolDisk right = {.used = sxcNumberAt(&row, 0, 1),
                         .data = sxcNumberAt(&row, 0, 5),
                         .fresh = sxcNumberAt(&row, 0, 2),
                         .pooled = disk->extents - sxcNumberAt(&row, 0, 3)};
    if (sxcNumberAt(&row, 0, 4))
        note(audit, false, sxcTextAt(&row, 0, 0), "has extents of a container that is gone");
    if (row.count == 0 || (right.used == disk->used && right.data == disk->data &&
                           right.fresh == disk->fresh && right.pooled == disk->pooled))
        return;
    note(audit, true, sxcTextAt(&row, 0, 0), "has wrong sums");
    disk->used = right.used;
    disk->data = right.data;
    disk->fresh = right.fresh;
    disk->pooled = right.pooled;
    disk->isChanged = true;
}

static void remakeShares(SxcPool *pool, uint64_t disk)
{
    SXC_CHANGE(pool->work->sql, "DELETE FROM shares WHERE disk = $1", sxcNumber(disk));
    for (uint64_t after = 0, count = 1; count > 0;) {
        SXC_ROWS rows = sxcReplicasAfter(pool->work, disk, after);
        for (count = 0; count < rows.count; count++) {
            SxcReplica replica = sxcReplicaAt(&rows, count);
            sxcAddToShare(pool, &replica, sxcSpaceFor(replica.length));
            after = replica.at.start;
        }
    }
}

static void auditShares(Audit *audit)
{
    SxcPool *pool = audit->pool;
    SXC_ROWS sums = SXC_QUERY(pool->work->sql, "SELECT disk, SUM(space) FROM shares GROUP BY disk");
    for (size_t i = 0; i < pool->disks.count && sxcIsWell(pool->work); i++) {
        const SxcPoolDisk *disk = &pool->disks.items[i];
        size_t row = 0;
        while (row < sums.count && sxcNumberAt(&sums, row, 0) != disk->id)
            row++;
        if (disk->isCache || sxcNumberAt(&sums, row, 1) == disk->data)
            continue;
        note(audit, true, "the map of vNodes", "has wrong sums");
        if (audit->mends)
            remakeShares(pool, disk->id);
    }
}

static void auditObjects(Audit *audit)
{
    SxcWork *work = audit->pool->work;
    char subject[SXC_MESSAGE_SIZE];
    SXC_ROWS torn = SXC_QUERY(
        work->sql,
        "SELECT o.name, c.name FROM objects o JOIN collections c ON c.id = o.collection WHERE "
        "(o.size + $1 - 1) / $1 <> (SELECT COUNT(*) FROM units u WHERE u.object = o.id AND "
        "(o.is_offline = 1 OR EXISTS (SELECT 1 FROM replicas r WHERE r.object = u.object AND "
        "r.unit = u.unit))) OR (o.backup + o.is_offline > 0 AND o.size <> COALESCE((SELECT "
        "SUM(length) FROM copies WHERE object = o.id AND generation = o.backup), -1)) LIMIT $2",
        sxcNumber(work->settings.unit), sxcNumber(sxcPageRows));
    for (size_t i = 0; i < torn.count; i++)
        note(audit, false,
             sxcFormat(subject, sizeof subject, "\"%s\" in \"%s\"", sxcTextAt(&torn, i, 0),
                       sxcTextAt(&torn, i, 1)),
             "lacks stripe units");
    /* They are only told of: what has lost its name may be all that is left of someone's data. */
    uint64_t orphaned = SXC_QUERY_NUMBER(
        work->sql, "SELECT (SELECT COALESCE(SUM(length), 0) FROM replicas r WHERE NOT EXISTS "
                   "(SELECT 1 FROM objects WHERE id = ABS(r.object)) AND NOT EXISTS "
                   "(SELECT 1 FROM remains WHERE object = ABS(r.object))) + "
                   "(SELECT COALESCE(SUM(length), 0) FROM transfers WHERE claim > 0 AND "
                   "claim NOT IN (SELECT id FROM claims))");
    work->counts.leakedBytes += audit->mends ? 0 : orphaned;
    if (orphaned)
        note(audit, false, sxcSizeText(orphaned).text, "of space belong to no object");
    int64_t missed = (int64_t)(SXC_QUERY_NUMBER(work->sql, "SELECT COUNT(*) FROM objects") -
                               sxcReadCounter(work->sql, "live objects"));
    if (missed)
        note(audit, true, "the count of objects", "is wrong");
    sxcAddToCounter(work->sql, "live objects", audit->mends ? missed : 0);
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
    sxcOpenPool(work, audit->pool, audit->mends ? sxcWriting : sxcReading);
    auditAll(audit);
    if (audit->mends)
        sxcCommitPool(audit->pool);
    else
        sxcDropPool(audit->pool);
}

bool sxcWorkOutAccounts(SxcPool *pool)
{
    Audit audit = {pool, .mends = true};
    auditAll(&audit);
    pool->work->counts.repaired = 0;
    return !audit.hasClashes;
}

bool sxcAudit(SxcWork *work)
{
    SxcPool pool;
    Audit audit = {.pool = &pool};
    run(work, &audit);
    audit.mends = audit.hasFaults && !sxcHasFlag(work, sxcStoreDryRun);
    if (audit.mends)
        run(work, &audit);
    work->counts.repaired = sxcMin(work->counts.repaired, work->counts.damaged);
    return sxcIsWell(work);
}
