/*
 * What must come before what.
 *
 * Each transfer has a read event. Transfers that share a tape record as their target, or bytes held
 * in the mover, form one node, named by its first transfer; any other transfer is a node alone. A
 * node's event is its writing. The graph has no cycle, since list order satisfies it. Deadlocks
 * come only from wanting each read to happen together with its write.
 */
#ifndef SXC_TRANSLATOR_GRAPH_H
#define SXC_TRANSLATOR_GRAPH_H

#include "translator/passes.h"

#define SXC_NO_TRANSFER UINT32_MAX

typedef uint32_t SxcGraphEvent; /* 0 is none */

typedef struct SxcNeed {
    SxcGraphEvent event;
    uint32_t next; /* 0 ends the list */
} SxcNeed;

typedef struct SxcGraph {
    size_t listedCount; /* the transfers after these are skips, in list order too */
    uint32_t *nodeOf;
    uint32_t *nextUse; /* for a tape read: the next of the same order; NULL if there are none */
    uint32_t *needsOf; /* by event: the start of its list in needs */
    SXC_VECTOR(SxcNeed) needs;
    bool rereadsTape; /* some bytes of a tape are wanted twice */
} SxcGraph;

static inline SxcGraphEvent sxcReadEvent(uint32_t transfer)
{
    return 2 * transfer + 2;
}

static inline SxcGraphEvent sxcNodeEvent(uint32_t node)
{
    return 2 * node + 3;
}

static inline bool sxcIsRead(SxcGraphEvent event)
{
    return event % 2 == 0;
}

static inline uint32_t sxcTransferOf(SxcGraphEvent event)
{
    return event / 2 - 1;
}

/* Whether the transfer is a literal that can travel to its tape inside the parameter list. */
static inline bool sxcCanBeInline(const SxcPlan *plan, const SxcTransfer *transfer)
{
    return sxcIsLiteral(plan, transfer) && sxcIsTapeAt(plan, transfer->target) &&
           transfer->length <= SXC_SMALL_LITERAL;
}

/* The use that takes the next bytes from the record that this one holds. */
static inline uint32_t sxcHeldFor(const SxcPlan *plan, const SxcGraph *graph, uint32_t transfer)
{
    do
        transfer = graph->nextUse[transfer];
    while (plan->transfers.items[transfer].repeats);
    return transfer;
}

/*
 * Adds skips for the records that nobody keeps, sets nextUse and the flags of tape reads, and lists
 * those reads in their order on the tapes.
 */
bool sxcLinkTapeReads(SxcPlan *plan, SxcGraph *graph, SxcKeyedList *reads, SxcError *error);

/* Builds the graph of the plan's transfers, and adds skips to them. It fails rather than take more
 * memory or time than suits a plan of mostPieces. Free the graph even then. */
bool sxcBuildGraph(SxcPlan *plan, size_t mostPieces, SxcGraph *graph, SxcError *error);

void sxcFreeGraph(SxcGraph *graph);

#endif
