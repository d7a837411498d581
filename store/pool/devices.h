/*
 * Devices that one agent has open, so that a command can copy between them. A device is named by
 * its place among them.
 *
 * A device's failure stops the work, unless the devices are optional. Then it is kept with them,
 * they take no more commands, and the work goes on. Cancelling and a lack of memory always stop it.
 */
#ifndef SXC_STORE_POOL_DEVICES_H
#define SXC_STORE_POOL_DEVICES_H

#include "nar/agent.h"
#include "store/pool/diskset.h"
#include "store/pool/pool.h"

typedef struct SxcPoolDevices {
    SxcDiskSet disks;
    SxcAgent *agent;
    SXC_VECTOR(char *) texts; /* that the agent points to */
    SXC_VECTOR(int) guards;   /* descriptors, which hold locks on paths */
    bool isOptional;
    SxcError failure; /* of optional ones */
    bool isDirty;
    bool isHistoryChecked; /* since its user last took space on it */
    bool mayBeWriting;     /* a reply was lost */
} SxcPoolDevices;

static inline SxcHandle *sxcPoolHandle(const SxcPoolDevices *devices, size_t place)
{
    return &devices->agent->devices.handles[place];
}

/* Whether neither they nor the work have failed. They may be NULL, from an opening that failed. */
bool sxcAreUsable(const SxcWork *work, const SxcPoolDevices *devices);

/* Reports a failure on them, unless an earlier one stands. Always false. */
bool sxcFailOnDevices(SxcWork *work, SxcPoolDevices *devices, const SxcError *cause);

/* The same for the agent's answer to a call. True if that succeeded. */
bool sxcTakeAgentResult(SxcWork *work, SxcPoolDevices *devices, const SxcResult *result);

/* The same with a sentence about one device. Always false. */
bool sxcRefusePoolDevice(SxcWork *work, SxcPoolDevices *devices, size_t place, SxcStatus status,
                         const char *cause);
bool sxcRefuseWithRemedy(SxcWork *work, SxcPoolDevices *devices, size_t place, SxcRemedy remedy,
                         SxcStatus status, const char *cause);

/* A range of whole blocks. */
typedef struct SxcDiskRead {
    size_t place;
    uint64_t start;
    void *buffer;
    size_t length;
    bool passesCache;
    SxcError *damage; /* if set, it takes an error of the medium, which is then no failure */
} SxcDiskRead;

bool sxcReadPoolDisk(SxcWork *work, SxcPoolDevices *devices, SxcDiskRead read);

/* These three are for a disk that is open alone. A range is of whole blocks. */
bool sxcWritePoolDisk(SxcWork *work, SxcPoolDevices *disk, uint64_t start, const void *buffer,
                      size_t length);
bool sxcFlushPoolDisk(SxcWork *work, SxcPoolDevices *disk);
bool sxcWriteDiskLabel(SxcWork *work, SxcPoolDevices *disk, uint64_t number, uint64_t extents);

/* Lets go of a drive among them too. It takes NULL. */
void sxcClosePoolDevices(SxcPoolDevices *devices);

#endif
