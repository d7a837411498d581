/* Replays reads and writes in list order, and notes what each has to wait for. */
#include "translator/graph.h"

#include <stdlib.h>

#include "aco/limits.h"

/* A stretch of disk between two ends of writes. */
typedef struct Cell {
    SxcGraphEvent writer;
    uint32_t readers; /* since then: a list in needs */
} Cell;

typedef struct Medium {
    bool written;
    SxcGraphEvent last; /* of a tape or the application, which do one thing at a time */
    uint32_t unflushed; /* a list in needs */
} Medium;

typedef struct Builder {
    SxcPlan *plan;
    SxcGraph *graph;
    SxcKeyedList reads;  /* by read order */
    SxcKeyedList bounds; /* of the cells */
    Cell *cells;
    /* By transfer: the first cell that it writes, plus one; or 0 if that has to be looked for. */
    uint32_t *firstCells;
    Medium *media;
    bool hasFlush;
    SxcGraphEvent lastFlush;
    SxcGraphEvent lastCall;
    size_t mostNeeds;
    uint64_t visitsLeft; /* to cells */
    SxcError *error;
} Builder;

static Medium *mediumOf(const Builder *builder, uint16_t device)
{
    return &builder->media[builder->plan->devices[device].medium];
}

static bool prepend(Builder *builder, uint32_t *list, SxcGraphEvent event)
{
    SxcGraph *graph = builder->graph;
    if (!event || (*list && graph->needs.items[*list].event == event))
        return true;
    if (graph->needs.count >= builder->mostNeeds)
        return sxcTooIntricate(builder->error);
    if (!SXC_PUSH(&graph->needs, ((SxcNeed){event, *list})))
        return SXC_NO_MEMORY(builder->error);
    *list = (uint32_t)graph->needs.count - 1;
    return true;
}

static bool need(Builder *builder, SxcGraphEvent event, SxcGraphEvent earlier)
{
    return earlier == event || prepend(builder, &builder->graph->needsOf[event], earlier);
}

/* Empties the list into the node's needs. A node that overwrites its own source is a slide. */
static void needAll(Builder *builder, SxcGraphEvent node, uint32_t *list)
{
    SxcGraph *graph = builder->graph;
    while (*list) {
        uint32_t index = *list;
        SxcNeed *entry = &graph->needs.items[index];
        *list = entry->next;
        if (sxcTransferOf(entry->event) != sxcTransferOf(node)) {
            entry->next = graph->needsOf[node];
            graph->needsOf[node] = index;
        }
    }
}

static bool follow(Builder *builder, SxcGraphEvent event, uint16_t device)
{
    Medium *medium = mediumOf(builder, device);
    SxcGraphEvent last = medium->last;
    medium->last = event;
    return need(builder, event, last);
}

/* Nothing is assumed of the range that a concrete order touches. */
static void placesOf(const SxcPlan *plan, const SxcTransfer *transfer, bool writes, uint64_t *start,
                     uint64_t *end)
{
    bool concrete = transfer->kind == sxcTransferConcrete;
    uint64_t offset = writes ? transfer->to : transfer->from;
    *start = sxcPlace(plan, writes ? transfer->target : transfer->source, concrete ? 0 : offset);
    *end = *start + (concrete ? SXC_MAX_DISK_BYTES : transfer->length);
}

static bool touchDisk(Builder *builder, SxcGraphEvent event, const SxcTransfer *transfer,
                      bool writes)
{
    uint64_t start;
    uint64_t end;
    placesOf(builder->plan, transfer, writes, &start, &end);
    const SxcKeyedList *bounds = &builder->bounds;
    size_t known = writes ? builder->firstCells[transfer - builder->plan->transfers.items] : 0;
    size_t first = known ? known - 1 : sxcMax(sxcFirstAbove(bounds, start), 1) - 1;
    for (size_t i = first; i + 1 < bounds->count && bounds->items[i].key < end; i++) {
        Cell *cell = &builder->cells[i];
        if (builder->visitsLeft == 0)
            return sxcTooIntricate(builder->error);
        builder->visitsLeft--;
        if (!need(builder, event, cell->writer))
            return false;
        if (writes) {
            needAll(builder, event, &cell->readers);
            cell->writer = event;
        } else if (!prepend(builder, &cell->readers, event)) {
            return false;
        }
    }
    return true;
}

