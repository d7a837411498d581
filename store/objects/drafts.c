#include "store/objects/drafts.h"

#include "store/catalogue/changes.h"
#include "store/catalogue/counters.h"
#include "store/classes/records.h"
#include "store/objects/names.h"
#include "store/objects/writer.h"
#include "store/relocator/sweep.h"

void sxcNumberDrafts(SxcWork *work, SxcDrafts *drafts)
{
    size_t first = drafts->count;
    while (first > 0 && !drafts->items[first - 1].id)
        first--;
    uint64_t id = sxcTakeIds(work->sql, "objects", drafts->count - first);
    for (size_t i = first; i < drafts->count; i++)
        drafts->items[i].id = id++;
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

static void insertObject(SxcWork *work, const SxcPolicySnapshot *snapshot, const SxcDraft *draft,
                         uint64_t collection)
{
    SXC_ROWS rows = {0};
    SxcClasses usual = {0};
    SxcObjectRecord record = {draft->id, draft->size, .collection = draft->collection,
                              .name = draft->name};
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
               sxcNumber(draft->id), sxcNumber(collection), sxcText(draft->name),
               sxcNumber(draft->size), sxcNumber(record.created), sxcNumber(record.value),
               sxcNumber(record.rank), sxcNumber(draft->tier),
               sxcText(record.classes.of[sxcIsStorageClass]),
               sxcText(record.classes.of[sxcIsManagementClass]));
    if (draft->isSplit)
        SXC_CHANGE(work->sql, "INSERT INTO sendings (object, is_upward) VALUES ($1, 0)",
                   sxcNumber(draft->id));
}

/* Whether it is to have its name. What is not is swept up like a removed object. */
static bool makeWay(SxcWork *work, const SxcDraft *draft, uint64_t collection, int64_t *added)
{
    uint64_t old = draft->isWhole ? sxcFindObject(work, collection, draft->name).id : 0;
    bool replaces = old && sxcHasFlag(work, sxcStoreReplace);
    if (old && !sxcHasFlag(work, sxcStoreReplace | sxcStoreSkipExisting))
        sxcNameIsTaken(work, draft->collection, draft->name);
    if (old || !draft->isWhole)
        sxcUnlinkObject(work, replaces ? old : draft->id);
    work->counts.skipped += old && !replaces;
    if (!draft->isWhole || (old && !replaces))
        return false;
    work->counts.objects++;
    work->counts.bytes += draft->size;
    *added += !replaces;
    return true;
}

static void noteDrafts(SxcWork *work, const SxcDrafts *drafts)
{
    const SxcDraft *all = drafts->items;
    for (size_t first = 0, last = 0; last < drafts->count; last++) {
        if (last + 1 < drafts->count && all[last + 1].id == all[last].id + 1)
            continue;
        sxcNoteChange(work, sxcObjectsPlaced, all[first].id, all[last].id);
        first = last + 1;
    }
}

void sxcNameDrafts(SxcWork *work, const SxcDrafts *drafts)
{
    int64_t added = 0;
    uint64_t ledgerBytes = 0;
    uint64_t collection = 0;
    noteDrafts(work, drafts);
    SXC_POLICY_SNAPSHOT snapshot = sxcFetchPolicySnapshot(work);
    for (size_t i = 0; i < drafts->count; i++) {
        const SxcDraft *draft = &drafts->items[i];
        if (draft->isWhole && (!collection || !draft[-1].isWhole ||
                               strcmp(draft->collection, draft[-1].collection) != 0))
            collection = makeCollection(work, draft->collection);
        if (!makeWay(work, draft, collection, &added))
            continue;
        insertObject(work, &snapshot, draft, collection);
        ledgerBytes += sxcLedgerBytesOf(&work->settings, strlen(draft->name), draft->size);
    }
    sxcAddToCounter(work->sql, "ledger bytes", (int64_t)ledgerBytes);
    sxcAddToCounter(work->sql, "live objects", added);
}
