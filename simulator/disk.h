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

/* Both return NULL when memory runs out. A missing function refuses its commands. */
SxcDevice *sxcOpenBackedDisk(const SxcIdentity *identity, SxcBacking backing);

/* For an image or a plain block device. It takes over fd, even on failure. */
SxcDevice *sxcOpenFileDisk(const SxcIdentity *identity, int fd);

#endif
