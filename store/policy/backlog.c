#include "store/policy/backlog.h"

#include "store/catalogue/backlog.h"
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
    if (urgency < sxcUsualUrgency)
        return sxcMoveToRepair;
    return urgency == sxcUrgencyOf(sxcMoveToEvacuate) ? sxcMoveToEvacuate : sxcMoveToBalance;
}

static SxcCounter counterOf(SxcMoveReason reason)
{
    if (reason == sxcMoveToRepair)
        return sxcCounterBytesToRepair;
    return reason == sxcMoveToEvacuate ? sxcCounterBytesToEvacuate : sxcCounterBytesToBalance;
}

static SxcUrgencies urgenciesOf(SxcMoveReason reason)
{
    if (reason == sxcMoveToRepair)
        return (SxcUrgencies){0, sxcUsualUrgency - 1};
    return (SxcUrgencies){sxcUrgencyOf(reason), sxcUrgencyOf(reason)};
}

static uint64_t recount(SxcWork *work, SxcMoveReason reason)
{
    uint64_t bytes = sxcMeasureBacklogEntries(work->sql, urgenciesOf(reason)).bytes;
    sxcSetCounter(work->sql, counterOf(reason), bytes);
    return bytes;
}

static void dropListed(SxcWork *work, SxcMoveReason reason)
{
    sxcDeleteBacklogEntries(work->sql, urgenciesOf(reason));
    sxcSetCounter(work->sql, counterOf(reason), 0);
}

void sxcDropBacklog(SxcPool *pool, SxcMoveReason reason)
{
    dropListed(pool->work, reason);
    sxcDeleteMovesFor(pool->work->sql, reason);
    sxcCountMoves(pool);
}

static void returnToBacklog(SxcWork *work, SxcMoveReason reason)
{
    sxcCopyMovesToBacklog(work->sql, reason);
    sxcDeleteMovesFor(work->sql, reason);
    recount(work, reason);
}

void sxcPauseBacklog(SxcPool *pool)
{
    returnToBacklog(pool->work, sxcMoveToEvacuate);
    returnToBacklog(pool->work, sxcMoveToBalance);
    sxcSetCounter(pool->work->sql, sxcCounterIsPaused, true);
    sxcCountMoves(pool);
}

static void startCounting(SxcWork *work)
{
    if (sxcMeasureBacklog(work).rest == 0)
        sxcSetCounter(work->sql, sxcCounterBytesRebalanced, 0);
}

static void listRescues(SxcPool *pool)
{
    SxcWork *work = pool->work;
    dropListed(work, sxcMoveToRepair);
    dropListed(work, sxcMoveToEvacuate);
    sxcDeleteWaitingRescues(work->sql);
    sxcCountMoves(pool);
    for (size_t i = 0; i < pool->disks.count; i++) {
        const SxcPoolDisk *disk = &pool->disks.items[i];
        if (disk->isLost && !disk->isCache)
            sxcAddRepairsOfDisk(work->sql, disk->id);
        else if (disk->isLeaving && !disk->isCache)
            sxcAddEvacuationOfDisk(work->sql, disk->id, sxcUrgencyOf(sxcMoveToEvacuate));
    }
    sxcAddRepairsOfDamage(work->sql);
    uint64_t bytes = recount(work, sxcMoveToRepair) + recount(work, sxcMoveToEvacuate);
    sxcSetCounter(work->sql, sxcCounterRepairLacksRoom, false);
    sxcSetCounter(work->sql, sxcCounterRescueAfter,
                  sxcNow() + restSeconds + bytes / bytesASecondOfRest);
}

void sxcListRescues(SxcPool *pool)
{
    startCounting(pool->work);
    listRescues(pool);
}

static bool isListedOrQueued(SxcSql sql, SxcMoveReason reason)
{
    return sxcReadCounter(sql, counterOf(reason)) > 0 || sxcCountMovesFor(sql, reason) > 0;
}

/* It goes on with the rescue that was begun, and with its count. */
void sxcListRescuesIfDue(SxcPool *pool)
{
    SxcSql sql = pool->work->sql;
    bool isNeeded = sxcHasDamagedReplicas(sql);
    for (size_t i = 0; i < pool->disks.count; i++) {
        const SxcPoolDisk *disk = &pool->disks.items[i];
        isNeeded |= (disk->isLost || disk->isLeaving) && disk->data;
    }
    if (!isNeeded || sxcReadCounter(sql, sxcCounterRescueAfter) > sxcNow())
        return;
    if (!isListedOrQueued(sql, sxcMoveToRepair) && !isListedOrQueued(sql, sxcMoveToEvacuate))
        listRescues(pool);
}

void sxcRetryRescues(SxcWork *work)
{
    sxcBeginTransaction(work->sql, sxcWritingLazily);
    sxcSetCounter(work->sql, sxcCounterRescueAfter, 0);
    sxcCommit(work->sql);
}

void sxcListRebalance(SxcPool *pool, const SxcReplica *replica, uint64_t onto)
{
    SxcWork *work = pool->work;
    if (!sxcReadCounter(work->sql, counterOf(sxcMoveToBalance)))
        startCounting(work);
    sxcInsertBacklogEntry(work->sql,
                          &(SxcBacklogEntry){*replica, sxcUrgencyOf(sxcMoveToBalance), onto});
    sxcAddToCounter(work->sql, counterOf(sxcMoveToBalance), (int64_t)replica->length);
}

