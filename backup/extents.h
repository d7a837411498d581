/* Where a file's bytes are: in the file, and on its file system's device. */
#ifndef SXC_BACKUP_EXTENTS_H
#define SXC_BACKUP_EXTENTS_H

#include "format/pax.h"

/* So many bytes of something lie at this place of what is under it. */
typedef struct SxcSpot {
    uint64_t start;
    uint64_t place;
    uint64_t length;
} SxcSpot;

typedef SXC_VECTOR(SxcSpot) SxcSpots;

/* NULL if the device's blocks are the files' bytes. Otherwise, why not. */
const char *sxcDistrustFileSystem(int fd, const struct stat *status);

/*
 * Replaces the map with that of the file's written bytes, having written them out if asked. Returns
 * NULL, or why the device cannot be read in the file's place.
 */
const char *sxcMapFile(int fd, uint64_t size, bool writesOut, SxcSpots *map);

/* Each replaces the regions, and is false when memory runs out. */
bool sxcRegionsOfMap(const SxcSpots *map, SxcRegions *regions);
bool sxcFindRegions(int fd, const struct stat *status, SxcRegions *regions);

#endif