static bool addRead(Builder *builder, SxcGraphEvent event, const SxcTransfer *transfer)
{
    if (sxcIsTapeAt(builder->plan, transfer->source))
        return follow(builder, event, transfer->source);
    if (sxcIsLiteral(builder->plan, transfer))
        return need(builder, event, builder->lastCall);
    return touchDisk(builder, event, transfer, false);
}

static bool addWrite(Builder *builder, uint32_t index)
{
    const SxcTransfer *transfer = &builder->plan->transfers.items[index];
    SxcGraphEvent node = sxcNodeEvent(builder->graph->nodeOf[index]);
    if (transfer->kind == sxcTransferCall)
        builder->lastCall = node;
    else if (!need(builder, node, builder->lastFlush))
        return false;
    if (transfer->kind == sxcTransferConcrete && transfer->source != SXC_NO_DEVICE &&
        !addRead(builder, node, transfer))
        return false;
    if (transfer->target == SXC_NO_DEVICE)
        return true;
    if (!sxcIsRealDisk(builder->plan, transfer->target))
        return follow(builder, node, transfer->target);

    uint32_t *unflushed = &mediumOf(builder, transfer->target)->unflushed;
    if (transfer->kind == sxcTransferFlush) {
        needAll(builder, node, unflushed);
        builder->lastFlush = node;
        return true;
    }
    if (builder->hasFlush && !prepend(builder, unflushed, node))
        return false;
    return touchDisk(builder, node, transfer, true);
}

/* Also notes the cell where each write starts. That spares a search, which is slow among a million
 * cells. */
static bool sortBounds(Builder *builder)
{
    SxcKeyedList *bounds = &builder->bounds;
    builder->firstCells = sxcAllocate(builder->plan->transfers.count, sizeof *builder->firstCells);
    if (!builder->firstCells || !sxcSortKeyed(bounds))
        return false;
    uint32_t cells = 0;
    for (size_t i = 0; i < bounds->count; i++) {
        cells += i == 0 || bounds->items[i].key != bounds->items[i - 1].key;
        if (bounds->items[i].value)
            builder->firstCells[bounds->items[i].value - 1] = cells;
    }
    return sxcSortUnique(bounds);
}

static bool findCells(Builder *builder)
{
    const SxcPlan *plan = builder->plan;
    for (size_t i = 0; i < builder->graph->listedCount; i++) {
        const SxcTransfer *transfer = &plan->transfers.items[i];
        builder->hasFlush |= transfer->kind == sxcTransferFlush;
        if (transfer->kind == sxcTransferFlush || !sxcIsRealDisk(plan, transfer->target))
            continue;
        uint64_t start;
        uint64_t end;
        placesOf(plan, transfer, true, &start, &end);
        mediumOf(builder, transfer->target)->written = true;
        bool continues = builder->bounds.count > 0 && SXC_LAST(&builder->bounds)->key == start;
        if (!continues && !sxcPushKeyed(&builder->bounds, start, i + 1))
            return false;
        if (!sxcPushKeyed(&builder->bounds, end, 0))
            return false;
    }
    if (!sortBounds(builder))
        return false;
    builder->cells = sxcAllocate(builder->bounds.count, sizeof *builder->cells);
    return builder->cells != NULL;
}

/* Adds to the tape reads those other reads that may have to wait, or be waited for. */
static bool findReads(Builder *builder)
{
    const SxcPlan *plan = builder->plan;
    for (size_t i = 0; i < builder->graph->listedCount; i++) {
        const SxcTransfer *transfer = &plan->transfers.items[i];
        if (transfer->kind != sxcTransferData)
            continue;
        bool called = transfer->source == sxcHostIndex(plan, sxcHostLiterals) &&
                      plan->orders[transfer->readOrder].source;
        if ((called || mediumOf(builder, transfer->source)->written) &&
            !sxcPushKeyed(&builder->reads, transfer->readOrder, i))
            return false;
    }
    return sxcSortKeyed(&builder->reads);
}

