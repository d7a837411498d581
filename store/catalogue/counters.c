#include "store/catalogue/counters.h"

#include <assert.h>

#include "store/db/query.h"

/* The names are stored. */
static const char *const names[sxcCounterCount] = {
    [sxcLastDiskId] = "disks",
    [sxcLastTapeId] = "tapes",
    [sxcLastTierId] = "tiers",
    [sxcLastContainerId] = "containers",
    [sxcLastCollectionId] = "collections",
    [sxcLastObjectId] = "objects",
    [sxcLastMoveId] = "moves",
    [sxcLastReservationId] = "claims",
    [sxcCounterLiveObjects] = "live objects",
    [sxcCounterLedgerBytes] = "ledger bytes",
    [sxcCounterIsOutdated] = "is outdated",
    [sxcCounterIsReadOnly] = "is read-only",
    [sxcCounterIsAllocated] = "is allocated",
    [sxcCounterEvents] = "events",
    [sxcCounterClock] = "clock",
    [sxcCounterClockIsHeld] = "clock is held",
    [sxcCounterCacheDisks] = "caches",
    [sxcCounterBytesToRepair] = "to repair",
    [sxcCounterBytesToEvacuate] = "to evacuate",
    [sxcCounterBytesToBalance] = "to balance",
    [sxcCounterBytesRebalanced] = "rebalanced",
    [sxcCounterIsPaused] = "is paused",
    [sxcCounterRepairLacksRoom] = "repair lacks room",
    [sxcCounterRescueAfter] = "rescue after",
    [sxcCounterBalanceAfter] = "balance after",
    [sxcCounterAwaitsBalance] = "awaits balance",
    [sxcCounterIsHandPlaced] = "is hand-placed",
    [sxcCounterCancellations] = "cancellations",
    [sxcCounterCutIsWanted] = "cut is wanted",
    [sxcCounterDataAtCut] = "cut at data",
    [sxcCounterTimeOfCut] = "cut at time",
    [sxcCounterBytesOffloaded] = "offloaded",
    [sxcCounterBytesCarried] = "carried",
    [sxcCounterBytesReadBack] = "read back",
};

static_assert((size_t)sxcCounterCount <= (size_t)sxcMostDeferredNumbers, "each counter has a bit");

static uint64_t fetch(SxcSql sql, SxcCounter counter)
{
    return SXC_QUERY_NUMBER(sql, "SELECT value FROM counters WHERE name = $1",
                            sxcText(names[counter]));
}

static bool isKnown(const SxcDeferredNumbers *deferred, SxcCounter counter)
{
    return deferred->known >> counter & 1;
}

static void save(SxcSql sql)
{
    const SxcDeferredNumbers *deferred = sxcDeferredNumbersOf(sql);
    for (SxcCounter counter = 0; counter < sxcCounterCount; counter++) {
        if (isKnown(deferred, counter) && deferred->values[counter] != deferred->stored[counter])
            SXC_CHANGE(sql,
                       "INSERT INTO counters (name, value) VALUES ($1, $2) "
                       "ON CONFLICT (name) DO UPDATE SET value = $2",
                       sxcText(names[counter]), sxcNumber(deferred->values[counter]));
    }
}

/* Where the transaction keeps it. NULL after a failure. */
static uint64_t *load(SxcSql sql, SxcCounter counter)
{
    if (!sxcIsSqlWell(sql))
        return NULL;
    SxcDeferredNumbers *deferred = sxcDeferredNumbersOf(sql);
    assert(deferred);
    if (isKnown(deferred, counter))
        return &deferred->values[counter];
    deferred->values[counter] = deferred->stored[counter] = fetch(sql, counter);
    if (!sxcIsSqlWell(sql))
        return NULL;
    deferred->known |= UINT64_C(1) << counter;
    deferred->save = save;
    return &deferred->values[counter];
}

uint64_t sxcReadCounter(SxcSql sql, SxcCounter counter)
{
    if (!sxcIsSqlWell(sql) || !sxcDeferredNumbersOf(sql))
        return fetch(sql, counter);
    const uint64_t *kept = load(sql, counter);
    return kept ? *kept : 0;
}

void sxcSetCounter(SxcSql sql, SxcCounter counter, uint64_t value)
{
    uint64_t *kept = load(sql, counter);
    if (kept)
        *kept = value;
}

void sxcAddToCounter(SxcSql sql, SxcCounter counter, int64_t amount)
{
    if (amount != 0)
        sxcSetCounter(sql, counter, sxcReadCounter(sql, counter) + (uint64_t)amount);
}

uint64_t sxcTakeIds(SxcSql sql, SxcCounter lastId, uint64_t count)
{
    uint64_t last = sxcReadCounter(sql, lastId);
    sxcSetCounter(sql, lastId, last + count);
    return last + 1;
}
