/* A read makes an object more important, and may put off what its classes have in store for it. */
#include "store/objects/reader.h"
#include "store/policy/caches.h"
#include "store/policy/tiers.h"

static bool dependsOnUse(const SxcPolicy *policy, const SxcFacts *facts)
{
    const SxcDefinition *class =
        sxcDefinitionOf(policy, sxcIsManagementClass, facts->classes.of[sxcIsManagementClass]);
    return class &&
           (class->expiry.kind == sxcAfterLastUse || class->transition.kind != sxcAtNoTime);
}

void sxcNoteUse(SxcWork *work, uint64_t object)
{
    if (!sxcIsWell(work))
        return;
    SXC_OUTLOOK outlook = sxcFetchOutlook(work);
    SXC_ROWS before = sxcFetchFacts(work, object);
    SxcFacts facts = sxcFactsAt(&before, 0);
    /* A use that a power cut took back could make it expire early. */
    sxcBeginTransaction(work->sql,
                        dependsOnUse(&outlook.policy, &facts) ? sxcWriting : sxcWritingLazily);
    SXC_ROWS row = sxcFetchFacts(work, object);
    facts = sxcFactsAt(&row, 0);
    sxcAddUse(&outlook, &facts);
    sxcSaveFacts(work, &facts, 0);
    if (facts.id)
        sxcWarmObject(work, facts.id, facts.rank);
    size_t place = facts.tier ? sxcChooseTier(&outlook, &facts) : SXC_NONE;
    if (place < sxcPlaceOfTier(&outlook, facts.tier))
        sxcSendToTier(work, &outlook, &facts, place);
    /* A catalogue that cannot be written must not keep anyone from their data. */
    if (!sxcCommit(work->sql) && work->error.status != sxcErrorCancelled) {
        SxcError cause = sxcSetErrorAside(work);
        sxcGiveNotice(work, "accounts", "this use was not recorded: %s", cause.message);
    }
}
