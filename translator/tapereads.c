/* A tape gives each byte once and in sequence, whatever order the transfers want them in. */
#include <stdlib.h>

#include "translator/graph.h"

typedef struct Linker {
    SxcPlan *plan;
    SxcGraph *graph;
    SxcKeyedList uses; /* by address */
    size_t nextUse;
    SxcKeyedList *reads;
    SxcError *error;
} Linker;

static bool addRead(Linker *linker, uint32_t order, size_t transfer)
{
    return sxcPushKeyed(linker->reads, order, transfer) || SXC_NO_MEMORY(linker->error);
}

static bool skip(Linker *linker, uint32_t order, uint64_t from, uint64_t to)
{
    SxcPlan *plan = linker->plan;
    if (from >= to)
        return true;
    SxcTransfer transfer = {.kind = sxcTransferSkip,
                            .from = from,
                            .length = to - from,
                            .readOrder = order,
                            .order = order,
                            .source = plan->devices[plan->orders[order].device].path,
                            .target = SXC_NO_DEVICE};
    if (!sxcAddTransfer(&plan->transfers, &transfer, linker->error))
        return false;
    return addRead(linker, order, plan->transfers.count - 1);
}

static bool linkOrder(Linker *linker, uint32_t order)
{
    SxcPlan *plan = linker->plan;
    uint64_t recordSize = plan->orders[order].recordSize;
    uint64_t start = plan->origins[order];
    uint64_t end =
        start +
        (plan->orders[order].type == sxcOpTapePartToFifo ? recordSize : plan->facts[order].bytes);
    uint64_t usedTo = start;
    uint32_t reader = SXC_NO_TRANSFER; /* the last use that is no repeat */
    uint32_t previous = SXC_NO_TRANSFER;
    for (; linker->nextUse < linker->uses.count && linker->uses.items[linker->nextUse].key < end;
         linker->nextUse++) {
        uint32_t index = linker->uses.items[linker->nextUse].value;
        SxcTransfer *use = &plan->transfers.items[index];
        if (previous != SXC_NO_TRANSFER)
            linker->graph->nextUse[previous] = index;
        previous = index;
        if (use->from < usedTo) {
            /* Once refined, uses that overlap are equal. */
            use->repeats = true;
            plan->transfers.items[reader].mustStage = true;
            linker->graph->rereadsTape = true;
        } else {
            uint64_t recordStart = start + sxcRoundDown(use->from - start, recordSize);
            uint64_t unread = start + sxcRoundUp(usedTo - start, recordSize);
            if (recordStart < usedTo)
                plan->transfers.items[reader].holds = true;
            reader = index;
            usedTo = use->from + use->length;
            if (!skip(linker, order, unread, recordStart))
                return false;
        }
        linker->graph->nextUse[index] = SXC_NO_TRANSFER;
        if (!addRead(linker, order, index))
            return false;
    }
    return skip(linker, order, start + sxcRoundUp(usedTo - start, recordSize), end);
}

static bool collectUses(Linker *linker)
{
    const SxcPlan *plan = linker->plan;
    for (size_t i = 0; i < plan->transfers.count; i++) {
        SxcTransfer *transfer = &plan->transfers.items[i];
        if (transfer->kind != sxcTransferData || !sxcIsTapeAt(plan, transfer->source))
            continue;
        transfer->holds = transfer->mustStage = transfer->repeats = false;
        if (!sxcPushKeyed(&linker->uses, transfer->from, i))
            return false;
    }
    if (linker->uses.count == 0)
        return true;
    linker->graph->nextUse = sxcAllocate(plan->transfers.count, sizeof *linker->graph->nextUse);
    return linker->graph->nextUse && sxcSortKeyed(&linker->uses);
}

bool sxcLinkTapeReads(SxcPlan *plan, SxcGraph *graph, SxcKeyedList *reads, SxcError *error)
{
    Linker linker = {.plan = plan, .graph = graph, .reads = reads, .error = error};
    bool good = collectUses(&linker) || SXC_NO_MEMORY(error);
    for (uint32_t i = 0; good && i < plan->orderCount; i++) {
        if (plan->orders[i].type == sxcOpTapeToFifo || plan->orders[i].type == sxcOpTapePartToFifo)
            good = linkOrder(&linker, i);
    }
    free(linker.uses.items);
    return good;
}
