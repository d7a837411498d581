/* The table "errands": the queues of the cycle's services. An object is in at most one. */
#ifndef SXC_STORE_CATALOGUE_SERVICES_H
#define SXC_STORE_CATALOGUE_SERVICES_H

#include "store/db/sql.h"

/* The numbers are stored. */
typedef enum SxcStage {
    sxcStageNone,
    sxcStageExpire,
    sxcStageMove,
    sxcStageRecall,
    sxcStageBackUp,
    sxcStageOffline
} SxcStage;

uint64_t sxcCountQueuedObjects(SxcSql sql, SxcStage stage);

/* Moves the object to that service's queue, or with sxcStageNone out of all. */
void sxcQueueForService(SxcSql sql, uint64_t object, SxcStage stage);

#endif
