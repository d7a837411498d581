/* What is known of a drive. It is private to this folder. */
#ifndef SXC_MEDIA_STATE_H
#define SXC_MEDIA_STATE_H

#include "media/drive.h"

typedef enum SxcReservation {
    sxcNotAsked,
    sxcReservationHeld,
    sxcReservationDeclined, /* the drive has none */
    sxcReservationYielded,  /* to a mover that it kept out */
    sxcReservationTwoWays   /* it would keep out the caller's other name for the drive */
} SxcReservation;

struct SxcDrive {
    SxcDevice device;
    SxcDevice *connection; /* NULL while there is none */
    SxcIscsiAddress address;
    size_t index; /* among the open devices */
    char name[SXC_MESSAGE_SIZE / 2];
    SxcTimeouts timeouts;
    SxcPatience patience;
    SxcWaiter waiter;
    bool refusesPartitions; /* it is to be written, and not by force */
    bool hasToldPartitions;
    atomic_bool wantsCleaning;
    bool hasToldCleaning;
    bool isImage;     /* whose file is locked, and whose position is this process's own */
    bool hasOtherWay; /* the caller has another name for it, which may move the same tape */

    int hostLock; /* -1 unless it is held */
    SxcReservation reservation;
    atomic_bool isSilent; /* a command has timed out, and so would a release */

    uint64_t position;  /* where the tape should stand, or SXC_NO_POSITION */
    uint64_t file;      /* the filemarks before that, or SXC_NO_POSITION */
    bool isAtEnd;       /* nothing should be recorded from there on */
    bool isAstray;      /* a failure has left the tape anywhere, until it is located */
    bool lacksPosition; /* the drive does not state one */

    atomic_bool watchesForLoss;
    atomic_bool hasHeardOfLoss; /* whoever sets this fills in the loss */
    atomic_bool hasLoss;
    SxcTask loss;
    SxcTask last;
};

/* Puts the drive's name before the error. Always false. */
bool sxcAddDriveContext(const SxcDrive *drive, SxcError *error);

/* Fails with the answer to the last command. Always false. */
bool sxcDriveCommandFailed(const SxcDrive *drive, const char *action, SxcError *error);

/* Passes on, once, that the drive has asked for cleaning. */
void sxcTellOfCleaning(SxcDrive *drive);

/* Ends the reservation, if there is one. False with the answer in the last command. */
bool sxcSendRelease(SxcDrive *drive);

/* Ends this host's lock, if it is held. */
void sxcUnlockDrive(SxcDrive *drive);

#endif
