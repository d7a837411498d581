/* Opening a store's devices, and checking their labels. */
#ifndef SXC_STORE_POOL_OPEN_H
#define SXC_STORE_POOL_OPEN_H

#include "store/pool/devices.h"
#include "store/pool/label.h"

/*
 * Who logs in. The same caller, with the same disks, ends its earlier sessions and their commands.
 * A path has no sessions, so in a shared store the caller is refused while an earlier one has it
 * open.
 */
typedef struct SxcCaller {
    uint64_t session;
    const char *initiator; /* these three are NULL for the store's settings */
    const char *site;
    const char *mover;
    bool writes;
    bool writesTape;
    bool isOptional;   /* as in SxcPoolDevices */
    bool skipsHistory; /* it writes, and has judged the history of the disks itself */
    bool onlyFences;   /* it checks no label, and neither takes nor waits for a drive */
} SxcCaller;

/*
 * NULL on failure. A tape's drive is held from here until the devices are closed. Disks that are to
 * be written are held against the catalogue first, as sequence.h says, so this is in no
 * transaction.
 */
SxcPoolDevices *sxcOpenPoolDevices(SxcWork *work, const SxcDiskSet *disks, SxcCaller caller);

/* The same, but a device that fails to open sets failure, and does not stop the work. */
SxcPoolDevices *sxcTryPoolDevices(SxcWork *work, const SxcDiskSet *disks, SxcCaller caller,
                                  SxcError *failure);

/*
 * For one device whose label is not known. A missing image is not yet created. Unless it forces, a
 * device that the host uses is refused. A failure to open goes to failure, which may be the work's.
 */
SxcPoolDevices *sxcOpenUnlabelled(SxcWork *work, SxcDeviceSpec spec, SxcCaller caller, bool forces,
                                  SxcError *failure);

/* Disks that are opened one by one, as they are needed. */
struct SxcOpenDisks {
    SxcCaller caller;
    SXC_VECTOR(SxcPoolDevices *) open;
    SxcDiskSet backedOff; /* by readers, since they failed a while ago */
    uint64_t backedOffAt;
};

/* NULL if it cannot be opened, which goes to failure. That may be the work's error. */
SxcPoolDevices *sxcReachDisk(SxcWork *work, SxcOpenDisks *disks, uint64_t disk, SxcError *failure);

/* Closes one, or for 0 all of them. */
void sxcCloseDisks(SxcOpenDisks *disks, uint64_t disk);

#endif
