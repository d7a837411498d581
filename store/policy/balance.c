#include "store/policy/balance.h"

#include <stdlib.h>

#include "store/catalogue/shares.h"
#include "store/policy/backlog.h"
#include "store/policy/planner.h"

/* The plan's disks are the pool's, from the first on. */
typedef struct Tier {
    const SxcPool *pool;
    const SxcPoolDisk *first;
    SxcBalance plan;
} Tier;

static bool nextTier(Tier *tier)
{
    const SxcPool *pool = tier->pool;
    const SxcPoolDisk *end = pool->disks.items + pool->disks.count;
    tier->first = tier->first ? tier->first + tier->plan.diskCount : pool->disks.items;
    free(tier->plan.disks);
    if (pool->disks.count == 0 || tier->first == end || !sxcIsWell(pool->work))
        return false;
    tier->plan = (SxcBalance){sxcAllocate(pool->disks.count, sizeof(SxcBalancedDisk)),
                              .replicas = pool->settings->replicas};
    if (!tier->plan.disks)
        return SXC_STOP_FOR_MEMORY(pool->work);
    for (const SxcPoolDisk *disk = tier->first; disk < end && disk->tier == tier->first->tier;
         disk++)
        tier->plan.disks[tier->plan.diskCount++] = (SxcBalancedDisk){
            disk->node,
            sxcIsOpen(disk) && !disk->isCache ? disk->extents * pool->settings->extent : 0,
            .load = disk->data};
    sxcAimBalance(&tier->plan);
    return true;
}

static bool isUneven(const SxcBalance *plan, uint64_t thousandths, uint64_t bytes)
{
    for (size_t i = 0; i < plan->diskCount; i++) {
        if (sxcIsOffAim(&plan->disks[i], thousandths, bytes))
            return true;
    }
    return false;
}

bool sxcIsPoolUneven(const SxcPool *pool, uint64_t thousandths, uint64_t bytes)
{
    bool isSo = false;
    for (Tier tier = {.pool = pool}; nextTier(&tier);)
        isSo |= isUneven(&tier.plan, thousandths, bytes);
    return isSo;
}

typedef struct Step {
    uint32_t from;
    uint32_t vnode;
    uint32_t to;
} Step;

static int compareSteps(const void *first, const void *second)
{
    const Step *a = first;
    const Step *b = second;
    return a->from != b->from ? (a->from > b->from) - (a->from < b->from)
                              : (a->vnode > b->vnode) - (a->vnode < b->vnode);
}

/* All the steps are from one disk. */
static void listReplicas(SxcPool *pool, const Tier *tier, const Step *steps, size_t stepCount)
{
    for (uint64_t after = 0, count = 1; count > 0 && sxcMayGoOn(pool->work);) {
        SXC_SCOPED SxcReplicas rows = sxcFetchReplicasAfter(
            pool->work->sql, (SxcAddress){tier->first[steps->from].id, after});
        for (count = 0; count < rows.count; count++) {
            SxcReplica replica = rows.items[count];
            Step key = {steps->from, .vnode = (uint32_t)sxcVnodeOf(replica.object, replica.unit,
                                                                   pool->settings->vnodes)};
            const Step *step = bsearch(&key, steps, stepCount, sizeof key, compareSteps);
            if (step)
                sxcListRebalance(pool, &replica, tier->first[step->to].id);
            after = replica.at.start;
        }
    }
}

/* Fills both, which have room for all the rows. The ids of disks are few and small. */
static void readShares(Tier *tier, const SxcVnodeShares *rows, Step *steps)
{
    SxcBalance *plan = &tier->plan;
    uint64_t most = 0;
    for (size_t i = 0; i < plan->diskCount; i++)
        most = sxcMax(most, tier->first[i].id);
    uint32_t *places = sxcAllocate(most + 1, sizeof *places); /* from 1 */
    if (!places) {
        (void)SXC_STOP_FOR_MEMORY(tier->pool->work);
        return;
    }
    for (uint32_t i = 0; i < plan->diskCount; i++)
        places[tier->first[i].id] = i + 1;
    for (size_t i = 0; i < rows->count; i++) {
        uint64_t disk = rows->items[i].disk;
        if (disk > most || !places[disk])
            continue;
        SxcShare share = {(uint32_t)rows->items[i].vnode, places[disk] - 1, rows->items[i].space};
        steps[plan->shareCount] = (Step){share.disk, .vnode = share.vnode};
        plan->shares[plan->shareCount++] = share;
    }
    free(places);
}

static void balanceTier(SxcPool *pool, Tier *tier)
{
    SxcBalance *plan = &tier->plan;
    SXC_SCOPED SxcVnodeShares rows = sxcFetchAllShares(pool->work->sql);
    Step *steps = sxcAllocate(rows.count, sizeof *steps);
    size_t count = 0;
    plan->shares = sxcAllocate(rows.count, sizeof *plan->shares);
    bool hasMemory = plan->shares && steps;
    if (hasMemory)
        readShares(tier, &rows, steps);
    if (!hasMemory || !sxcPlanBalance(plan))
        (void)SXC_STOP_FOR_MEMORY(pool->work);
    for (size_t i = 0; hasMemory && i < plan->shareCount; i++) {
        if (plan->shares[i].disk != steps[i].from)
            steps[count++] = (Step){steps[i].from, steps[i].vnode, plan->shares[i].disk};
    }
    if (count > 0)
        qsort(steps, count, sizeof *steps, compareSteps);
    for (size_t first = 0, end = 0; first < count; first = end) {
        while (end < count && steps[end].from == steps[first].from)
            end++;
        listReplicas(pool, tier, steps + first, end - first);
    }
    free(plan->shares);
    free(steps);
}

void sxcPlanRebalance(SxcPool *pool)
{
    sxcDropBacklog(pool, sxcMoveToBalance);
    for (Tier tier = {.pool = pool}; nextTier(&tier);) {
        if (isUneven(&tier.plan, sxcPlanTolerance, 0))
            balanceTier(pool, &tier);
    }
}
