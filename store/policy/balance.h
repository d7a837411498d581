/* Between the catalogue and the planner. Each tier is balanced by itself. */
#ifndef SXC_STORE_POLICY_BALANCE_H
#define SXC_STORE_POLICY_BALANCE_H

#include "store/pool/pool.h"

/* As in sxcIsOffAim, for any disk. It looks only at the pool. */
bool sxcIsPoolUneven(const SxcPool *pool, uint64_t thousandths, uint64_t bytes);

/* In the pool's transaction: replaces what the backlog has of a rebalance. */
void sxcPlanRebalance(SxcPool *pool);

#endif
