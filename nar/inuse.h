/* Whether another program uses an image, as far as this host's kernel shows it. */
#ifndef SXC_NAR_INUSE_H
#define SXC_NAR_INUSE_H

#include "nar/registry.h"

/*
 * Refuses each written disk image or plain block device that is mounted, lies under a loop device
 * or is locked. A registry that forces refuses none.
 */
bool sxcCheckWrittenFilesAreUnused(const SxcRegistry *registry, SxcError *error);

#endif
