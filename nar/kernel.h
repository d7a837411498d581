/* SCSI devices that the kernel has attached: /dev/sg*, whole disks among /dev/sd*, and /dev/nst*.
 */
#ifndef SXC_NAR_KERNEL_H
#define SXC_NAR_KERNEL_H

#include "nar/registry.h"

/* Sets isScsiNode, and then an address that is the same for all nodes of a device. It opens
 * nothing. */
bool sxcFindScsiNode(SxcHandle *handle, SxcError *error);

/* Sets the device and its identity. For a disk, it writes out the page cache. */
bool sxcOpenScsiNode(const SxcRegistry *registry, SxcHandle *handle, SxcError *error);

#endif
