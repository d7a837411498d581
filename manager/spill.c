/* A pipe holds little. Output that has to wait for later output goes to a file on the host. */
#include "manager/flow.h"

static bool draftSpill(SxcFlow *flow, const SxcPipe *pipe, SxcDraft *draft)
{
    SxcCulprit culprit = pipe->fifo->lastAppender;
    for (const SxcSlice *slice = LIST_FIRST(&pipe->slices); slice;
         slice = LIST_NEXT(slice, atOutlet)) {
        if (!sxcDraftSlice(flow, draft, culprit, slice))
            return false;
    }
    return sxcDraftOrder(flow, draft, culprit,
                         (SxcOrder){sxcOpFifoToDiskBytes, sxcOrderAll,
                                    .device = sxcSlotDevice(flow, sxcStageSlot),
                                    .offset = flow->stageEnd});
}

bool sxcSpill(SxcFlow *flow, SxcPipe *pipe)
{
    SxcDraft draft = {.slices = STAILQ_HEAD_INITIALIZER(draft.slices)};
    bool good = (flow->stage || flow->setup.rehearses ||
                 (flow->stage = sxcOpenStagingFile(SXC_OUTLET_BYTES, &flow->error))) &&
                draftSpill(flow, pipe, &draft) && sxcRunDraft(flow, &draft, &(double){0});
    sxcFreeDraft(flow, &draft);
    for (SxcSlice *slice; good && (slice = LIST_FIRST(&pipe->slices));) {
        LIST_REMOVE(slice, atOutlet);
        slice->origin = sxcFromStage;
        slice->offset = flow->stageEnd;
        flow->stageEnd += slice->length;
        flow->stagedSlices++;
        flow->report.totals.stagedBytes += slice->length;
    }
    return good;
}
