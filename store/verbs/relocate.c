/* A whole container goes to another disk. */
#include "store/catalogue/counters.h"
#include "store/ledger/ledger.h"
#include "store/policy/backlog.h"
#include "store/policy/monitor.h"
#include "store/policy/queue.h"
#include "store/pool/health.h"
#include "store/pool/open.h"
#include "store/relocator/relocator.h"
#include "store/relocator/reservations.h"
#include "store/verbs/balance.h"

static uint64_t bytesOn(SxcPool *pool, const SxcContainer *container, const SxcPoolDisk *disk)
{
    return pool->settings->extent * sxcCountExtentsOn(pool->work->sql, container->id, disk->id);
}

static bool wouldMeetMirror(SxcPool *pool, const SxcContainer *container, const SxcPoolDisk *disk)
{
    return pool->settings->replicas > 1 && disk->node != container->node &&
           sxcContainerHasMirrorOn(pool->work->sql, container->id, disk->node);
}

/* NULL on failure. Its own node is preferred, which changes no unit's fault domain. */
static SxcPoolDisk *chooseDisk(SxcPool *pool, const SxcContainer *container)
{
    SxcPoolDisk *best = NULL;
    uint64_t bestScore = 0;
    for (size_t i = 0; i < pool->disks.count; i++) {
        SxcPoolDisk *disk = &pool->disks.items[i];
        uint64_t room = disk->pooled * pool->settings->extent;
        uint64_t score =
            1 + room + (disk->node == container->node && room >= container->data ? INT64_MAX : 0);
        if (disk->tier == container->tier && disk->id != container->home && sxcIsOpen(disk) &&
            score > bestScore && !wouldMeetMirror(pool, container, disk)) {
            best = disk;
            bestScore = score;
        }
    }
    if (!best)
        sxcStopWithRemedy(pool->work, sxcRemedyNameTarget, sxcErrorFull,
                          "the tier of %s has no other disk for it",
                          sxcNameOfContainer(container).text);
    return best;
}

static bool checkTarget(SxcPool *pool, const SxcContainer *container, const SxcPoolDisk *disk)
{
    SxcContainerName name = sxcNameOfContainer(container);
    uint64_t room = disk->pooled * pool->settings->extent;
    char need[SXC_MESSAGE_SIZE];
    if (container->isRelocationTarget || container->relocationTarget)
        return SXC_STOP(pool->work, sxcErrorInUse,
                        "%s is part of a relocation; balance finishes that, and cancel ends it",
                        name.text);
    if (container->isCache || disk->isCache || !sxcIsOpen(disk))
        return SXC_STOP(pool->work, sxcErrorInvalid, "%s",
                        sxcIsOpen(disk) ? "a cache fills by itself, and holds nothing else"
                                        : "that disk is gone, or has been evacuated");
    if (wouldMeetMirror(pool, container, disk))
        return SXC_STOP(pool->work, sxcErrorInvalid,
                        "that disk's node has other replicas of what %s holds", name.text);
    return room >= container->data ||
           SXC_STOP(pool->work, sxcErrorFull, "that disk has no room for %s: %s", name.text,
                    sxcDescribeNeed(pool, (SxcZone){disk->node, disk->tier, 0},
                                    container->data - room, need));
}

typedef struct Request {
    const char *container;
    const char *disk;
    uint64_t id;
    uint64_t target; /* the disk; 0 if nothing has to begin */
} Request;

static SxcContainer *resolve(SxcPool *pool, Request *request)
{
    SxcContainer *container = sxcContainerNamed(pool, request->container);
    if (!container)
        return NULL;
    const SxcContainer *relocationTarget = sxcFindContainer(pool, container->relocationTarget);
    const SxcPoolDisk *disk = request->disk      ? sxcNeedNamedDisk(pool, request->disk)
                              : relocationTarget ? sxcPoolDiskOf(pool, relocationTarget->home)
                                                 : chooseDisk(pool, container);
    request->id = container->id;
    request->target = 0;
    if (disk &&
        !(relocationTarget ? relocationTarget->home == disk->id
                           : bytesOn(pool, container, disk) == container->size) &&
        checkTarget(pool, container, disk))
        request->target = disk->id;
    return container;
}

/* A disk that is missing refuses the relocation, and does not leave it half begun. */
static bool checkDisks(SxcWork *work, Request *request)
{
    SxcPool pool;
    sxcOpenPool(work, &pool, sxcReading);
    resolve(&pool, request);
    sxcDropPool(&pool);
    SXC_SCOPED SxcNumberList disks =
        sxcFetchDisksOfContainer(work->sql, request->id, request->target);
    for (size_t i = 0; i < disks.count; i++)
        sxcClosePoolDevices(sxcOpenPoolDevices(work, SXC_ONE_DISK(disks.items[i]), (SxcCaller){0}));
    return sxcIsWell(work);
}

static void judgeRelocation(SxcWork *work, const Request *request)
{
    SxcPool pool;
    sxcOpenPool(work, &pool, sxcReading);
    const SxcContainer *container = sxcFindContainer(&pool, request->id);
    if (container && !container->relocationTarget)
        sxcStopWork(work, sxcErrorCancelled, "relocating %s was cancelled", request->container);
    sxcReportContainers(&pool, container && container->data > 0);
    sxcDropPool(&pool);
}

SxcStatus sxcStoreRelocate(SxcStore *store, const char *container, const char *disk,
                           const SxcStoreCall *call)
{
    SxcWork work;
    Request request = {container, disk, 0, 0};
    if (!sxcStartChangeOrDryRun(&work, store, call))
        return sxcEndWork(&work);
    /* Nothing leaves a disk that still counts as gone. */
    if (!sxcHasFlag(&work, sxcStoreDryRun) && sxcProbeDisks(&work, sxcProbeGone))
        sxcReclaim(&work);
    if (!sxcIsWell(&work) || !checkDisks(&work, &request))
        return sxcEndWork(&work);
    SxcPool pool;
    sxcOpenPool(&work, &pool, sxcWriting);
    SxcContainer *found = resolve(&pool, &request);
    SxcPoolDisk *target = request.target ? sxcPoolDiskOf(&pool, request.target) : NULL;
    if (found && target) {
        sxcDropBacklog(&pool, sxcMoveToBalance);
        sxcBeginRelocation(&pool, found, target);
        sxcSetCounter(work.sql, sxcCounterIsHandPlaced, true);
    }
    if (!found || !found->relocationTarget)
        sxcDropPool(&pool);
    else if (sxcHasFlag(&work, sxcStoreDryRun))
        sxcShowDryRun(&pool);
    else if ((work.totals.started = sxcCommitPool(&pool)) && sxcFinishMoves(&work))
        judgeRelocation(&work, &request);
    return sxcEndWork(&work);
}
