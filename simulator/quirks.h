/* Where the executor departs from the standard, to imitate another mover. */
#ifndef SXC_SIMULATOR_QUIRKS_H
#define SXC_SIMULATOR_QUIRKS_H

#include "simulator/copy.h"

/* Makes the objections that another mover would have to a segment whose ends are bound. */
bool sxcCheckQuirks(SxcCopy *copy, const SxcSegment *segment);

/* Makes the task's sense what another mover's would be. */
void sxcImitateSense(const SxcQuirks *quirks, SxcTask *task);

#endif
