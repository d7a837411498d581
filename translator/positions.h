/* Where the tapes stand at each point of a plan. */
#ifndef SXC_TRANSLATOR_POSITIONS_H
#define SXC_TRANSLATOR_POSITIONS_H

#include "translator/batch.h"

/* Which of a transfer's bytes lie in a span, counted as a cursor counts them. */
typedef struct SxcPortion {
    uint64_t start;
    uint64_t end;
} SxcPortion;

/* One past the last transfer that the span touches. */
static inline size_t sxcSpanLimit(SxcSpan span)
{
    return span.end.transfer + (span.end.done > 0);
}

SxcPortion sxcPortionOf(const SxcPlan *plan, SxcSpan span, size_t transfer);

/*
 * Moves the positions, which are by device, from the start of the span to its end. UINT64_MAX is
 * unknown. If the span ends inside a record of which more is wanted, that tape is put before the
 * record, and returned. Otherwise it returns SXC_NO_DEVICE.
 */
uint16_t sxcAdvanceTapes(const SxcPlan *plan, SxcSpan span, uint64_t *positions);

/* Finds the record boundary at which a part stopped, from the bytes that it left unwritten;
 * UINT64_MAX means all. False if the residue is impossible. */
bool sxcFindRecordBoundary(const SxcPlan *plan, const SxcBatch *batch, const SxcPart *part,
                           uint64_t residue, SxcCursor *cursor);

/* The first transfer from the cursor on that reads, writes or moves the tape, or NULL. */
const SxcTransfer *sxcNextUseOf(const SxcPlan *plan, size_t from, uint16_t tape);

/* False if, from that transfer on, the plan counts on a position of the tape. */
bool sxcCanChangeTape(const SxcPlan *plan, size_t from, uint16_t tape);

#endif
