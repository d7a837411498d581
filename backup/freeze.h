/* Freezes a file system from a process of its own, which thaws it however this one ends. */
#ifndef SXC_BACKUP_FREEZE_H
#define SXC_BACKUP_FREEZE_H

#include <sys/types.h>

#include "base/error.h"

/* All zeros is none. */
typedef struct SxcFreeze {
    pid_t guard;
    int socket; /* to the guard */
} SxcFreeze;

/* Fails if writing to the path, which may be NULL, would wait for the device to thaw. */
bool sxcCheckUnfrozen(const char *path, dev_t device, SxcError *error);

/* Freezes the folder's file system. Returns 0 or an errno value. */
int sxcFreeze(SxcFreeze *freeze, int folder);

/* Thaws it, if it was frozen. Returns 0 or an errno value: EINVAL if somebody else had thawed it.
 */
int sxcThaw(SxcFreeze *freeze);

#endif
