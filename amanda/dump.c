#include "amanda/dump.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <xxhash.h>

#include "amanda/excludes.h"
#include "amanda/manifest.h"
#include "backup/devices.h"
#include "backup/source.h"
#include "base/arithmetic.h"
#include "base/durable.h"
#include "base/number.h"

/* The path of one of this disk's files in the state folder. */
static char *statePath(const SxcPlugin *plugin, const char *ending, unsigned level,
                       char path[PATH_MAX])
{
    const char *const parts[] = {plugin->config, plugin->host, plugin->disk, plugin->device};
    uint64_t hash = 0;
    for (size_t i = 0; i < SXC_COUNT(parts); i++)
        hash = XXH3_64bits_withSeed(parts[i], strlen(parts[i]), hash);
    return sxcFormat(path, PATH_MAX, "%s/%016" PRIx64 ".%u.%s", plugin->settings.state, hash, level,
                     ending);
}

/* A level saves what has changed since the nearest one below it. NULL if there is none. */
static const char *findEarlierIndex(const SxcPlugin *plugin, unsigned level, char path[PATH_MAX])
{
    while (level-- > 0) {
        if (access(statePath(plugin, "index", level, path), F_OK) == 0)
            return path;
    }
    return NULL;
}

/* The job may refer to since. */
static bool makeJob(SxcPlugin *plugin, unsigned level, char since[PATH_MAX], SxcBackupJob *job)
{
    const SxcDirectory *directory =
        sxcFindDirectory(&plugin->settings, plugin->device, &plugin->error);
    if (!directory || !sxcReadExcludeLists(plugin, directory->path))
        return false;
    *job = (SxcBackupJob){.archive = {plugin->settings.command, .directory = directory->path},
                          .disk = directory->disk,
                          .since = findEarlierIndex(plugin, level, since),
                          .excludes = plugin->excludes.items,
                          .excludeCount = plugin->excludes.count,
                          .patternList = plugin->patternList,
                          .recordSize = plugin->settings.recordSize,
                          .appends = true,
                          .freezes = directory->freezes,
                          .staysOnFileSystem = true};
    return true;
}

/* Finds the first tape that is not full. A dump can be continued only on one that is unused. */
static bool chooseTape(SxcPlugin *plugin, bool mustBeUnused, uint32_t *tape)
{
    const SxcDumpCatalogue *catalogue = &plugin->catalogue;
    for (*tape = 0; *tape < plugin->settings.urls.count; ++*tape) {
        const char *name = plugin->settings.tapes.texts.items[*tape];
        if (sxcCatalogueSays(catalogue, "full", name))
            continue;
        bool isUsed =
            sxcCatalogueSays(catalogue, "dump", name) || sxcCatalogueSays(catalogue, "own", name);
        if (!isUsed || !mustBeUnused)
            return true;
    }
    return SXC_FAIL(&plugin->error, sxcErrorEndOfTape,
                    "every tape is full: reclaim some, or add one to %s", SXC_AMANDA_SETTINGS);
}

