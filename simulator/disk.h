/* Emulated disks. They run each command on the thread that submits it. */
#ifndef SXC_SIMULATOR_DISK_H
#define SXC_SIMULATOR_DISK_H

#include "simulator/unit.h"

/* Where a disk's bytes are. Each int is 0 or an errno value. */
typedef struct SxcBacking {
    void *context;
    int (*read)(void *context, void *buffer, size_t length, uint64_t offset);
    int (*write)(void *context, const void *buffer, size_t length, uint64_t offset);
} SxcBacking;

/* Opens a disk on a backing. A missing function refuses its commands. NULL when memory runs out. */
SxcDevice *sxcOpenBackedDisk(const SxcIdentity *identity, SxcBacking backing);

/* Opens an image or a plain block device. It takes over fd, even on failure. NULL when memory runs
 * out. */
SxcDevice *sxcOpenFileDisk(const SxcIdentity *identity, int fd);

#endif
