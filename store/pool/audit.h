/* Holding the space accounts against the replicas and transfers that they sum up. */
#ifndef SXC_STORE_POOL_AUDIT_H
#define SXC_STORE_POOL_AUDIT_H

#include "store/catalogue/work.h"

/* Tells of each fault, counts it, and unless this is a dry run mends what can be worked out anew.
 */
bool sxcAudit(SxcWork *work);

#endif
