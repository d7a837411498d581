#include "store/relocator/relocator.h"

#include <stdlib.h>

#include "aco/order.h"
#include "base/thread.h"
#include "copyagent/run.h"
#include "store/catalogue/locks.h"
#include "store/policy/monitor.h"
#include "store/relocator/batch.h"
#include "store/relocator/sweep.h"

enum {
    pauseMilliseconds = 20,
    readersPatience = 50, /* pauses */
    retrySeconds = 10
};

typedef struct Relocation {
    SxcWork *work;
    SxcMoveBatch batch;
    SxcLink *link;
    uint64_t rate;
    uint64_t shownBytes;
    bool hasMover;
    bool wasDropped; /* all its moves have left the queue */
    bool mayBeWriting;
    SxcResult copied;
} Relocation;

static int onStep(void *context, const SxcStep *step)
{
    Relocation *relocation = context;
    if (step->external && !relocation->hasMover)
        relocation->hasMover =
            sxcNoteMover(relocation->work, &relocation->batch.claim, relocation->link);
    return !sxcIsWell(relocation->work);
}

static void onProgress(void *context, const SxcProgress *progress)
{
    Relocation *relocation = context;
    uint64_t more = progress->doneBytes - sxcMin(progress->doneBytes, relocation->shownBytes);
    relocation->shownBytes += more;
    sxcCountProgress(relocation->work, more);
}

static void onFallback(void *context, const SxcFallback *fallback)
{
    sxcAddFallback(((Relocation *)context)->work, fallback);
}

static bool isCancelled(void *context)
{
    Relocation *relocation = context;
    SxcWork *work = relocation->work;
    relocation->wasDropped =
        !SXC_QUERY_NUMBER(work->sql, "SELECT id FROM moves WHERE claim = $1 LIMIT 1",
                          sxcNumber(relocation->batch.claim.id));
    return !sxcMayGoOn(work) || relocation->wasDropped;
}

static SxcOrder orderFor(const Relocation *relocation, SxcOrderType type, const SxcReplica *replica)
{
    return (SxcOrder){
        type, .device = (uint32_t)sxcPlaceInDiskSet(&relocation->link->disks, replica->at.disk),
        .fifo = "unit", .offset = replica->at.start, .bytes = sxcSpaceFor(replica->length)};
}

static void addCounts(SxcResult *totals, const SxcResult *part)
{
    totals->started |= part->started;
    totals->bytesWritten += part->bytesWritten;
    totals->offloadedBytes += part->offloadedBytes;
    totals->hostBytes += part->hostBytes;
    totals->durableBytes += part->durableBytes;
    totals->commands += part->commands;
    totals->segments += part->segments;
}

static bool copy(Relocation *relocation)
{
    SxcWork *work = relocation->work;
    const SxcMoveBatch *batch = &relocation->batch;
    SxcOrder *orders = sxcAllocate(2 * batch->moves.count, sizeof *orders);
    if (!orders)
        return SXC_STOP_FOR_MEMORY(work);
    for (size_t i = 0; i < batch->moves.count; i++) {
        orders[2 * i] = orderFor(relocation, sxcOpDiskBytesToFifo, &batch->moves.items[i].source);
        orders[2 * i + 1] =
            orderFor(relocation, sxcOpFifoToDiskBytes, &batch->copies.items[i].replica);
    }
    SxcResult *result = &relocation->copied;
    SxcCommand command = {sizeof command,
                          .deviceCount = batch->disks.count,
                          .orders = orders,
                          .orderCount = 2 * batch->moves.count,
                          .result = result,
                          .mover = work->settings.mover,
                          .context = relocation,
                          .onStep = onStep,
                          .onProgress = onProgress,
                          .onFallback = onFallback,
                          .isCancelled = isCancelled,
                          .bytesPerSecond = relocation->rate};
    /* This is sxcPerformCopy, on disks whose labels were checked and whose sessions are known. */
    SxcSurroundings surroundings = {&relocation->link->registry,
                                    .cannotRepeat = "a new connection needs its labels checked"};
    SxcStatus status = sxcRunCommand(&command, sxcGoalPerform, surroundings);
    free(orders);
    addCounts(&work->totals, result);
    relocation->mayBeWriting = result->started && status != sxcOk && status != sxcErrorCancelled;
    sxcForgetOrder(result);
    if (status != sxcOk && !(status == sxcErrorCancelled && relocation->wasDropped))
        sxcStopWork(work, status, "%s", result->message);
    return status == sxcOk && sxcIsWell(work);
}

/* A bad copy is no failure if its source is damaged or gone. Returns the first that is one. */
static const SxcCheck *findBadWrite(Relocation *relocation)
{
    SxcWork *work = relocation->work;
    const SxcMoveBatch *batch = &relocation->batch;
    const SxcCheck *bad = NULL;
    for (size_t i = 0; i < batch->moves.count && sxcIsWell(work); i++) {
        const SxcCheck *made = &batch->copies.items[i];
        SxcCheck source = {batch->moves.items[i].source, made->expected, false};
        if (made->isGood)
            work->totals.verifiedBytes += made->replica.length;
        else if (sxcConfirmDamage(work, relocation->link, &source))
            work->counts.damaged++;
        else if (!bad && sxcIsInPlace(work, &source.replica))
            bad = made;
    }
    return bad;
}

