/* A read makes an object more important, and may put off what its classes have in store for it. */
#include "store/objects/reader.h"
#include "store/policy/caches.h"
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
    SXC_ROWS before = sxcFetchObjectRecord(work, object);
    SxcObjectRecord record = sxcFactsAt(&before, 0);
    /* A use that a power cut took back could make it expire early. */
    sxcBeginTransaction(work->sql,
                        dependsOnUse(&snapshot.policy, &record) ? sxcWriting : sxcWritingLazily);
    SXC_ROWS row = sxcFetchObjectRecord(work, object);
    record = sxcFactsAt(&row, 0);
    sxcAddUse(&snapshot, &record);
    sxcSaveObjectRecord(work, &record, 0);
    if (record.id)
        sxcWarmObject(work, record.id, record.rank);
    size_t place = record.tier ? sxcChooseTier(&snapshot, &record) : SXC_NONE;
    if (place < sxcPlaceOfTier(&snapshot, record.tier))
        sxcSendToTier(work, &snapshot, &record, place);
    /* A catalogue that cannot be written must not keep anyone from their data. */
    if (!sxcCommit(work->sql) && work->error.status != sxcErrorCancelled) {
        SxcError cause = sxcSetErrorAside(work);
        sxcGiveNotice(work, "accounts", "this use was not recorded: %s", cause.message);
    }
}
