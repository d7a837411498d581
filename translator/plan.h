/* The first four passes: check, resolve, order, and break deadlocks. Their result does not depend
 * on any mover. It is a list of transfers that gives the right bytes if run one after another. */
#ifndef SXC_TRANSLATOR_PLAN_H
#define SXC_TRANSLATOR_PLAN_H

#include "translator/transfers.h"

typedef struct SxcPlanInput {
    const SxcOrder *orders; /* whose shapes have been checked */
    size_t orderCount;
    const SxcGeometry *devices;
    size_t deviceCount;
    uint16_t scratch;   /* one of the devices, or SXC_NO_DEVICE to stage on the host */
    bool cutsAllSlides; /* no slide is staged, however many steps it takes */
} SxcPlanInput;

/* Runs the four passes. Free the plan even if this fails. */
bool sxcMakePlan(const SxcPlanInput *input, SxcPlan *plan, SxcError *error);

/* Leaves the plan all zeros. */
void sxcFreePlan(SxcPlan *plan);

/* Takes over the transfers of an earlier plan for the same input, even on failure. */
bool sxcRestorePlan(SxcPlan *plan, SxcTransfers transfers, uint16_t stage, uint64_t stageSize,
                    SxcError *error);

/* Once all before the cursor is done, so is all output before this position. Needs markers. */
uint64_t sxcSettledOutput(const SxcPlan *plan, SxcCursor cursor);

#endif
