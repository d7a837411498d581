/* What a policy makes of one object. These functions are pure. */
#ifndef SXC_STORE_CLASSES_LIFE_H
#define SXC_STORE_CLASSES_LIFE_H

#include "store/catalogue/objects.h"
#include "store/catalogue/tiers.h"
#include "store/classes/policy.h"

static inline bool sxcIsBackedUp(const SxcObjectRecord *record)
{
    return record->backup && !record->isBackupDamaged;
}

static inline uint64_t sxcFillOf(const SxcTier *tier)
{
    return tier->size / 100 * tier->fill + tier->size % 100 * tier->fill / 100;
}

/* All that the fate of objects depends on, at one time. */
typedef struct SxcPolicySnapshot {
    SxcPolicy policy;
    SxcTier tiers[sxcMostTiers]; /* those that have disks, the fastest first */
    size_t tierCount;
    bool hasTapes;
    uint64_t now;
} SxcPolicySnapshot;

/* The first rule that matches has its say, on the asked classes too. Returns it if it rejects. */
const SxcRule *sxcApplyRules(const SxcPolicy *policy, SxcEvent event, SxcObjectRecord *record,
                             const SxcClasses *asked);

/* Each may be SXC_NEVER. */
uint64_t sxcExpiryOf(const SxcPolicy *policy, const SxcObjectRecord *record);
uint64_t sxcTransitionOf(const SxcPolicy *policy, const SxcObjectRecord *record);
uint64_t sxcOfflineFrom(const SxcPolicySnapshot *snapshot, const SxcObjectRecord *record);

/*
 * Makes the transitions that have come, each as if on its day, but none after the expiry. Returns
 * how many.
 */
unsigned sxcMakeTransitions(const SxcPolicySnapshot *snapshot, SxcObjectRecord *record);

/* The earliest of those three that is still to come. */
uint64_t sxcPendingDate(const SxcPolicySnapshot *snapshot, const SxcObjectRecord *record);

bool sxcAllowsTape(const SxcPolicy *policy, const SxcObjectRecord *record, bool onShelf);

/* The router: the service that the object needs next. */
SxcStage sxcNextStage(const SxcPolicySnapshot *snapshot, const SxcObjectRecord *record);

/*
 * Importance is the count of uses, each of which fades by half in a half-life, times one more than
 * the value. A rank is its logarithm plus the time, and so stays the same between uses.
 */
enum {
    sxcRanksAnOctave = 1 << 20,
    sxcMostValue = 1000000
};

uint64_t sxcRankOfOne(const SxcPolicySnapshot *snapshot);
double sxcImportanceOf(const SxcPolicySnapshot *snapshot, const SxcObjectRecord *record);
void sxcAddUse(const SxcPolicySnapshot *snapshot, SxcObjectRecord *record);
void sxcSetValue(SxcObjectRecord *record, uint64_t value);

/* A bit for each tier of the snapshot. Where none is quick enough, the group's fastest has to do.
 */
unsigned sxcAllowedTiers(const SxcPolicySnapshot *snapshot, const SxcClasses *classes);

/* Places in the snapshot, or SXC_NONE. Only the tier monitor moves down what may stay. */
size_t sxcPlaceOfTier(const SxcPolicySnapshot *snapshot, uint64_t id);
size_t sxcChooseTier(const SxcPolicySnapshot *snapshot, const SxcObjectRecord *record);

#endif
