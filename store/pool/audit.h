/* Holding the space accounts against the replicas and transfers that they sum up. */
#ifndef SXC_STORE_POOL_AUDIT_H
#define SXC_STORE_POOL_AUDIT_H

#include "store/pool/pool.h"

/* Tells of each fault, counts it, and unless this is a dry run repairs what can be worked out anew.
 */
bool sxcAudit(SxcWork *work);

/* Silently, for a catalogue that has only its extents and replicas. False if those clash. */
bool sxcWorkOutAccounts(SxcPool *pool);

#endif
