/*
 * Fences cut a plan into stretches that can be repeated. Within one, nothing overwrites what was
 * read, and no tape is written after it was moved. So if all before a fence is durable before
 * anything after it starts, running again from any point since the last one gives the right bytes,
 * however much had been done and whatever of that was lost.
 */
#ifndef SXC_TRANSLATOR_FENCES_H
#define SXC_TRANSLATOR_FENCES_H

#include "translator/plan.h"

typedef enum SxcFencing {
    sxcFenceIfCheap, /* leaves the plan without any, if their flushes would take too long */
    sxcFenceAlways,
    sxcFenceForVerifying /* nor is anything written twice, or a tape read after it was moved */
} SxcFencing;

/* Sets isFenced, and the transfers' marks. */
bool sxcFindFences(SxcPlan *plan, SxcFencing fencing, SxcError *error);

/* Whether a fence stands at the cursor. One stands before each step of a slide, which overwrites
 * what the step before it read. */
static inline bool sxcIsFencedAt(const SxcPlan *plan, SxcCursor at)
{
    const SxcTransfer *transfer = &plan->transfers.items[at.transfer];
    return plan->isFenced &&
           ((transfer->fenced && at.done == 0) || sxcSlideDistance(plan, transfer) > 0);
}

#endif
