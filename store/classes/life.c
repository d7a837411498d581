#include "store/classes/life.h"

#include <fnmatch.h>
#include <math.h>

#include "base/arithmetic.h"

enum {
    mostAtOnce = 32, /* transitions at one instant; more are classes that lead round in a circle */
    mostOctaves = 60
};

static bool isSame(const char *a, const char *b)
{
    return a && b ? strcmp(a, b) == 0 : a == b;
}

static bool matches(const SxcRule *rule, const SxcObjectRecord *record, const SxcClasses *asked)
{
    for (size_t kind = 0; kind < sxcDefinitionKinds; kind++) {
        if ((rule->present.of[kind] && !isSame(rule->present.of[kind], record->classes.of[kind])) ||
            (rule->asked.of[kind] && !isSame(rule->asked.of[kind], asked->of[kind])))
            return false;
    }
    if (record->size < rule->leastSize || record->size > rule->mostSize)
        return false;
    if (rule->collection && fnmatch(rule->collection, record->collection, 0) != 0)
        return false;
    return !rule->name || fnmatch(rule->name, record->name, 0) == 0;
}

const SxcRule *sxcApplyRules(const SxcPolicy *policy, SxcEvent event, SxcObjectRecord *record,
                             const SxcClasses *asked)
{
    const SxcRule *rule = NULL;
    for (size_t i = 0; !rule && i < policy->rules.count; i++) {
        if (policy->rules.items[i].event == event &&
            matches(&policy->rules.items[i], record, asked))
            rule = &policy->rules.items[i];
    }
    if (rule && rule->rejection)
        return rule;
    for (size_t kind = 0; kind < sxcDefinitionKinds; kind++) {
        const char *name = rule && rule->set.of[kind] ? rule->set.of[kind] : asked->of[kind];
        record->classes.of[kind] = name ? name : record->classes.of[kind];
    }
    return NULL;
}

static const SxcDefinition *classOf(const SxcPolicy *policy, const SxcObjectRecord *record,
                                    SxcDefinitionKind kind)
{
    return sxcDefinitionOf(policy, kind, record->classes.of[kind]);
}

static uint64_t timeOf(const SxcMoment *moment, const SxcObjectRecord *record)
{
    switch (moment->kind) {
    case sxcAfterCreation:
        return sxcTimeAfter(record->created, moment->duration);
    case sxcAfterLastUse:
        return sxcTimeAfter(record->used, moment->duration);
    case sxcOnDate:
        return moment->date;
    case sxcOnCalendarDay:
        return sxcNextCalendarDay(sxcMax(record->classed, record->transitioned), moment->day);
    default:
        return SXC_NEVER;
    }
}

uint64_t sxcExpiryOf(const SxcPolicy *policy, const SxcObjectRecord *record)
{
    const SxcDefinition *class = classOf(policy, record, sxcIsManagementClass);
    return class ? sxcMax(timeOf(&class->expiry, record), record->classed) : SXC_NEVER;
}

uint64_t sxcTransitionOf(const SxcPolicy *policy, const SxcObjectRecord *record)
{
    const SxcDefinition *class = classOf(policy, record, sxcIsManagementClass);
    uint64_t time = class ? timeOf(&class->transition, record) : SXC_NEVER;
    if (time != SXC_NEVER && !class->transition.duration.hasClock)
        time = sxcRoundDown(time, sxcDay);
    return time > record->transitioned ? time : SXC_NEVER;
}

unsigned sxcMakeTransitions(const SxcPolicySnapshot *snapshot, SxcObjectRecord *record)
{
    const SxcPolicy *policy = &snapshot->policy;
    unsigned count = 0;
    unsigned atOnce = 0;
    for (uint64_t time; (time = sxcTransitionOf(policy, record)) <= snapshot->now &&
                        time <= sxcExpiryOf(policy, record);
         count++) {
        const char *before = record->classes.of[sxcIsManagementClass];
        uint64_t exactly =
            timeOf(&classOf(policy, record, sxcIsManagementClass)->transition, record);
        atOnce = exactly <= record->classed ? atOnce + 1 : 0;
        record->transitioned = sxcMax(time, record->classed);
        if (atOnce <= mostAtOnce)
            sxcApplyRules(policy, sxcOnTransition, record, &(SxcClasses){0});
        if (!isSame(before, record->classes.of[sxcIsManagementClass])) {
            /* Its day may have begun only now, which must not bring its end nearer. */
            record->classed = sxcMax(exactly, record->classed);
            record->transitioned = 0;
        }
    }
    return count;
}

bool sxcAllowsTape(const SxcPolicy *policy, const SxcObjectRecord *record, bool onShelf)
{
    const SxcDefinition *class = classOf(policy, record, sxcIsStorageClass);
    return class && class->delay >= (onShelf ? policy->shelfDelay : policy->loadedDelay);
}

