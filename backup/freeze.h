/* Freezes a file system from a process of its own, which thaws it however this one ends. */
#ifndef SXC_BACKUP_FREEZE_H
#define SXC_BACKUP_FREEZE_H

#include <sys/types.h>

#include "base/error.h"

/* All zeros is none. */
typedef struct SxcFreeze {
    pid_t guard;
    int line;
} SxcFreeze;

/* Fails if writing to the path, which may be NULL, would wait for the device to thaw. */
bool sxcCheckUnfrozen(const char *path, dev_t device, SxcError *error);

/* Each returns 0 or an errno value. Thawing gives EINVAL if somebody else had done that. */
int sxcFreeze(SxcFreeze *freeze, int folder);
int sxcThaw(SxcFreeze *freeze);

#endif
