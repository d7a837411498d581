#include "store/classes/records.h"

#include "store/catalogue/policy.h"
#include "store/catalogue/tapes.h"

static void fetchPolicy(SxcWork *work, SxcPolicy *policy)
{
    SXC_SCOPED SxcPolicyAttributes attributes = sxcFetchPolicyAttributes(work->sql);
    for (size_t i = 0; i < attributes.count && sxcIsWell(work);) {
        const SxcPolicyAttribute *first = &attributes.items[i];
        SxcElement element = {"the policy", first->tag, (unsigned)first->depth,
                              .line = first->line};
        for (; i < attributes.count && element.attributeCount < SXC_MAX_ATTRIBUTES; i++) {
            const SxcPolicyAttribute *next = &attributes.items[i];
            if (next->element != first->element)
                break;
            element.attributes[element.attributeCount++] = (SxcAttribute){next->name, next->value};
        }
        if (!sxcReadPolicyElement(policy, &element, &work->error))
            sxcPrefixError(&work->error, "the catalogue's policy is damaged");
    }
}

void sxcKeepPolicyElement(SxcWork *work, const SxcElement *element, uint64_t number)
{
    for (size_t i = 0; i < element->attributeCount; i++)
        sxcInsertPolicyAttribute(work->sql,
                                 &(SxcPolicyAttribute){number, element->line, element->depth,
                                                       element->name, element->attributes[i].name,
                                                       element->attributes[i].value});
}

SxcPolicySnapshot sxcFetchPolicySnapshot(SxcWork *work)
{
    SxcPolicySnapshot snapshot = {sxcEmptyPolicy(), .now = work->time ? work->time : sxcNow()};
    fetchPolicy(work, &snapshot.policy);
    SXC_SCOPED SxcTiers tiers = sxcFetchDataTiers(work->sql, work->settings.extent, sxcMostTiers);
    for (size_t i = 0; i < tiers.count; i++)
        snapshot.tiers[snapshot.tierCount++] = tiers.items[i];
    snapshot.hasTapes = sxcHasTapes(work->sql);
    return snapshot;
}

void sxcFreePolicySnapshot(SxcPolicySnapshot *snapshot)
{
    sxcFreePolicy(&snapshot->policy);
}

static bool findAsked(SxcWork *work, const SxcPolicy *policy, SxcClasses *asked)
{
    *asked = (SxcClasses){.of[sxcIsStorageClass] = work->call.storageClass,
                          .of[sxcIsManagementClass] = work->call.managementClass};
    for (SxcDefinitionKind kind = 0; kind < sxcDefinitionKinds; kind++) {
        if (asked->of[kind] && !sxcDefinitionOf(policy, kind, asked->of[kind]))
            return SXC_STOP(work, sxcErrorNotFound, "the policy has no %s \"%s\"",
                            sxcKindOfDefinition(kind), asked->of[kind]);
    }
    return !sxcHasFlag(work, sxcStoreSetsValue) || work->call.value <= sxcMostValue ||
           SXC_STOP(work, sxcErrorInvalid, "a value must be from 0 to %d", sxcMostValue);
}

static bool rule(SxcWork *work, const SxcPolicy *policy, SxcEvent event, SxcObjectRecord *record,
                 const SxcClasses *asked)
{
    const SxcRule *rejecting = sxcApplyRules(policy, event, record, asked);
    return !rejecting ||
           SXC_STOP(work, sxcErrorRejected, "the policy's line %zu rejects \"%s\" in \"%s\": %s",
                    rejecting->line, record->name, record->collection, rejecting->rejection);
}

bool sxcClassifyNew(SxcWork *work, const SxcPolicySnapshot *snapshot, SxcObjectRecord *record,
                    SxcCollections *collection, SxcClasses *usual)
{
    const SxcPolicy *policy = &snapshot->policy;
    SxcClasses asked;
    if (sxcSaysAnything(policy))
        *collection = sxcFetchCollection(work->sql, record->collection);
    record->classes = SXC_FIRST(*collection).classes;
    /* One that is older than its policy meets the rule with its next object. */
    bool isNew = !SXC_FIRST(*collection).isRuled;
    if (!findAsked(work, policy, &asked))
        return false;
    if (isNew && !rule(work, policy, sxcOnNewCollection, record, &(SxcClasses){0}))
        return false;
    *usual = record->classes;
    for (size_t kind = 0; kind < sxcDefinitionKinds; kind++)
        record->classes.of[kind] = asked.of[kind] ? asked.of[kind] : record->classes.of[kind];
    record->created = record->classed = snapshot->now;
    record->value = sxcHasFlag(work, sxcStoreSetsValue) ? work->call.value : 0;
    sxcAddUse(snapshot, record);
    return (!work->call.storageClass && !work->call.managementClass) ||
           rule(work, policy, sxcOnPut, record, &asked);
}

bool sxcReclassify(SxcWork *work, const SxcPolicySnapshot *snapshot, SxcObjectRecord *record)
{
    SxcClasses asked;
    const char *before = record->classes.of[sxcIsManagementClass];
    if (!findAsked(work, &snapshot->policy, &asked) ||
        !rule(work, &snapshot->policy, sxcOnChange, record, &asked))
        return false;
    const char *after = record->classes.of[sxcIsManagementClass];
    if (after && (!before || strcmp(before, after) != 0)) {
        record->classed = snapshot->now;
        record->transitioned = 0;
    }
    if (sxcHasFlag(work, sxcStoreSetsValue))
        sxcSetValue(record, work->call.value);
    return true;
}

bool sxcMayStore(SxcWork *work, const SxcPolicySnapshot *snapshot, const char *collection,
                 const char *name, uint64_t size)
{
    SXC_SCOPED SxcCollections found = {0};
    SxcObjectRecord record = {.size = size, .collection = collection, .name = name};
    return sxcClassifyNew(work, snapshot, &record, &found, &(SxcClasses){0});
}
