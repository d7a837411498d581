/*
 * Takes the nodes in list order, and before each whatever it needs, depth first. A read happens by
 * running its transfer's node. Where that leads to a cycle, the smallest read on the cycle that
 * could happen at once is staged instead.
 */
#include <assert.h>
#include <stdlib.h>

#include "aco/limits.h"
#include "translator/graph.h"
#include "translator/sequence.h"

#define DONE UINT32_MAX

/* A slide that would take many cuts below this size is quicker staged. */
#define SMALLEST_FAST_CUT (64 * SXC_KIB)
#define MOST_SLOW_CUTS 16

typedef struct Scheduler {
    SxcPlan *plan;
    SxcGraph graph;
    SxcSequence sequence;
    bool mayStage;
    bool cutsAllSlides;
    bool needsStaging;

    SxcIndexes stack;         /* of events, each waiting for the one above it */
    size_t stackEnd;          /* what lies from here up is no longer waited for */
    uint32_t *states;         /* by event: 0, its depth on the stack plus one, or DONE */
    uint32_t *cleared;        /* by node: how many of its transfers are known to be readable */
    SxcGraphEvent *shortcuts; /* by event: one that it is known to need, however indirectly */
    uint32_t heldFor;         /* the transfer that must take the mover's leftover bytes next */
    SxcIndexes repeaters;     /* nodes that wait to fetch staged bytes a second time */
    size_t nextRepeater;
    uint64_t searchLeft; /* once spent, the first way out of a cycle will do */
    SxcError *error;
} Scheduler;

static SxcTransfer *transferAt(const Scheduler *scheduler, uint32_t index)
{
    return &scheduler->plan->transfers.items[index];
}

static bool inNode(const Scheduler *scheduler, uint32_t index, uint32_t node)
{
    return index < scheduler->plan->transfers.count && scheduler->graph.nodeOf[index] == node;
}

static bool isDone(const Scheduler *scheduler, SxcGraphEvent event)
{
    return scheduler->states[event] == DONE;
}

static void markDone(Scheduler *scheduler, SxcGraphEvent event)
{
    uint32_t state = scheduler->states[event];
    if (state != 0 && state != DONE)
        scheduler->stackEnd = sxcMin(scheduler->stackEnd, state - 1);
    scheduler->states[event] = DONE;
}

/* The first thing that the event still needs, or 0. */
static SxcGraphEvent firstNeed(Scheduler *scheduler, SxcGraphEvent event)
{
    const SxcNeed *needs = scheduler->graph.needs.items;
    uint32_t *list = &scheduler->graph.needsOf[event];
    while (*list && isDone(scheduler, needs[*list].event))
        *list = needs[*list].next;
    return needs[*list].event;
}

/* The first event that keeps the node from running, or 0. */
static SxcGraphEvent blockerOf(Scheduler *scheduler, uint32_t node)
{
    uint32_t *cleared = &scheduler->cleared[node];
    for (; inNode(scheduler, node + *cleared, node); ++*cleared) {
        uint32_t index = node + *cleared;
        SxcGraphEvent read = sxcReadEvent(index);
        if (isDone(scheduler, read))
            continue;
        if (transferAt(scheduler, index)->mustStage)
            return read;
        /* A tape read needs only the one before it, which this node may itself do in time. */
        SxcGraphEvent need = firstNeed(scheduler, read);
        bool ownEarlierRead =
            need && sxcIsRead(need) && sxcTransferOf(need) >= node && sxcTransferOf(need) < index;
        if (need && !ownEarlierRead)
            return need;
    }
    return firstNeed(scheduler, sxcNodeEvent(node));
}

static bool permitStaging(Scheduler *scheduler)
{
    scheduler->needsStaging = !scheduler->mayStage;
    return scheduler->mayStage;
}

static void noteRead(Scheduler *scheduler, uint32_t index)
{
    const SxcTransfer *transfer = transferAt(scheduler, index);
    if (transfer->kind == sxcTransferData && sxcIsTapeAt(scheduler->plan, transfer->source))
        scheduler->heldFor = transfer->holds ? sxcHeldFor(scheduler->plan, &scheduler->graph, index)
                                             : SXC_NO_TRANSFER;
    markDone(scheduler, sxcReadEvent(index));
}

static bool stage(Scheduler *scheduler, uint32_t index)
{
    SxcTransfer *transfer = transferAt(scheduler, index);
    bool fromTape = sxcIsTapeAt(scheduler->plan, transfer->source);
    if (!permitStaging(scheduler) || !sxcStageSource(&scheduler->sequence, transfer))
        return false;
    noteRead(scheduler, index);
    sxcFetchStaged(&scheduler->sequence, transfer);
    if (!fromTape)
        return true;
    /* The uses that want the same bytes of the tape fetch them from there too. */
    const uint32_t *nextUse = scheduler->graph.nextUse;
    for (uint32_t use = nextUse[index];
         use != SXC_NO_TRANSFER && transferAt(scheduler, use)->repeats; use = nextUse[use]) {
        markDone(scheduler, sxcReadEvent(use));
        sxcFetchStaged(&scheduler->sequence, transferAt(scheduler, use));
        if (!SXC_PUSH(&scheduler->repeaters, scheduler->graph.nodeOf[use]))
            return SXC_NO_MEMORY(scheduler->error);
    }
    return true;
}

