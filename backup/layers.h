/* The devices under a file system: through partitions, loop devices and linear device-mapper
 * tables. */
#ifndef SXC_BACKUP_LAYERS_H
#define SXC_BACKUP_LAYERS_H

#include "backup/extents.h"
#include "base/file.h"

typedef struct SxcLayer {
    char path[PATH_MAX]; /* empty if it has no node */
    SxcSpots map;        /* of the file system on it, in order */
} SxcLayer;

typedef SXC_VECTOR(SxcLayer) SxcLayers;

/* The one that the folder's file system was mounted from. */
dev_t sxcDeviceUnder(int folder);

/* From the file system's own device down, as far as that can be followed. False when memory runs
 * out. */
bool sxcFindLayers(dev_t device, SxcLayers *layers);
void sxcFreeLayers(SxcLayers *layers);

/* The first part of the range that lies in one piece. Its length is 0 if the start is not mapped.
 */
SxcSpot sxcFollow(const SxcSpots *map, uint64_t start, uint64_t length);

#endif
