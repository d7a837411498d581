/* Whether the store can have its mirrors. While it cannot it is unsafe, and takes nothing new. */
#ifndef SXC_STORE_POLICY_SAFETY_H
#define SXC_STORE_POLICY_SAFETY_H

#include "store/policy/engine.h"

/* Only what sxcIsUnsafe looks at. */
SxcSituation sxcJudgeSafety(const SxcPool *pool);

/* Fails, and says why, if it is unsafe. */
bool sxcCheckSafety(const SxcPool *pool);

/* The same, and also if it has disks but never had enough nodes, or can use none of them. */
bool sxcCheckNodes(const SxcPool *pool);

#endif