static bool findNodes(Builder *builder)
{
    const SxcPlan *plan = builder->plan;
    SxcGraph *graph = builder->graph;
    size_t count = plan->transfers.count;
    graph->nodeOf = sxcAllocate(count, sizeof *graph->nodeOf);
    graph->needsOf = sxcAllocate(sxcReadEvent((uint32_t)count), sizeof *graph->needsOf);
    if (!graph->nodeOf || !graph->needsOf || !SXC_PUSH(&graph->needs, (SxcNeed){0}))
        return false;
    for (uint32_t i = 1; i < count; i++) {
        const SxcTransfer *before = &plan->transfers.items[i - 1];
        bool joined =
            before->kind == sxcTransferConcrete ? before->holds : sxcEndsInsideRecord(plan, before);
        graph->nodeOf[i] = joined ? graph->nodeOf[i - 1] : i;
    }
    return true;
}

/*
 * While a mover holds part of a record that it has read, it can take bytes from nowhere else but
 * its parameter list. Nor can it put them aside while a record that it writes is half full.
 */
static void findTrappedReads(const Builder *builder)
{
    const SxcPlan *plan = builder->plan;
    const SxcGraph *graph = builder->graph;
    uint32_t nextRead = SXC_NO_TRANSFER;
    for (uint32_t i = (uint32_t)graph->listedCount; i-- > 0;) {
        SxcTransfer *transfer = &plan->transfers.items[i];
        bool holdsRecord = transfer->kind == sxcTransferData && transfer->holds;
        if (holdsRecord && nextRead != SXC_NO_TRANSFER && nextRead != sxcHeldFor(plan, graph, i))
            transfer->mustStage = true;
        if (!sxcCanBeInline(plan, transfer))
            nextRead = i;
        if (graph->nodeOf[i] == i)
            nextRead = SXC_NO_TRANSFER;
    }
}

static bool replay(Builder *builder)
{
    const SxcTransfer *transfers = builder->plan->transfers.items;
    size_t listedCount = builder->graph->listedCount;
    uint32_t written = 0;
    for (size_t i = 0; i <= builder->reads.count; i++) {
        const SxcKeyed *read = i < builder->reads.count ? &builder->reads.items[i] : NULL;
        for (; written < listedCount && (!read || transfers[written].order <= read->key);
             written++) {
            if (!addWrite(builder, written))
                return false;
        }
        if (read && !addRead(builder, sxcReadEvent(read->value), &transfers[read->value]))
            return false;
    }
    return true;
}

static bool build(Builder *builder)
{
    if (!sxcLinkTapeReads(builder->plan, builder->graph, &builder->reads, builder->error))
        return false;
    size_t deviceCount = builder->plan->firstHost + (size_t)sxcHostDeviceCount;
    builder->media = sxcAllocate(deviceCount, sizeof *builder->media);
    if (!builder->media || !findCells(builder))
        return SXC_NO_MEMORY(builder->error);
    if (!findReads(builder) || !findNodes(builder))
        return SXC_NO_MEMORY(builder->error);
    if (!replay(builder))
        return false;
    findTrappedReads(builder);
    return true;
}

bool sxcBuildGraph(SxcPlan *plan, size_t mostPieces, SxcGraph *graph, SxcError *error)
{
    *graph = (SxcGraph){.listedCount = plan->transfers.count};
    Builder builder = {.plan = plan,
                       .graph = graph,
                       .mostNeeds = 4 * mostPieces,
                       .visitsLeft = 8 * (uint64_t)mostPieces,
                       .error = error};
    bool good = build(&builder);
    free(builder.reads.items);
    free(builder.bounds.items);
    free(builder.cells);
    free(builder.firstCells);
    free(builder.media);
    return good;
}

void sxcFreeGraph(SxcGraph *graph)
{
    free(graph->nodeOf);
    free(graph->nextUse);
    free(graph->needsOf);
    free(graph->needs.items);
}
