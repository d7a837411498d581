/* The persistent reservation of a drive that has one initiator. */
#ifndef SXC_SIMULATOR_LTO_REGISTRATION_H
#define SXC_SIMULATOR_LTO_REGISTRATION_H

#include "scsi/device.h"

/* Start from zeros. */
typedef struct SxcRegistration {
    uint32_t generation;
    uint64_t key; /* 0 if none is registered */
    uint8_t type; /* of the reservation; 0 if there is none */
} SxcRegistration;

/* PERSISTENT RESERVE OUT and IN. */
void sxcChangeRegistration(SxcRegistration *registration, SxcTask *task, const SxcCdb *cdb);
void sxcReportRegistration(const SxcRegistration *registration, SxcTask *task, const SxcCdb *cdb);

#endif