uint64_t sxcOfflineFrom(const SxcPolicySnapshot *snapshot, const SxcObjectRecord *record)
{
    if (record->isOffline || record->size == 0 || !snapshot->hasTapes ||
        !sxcAllowsTape(&snapshot->policy, record, record->isOnShelf))
        return SXC_NEVER;
    return sxcTimeAfter(record->used, classOf(&snapshot->policy, record, sxcIsStorageClass)->idle);
}

uint64_t sxcPendingDate(const SxcPolicySnapshot *snapshot, const SxcObjectRecord *record)
{
    const uint64_t dates[] = {sxcExpiryOf(&snapshot->policy, record),
                              sxcTransitionOf(&snapshot->policy, record),
                              sxcOfflineFrom(snapshot, record)};
    uint64_t first = SXC_NEVER;
    for (size_t i = 0; i < SXC_COUNT(dates); i++)
        first = dates[i] > snapshot->now ? sxcMin(first, dates[i]) : first;
    return first;
}

SxcStage sxcNextStage(const SxcPolicySnapshot *snapshot, const SxcObjectRecord *record)
{
    const SxcPolicy *policy = &snapshot->policy;
    const SxcDefinition *management = classOf(policy, record, sxcIsManagementClass);
    bool isIdle = sxcOfflineFrom(snapshot, record) <= snapshot->now;
    if (sxcExpiryOf(policy, record) <= snapshot->now)
        return sxcStageExpire;
    if (record->isOffline)
        return sxcAllowsTape(policy, record, record->isOnShelf) ? sxcStageNone : sxcStageRecall;
    size_t tier = sxcChooseTier(snapshot, record);
    if (!isIdle && record->size > 0 && tier != SXC_NONE &&
        tier != sxcPlaceOfTier(snapshot, record->tier))
        return sxcStageMove;
    if (!sxcIsBackedUp(record) &&
        (record->backup || isIdle || (management && management->wantsBackup)))
        return sxcStageBackUp;
    return isIdle ? sxcStageOffline : sxcStageNone;
}

uint64_t sxcRankOfOne(const SxcPolicySnapshot *snapshot)
{
    return snapshot->now * sxcRanksAnOctave / snapshot->policy.halfLife +
           (uint64_t)mostOctaves * sxcRanksAnOctave;
}

static uint64_t ranksFor(double factor)
{
    return (uint64_t)llround(log2(factor) * (double)sxcRanksAnOctave);
}

double sxcImportanceOf(const SxcPolicySnapshot *snapshot, const SxcObjectRecord *record)
{
    double octaves =
        (double)(int64_t)(record->rank - sxcRankOfOne(snapshot)) / (double)sxcRanksAnOctave;
    return record->rank ? exp2(fmin(octaves, mostOctaves)) : 0;
}

void sxcAddUse(const SxcPolicySnapshot *snapshot, SxcObjectRecord *record)
{
    record->rank = sxcRankOfOne(snapshot) +
                   ranksFor(sxcImportanceOf(snapshot, record) + 1 + (double)record->value);
    record->used = sxcMax(record->used, snapshot->now);
}

void sxcSetValue(SxcObjectRecord *record, uint64_t value)
{
    if (record->rank)
        record->rank += ranksFor(1 + (double)value) - ranksFor(1 + (double)record->value);
    record->value = value;
}

unsigned sxcAllowedTiers(const SxcPolicySnapshot *snapshot, const SxcClasses *classes)
{
    const SxcPolicy *policy = &snapshot->policy;
    const SxcDefinition *group =
        sxcDefinitionOf(policy, sxcIsStorageGroup, classes->of[sxcIsStorageGroup]);
    const SxcDefinition *class =
        sxcDefinitionOf(policy, sxcIsStorageClass, classes->of[sxcIsStorageClass]);
    unsigned allowed = 0;
    for (size_t i = 0; i < snapshot->tierCount; i++) {
        const SxcTier *tier = &snapshot->tiers[i];
        if ((!group || sxcIsMember(group, tier->name)) &&
            (!allowed || !class || tier->delay <= class->delay))
            allowed |= 1U << i;
    }
    return allowed;
}

size_t sxcPlaceOfTier(const SxcPolicySnapshot *snapshot, uint64_t id)
{
    for (size_t i = 0; i < snapshot->tierCount; i++) {
        if (snapshot->tiers[i].id == id)
            return i;
    }
    return SXC_NONE;
}

size_t sxcChooseTier(const SxcPolicySnapshot *snapshot, const SxcObjectRecord *record)
{
    unsigned allowed = sxcAllowedTiers(snapshot, &record->classes);
    double importance = sxcImportanceOf(snapshot, record);
    size_t chosen = SXC_NONE;
    for (size_t i = 0; i < snapshot->tierCount; i++) {
        if (!(allowed & 1U << i))
            continue;
        chosen = i;
        if (snapshot->tiers[i].id == record->tier || importance > snapshot->tiers[i].cut)
            break;
    }
    return chosen;
}
