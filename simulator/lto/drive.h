/*
 * An LTO-9 drive, as its manuals describe it, round an emulated tape. docs/target.md lists what it
 * does. It has one initiator, which is the target, and runs each command on the submitting thread.
 */
#ifndef SXC_SIMULATOR_LTO_DRIVE_H
#define SXC_SIMULATOR_LTO_DRIVE_H

#include "simulator/tape.h"

typedef struct SxcLtoSetup {
    const char *path; /* of the image, whose name may be a barcode */
    SxcIdentity identity;
    bool isProtected;
} SxcLtoSetup;

/* Starts loading the tape, which sxcOpenFileTape has opened. It takes that over, even on failure.
 */
SxcDevice *sxcOpenLtoDrive(SxcDevice *tape, const SxcLtoSetup *setup, SxcError *error);

#endif
