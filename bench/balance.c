/*
 * balance NODES VNODES: plans for a simulated pool with two replicas, of which a tenth of the nodes
 * is new. Prints the seconds, the worst disk's distance from the mean fill, and the bytes that move
 * as a multiple of the fewest that reach the mean. Then the same for its peer, weighted rendezvous
 * hashing, which needs no plan.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/thread.h"
#include "store/policy/planner.h"
#include "store/pool/pool.h"

static double drawn(uint64_t a, uint64_t b)
{
    return ((double)(sxcMix(a, b) >> 12) + 0.5) / 0x1p52;
}

static void hash(const SxcBalance *plan, size_t nodes, SxcShare *pair)
{
    double best[2] = {0};
    for (uint32_t node = 0; node < nodes; node++) {
        double liking = (double)plan->disks[node].capacity / -log(drawn(pair->vnode, node));
        if (liking > best[0]) {
            best[1] = best[0];
            pair[1].disk = pair[0].disk;
        }
        if (liking > best[1]) {
            pair[liking <= best[0]].disk = node;
            best[liking <= best[0]] = liking;
        }
    }
}

static void load(SxcBalance *plan)
{
    for (size_t i = 0; i < plan->diskCount; i++)
        plan->disks[i].load = 0;
    for (size_t i = 0; i < plan->shareCount; i++)
        plan->disks[plan->shares[i].disk].load += plan->shares[i].space;
    sxcAimBalance(plan);
}

static void report(const char *name, SxcBalance *plan, const SxcShare *before, double fewest,
                   uint64_t since)
{
    double seconds = (double)(sxcMilliseconds() - since) / 1000;
    double worst = 0;
    double moved = 0;
    load(plan);
    for (size_t i = 0; i < plan->diskCount; i++)
        worst = fmax(worst, fabs((double)plan->disks[i].load / (double)plan->disks[i].aim - 1));
    for (size_t i = 0; i < plan->shareCount; i++) {
        const SxcShare *share = &plan->shares[i];
        moved += share->disk != before[i].disk && share->disk != before[i ^ 1].disk
                     ? (double)share->space
                     : 0;
    }
    printf("%-12s%8.2f s%8.2f%%%8.3f\n", name, seconds, 100 * worst, moved / fewest);
}

static void compare(SxcBalance *plan, SxcShare *before)
{
    for (size_t node = 0; node < plan->diskCount; node++)
        plan->disks[node] = (SxcBalancedDisk){node, .capacity = 4096 * SXC_GIB << node % 3};
    for (size_t i = 0; i < plan->shareCount; i += 2) {
        uint64_t space = (uint64_t)(-log(drawn(i, UINT64_MAX)) * 1024) * SXC_MIB + sxcGrain;
        before[i] = before[i + 1] = (SxcShare){(uint32_t)(i / 2), .space = space};
        hash(plan, plan->diskCount * 9 / 10, before + i);
    }
    memcpy(plan->shares, before, plan->shareCount * sizeof *before);
    load(plan);
    double fewest = 0;
    for (size_t i = 0; i < plan->diskCount; i++)
        fewest += fmax((double)plan->disks[i].aim - (double)plan->disks[i].load, 0);
    uint64_t since = sxcMilliseconds();
    if (sxcPlanBalance(plan))
        report("planner", plan, before, fewest, since);
    since = sxcMilliseconds();
    for (size_t i = 0; i < plan->shareCount; i += 2)
        hash(plan, plan->diskCount, plan->shares + i);
    report("hashing", plan, before, fewest, since);
}

int main(int count, char **arguments)
{
    size_t nodes = count == 3 ? strtoul(arguments[1], NULL, 10) : 0;
    size_t shares = count == 3 ? 2 * strtoul(arguments[2], NULL, 10) : 0;
    SxcBalance plan = {sxcAllocate(nodes, sizeof(SxcBalancedDisk)), nodes,
                       sxcAllocate(shares, sizeof(SxcShare)), shares, 2};
    SxcShare *before = sxcAllocate(shares, sizeof *before);
    bool good = nodes >= 10 && plan.disks && plan.shares && before;
    if (good)
        compare(&plan, before);
    free(plan.disks);
    free(plan.shares);
    free(before);
    return !good;
}
