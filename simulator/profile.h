/* How a mover behaves: ours, or in imitation of another. */
#ifndef SXC_SIMULATOR_PROFILE_H
#define SXC_SIMULATOR_PROFILE_H

#include <sxc/device.h>

#include "scsi/cdb.h"

/* All zeros follows the standard, and enforces just the limits that are stated. */
typedef struct SxcQuirks {
    uint32_t acceptedSegments;     /* in place of the stated number */
    uint32_t acceptedSegmentBytes; /* of descriptors */
    unsigned lackedResults;        /* service actions of RECEIVE COPY RESULTS, as bits */
    bool lacksCopyPage;
    bool lacksReceiverId;
    bool needsNoListId;
    bool ignoresListId;
    bool callsDuplicateIdInvalid;
    bool refusesTrailingBytes;
    bool ignoresGranularity;
    bool ignoresPadAndCat;
    bool needsBlockLength;
    bool copiesNothingWithoutBlockLength;
    bool needsEqualBlockSizes;
    bool mustBeAnEnd; /* the LUN that receives the command */
    bool mustBeBothEnds;
    bool callsUnknownDeviceInvalid;
    bool corruptsOverlaps;
    bool tellsNoResidue;
    bool garblesSense; /* no code for a device's failure, and an offset past its status */
    bool outlivesSession;
    bool takesOneNumbering;  /* of a LID4 list's devices: the profile's */
    uint32_t mostTokenBytes; /* that it writes at once, and then says so in the count alone */
} SxcQuirks;

/* How the devices of a LID4 list are counted, where the list does not show that. */
typedef enum SxcNumbering {
    sxcCountEitherWay, /* such a list is refused */
    sxcCountFromZero,
    sxcCountFromOne
} SxcNumbering;

typedef struct SxcProfile {
    SxcCopyLimits limits;
    SxcQuirks quirks;
    SxcNumbering numbering;
    bool hasLtoDrives; /* its tape images are served as simulator/lto/ has them */
} SxcProfile;

/* All that the executor can do. */
SxcCopyLimits sxcFullLimits(void);

/* NULL past the last. The first is our own, as a target serves it. */
const char *sxcProfileName(size_t index);

/* What is left of a profile at a tape's LUN, which takes no token commands. */
SxcProfile sxcProfileForTapes(SxcProfile profile);

/* The service actions of RECEIVE COPY RESULTS that it answers, as bits. */
unsigned sxcResultActions(const SxcProfile *profile);

/* For a command of opcode 0x83 or 0x84. */
bool sxcProfileOffers(const SxcProfile *profile, const SxcCdbForm *form);

bool sxcFindProfile(const char *name, SxcProfile *profile);

#endif
