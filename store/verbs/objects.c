/* Listing, describing and removing objects. */
#include <stdlib.h>

#include "base/names.h"
#include "store/catalogue/counters.h"
#include "store/classes/forecast.h"
#include "store/classes/records.h"
#include "store/ledger/ledger.h"
#include "store/objects/names.h"
#include "store/pool/space.h"
#include "store/relocator/sweep.h"

static void show(SxcWork *work, const SxcObjectInfo *info)
{
    work->counts.objects++;
    work->counts.bytes += info->size;
    if (work->call.onObject)
        work->call.onObject(work->call.context, info);
}

static void listCollections(SxcWork *work)
{
    SXC_ROWS rows = SXC_QUERY(work->sql, "SELECT name, created FROM collections ORDER BY name");
    for (size_t i = 0; i < rows.count && sxcMayGoOn(work); i++)
        show(work, &(SxcObjectInfo){sxcTextAt(&rows, i, 0),
                                    .created = (int64_t)sxcNumberAt(&rows, i, 1)});
}

static void listObjects(SxcWork *work, const char *collection, const char *prefix)
{
    SxcListing listing = {sxcNeedCollection(work, collection), .prefix = prefix};
    SxcEntry entry;
    if (prefix[0])
        sxcCheckName(work, prefix);
    for (const char *name; sxcMayGoOn(work) && (name = sxcNextName(work, &listing, &entry));)
        show(work,
             &(SxcObjectInfo){collection, name, entry.size, .created = (int64_t)entry.created});
    sxcEndListing(&listing);
}

SxcStatus sxcStoreList(SxcStore *store, const char *collection, const char *prefix,
                       const SxcStoreCall *call)
{
    SxcWork work;
    if (sxcStartWork(&work, store, call) && collection)
        listObjects(&work, collection, prefix ? prefix : "");
    else if (sxcIsWell(&work))
        listCollections(&work);
    return sxcEndWork(&work);
}

enum {
    listCount = 5
};

/* The nodes, tiers, disks, containers and tapes that hold it, and its damaged replicas. */
static SxcRows findPlaces(SxcWork *work, const SxcObjectRecord *record)
{
    return SXC_QUERY(
        work->sql,
        "SELECT n.name, t.name, d.name, 'c' || c.number, NULL, SUM(r.is_damaged) FROM replicas r "
        "JOIN disks d ON d.id = r.disk JOIN nodes n ON n.id = d.node JOIN tiers t ON t.id = d.tier "
        "JOIN containers c ON c.id = r.container WHERE r.object = $1 GROUP BY n.name, t.name, "
        "d.name, c.number UNION SELECT NULL, CASE WHEN $3 = 1 THEN 'tape' END, NULL, NULL, t.name, "
        "0 FROM copies p JOIN tapes t ON t.id = p.tape WHERE p.object = $1 AND p.generation = $2 "
        "ORDER BY 1, 2, 3, 4, 5",
        sxcNumber(record->id), sxcNumber(record->backup), sxcNumber(record->isOffline));
}

static void gatherNames(SxcWork *work, const SxcRows *rows, size_t column, SxcNames *names)
{
    bool good = true;
    for (size_t row = 0; row < rows->count; row++) {
        const char *name = sxcTextAt(rows, row, column);
        good &= !name || sxcNamesAdd(names, name) != SXC_NO_NAME;
    }
    if (!good || !SXC_PUSH(&names->texts, NULL))
        (void)SXC_STOP_FOR_MEMORY(work);
}