static bool checkDirectory(SxcPlugin *plugin, const SxcBackupJob *job)
{
    SxcSourceDisk source = {0};
    int folder = open(job->archive.directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (folder < 0)
        return SXC_FAIL(&plugin->error, sxcErrorNotReady, "cannot open %s: %s",
                        job->archive.directory, sxcErrnoText(errno));
    bool good = sxcFindSourceDisk(&source, job, folder, &plugin->error);
    if (good)
        printf("OK %s%s%s\n", job->archive.directory,
               source.url ? "" : " goes through the host, because ", source.reason);
    sxcFreeSourceDisk(&source);
    close(folder);
    return good;
}

static bool checkNextTape(SxcPlugin *plugin)
{
    const SxcAmandaSettings *settings = &plugin->settings;
    SxcArchiveDevices devices = {0};
    uint32_t tape;
    if (!sxcOpenDumpCatalogue(&plugin->catalogue, settings->state, &plugin->error))
        return false;
    if (!chooseTape(plugin, false, &tape))
        return false;
    /* Amanda gives a check only half a minute, so it waits neither for a holder nor for a load. */
    SxcCommand command = settings->command;
    command.waitSeconds = 0;
    command.tapeTimeoutSeconds = 20;
    SxcDeviceSpec spec = sxcArchiveSpec(settings->urls.items[tape]);
    bool good = sxcOpenArchiveDevices(&devices, &command, spec, true, NULL, &plugin->error);
    if (good)
        printf("OK tape %s\n", settings->tapes.texts.items[tape]);
    sxcCloseArchiveDevices(&devices);
    return good;
}

bool sxcSelfCheck(SxcPlugin *plugin)
{
    char since[PATH_MAX];
    SxcBackupJob job;
    if (access(plugin->settings.state, W_OK) != 0)
        return SXC_FAIL(&plugin->error, sxcErrorNotReady, "cannot write to %s: %s",
                        plugin->settings.state, sxcErrnoText(errno));
    if (!makeJob(plugin, 0, since, &job))
        return false;
    return checkDirectory(plugin, &job) && checkNextTape(plugin);
}

static uint64_t kibibytesOf(uint64_t bytes)
{
    return sxcRoundUp(bytes, SXC_KIB) / SXC_KIB;
}

bool sxcEstimateLevels(SxcPlugin *plugin)
{
    for (size_t i = 0; i < plugin->levels.count; i++) {
        char since[PATH_MAX];
        SxcBackupJob job;
        uint64_t bytes;
        if (!makeJob(plugin, plugin->levels.items[i], since, &job))
            return false;
        if (!sxcEstimateBackup(&job, &bytes, &plugin->error))
            return false;
        printf("%u %" PRIu64 " 1\n", plugin->levels.items[i], kibibytesOf(bytes));
    }
    return true;
}

/* Adds a line about the dump's latest tape to the catalogue. */
static bool recordOnTape(SxcPlugin *plugin, const char *word, const char *rest)
{
    const char *tape = plugin->settings.tapes.texts.items[*SXC_LAST(&plugin->tapes)];
    return sxcAddCatalogueLine(&plugin->catalogue, word, tape, rest, &plugin->error);
}

/* The catalogue knows of a dump before the tape does, so that no crash lets it be reclaimed. */
static bool takeNextTape(SxcPlugin *plugin)
{
    char dump[PATH_MAX];
    uint32_t tape;
    bool continues = plugin->tapes.count > 0;
    if (continues && !recordOnTape(plugin, "full", NULL))
        return false;
    if (!chooseTape(plugin, continues, &tape))
        return false;
    if (!SXC_PUSH(&plugin->tapes, tape))
        return SXC_NO_MEMORY(&plugin->error);
    sxcFormat(dump, sizeof dump, "%s %s", plugin->timestamp, plugin->config);
    return recordOnTape(plugin, "dump", dump);
}

static const char *loadTape(void *context, unsigned number)
{
    (void)number;
    SxcPlugin *plugin = context;
    return takeNextTape(plugin) ? plugin->settings.urls.items[*SXC_LAST(&plugin->tapes)] : NULL;
}

static void onNotice(void *context, SxcNotice notice, const char *path, const char *text)
{
    FILE *messages = ((SxcPlugin *)context)->messages;
    fputs(notice == sxcNoticeFailed ? "? " : "| ", messages);
    sxcPrintEscaped(path, messages);
    fprintf(messages, ": %s\n", text);
}

static void onFallback(void *context, const SxcFallback *fallback)
{
    FILE *messages = ((SxcPlugin *)context)->messages;
    fprintf(messages, "| %s not offloaded: ", sxcSizeText(fallback->hostBytes).text);
    sxcPrintEscaped(fallback->sentence, messages);
    putc('\n', messages);
}

static void onDeviceNotice(void *context, const SxcDeviceNotice *notice)
{
    FILE *messages = ((SxcPlugin *)context)->messages;
    flockfile(messages);
    fputs("| ", messages);
    sxcPrintEscaped(notice->sentence, messages);
    putc('\n', messages);
    fflush(messages);
    funlockfile(messages);
}

static bool onTape(void *context, const char *id, bool isFirstOnIt)
{
    SxcPlugin *plugin = context;
    const char *tape = plugin->settings.tapes.texts.items[*SXC_LAST(&plugin->tapes)];
    if (!recordOnTape(plugin, "archive", id))
        return false;
    if (!isFirstOnIt || sxcCatalogueSays(&plugin->catalogue, "own", tape))
        return true;
    return recordOnTape(plugin, "own", NULL);
}

static bool sendAmandaIndex(SxcIndex *index, SxcError *error)
{
    FILE *stream = fdopen(sxcIndexFd, "w");
    if (!stream)
        return SXC_FAIL(error, sxcErrorIo, "cannot send the index: %s", sxcErrnoText(errno));
    bool good = sxcPrintAmandaIndex(index, stream, error);
    fclose(stream);
    return good;
}

static bool sendDump(SxcPlugin *plugin, const char *indexPath)
{
    SxcIndex index = {0};
    bool good = sxcOpenIndex(&index, indexPath, &plugin->error);
    if (good)
        good = sxcSendManifest(&index, &plugin->settings, &plugin->tapes, &plugin->error);
    if (good && plugin->wantsIndex)
        good = sendAmandaIndex(&index, &plugin->error);
    sxcCloseIndex(&index);
    return good;
}

/* The indexes of higher levels go too, since they were taken on top of the one that is replaced. */
static bool recordLevel(SxcPlugin *plugin, const char *indexPath, unsigned level)
{
    char path[PATH_MAX];
    int problem = 0;
    for (unsigned higher = sxcMostLevel; !problem && higher > level; higher--) {
        if (unlink(statePath(plugin, "index", higher, path)) != 0 && errno != ENOENT)
            problem = errno;
    }
    if (!problem)
        problem = sxcRenameDurably(indexPath, statePath(plugin, "index", level, path));
    if (problem)
        return SXC_FAIL(&plugin->error, sxcErrorIo, "cannot record the level in %s: %s", path,
                        sxcErrnoText(problem));
    return true;
}

static bool saveToTape(SxcPlugin *plugin, unsigned level, const char *indexPath,
                       SxcArchiveTotals *totals)
{
    char since[PATH_MAX];
    SxcBackupJob job;
    if (!makeJob(plugin, level, since, &job))
        return false;
    job.archive.tape = loadTape(plugin, 1);
    if (!job.archive.tape)
        return false;
    job.archive.index = indexPath;
    job.archive.loadTape = loadTape;
    job.archive.onNotice = onNotice;
    job.onTape = onTape;
    job.archive.command.onFallback = onFallback;
    job.archive.command.onDeviceNotice = onDeviceNotice;
    job.archive.command.context = plugin;
    SxcStatus status = sxcBackUp(&job, totals);
    /* A callback's own error says more than the backup's. */
    if (plugin->error.status != sxcOk)
        return false;
    /* Amanda learns of the files that failed from their messages. */
    return status == sxcErrorIncomplete || sxcAdoptResult(&plugin->error, &totals->result);
}

static bool dumpLevel(SxcPlugin *plugin, unsigned level, const char *indexPath)
{
    SxcArchiveTotals totals;
    if (!saveToTape(plugin, level, indexPath, &totals) || !sendDump(plugin, indexPath))
        return false;
    if (plugin->records && !recordLevel(plugin, indexPath, level))
        return false;
    fprintf(plugin->messages, "| %s offloaded, as archive %" PRIu64 " of %s\n",
            sxcSizeText(totals.result.offloadedBytes).text, totals.archiveNumber,
            plugin->settings.tapes.texts.items[plugin->tapes.items[0]]);
    fprintf(plugin->messages, "sendbackup: size %" PRIu64 "\n",
            kibibytesOf(totals.result.bytesWritten));
    return true;
}

static bool dumpInTurn(SxcPlugin *plugin)
{
    char indexPath[PATH_MAX];
    unsigned level = plugin->levels.count ? plugin->levels.items[0] : 0;
    if (!sxcOpenDumpCatalogue(&plugin->catalogue, plugin->settings.state, &plugin->error))
        return false;
    bool good = dumpLevel(plugin, level, statePath(plugin, "new", level, indexPath));
    unlink(indexPath);
    return good;
}

static bool sendMessages(const char *text, size_t length, SxcError *error)
{
    int problem = sxcWriteAll(sxcMessageFd, text, length);
    return !problem || SXC_FAIL(error, sxcErrorIo, "cannot report: %s", sxcErrnoText(problem));
}

bool sxcDump(SxcPlugin *plugin)
{
    const char *timestamp = plugin->timestamp;
    bool isNumber = timestamp[0] && !timestamp[strspn(timestamp, "0123456789")];
    if (!isNumber || strchr(plugin->config, '\n'))
        return SXC_FAIL(&plugin->error, sxcErrorInvalid,
                        "it needs a --timestamp of digits, and a --config of one line");
    /* Amanda does not read messages until the dump has begun, so they must not fill its pipe. */
    char *text = NULL;
    size_t length = 0;
    plugin->messages = open_memstream(&text, &length);
    if (!plugin->messages)
        return SXC_NO_MEMORY(&plugin->error);
    bool good = dumpInTurn(plugin);
    bool lostMessages = ferror(plugin->messages);
    lostMessages |= fclose(plugin->messages) != 0;
    if (good && (lostMessages || !text))
        good = SXC_NO_MEMORY(&plugin->error);
    if (good)
        good = sendMessages(text, length, &plugin->error);
    free(text);
    return good;
}
