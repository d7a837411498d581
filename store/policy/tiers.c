#include "store/policy/tiers.h"

#include <math.h>
#include <stdlib.h>

#include "store/catalogue/counters.h"
#include "store/catalogue/locks.h"
#include "store/policy/allocate.h"
#include "store/policy/queue.h"

enum {
    ranksABin = sxcRanksAnOctave / sxcBinsAnOctave
};

static uint64_t lowestRank(const SxcPolicySnapshot *snapshot)
{
    return sxcRankOfOne(snapshot) - sxcOctavesBelowOne * sxcRanksAnOctave;
}

static int byKey(const void *a, const void *b)
{
    return memcmp(a, b, offsetof(SxcBinCell, allowed) + sizeof(unsigned));
}

static void sortCells(SxcHistogram *cells)
{
    if (cells->count > 0)
        qsort(cells->items, cells->count, sizeof *cells->items, byKey);
}

SxcHistogram sxcFetchHistogram(SxcWork *work, const SxcPolicySnapshot *snapshot)
{
    SXC_ROWS rows = SXC_QUERY(
        work->sql,
        "SELECT CASE WHEN rank < $1 THEN 0 WHEN (rank - $1) / $2 > $3 THEN $3 ELSE (rank - $1) / "
        "$2 END, "
        "tier, c.storage_group, o.storage_class, SUM((size + $4 - 1) / $4 * $4) FROM objects o "
        "JOIN collections c ON c.id = o.collection WHERE tier > 0 GROUP BY 1, 2, 3, 4",
        sxcNumber(lowestRank(snapshot)), sxcNumber(ranksABin), sxcNumber(sxcLastBin),
        sxcNumber(sxcGrain));
    SxcHistogram cells = {0};
    for (size_t i = 0; i < rows.count; i++) {
        SxcClasses classes = {.of[sxcIsStorageGroup] = sxcTextAt(&rows, i, 2),
                              .of[sxcIsStorageClass] = sxcTextAt(&rows, i, 3)};
        size_t tier = sxcPlaceOfTier(snapshot, sxcNumberAt(&rows, i, 1));
        SxcBinCell cell = {(unsigned)sxcNumberAt(&rows, i, 0), (unsigned)tier,
                           sxcAllowedTiers(snapshot, &classes),
                           .bytes = sxcNumberAt(&rows, i, 4) * work->settings.replicas};
        if (tier != SXC_NONE && !SXC_PUSH(&cells, cell))
            (void)SXC_STOP_FOR_MEMORY(work);
    }
    sortCells(&cells);
    size_t kept = 0;
    for (size_t i = 0; i < cells.count; i++) {
        if (kept > 0 && byKey(&cells.items[kept - 1], &cells.items[i]) == 0)
            cells.items[kept - 1].bytes += cells.items[i].bytes;
        else
            cells.items[kept++] = cells.items[i];
    }
    cells.count = kept;
    return cells;
}

static void send(SxcWork *work, const SxcPolicySnapshot *snapshot, const SxcObjectRecord *record,
                 size_t place)
{
    SXC_CHANGE(work->sql, "UPDATE objects SET tier = $2 WHERE id = $1", sxcNumber(record->id),
               sxcNumber(snapshot->tiers[place].id));
    SXC_CHANGE(work->sql,
               "INSERT INTO sendings (object, is_upward) VALUES ($1, $2) "
               "ON CONFLICT (object) DO UPDATE SET is_upward = $2",
               sxcNumber(record->id), sxcNumber(place < sxcPlaceOfTier(snapshot, record->tier)));
}

void sxcSendToTier(SxcWork *work, SxcPolicySnapshot *snapshot, const SxcObjectRecord *record,
                   size_t place)
{
    SxcTier *tier = &snapshot->tiers[place];
    send(work, snapshot, record, place);
    tier->data += sxcSpaceFor(record->size) * work->settings.replicas;
    /* Others have to make room for it first. */
    if (tier->data / tier->overflow > tier->size / 100)
        sxcSetCounter(work->sql, "cut is wanted", true);
}

/* Going down it may take more than the share, and going up no more, so no tier ends overfull. */
static void sendByShare(SxcWork *work, const SxcPolicySnapshot *snapshot, SxcHistogram *cells,
                        const SxcObjectRecord *record)
{
    uint64_t lowest = lowestRank(snapshot);
    SxcBinCell key = {
        (unsigned)sxcMin((sxcMax(record->rank, lowest) - lowest) / ranksABin, sxcLastBin),
        (unsigned)sxcPlaceOfTier(snapshot, record->tier),
        .allowed = sxcAllowedTiers(snapshot, &record->classes)};
    SxcBinCell *cell =
        cells->items ? bsearch(&key, cells->items, cells->count, sizeof key, byKey) : NULL;
    uint64_t bytes = sxcSpaceFor(record->size) * work->settings.replicas;
    for (size_t place = 0; cell && place < snapshot->tierCount; place++) {
        uint64_t *share = &cell->shares[place];
        if (place != cell->tier && *share >= (place < cell->tier ? bytes : 1)) {
            *share -= sxcMin(*share, bytes);
            send(work, snapshot, record, place);
            return;
        }
    }
}

static uint64_t dataOnTiers(const SxcPolicySnapshot *snapshot)
{
    uint64_t sum = 0;
    for (size_t i = 0; i + 1 < snapshot->tierCount; i++)
        sum += snapshot->tiers[i].data;
    return sum;
}

