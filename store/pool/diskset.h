/* Some of a store's disks, and perhaps a tape, by their numbers. */
#ifndef SXC_STORE_POOL_DISKSET_H
#define SXC_STORE_POOL_DISKSET_H

#include <stddef.h>
#include <stdint.h>

enum {
    sxcMostDisksInSet = 64
};

typedef struct SxcDiskSet {
    uint64_t ids[sxcMostDisksInSet]; /* in rising order */
    size_t count;
    uint64_t tape; /* or 0; its place is after the disks */
} SxcDiskSet;

#define SXC_ONE_DISK(disk) (&(SxcDiskSet){{disk}, 1, 0})
#define SXC_ONE_TAPE(number) (&(SxcDiskSet){.tape = (number)})

/* False if the set lacks the disk, and is full. */
bool sxcAddToDiskSet(SxcDiskSet *set, uint64_t disk);

/* SXC_NONE if the set lacks the disk. */
size_t sxcPlaceInDiskSet(const SxcDiskSet *set, uint64_t disk);

#endif
