/*
 * Runs orders that arrive bit by bit, or whose lengths show only as they run. Each order is pending
 * until it is first in the ordering queues of its FIFOs and its device, and then gets as far as its
 * bytes allow. A pass gathers what the orders would write into ordinary commands for the engine.
 * One thread does all this. Only manager/ uses this header.
 *
 * A function that fails returns false, and the flow keeps the failure for sxcConcludeFlow.
 */
#ifndef SXC_MANAGER_FLOW_H
#define SXC_MANAGER_FLOW_H

#include "manager/batch.h"
#include "manager/failure.h"
#include "manager/setup.h"

typedef struct SxcFlow SxcFlow;

/* Copies the setup. NULL when memory runs out. */
SxcFlow *sxcOpenFlow(const SxcFlowSetup *setup);

/* Checks the sides' whole lists, each a chain of batches, in a dry run. It enters nothing. */
bool sxcDryRunFlow(SxcFlow *flow, SxcOrderBatch *const lists[sxcSideCount]);

/* Comes before the first orders. It creates the missing images, unless the flow is a dry run. */
bool sxcStartFlow(SxcFlow *flow);

/* Adds the sides' next orders. Each list is a chain of batches, or NULL. */
bool sxcEnterLists(SxcFlow *flow, SxcOrderBatch *const lists[sxcSideCount]);

/* Runs a pass, and sets whether there was anything to do. */
bool sxcAdvanceFlow(SxcFlow *flow, bool *advanced);

/* For a flow that has nothing to do: stages bytes if that would help, and sets whether it did. */
bool sxcUnblockFlow(SxcFlow *flow, bool *advanced);

/* For a flow that has nothing to do: the side whose orders it waits for, or SXC_NO_SIDE. */
SxcSide sxcAwaitedSide(const SxcFlow *flow);

/* Whether every side's last orders have been entered. */
bool sxcHaveSidesEnded(const SxcFlow *flow);

/* For a flow whose sides have all ended: runs it to its end. */
bool sxcDrainFlow(SxcFlow *flow);

/* Flushes and reports, even after a failure. Sets the counts, and the failure if there was one. */
void sxcConcludeFlow(SxcFlow *flow, SxcResult *totals, SxcFlowFailure *failure);

/* Leaves the registry's devices open. The flow may be NULL. */
void sxcCloseFlow(SxcFlow *flow);

#endif
