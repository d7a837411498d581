#include "target/settings.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/arithmetic.h"
#include "base/number.h"
#include "base/timetext.h"
#include "base/url.h"
#include "format/xml.h"

enum {
    shortestSecret = 12, /* RFC 7143 asks for 96 bits */
    longestSecret = 255,
    mostSessions = 4096,
    longestLogin = 3600
};

typedef struct Reader {
    SxcSettings *settings;
    const SxcElement *element;
    bool inClient;
    SxcError *error;
} Reader;

static bool readText(const Reader *reader, const char *name, const char **text)
{
    SxcAttribute attribute = {name, sxcAttribute(reader->element, name)};
    if (!attribute.value || *text)
        return true;
    if (!attribute.value[0])
        return sxcBadValue(&attribute, "is empty", reader->error);
    *text = sxcKeepText(&reader->settings->strings, attribute.value, reader->error);
    return *text;
}

static bool readKeyFolder(const Reader *reader, const char **folder)
{
    const char *path = NULL;
    return readText(reader, "keys", &path) &&
           (!path || *folder ||
            (*folder =
                 sxcKeepPath(&reader->settings->strings, reader->element, path, reader->error)));
}

static bool readNumber(const Reader *reader, const char *name, SxcNumberParser parser,
                       uint64_t least, uint64_t most, uint64_t *number)
{
    SxcAttribute attribute = {name, sxcAttribute(reader->element, name)};
    if (!attribute.value)
        return true;
    char range[80];
    const char *problem = parser(attribute.value, number);
    if (!problem && (*number < least || *number > most))
        problem =
            sxcFormat(range, sizeof range, "must be from %" PRIu64 " to %" PRIu64, least, most);
    return !problem || sxcBadValue(&attribute, problem, reader->error);
}

static bool readSwitch(const Reader *reader, const char *name, bool *on)
{
    SxcAttribute attribute = {name, sxcAttribute(reader->element, name)};
    return !attribute.value || sxcReadBoolean(&attribute, on, reader->error);
}

static bool addLun(SxcSettings *settings, const SxcLunSpec *lun, SxcError *error)
{
    if (settings->luns.count == SXC_MAX_LUNS)
        return SXC_FAIL(error, sxcErrorLimit, "there are more than the limit of %d LUNs",
                        SXC_MAX_LUNS);
    return SXC_PUSH(&settings->luns, *lun) || SXC_NO_MEMORY(error);
}

static size_t findLun(const SxcSettings *settings, const char *name)
{
    size_t index = 0;
    while (index < settings->luns.count &&
           (!settings->luns.items[index].device.name ||
            strcmp(settings->luns.items[index].device.name, name) != 0))
        index++;
    return index;
}

static bool readLun(const Reader *reader)
{
    SxcSettings *settings = reader->settings;
    SxcLunSpec lun = {0};
    if (!sxcReadDeviceElement(reader->element, "read-only? serial?", &settings->strings,
                              &lun.device, reader->error) ||
        !readSwitch(reader, "read-only", &lun.readOnly) || !readText(reader, "serial", &lun.serial))
        return false;
    if (findLun(settings, lun.device.name) < settings->luns.count)
        return SXC_FAIL(reader->error, sxcErrorInvalid, "a second device is named \"%s\"",
                        lun.device.name);
    return addLun(settings, &lun, reader->error);
}

static bool checkSecret(const char *prefix, const char *user, const char *secret, SxcError *error)
{
    if (!user != !secret)
        return SXC_FAIL(error, sxcErrorInvalid, "%suser and %ssecret need each other", prefix,
                        prefix);
    if (!secret)
        return true;
    size_t length = strlen(secret);
    if (length < shortestSecret || length > longestSecret || strlen(user) > longestSecret)
        return SXC_FAIL(error, sxcErrorInvalid,
                        "%ssecret must have %d to %d bytes, and %suser no more", prefix,
                        shortestSecret, longestSecret, prefix);
    return true;
}

/* Two that are NULL are the same. */
static bool isSame(const char *a, const char *b, int (*compare)(const char *, const char *))
{
    return a && b ? compare(a, b) == 0 : a == b;
}

