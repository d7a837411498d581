#include "store/classes/policy.h"

#include <stdlib.h>

#include "base/arithmetic.h"
#include "base/number.h"
#include "store/classes/namelist.h"

enum {
    mostEntries = 1000, /* of definitions, and of rules */
    longestName = 255,
    longestValue = 4096
};

static const char *const kinds[] = {"tier", "storage-group", "backup-group", "storage-class",
                                    "management-class"};

typedef struct Reading {
    SxcPolicy *policy;
    const SxcElement *element;
    SxcError *error;
} Reading;

SxcPolicy sxcEmptyPolicy(void)
{
    return (SxcPolicy){.loadedDelay = 120, .shelfDelay = 3600, .halfLife = 7 * sxcDay};
}

void sxcFreePolicy(SxcPolicy *policy)
{
    free(policy->definitions.items);
    free(policy->rules.items);
    sxcNamesFree(&policy->strings);
}

const char *sxcKindOfDefinition(SxcDefinitionKind kind)
{
    return kinds[kind];
}

const SxcDefinition *sxcDefinitionOf(const SxcPolicy *policy, SxcDefinitionKind kind,
                                     const char *name)
{
    for (size_t i = 0; name && i < policy->definitions.count; i++) {
        const SxcDefinition *definition = &policy->definitions.items[i];
        if (definition->kind == kind && strcmp(definition->name, name) == 0)
            return definition;
    }
    return NULL;
}

bool sxcIsMember(const SxcDefinition *group, const char *name)
{
    return sxcIsInNameList(group->members, name);
}

/* Each of these leaves its result alone if the element lacks the attribute. */

static bool refuse(const Reading *reading, const char *name, const char *problem)
{
    return !problem || sxcBadValue(&(SxcAttribute){name, sxcAttribute(reading->element, name)},
                                   problem, reading->error);
}

static bool readText(const Reading *reading, const char *name, const char **text)
{
    const char *value = sxcAttribute(reading->element, name);
    return !value || (refuse(reading, name, value[0] ? NULL : "is empty") &&
                      (*text = sxcKeepText(&reading->policy->strings, value, reading->error)));
}

static bool readName(const Reading *reading, const char *name, const char **text)
{
    const char *value = sxcAttribute(reading->element, name);
    if (!value)
        return true;
    value += strspn(value, " ");
    size_t length = strlen(value);
    while (length > 0 && value[length - 1] == ' ')
        length--;
    char word[longestName + 1];
    return refuse(reading, name,
                  length == 0            ? "is empty"
                  : length > longestName ? "is longer than 255 bytes"
                                         : NULL) &&
           (*text = sxcKeepText(&reading->policy->strings,
                                sxcFormat(word, sizeof word, "%.*s", (int)length, value),
                                reading->error));
}

static bool readNumber(const Reading *reading, const char *name, SxcNumberParser parser,
                       uint64_t lowest, uint64_t highest, uint64_t *number)
{
    char range[64];
    const char *value = sxcAttribute(reading->element, name);
    sxcFormat(range, sizeof range, "is not from %ju to %ju", (uintmax_t)lowest, (uintmax_t)highest);
    if (!value)
        return true;
    if (!refuse(reading, name, parser(value, number)))
        return false;
    return refuse(reading, name, *number < lowest || *number > highest ? range : NULL);
}

static bool readDuration(const Reading *reading, const char *name, SxcDuration *duration)
{
    const char *value = sxcAttribute(reading->element, name);
    return !value || refuse(reading, name, sxcParseDuration(value, duration));
}

static bool readDelay(const Reading *reading, const char *name, uint64_t *seconds)
{
    const char *value = sxcAttribute(reading->element, name);
    if (!value)
        return true;
    if (!refuse(reading, name, sxcParseSeconds(value, seconds)))
        return false;
    bool isTooLong = *seconds >= sxcSecondsIn((SxcDuration){.months = sxcMostMonths + 1});
    return refuse(reading, name, isTooLong ? "is longer than 1,000 years" : NULL);
}

/* Sets its place among the words, which end with NULL. */
static bool readWord(const Reading *reading, const char *name, const char *const *words,
                     unsigned *number, const char *problem)
{
    SxcAttribute attribute = {name, sxcAttribute(reading->element, name)};
    for (unsigned i = 0; attribute.value && words[i]; i++) {
        if (sxcValueIs(&attribute, words[i])) {
            *number = i;
            return true;
        }
    }
    return !attribute.value || refuse(reading, name, problem);
}

