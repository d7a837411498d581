#include "store/policy/tiers.h"

#include <stdlib.h>

#include "store/catalogue/counters.h"
#include "store/catalogue/locks.h"
#include "store/catalogue/tiermigrations.h"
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
    SxcRankScale scale = {lowestRank(snapshot), ranksABin, sxcLastBin};
    SXC_SCOPED SxcRankTotals totals = sxcFetchRankTotals(work->sql, scale, sxcGrain);
    SxcHistogram cells = {0};
    for (size_t i = 0; i < totals.count; i++) {
        const SxcRankTotal *total = &totals.items[i];
        size_t tier = sxcPlaceOfTier(snapshot, total->tier);
        SxcBinCell cell = {(unsigned)total->bin, (unsigned)tier,
                           sxcAllowedTiers(snapshot, &total->classes),
                           .bytes = total->space * work->settings.replicas};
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
    sxcSetObjectTier(work->sql, record->id, snapshot->tiers[place].id, false);
    sxcInsertTierMigration(work->sql, record->id, place < sxcPlaceOfTier(snapshot, record->tier));
}

void sxcSendToTier(SxcWork *work, SxcPolicySnapshot *snapshot, const SxcObjectRecord *record,
                   size_t place)
{
    SxcTier *tier = &snapshot->tiers[place];
    send(work, snapshot, record, place);
    tier->data += sxcSpaceFor(record->size) * work->settings.replicas;
    /* Others have to make room for it first. */
    if (tier->data / tier->overflow > tier->size / 100)
        sxcSetCounter(work->sql, sxcCounterCutIsWanted, true);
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
            sxcSaveTierCut(work->sql, &snapshot.tiers[i]);
        SXC_SCOPED SxcObjectRecords rows =
            goesOn ? sxcFetchObjectsAfter(work->sql, after) : (SxcObjectRecords){0};
        for (size_t i = 0; i < rows.count; i++) {
            SxcObjectRecord record = rows.items[i];
            sendByShare(work, &snapshot, &cells, &record);
            after = record.id;
        }
        goesOn = rows.count == sxcPageRows;
        if (!goesOn) {
            sxcSetCounter(work->sql, sxcCounterDataAtCut, dataOnTiers(&snapshot));
            sxcSetCounter(work->sql, sxcCounterTimeOfCut, snapshot.now);
            sxcSetCounter(work->sql, sxcCounterCutIsWanted, false);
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
    isNeeded = isNeeded && sxcReadCounter(work->sql, sxcCounterDataAtCut) != dataOnTiers(&snapshot);
    if ((isNeeded || sxcReadCounter(work->sql, sxcCounterCutIsWanted)) &&
        !sxcHasDownwardMigrations(work->sql))
        sxcRecut(work);
    return sxcIsWell(work);
}

/* Returns how many it queued. Its migration ends when it has arrived, or if there is no room. */
static size_t queueObject(SxcPool *pool, uint64_t object, uint64_t tier, size_t most)
{
    SxcWork *work = pool->work;
    SXC_SCOPED SxcReplicas astray = sxcFetchReplicasOffTier(work->sql, object, tier, most);
    SxcMoveRequest request = {sxcMoveToTier, sxcUsualUrgency, 0};
    size_t count = 0;
    while (count < astray.count && sxcQueueMoveToTier(pool, &astray.items[count], tier, request))
        count++;
    if (count == 0)
        sxcEndTierMigration(work, object);
    return count;
}

void sxcQueueTierMoves(SxcPool *pool, bool whole)
{
    SxcWork *work = pool->work;
    size_t most = whole ? SXC_ALL_ROWS : sxcPageRows;

    size_t queued = sxcCountMovesFor(work->sql, sxcMoveToTier);
    for (int isUpward = 0; isUpward < 2 && (whole || queued == 0); isUpward++) {
        SXC_SCOPED SxcTierMigrations rows = sxcFetchTierMigrations(work->sql, isUpward, most);
        for (size_t i = 0; i < rows.count && queued < most; i++)
            queued += queueObject(pool, rows.items[i].object, rows.items[i].tier, most - queued);
        if (!whole && rows.count == most)
            break;
    }
}
