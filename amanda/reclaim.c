#include "amanda/reclaim.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "backup/devices.h"
#include "base/arithmetic.h"
#include "base/url.h"
#include "media/label.h"
#include "media/motion.h"

#define TIMESTAMP_FORMAT "%Y%m%d%H%M%S"

enum {
    timestampSize = 32,
    secondsInAnHour = 3600
};

/* Which of a configuration's dumps are kept. */
typedef struct Retention {
    const char *config;
    SxcNames listed;                /* timestamps */
    char firstYoung[timestampSize]; /* from this timestamp on, a dump may still be running */
} Retention;

typedef enum Fate {
    unconcerned, /* the line is not of a dump of this configuration */
    listed,
    tooYoung,
    dropped
} Fate;

static bool noteListedDump(Retention *retention, const char *line, SxcError *error)
{
    char timestamp[timestampSize];
    struct tm parts = {0};
    if (!strptime(line, "%F %T", &parts))
        return true;
    strftime(timestamp, sizeof timestamp, TIMESTAMP_FORMAT, &parts);
    return sxcNamesAdd(&retention->listed, timestamp) != SXC_NO_NAME || SXC_NO_MEMORY(error);
}

/* Reads what "amadmin CONFIG find" prints. If that has failed, every dump would seem dropped. */
static bool readListing(Retention *retention, SxcError *error)
{
    bool isListing = false;
    bool good = true;
    char *line = NULL;
    for (size_t size = 0; good && getline(&line, &size, stdin) > 0;) {
        isListing |= sxcStartsWith(line, "date ") || sxcStartsWith(line, "No dump to list");
        good = noteListedDump(retention, line, error);
    }
    /* getline may run out of memory without setting the stream's error. */
    if (good && (!feof(stdin) || ferror(stdin)))
        good = SXC_FAIL(error, sxcErrorIo, "cannot read the listing: %s", sxcErrnoText(errno));
    free(line);
    if (good && (!isListing || !retention->config[0]))
        return SXC_FAIL(error, sxcErrorInvalid,
                        "usage: amadmin CONFIG find | amsxc reclaim --config CONFIG");
    return good;
}

static void findFirstYoung(Retention *retention, uint64_t hours)
{
    struct tm parts;
    time_t now = time(NULL);
    uint64_t age = sxcMin(hours, (uint64_t)now / secondsInAnHour) * secondsInAnHour;
    time_t first = now - (time_t)age + 1;
    if (localtime_r(&first, &parts))
        strftime(retention->firstYoung, sizeof retention->firstYoung, TIMESTAMP_FORMAT, &parts);
}

/* A dump's line is "dump TAPE TIMESTAMP CONFIG". */
static Fate fateOf(const char *line, const Retention *retention)
{
    char timestamp[timestampSize];
    if (!sxcStartsWith(line, "dump "))
        return unconcerned;
    const char *afterTape = strchr(line + strlen("dump "), ' ');
    const char *afterTime = afterTape ? strchr(afterTape + 1, ' ') : NULL;
    if (!afterTime || strcmp(afterTime + 1, retention->config) != 0)
        return unconcerned;
    sxcFormat(timestamp, sizeof timestamp, "%.*s", (int)(afterTime - afterTape - 1), afterTape + 1);
    if (sxcNamesFind(&retention->listed, timestamp) != SXC_NO_NAME)
        return listed;
    return strcmp(timestamp, retention->firstYoung) < 0 ? dropped : tooYoung;
}

static bool anyHasFate(const SxcDumpCatalogue *catalogue, const Retention *retention, Fate fate)
{
    for (size_t i = 0; i < catalogue->lines.count; i++) {
        if (fateOf(catalogue->lines.items[i], retention) == fate)
            return true;
    }
    return false;
}

static bool forgetDroppedDumps(SxcPlugin *plugin, const Retention *retention)
{
    SxcDumpCatalogue *catalogue = &plugin->catalogue;
    bool isSuspect =
        anyHasFate(catalogue, retention, dropped) && !anyHasFate(catalogue, retention, listed);
    if (isSuspect && !plugin->forgetsAll)
        return SXC_FAIL(&plugin->error, sxcErrorInvalid,
                        "the listing has none of the dumps of \"%s\", so it may be another "
                        "configuration's; --forget-all takes it as it is",
                        plugin->config);
    for (size_t i = catalogue->lines.count; i-- > 0;) {
        if (fateOf(catalogue->lines.items[i], retention) == dropped)
            sxcRemoveCatalogueLine(catalogue, i);
    }
    return true;
}

