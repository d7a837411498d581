/* The devices under a file system: partitions, loop devices and linear device-mapper tables. */
#ifndef SXC_BACKUP_LAYERS_H
#define SXC_BACKUP_LAYERS_H

#include "backup/extents.h"
#include "base/file.h"

typedef struct SxcLayer {
    char path[PATH_MAX]; /* empty if it has no node */
    SxcFileExtents map;  /* where the file system lies on it */
} SxcLayer;

typedef SXC_VECTOR(SxcLayer) SxcLayers;

/* The device that the folder's file system was mounted from. */
dev_t sxcDeviceUnder(int folder);

/* Lists the device and those under it, as far as they can be followed. False when memory runs out.
 */
bool sxcFindLayers(dev_t device, SxcLayers *layers);

/* Call it even if finding them failed. */
void sxcFreeLayers(SxcLayers *layers);

#endif