static void describe(SxcWork *work, const char *collection, const char *name)
{
    sxcBeginTransaction(work->sql, sxcReading);
    SXC_POLICY_SNAPSHOT snapshot = sxcFetchPolicySnapshot(work);
    SXC_ROWS row = sxcFetchObjectRecord(work, sxcNeedObject(work, collection, name).id);
    SxcObjectRecord record = sxcFactsAt(&row, 0);
    SXC_ROWS places = findPlaces(work, &record);
    uint64_t cached = SXC_QUERY_NUMBER(
        work->sql, "SELECT SUM(length) FROM replicas WHERE object = $1 AND is_damaged = 0",
        sxcNumber(sxcCachedAs(record.id)));
    sxcRollBack(work->sql);
    SxcDeed deed = {0};
    bool hasNext = record.id && sxcForecastNext(&snapshot, record, &deed);
    SxcActionInfo next = {collection, name, deed.action, (int64_t)deed.time, deed.reason};
    SxcObjectInfo info = {collection,
                          name,
                          record.size,
                          (int64_t)record.created,
                          .units =
                              sxcRoundUp(record.size, work->settings.unit) / work->settings.unit,
                          .storageClass = record.classes.of[sxcIsStorageClass],
                          .managementClass = record.classes.of[sxcIsManagementClass],
                          .used = (int64_t)record.used,
                          .value = record.value,
                          .importance = sxcImportanceOf(&snapshot, &record),
                          .isBackedUp = sxcIsBackedUp(&record),
                          .isOffline = record.isOffline,
                          .next = hasNext ? &next : NULL,
                          .cachedBytes = cached};
    const char *const **fields[listCount] = {&info.nodes, &info.tiers, &info.disks,
                                             &info.containers, &info.tapes};
    SxcNames lists[listCount] = {0};
    for (size_t i = 0; i < places.count; i++)
        info.damagedReplicas += sxcNumberAt(&places, i, listCount);
    for (size_t list = 0; list < listCount; list++) {
        gatherNames(work, &places, list, &lists[list]);
        *fields[list] = (const char *const *)lists[list].texts.items;
    }
    if (sxcIsWell(work))
        show(work, &info);
    for (size_t list = 0; list < listCount; list++)
        sxcNamesFree(&lists[list]);
}

SxcStatus sxcStoreStat(SxcStore *store, const char *collection, const char *name,
                       const SxcStoreCall *call)
{
    SxcWork work;
    if (sxcStartWork(&work, store, call))
        describe(&work, collection, name);
    return sxcEndWork(&work);
}

/* The object of that name, and a page of those with the prefix, which may be NULL. */
static bool removeSome(SxcWork *work, uint64_t collection, const char *name, const char *prefix)
{
    uint64_t objects = 0;
    uint64_t bytes = 0;
    SxcListing listing = {collection, .prefix = prefix};
    sxcBeginTransaction(work->sql, sxcWriting);
    SxcEntry entry = sxcFindObject(work, collection, name);
    while (entry.id || (prefix && objects < sxcPageRows && sxcNextName(work, &listing, &entry))) {
        sxcUnlinkObject(work, entry.id);
        objects++;
        bytes += entry.size;
        entry.id = 0;
    }
    sxcEndListing(&listing);
    sxcAddToCounter(work->sql, "live objects", -(int64_t)objects);
    if (!sxcCommit(work->sql))
        return false;
    work->totals.started |= objects > 0;
    work->counts.objects += objects;
    work->counts.bytes += bytes;
    if (sxcSaveLedger(work))
        sxcSweepIfCan(work);
    return objects >= sxcPageRows;
}

SxcStatus sxcStoreRemove(SxcStore *store, const char *collection, const char *name,
                         const SxcStoreCall *call)
{
    SxcWork work;
    char prefix[sxcLongestName + 2];
    uint64_t id = sxcStartChange(&work, store, call) ? sxcNeedCollection(&work, collection) : 0;
    if (id && sxcCheckName(&work, name)) {
        bool isRecursive = sxcHasFlag(&work, sxcStoreRecursive);
        while (removeSome(&work, id, name, isRecursive ? sxcPrefixOf(name, prefix) : NULL) &&
               sxcMayGoOn(&work))
            continue;
        if (work.counts.objects == 0)
            sxcLacksObjectOrFlag(&work, collection, name);
    }
    return sxcEndWork(&work);
}
