#include "store/catalogue/services.h"

#include "store/db/query.h"

uint64_t sxcCountQueuedObjects(SxcSql sql, SxcStage stage)
{
    return SXC_QUERY_NUMBER(sql, "SELECT COUNT(*) FROM errands WHERE stage = $1", sxcNumber(stage));
}

void sxcQueueForService(SxcSql sql, uint64_t object, SxcStage stage)
{
    if (stage == sxcStageNone)
        SXC_CHANGE(sql, "DELETE FROM errands WHERE object = $1", sxcNumber(object));
    else
        SXC_CHANGE(sql,
                   "INSERT INTO errands (object, stage) VALUES ($1, $2) "
                   "ON CONFLICT (object) DO UPDATE SET stage = $2",
                   sxcNumber(object), sxcNumber(stage));
}
