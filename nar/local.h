/* Images and plain block devices. */
#ifndef SXC_NAR_LOCAL_H
#define SXC_NAR_LOCAL_H

#include "nar/registry.h"

/* Whether the path ends in ".tap", which makes it a tape image unless its kind is stated. */
bool sxcIsNamedAsTape(const char *path);

/* Takes the file's exclusive flock. False if another program keeps it for a second. */
bool sxcLockAgainstOthers(int fd);

/* Sets fileKey, missing and isBlockDevice. It opens nothing. */
bool sxcFindLocal(SxcHandle *handle, SxcError *error);

/* Sets the identity and extent, and the device unless the image is missing. */
bool sxcOpenLocal(const SxcRegistry *registry, SxcHandle *handle, SxcError *error);

/* Opens the handle's block device, and keeps others from it if it is written. -1 on failure. */
int sxcOpenBlockDevice(const SxcRegistry *registry, const SxcHandle *handle, const char *path,
                       SxcError *error);

/* Opens a missing image. The first handle of it creates it. */
bool sxcCreateLocal(SxcHandle *handle, bool first, SxcError *error);

/* Fills the extent, whose length the caller has set. False when memory runs out. */
bool sxcFindExtent(const char *path, SxcExtent *extent);

#endif
