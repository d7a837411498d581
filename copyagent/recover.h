/* Going on after a lost connection or a reset: from the last checkpoint, since a cache may be gone.
 */
#ifndef SXC_COPYAGENT_RECOVER_H
#define SXC_COPYAGENT_RECOVER_H

#include "copyagent/run.h"

/* Makes sure that no copy of an earlier connection is still running. */
bool sxcStopOrphans(SxcRun *run);

/* As sxcStopOrphans, at every mover that the routes might have had. */
bool sxcStopAllMovers(SxcRun *run);

/* After a failure, connects again and goes back to the last checkpoint, if that is safe. */
bool sxcRecover(SxcRun *run);

#endif
