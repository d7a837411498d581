/*
 * Keeping others off a drive: this host's processes by a lock, and other hosts by a reservation.
 * Both last until the drive is closed, and end with a process that is killed.
 */
#ifndef SXC_MEDIA_HOLD_H
#define SXC_MEDIA_HOLD_H

#include "media/drive.h"

/* Takes the drive unless it is held already, waiting as its opener would. Every motion calls this.
 */
bool sxcHoldDrive(SxcDrive *drive, SxcError *error);

/* One attempt, which awaits a cartridge that is loading, and takes back a yielded reservation. */
bool sxcTryToHoldDrive(SxcDrive *drive, SxcError *error);

/* Whether it is held, with or without a reservation. */
bool sxcIsDriveHeld(const SxcDrive *drive);

/* Whether a reservation of ours stands. */
bool sxcIsDriveReserved(const SxcDrive *drive);

/* For a caller that cannot have all its drives: undoes a hold under which nothing has moved. */
void sxcLetDriveGo(SxcDrive *drive);

/*
 * Gets the cartridge of each drive ready that was not when it was opened, so that movers can be
 * asked whether they reach it. It leaves no drive held, since its way may yet change.
 */
bool sxcAwaitCartridges(SxcRegistry *registry, SxcError *error);

/* Gives up the reservation, which keeps out a mover, but not this host's lock. */
bool sxcYieldReservation(SxcDrive *drive, SxcError *error);

/* Has the drive closed without a last command, since its target has stopped answering. */
void sxcAbandonDrive(SxcDrive *drive);

/*
 * To a drive, a router is another initiator, so the reservation has to be made through it. If the
 * mover is a router for this tape, the drive is from then on reached there, and has to be held
 * anew. A drive that is held keeps its way, unless it has yielded its reservation. True if the way
 * changed.
 */
bool sxcReachDriveByRouter(const SxcRegistry *registry, size_t tape, const SxcHandle *mover);

/* The fallback to report for a drive that is held without a reservation. NULL if there is none. */
const char *sxcDescribeUnreserved(const SxcDrive *drive, char sentence[SXC_MESSAGE_SIZE]);

#endif
