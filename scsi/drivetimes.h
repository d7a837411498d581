/* How long a tape drive may take over each kind of command. */
#ifndef SXC_SCSI_DRIVETIMES_H
#define SXC_SCSI_DRIVETIMES_H

#include "scsi/device.h"
#include "scsi/inquiry.h"

/* Seconds for one command. */
typedef struct SxcTimeouts {
    unsigned quick; /* logging in and asking questions */
    unsigned disk;
    unsigned tape;    /* a copy that uses a tape */
    unsigned load;    /* for a drive to become ready */
    unsigned least;   /* a drive is given this much, even if it states less */
    bool isTapeFixed; /* the caller has chosen tape, for every command of a drive */
} SxcTimeouts;

/* The defaults for 0. Other seconds replace those of disks, and can only lengthen those of tapes.
 */
SxcTimeouts sxcTimeouts(unsigned seconds);

/* The same, but tapeSeconds replace all times of tapes, unless they are 0. */
SxcTimeouts sxcTimeoutsWithTapes(unsigned seconds, unsigned tapeSeconds);

/* Makes the time of a copy long enough for this drive. */
void sxcAllowForDrive(SxcTimeouts *timeouts, const SxcIdentity *drive);

/* The kind of work that a command asks of a drive. */
SxcDriveWork sxcWorkOf(const uint8_t cdb[SXC_MAX_CDB]);

/* Takes the times from a drive's list of its commands. A kind that it leaves out stays 0. */
void sxcDecodeDriveTimes(const uint8_t *list, size_t length, SxcIdentity *drive);

/*
 * A layer that gives each command but a copy the time that the drive states, or else what IBM's
 * LTO drives may need. It takes over the drive, even on failure, which means out of memory.
 */
SxcDevice *sxcApplyDriveTimes(SxcDevice *drive, const SxcIdentity *identity,
                              const SxcTimeouts *timeouts);

#endif
