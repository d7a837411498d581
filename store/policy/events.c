#include "store/policy/events.h"

#include <assert.h>

#include "store/catalogue/counters.h"
#include "store/ledger/ledger.h"
#include "store/policy/backlog.h"
#include "store/policy/balance.h"
#include "store/policy/caches.h"
#include "store/policy/planner.h"
#include "store/policy/safety.h"

enum {
    restSeconds = 300 /* between two plans of the timer's */
};

static bool mayRebalance(SxcPool *pool, SxcRebalancing rebalancing)
{
    SxcBacklog backlog = sxcMeasureBacklog(pool->work);
    /* What an operator has relocated stays, until the disks change or the operator balances. */
    bool isStill = !backlog.repairs && !backlog.isPaused &&
                   !sxcReadCounter(pool->work->sql, sxcCounterIsHandPlaced);
    for (size_t i = 0; i < pool->containers.count; i++)
        isStill &= !pool->containers.items[i]->relocationTarget;
    /* A plan would have to be undone when a disk that is gone comes back, or is lost. */
    for (size_t i = 0; i < pool->disks.count; i++) {
        const SxcPoolDisk *disk = &pool->disks.items[i];
        isStill &= sxcIsOpen(disk) || !disk->data || disk->isCache;
    }
    return rebalancing == sxcRebalanceAtAll ||
           (rebalancing == sxcRebalanceIfDue && isStill && pool->settings->imbalance > 0);
}

static SxcSituation survey(SxcPool *pool, SxcRebalancing rebalancing, bool mayPlan)
{
    const SxcStoreSettings *settings = pool->settings;
    SxcSituation situation = sxcJudgeSafety(pool);
    for (size_t i = 0; i < pool->disks.count; i++) {
        const SxcPoolDisk *disk = &pool->disks.items[i];
        situation.hasDataToRescue |=
            (disk->isLost || disk->isLeaving) && disk->data && !disk->isCache;
    }
    situation.areCachesAstray = sxcAreCachesAstray(pool);
    if (!mayPlan)
        return situation;
    bool isAsked = rebalancing == sxcRebalanceAtAll;
    situation.isUneven = sxcIsPoolUneven(pool, sxcPlanTolerance, isAsked ? 0 : settings->extent);
    situation.isFarFromMean =
        isAsked ? situation.isUneven
                : sxcReadCounter(pool->work->sql, sxcCounterBalanceAfter) <= sxcNow() &&
                      !sxcMeasureBacklog(pool->work).rest &&
                      sxcIsPoolUneven(pool, 10 * settings->imbalance, settings->extent);
    return situation;
}

static void tell(SxcPool *pool, SxcPoolEvent event, SxcAnswer answer)
{
    static const char *const codes[] = {"", "first-allocation", "move-caches", "move-data",
                                        "unsafe"};
    assert(answer < SXC_COUNT(codes));
    static const char *const deeds[] = {"", "there are enough nodes for objects",
                                        "the caches move, and the ledger follows them",
                                        "data moves"};
    static const char *const causes[] = {"a disk has joined", "a disk is lost",
                                         "the disks are not equally full",
                                         "a disk is to be evacuated"};
    SxcWork *work = pool->work;
    if (answer != sxcAnswerUnsafe) {
        sxcGiveNotice(work, codes[answer], "%s, so %s", causes[event], deeds[answer]);
    } else if (sxcIsWell(work) && !sxcCheckSafety(pool)) {
        SxcError cause = sxcSetErrorAside(work);
        sxcGiveNotice(work, codes[answer], "%s", cause.message);
    }
}

/* False if there is nothing to tell. */
static bool moveData(SxcPool *pool, SxcPoolEvent event, SxcSituation *situation)
{
    SxcWork *work = pool->work;
    if (situation->hasDataToRescue) {
        situation->hasDataToRescue = situation->isUneven = situation->isFarFromMean = false;
        return event != sxcTimerRang;
    }
    situation->isUneven = situation->isFarFromMean = false;
    sxcPlanRebalance(pool);
    sxcSetCounter(work->sql, sxcCounterBalanceAfter, sxcNow() + restSeconds);
    return sxcMeasureBacklog(work).rest > 0;
}

/* Whether the ledger should follow. */
static bool answerEvent(SxcPool *pool, SxcPoolEvent event, SxcSituation *situation)
{
    bool hasChanges = event != sxcTimerRang;
    for (SxcAnswer answer; (answer = sxcAnswerEvent(event, situation)) != sxcAnswerNothing;) {
        if (answer == sxcAnswerFirstAllocation)
            sxcSetCounter(pool->work->sql, sxcCounterIsAllocated, situation->isAllocated = true);
        if (answer == sxcAnswerMoveCaches) {
            sxcMoveCaches(pool);
            situation->areCachesAstray = false;
            hasChanges = true;
        }
        if (answer == sxcAnswerMoveData
                ? moveData(pool, event, situation)
                : answer != sxcAnswerFirstAllocation || situation->replicas > 1)
            tell(pool, event, answer);
        if (answer == sxcAnswerUnsafe)
            break;
    }
    return hasChanges;
}

bool sxcAnswerEvents(SxcPool *pool, SxcRebalancing rebalancing)
{
    SxcSql sql = pool->work->sql;
    uint64_t events = sxcReadCounter(sql, sxcCounterEvents);
    /* Even an unsafe store restores what it can. A plan from before is out of date. */
    if (events & (1U << sxcDiskWasLost | 1U << sxcEvacuationWasAsked))
        sxcDropBacklog(pool, sxcMoveToBalance);
    if (events)
        sxcListRescues(pool);
    if (events || rebalancing == sxcRebalanceAtAll)
        sxcSetCounter(sql, sxcCounterIsHandPlaced, false);
    bool mayPlan = mayRebalance(pool, rebalancing);
    SxcSituation situation = survey(pool, rebalancing, mayPlan);
    bool wasAdded = events & 1U << sxcDiskWasAdded || sxcReadCounter(sql, sxcCounterAwaitsBalance);
    mayPlan &= !situation.hasDataToRescue;
    events |= (uint64_t)(wasAdded && mayPlan) << sxcDiskWasAdded |
              (uint64_t)(rebalancing != sxcRebalanceNot) << sxcTimerRang;
    sxcSetCounter(sql, sxcCounterAwaitsBalance, wasAdded && !mayPlan);
    sxcSetCounter(sql, sxcCounterEvents, 0);
    bool hasChanges = false;
    static const SxcPoolEvent order[] = {sxcDiskWasLost, sxcEvacuationWasAsked, sxcDiskWasAdded,
                                         sxcTimerRang};
    for (size_t i = 0; i < SXC_COUNT(order) && sxcIsWell(pool->work); i++)
        hasChanges |= events & 1U << order[i] && answerEvent(pool, order[i], &situation);
    return hasChanges;
}

bool sxcSteer(SxcWork *work, SxcRebalancing rebalancing)
{
    SxcPool pool;
    sxcOpenPool(work, &pool, sxcWritingLazily);
    bool hasChanges = sxcAnswerEvents(&pool, rebalancing);
    if (sxcCommitPool(&pool) && (hasChanges || rebalancing == sxcRebalanceAtAll) &&
        !sxcReviewLedger(work) && work->error.status != sxcErrorCancelled) {
        SxcError cause = sxcSetErrorAside(work);
        sxcGiveNotice(work, "unreachable", "%s", cause.message);
    }
    return sxcIsWell(work);
}
