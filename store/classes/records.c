#include "store/classes/records.h"

static void fetchPolicy(SxcWork *work, SxcPolicy *policy)
{
    SXC_ROWS rows =
        SXC_QUERY(work->sql, "SELECT element, line, depth, tag, attribute, value FROM policy "
                             "ORDER BY element, attribute");
    for (size_t row = 0; row < rows.count && sxcIsWell(work);) {
        SxcElement element = {"the policy", sxcTextAt(&rows, row, 3),
                              (unsigned)sxcNumberAt(&rows, row, 2),
                              .line = sxcNumberAt(&rows, row, 1)};
        for (uint64_t number = sxcNumberAt(&rows, row, 0);
             row < rows.count && sxcNumberAt(&rows, row, 0) == number &&
             element.attributeCount < SXC_MAX_ATTRIBUTES;
             row++)
            element.attributes[element.attributeCount++] =
                (SxcAttribute){sxcTextAt(&rows, row, 4), sxcTextAt(&rows, row, 5)};
        if (!sxcReadPolicyElement(policy, &element, &work->error))
            sxcPrefixError(&work->error, "the catalogue's policy is damaged");
    }
}

void sxcKeepPolicyElement(SxcWork *work, const SxcElement *element, uint64_t number)
{
    for (size_t i = 0; i < element->attributeCount; i++)
        SXC_CHANGE(work->sql,
                   "INSERT INTO policy (element, line, depth, tag, attribute, value) VALUES ($1, "
                   "$2, $3, $4, $5, $6)",
                   sxcNumber(number), sxcNumber(element->line), sxcNumber(element->depth),
                   sxcText(element->name), sxcText(element->attributes[i].name),
                   sxcText(element->attributes[i].value));
}

SxcPolicySnapshot sxcFetchPolicySnapshot(SxcWork *work)
{
    SxcPolicySnapshot snapshot = {sxcEmptyPolicy(), .now = work->time ? work->time : sxcNow()};
    fetchPolicy(work, &snapshot.policy);
    SXC_ROWS rows = SXC_QUERY(
        work->sql,
        "SELECT t.id, delay, fill, overflow, SUM(extents) * $1, SUM(data), "
        "MAX(CASE WHEN data / overflow > extents * $1 / 100 THEN 1 ELSE 0 END), cut, t.name "
        "FROM tiers t JOIN disks d ON d.tier = t.id WHERE extents > 0 AND is_cache + is_lost + "
        "is_leaving = 0 "
        "GROUP BY t.id ORDER BY delay, t.id LIMIT $2",
        sxcNumber(work->settings.extent), sxcNumber(sxcMostTiers));
    for (size_t i = 0; i < rows.count; i++) {
        SxcTier *tier = &snapshot.tiers[snapshot.tierCount++];
        uint64_t cut;
        uint64_t *const fields[] = {&tier->id,   &tier->delay, &tier->fill,         &tier->overflow,
                                    &tier->size, &tier->data,  &tier->isInDistress, &cut};
        sxcReadRow(&rows, i, fields, SXC_COUNT(fields));
        tier->cut = (double)cut / sxcCutsInOne;
        sxcFormat(tier->name, sizeof tier->name, "%s", sxcTextAt(&rows, i, SXC_COUNT(fields)));
    }
    snapshot.hasTapes =
        SXC_QUERY_NUMBER(work->sql, "SELECT id FROM tapes WHERE end_position > 0 LIMIT 1");
    return snapshot;
}

void sxcFreePolicySnapshot(SxcPolicySnapshot *snapshot)
{
    sxcFreePolicy(&snapshot->policy);
}

static SxcClasses classesAt(const SxcRows *rows, size_t row, size_t column)
{
    SxcClasses classes = {0};
    for (size_t kind = sxcIsStorageGroup; kind < sxcDefinitionKinds; kind++)
        classes.of[kind] = sxcTextAt(rows, row, column++);
    return classes;
}

SxcObjectRecord sxcFactsAt(const SxcRows *rows, size_t row)
{
    SxcObjectRecord record;
    uint64_t *const fields[] = {&record.id,
                                &record.size,
                                &record.created,
                                &record.used,
                                &record.classed,
                                &record.transitioned,
                                &record.value,
                                &record.rank,
                                &record.tier,
                                &record.backup,
                                &record.isOffline,
                                &record.isOnShelf,
                                &record.isBackupDamaged};
    sxcReadRow(rows, row, fields, SXC_COUNT(fields));
    record.collection = sxcTextAt(rows, row, SXC_COUNT(fields));
    record.name = sxcTextAt(rows, row, SXC_COUNT(fields) + 1);
    record.classes = classesAt(rows, row, SXC_COUNT(fields) + 2);
    return record;
}

SxcRows sxcFetchObjectRecord(SxcWork *work, uint64_t object)
{
    return SXC_QUERY(work->sql, SXC_SELECT_FACTS "WHERE o.id = $1", sxcNumber(object));
}

void sxcSaveObjectRecord(SxcWork *work, const SxcObjectRecord *record, uint64_t due)
{
    SXC_CHANGE(
        work->sql,
        "UPDATE objects SET used = $2, classed = $3, transitioned = $4, value = $5, rank = $6, "
        "storage_class = $7, management_class = $8, due = $9 WHERE id = $1",
        sxcNumber(record->id), sxcNumber(record->used), sxcNumber(record->classed),
        sxcNumber(record->transitioned), sxcNumber(record->value), sxcNumber(record->rank),
        sxcText(record->classes.of[sxcIsStorageClass]),
        sxcText(record->classes.of[sxcIsManagementClass]), sxcNumber(due));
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
                    SxcRows *collection, SxcClasses *usual)
{
    const SxcPolicy *policy = &snapshot->policy;
    SxcClasses asked;
    if (sxcSaysAnything(policy))
        *collection = SXC_QUERY(work->sql,
                                "SELECT storage_group, backup_group, storage_class, "
                                "management_class, is_ruled FROM collections WHERE name = $1",
                                sxcText(record->collection));
    record->classes = classesAt(collection, 0, 0);
    /* One that is older than its policy meets the rule with its next object. */
    bool isNew = !sxcNumberAt(collection, 0, 4);
    if (!findAsked(work, policy, &asked) ||
        (isNew && !rule(work, policy, sxcOnNewCollection, record, &(SxcClasses){0})))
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
    SXC_ROWS rows = {0};
    SxcObjectRecord record = {.size = size, .collection = collection, .name = name};
    return sxcClassifyNew(work, snapshot, &record, &rows, &(SxcClasses){0});
}
