#include "store/objects/uncommitted.h"

#include "store/catalogue/changes.h"
#include "store/catalogue/counters.h"
#include "store/classes/records.h"
#include "store/objects/names.h"
#include "store/objects/writer.h"
#include "store/relocator/sweep.h"

void sxcNumberUncommitted(SxcWork *work, SxcUncommittedObjects *objects)
{
    size_t first = objects->count;
    while (first > 0 && !objects->items[first - 1].id)
        first--;
    uint64_t id = sxcTakeIds(work->sql, "objects", objects->count - first);
    for (size_t i = first; i < objects->count; i++)
        objects->items[i].id = id++;
}

bool sxcNameIsTaken(SxcWork *work, const char *collection, const char *name)
{
    return SXC_STOP(
        work, sxcErrorExists,
        "\"%s\" is in \"%s\" already; --replace replaces it, and --skip-existing keeps it", name,
        collection);
}

static uint64_t makeCollection(SxcWork *work, const char *name)
{
    uint64_t id = sxcFindCollection(work, name);
    if (!id) {
        id = sxcTakeIds(work->sql, "collections", 1);
        SXC_CHANGE(work->sql, "INSERT INTO collections (id, name, created) VALUES ($1, $2, $3)",
                   sxcNumber(id), sxcText(name), sxcNumber(sxcNow()));
        sxcNoteChange(work, sxcCollectionChanged, id, id);
    }
    return id;
}

static void addObject(SxcWork *work, const SxcPolicySnapshot *snapshot,
                      const SxcUncommittedObject *object, uint64_t collection)
{
    SXC_ROWS rows = {0};
    SxcClasses usual = {0};
    SxcObjectRecord record = {object->id, object->size, .collection = object->collection,
                              .name = object->name};
    if (sxcClassifyNew(work, snapshot, &record, &rows, &usual) &&
        sxcSaysAnything(&snapshot->policy) &&
        SXC_CHANGE(work->sql,
                   "UPDATE collections SET is_ruled = 1, storage_group = $2, backup_group = $3, "
                   "storage_class = "
                   "$4, management_class = $5 WHERE id = $1 AND is_ruled = 0",
                   sxcNumber(collection), sxcText(usual.of[sxcIsStorageGroup]),
                   sxcText(usual.of[sxcIsBackupGroup]), sxcText(usual.of[sxcIsStorageClass]),
                   sxcText(usual.of[sxcIsManagementClass])))
        sxcNoteChange(work, sxcCollectionChanged, collection, collection);
    SXC_CHANGE(work->sql,
               "INSERT INTO objects (id, collection, name, size, created, used, classed, value, "
               "rank, tier, storage_class, management_class) VALUES ($1, $2, $3, $4, $5, $5, $5, "
               "$6, $7, $8, $9, $10)",
               sxcNumber(object->id), sxcNumber(collection), sxcText(object->name),
               sxcNumber(object->size), sxcNumber(record.created), sxcNumber(record.value),
               sxcNumber(record.rank), sxcNumber(object->tier),
               sxcText(record.classes.of[sxcIsStorageClass]),
               sxcText(record.classes.of[sxcIsManagementClass]));
    if (object->isSplit)
        SXC_CHANGE(work->sql, "INSERT INTO sendings (object, is_upward) VALUES ($1, 0)",
                   sxcNumber(object->id));
}

/* Whether it is to have its name. What is not is swept up like a removed object. */
static bool makeWay(SxcWork *work, const SxcUncommittedObject *object, uint64_t collection,
                    int64_t *added)
{
    uint64_t old = object->isWhole ? sxcFindObject(work, collection, object->name).id : 0;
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
    sxcAddToCounter(work->sql, "ledger bytes", (int64_t)ledgerBytes);
    sxcAddToCounter(work->sql, "live objects", added);
}
