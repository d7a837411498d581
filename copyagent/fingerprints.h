/* Hashes by which a journal knows its job and its devices again. They are stored, so they must
 * never change. */
#ifndef SXC_COPYAGENT_FINGERPRINTS_H
#define SXC_COPYAGENT_FINGERPRINTS_H

#include "copyagent/run.h"

/* Covers all of the orders that decides which bytes go where. */
SxcFingerprint sxcFingerprintJob(const SxcPlan *plan);

/* Covers the device's identity, and not the way to it. A scratch disk that the journal's plan does
 * not use has a fixed value. */
SxcFingerprint sxcFingerprintDevice(const SxcRun *run, size_t index);

bool sxcSameFingerprint(SxcFingerprint a, SxcFingerprint b);

#endif
