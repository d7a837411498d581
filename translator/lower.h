/* What lowering and packing share. */
#ifndef SXC_TRANSLATOR_LOWER_H
#define SXC_TRANSLATOR_LOWER_H

#include "translator/batch.h"

#define SXC_NO_TYPE 0xFF

/*
 * Replaces unit with the next unit of the span: segments for one mover, after which it holds no
 * bytes. It is one stretch of one transfer, or else the least that takes in a record shared by
 * several.
 */
bool sxcLowerUnit(const SxcPlan *plan, const SxcRouting *routing, SxcSpan span, SxcBatch *unit,
                  SxcError *error);

/* The descriptor type for a part that moves data from a device, or SXC_NO_TYPE. */
uint8_t sxcDeviceSegmentType(const SxcPlan *plan, const SxcCopyLimits *limits, const SxcPart *part);

/* Empties the batch for a mover, and keeps its memory. */
void sxcEmptyBatch(SxcBatch *batch, uint16_t mover);

/* Adds the part to the batch and its totals. False when memory runs out. */
bool sxcAddPart(const SxcPlan *plan, SxcBatch *batch, const SxcPart *part);

/* Takes the last part off again, but leaves its devices listed. */
void sxcDropPart(const SxcPlan *plan, SxcBatch *batch);

/* Whether a mover with these limits takes the batch as one command. */
bool sxcWithinLimits(const SxcBatch *batch, const SxcCopyLimits *limits);

#endif
