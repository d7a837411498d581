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

static bool matches(const SxcRule *rule, const SxcFacts *facts, const SxcClasses *asked)
{
    for (size_t kind = 0; kind < sxcDefinitionKinds; kind++) {
        if ((rule->present.of[kind] && !isSame(rule->present.of[kind], facts->classes.of[kind])) ||
            (rule->asked.of[kind] && !isSame(rule->asked.of[kind], asked->of[kind])))
            return false;
    }
    return facts->size >= rule->leastSize && facts->size <= rule->mostSize &&
           (!rule->collection || fnmatch(rule->collection, facts->collection, 0) == 0) &&
           (!rule->name || fnmatch(rule->name, facts->name, 0) == 0);
}

const SxcRule *sxcApplyRules(const SxcPolicy *policy, SxcEvent event, SxcFacts *facts,
                             const SxcClasses *asked)
{
    const SxcRule *rule = NULL;
    for (size_t i = 0; !rule && i < policy->rules.count; i++) {
        if (policy->rules.items[i].event == event && matches(&policy->rules.items[i], facts, asked))
            rule = &policy->rules.items[i];
    }
    if (rule && rule->rejection)
        return rule;
    for (size_t kind = 0; kind < sxcDefinitionKinds; kind++) {
        const char *name = rule && rule->set.of[kind] ? rule->set.of[kind] : asked->of[kind];
        facts->classes.of[kind] = name ? name : facts->classes.of[kind];
    }
    return NULL;
}

static const SxcDefinition *classOf(const SxcPolicy *policy, const SxcFacts *facts,
                                    SxcDefinitionKind kind)
{
    return sxcDefinitionOf(policy, kind, facts->classes.of[kind]);
}

static uint64_t timeOf(const SxcMoment *moment, const SxcFacts *facts)
{
    switch (moment->kind) {
    case sxcAfterCreation:
        return sxcTimeAfter(facts->created, moment->duration);
    case sxcAfterLastUse:
        return sxcTimeAfter(facts->used, moment->duration);
    case sxcOnDate:
        return moment->date;
    case sxcOnCalendarDay:
        return sxcNextCalendarDay(sxcMax(facts->classed, facts->transitioned), moment->day);
    default:
        return SXC_NEVER;
    }
}

uint64_t sxcExpiryOf(const SxcPolicy *policy, const SxcFacts *facts)
{
    const SxcDefinition *class = classOf(policy, facts, sxcIsManagementClass);
    return class ? sxcMax(timeOf(&class->expiry, facts), facts->classed) : SXC_NEVER;
}

uint64_t sxcTransitionOf(const SxcPolicy *policy, const SxcFacts *facts)
{
    const SxcDefinition *class = classOf(policy, facts, sxcIsManagementClass);
    uint64_t time = class ? timeOf(&class->transition, facts) : SXC_NEVER;
    if (time != SXC_NEVER && !class->transition.duration.hasClock)
        time = sxcRoundDown(time, sxcDay);
    return time > facts->transitioned ? time : SXC_NEVER;
}

unsigned sxcMakeTransitions(const SxcOutlook *outlook, SxcFacts *facts)
{
    const SxcPolicy *policy = &outlook->policy;
    unsigned count = 0;
    unsigned atOnce = 0;
    for (uint64_t time; (time = sxcTransitionOf(policy, facts)) <= outlook->now &&
                        time <= sxcExpiryOf(policy, facts);
         count++) {
        const char *before = facts->classes.of[sxcIsManagementClass];
        uint64_t exactly = timeOf(&classOf(policy, facts, sxcIsManagementClass)->transition, facts);
        atOnce = exactly <= facts->classed ? atOnce + 1 : 0;
        facts->transitioned = sxcMax(time, facts->classed);
        if (atOnce <= mostAtOnce)
            sxcApplyRules(policy, sxcOnTransition, facts, &(SxcClasses){0});
        if (!isSame(before, facts->classes.of[sxcIsManagementClass])) {
            /* Its day may have begun only now, which must not bring its end nearer. */
            facts->classed = sxcMax(exactly, facts->classed);
            facts->transitioned = 0;
        }
    }
    return count;
}

bool sxcAllowsTape(const SxcPolicy *policy, const SxcFacts *facts, bool onShelf)
{
    const SxcDefinition *class = classOf(policy, facts, sxcIsStorageClass);
    return class && class->delay >= (onShelf ? policy->shelfDelay : policy->loadedDelay);
}

