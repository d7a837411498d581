#include "store/catalogue/settings.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/random.h>
#include <unistd.h>

#include "aco/limits.h"
#include "base/arithmetic.h"
#include "base/number.h"
#include "base/timetext.h"
#include "base/url.h"
#include "nar/site.h"
#include "store/catalogue/disks.h"
#include "store/catalogue/schema.h"
#include "store/db/query.h"

#define AT(field) offsetof(SxcStoreSettings, field)
#define ANY_SIZE SXC_MAX_DISK_BYTES

enum {
    day = 24 * 3600,
    usualExtents = 4096, /* of a container at its greatest */
    unitsAnExtent = 8    /* at least, so that little is lost at an extent's end */
};

typedef struct Form {
    const char *name;
    size_t at;
    const char *usual;
    uint64_t lowest;
    uint64_t highest;       /* 0 for a text */
    SxcNumberParser parser; /* NULL for a text */
    bool isFixed;
} Form;

static const Form forms[] = {
    {"extent", AT(extent), "4M", 2 * sxcGrain, 16 * SXC_GIB, sxcParseBytes, true},
    {"replicas", AT(replicas), "1", 1, sxcMostReplicas, sxcParseNumber, true},
    {"vnodes", AT(vnodes), "65536", 1, 1 << 24, sxcParseNumber, true},
    {"container-min", AT(least), "0", 0, ANY_SIZE, sxcParseSize, false},
    {"container-max", AT(greatest), "0", 0, ANY_SIZE, sxcParseSize, false},
    {"threshold", AT(threshold), "80", 1, 100, sxcParsePercent, false},
    {"dmin", AT(dmin), "0", 0, ANY_SIZE, sxcParseSize, false},
    {"dmax", AT(dmax), "0", 0, ANY_SIZE, sxcParseSize, false},
    {"stability", AT(stability), "0", 0, 3660 * day, sxcParseSeconds, false},
    {"rmax", AT(rmax), "1024", 0, 4096, sxcParseNumber, false},
    {"rate", AT(rate), "0", 0, ANY_SIZE, sxcParseSize, false},
    {"relocators", AT(relocators), "1", 0, sxcMostRelocators, sxcParseNumber, false},
    {"poll", AT(poll), "2", 1, day, sxcParseSeconds, false},
    {"patience", AT(patience), "300", 1, day, sxcParseSeconds, false},
    {"cycle", AT(cycle), "300", 1, 366 * day, sxcParseSeconds, false},
    {"clock-jump", AT(clockJump), "5184000", day, 36600 * (uint64_t)day, sxcParseSeconds, false},
    {"repack", AT(repack), "25", 0, 90, sxcParsePercent, false},
    {"grace", AT(grace), "600", 0, 366 * day, sxcParseSeconds, false},
    {"imbalance", AT(imbalance), "10", 0, 100, sxcParsePercent, false},
    {"lease", AT(lease), "30", 1, 3600, sxcParseSeconds, false},
    {"timeout", AT(timeout), "0", 0, 7 * day, sxcParseSeconds, false},
    {"mover", AT(mover), "auto", 0, 0, NULL, false},
    {"site", AT(site), "", 0, 0, NULL, false},
    {"initiator", AT(initiator), "", 0, 0, NULL, false},
};

static const Form *findForm(const char *name, SxcError *error)
{
    char all[SXC_MESSAGE_SIZE / 2] = "";
    for (size_t i = 0; i < SXC_COUNT(forms); i++) {
        if (strcmp(forms[i].name, name) == 0)
            return &forms[i];
        sxcFormat(all + strlen(all), sizeof all - strlen(all), "%s%s", i ? ", " : "",
                  forms[i].name);
    }
    sxcSetError(error, sxcErrorInvalid, "there is no setting \"%s\", only %s",
                sxcShownUrl(name).text, all);
    return NULL;
}

static bool assign(SxcStoreSettings *settings, const Form *form, const char *value, SxcError *error)
{
    char text[sxcSettingSize];
    size_t length = strlen(value);
    if (length >= sizeof text)
        return SXC_FAIL(error, sxcErrorLimit, "%s is longer than %zu bytes", form->name,
                        sizeof text - 1);
    memcpy(text, value, length + 1);
    if (!form->highest) {
        memcpy((char *)settings + form->at, text, length + 1);
        return true;
    }
    uint64_t number;
    const char *problem = form->parser(text, &number);
    if (problem)
        return SXC_FAIL(error, sxcErrorInvalid, "%s \"%s\" %s", form->name, value, problem);
    memcpy((char *)settings + form->at, &number, sizeof number);
    return (number >= form->lowest && number <= form->highest) ||
           SXC_FAIL(error, sxcErrorInvalid, "%s must be from %" PRIu64 " to %" PRIu64, form->name,
                    form->lowest, form->highest);
}

