#include "store/verbs/status.h"

#include <stdlib.h>

#include "store/catalogue/schema.h"
#include "store/policy/monitor.h"
#include "store/pool/link.h"

typedef struct Shown {
    SxcContainerInfo info;
    SxcContainerName name;
} Shown;

static SxcRows findDisks(SxcWork *work, uint64_t only)
{
    return SXC_QUERY(work->sql,
                     "SELECT d.id, d.name, url, n.name, t.name, size, used, pooled FROM disks d "
                     "JOIN nodes n ON n.id = d.node JOIN tiers t ON t.id = d.tier "
                     "WHERE extents > 0 AND (d.id = $1 OR $1 = 0) ORDER BY d.id",
                     sxcNumber(only));
}

static void showDisks(SxcWork *work, const SxcRows *rows)
{
    for (size_t i = 0; work->call.onDisk && i < rows->count && sxcMayGoOn(work); i++) {
        sxcCloseLink(
            sxcOpenLink(work, &(SxcDiskSet){{sxcNumberAt(rows, i, 0)}, 1}, (SxcCaller){0}));
        SxcError problem = sxcSetErrorAside(work);
        char *url = sxcResolveUrl(work, sxcTextAt(rows, i, 2));
        SxcShownUrl shown = sxcShownUrl(url ? url : "");
        free(url);
        SxcDiskInfo disk = {sxcTextAt(rows, i, 1),
                            shown.text,
                            sxcTextAt(rows, i, 3),
                            sxcTextAt(rows, i, 4),
                            sxcNumberAt(rows, i, 5),
                            sxcNumberAt(rows, i, 6),
                            sxcNumberAt(rows, i, 7) * work->settings.extent,
                            sxcTextOrNull(problem.message)};
        work->call.onDisk(work->call.context, &disk);
    }
}

void sxcShowDisks(SxcWork *work, uint64_t only)
{
    SXC_ROWS rows = findDisks(work, only);
    showDisks(work, &rows);
}

static const char *stateOf(const SxcPool *pool, const SxcContainer *container)
{
    if (container->heir || container->isHeir)
        return container->heir ? "relocating" : "filling";
    if (sxcIsOverflowing(pool, container))
        return "overflowing";
    return container->leaving.disk ? "shrinking" : "ok";
}

static void describe(const SxcPool *pool, const SxcRows *names, size_t row, Shown *shown)
{
    const SxcContainer *container = sxcContainerOf(pool, sxcNumberAt(names, row, 0));
    if (!container)
        return;
    shown->name = sxcNameOfContainer(container);
    shown->info = (SxcContainerInfo){shown->name.text,         sxcTextAt(names, row, 1),
                                     sxcTextAt(names, row, 2), stateOf(pool, container),
                                     container->size,          container->used,
                                     container->data,          container->transfer,
                                     sxcAvailable(container),  pool->settings->greatest};
}

/* All is of one instant, and is told only after the transaction. */
static void showStatus(SxcWork *work)
{
    const SxcStoreCall *call = &work->call;
    SxcPool pool;
    sxcOpenPool(work, &pool, sxcReading);
    SXC_ROWS disks = findDisks(work, 0);
    SXC_ROWS names =
        SXC_QUERY(work->sql, "SELECT c.id, n.name, t.name FROM containers c JOIN nodes n ON "
                             "n.id = c.node JOIN tiers t ON t.id = c.tier ORDER BY c.number");
    SXC_ROWS users = SXC_QUERY(work->sql, "SELECT uid FROM admitted ORDER BY uid");
    Shown *shown = sxcAllocate(names.count, sizeof *shown);
    if (!shown)
        (void)SXC_STOP_FOR_MEMORY(work);
    for (size_t i = 0; shown && i < names.count; i++) {
        describe(&pool, &names, i, &shown[i]);
        work->counts.bytes += shown[i].info.used;
    }
    work->counts.objects = sxcReadCounter(work->sql, "live objects");
    work->counts.units = SXC_QUERY_NUMBER(work->sql, "SELECT COUNT(*) FROM moves");
    work->counts.damaged =
        SXC_QUERY_NUMBER(work->sql, "SELECT COUNT(*) FROM replicas WHERE is_damaged = 1");
    work->totals.offloadedBytes = sxcReadCounter(work->sql, "offloaded");
    work->totals.hostBytes = sxcReadCounter(work->sql, "carried");
    work->totals.bytesWritten = work->totals.offloadedBytes + work->totals.hostBytes;
    work->totals.verifyHostBytes = sxcReadCounter(work->sql, "read back");
    sxcReportContainers(&pool, false);
    sxcDropPool(&pool);

    showDisks(work, &disks);
    for (size_t i = 0; shown && call->onContainer && i < names.count && sxcIsWell(work); i++)
        call->onContainer(call->context, &shown[i].info);
    for (size_t i = 0; call->onAdmitted && i < users.count; i++)
        call->onAdmitted(call->context, (uint32_t)sxcNumberAt(&users, i, 0));
    sxcShowSettings(&work->settings, call->onSetting, call->context);
    free(shown);
}

SxcStatus sxcStoreStatus(SxcStore *store, const SxcStoreCall *call)
{
    SxcWork work;
    if (sxcStartWork(&work, store, call))
        showStatus(&work);
    return sxcEndWork(&work);
}
