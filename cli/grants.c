#include "cli/grants.h"

#include <stdlib.h>
#include <string.h>

#include "base/arithmetic.h"
#include "base/number.h"
#include "base/url.h"
#include "join/client.h"

enum {
    usualLifetime = 600,
    longestLifetime = 30 * 24 * 3600
};

typedef struct Setting {
    const char *prefix;
    SxcNumberParser parser;
    uint64_t *number;
    bool mayBeZero;
    bool isForConsumerOnly;
} Setting;

static bool readSettingValue(const Setting *setting, const char *text, SxcError *error)
{
    const char *problem = setting->parser(text + strlen(setting->prefix), setting->number);
    if (!problem && *setting->number == 0 && !setting->mayBeZero)
        problem = "must be more than 0";
    if (problem)
        return SXC_FAIL(error, sxcErrorInvalid, "\"%s\" %s", text, problem);
    return true;
}

static bool readSetting(SxcRequestedGrant *grant, const char *text, SxcError *error)
{
    const Setting settings[] = {
        {"lba=", sxcParseNumber, &grant->lba, .mayBeZero = true},
        {"blocks=", sxcParseNumber, &grant->blocks, .mayBeZero = false},
        {"block-size=", sxcParseBytes, &grant->device.blockSize, .mayBeZero = false},
        {"size=", sxcParseSize, &grant->device.imageSize, .isForConsumerOnly = true},
        {"capacity=", sxcParseSize, &grant->device.capacity, .isForConsumerOnly = true},
    };
    bool isConsumers = grant->side == sxcConsumer;
    for (size_t i = 0; i < SXC_COUNT(settings); i++) {
        bool isAllowed = isConsumers || !settings[i].isForConsumerOnly;
        if (isAllowed && sxcStartsWith(text, settings[i].prefix))
            return readSettingValue(&settings[i], text, error);
    }
    return SXC_FAIL(error, sxcErrorInvalid, "\"%.*s\" is unknown: this grant takes lba, blocks%s",
                    (int)strcspn(text, "="), text,
                    isConsumers ? ", block-size, size and capacity" : " and block-size");
}

/* Cuts the settings off the end of the text. What is left is the URL. */
static bool splitGrant(SxcRequestedGrant *grant, char *text, SxcError *error)
{
    for (;;) {
        char *comma = strrchr(text, ',');
        if (!comma || !sxcIsUrlSetting(comma + 1))
            break;
        if (!readSetting(grant, comma + 1, error))
            return false;
        *comma = '\0';
    }
    grant->device.url = sxcCanonicalUrl(text);
    return grant->device.url || SXC_NO_MEMORY(error);
}

static bool readGrant(SxcRequestedGrant *grant, const char *text, SxcError *error)
{
    char *copy = strdup(text);
    if (!copy)
        return SXC_NO_MEMORY(error);
    bool isGood = splitGrant(grant, copy, error);
    free(copy);
    return isGood;
}

static SxcRequestedGrant *addGrant(SxcJoinRequest *request, SxcSide side, SxcError *error)
{
    if (request->grantCount == sxcMostJoinGrants) {
        sxcSetError(error, sxcErrorLimit, "a transfer has a limit of %d grants", sxcMostJoinGrants);
        return NULL;
    }
    SxcRequestedGrant *grant = &request->grants[request->grantCount++];
    grant->side = side;
    return grant;
}

static bool addSide(SxcJoinRequest *request, SxcSide side, const SxcSideOptions *options,
                    SxcError *error)
{
    for (size_t i = 0; i < options->urls.count; i++) {
        SxcRequestedGrant *grant = addGrant(request, side, error);
        if (!grant || !readGrant(grant, options->urls.items[i], error))
            return false;
    }
    for (size_t i = 0; i < options->keys.count; i++) {
        SxcRequestedGrant *grant = addGrant(request, side, error);
        if (!grant)
            return false;
        grant->device.name = options->keys.items[i];
    }
    return true;
}

bool sxcComposeRequest(const SxcTransferOptions *options, SxcJoinRequest *request, SxcError *error)
{
    if (options->expires > longestLifetime)
        return SXC_FAIL(error, sxcErrorLimit, "--expires is past the limit of 30 days");
    if (options->consumer.urls.count == 0)
        return SXC_FAIL(error, sxcErrorInvalid, "join new needs --write URL");
    request->lifetime = options->expires ? (uint32_t)options->expires : usualLifetime;
    if (!addSide(request, sxcSupplier, &options->supplier, error))
        return false;
    return addSide(request, sxcConsumer, &options->consumer, error);
}

void sxcFreeComposedRequest(SxcJoinRequest *request)
{
    for (size_t i = 0; i < request->grantCount; i++)
        free((char *)request->grants[i].device.url);
}
