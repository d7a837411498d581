#include "store/classes/forecast.h"

#include "base/arithmetic.h"

#define SAY(deed, word, ...)                                                                       \
    ((deed)->action = (word), sxcFormat((deed)->reason, sizeof(deed)->reason, __VA_ARGS__))

static const char *orNone(const char *name)
{
    return name ? name : "none";
}

static void foreseeStage(const SxcPolicySnapshot *snapshot, SxcObjectRecord *record, SxcStage stage,
                         SxcDeed *deed)
{
    const char *storage = orNone(record->classes.of[sxcIsStorageClass]);
    const SxcDefinition *class = sxcDefinitionOf(&snapshot->policy, sxcIsManagementClass,
                                                 record->classes.of[sxcIsManagementClass]);
    const SxcTier *tier =
        &snapshot->tiers[sxcMin(sxcChooseTier(snapshot, record), sxcMostTiers - 1)];
    size_t present = sxcPlaceOfTier(snapshot, record->tier);
    if (stage == sxcStageExpire && class) {
        deed->time = sxcExpiryOf(&snapshot->policy, record);
        SAY(deed, "expire", "the management class \"%s\" ends it %s", class->name,
            class->expiry.words);
        record->id = 0;
    } else if (stage == sxcStageMove) {
        bool mayStay =
            present != SXC_NONE && sxcAllowedTiers(snapshot, &record->classes) & 1U << present;
        SAY(deed, "move", "it belongs in the tier \"%s\", by its %s", tier->name,
            mayStay ? "importance" : "storage class and group");
        record->tier = tier->id;
    } else if (stage == sxcStageRecall) {
        SAY(deed, "recall", "the storage class \"%s\" does not allow its tape's delay", storage);
        record->isOffline = false;
        record->tier = tier->id;
    } else if (stage == sxcStageBackUp) {
        bool isAsked = class && class->wantsBackup;
        SAY(deed, "back-up",
            isAsked ? "the management class \"%s\" wants a copy on tape"
                    : "it is idle, and the storage class \"%s\" allows tape",
            isAsked ? class->name : storage);
        if (record->isBackupDamaged)
            SAY(deed, "back-up", "its copy on tape is damaged");
        record->backup = 1;
        record->isBackupDamaged = false;
    } else {
        deed->time = sxcOfflineFrom(snapshot, record);
        SAY(deed, "go-offline", "it is idle, and the storage class \"%s\" allows tape", storage);
        record->isOffline = true;
    }
}

bool sxcForecast(const SxcPolicySnapshot *snapshot, SxcObjectRecord *record, SxcDeed *deed)
{
    const SxcDefinition *class = sxcDefinitionOf(&snapshot->policy, sxcIsManagementClass,
                                                 record->classes.of[sxcIsManagementClass]);
    SxcPolicySnapshot then = *snapshot;
    then.now = deed->time = sxcTransitionOf(&snapshot->policy, record);
    if (record->id && class && then.now <= snapshot->now && sxcMakeTransitions(&then, record) > 0) {
        SAY(deed, "transition",
            "the management class \"%s\" has one %s; the rules give \"%s\" and \"%s\"", class->name,
            class->transition.words, orNone(record->classes.of[sxcIsStorageClass]),
            orNone(record->classes.of[sxcIsManagementClass]));
        return true;
    }
    SxcStage stage = record->id ? sxcNextStage(snapshot, record) : sxcStageNone;
    deed->time = snapshot->now;
    if (stage != sxcStageNone)
        foreseeStage(snapshot, record, stage, deed);
    return stage != sxcStageNone;
}

bool sxcForecastNext(const SxcPolicySnapshot *snapshot, SxcObjectRecord record, SxcDeed *deed)
{
    SxcPolicySnapshot then = *snapshot;
    while (then.now != SXC_NEVER && !sxcForecast(&then, &record, deed))
        then.now = sxcPendingDate(&then, &record);
    return then.now != SXC_NEVER;
}