static void assignUsual(SxcStoreSettings *settings)
{
    *settings = (SxcStoreSettings){0};
    for (size_t i = 0; i < SXC_COUNT(forms); i++)
        assign(settings, &forms[i], forms[i].usual, &SXC_NO_ERROR);
}

/* It has to mean the same in any folder. */
static bool anchorSite(SxcStoreSettings *settings, const Form *form, SxcError *error)
{
    char *path = realpath(settings->site, NULL);
    bool good =
        path ? assign(settings, form, path, error)
             : SXC_FAIL(error, sxcErrorInvalid, "site %s: %s", settings->site, sxcErrnoText(errno));
    free(path);
    return good;
}

static bool apply(SxcStoreSettings *settings, const char *const *changes, bool isFirst,
                  SxcError *error)
{
    for (; changes && changes[0]; changes += 2) {
        const Form *form = findForm(changes[0], error);
        if (!form)
            return false;
        if (!changes[1])
            return SXC_FAIL(error, sxcErrorInvalid, "%s needs a value", form->name);
        if (form->isFixed && !isFirst)
            return SXC_FAIL(error, sxcErrorInvalid, "%s is fixed when the store is made",
                            form->name);
        if (!assign(settings, form, changes[1][0] ? changes[1] : form->usual, error))
            return false;
        bool namesSite = form->at == AT(site) && settings->site[0];
        if (namesSite && !anchorSite(settings, form, error))
            return false;
    }
    return true;
}

static bool checkTogether(SxcStoreSettings *settings, SxcError *error)
{
    uint64_t extent = settings->extent;
    if (extent % sxcGrain)
        return SXC_FAIL(error, sxcErrorInvalid, "extent must be a multiple of 4K");
    if (settings->greatest == 0)
        settings->greatest = usualExtents * extent;
    if (settings->greatest < extent)
        return SXC_FAIL(error, sxcErrorInvalid, "container-max is less than one extent, %s",
                        sxcSizeText(extent).text);
    settings->greatest = sxcRoundDown(settings->greatest, extent);
    settings->least = sxcRoundUp(sxcMax(settings->least, 1), extent);
    if (settings->least > settings->greatest)
        return SXC_FAIL(error, sxcErrorInvalid, "container-min is more than container-max, %s",
                        sxcSizeText(settings->greatest).text);
    if (settings->greatest * settings->threshold / 100 <= settings->unit)
        return SXC_FAIL(error, sxcErrorInvalid,
                        "threshold and container-max leave no room for a stripe unit of %s",
                        sxcSizeText(settings->unit).text);
    return !settings->dmax || settings->dmin <= settings->dmax ||
           SXC_FAIL(error, sxcErrorInvalid, "dmin is more than dmax");
}

static bool namesSiteEntry(const char *mover)
{
    bool isWord =
        strcmp(mover, "auto") == 0 || strcmp(mover, "embedded") == 0 || strcmp(mover, "token") == 0;
    return !isWord && !sxcMoverSpec(mover).url;
}

static bool checkMover(const SxcStoreSettings *settings, const char *const *changes,
                       SxcError *error)
{
    const char *name = settings->mover;
    while (changes && changes[0] && strcmp(changes[0], "mover") != 0)
        changes += 2;
    bool isChanged = changes && changes[0];
    if (!isChanged || !namesSiteEntry(name))
        return true;
    SxcSite site;
    bool good = sxcLoadSite(sxcTextOrNull(settings->site), &site, error) &&
                sxcFindInSite(&site, name, error);
    sxcFreeSite(&site);
    if (!good)
        sxcPrefixError(error, "the mover");
    return good;
}

bool sxcFirstSettings(SxcStoreSettings *settings, const char *const *changes, SxcError *error)
{
    assignUsual(settings);
    if (!apply(settings, changes, true, error))
        return false;
    uint64_t share = sxcRoundDown(settings->extent / unitsAnExtent, sxcGrain);
    settings->unit = sxcMin(sxcMax(share, sxcGrain), SXC_MIB);

    if (getentropy(settings->identity, sizeof settings->identity) != 0)
        return SXC_FAIL(error, sxcErrorResources, "no random bytes: %s", sxcErrnoText(errno));
    return checkTogether(settings, error) && checkMover(settings, changes, error);
}

bool sxcChangeSettings(SxcStoreSettings *settings, const char *const *changes, SxcError *error)
{
    return apply(settings, changes, false, error) && checkTogether(settings, error) &&
           checkMover(settings, changes, error);
}