static void recut(SxcWork *work, bool isInTransaction)
{
    SXC_POLICY_SNAPSHOT snapshot = sxcFetchPolicySnapshot(work);
    if (snapshot.tierCount < 2)
        return;
    SxcHistogram cells = sxcFetchHistogram(work, &snapshot);
    sxcCutHistogram(&snapshot, cells.items, cells.count);
    sortCells(&cells);
    bool goesOn = false;
    for (size_t i = 0; i < cells.count; i++)
        goesOn |= cells.items[i].shares[cells.items[i].tier] < cells.items[i].bytes;
    uint64_t after = 0;
    do {
        if (!isInTransaction)
            sxcBeginTransaction(work->sql, sxcWritingLazily);
        for (size_t i = 0; after == 0 && i < snapshot.tierCount; i++)
            SXC_CHANGE(work->sql, "UPDATE tiers SET cut = $2 WHERE id = $1",
                       sxcNumber(snapshot.tiers[i].id),
                       sxcNumber((uint64_t)ceil(snapshot.tiers[i].cut * sxcCutsInOne)));
        SXC_ROWS rows =
            SXC_QUERY(work->sql, SXC_SELECT_FACTS "WHERE o.id > $1 ORDER BY o.id LIMIT $2",
                      sxcNumber(after), sxcNumber(goesOn ? sxcPageRows : 0));
        for (size_t i = 0; i < rows.count; i++) {
            SxcObjectRecord record = sxcFactsAt(&rows, i);
            sendByShare(work, &snapshot, &cells, &record);
            after = record.id;
        }
        if (!(goesOn = rows.count == sxcPageRows)) {
            sxcSetCounter(work->sql, "cut at data", dataOnTiers(&snapshot));
            sxcSetCounter(work->sql, "cut at time", snapshot.now);
            sxcSetCounter(work->sql, "cut is wanted", false);
        }
        if (!isInTransaction)
            sxcCommit(work->sql);
    } while (goesOn && sxcMayGoOn(work));
    free(cells.items);
}

void sxcRecutNow(SxcWork *work)
{
    recut(work, true);
}

/* Two at once would each send the whole share. */
bool sxcRecut(SxcWork *work)
{
    SxcLock *lock = sxcTryLock(work, sxcLockRole, sxcRoleTierMonitor);
    if (lock)
        recut(work, false);
    sxcUnlock(&lock);
    return sxcIsWell(work);
}

bool sxcAnswerDistress(SxcWork *work)
{
    SXC_POLICY_SNAPSHOT snapshot = sxcFetchPolicySnapshot(work);
    bool isNeeded = false;
    for (const SxcTier *tier = snapshot.tiers; tier + 1 < snapshot.tiers + snapshot.tierCount;
         tier++)
        isNeeded |= tier->isInDistress && tier->data > sxcFillOf(tier);
    isNeeded = isNeeded && sxcReadCounter(work->sql, "cut at data") != dataOnTiers(&snapshot);
    if ((isNeeded || sxcReadCounter(work->sql, "cut is wanted")) &&
        !SXC_QUERY_NUMBER(work->sql, "SELECT object FROM sendings WHERE is_upward = 0 LIMIT 1"))
        sxcRecut(work);
    return sxcIsWell(work);
}

/* Returns how many it queued. It is sent no longer when it has arrived, or if there is no room. */
static size_t queueObject(SxcPool *pool, uint64_t object, uint64_t tier, size_t most)
{
    SxcWork *work = pool->work;
    SXC_ROWS rows = SXC_QUERY(
        work->sql,
        "SELECT " SXC_REPLICA_COLUMNS " FROM replicas r JOIN disks d ON d.id = r.disk "
        "WHERE r.object = $1 AND d.tier <> $2 AND" SXC_IS_MOVABLE " ORDER BY r.unit LIMIT $3",
        sxcNumber(object), sxcNumber(tier), sxcNumber(most));
    size_t count = 0;
    for (SxcReplica replica;
         count < rows.count &&
         (replica = sxcReplicaAt(&rows, count),
         sxcQueueMoveToTier(pool, &replica, tier,
                            (SxcMoveRequest){sxcMoveToTier, sxcUsualUrgency, 0}));)
        count++;
    if (count == 0)
        sxcEndTierMigration(work, object);
    return count;
}

void sxcQueueTierMoves(SxcPool *pool, bool whole)
{
    SxcWork *work = pool->work;
    size_t most = whole ? INT64_MAX : sxcPageRows;

    size_t queued = SXC_QUERY_NUMBER(work->sql, "SELECT COUNT(*) FROM moves WHERE reason = $1",
                                     sxcNumber(sxcMoveToTier));
    for (int isUpward = 0; isUpward < 2 && (whole || queued == 0); isUpward++) {
        SXC_ROWS rows =
            SXC_QUERY(work->sql,
                      "SELECT s.object, o.tier FROM sendings s JOIN objects o ON o.id = s.object "
                      "WHERE s.is_upward = $1 ORDER BY s.object LIMIT $2",
                      sxcNumber((uint64_t)isUpward), sxcNumber(most));
        for (size_t i = 0; i < rows.count && queued < most; i++)
            queued += queueObject(pool, sxcNumberAt(&rows, i, 0), sxcNumberAt(&rows, i, 1),
                                  most - queued);
        if (!whole && rows.count == most)
            break;
    }
}
