#include "store/objects/uncommitted.h"

#include "store/catalogue/changes.h"
#include "store/catalogue/counters.h"
#include "store/catalogue/tiermigrations.h"
#include "store/classes/records.h"
#include "store/objects/names.h"
#include "store/objects/writer.h"
#include "store/relocator/sweep.h"

void sxcNumberUncommitted(SxcWork *work, SxcUncommittedObjects *objects)
{
    size_t first = objects->count;
    while (first > 0 && !objects->items[first - 1].id)
        first--;
    uint64_t id = sxcTakeIds(work->sql, sxcLastObjectId, objects->count - first);
    for (size_t i = first; i < objects->count; i++)
        objects->items[i].id = id++;
}

bool sxcNameIsTaken(SxcWork *work, const char *collection, const char *name)
{
    return SXC_STOP_WITH(work, sxcRemedyReplaceOrSkip, sxcErrorExists,
                         "\"%s\" is in \"%s\" already", name, collection);
}

static uint64_t makeCollection(SxcWork *work, const char *name)
{
    uint64_t id = sxcFindCollection(work->sql, name);
    if (!id) {
        id = sxcTakeIds(work->sql, sxcLastCollectionId, 1);
        sxcInsertCollection(work->sql, id, name, sxcNow());
        sxcNoteChange(work, sxcCollectionChanged, id, id);
    }
    return id;
}

static void addObject(SxcWork *work, const SxcPolicySnapshot *snapshot,
                      const SxcUncommittedObject *object, uint64_t collection)
{
    SXC_SCOPED SxcCollections found = {0};
    SxcClasses usual = {0};
    SxcObjectRecord record = {object->id, object->size, .collection = object->collection,
                              .name = object->name};
    if (!sxcClassifyNew(work, snapshot, &record, &found, &usual))
        return;
    if (sxcSaysAnything(&snapshot->policy) && sxcRuleCollection(work->sql, collection, &usual))
        sxcNoteChange(work, sxcCollectionChanged, collection, collection);
    record.tier = object->tier;
    sxcInsertObject(work->sql, collection, &record);
    if (object->isSplit)
        sxcInsertTierMigration(work->sql, object->id, false);
}

/* Whether it is to have its name. What is not is swept up like a removed object. */
static bool makeWay(SxcWork *work, const SxcUncommittedObject *object, uint64_t collection,
                    int64_t *added)
{
    uint64_t old = object->isWhole ? sxcFindObject(work->sql, collection, object->name).id : 0;
    bool replaces = old && sxcHasFlag(work, sxcStoreReplace);
    if (old && !sxcHasFlag(work, sxcStoreReplace | sxcStoreSkipExisting))
        sxcNameIsTaken(work, object->collection, object->name);
    if (old || !object->isWhole)
        sxcUnlinkObject(work, replaces ? old : object->id);
    work->counts.skipped += old && !replaces;
    if (!object->isWhole || (old && !replaces))
        return false;
    work->counts.objects++;
    work->counts.bytes += object->size;
    *added += !replaces;
    return true;
}

static void notePlaced(SxcWork *work, const SxcUncommittedObjects *objects)
{
    const SxcUncommittedObject *all = objects->items;
    for (size_t first = 0, last = 0; last < objects->count; last++) {
        if (last + 1 < objects->count && all[last + 1].id == all[last].id + 1)
            continue;
        sxcNoteChange(work, sxcObjectsPlaced, all[first].id, all[last].id);
        first = last + 1;
    }
}

void sxcNameUncommitted(SxcWork *work, const SxcUncommittedObjects *objects)
{
    int64_t added = 0;
    uint64_t ledgerBytes = 0;
    uint64_t collection = 0;
    notePlaced(work, objects);
    SXC_POLICY_SNAPSHOT snapshot = sxcFetchPolicySnapshot(work);
    for (size_t i = 0; i < objects->count; i++) {
        const SxcUncommittedObject *object = &objects->items[i];
        if (object->isWhole && (!collection || !object[-1].isWhole ||
                                strcmp(object->collection, object[-1].collection) != 0))
            collection = makeCollection(work, object->collection);
        if (!makeWay(work, object, collection, &added))
            continue;
        addObject(work, &snapshot, object, collection);
        ledgerBytes += sxcLedgerBytesOf(&work->settings, strlen(object->name), object->size);
    }
    sxcAddToCounter(work->sql, sxcCounterLedgerBytes, (int64_t)ledgerBytes);
    sxcAddToCounter(work->sql, sxcCounterLiveObjects, added);
}
