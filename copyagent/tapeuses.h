/* What a transfer of a plan does to a tape. */
#ifndef SXC_COPYAGENT_TAPEUSES_H
#define SXC_COPYAGENT_TAPEUSES_H

#include "translator/plan.h"

/* Whether it rewinds or locates, so that the position before it does not matter. */
static inline bool sxcSetsPosition(const SxcPlan *plan, const SxcTransfer *use)
{
    SxcOrderType type = plan->orders[use->order].type;
    return use->kind == sxcTransferControl && (type == sxcOpRewind || type == sxcOpLocate);
}

/* Whether it writes records or filemarks, after which the tape holds nothing more. */
static inline bool sxcWritesTape(const SxcPlan *plan, const SxcTransfer *use, uint16_t tape)
{
    const SxcOrder *order = &plan->orders[use->order];
    bool writesFilemarks = order->type == sxcOpWriteFilemarks && order->count > 0;
    return use->target == tape && (use->kind == sxcTransferData || writesFilemarks);
}

#endif
