/* What a policy makes of one object. These functions are pure. */
#ifndef SXC_STORE_CLASSES_LIFE_H
#define SXC_STORE_CLASSES_LIFE_H

#include "store/classes/policy.h"

typedef struct SxcFacts {
    uint64_t id;
    uint64_t size;
    uint64_t created;
    uint64_t used;
    uint64_t classed;      /* when it got its management class */
    uint64_t transitioned; /* when that class's transition last came, or 0 */
    uint64_t value;
    uint64_t rank;
    uint64_t tier;   /* where it lies or is going; 0 if it is offline or empty */
    uint64_t backup; /* the generation of its whole copy on tape, or 0 */
    uint64_t isOffline;
    uint64_t isOnShelf;
    uint64_t isBackupDamaged;
    const char *collection;
    const char *name;
    SxcClasses classes;
} SxcFacts;

static inline bool sxcIsBackedUp(const SxcFacts *facts)
{
    return facts->backup && !facts->isBackupDamaged;
}

typedef struct SxcTier {
    uint64_t id;
    uint64_t delay;
    uint64_t fill;
    uint64_t overflow;
    uint64_t size; /* of its disks' extents */
    uint64_t data;
    uint64_t isInDistress;
    double cut; /* the importance above which an object comes up to it */
    char name[256];
} SxcTier;

static inline uint64_t sxcFillOf(const SxcTier *tier)
{
    return tier->size / 100 * tier->fill + tier->size % 100 * tier->fill / 100;
}

/* All that the fate of objects depends on, at one time. */
typedef struct SxcOutlook {
    SxcPolicy policy;
    SxcTier tiers[sxcMostTiers]; /* those that have disks, the fastest first */
    size_t tierCount;
    bool hasTapes;
    uint64_t now;
} SxcOutlook;

/* The first rule that matches has its say, on the asked classes too. Returns it if it rejects. */
const SxcRule *sxcApplyRules(const SxcPolicy *policy, SxcEvent event, SxcFacts *facts,
                             const SxcClasses *asked);

/* Each may be SXC_NEVER. */
uint64_t sxcExpiryOf(const SxcPolicy *policy, const SxcFacts *facts);
uint64_t sxcTransitionOf(const SxcPolicy *policy, const SxcFacts *facts);
uint64_t sxcOfflineFrom(const SxcOutlook *outlook, const SxcFacts *facts);

/*
 * Makes the transitions that have come, each as if on its day, but none after the expiry. Returns
 * how many.
 */
unsigned sxcMakeTransitions(const SxcOutlook *outlook, SxcFacts *facts);

/* The earliest of those three that is still to come. */
uint64_t sxcPendingDate(const SxcOutlook *outlook, const SxcFacts *facts);

bool sxcAllowsTape(const SxcPolicy *policy, const SxcFacts *facts, bool onShelf);

/* The numbers are stored. */
typedef enum SxcStage {
    sxcStageNone,
    sxcStageExpire,
    sxcStageMove,
    sxcStageRecall,
    sxcStageBackUp,
    sxcStageOffline
} SxcStage;

/* The router: the service that the object needs next. */
SxcStage sxcNextStage(const SxcOutlook *outlook, const SxcFacts *facts);

/*
 * Importance is the count of uses, each of which fades by half in a half-life, times one more than
 * the value. A rank is its logarithm plus the time, and so stays the same between uses.
 */
enum {
    sxcRanksAnOctave = 1 << 20,
    sxcMostValue = 1000000
};

uint64_t sxcRankOfOne(const SxcOutlook *outlook);
double sxcImportanceOf(const SxcOutlook *outlook, const SxcFacts *facts);
void sxcAddUse(const SxcOutlook *outlook, SxcFacts *facts);
void sxcSetValue(SxcFacts *facts, uint64_t value);

/* A bit for each tier of the outlook. Where none is quick enough, the group's fastest has to do. */
unsigned sxcAllowedTiers(const SxcOutlook *outlook, const SxcClasses *classes);

/* Places in the outlook, or SXC_NONE. Only the tier monitor moves down what may stay. */
size_t sxcPlaceOfTier(const SxcOutlook *outlook, uint64_t id);
size_t sxcChooseTier(const SxcOutlook *outlook, const SxcFacts *facts);

#endif
