#include "cli/values.h"

#include <stdlib.h>
#include <string.h>

#include "base/number.h"
#include "base/timetext.h"
#include "base/url.h"

enum {
    longestTimeout = 7 * 24 * 3600
};

static void *memberOf(const SxcOptionForm *form, SxcOptions *options)
{
    return (char *)options + form->offset;
}

static bool refuseValue(const SxcOptionForm *form, const char *value, const char *problem,
                        SxcError *error)
{
    return SXC_FAIL(error, sxcErrorInvalid, "%s \"%s\" %s", form->name, sxcShownUrl(value).text,
                    problem);
}

/* By the word that the help shows for the option's value. */
static SxcNumberParser parserOf(const SxcOptionForm *form)
{
    if (strcmp(form->value, "SECONDS") == 0)
        return sxcParseSeconds;
    if (strcmp(form->value, "SIZE") == 0)
        return sxcParseSize;
    return strcmp(form->value, "BYTES") == 0 ? sxcParseBytes : sxcParseNumber;
}

static bool readNumber(const SxcOptionForm *form, const char *value, uint64_t *number,
                       SxcError *error)
{
    const char *problem = parserOf(form)(value, number);
    if (problem)
        return refuseValue(form, value, problem, error);
    if (form->kind == sxcReadAsPositive && *number == 0)
        return SXC_FAIL(error, sxcErrorInvalid, "%s must be more than 0", form->name);
    return true;
}

static bool readOptional(const SxcOptionForm *form, const char *value, SxcOptionalNumber *number,
                         SxcError *error)
{
    number->isGiven = true;
    return readNumber(form, value, &number->value, error);
}

static bool readTimeout(const SxcOptionForm *form, const char *value, uint32_t *timeout,
                        SxcError *error)
{
    uint64_t seconds;
    if (!readNumber(form, value, &seconds, error))
        return false;
    if (seconds == 0 || seconds > longestTimeout)
        return SXC_FAIL(error, sxcErrorInvalid, "%s must be from 1 to %d seconds", form->name,
                        longestTimeout);
    *timeout = (uint32_t)seconds;
    return true;
}

static bool readDate(const SxcOptionForm *form, const char *value, int64_t *date, SxcError *error)
{
    uint64_t time;
    bool hasClock;
    const char *problem = sxcParseDate(value, &time, &hasClock);
    if (problem)
        return refuseValue(form, value, problem, error);
    *date = (int64_t)time + (hasClock ? 0 : sxcDay - 1);
    return true;
}

static bool addWord(SxcWords *words, const char *word, SxcError *error)
{
    return SXC_PUSH(words, word) || SXC_NO_MEMORY(error);
}

static bool addSetting(const SxcOptionForm *form, const char *value, SxcWords *settings,
                       SxcError *error)
{
    if (!addWord(settings, form->name + strlen("--"), error))
        return false;
    bool isDefault = strcmp(value, "default") == 0;
    return addWord(settings, isDefault ? "" : value, error);
}

static bool addServed(SxcDeviceKind kind, const char *value, SxcMoverOptions *mover,
                      SxcError *error)
{
    if (mover->servedCount == SXC_MAX_SERVED)
        return SXC_FAIL(error, sxcErrorLimit, "there are more than %d LUNs and faults",
                        SXC_MAX_SERVED);
    mover->served[mover->servedCount++] = (SxcServed){kind, value};
    return true;
}

bool sxcCountsEachUse(const SxcOptionForm *form)
{
    return form->kind >= sxcReadAsList;
}

bool sxcApplyOption(const SxcOptionForm *form, const char *value, SxcOptions *options,
                    SxcError *error)
{
    void *member = memberOf(form, options);
    options->command.flags |= form->commandFlag;
    options->store.call.flags |= form->storeFlag;
    switch (form->kind) {
    case sxcReadAsNothing:
        break;
    case sxcReadAsSwitch:
        *(bool *)member = true;
        break;
    case sxcReadAsText:
        *(const char **)member = value;
        break;
    case sxcReadAsNumber:
    case sxcReadAsPositive:
        return readNumber(form, value, member, error);
    case sxcReadAsOptional:
        return readOptional(form, value, member, error);
    case sxcReadAsTimeout:
        return readTimeout(form, value, member, error);
    case sxcReadAsDate:
        return readDate(form, value, member, error);
    case sxcReadAsSetting:
        return addSetting(form, value, member, error);
    case sxcReadAsList:
        return addWord(member, value, error);
    case sxcReadAsDisk:
        return addServed(sxcDeviceDisk, value, &options->mover, error);
    case sxcReadAsTape:
        return addServed(sxcDeviceTape, value, &options->mover, error);
    case sxcReadAsFault:
        return addServed(sxcDeviceAny, value, &options->mover, error);
    }
    return true;
}

void sxcFreeValues(SxcOptions *options)
{
    for (size_t i = 0; i < sxcOptionFormCount; i++) {
        const SxcOptionForm *form = &sxcOptionForms[i];
        if (form->kind != sxcReadAsList && form->kind != sxcReadAsSetting)
            continue;
        SxcWords *words = memberOf(form, options);
        free(words->items);
        *words = (SxcWords){0};
    }
}