static bool isOwnArchive(const SxcDumpCatalogue *catalogue, const char *tape, const char *id)
{
    for (size_t i = 0; id[0] && i < catalogue->lines.count; i++) {
        const char *own = sxcMatchCatalogueLine(catalogue->lines.items[i], "archive", tape);
        if (own && strcmp(own, id) == 0)
            return true;
    }
    return false;
}

/* Looks at the first record of each tape file: the cartridge may have been changed, or added to. */
static bool checkHoldsOnlyOwn(const SxcDumpCatalogue *catalogue, const char *tape, SxcDrive *drive,
                              SxcError *error)
{
    /* The rest of an archive from an earlier tape has no id. The label before it has. */
    bool followsLabel = false;
    if (!sxcDriveRewind(drive, error))
        return false;
    for (SxcTapeAnswer met = sxcTapeDone; met != sxcTapeEndOfData;) {
        SxcTapeFile file;
        if (!sxcReadTapeFileStart(drive, &file, error))
            return false;
        if (file.kind == sxcFileAbsent)
            break;
        if (file.kind == sxcFileUnreadable)
            return sxcRefuseDrive(drive, error, sxcErrorIo,
                                  "a part of it cannot be read, so it is not erased");
        bool isEmpty = file.kind == sxcFileEmpty;
        if (!isEmpty && !followsLabel && !isOwnArchive(catalogue, tape, file.id))
            return sxcRefuseDrive(drive, error, sxcErrorInUse,
                                  "it holds what amsxc did not write to %s, so it is not erased",
                                  tape);
        followsLabel = !followsLabel && file.kind == sxcFileContinuation;
        if (!isEmpty && !sxcDrivePassFiles(drive, 1, &met, error))
            return false;
    }
    return true;
}

static bool eraseIfOwn(SxcPlugin *plugin, const char *tape, SxcDrive *drive)
{
    SxcError *error = &plugin->error;
    if (!checkHoldsOnlyOwn(&plugin->catalogue, tape, drive, error))
        return false;
    return sxcDriveRewind(drive, error) && sxcDriveEraseRest(drive, error);
}

static bool erase(SxcPlugin *plugin, const char *tape, const char *url)
{
    SxcArchiveDevices devices = {0};
    SxcDeviceSpec spec = {.kind = sxcDeviceTape, .url = url};
    bool good = sxcOpenArchiveDevices(&devices, &plugin->settings.command, spec, true, NULL,
                                      &plugin->error);
    if (good && !sxcArchiveHandle(&devices)->missing)
        good = eraseIfOwn(plugin, tape, sxcArchiveDrive(&devices));
    sxcCloseArchiveDevices(&devices);
    return good;
}

static void forgetTape(SxcDumpCatalogue *catalogue, const char *tape)
{
    for (size_t i = catalogue->lines.count; i-- > 0;) {
        const char *line = catalogue->lines.items[i];
        if (sxcMatchCatalogueLine(line, "own", tape) ||
            sxcMatchCatalogueLine(line, "archive", tape) ||
            sxcMatchCatalogueLine(line, "full", tape))
            sxcRemoveCatalogueLine(catalogue, i);
    }
}

/* It goes on after a tape that cannot be erased, and then fails with that tape's error. */
static bool eraseUnusedTapes(SxcPlugin *plugin)
{
    SxcDumpCatalogue *catalogue = &plugin->catalogue;
    SxcError failure = SXC_NO_ERROR;
    for (size_t number = 0; number < plugin->settings.urls.count; number++) {
        const char *tape = plugin->settings.tapes.texts.items[number];
        if (!sxcCatalogueSays(catalogue, "own", tape) || sxcCatalogueSays(catalogue, "dump", tape))
            continue;
        if (erase(plugin, tape, plugin->settings.urls.items[number])) {
            forgetTape(catalogue, tape);
            printf("Erased %s\n", tape);
        } else {
            failure = plugin->error;
            plugin->error = SXC_NO_ERROR;
        }
    }
    if (!sxcSaveDumpCatalogue(catalogue, &plugin->error))
        return false;
    plugin->error = failure;
    return failure.status == sxcOk;
}

static bool reclaim(SxcPlugin *plugin, Retention *retention)
{
    findFirstYoung(retention, plugin->hours);
    if (!readListing(retention, &plugin->error))
        return false;
    if (!sxcOpenDumpCatalogue(&plugin->catalogue, plugin->settings.state, &plugin->error))
        return false;
    return forgetDroppedDumps(plugin, retention) && eraseUnusedTapes(plugin);
}

bool sxcReclaimTapes(SxcPlugin *plugin)
{
    Retention retention = {.config = plugin->config};
    bool good = reclaim(plugin, &retention);
    sxcNamesFree(&retention.listed);
    return good;
}
