#include "manager/disclosure.h"

/* For a side that may not read the message. */
static SxcError summarise(const SxcJoinFailure *failure, const SxcRights *rights, SxcSide side)
{
    const SxcError *full = &failure->flow.error;
    SxcSide owner = failure->flow.owner;
    SxcError view = SXC_NO_ERROR;
    if (failure->goneSide != SXC_NO_SIDE) {
        sxcSetError(&view, sxcErrorOtherSide, "the %s has gone", sxcSideName(failure->goneSide));
    } else if (failure->flow.countsDiffer) {
        sxcSetError(&view, sxcErrorOtherSide,
                    "the byte counts differ: the %s takes %s than it is given", sxcSideName(owner),
                    full->order == SXC_NONE ? "less" : "more");
    } else if (full->device != SXC_NONE && sxcIsGranted(rights, side, full->device)) {
        bool isFull = full->status == sxcErrorEndOfTape;
        view.device = full->device;
        sxcSetError(&view, full->status, "\"%s\" %s", rights->devices[full->device].name,
                    isFull ? "is full" : "has failed; the manager knows why");
    } else if (owner != SXC_NO_SIDE) {
        sxcSetError(&view, sxcErrorOtherSide, "the %s's orders have failed", sxcSideName(owner));
    } else {
        sxcSetError(&view, sxcErrorOtherSide, "the transfer has %s; the manager knows why",
                    full->status == sxcErrorCancelled ? "been cancelled" : "failed");
    }
    return view;
}

SxcError sxcDiscloseFailure(const SxcJoinFailure *failure, const SxcRights *rights, SxcSide side)
{
    SxcError view = failure->flow.error;
    if (view.status == sxcOk || failure->flow.owner == side)
        return view;
    if (side != sxcGlue)
        return summarise(failure, rights, side);
    if (view.order != SXC_NONE && failure->flow.orderSide != sxcGlue)
        sxcPrefixError(&view, "the %s", sxcSideName(failure->flow.orderSide));
    return view;
}
