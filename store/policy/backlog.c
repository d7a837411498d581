#include "store/policy/backlog.h"

#include "store/catalogue/counters.h"
#include "store/classes/records.h"
#include "store/policy/allocate.h"

enum {
    restSeconds = 10,
    bytesASecondOfRest = 256 << 20 /* of what a vain attempt has listed */
};

/* A repair's urgency is the number of good replicas that its unit has left. */
static SxcMoveReason reasonOf(uint64_t urgency)
{
    return urgency < sxcUsualUrgency                    ? sxcMoveToRepair
           : urgency == sxcUrgencyOf(sxcMoveToEvacuate) ? sxcMoveToEvacuate
                                                        : sxcMoveToBalance;
}

static const char *counterOf(SxcMoveReason reason)
{
    return reason == sxcMoveToRepair     ? "to repair"
           : reason == sxcMoveToEvacuate ? "to evacuate"
                                         : "to balance";
}

static uint64_t firstUrgency(SxcMoveReason reason)
{
    return reason == sxcMoveToRepair ? 0 : sxcUrgencyOf(reason);
}

static uint64_t lastUrgency(SxcMoveReason reason)
{
    return reason == sxcMoveToRepair ? sxcUsualUrgency - 1 : sxcUrgencyOf(reason);
}

#define OF_REASON " WHERE urgency >= $1 AND urgency <= $2"
#define URGENCIES(reason) sxcNumber(firstUrgency(reason)), sxcNumber(lastUrgency(reason))

static uint64_t recount(SxcWork *work, SxcMoveReason reason)
{
    uint64_t bytes =
        SXC_QUERY_NUMBER(work->sql, "SELECT SUM(length) FROM backlog" OF_REASON, URGENCIES(reason));
    sxcSetCounter(work->sql, counterOf(reason), bytes);
    return bytes;
}

static void dropListed(SxcWork *work, SxcMoveReason reason)
{
    SXC_CHANGE(work->sql, "DELETE FROM backlog" OF_REASON, URGENCIES(reason));
    sxcSetCounter(work->sql, counterOf(reason), 0);
}

void sxcDropBacklog(SxcPool *pool, SxcMoveReason reason)
{
    dropListed(pool->work, reason);
    SXC_CHANGE(pool->work->sql, "DELETE FROM moves WHERE reason = $1", sxcNumber(reason));
    sxcCountMoves(pool);
}

void sxcPauseBacklog(SxcPool *pool)
{
    SxcSql sql = pool->work->sql;
    SXC_CHANGE(
        sql,
        "INSERT INTO backlog (urgency, disk, start, length, object, unit, onto) SELECT urgency, "
        "disk, start, length, object, unit, onto FROM moves WHERE reason IN ($1, $2) ON CONFLICT "
        "DO NOTHING",
        sxcNumber(sxcMoveToEvacuate), sxcNumber(sxcMoveToBalance));
    SXC_CHANGE(sql, "DELETE FROM moves WHERE reason IN ($1, $2)", sxcNumber(sxcMoveToEvacuate),
               sxcNumber(sxcMoveToBalance));
    recount(pool->work, sxcMoveToEvacuate);
    recount(pool->work, sxcMoveToBalance);
    sxcSetCounter(sql, "is paused", true);
    sxcCountMoves(pool);
}

#define LIST "INSERT INTO backlog (urgency, disk, start, length, object, unit) SELECT "
#define COLUMNS ", r.disk, r.start, r.length, r.object, r.unit FROM replicas r WHERE "
#define GOOD_REPLICAS                                                                              \
    "(SELECT COUNT(*) FROM replicas g WHERE g.object = r.object AND g.unit = r.unit AND "          \
    "g.is_damaged = 0 AND g.disk" SXC_IS_NOT_LOST ")"

static void startCounting(SxcWork *work)
{
    if (sxcMeasureBacklog(work).rest == 0)
        sxcSetCounter(work->sql, "rebalanced", 0);
}

