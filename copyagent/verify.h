/* Compares a checksum of each transfer's source with one of its destination. Each device is read by
 * a mover that offers checksums, or else by the embedded one. */
#ifndef SXC_COPYAGENT_VERIFY_H
#define SXC_COPYAGENT_VERIFY_H

#include "copyagent/run.h"

/* Fills the run's source sums before its first write: from its journal, or else by reading. */
bool sxcSumSources(SxcRun *run);

/* Compares what the span wrote with its sources. One that uses a tape must start at the last
 * checkpoint. */
bool sxcVerifySpan(SxcRun *run, SxcSpan span);

/* Whether verifying the transfer adds its bytes to those that a result calls verified. */
bool sxcCountsAsVerified(const SxcPlan *plan, const SxcTransfer *transfer);

#endif
