/* The container monitor: the policies that queue moves out of a container. */
#ifndef SXC_STORE_POLICY_MONITOR_H
#define SXC_STORE_POLICY_MONITOR_H

#include "store/policy/allocate.h"

/*
 * Resizes the containers, and queues the next moves of each that has none. The whole is for a dry
 * run: all the moves that are known now, and not only so many as may run at once.
 */
void sxcMonitorContainers(SxcPool *pool, bool whole);

/*
 * Tells of each container that is not as it should be and has no moves. With mustAct, one that
 * needs a disk added, or that holds damage, is a failure.
 */
void sxcReportContainers(SxcPool *pool, bool mustAct);

/* Begins to relocate it. */
void sxcBeginRelocation(SxcPool *pool, SxcContainer *container, SxcPoolDisk *disk);

#endif