static bool isSlowSlide(const Scheduler *scheduler, const SxcTransfer *transfer)
{
    uint64_t distance = sxcSlideDistance(scheduler->plan, transfer);
    return !scheduler->cutsAllSlides && distance > 0 && distance < SMALLEST_FAST_CUT &&
           transfer->length / distance > MOST_SLOW_CUTS;
}

static bool runNode(Scheduler *scheduler, uint32_t node)
{
    for (uint32_t index = node; inNode(scheduler, index, node); index++) {
        if (isSlowSlide(scheduler, transferAt(scheduler, index)) && !stage(scheduler, index))
            return false;
        if (!sxcEmit(&scheduler->sequence, transferAt(scheduler, index)))
            return false;
        noteRead(scheduler, index);
    }
    markDone(scheduler, sxcNodeEvent(node));
    return true;
}

/* Whether the transfer is the first of its node, but for literals that travel in the parameter
 * list. */
static bool startsWith(const Scheduler *scheduler, uint32_t node, uint32_t index)
{
    while (index > node && sxcCanBeInline(scheduler->plan, transferAt(scheduler, index - 1)))
        index--;
    return index == node;
}

/* Nothing else can happen until the rest of a record has left the mover. */
static bool emptyMover(Scheduler *scheduler)
{
    while (scheduler->heldFor != SXC_NO_TRANSFER) {
        uint32_t index = scheduler->heldFor;
        uint32_t node = scheduler->graph.nodeOf[index];
        bool canRun = startsWith(scheduler, node, index) && !blockerOf(scheduler, node) &&
                      !sxcEndangersChain(&scheduler->sequence, transferAt(scheduler, index));
        bool good = canRun ? runNode(scheduler, node) : stage(scheduler, index);
        if (!good)
            return false;
    }
    return true;
}

/* The events on the stack above the last read that could be staged will need the cycle's start,
 * whatever is staged. Noting that spares walking a long chain again for each read that it waits
 * for. */
static void noteShortcuts(Scheduler *scheduler, size_t depth)
{
    for (size_t at = scheduler->stack.count; at-- > depth + 1;) {
        SxcGraphEvent event = scheduler->stack.items[at];
        if (sxcIsRead(event) && !firstNeed(scheduler, event))
            break;
        scheduler->shortcuts[event] = scheduler->stack.items[depth];
    }
}

/* The cycle is the top of the stack, from this depth. */
static bool breakCycle(Scheduler *scheduler, size_t depth)
{
    if (!permitStaging(scheduler))
        return false;
    noteShortcuts(scheduler, depth);
    uint32_t smallest = SXC_NO_TRANSFER;
    for (size_t at = scheduler->stack.count; at-- > depth;) {
        if (scheduler->searchLeft > 0)
            scheduler->searchLeft--;
        else if (smallest != SXC_NO_TRANSFER)
            break;
        SxcGraphEvent event = scheduler->stack.items[at];
        if (!sxcIsRead(event) || firstNeed(scheduler, event))
            continue;
        uint32_t index = sxcTransferOf(event);
        if (smallest == SXC_NO_TRANSFER ||
            transferAt(scheduler, index)->length < transferAt(scheduler, smallest)->length)
            smallest = index;
    }
    /* Every need points earlier in the list, so a cycle must have a read that waits only for its
     * node. */
    assert(smallest != SXC_NO_TRANSFER);
    return stage(scheduler, smallest);
}

static bool await(Scheduler *scheduler, SxcGraphEvent event)
{
    if (scheduler->states[event] != 0)
        return breakCycle(scheduler, scheduler->states[event] - 1);
    if (!SXC_PUSH(&scheduler->stack, event))
        return SXC_NO_MEMORY(scheduler->error);
    scheduler->stackEnd = scheduler->stack.count;
    scheduler->states[event] = (uint32_t)scheduler->stack.count;
    return true;
}

