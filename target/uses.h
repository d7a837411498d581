/* Which commands are using which LUNs, so that a tape has one user and a reset finds them all. */
#ifndef SXC_TARGET_USES_H
#define SXC_TARGET_USES_H

#include "target/luns.h"

void sxcBeginUse(SxcTarget *target, SxcUse *use, SxcTask *task, size_t lun, const void *sender);
void sxcEndUse(SxcTarget *target, SxcUse *use);

/* For a task in use, or a part of one. False if the LUN is a tape that another has claimed. */
bool sxcClaimLun(SxcTarget *target, const SxcTask *task, size_t lun);

/*
 * Aborts all that the LUN received or that has claimed it, and waits until that has ended. With a
 * sender, only what that sent.
 */
void sxcClearLun(SxcTarget *target, size_t lun, const void *sender);

/* Aborts every task, and any that starts later. */
void sxcStopTarget(SxcTarget *target);

#endif