/* The engine lets a run's first command go at once. */
static void keepRate(Relocation *relocation, uint64_t startedAt)
{
    uint64_t due =
        relocation->rate ? startedAt + relocation->batch.bytes * 1000 / relocation->rate : 0;
    while (sxcMilliseconds() < due && !isCancelled(relocation))
        sxcSleep(pauseMilliseconds);
}

static void run(Relocation *relocation)
{
    SxcWork *work = relocation->work;
    SxcMoveBatch *batch = &relocation->batch;
    uint64_t startedAt = sxcMilliseconds();
    uint64_t readBefore = work->totals.verifyHostBytes;
    relocation->link =
        sxcOpenLink(work, &batch->disks, (SxcCaller){batch->claim.session, .writes = true});
    if (!relocation->link || !copy(relocation) ||
        !sxcRunChecks(work, relocation->link, batch->copies.items, batch->copies.count))
        return;
    const SxcCheck *bad = findBadWrite(relocation);
    keepRate(relocation, startedAt);
    if (bad)
        sxcBlameDisk(work, relocation->link, sxcPlaceInDiskSet(&batch->disks, bad->replica.at.disk),
                     sxcErrorMismatch, "a copy on it differs from its source, and was dropped");
    sxcCommitMoves(work, batch, &relocation->copied, work->totals.verifyHostBytes - readBefore);
}

/* Or moves that cannot be made would hold up all behind them. */
static void postpone(SxcWork *work, const SxcClaim *claim)
{
    SxcError earlier = sxcSetErrorAside(work);
    if (earlier.status != sxcOk && earlier.status != sxcErrorCancelled) {
        sxcBeginTransaction(work->sql, sxcWritingLazily);
        SXC_CHANGE(work->sql, "UPDATE moves SET not_before = $2 WHERE claim = $1",
                   sxcNumber(claim->id), sxcNumber(sxcNow() + retrySeconds));
        sxcCommit(work->sql);
    }
    sxcRestoreError(work, &earlier);
}

bool sxcRelocateBatch(SxcWork *work, bool *wasBusy)
{
    Relocation relocation = {work, .batch.claim = {.session = sxcRandomSession(), .lock = -1},
                             .rate = work->call.bytesPerSecond ? work->call.bytesPerSecond
                                                               : work->settings.rate,
                             .copied.size = sizeof relocation.copied};
    SxcMoveBatch *batch = &relocation.batch;
    *wasBusy = sxcTakeMoves(work, batch, relocation.rate) && batch->moves.count > 0;
    if (*wasBusy)
        run(&relocation);
    sxcCloseLink(relocation.link);
    if (*wasBusy && batch->claim.lock >= 0) {
        postpone(work, &batch->claim);
        sxcAbandonClaim(work, &batch->claim, relocation.mayBeWriting);
    }
    sxcUnlock(&batch->claim.lock);
    free(batch->moves.items);
    free(batch->copies.items);
    return *wasBusy ? sxcSweep(work) : sxcIsWell(work);
}

bool sxcTend(SxcWork *work, uint64_t *pending)
{
    SxcPool pool;
    *pending = 0;
    sxcReclaim(work);
    sxcOpenPool(work, &pool, sxcWritingLazily);
    sxcMonitorContainers(&pool, false);
    for (size_t i = 0; i < pool.containers.count; i++) {
        const SxcContainer *container = pool.containers.items[i];
        *pending += container->heir && container->outgoing ? container->data : container->outgoing;
    }
    return sxcCommitPool(&pool);
}

/* A put under way, or a reader, keeps an extent that should be leaving. */
static bool awaitsOthers(SxcWork *work)
{
    return SXC_QUERY_NUMBER(work->sql, "SELECT COUNT(*) FROM containers WHERE transfer > 0 AND "
                                       "(heir > 0 OR leaving_disk > 0)");
}

bool sxcFinishMoves(SxcWork *work)
{
    sxcBeginTransaction(work->sql, sxcWritingLazily);
    SXC_CHANGE(work->sql, "UPDATE moves SET not_before = 0 WHERE not_before > 0");
    sxcCommit(work->sql);
    uint64_t pending;
    for (unsigned pauses = 0; sxcMayGoOn(work) && sxcTend(work, &pending);) {
        bool wasBusy = false;
        work->progress.totalBytes = work->progress.doneBytes + pending;
        if (pending == 0 && (!awaitsOthers(work) || pauses++ == readersPatience))
            break;
        if (sxcRelocateBatch(work, &wasBusy) && !wasBusy)
            sxcSleep(pauseMilliseconds);
    }
    return sxcIsWell(work);
}
