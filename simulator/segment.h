/* Moves one segment's bytes through the two queues of SPC-4's model, a piece at a time, so that
 * memory does not depend on the segment's size. */
#ifndef SXC_SIMULATOR_SEGMENT_H
#define SXC_SIMULATOR_SEGMENT_H

#include "simulator/copy.h"

/* Runs a segment that moves data, and applies the PAD and CAT rules to what is left over. */
bool sxcMoveSegment(SxcCopy *copy, const SxcSegment *segment);

#endif