/* The newest against all, itself too. */
static bool checkClient(const SxcSettings *settings, SxcError *error)
{
    const SxcClient *client = SXC_LAST(&settings->clients);
    if (!checkSecret("", client->user, client->secret, error) ||
        !checkSecret("target-", client->targetUser, client->targetSecret, error))
        return false;
    if (client->targetUser && !client->user)
        return SXC_FAIL(error, sxcErrorInvalid,
                        "target-user needs user, since mutual CHAP starts with the initiator's");
    for (const SxcClient *other = settings->clients.items; other <= client; other++) {
        /* The target could otherwise be asked for the answer to its own challenge. */
        if ((client->secret && isSame(client->secret, other->targetSecret, strcmp)) ||
            (other->secret && isSame(other->secret, client->targetSecret, strcmp)))
            return SXC_FAIL(error, sxcErrorInvalid,
                            "one secret cannot serve both an initiator and the target");
        if (other < client && isSame(client->name, other->name, strcasecmp) &&
            isSame(client->user, other->user, strcmp))
            return SXC_FAIL(error, sxcErrorInvalid,
                            "an earlier <initiator> has the same name and user");
    }
    return true;
}

static bool readSecrets(const Reader *reader, SxcClient *client)
{
    if (!readText(reader, "user", &client->user) || !readText(reader, "secret", &client->secret))
        return false;
    return readText(reader, "target-user", &client->targetUser) &&
           readText(reader, "target-secret", &client->targetSecret);
}

static bool readClient(const Reader *reader)
{
    static const char attributes[] =
        "name? user? secret? target-user? target-secret? read-only? keys?";
    SxcClient client = {0};
    if (!sxcExpectAttributes(reader->element, attributes, reader->error))
        return false;
    if (!readText(reader, "name", &client.name) || !readSecrets(reader, &client))
        return false;
    if (!readSwitch(reader, "read-only", &client.readOnly) ||
        !readKeyFolder(reader, &client.keyFolder))
        return false;
    if (!SXC_PUSH(&reader->settings->clients, client))
        return SXC_NO_MEMORY(reader->error);
    return checkClient(reader->settings, reader->error);
}

static bool readGrant(const Reader *reader)
{
    SxcClient *client = SXC_LAST(&reader->settings->clients);
    uint64_t number = client->grants.count;
    bool readOnly = false;
    if (!sxcExpectAttributes(reader->element, "device number? read-only?", reader->error) ||
        !readNumber(reader, "number", sxcParseNumber, 0, SXC_MAX_LUNS - 1, &number) ||
        !readSwitch(reader, "read-only", &readOnly))
        return false;
    SxcAttribute device = {"device", sxcAttribute(reader->element, "device")};
    size_t lun = findLun(reader->settings, device.value);
    if (lun == reader->settings->luns.count)
        return sxcBadValue(&device, "is an unknown device: no <disk> or <tape> above has that name",
                           reader->error);
    for (size_t i = 0; i < client->grants.count; i++) {
        if (client->grants.items[i].lun == lun || client->grants.items[i].number == number)
            return SXC_FAIL(reader->error, sxcErrorInvalid,
                            "this initiator already has \"%s\", or a LUN %" PRIu64, device.value,
                            number);
    }
    return SXC_PUSH(&client->grants, ((SxcLunGrant){(uint16_t)number, (uint16_t)lun, readOnly})) ||
           SXC_NO_MEMORY(reader->error);
}

/* Settings of the first release may have it as any number, such as 0x10. */
static const char *parseLoginTimeout(const char *text, uint64_t *seconds)
{
    const char *problem = sxcParseSeconds(text, seconds);
    return problem && sxcParseNumber(text, seconds) ? problem : NULL;
}

