/* What else a disk may be: a file system, a partition table, a part of an array. */
#ifndef SXC_STORE_POOL_SIGNATURE_H
#define SXC_STORE_POOL_SIGNATURE_H

#include "store/pool/open.h"

/* Sets the kind, such as "ext4", or an empty one if libblkid knows none. */
bool sxcFindSignature(SxcWork *work, SxcPoolDevices *devices, char *kind, size_t size);

/* Zeroes both ends of the disk, where signatures lie. */
bool sxcWipeSignatures(SxcWork *work, SxcPoolDevices *devices);

#endif
