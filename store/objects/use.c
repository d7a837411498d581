#include "store/objects/use.h"

#include "store/catalogue/cacheentries.h"
#include "store/catalogue/deferreduses.h"
#include "store/policy/tiers.h"

static bool dependsOnUse(const SxcPolicy *policy, const SxcObjectRecord *record)
{
    const SxcDefinition *class =
        sxcDefinitionOf(policy, sxcIsManagementClass, record->classes.of[sxcIsManagementClass]);
    return class &&
           (class->expiry.kind == sxcAfterLastUse || class->transition.kind != sxcAtNoTime);
}

void sxcRecordUse(SxcWork *work, SxcPolicySnapshot *snapshot, uint64_t object)
{
    SXC_SCOPED SxcObjectRecords found = sxcFetchObjectRecord(work->sql, object);
    if (found.count == 0)
        return;
    SxcObjectRecord record = found.items[0];
    sxcAddUse(snapshot, &record);
    sxcSaveObjectRecord(work->sql, &record, 0);
    sxcWantCacheEntry(work->sql, (SxcCacheEntry){record.id, record.rank});
    size_t place = record.tier ? sxcChooseTier(snapshot, &record) : SXC_NONE;
    if (place < sxcPlaceOfTier(snapshot, record.tier))
        sxcSendToTier(work, snapshot, &record, place);
}

void sxcNoteUse(SxcWork *work, uint64_t object)
{
    if (!sxcIsWell(work))
        return;
    SXC_POLICY_SNAPSHOT snapshot = sxcFetchPolicySnapshot(work);
    SXC_SCOPED SxcObjectRecords found = sxcFetchObjectRecord(work->sql, object);
    SxcObjectRecord record = SXC_FIRST(found);
    /* A use that a power cut took back could make it expire early. */
    bool isDurable = dependsOnUse(&snapshot.policy, &record);
    sxcLimitWaiting(work, sxcPatienceForUse);
    sxcBeginTransaction(work->sql, isDurable ? sxcWriting : sxcWritingLazily);
    sxcEndWaitingLimit(work, sxcPatienceForUse);
    sxcRecordUse(work, &snapshot, object);
    if (sxcCommit(work->sql) || work->error.status == sxcErrorCancelled)
        return;
    /* A catalogue that cannot be written must not keep anyone from their data. */
    SxcError cause = sxcSetErrorAside(work);
    if (sxcDeferUse(work, object, snapshot.now, isDurable))
        return;
    sxcSetErrorAside(work);
    sxcGiveNotice(work, "accounts", "this use was not recorded: %s", cause.message);
}

static void recordPage(SxcWork *work, const SxcDeferredUses *uses)
{
    sxcBeginTransaction(work->sql, sxcWriting);
    SXC_POLICY_SNAPSHOT snapshot = sxcFetchPolicySnapshot(work);
    uint64_t now = sxcNow();
    for (size_t i = 0; i < uses->count; i++) {
        snapshot.now = sxcMin(uses->items[i].time, now);
        sxcRecordUse(work, &snapshot, uses->items[i].object);
    }
    sxcCommitDeferredUses(work, uses);
}

bool sxcRecordDeferredUses(SxcWork *work)
{
    for (size_t count = sxcPageRows; count >= sxcPageRows && sxcMayGoOn(work);) {
        SxcDeferredUses uses = sxcFetchDeferredUses(work);
        count = uses.count;
        if (count > 0)
            recordPage(work, &uses);
        free(uses.items);
    }
    return sxcIsWell(work);
}