uint64_t sxcOfflineFrom(const SxcOutlook *outlook, const SxcFacts *facts)
{
    if (facts->isOffline || facts->size == 0 || !outlook->hasTapes ||
        !sxcAllowsTape(&outlook->policy, facts, facts->isOnShelf))
        return SXC_NEVER;
    return sxcTimeAfter(facts->used, classOf(&outlook->policy, facts, sxcIsStorageClass)->idle);
}

uint64_t sxcPendingDate(const SxcOutlook *outlook, const SxcFacts *facts)
{
    const uint64_t dates[] = {sxcExpiryOf(&outlook->policy, facts),
                              sxcTransitionOf(&outlook->policy, facts),
                              sxcOfflineFrom(outlook, facts)};
    uint64_t first = SXC_NEVER;
    for (size_t i = 0; i < SXC_COUNT(dates); i++)
        first = dates[i] > outlook->now ? sxcMin(first, dates[i]) : first;
    return first;
}

SxcStage sxcNextStage(const SxcOutlook *outlook, const SxcFacts *facts)
{
    const SxcPolicy *policy = &outlook->policy;
    const SxcDefinition *management = classOf(policy, facts, sxcIsManagementClass);
    bool isIdle = sxcOfflineFrom(outlook, facts) <= outlook->now;
    if (sxcExpiryOf(policy, facts) <= outlook->now)
        return sxcStageExpire;
    if (facts->isOffline)
        return sxcAllowsTape(policy, facts, facts->isOnShelf) ? sxcStageNone : sxcStageRecall;
    size_t tier = sxcChooseTier(outlook, facts);
    if (!isIdle && facts->size > 0 && tier != SXC_NONE &&
        tier != sxcPlaceOfTier(outlook, facts->tier))
        return sxcStageMove;
    if (!sxcIsBackedUp(facts) &&
        (facts->backup || isIdle || (management && management->wantsBackup)))
        return sxcStageBackUp;
    return isIdle ? sxcStageOffline : sxcStageNone;
}

uint64_t sxcRankOfOne(const SxcOutlook *outlook)
{
    return outlook->now * sxcRanksAnOctave / outlook->policy.halfLife +
           (uint64_t)mostOctaves * sxcRanksAnOctave;
}

static uint64_t ranksFor(double factor)
{
    return (uint64_t)llround(log2(factor) * sxcRanksAnOctave);
}

double sxcImportanceOf(const SxcOutlook *outlook, const SxcFacts *facts)
{
    double octaves = (double)(int64_t)(facts->rank - sxcRankOfOne(outlook)) / sxcRanksAnOctave;
    return facts->rank ? exp2(fmin(octaves, mostOctaves)) : 0;
}

void sxcAddUse(const SxcOutlook *outlook, SxcFacts *facts)
{
    facts->rank = sxcRankOfOne(outlook) +
                  ranksFor(sxcImportanceOf(outlook, facts) + 1 + (double)facts->value);
    facts->used = sxcMax(facts->used, outlook->now);
}

void sxcSetValue(SxcFacts *facts, uint64_t value)
{
    if (facts->rank)
        facts->rank += ranksFor(1 + (double)value) - ranksFor(1 + (double)facts->value);
    facts->value = value;
}

unsigned sxcAllowedTiers(const SxcOutlook *outlook, const SxcClasses *classes)
{
    const SxcPolicy *policy = &outlook->policy;
    const SxcDefinition *group =
        sxcDefinitionOf(policy, sxcIsStorageGroup, classes->of[sxcIsStorageGroup]);
    const SxcDefinition *class =
        sxcDefinitionOf(policy, sxcIsStorageClass, classes->of[sxcIsStorageClass]);
    unsigned allowed = 0;
    for (size_t i = 0; i < outlook->tierCount; i++) {
        const SxcTier *tier = &outlook->tiers[i];
        if ((!group || sxcIsMember(group, tier->name)) &&
            (!allowed || !class || tier->delay <= class->delay))
            allowed |= 1U << i;
    }
    return allowed;
}

size_t sxcPlaceOfTier(const SxcOutlook *outlook, uint64_t id)
{
    for (size_t i = 0; i < outlook->tierCount; i++) {
        if (outlook->tiers[i].id == id)
            return i;
    }
    return SXC_NONE;
}

size_t sxcChooseTier(const SxcOutlook *outlook, const SxcFacts *facts)
{
    unsigned allowed = sxcAllowedTiers(outlook, &facts->classes);
    double importance = sxcImportanceOf(outlook, facts);
    size_t chosen = SXC_NONE;
    for (size_t i = 0; i < outlook->tierCount; i++) {
        if (!(allowed & 1U << i))
            continue;
        chosen = i;
        if (outlook->tiers[i].id == facts->tier || importance > outlook->tiers[i].cut)
            break;
    }
    return chosen;
}
