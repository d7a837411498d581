#include "store/policy/planner.h"

#include <stdlib.h>

#include "base/arithmetic.h"

/* Sets the node's capacity, and returns where the next one starts. */
static size_t measureNode(const SxcBalance *plan, size_t first, double *capacity)
{
    size_t end = first;
    for (*capacity = 0; end < plan->diskCount && plan->disks[end].node == plan->disks[first].node;
         end++)
        *capacity += (double)plan->disks[end].capacity;
    return end;
}

/* Of the nodes that are not at their limit. It only rises, as the largest reach that. */
static double findFill(const SxcBalance *plan, double total, double limit)
{
    double fill = 0;
    for (size_t round = 0; round <= plan->replicas; round++) {
        double rest = total;
        double room = 0;
        double capacity;
        for (size_t first = 0; first < plan->diskCount;) {
            first = measureNode(plan, first, &capacity);
            rest -= capacity * fill > limit ? limit : 0;
            room += capacity * fill > limit ? 0 : capacity;
        }
        fill = room > 0 && rest / room > fill ? rest / room : fill;
    }
    return fill;
}

void sxcAimBalance(SxcBalance *plan)
{
    double total = 0;
    double capacity;
    size_t nodes = 0;
    for (size_t i = 0; i < plan->diskCount; i++)
        total += plan->disks[i].capacity ? (double)plan->disks[i].load : 0;
    for (size_t first = 0; first < plan->diskCount;) {
        first = measureNode(plan, first, &capacity);
        nodes += capacity > 0;
    }
    double limit = total / (double)sxcMax(sxcMin(plan->replicas, nodes), 1);
    double fill = findFill(plan, total, limit);
    for (size_t first = 0, end; first < plan->diskCount; first = end) {
        end = measureNode(plan, first, &capacity);
        double own = capacity * fill > limit ? limit / capacity : fill;
        for (size_t i = first; i < end; i++)
            plan->disks[i].aim = (uint64_t)((double)plan->disks[i].capacity * own + 0.5);
    }
}

static int64_t excessOf(const SxcBalancedDisk *disk)
{
    return disk->capacity ? (int64_t)(disk->load - disk->aim) : 0;
}

bool sxcIsOffAim(const SxcBalancedDisk *disk, uint64_t thousandths, uint64_t bytes)
{
    return (uint64_t)llabs(excessOf(disk)) > sxcMax(disk->aim / 1000 * thousandths, bytes);
}

/* Each allows more moves than the one before. */
typedef enum Phase {
    withoutOvershoot,
    fromFullToShort,
    byWayOfOthers /* where mirrors bar the direct way */
} Phase;

typedef struct Planner {
    SxcBalance *plan;
    uint32_t *order;   /* of the disks, the neediest first */
    uint32_t *places;  /* in that */
    uint32_t *origins; /* by share */
    Phase phase;
} Planner;

/* One that is off its aim comes first, or a small disk would never have its turn. */
static bool isNeedier(const SxcBalance *plan, uint32_t a, uint32_t b)
{
    const SxcBalancedDisk *disks[] = {&plan->disks[a], &plan->disks[b]};
    bool areShort[2];
    for (size_t i = 0; i < 2; i++)
        areShort[i] = excessOf(disks[i]) < 0 && sxcIsOffAim(disks[i], sxcPlanTolerance, 0);
    if (areShort[0] != areShort[1])
        return areShort[0];
    return excessOf(disks[0]) != excessOf(disks[1]) ? excessOf(disks[0]) < excessOf(disks[1])
                                                    : a < b;
}

static void putAt(Planner *planner, uint32_t disk, uint32_t place)
{
    planner->order[place] = disk;
    planner->places[disk] = place;
}

/* Among the first so many, which are in order but for it. */
static void reorder(Planner *planner, uint32_t disk, size_t count)
{
    uint32_t place = planner->places[disk];
    for (; place > 0 && isNeedier(planner->plan, disk, planner->order[place - 1]); place--)
        putAt(planner, planner->order[place - 1], place);
    for (; place + 1 < count && isNeedier(planner->plan, planner->order[place + 1], disk); place++)
        putAt(planner, planner->order[place + 1], place);
    putAt(planner, disk, place);
}

