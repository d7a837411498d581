/*
 * Persistent reservations of a drive behind the target. To the drive, all the target's initiators
 * are one. So the target lets one of them at a time be registered, and keeps the others out.
 */
#ifndef SXC_TARGET_PERSISTENT_H
#define SXC_TARGET_PERSISTENT_H

#include "target/luns.h"

/* Whether another initiator held the reservation when the drive was last asked. */
bool sxcWasReservedPersistently(const SxcLun *lun, uint64_t initiator);

/* The caller of each of these holds the LUN's command lock. */

/* The same, but the drive is asked first, since another host may have taken the reservation away.
 */
bool sxcIsReservedPersistently(SxcTarget *target, SxcLun *lun, uint64_t initiator);

/* Whether a PERSISTENT RESERVE OUT with this service action may be passed on. */
bool sxcMayChangeRegistration(SxcTarget *target, SxcLun *lun, uint64_t initiator, uint8_t action);

/* After the drive has done it. */
void sxcNoteRegistration(SxcTarget *target, SxcLun *lun, uint64_t initiator, const SxcTask *task);

#endif