void sxcNoteProgress(SxcWork *work, SxcMoveReason reason, uint64_t bytes)
{
    if (reason != sxcMoveToBalance)
        sxcSetCounter(work->sql, sxcCounterRescueAfter, 0);
    if (reason != sxcMoveToRepair)
        sxcAddToCounter(work->sql, sxcCounterBytesRebalanced, (int64_t)bytes);
}

void sxcNoteNoRoom(SxcPool *pool, const SxcReplica *replica)
{
    const SxcPoolDisk *disk = sxcFindPoolDisk(pool, replica->at.disk);
    if (disk && disk->isLost)
        sxcSetCounter(pool->work->sql, sxcCounterRepairLacksRoom, true);
}

/* On its own node if its disk is only damaged; else on its tier; else on any that it may lie on. */
static bool queueRescue(SxcPool *pool, const SxcPolicySnapshot *snapshot, const SxcReplica *replica,
                        SxcMoveRequest request)
{
    const SxcPoolDisk *disk = sxcPoolDiskOf(pool, replica->at.disk);
    if (!disk)
        return false;
    SxcZone ownZone = {disk->node, disk->tier, 0};
    if (sxcIsOpen(disk) && sxcQueueMoveTo(pool, replica, ownZone, request))
        return true;
    if (sxcQueueMoveToTier(pool, replica, disk->tier, request))
        return true;
    SXC_SCOPED SxcObjectRecords found = sxcFetchObjectRecord(pool->work->sql, replica->object);
    SxcObjectRecord record = SXC_FIRST(found);
    SxcTierOrder tiers = sxcOrderTiers(snapshot, &record);
    for (const uint64_t *tier = tiers.ids; *tier; tier++) {
        if (*tier != disk->tier && sxcQueueMoveToTier(pool, replica, *tier, request))
            return true;
    }
    return false;
}

/* Takes it off the backlog. Returns whether it became a move. */
static bool queueEntry(SxcPool *pool, const SxcPolicySnapshot *snapshot,
                       const SxcBacklogEntry *entry)
{
    SxcSql sql = pool->work->sql;
    const SxcReplica *replica = &entry->replica;
    SxcMoveRequest request = {reasonOf(entry->urgency), entry->urgency, 0};
    sxcDeleteBacklogEntry(sql, entry);
    sxcAddToCounter(sql, counterOf(request.reason), -(int64_t)replica->length);
    if (replica->container == sxcNoContainer)
        return false;
    if (request.reason == sxcMoveToBalance) {
        const SxcPoolDisk *onto = sxcFindPoolDisk(pool, entry->onto);
        request.onto = entry->onto;
        return onto && sxcQueueMoveTo(pool, replica, (SxcZone){onto->node, onto->tier, 0}, request);
    }
    if (queueRescue(pool, snapshot, replica, request))
        return true;
    sxcNoteNoRoom(pool, replica);
    return false;
}

/* Returns how many it queued. */
static size_t queuePage(SxcPool *pool, uint64_t belowUrgency)
{
    SxcWork *work = pool->work;
    SXC_SCOPED SxcBacklogEntries page = sxcFetchBacklogEntries(work->sql, belowUrgency);
    SXC_POLICY_SNAPSHOT snapshot = sxcFetchPolicySnapshot(work);
    size_t queued = 0;
    for (size_t i = 0; i < page.count && sxcIsWell(work); i++)
        queued += queueEntry(pool, &snapshot, &page.items[i]);
    return queued;
}

void sxcQueueBacklog(SxcPool *pool, bool whole)
{
    SxcSql sql = pool->work->sql;
    uint64_t below = sxcReadCounter(sql, sxcCounterIsPaused) ? sxcUsualUrgency : INT64_MAX;
    for (size_t queued = 0; sxcIsWell(pool->work) && (whole || queued == 0);) {
        uint64_t urgency;
        if (!sxcFindNextUrgency(sql, below, &urgency))
            return;
        if (!whole && sxcCountBacklogMoves(sql, urgency) >= sxcPageRows / 2)
            return;
        queued = queuePage(pool, below);
    }
}

SxcBacklog sxcMeasureBacklog(SxcWork *work)
{
    SxcSql sql = work->sql;
    SxcBacklogMoveBytes queued = sxcMeasureBacklogMoves(sql);
    return (SxcBacklog){queued.repairs + sxcReadCounter(sql, counterOf(sxcMoveToRepair)),
                        queued.rebalancing + sxcReadCounter(sql, counterOf(sxcMoveToEvacuate)) +
                            sxcReadCounter(sql, counterOf(sxcMoveToBalance)),
                        sxcReadCounter(sql, sxcCounterBytesRebalanced),
                        sxcReadCounter(sql, sxcCounterIsPaused)};
}

uint64_t sxcListedBytes(SxcWork *work)
{
    SxcSql sql = work->sql;
    return sxcReadCounter(sql, counterOf(sxcMoveToRepair)) +
           (sxcReadCounter(sql, sxcCounterIsPaused)
                ? 0
                : sxcReadCounter(sql, counterOf(sxcMoveToEvacuate)) +
                      sxcReadCounter(sql, counterOf(sxcMoveToBalance)));
}
