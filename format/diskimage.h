/* Recognises what other programs make of a disk: a virtual machine's container, and partitions. */
#ifndef SXC_FORMAT_DISKIMAGE_H
#define SXC_FORMAT_DISKIMAGE_H

#include <stddef.h>
#include <stdint.h>

enum {
    sxcPartitionTableReach = 8192 /* the bytes of a disk that show its table */
};

/* The format that the file or block device has, such as "qcow2". NULL for a raw disk. */
const char *sxcRecogniseContainer(int fd);

/* The format that the path's ending promises, or NULL. */
const char *sxcContainerOfName(const char *path);

typedef struct SxcPartitionTable {
    const char *kind;   /* "GPT" or "MBR"; NULL if there is none */
    uint32_t blockSize; /* that its addresses count in; 0 if it does not show that */
} SxcPartitionTable;

/* Takes a disk's first bytes. */
SxcPartitionTable sxcRecognisePartitions(const uint8_t *start, size_t length);

#endif