static bool readCalendarDay(const Reading *reading, SxcMoment *moment, char *words, size_t size)
{
    static const char *const periods[] = {"month", "quarter", "year", NULL};
    static const unsigned months[] = {1, 3, 12};
    static const unsigned days[] = {31, 92, sxcLastDay};
    unsigned period = 0;
    uint64_t month = 0;
    uint64_t day = 1;
    SxcAttribute given = {"day", sxcAttribute(reading->element, "day")};
    if (!given.value)
        return SXC_FAIL(reading->error, sxcErrorInvalid,
                        "every needs a day: first, last or a number");
    bool isLast = sxcValueIs(&given, "last");
    if (!readWord(reading, "every", periods, &period, "is not month, quarter or year") ||
        !readNumber(reading, "month", sxcParseNumber, 1, months[period], &month))
        return false;
    bool isNumber = !isLast && !sxcValueIs(&given, "first");
    if (isNumber && !readNumber(reading, "day", sxcParseNumber, 1, month ? 31 : days[period], &day))
        return false;
    moment->day =
        (SxcCalendarDay){months[period], (unsigned)month, isLast ? sxcLastDay : (unsigned)day};
    char dayText[24];
    char monthText[24] = "";
    if (month)
        sxcFormat(monthText, sizeof monthText, "month %u of ", (unsigned)month);
    sxcFormat(words, size, "on %s of %severy %s",
              sxcFormat(dayText, sizeof dayText, isLast ? "the last day" : "day %u", (unsigned)day),
              monthText, periods[period]);
    return true;
}

/* The names are by kind, from sxcAfterCreation. */
static bool readMoment(const Reading *reading, const char *const names[4], SxcMoment *moment)
{
    static const char *const endings[] = {" after its creation", " after its last use", "", ""};
    for (unsigned i = 0; i < 4; i++) {
        const char *value = names[i] ? sxcAttribute(reading->element, names[i]) : NULL;
        char words[100];
        bool hasClock;
        if (!value)
            continue;
        if (moment->kind != sxcAtNoTime)
            return SXC_FAIL(reading->error, sxcErrorInvalid,
                            "%s is a second time, and there may be only one", names[i]);
        moment->kind = sxcAfterCreation + i;
        sxcFormat(words, sizeof words, "%s%s%s", moment->kind == sxcOnDate ? "on " : "", value,
                  endings[i]);
        bool good = moment->kind == sxcOnCalendarDay
                        ? readCalendarDay(reading, moment, words, sizeof words)
                    : moment->kind == sxcOnDate
                        ? refuse(reading, names[i], sxcParseDate(value, &moment->date, &hasClock))
                        : readDuration(reading, names[i], &moment->duration);
        if (!good ||
            !(moment->words = sxcKeepText(&reading->policy->strings, words, reading->error)))
            return false;
    }
    return true;
}

static bool readTransition(const Reading *reading)
{
    static const char *const names[] = {"after-creation", "after-last-use", NULL, "every"};
    SxcMoment *moment = &SXC_LAST(&reading->policy->definitions)->transition;
    if (moment->kind != sxcAtNoTime)
        return SXC_FAIL(reading->error, sxcErrorInvalid,
                        "a management class has at most one <transition>");
    bool isByCalendar = sxcAttribute(reading->element, "every");
    const char *attributes = isByCalendar ? "every month? day?" : "after-creation? after-last-use?";
    if (!sxcExpectAttributes(reading->element, attributes, reading->error) ||
        !readMoment(reading, names, moment))
        return false;
    if (moment->kind == sxcAtNoTime)
        return SXC_FAIL(reading->error, sxcErrorInvalid,
                        "<transition> needs after-creation, after-last-use or every");
    return true;
}

static bool readMembers(const Reading *reading, const char *name, SxcDefinition *group)
{
    const char *value = sxcAttribute(reading->element, name);
    if (!value[strspn(value, " ")])
        return refuse(reading, name, "is empty");
    return readText(reading, name, &group->members);
}

