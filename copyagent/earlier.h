/* What a verifying run does about the bytes that an earlier run of the job wrote. */
#ifndef SXC_COPYAGENT_EARLIER_H
#define SXC_COPYAGENT_EARLIER_H

#include "copyagent/run.h"

/* Compares them with their sources where that is both needed and possible, and gives a notice of
 * those that nobody has compared. Call it before the sources are summed. */
bool sxcVerifyEarlierWrites(SxcRun *run);

#endif