/* Two replicas of a unit must not meet on a node. */
static bool mayGo(const Planner *planner, const SxcShare *share, const SxcBalancedDisk *target)
{
    const SxcBalance *plan = planner->plan;
    if (plan->replicas == 1 || target->node == plan->disks[share->disk].node)
        return true;
    const SxcShare *other = share;
    while (other > plan->shares && other[-1].vnode == share->vnode)
        other--;
    for (; other < plan->shares + plan->shareCount && other->vnode == share->vnode; other++) {
        if (plan->disks[other->disk].node == target->node ||
            (other->space != share->space &&
             plan->disks[planner->origins[other - plan->shares]].node == target->node))
            return false;
    }
    return true;
}

/* Each move lessens the sum of the squared excesses, so planning ends. */
static bool tryToMove(Planner *planner, SxcShare *share)
{
    SxcBalance *plan = planner->plan;
    SxcBalancedDisk *source = &plan->disks[share->disk];
    int64_t space = (int64_t)share->space;
    int64_t excess = excessOf(source);
    bool isDirect = planner->phase < byWayOfOthers;
    if (space == 0 || !source->capacity ||
        (isDirect && excess < (planner->phase == withoutOvershoot ? space : 1)))
        return false;
    bool mustGive = excess > 0 && sxcIsOffAim(source, sxcPlanTolerance, 0);
    for (size_t i = 0; i < plan->diskCount; i++) {
        uint32_t place = planner->order[i];
        SxcBalancedDisk *target = &plan->disks[place];
        int64_t lack = -excessOf(target);
        if ((isDirect && lack <= 0) ||
            !(mustGive || (lack > 0 && sxcIsOffAim(target, sxcPlanTolerance, 0))))
            return false;
        if ((planner->phase == withoutOvershoot ? space > lack : space >= excess + lack) ||
            target->load + share->space > target->capacity || !mayGo(planner, share, target))
            continue;
        source->load -= share->space;
        reorder(planner, share->disk, plan->diskCount);
        target->load += share->space;
        reorder(planner, share->disk = place, plan->diskCount);
        return true;
    }
    return false;
}

/* One that is to go where its mirror now lies would have to wait for that. They swap their goals.
 */
static void untangle(const Planner *planner)
{
    const SxcBalance *plan = planner->plan;
    for (size_t first = 0, end = 0; plan->replicas > 1 && first < plan->shareCount; first = end) {
        while (end < plan->shareCount && plan->shares[end].vnode == plan->shares[first].vnode)
            end++;
        for (size_t i = first; i < end; i++) {
            SxcShare *share = &plan->shares[i];
            uint64_t home = plan->disks[planner->origins[i]].node;
            for (size_t j = first; j < end && plan->disks[share->disk].node != home; j++) {
                SxcShare *other = &plan->shares[j];
                uint32_t goal = other->disk;
                if (other->space != share->space || plan->disks[goal].node != home ||
                    plan->disks[planner->origins[j]].node == home)
                    continue;
                other->disk = share->disk;
                share->disk = goal;
            }
        }
    }
}

bool sxcPlanBalance(SxcBalance *plan)
{
    uint32_t *room = sxcAllocate(2 * plan->diskCount + plan->shareCount, sizeof *room);
    if (!room)
        return false;
    Planner planner = {plan, room, room + plan->diskCount, room + 2 * plan->diskCount,
                       withoutOvershoot};
    for (size_t i = 0; i < plan->shareCount; i++)
        planner.origins[i] = plan->shares[i].disk;
    sxcAimBalance(plan);
    for (uint32_t disk = 0; disk < plan->diskCount; disk++) {
        putAt(&planner, disk, disk);
        reorder(&planner, disk, disk + 1);
    }
    for (; planner.phase <= byWayOfOthers; planner.phase++) {
        for (bool hasMoved = true; hasMoved;) {
            hasMoved = false;
            for (size_t i = 0; i < plan->shareCount; i++)
                hasMoved |= tryToMove(&planner, &plan->shares[i]);
        }
    }
    untangle(&planner);
    free(room);
    return true;
}
