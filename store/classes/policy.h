/* What a policy file says. policy.xsd describes it, and docs/policy.md says what it means. */
#ifndef SXC_STORE_CLASSES_POLICY_H
#define SXC_STORE_CLASSES_POLICY_H

#include "format/xml.h"
#include "store/catalogue/collections.h"
#include "store/classes/calendar.h"

enum {
    sxcMostTiers = 16,
    sxcUsualFill = 75,
    sxcUsualOverflow = 90
};

/* When a management class has something happen. */
typedef struct SxcMoment {
    enum {
        sxcAtNoTime,
        sxcAfterCreation,
        sxcAfterLastUse,
        sxcOnDate,
        sxcOnCalendarDay
    } kind;
    SxcDuration duration;
    uint64_t date;
    SxcCalendarDay day;
    const char *words; /* as in "P30D after its creation" */
} SxcMoment;

typedef struct SxcDefinition {
    SxcDefinitionKind kind;
    const char *name;
    size_t line;
    uint64_t delay; /* of a tier, or the longest of a storage class; in seconds */
    uint64_t fill;  /* these two are of a tier, in percent */
    uint64_t overflow;
    const char *members; /* of a group: a list, as in namelist.h */
    SxcDuration idle;    /* of a storage class */
    bool wantsBackup;    /* these three are of a management class */
    SxcMoment expiry;
    SxcMoment transition;
} SxcDefinition;

typedef enum SxcEvent {
    sxcOnNewCollection,
    sxcOnPut,
    sxcOnChange,
    sxcOnTransition
} SxcEvent;

typedef struct SxcRule {
    size_t line;
    SxcEvent event;
    const char *collection; /* these two are patterns */
    const char *name;
    uint64_t leastSize;
    uint64_t mostSize;
    SxcClasses present;
    SxcClasses asked;
    SxcClasses set;
    const char *rejection;
} SxcRule;

typedef struct SxcPolicy {
    SXC_VECTOR(SxcDefinition) definitions;
    SXC_VECTOR(SxcRule) rules;
    uint64_t loadedDelay; /* of tapes; all three in seconds */
    uint64_t shelfDelay;
    uint64_t halfLife;
    SxcNames strings;
    const char *lastElement;
    unsigned seen; /* the elements that may stand only once */
} SxcPolicy;

/* One that says nothing. */
SxcPolicy sxcEmptyPolicy(void);
void sxcFreePolicy(SxcPolicy *policy);

static inline bool sxcSaysAnything(const SxcPolicy *policy)
{
    return policy->definitions.count + policy->rules.count > 0;
}

/* An SxcElementHandler. */
bool sxcReadPolicyElement(void *context, const SxcElement *element, SxcError *error);

/* After the last: checks what the rules refer to. */
bool sxcFinishPolicy(const SxcPolicy *policy, const char *path, SxcError *error);

/* NULL if there is none, and for a name of NULL. */
const SxcDefinition *sxcDefinitionOf(const SxcPolicy *policy, SxcDefinitionKind kind,
                                     const char *name);

bool sxcIsMember(const SxcDefinition *group, const char *name);

/* As its element is named. */
const char *sxcKindOfDefinition(SxcDefinitionKind kind);

#endif
