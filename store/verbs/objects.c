/* Listing, describing and removing objects. */
#include <stdlib.h>

#include "base/names.h"
#include "store/catalogue/schema.h"
#include "store/objects/names.h"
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

static void describe(SxcWork *work, const char *collection, const char *name)
{
    enum {
        listCount = 4
    };
    sxcBeginTransaction(work->sql, sxcReading);
    SxcEntry entry = sxcNeedObject(work, collection, name);
    SXC_ROWS rows =
        SXC_QUERY(work->sql,
                  "SELECT n.name, t.name, d.name, 'c' || c.number, SUM(r.is_damaged) "
                  "FROM replicas r JOIN disks d ON d.id = r.disk "
                  "JOIN nodes n ON n.id = d.node JOIN tiers t ON t.id = d.tier "
                  "JOIN containers c ON c.id = r.container WHERE r.object = $1 "
                  "GROUP BY n.name, t.name, d.name, c.number ORDER BY 1, 2, 3, c.number",
                  sxcNumber(entry.id));
    sxcRollBack(work->sql);
    SxcObjectInfo info = {collection, name, entry.size, (int64_t)entry.created,
                          .units =
                              sxcRoundUp(entry.size, work->settings.unit) / work->settings.unit};
    const char *const **fields[listCount] = {&info.nodes, &info.tiers, &info.disks,
                                             &info.containers};
    SxcNames lists[listCount] = {0};
    for (size_t row = 0; row < rows.count; row++)
        info.damagedReplicas += sxcNumberAt(&rows, row, listCount);
    for (size_t list = 0; list < listCount; list++) {
        for (size_t row = 0; row < rows.count; row++) {
            if (sxcNamesAdd(&lists[list], sxcTextAt(&rows, row, list)) == SXC_NO_NAME)
                (void)SXC_STOP_FOR_MEMORY(work);
        }
        if (!SXC_PUSH(&lists[list].texts, NULL))
            (void)SXC_STOP_FOR_MEMORY(work);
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
    sxcSweepIfCan(work);
    return objects >= sxcPageRows;
}

SxcStatus sxcStoreRemove(SxcStore *store, const char *collection, const char *name,
                         const SxcStoreCall *call)
{
    SxcWork work;
    char prefix[sxcLongestName + 2];
    uint64_t id = sxcStartWork(&work, store, call) ? sxcNeedCollection(&work, collection) : 0;
    if (id && sxcCheckName(&work, name)) {
        bool isRecursive = sxcHasFlag(&work, sxcStoreRecursive);
        while (removeSome(&work, id, name, isRecursive ? sxcPrefixOf(name, prefix) : NULL) &&
               sxcMayGoOn(&work))
            continue;
        if (work.counts.objects == 0)
            sxcLacksObject(&work, collection, name);
    }
    return sxcEndWork(&work);
}
