/* The one way in which a store's bytes are copied: between disks, and to and from tape. */
#ifndef SXC_STORE_RELOCATOR_COPY_H
#define SXC_STORE_RELOCATOR_COPY_H

#include "store/relocator/reservations.h"

typedef struct SxcReservedCopy {
    SxcWork *work;
    SxcSpaceReservation *reservation;
    SxcPoolDevices *devices; /* opened by the caller, with the reservation's session */
    SXC_VECTOR(SxcOrder) orders;
    uint64_t rate;
    bool endsInFilemark; /* which the caller writes, and which flushes the tape */
    bool (*isWanted)(const struct SxcReservedCopy *copy); /* NULL for always */
    SxcResult result;
    uint64_t shownBytes;
    bool hasMover;
    bool mayBeWriting;
} SxcReservedCopy;

SxcReservedCopy sxcBeginReservedCopy(SxcWork *work, SxcSpaceReservation *reservation);

/* All orders share one FIFO. One of the first kind that names a device names the tape. */
void sxcAddOrder(SxcReservedCopy *copy, SxcOrder order);
void sxcOrderOnDisk(SxcReservedCopy *copy, SxcOrderType type, SxcAddress at, uint64_t bytes);

/* Copies, and flushes the disks. It is false, with no failure, if it is no longer wanted. */
bool sxcRunReservedCopy(SxcReservedCopy *copy);

/* Closes the devices, and abandons the reservation unless that has been unlocked. */
void sxcEndReservedCopy(SxcReservedCopy *copy);

/* In a transaction: adds to the store's counts of who has carried what. */
void sxcRecordCarriers(SxcWork *work, const SxcResult *copied, uint64_t readBack);

#endif
