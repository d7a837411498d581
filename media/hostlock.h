/*
 * Keeps the processes of one host off each other's drive. A reservation cannot: some drives have
 * none, and to a drive behind the kernel all of a host's processes are one initiator.
 */
#ifndef SXC_MEDIA_HOSTLOCK_H
#define SXC_MEDIA_HOSTLOCK_H

#include "scsi/iscsi.h"

/*
 * Returns a descriptor that holds the lock until it is closed, or its process ends. -1 on failure,
 * which is sxcErrorInUse if another holds it.
 */
int sxcLockDriveOnHost(const SxcIscsiAddress *drive, SxcError *error);

#endif
