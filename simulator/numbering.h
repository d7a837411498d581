/* The standard counts the devices of a LID4 list from 1, and CTL counts them from 0. */
#ifndef SXC_SIMULATOR_NUMBERING_H
#define SXC_SIMULATOR_NUMBERING_H

#include "scsi/xcopy.h"
#include "simulator/profile.h"

/*
 * Sets the number by which the list's segments mean its first device. False if they could count
 * either way, the two ways name different devices, and the profile does not choose. The bytes are
 * the list's device descriptors and segments, whose lengths have been checked.
 */
bool sxcFindFirstDeviceId(const SxcProfile *profile, const SxcListHeader *header,
                          const uint8_t *bytes, uint16_t *firstId);

#endif
