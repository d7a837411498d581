/* A read makes an object more important, and may put off what its classes have in store for it. */
#include "store/catalogue/cacheentries.h"
#include "store/objects/reader.h"
#include "store/policy/tiers.h"

static bool dependsOnUse(const SxcPolicy *policy, const SxcObjectRecord *record)
{
    const SxcDefinition *class =
        sxcDefinitionOf(policy, sxcIsManagementClass, record->classes.of[sxcIsManagementClass]);
    return class &&
           (class->expiry.kind == sxcAfterLastUse || class->transition.kind != sxcAtNoTime);
}

void sxcNoteUse(SxcWork *work, uint64_t object)
{
    if (!sxcIsWell(work))
        return;
    SXC_POLICY_SNAPSHOT snapshot = sxcFetchPolicySnapshot(work);
    SXC_SCOPED SxcObjectRecords before = sxcFetchObjectRecord(work->sql, object);
    SxcObjectRecord record = SXC_FIRST(before);
    /* A use that a power cut took back could make it expire early. */
    sxcBeginTransaction(work->sql,
                        dependsOnUse(&snapshot.policy, &record) ? sxcWriting : sxcWritingLazily);
    SXC_SCOPED SxcObjectRecords found = sxcFetchObjectRecord(work->sql, object);
    record = SXC_FIRST(found);
    sxcAddUse(&snapshot, &record);
    sxcSaveObjectRecord(work->sql, &record, 0);
    if (record.id)
        sxcWantCacheEntry(work->sql, (SxcCacheEntry){record.id, record.rank});
    size_t place = record.tier ? sxcChooseTier(&snapshot, &record) : SXC_NONE;
    if (place < sxcPlaceOfTier(&snapshot, record.tier))
        sxcSendToTier(work, &snapshot, &record, place);
    /* A catalogue that cannot be written must not keep anyone from their data. */
    if (!sxcCommit(work->sql) && work->error.status != sxcErrorCancelled) {
        SxcError cause = sxcSetErrorAside(work);
        sxcGiveNotice(work, "accounts", "this use was not recorded: %s", cause.message);
    }
}