static bool readTier(const Reading *reading, SxcDefinition *tier)
{
    if (!readDelay(reading, "delay", &tier->delay) ||
        !readNumber(reading, "fill", sxcParsePercent, 1, 99, &tier->fill) ||
        !readNumber(reading, "overflow", sxcParsePercent, 2, 100, &tier->overflow))
        return false;
    if (tier->fill >= tier->overflow)
        return SXC_FAIL(reading->error, sxcErrorInvalid, "fill, %u, must be below overflow, %u",
                        (unsigned)tier->fill, (unsigned)tier->overflow);
    return true;
}

static bool readParts(const Reading *reading, SxcDefinition *made)
{
    static const char *const expiries[] = {"expire-after-creation", "expire-after-last-use",
                                           "expire-on", NULL};
    SxcAttribute backup = {"backup", sxcAttribute(reading->element, "backup")};
    switch (made->kind) {
    case sxcIsTier:
        return readTier(reading, made);
    case sxcIsStorageClass:
        return readDelay(reading, "max-delay", &made->delay) &&
               readDuration(reading, "idle", &made->idle);
    case sxcIsManagementClass:
        return (!backup.value || sxcReadBoolean(&backup, &made->wantsBackup, reading->error)) &&
               readMoment(reading, expiries, &made->expiry);
    default:
        return readMembers(reading, made->kind == sxcIsStorageGroup ? "tiers" : "tapes", made);
    }
}

static bool readDefinition(const Reading *reading, SxcDefinitionKind kind)
{
    static const char *const attributes[] = {
        "name delay? fill? overflow?", "name tiers", "name tapes", "name max-delay idle?",
        "name backup? expire-after-creation? expire-after-last-use? expire-on?"};
    SxcPolicy *policy = reading->policy;
    SxcDefinition made = {kind, .line = reading->element->line, .fill = sxcUsualFill,
                          .overflow = sxcUsualOverflow, .idle.seconds = sxcDay};
    if (!sxcExpectAttributes(reading->element, attributes[kind], reading->error) ||
        !readName(reading, "name", &made.name) || !readParts(reading, &made))
        return false;
    if (sxcDefinitionOf(policy, kind, made.name))
        return SXC_FAIL(reading->error, sxcErrorInvalid, "a second <%s> is named \"%s\"",
                        kinds[kind], made.name);
    return SXC_PUSH(&policy->definitions, made) || SXC_NO_MEMORY(reading->error);
}

static bool readClasses(const Reading *reading, const char *prefix, SxcClasses *classes)
{
    for (SxcDefinitionKind kind = sxcIsStorageGroup; kind < sxcDefinitionKinds; kind++) {
        char name[40];
        if (!readName(reading, sxcFormat(name, sizeof name, "%s%s", prefix, kinds[kind]),
                      &classes->of[kind]))
            return false;
    }
    return true;
}

static bool readConditions(const Reading *reading, SxcRule *rule)
{
    if (!readText(reading, "collection", &rule->collection) ||
        !readText(reading, "name", &rule->name))
        return false;
    if (!readNumber(reading, "min-size", sxcParseSize, 0, INT64_MAX, &rule->leastSize) ||
        !readNumber(reading, "max-size", sxcParseSize, rule->leastSize, INT64_MAX, &rule->mostSize))
        return false;
    return readClasses(reading, "", &rule->present) && readClasses(reading, "asked-", &rule->asked);
}

static bool readRule(const Reading *reading)
{
    static const char *const events[] = {"new-collection", "put", "change", "transition", NULL};
    static const char *const more[] = {
        "set-storage-group? set-backup-group?",
        "storage-class? management-class? asked-storage-class? asked-management-class?",
        "storage-class? management-class? asked-storage-class? asked-management-class?",
        "storage-class? management-class?"};
    char attributes[300];
    unsigned event = sxcOnPut;
    if (!readWord(reading, "on", events, &event,
                  "is not new-collection, put, change or transition"))
        return false;
    SxcRule rule = {reading->element->line, event, .mostSize = UINT64_MAX};
    sxcFormat(attributes, sizeof attributes,
              "on collection? name? min-size? max-size? %s set-storage-class? "
              "set-management-class? reject?",
              more[event]);
    if (!sxcExpectAttributes(reading->element, attributes, reading->error) ||
        !readConditions(reading, &rule))
        return false;
    if (!readText(reading, "reject", &rule.rejection) || !readClasses(reading, "set-", &rule.set))
        return false;
    if (rule.rejection && !sxcIsZeros((const uint8_t *)&rule.set, sizeof rule.set))
        return SXC_FAIL(reading->error, sxcErrorInvalid, "a rule that rejects sets nothing");
    return SXC_PUSH(&reading->policy->rules, rule) || SXC_NO_MEMORY(reading->error);
}

