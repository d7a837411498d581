/* Listing, describing and removing objects. */
#include <stdlib.h>

#include "base/names.h"
#include "base/url.h"
#include "store/catalogue/counters.h"
#include "store/catalogue/tapes.h"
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
    SXC_SCOPED SxcCollections collections = sxcFetchCollections(work->sql);
    for (size_t i = 0; i < collections.count && sxcMayGoOn(work); i++) {
        const SxcCollection *collection = &collections.items[i];
        show(work, &(SxcObjectInfo){collection->name, .created = (int64_t)collection->created});
    }
}

static void listObjects(SxcWork *work, const char *collection, const char *prefix)
{
    SxcListing listing = {sxcNeedCollection(work, collection), .prefix = prefix};
    SxcEntry entry;
    for (const char *name; sxcMayGoOn(work) && (name = sxcNextName(work, &listing, &entry));)
        show(work,
             &(SxcObjectInfo){collection, name, entry.size, .created = (int64_t)entry.created});
    sxcEndListing(&listing);
}

SxcStatus sxcStoreList(SxcStore *store, const char *collection, const char *prefix,
                       const SxcStoreCall *call)
{
    SxcWork work;
    if (!sxcStartWork(&work, store, call))
        return sxcEndWork(&work);
    prefix = prefix ? prefix : "";
    if (!collection)
        listCollections(&work);
    else if (!prefix[0] || sxcCheckName(&work, prefix))
        listObjects(&work, collection, prefix);
    return sxcEndWork(&work);
}

/* The names of all that holds an object, each once. */
typedef struct Holders {
    SxcNames nodes;
    SxcNames tiers;
    SxcNames disks;
    SxcNames containers;
    SxcNames tapes;
    uint64_t damagedReplicas;
} Holders;

static void addName(SxcWork *work, SxcNames *names, const char *name)
{
    if (sxcNamesAdd(names, name) == SXC_NO_NAME)
        (void)SXC_STOP_FOR_MEMORY(work);
}

static Holders findHolders(SxcWork *work, const SxcObjectRecord *record)
{
    Holders holders = {0};
    SXC_SCOPED SxcPoolTapes tapes = sxcFetchTapesOfObject(work->sql, record->id, record->backup);
    for (size_t i = 0; i < tapes.count; i++)
        addName(work, &holders.tapes, tapes.items[i].name);
    if (record->isOffline && tapes.count > 0)
        addName(work, &holders.tiers, "tape");
    SXC_SCOPED SxcObjectPlaces places = sxcFetchObjectPlaces(work->sql, record->id);
    for (size_t i = 0; i < places.count; i++) {
        const SxcObjectPlace *place = &places.items[i];
        addName(work, &holders.nodes, place->node);
        addName(work, &holders.tiers, place->tier);
        addName(work, &holders.disks, place->disk);
        addName(work, &holders.containers, place->container);
        holders.damagedReplicas += place->damagedReplicas;
    }
    return holders;
}

static void freeHolders(Holders *holders)
{
    sxcNamesFree(&holders->nodes);
    sxcNamesFree(&holders->tiers);
    sxcNamesFree(&holders->disks);
    sxcNamesFree(&holders->containers);
    sxcNamesFree(&holders->tapes);
}

/* Ends them with NULL, as the public struct has them. */
static const char *const *endNames(SxcWork *work, SxcNames *names)
{
    if (!SXC_PUSH(&names->texts, NULL))
        (void)SXC_STOP_FOR_MEMORY(work);
    return (const char *const *)names->texts.items;
}

static void describe(SxcWork *work, const char *collection, const char *name)
{
    sxcBeginTransaction(work->sql, sxcReading);
    SXC_POLICY_SNAPSHOT snapshot = sxcFetchPolicySnapshot(work);
    SXC_SCOPED SxcObjectRecords found =
        sxcFetchObjectRecord(work->sql, sxcNeedObject(work, collection, name).id);
    SxcObjectRecord record = SXC_FIRST(found);
    Holders holders = findHolders(work, &record);
    uint64_t cached = sxcMeasureCachedReplicas(work->sql, record.id);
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
    info.nodes = endNames(work, &holders.nodes);
    info.tiers = endNames(work, &holders.tiers);
    info.disks = endNames(work, &holders.disks);
    info.containers = endNames(work, &holders.containers);
    info.tapes = endNames(work, &holders.tapes);
    info.damagedReplicas = holders.damagedReplicas;
    if (sxcIsWell(work))
        show(work, &info);
    freeHolders(&holders);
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
    SxcEntry entry = sxcFindObject(work->sql, collection, name);
    while (entry.id || (prefix && objects < sxcPageRows && sxcNextName(work, &listing, &entry))) {
        sxcUnlinkObject(work, entry.id);
        objects++;
        bytes += entry.size;
        entry.id = 0;
    }
    sxcEndListing(&listing);
    sxcAddToCounter(work->sql, sxcCounterLiveObjects, -(int64_t)objects);
    if (!sxcCommit(work->sql))
        return false;
    work->totals.started |= objects > 0;
    work->counts.objects += objects;
    work->counts.bytes += bytes;
    if (sxcSaveLedger(work))
        sxcSweepIfCan(work);
    return objects >= sxcPageRows;
}

/* Tells onObject of what removeSome would take, were it called until it is done. */
static void showRemovals(SxcWork *work, uint64_t id, const char *collection, const char *name,
                         const char *prefix)
{
    SxcEntry entry = sxcFindObject(work->sql, id, name);
    bool isListedToo = prefix && sxcStartsWith(name, prefix);
    if (entry.id && !isListedToo)
        show(work,
             &(SxcObjectInfo){collection, name, entry.size, .created = (int64_t)entry.created});
    if (prefix)
        listObjects(work, collection, prefix);
}

static void removeAll(SxcWork *work, uint64_t id, const char *collection, const char *name)
{
    char text[sxcLongestName + 2];
    const char *prefix = sxcHasFlag(work, sxcStoreRecursive) ? sxcPrefixOf(name, text) : NULL;
    if (sxcHasFlag(work, sxcStoreDryRun)) {
        showRemovals(work, id, collection, name, prefix);
    } else {
        while (removeSome(work, id, name, prefix) && sxcMayGoOn(work))
            continue;
    }
    if (work->counts.objects == 0)
        sxcLacksObjectOrFlag(work, collection, name);
}

SxcStatus sxcStoreRemove(SxcStore *store, const char *collection, const char *name,
                         const SxcStoreCall *call)
{
    SxcWork work;
    if (!sxcStartChangeOrDryRun(&work, store, call))
        return sxcEndWork(&work);
    uint64_t id = sxcNeedCollection(&work, collection);
    if (id && sxcCheckName(&work, name))
        removeAll(&work, id, collection, name);
    return sxcEndWork(&work);
}
