/* Markers. The bytes that enter a FIFO between two of them are an epoch, which holds the next. */
#include <stdlib.h>

#include "manager/flow.h"

static SxcHold *newHold(SxcFlow *flow)
{
    SxcHold *hold = calloc(1, sizeof *hold);
    if (hold)
        hold->users = 1;
    else
        (void)SXC_NO_MEMORY(&flow->error);
    return hold;
}

SxcHold *sxcUseHold(SxcHold *hold)
{
    if (hold)
        hold->users++;
    return hold;
}

static void fire(const SxcFlowSetup *setup, const SxcParcel *parcel, const SxcOrder *marker)
{
    size_t index = parcel->first + (size_t)(marker - parcel->orders);
    if (setup->onMarker)
        setup->onMarker(setup->command.context, parcel->side, marker->name, index);
    else
        setup->command.onMarker(setup->command.context, marker->name, index);
}

/* Not by recursion, since a chain may be as long as the list of orders. */
void sxcDropHold(SxcFlow *flow, SxcHold *hold)
{
    for (SxcHold *ended = hold && --hold->users == 0 ? hold : NULL; (hold = ended);) {
        ended = hold->nextEnded;
        if (hold->marker && !flow->isClosing && flow->error.status == sxcOk)
            fire(&flow->setup, hold->parcel, hold->marker);
        for (size_t i = 0; i < SXC_COUNT(hold->further); i++) {
            if (hold->further[i] && --hold->further[i]->users == 0) {
                hold->further[i]->nextEnded = ended;
                ended = hold->further[i];
            }
        }
        sxcDropParcel(hold->parcel);
        free(hold);
    }
}

bool sxcJoinEpoch(SxcFlow *flow, SxcSlice *slice, SxcHold **epoch, const SxcSlice *before)
{
    if (!sxcHeedsMarkers(flow))
        return true;
    if (!*epoch && !(*epoch = newHold(flow)))
        return false;
    SxcHold *own = slice->hold;
    SxcHold *both = before ? before->hold : NULL;
    if (!own) {
        slice->hold = sxcUseHold(*epoch);
    } else if (both && !both->marker && both->further[0] == own && both->further[1] == *epoch) {
        slice->hold = sxcUseHold(both);
        sxcDropHold(flow, own);
    } else if ((both = newHold(flow))) {
        both->further[0] = own;
        both->further[1] = sxcUseHold(*epoch);
        slice->hold = both;
    }
    return !own || both;
}

SxcHold *sxcEndEpoch(SxcFlow *flow, SxcHold **epoch)
{
    SxcHold *next = *epoch || (*epoch = newHold(flow)) ? newHold(flow) : NULL;
    if (!next)
        return NULL;
    SxcHold *ended = *epoch;
    ended->further[0] = sxcUseHold(next);
    *epoch = next;
    return ended;
}

bool sxcHoldBehind(SxcFlow *flow, SxcHold **epoch, SxcHold *hold)
{
    SxcHold *ended = hold ? sxcEndEpoch(flow, epoch) : NULL;
    if (ended)
        ended->further[1] = hold;
    sxcDropHold(flow, ended ? ended : hold);
    return ended || !hold;
}