static void listRescues(SxcPool *pool)
{
    SxcWork *work = pool->work;
    dropListed(work, sxcMoveToRepair);
    dropListed(work, sxcMoveToEvacuate);
    SXC_CHANGE(
        work->sql,
        "DELETE FROM moves WHERE claim = 0 AND (reason IN ($1, $2) OR disk IN (SELECT id FROM "
        "disks WHERE is_lost + is_leaving > 0))",
        sxcNumber(sxcMoveToRepair), sxcNumber(sxcMoveToEvacuate));
    sxcCountMoves(pool);
    for (size_t i = 0; i < pool->disks.count; i++) {
        const SxcPoolDisk *disk = &pool->disks.items[i];
        if (disk->isLost && !disk->isCache)
            SXC_CHANGE(work->sql,
                       LIST GOOD_REPLICAS COLUMNS
                       "r.disk = $1 AND r.is_damaged = 0 AND" SXC_IS_MOVABLE,
                       sxcNumber(disk->id));
        else if (disk->isLeaving && !disk->isCache)
            SXC_CHANGE(work->sql,
                       LIST "$2" COLUMNS "r.disk = $1 AND r.is_damaged = 0 AND" SXC_IS_MOVABLE,
                       sxcNumber(disk->id), sxcNumber(sxcUrgencyOf(sxcMoveToEvacuate)));
    }
    SXC_CHANGE(work->sql, LIST GOOD_REPLICAS COLUMNS
               "r.is_damaged = 1 AND r.object + 0 > 0 AND" SXC_IS_MOVABLE);
    uint64_t bytes = recount(work, sxcMoveToRepair) + recount(work, sxcMoveToEvacuate);
    sxcSetCounter(work->sql, "repair lacks room", false);
    sxcSetCounter(work->sql, "rescue after", sxcNow() + restSeconds + bytes / bytesASecondOfRest);
}

void sxcListRescues(SxcPool *pool)
{
    startCounting(pool->work);
    listRescues(pool);
}

/* It goes on with the rescue that was begun, and with its count. */
void sxcListRescuesIfDue(SxcPool *pool)
{
    SxcSql sql = pool->work->sql;
    bool isNeeded = SXC_QUERY_NUMBER(sql, "SELECT 1 FROM replicas WHERE is_damaged = 1 LIMIT 1");
    for (size_t i = 0; i < pool->disks.count; i++) {
        const SxcPoolDisk *disk = &pool->disks.items[i];
        isNeeded |= (disk->isLost || disk->isLeaving) && disk->data;
    }
    if (isNeeded && sxcReadCounter(sql, "rescue after") <= sxcNow() &&
        !sxcReadCounter(sql, counterOf(sxcMoveToRepair)) &&
        !sxcReadCounter(sql, counterOf(sxcMoveToEvacuate)) &&
        !SXC_QUERY_NUMBER(sql, "SELECT COUNT(*) FROM moves WHERE reason IN ($1, $2)",
                          sxcNumber(sxcMoveToRepair), sxcNumber(sxcMoveToEvacuate)))
        listRescues(pool);
}

void sxcRetryRescues(SxcWork *work)
{
    sxcBeginTransaction(work->sql, sxcWritingLazily);
    sxcSetCounter(work->sql, "rescue after", 0);
    sxcCommit(work->sql);
}

void sxcListRebalance(SxcPool *pool, const SxcReplica *replica, uint64_t onto)
{
    SxcWork *work = pool->work;
    if (!sxcReadCounter(work->sql, counterOf(sxcMoveToBalance)))
        startCounting(work);
    SXC_CHANGE(work->sql,
               "INSERT INTO backlog (urgency, disk, start, length, object, unit, onto) "
               "VALUES ($1, $2, $3, $4, $5, $6, $7)",
               sxcNumber(sxcUrgencyOf(sxcMoveToBalance)), sxcNumber(replica->at.disk),
               sxcNumber(replica->at.start), sxcNumber(replica->length), sxcNumber(replica->object),
               sxcNumber(replica->unit), sxcNumber(onto));
    sxcAddToCounter(work->sql, counterOf(sxcMoveToBalance), (int64_t)replica->length);
}

void sxcNoteProgress(SxcWork *work, SxcMoveReason reason, uint64_t bytes)
{
    if (reason != sxcMoveToBalance)
        sxcSetCounter(work->sql, "rescue after", 0);
    if (reason != sxcMoveToRepair)
        sxcAddToCounter(work->sql, "rebalanced", (int64_t)bytes);
}

void sxcNoteNoRoom(SxcPool *pool, const SxcReplica *replica)
{
    const SxcPoolDisk *disk = sxcFindPoolDisk(pool, replica->at.disk);
    if (disk && disk->isLost)
        sxcSetCounter(pool->work->sql, "repair lacks room", true);
}

/* On its own node if its disk is only damaged; else on its tier; else on any that it may lie on. */
static bool queueRescue(SxcPool *pool, const SxcPolicySnapshot *snapshot, const SxcReplica *replica,
                        SxcMoveRequest request)
{
    const SxcPoolDisk *disk = sxcPoolDiskOf(pool, replica->at.disk);
    if (!disk)
        return false;
    if ((sxcIsOpen(disk) &&
         sxcQueueMoveTo(pool, replica, (SxcZone){disk->node, disk->tier, 0}, request)) ||
        sxcQueueMoveToTier(pool, replica, disk->tier, request))
        return true;
    SXC_ROWS row = sxcFetchObjectRecord(pool->work, replica->object);
    SxcObjectRecord record = sxcFactsAt(&row, 0);
    SxcTierOrder tiers = sxcOrderTiers(snapshot, &record);
    for (const uint64_t *tier = tiers.ids; *tier; tier++) {
        if (*tier != disk->tier && sxcQueueMoveToTier(pool, replica, *tier, request))
            return true;
    }
    return false;
}