static bool readRoot(const Reader *reader)
{
    static const char attributes[] =
        "version listen? target? profile? max-sessions? login-timeout? max-transforms? keys? "
        "lid4-first-id?";
    SxcSettings *settings = reader->settings;
    if (!sxcExpectRoot(reader->element, "mover", attributes, reader->error))
        return false;
    if (!readText(reader, "listen", &settings->listen) ||
        !readText(reader, "target", &settings->target) ||
        !readText(reader, "profile", &settings->profileName))
        return false;
    if (!readText(reader, "lid4-first-id", &settings->lid4FirstId))
        return false;
    if (!readNumber(reader, "max-sessions", sxcParseNumber, 1, mostSessions,
                    &settings->maxSessions) ||
        !readNumber(reader, "max-transforms", sxcParseNumber, 1, mostSessions,
                    &settings->maxTransforms))
        return false;
    return readKeyFolder(reader, &settings->keyFolder) &&
           readNumber(reader, "login-timeout", parseLoginTimeout, 1, longestLogin,
                      &settings->loginSeconds);
}

static bool readElement(void *context, const SxcElement *element, SxcError *error)
{
    Reader *reader = context;
    reader->element = element;
    reader->error = error;
    if (element->depth == 0)
        return readRoot(reader);
    if (element->depth == 2 && reader->inClient && strcmp(element->name, "lun") == 0)
        return readGrant(reader);
    reader->inClient = element->depth == 1 && strcmp(element->name, "initiator") == 0;
    if (reader->inClient)
        return readClient(reader);
    bool isTape = strcmp(element->name, "tape") == 0;
    if (element->depth == 1 && (isTape || strcmp(element->name, "disk") == 0))
        return readLun(reader);
    return SXC_FAIL(
        error, sxcErrorInvalid,
        "unknown element <%s>: <mover> holds <disk>, <tape> and <initiator>, which holds <lun>",
        element->name);
}

bool sxcLoadSettings(const char *path, SxcSettings *settings, SxcError *error)
{
    return sxcReadXml(path, readElement, &(Reader){.settings = settings}, error);
}

/* Sets taken, unless the text is more likely the end of a URL that has a comma. */
static bool readLunOption(SxcSettings *settings, SxcLunSpec *lun, const char *option, bool *taken,
                          SxcError *error)
{
    bool isTape = lun->device.kind == sxcDeviceTape;
    size_t nameLength = strcspn(option, "=");
    const char *value = option + nameLength + 1;
    *taken = strcmp(option, "read-only") == 0 || sxcIsUrlSetting(option);
    if (!*taken)
        return true;
    if (!option[nameLength])
        return lun->readOnly = true;
    if (sxcStartsWith(option, "serial=") && value[0])
        return (lun->serial = sxcKeepText(&settings->strings, value, error));
    uint64_t *number = NULL;
    if (sxcStartsWith(option, isTape ? "capacity=" : "size="))
        number = isTape ? &lun->device.capacity : &lun->device.imageSize;
    else if (!isTape && sxcStartsWith(option, "block-size="))
        number = &lun->device.blockSize;
    if (!number)
        return SXC_FAIL(error, sxcErrorInvalid, "\"%.*s\" is unknown: a %s, serial and read-only",
                        (int)nameLength, option,
                        isTape ? "tape takes capacity" : "disk takes block-size, size");
    SxcNumberParser parser = number == &lun->device.blockSize ? sxcParseBytes : sxcParseSize;
    const char *problem = parser(value, number);
    return (!problem && *number > 0) || SXC_FAIL(error, sxcErrorInvalid, "\"%s\" %s", option,
                                                 problem ? problem : "must be more than 0");
}

bool sxcAddLun(SxcSettings *settings, SxcDeviceKind kind, const char *text, SxcError *error)
{
    SxcLunSpec lun = {.device = {.size = sizeof lun.device, .kind = kind}};
    char *url = strdup(text);
    if (!url)
        return SXC_NO_MEMORY(error);
    bool good = true;
    bool taken = true;
    for (char *comma; good && taken && (comma = strrchr(url, ','));) {
        good = readLunOption(settings, &lun, comma + 1, &taken, error);
        *comma = taken ? '\0' : ',';
    }
    good = good && (lun.device.url = sxcKeepText(&settings->strings, url, error)) &&
           addLun(settings, &lun, error);
    free(url);
    return good;
}

bool sxcAddFault(SxcSettings *settings, const char *text, SxcError *error)
{
    if (!SXC_RESERVE(&settings->faults, settings->faults.count + 1))
        return SXC_NO_MEMORY(error);
    return sxcParseFault(text, &settings->faults.items[settings->faults.count++], error);
}

