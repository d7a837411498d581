#include "translator/positions.h"

SxcPortion sxcPortionOf(const SxcPlan *plan, SxcSpan span, size_t transfer)
{
    return (SxcPortion){transfer == span.start.transfer ? span.start.done : 0,
                        transfer == span.end.transfer ? span.end.done
                                                      : plan->transfers.items[transfer].length};
}

static void advance(uint64_t *position, uint64_t objects)
{
    if (*position != UINT64_MAX)
        *position += objects;
}

static void control(const SxcOrder *order, uint64_t *position)
{
    if (order->type == sxcOpRewind)
        *position = 0;
    else if (order->type == sxcOpLocate)
        *position = order->position;
    else if (!(order->flags & sxcOrderFilemarks))
        advance(position, order->count); /* a negative distance wraps round */
    else if (order->distance != 0)
        *position = UINT64_MAX;
}

uint16_t sxcAdvanceTapes(const SxcPlan *plan, SxcSpan span, uint64_t *positions)
{
    uint16_t holder = SXC_NO_DEVICE;
    for (size_t i = span.start.transfer; i < sxcSpanLimit(span); i++) {
        const SxcTransfer *transfer = &plan->transfers.items[i];
        SxcPortion portion = sxcPortionOf(plan, span, i);
        bool concrete = transfer->kind == sxcTransferConcrete;
        if (sxcIsTapeAt(plan, transfer->source) && concrete) {
            positions[transfer->source] = UINT64_MAX;
        } else if (sxcIsTapeAt(plan, transfer->source)) {
            SxcGrid grid = sxcSourceGrid(plan, transfer);
            uint64_t end = grid.offset + portion.end;
            bool holds = portion.end < transfer->length || transfer->holds;
            advance(&positions[transfer->source],
                    (holds ? end : sxcRoundUp(end, grid.unit)) / grid.unit -
                        (grid.offset + portion.start) / grid.unit);
            holder = holds && end % grid.unit ? transfer->source : SXC_NO_DEVICE;
        }
        if (!sxcIsTapeAt(plan, transfer->target))
            continue;
        if (concrete) {
            positions[transfer->target] = UINT64_MAX;
        } else if (transfer->kind == sxcTransferControl) {
            control(&plan->orders[transfer->order], &positions[transfer->target]);
        } else {
            SxcGrid grid = sxcTargetGrid(plan, transfer);
            advance(&positions[transfer->target], (grid.offset + portion.end) / grid.unit -
                                                      (grid.offset + portion.start) / grid.unit);
        }
    }
    return holder;
}

bool sxcFindRecordBoundary(const SxcPlan *plan, const SxcBatch *batch, const SxcPart *part,
                           uint64_t residue, SxcCursor *cursor)
{
    const SxcTransfer *failed = sxcTransferOfPart(plan, part);
    SxcGrid grid = sxcTargetGrid(plan, failed);
    uint64_t carried = (grid.offset + part->offset) % grid.unit;
    uint64_t due = sxcRoundDown(carried + part->length + part->padding, grid.unit);
    if (residue != UINT64_MAX && (residue > due || residue % grid.unit))
        return false;
    uint64_t address = failed->to + part->offset - carried + due - sxcMin(residue, due);
    /* The record's bytes may come from transfers on either side of this one. */
    size_t index = part->transfer;
    while (address < plan->transfers.items[index].to && index > batch->span.start.transfer)
        index--;
    while (address > plan->transfers.items[index].to + plan->transfers.items[index].length)
        index++;
    const SxcTransfer *found = &plan->transfers.items[index];
    *cursor = address == found->to + found->length ? (SxcCursor){index + 1, 0}
                                                   : (SxcCursor){index, address - found->to};
    return true;
}

const SxcTransfer *sxcNextUseOf(const SxcPlan *plan, size_t from, uint16_t tape)
{
    for (; from < plan->transfers.count; from++) {
        const SxcTransfer *transfer = &plan->transfers.items[from];
        if (transfer->source == tape || transfer->target == tape)
            return transfer;
    }
    return NULL;
}

bool sxcCanChangeTape(const SxcPlan *plan, size_t from, uint16_t tape)
{
    bool moved = false;
    for (const SxcTransfer *use = sxcNextUseOf(plan, from, tape); use;
         use = sxcNextUseOf(plan, (size_t)(use - plan->transfers.items) + 1, tape)) {
        SxcOrderType type = plan->orders[use->order].type;
        if (moved || type == sxcOpLocate)
            return false;
        moved = type == sxcOpRewind || type == sxcOpSpace;
    }
    return true;
}