static const char *nameOfHost(char name[sxcSettingSize])
{
    const char *given = getenv("SXC_HOST");
    if (given)
        return given;
    return gethostname(name, sxcSettingSize) == 0 ? name : "";
}

void sxcNoteHost(SxcSql sql)
{
    char name[sxcSettingSize];
    bool hasPath = false;
    if (!sxcIsShared(sql.catalogue))
        return;
    SXC_SCOPED SxcTextList urls = sxcFetchDeviceUrls(sql);
    for (size_t i = 0; i < urls.count; i++)
        hasPath |= sxcIsPath(urls.items[i]);
    sxcSetStoreHost(sql, hasPath ? nameOfHost(name) : NULL);
}

static void checkUsable(SxcSql sql, const char *host, bool isArriving)
{
    char name[sxcSettingSize];
    if (isArriving)
        sxcSetError(sql.error, sxcErrorNotReady,
                    "this catalogue is the copy of a move-catalogue that was not finished");
    else if (host && strcmp(host, nameOfHost(name)) != 0)
        sxcSetError(sql.error, sxcErrorNotReady,
                    "the store has devices that are paths on the host \"%s\"; for other hosts, "
                    "all need iSCSI URLs or site names",
                    host);
}

void sxcFetchSettings(SxcSql sql, SxcStoreSettings *settings)
{
    assignUsual(settings);
    SXC_SCOPED SxcSuperblocks found = sxcFetchSuperblock(sql);
    SxcSuperblock superblock = SXC_FIRST(found);
    /* A newer release may have migrated it since it was opened. */
    if (superblock.version != sxcLatestVersion(sxcMigrations))
        sxcSchemaVersion(sql, sxcMigrations);
    memcpy(settings->identity, superblock.identity, sizeof settings->identity);
    settings->unit = superblock.unit;
    settings->incarnation = superblock.incarnation;
    if (sxcIsSqlWell(sql))
        checkUsable(sql, superblock.host, superblock.isArriving);
    SXC_ROWS rows = SXC_QUERY(sql, "SELECT name, value FROM settings");
    for (size_t i = 0; i < rows.count && sql.error->status == sxcOk; i++) {
        const Form *form = findForm(sxcTextAt(&rows, i, 0), sql.error);
        if (form)
            assign(settings, form, sxcTextAt(&rows, i, 1), sql.error);
    }
    if (!sxcIsSqlWell(sql))
        return;
    uint64_t unit = settings->unit;
    bool isUnitSound =
        unit > 0 && unit <= sxcMin(settings->extent, SXC_MIB) && unit % sxcGrain == 0;
    if (!isUnitSound || !checkTogether(settings, sql.error))
        sxcSetError(sql.error, sxcErrorBadData, "the catalogue's settings are damaged");
}

static const char *valueOf(const SxcStoreSettings *settings, const Form *form, char text[24])
{
    const char *field = (const char *)settings + form->at;
    uint64_t number;
    memcpy(&number, field, sizeof number);
    return form->highest ? sxcFormat(text, 24, "%" PRIu64, number) : field;
}

bool sxcAgreeWithSettings(const SxcStoreSettings *settings, const char *const *changes,
                          SxcError *error)
{
    SxcStoreSettings changed = *settings;
    if (!apply(&changed, changes, true, error) || !checkTogether(&changed, error))
        return false;
    for (const Form *form = forms; form < forms + SXC_COUNT(forms); form++) {
        char texts[2][24];
        const char *value = valueOf(settings, form, texts[0]);
        if (strcmp(value, valueOf(&changed, form, texts[1])) != 0)
            return SXC_FAIL(error, sxcErrorExists,
                            "the database has a store already, whose %s is \"%s\"", form->name,
                            sxcShownUrl(value).text);
    }
    return true;
}

void sxcSaveSettings(SxcSql sql, const SxcStoreSettings *settings)
{
    sxcSetStoreIdentity(sql, settings->identity, settings->unit, settings->incarnation);
    for (size_t i = 0; i < SXC_COUNT(forms); i++) {
        char text[24];
        SXC_CHANGE(sql,
                   "INSERT INTO settings (name, value) VALUES ($1, $2) "
                   "ON CONFLICT (name) DO UPDATE SET value = $2",
                   sxcText(forms[i].name), sxcText(valueOf(settings, &forms[i], text)));
    }
}

void sxcShowSettings(const SxcStoreSettings *settings,
                     void (*show)(void *context, const char *name, const char *value),
                     void *context)
{
    for (size_t i = 0; show && i < SXC_COUNT(forms); i++) {
        char text[24];
        show(context, forms[i].name, sxcShownUrl(valueOf(settings, &forms[i], text)).text);
    }
}