static bool checkTargetName(const char *name, SxcError *error)
{
    static const char allowed[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789.:-_";
    return (name[0] && strlen(name) <= SXC_MAX_ISCSI_NAME && !name[strspn(name, allowed)]) ||
           SXC_FAIL(error, sxcErrorInvalid,
                    "the target name \"%s\" must be up to %d letters, digits, dots, colons and "
                    "dashes, such as iqn.2026-01.com.example:mover",
                    name, SXC_MAX_ISCSI_NAME);
}

static bool findProfile(SxcSettings *settings, SxcError *error)
{
    if (sxcFindProfile(settings->profileName ? settings->profileName : sxcProfileName(0),
                       &settings->profile))
        return true;
    char names[128] = "";
    for (size_t i = 0; sxcProfileName(i); i++)
        sxcFormat(names + strlen(names), sizeof names - strlen(names), "%s%s", i ? ", " : "",
                  sxcProfileName(i));
    return SXC_FAIL(error, sxcErrorInvalid, "unknown profile \"%s\": there are %s",
                    settings->profileName, names);
}

static bool chooseNumbering(SxcSettings *settings, SxcError *error)
{
    uint64_t firstId;
    if (!settings->lid4FirstId)
        return true;
    if (sxcParseNumber(settings->lid4FirstId, &firstId) || firstId > 1)
        return SXC_FAIL(error, sxcErrorInvalid,
                        "lid4-first-id is \"%s\", and must be 1 (the standard) or 0 (CTL)",
                        settings->lid4FirstId);
    settings->profile.numbering = firstId ? sxcCountFromOne : sxcCountFromZero;
    return true;
}

bool sxcCompleteSettings(SxcSettings *settings, SxcError *error)
{
    settings->listen = settings->listen ? settings->listen : "127.0.0.1:3260";
    settings->target = settings->target ? settings->target : "iqn.2026-12.invalid.sxc:mover";
    settings->maxSessions = settings->maxSessions ? settings->maxSessions : 256;
    settings->loginSeconds = settings->loginSeconds ? settings->loginSeconds : 15;
    settings->maxTransforms = settings->maxTransforms ? settings->maxTransforms : 32;
    if (settings->luns.count == 0)
        return SXC_FAIL(error, sxcErrorInvalid,
                        "there is nothing to serve: give --disk, --tape or --settings");
    if (settings->clients.count == 0 && !SXC_PUSH(&settings->clients, (SxcClient){0}))
        return SXC_NO_MEMORY(error);
    for (size_t i = 0; i < settings->clients.count; i++) {
        SxcClient *client = &settings->clients.items[i];
        client->keyFolder = client->keyFolder ? client->keyFolder : settings->keyFolder;
        for (size_t lun = client->grants.count ? settings->luns.count : 0;
             lun < settings->luns.count; lun++) {
            if (!SXC_PUSH(&client->grants, ((SxcLunGrant){(uint16_t)lun, (uint16_t)lun, false})))
                return SXC_NO_MEMORY(error);
        }
    }
    for (size_t i = 0; i < settings->faults.count; i++) {
        uint64_t lun = settings->faults.items[i].lun;
        if (lun != SXC_ANY_LUN && lun >= settings->luns.count)
            return SXC_FAIL(error, sxcErrorInvalid,
                            "a fault is for LUN %" PRIu64 ", but there is none", lun);
    }
    return checkTargetName(settings->target, error) && findProfile(settings, error) &&
           chooseNumbering(settings, error);
}

bool sxcClientSuits(const SxcSettings *settings, const SxcClient *client, const char *name)
{
    for (size_t i = 0; !client->name && i < settings->clients.count; i++) {
        if (isSame(settings->clients.items[i].name, name, strcasecmp))
            return false;
    }
    return !client->name || isSame(client->name, name, strcasecmp);
}

void sxcFreeSettings(SxcSettings *settings)
{
    for (size_t i = 0; i < settings->clients.count; i++)
        free(settings->clients.items[i].grants.items);
    free(settings->clients.items);
    free(settings->luns.items);
    free(settings->faults.items);
    sxcNamesFree(&settings->strings);
}
