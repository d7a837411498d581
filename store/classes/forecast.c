#include "store/classes/forecast.h"

#include "base/arithmetic.h"

#define SAY(deed, word, ...)                                                                       \
    ((deed)->action = (word), sxcFormat((deed)->reason, sizeof(deed)->reason, __VA_ARGS__))

static const char *orNone(const char *name)
{
    return name ? name : "none";
}

static void foreseeStage(const SxcOutlook *outlook, SxcFacts *facts, SxcStage stage, SxcDeed *deed)
{
    const char *storage = orNone(facts->classes.of[sxcIsStorageClass]);
    const SxcDefinition *class = sxcDefinitionOf(&outlook->policy, sxcIsManagementClass,
                                                 facts->classes.of[sxcIsManagementClass]);
    const SxcTier *tier = &outlook->tiers[sxcMin(sxcChooseTier(outlook, facts), sxcMostTiers - 1)];
    size_t present = sxcPlaceOfTier(outlook, facts->tier);
    if (stage == sxcStageExpire && class) {
        deed->time = sxcExpiryOf(&outlook->policy, facts);
        SAY(deed, "expire", "the management class \"%s\" ends it %s", class->name,
            class->expiry.words);
        facts->id = 0;
    } else if (stage == sxcStageMove) {
        bool mayStay =
            present != SXC_NONE && sxcAllowedTiers(outlook, &facts->classes) & 1U << present;
        SAY(deed, "move", "it belongs in the tier \"%s\", by its %s", tier->name,
            mayStay ? "importance" : "storage class and group");
        facts->tier = tier->id;
    } else if (stage == sxcStageRecall) {
        SAY(deed, "recall", "the storage class \"%s\" does not allow its tape's delay", storage);
        facts->isOffline = false;
        facts->tier = tier->id;
    } else if (stage == sxcStageBackUp) {
        bool isAsked = class && class->wantsBackup;
        SAY(deed, "back-up",
            isAsked ? "the management class \"%s\" wants a copy on tape"
                    : "it is idle, and the storage class \"%s\" allows tape",
            isAsked ? class->name : storage);
        if (facts->isBackupDamaged)
            SAY(deed, "back-up", "its copy on tape is damaged");
        facts->backup = 1;
        facts->isBackupDamaged = false;
    } else {
        deed->time = sxcOfflineFrom(outlook, facts);
        SAY(deed, "go-offline", "it is idle, and the storage class \"%s\" allows tape", storage);
        facts->isOffline = true;
    }
}

bool sxcForecast(const SxcOutlook *outlook, SxcFacts *facts, SxcDeed *deed)
{
    const SxcDefinition *class = sxcDefinitionOf(&outlook->policy, sxcIsManagementClass,
                                                 facts->classes.of[sxcIsManagementClass]);
    SxcOutlook then = *outlook;
    then.now = deed->time = sxcTransitionOf(&outlook->policy, facts);
    if (facts->id && class && then.now <= outlook->now && sxcMakeTransitions(&then, facts) > 0) {
        SAY(deed, "transition",
            "the management class \"%s\" has one %s; the rules give \"%s\" and \"%s\"", class->name,
            class->transition.words, orNone(facts->classes.of[sxcIsStorageClass]),
            orNone(facts->classes.of[sxcIsManagementClass]));
        return true;
    }
    SxcStage stage = facts->id ? sxcNextStage(outlook, facts) : sxcStageNone;
    deed->time = outlook->now;
    if (stage != sxcStageNone)
        foreseeStage(outlook, facts, stage, deed);
    return stage != sxcStageNone;
}

bool sxcForecastNext(const SxcOutlook *outlook, SxcFacts facts, SxcDeed *deed)
{
    SxcOutlook then = *outlook;
    while (then.now != SXC_NEVER && !sxcForecast(&then, &facts, deed))
        then.now = sxcPendingDate(&then, &facts);
    return then.now != SXC_NEVER;
}
