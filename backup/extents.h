/* Where a file's bytes are: in the file, and on its file system's device. */
#ifndef SXC_BACKUP_EXTENTS_H
#define SXC_BACKUP_EXTENTS_H

#include "format/pax.h"

struct fiemap_extent;

/* A stretch of a file, or of a file system, that lies in one piece on the device under it. */
typedef struct SxcFileExtent {
    uint64_t logical;
    uint64_t physical;
    uint64_t length;
} SxcFileExtent;

/* A map: extents in their logical order. */
typedef SXC_VECTOR(SxcFileExtent) SxcFileExtents;

/* NULL if the device's blocks are the files' bytes. Otherwise, why not. */
const char *sxcDistrustFileSystem(int fd, const struct stat *status);

/*
 * Replaces the map with that of the file's written bytes, having written them out if asked. Returns
 * NULL, or why the device cannot be read in the file's place.
 */
const char *sxcMapFile(int fd, uint64_t size, bool writesOut, SxcFileExtents *map);

/* Adds what the kernel's extent holds between from and the file's size. Returns as sxcMapFile does.
 */
const char *sxcAddKernelExtent(SxcFileExtents *map, const struct fiemap_extent *extent,
                               uint64_t from, uint64_t size);

/* The first part of the range that lies in one piece. Its length is 0 if the start is not mapped.
 */
SxcFileExtent sxcMapRange(const SxcFileExtents *map, uint64_t start, uint64_t length);

/* Replaces the regions with the bytes that the map covers. False when memory runs out. */
bool sxcRegionsOfMap(const SxcFileExtents *map, SxcRegions *regions);

/* Replaces the regions with all of the file but its holes. False when memory runs out. */
bool sxcFindRegions(int fd, const struct stat *status, SxcRegions *regions);

#endif