enum {
    urgencyColumn = sxcReplicaColumns,
    ontoColumn
};

/* Returns how many it queued. What has moved or gone since it was listed has no container. */
static size_t queuePage(SxcPool *pool, const SxcRows *rows)
{
    SxcWork *work = pool->work;
    SXC_POLICY_SNAPSHOT snapshot = sxcFetchPolicySnapshot(work);
    size_t queued = 0;
    for (size_t i = 0; i < rows->count && sxcIsWell(work); i++) {
        SxcReplica replica = sxcReplicaAt(rows, i);
        uint64_t urgency = sxcNumberAt(rows, i, urgencyColumn);
        SxcMoveRequest request = {reasonOf(urgency), urgency, sxcNumberAt(rows, i, ontoColumn)};
        const SxcPoolDisk *onto = sxcFindPoolDisk(pool, request.onto);
        SXC_CHANGE(work->sql, "DELETE FROM backlog WHERE urgency = $1 AND disk = $2 AND start = $3",
                   sxcNumber(urgency), sxcNumber(replica.at.disk), sxcNumber(replica.at.start));
        sxcAddToCounter(work->sql, counterOf(request.reason), -(int64_t)replica.length);
        if (!replica.container)
            continue;
        if (request.reason == sxcMoveToBalance)
            queued += onto &&
                      sxcQueueMoveTo(pool, &replica, (SxcZone){onto->node, onto->tier, 0}, request);
        else if (queueRescue(pool, &snapshot, &replica,
                             (SxcMoveRequest){request.reason, urgency, 0}))
            queued++;
        else
            sxcNoteNoRoom(pool, &replica);
    }
    return queued;
}

void sxcQueueBacklog(SxcPool *pool, bool whole)
{
    SxcSql sql = pool->work->sql;
    uint64_t last = sxcReadCounter(sql, "is paused") ? sxcUsualUrgency : INT64_MAX;
    for (size_t queued = 0; sxcIsWell(pool->work) && (whole || queued == 0);) {
        SXC_ROWS next = SXC_QUERY(
            sql, "SELECT urgency FROM backlog WHERE urgency < $1 ORDER BY urgency LIMIT 1",
            sxcNumber(last));
        if (next.count == 0 ||
            (!whole && SXC_QUERY_NUMBER(
                           sql, "SELECT COUNT(*) FROM moves WHERE urgency <= $1 AND urgency <> $2",
                           sxcNumber(sxcNumberAt(&next, 0, 0)),
                           sxcNumber(sxcUsualUrgency)) >= sxcPageRows / 2))
            return;
        SXC_ROWS rows = SXC_QUERY(
            sql,
            "SELECT b.disk, b.start, b.length, (SELECT r.container FROM replicas r WHERE r.disk = "
            "b.disk AND r.start = b.start AND r.object = b.object AND r.unit = b.unit "
            "AND" SXC_IS_MOVABLE
            "), b.object, b.unit, b.urgency, b.onto FROM backlog b WHERE b.urgency < $1 "
            "ORDER BY b.urgency, b.disk, b.start LIMIT $2",
            sxcNumber(last), sxcNumber(sxcPageRows));
        queued = queuePage(pool, &rows);
    }
}

SxcBacklog sxcMeasureBacklog(SxcWork *work)
{
    SxcSql sql = work->sql;
    SXC_ROWS queued = SXC_QUERY(sql,
                                "SELECT SUM(CASE WHEN urgency < $1 THEN length END), "
                                "SUM(CASE WHEN urgency > $1 THEN length END) FROM moves",
                                sxcNumber(sxcUsualUrgency));
    return (SxcBacklog){
        sxcNumberAt(&queued, 0, 0) + sxcReadCounter(sql, counterOf(sxcMoveToRepair)),
        sxcNumberAt(&queued, 0, 1) + sxcReadCounter(sql, counterOf(sxcMoveToEvacuate)) +
            sxcReadCounter(sql, counterOf(sxcMoveToBalance)),
        sxcReadCounter(sql, "rebalanced"), sxcReadCounter(sql, "is paused")};
}

uint64_t sxcListedBytes(SxcWork *work)
{
    SxcSql sql = work->sql;
    return sxcReadCounter(sql, counterOf(sxcMoveToRepair)) +
           (sxcReadCounter(sql, "is paused")
                ? 0
                : sxcReadCounter(sql, counterOf(sxcMoveToEvacuate)) +
                      sxcReadCounter(sql, counterOf(sxcMoveToBalance)));
}