static bool readImportance(const Reading *reading)
{
    SxcDuration halfLife = {0};
    if (!sxcExpectAttributes(reading->element, "half-life", reading->error))
        return false;
    if (!readDuration(reading, "half-life", &halfLife))
        return false;
    reading->policy->halfLife = sxcSecondsIn(halfLife);
    return refuse(reading, "half-life", reading->policy->halfLife ? NULL : "is no time");
}

static bool readOnce(const Reading *reading, bool isTapes)
{
    SxcPolicy *policy = reading->policy;
    if (policy->seen & 1U << isTapes)
        return SXC_FAIL(reading->error, sxcErrorInvalid, "there is a second <%s>",
                        reading->element->name);
    policy->seen |= 1U << isTapes;
    if (!isTapes)
        return readImportance(reading);
    if (!sxcExpectAttributes(reading->element, "loaded? shelf?", reading->error) ||
        !readDelay(reading, "loaded", &policy->loadedDelay) ||
        !readDelay(reading, "shelf", &policy->shelfDelay))
        return false;
    if (policy->loadedDelay == 0 || policy->loadedDelay > policy->shelfDelay)
        return SXC_FAIL(reading->error, sxcErrorInvalid,
                        "loaded must be some time, and shelf no less");
    return true;
}

bool sxcReadPolicyElement(void *context, const SxcElement *element, SxcError *error)
{
    SxcPolicy *policy = context;
    Reading reading = {policy, element, error};
    for (size_t i = 0; i < element->attributeCount; i++) {
        if (strlen(element->attributes[i].value) > longestValue)
            return SXC_FAIL(error, sxcErrorLimit, "%s is longer than 4,096 bytes",
                            element->attributes[i].name);
    }
    if (element->depth == 0)
        return sxcExpectRoot(element, "policy", "version", error);
    if (element->depth > 1)
        return element->depth == 2 && policy->lastElement == kinds[sxcIsManagementClass] &&
                       strcmp(element->name, "transition") == 0
                   ? readTransition(&reading)
                   : SXC_FAIL(
                         error, sxcErrorInvalid,
                         "unknown element <%s>: only <management-class> holds one, <transition>",
                         element->name);
    if (policy->definitions.count + policy->rules.count == mostEntries)
        return SXC_FAIL(error, sxcErrorLimit, "there are more than 1,000 definitions and rules");
    policy->lastElement = NULL;
    for (SxcDefinitionKind kind = 0; kind < sxcDefinitionKinds; kind++) {
        if (strcmp(element->name, kinds[kind]) == 0) {
            policy->lastElement = kinds[kind];
            return readDefinition(&reading, kind);
        }
    }
    if (strcmp(element->name, "rule") == 0)
        return readRule(&reading);
    if (strcmp(element->name, "tape-delays") == 0 || strcmp(element->name, "importance") == 0)
        return readOnce(&reading, element->name[0] == 't');
    return SXC_FAIL(error, sxcErrorInvalid,
                    "unknown element <%s>: <policy> holds <tier>, <tape-delays>, <importance>, "
                    "<storage-group>, "
                    "<backup-group>, <storage-class>, <management-class> and <rule>",
                    element->name);
}

bool sxcFinishPolicy(const SxcPolicy *policy, const char *path, SxcError *error)
{
    for (size_t i = 0; i < policy->rules.count; i++) {
        const SxcRule *rule = &policy->rules.items[i];
        const SxcClasses *all[] = {&rule->present, &rule->asked, &rule->set};
        for (size_t at = 0; at < SXC_COUNT(all) * sxcDefinitionKinds; at++) {
            SxcDefinitionKind kind = (SxcDefinitionKind)(at % sxcDefinitionKinds);
            const char *name = all[at / sxcDefinitionKinds]->of[kind];
            if (name && !sxcDefinitionOf(policy, kind, name))
                return SXC_FAIL(error, sxcErrorInvalid, "%s:%zu: there is no <%s> named \"%s\"",
                                path, rule->line, kinds[kind], name);
        }
    }
    return true;
}
