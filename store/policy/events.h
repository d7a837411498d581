/* Puts the pool's events to the engine, and queues what it answers. */
#ifndef SXC_STORE_POLICY_EVENTS_H
#define SXC_STORE_POLICY_EVENTS_H

#include "store/policy/engine.h"

typedef enum SxcRebalancing {
    sxcRebalanceNot,   /* that is left for one who will */
    sxcRebalanceIfDue, /* the daemon: as the settings say, and its timer has rung */
    sxcRebalanceAtAll  /* an operator: as well as can be done */
} SxcRebalancing;

/* In the pool's transaction. Tells of each answer. True if the ledger should be reviewed. */
bool sxcAnswerEvents(SxcPool *pool, SxcRebalancing rebalancing);

/* The same in a transaction of its own, and then the ledger follows. */
bool sxcSteer(SxcWork *work, SxcRebalancing rebalancing);

#endif