static bool advance(Scheduler *scheduler, SxcGraphEvent event)
{
    uint32_t index = sxcTransferOf(event);
    SxcGraphEvent shortcut = scheduler->mayStage ? scheduler->shortcuts[event] : 0;
    if (shortcut && scheduler->states[shortcut] != 0 && !isDone(scheduler, shortcut))
        return await(scheduler, shortcut);
    SxcGraphEvent need =
        sxcIsRead(event) ? firstNeed(scheduler, event) : blockerOf(scheduler, index);
    if (need)
        return await(scheduler, need);
    if (!sxcIsRead(event))
        return runNode(scheduler, index);
    return transferAt(scheduler, index)->mustStage
               ? stage(scheduler, index)
               : await(scheduler, sxcNodeEvent(scheduler->graph.nodeOf[index]));
}

/* Fetching staged bytes as soon as may be frees their space. */
static bool runRepeaters(Scheduler *scheduler)
{
    for (; scheduler->nextRepeater < scheduler->repeaters.count; scheduler->nextRepeater++) {
        uint32_t node = scheduler->repeaters.items[scheduler->nextRepeater];
        if (isDone(scheduler, sxcNodeEvent(node)))
            continue;
        if (blockerOf(scheduler, node))
            break;
        if (!runNode(scheduler, node) || !emptyMover(scheduler))
            return false;
    }
    return true;
}

static bool complete(Scheduler *scheduler, uint32_t index)
{
    SxcGraphEvent goal = sxcNodeEvent(scheduler->graph.nodeOf[index]);
    if (!isDone(scheduler, goal) && !await(scheduler, goal))
        return false;
    SxcIndexes *stack = &scheduler->stack;
    while (stack->count > 0) {
        if (!advance(scheduler, *SXC_LAST(stack)) || !emptyMover(scheduler))
            return false;
        for (; stack->count > scheduler->stackEnd; stack->count--) {
            if (!isDone(scheduler, *SXC_LAST(stack)))
                scheduler->states[*SXC_LAST(stack)] = 0;
        }
    }
    return runRepeaters(scheduler);
}

static bool completeAll(Scheduler *scheduler)
{
    uint32_t count = (uint32_t)scheduler->plan->transfers.count;
    uint32_t listedCount = (uint32_t)scheduler->graph.listedCount;
    uint32_t skip = listedCount;
    for (uint32_t index = 0; index < listedCount; index++) {
        /* Skips keep their place, so that a tape that is not as the orders say stops the later
         * writes. */
        for (; skip < count &&
               transferAt(scheduler, skip)->order < transferAt(scheduler, index)->order;
             skip++) {
            if (!complete(scheduler, skip))
                return false;
        }
        /* A source is called only once it is needed, so that few buffers are alive at a time. */
        if (transferAt(scheduler, index)->kind != sxcTransferCall && !complete(scheduler, index))
            return false;
    }
    for (uint32_t index = 0; index < count; index++) {
        if (!complete(scheduler, index))
            return false;
    }
    return true;
}

static bool start(Scheduler *scheduler)
{
    if (!sxcBuildGraph(scheduler->plan, SXC_MAX_PIECES, &scheduler->graph, scheduler->error))
        return false;
    if (scheduler->graph.rereadsTape && !permitStaging(scheduler))
        return false;
    size_t count = scheduler->plan->transfers.count;
    scheduler->searchLeft = 64 * (uint64_t)count + SXC_MIB;
    scheduler->states = sxcAllocate(sxcReadEvent((uint32_t)count), sizeof *scheduler->states);
    scheduler->cleared = sxcAllocate(count, sizeof *scheduler->cleared);
    scheduler->shortcuts = sxcAllocate(scheduler->mayStage ? sxcReadEvent((uint32_t)count) : 0,
                                       sizeof *scheduler->shortcuts);
    if (!scheduler->states || !scheduler->cleared || !scheduler->shortcuts)
        return SXC_NO_MEMORY(scheduler->error);
    return SXC_RESERVE(&scheduler->sequence.transfers, count) || SXC_NO_MEMORY(scheduler->error);
}

SxcScheduled sxcSchedule(SxcPlan *plan, bool mayStage, bool cutsAllSlides, SxcError *error)
{
    Scheduler scheduler = {.plan = plan,
                           .sequence = {.plan = plan, .error = error},
                           .mayStage = mayStage,
                           .cutsAllSlides = cutsAllSlides,
                           .heldFor = SXC_NO_TRANSFER,
                           .error = error};
    bool good = start(&scheduler) && completeAll(&scheduler);
    if (good) {
        free(plan->transfers.items);
        plan->transfers = scheduler.sequence.transfers;
    } else {
        free(scheduler.sequence.transfers.items);
        plan->transfers.count = scheduler.graph.listedCount;
    }
    sxcFreeGraph(&scheduler.graph);
    free(scheduler.sequence.staged.items);
    free(scheduler.stack.items);
    free(scheduler.states);
    free(scheduler.cleared);
    free(scheduler.shortcuts);
    free(scheduler.repeaters.items);
    if (good)
        return sxcScheduled;
    return scheduler.needsStaging ? sxcNeedsStaging : sxcScheduleFailed;
}
