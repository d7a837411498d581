/* The commands that read the files. Amanda gets a manifest: the backup's index, and its tapes'
 * names. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>
#include <xxhash.h>

#include "amanda/plugin.h"
#include "backup/medium.h"
#include "backup/source.h"
#include "base/number.h"

/* Amanda takes a shorter dump for an empty one. */
#define SHORTEST_MANIFEST 2048

static FILE *messages;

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

/* A level saves what has changed since the nearest one below it. Without any, it saves all. */
static bool describe(SxcPlugin *plugin, unsigned level, char since[PATH_MAX], SxcBackupJob *job)
{
    const SxcDirectory *directory =
        sxcFindDirectory(&plugin->settings, plugin->device, &plugin->error);
    if (!directory)
        return false;
    *job = (SxcBackupJob){{plugin->settings.command, .directory = directory->path},
                          directory->disk,
                          NULL,
                          plugin->excludes.items,
                          plugin->excludes.count,
                          plugin->settings.recordSize,
                          .appends = true,
                          .freezes = directory->freezes,
                          .staysOnFileSystem = true};
    while (!job->since && level-- > 0)
        job->since = access(statePath(plugin, "index", level, since), F_OK) == 0 ? since : NULL;
    return true;
}

/* With blank, one that holds no dump. */
static bool chooseTape(SxcPlugin *plugin, bool blank, uint32_t *tape)
{
    for (*tape = 0; *tape < plugin->settings.urls.count; ++*tape) {
        const char *name = plugin->settings.tapes.texts.items[*tape];
        if (!sxcCatalogueSays(&plugin->catalogue, "full", name) &&
            !(blank && (sxcCatalogueSays(&plugin->catalogue, "dump", name) ||
                        sxcCatalogueSays(&plugin->catalogue, "own", name))))
            return true;
    }
    return SXC_FAIL(&plugin->error, sxcErrorEndOfTape,
                    "every tape is full: reclaim some, or add one to %s", SXC_AMANDA_SETTINGS);
}

static bool checkDirectory(SxcPlugin *plugin, const SxcBackupJob *job)
{
    SxcSource source = {0};
    int folder = open(job->archive.directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (folder < 0)
        return SXC_FAIL(&plugin->error, sxcErrorNotReady, "cannot open %s: %s",
                        job->archive.directory, sxcErrnoText(errno));
    bool good = sxcFindSource(&source, job, folder, &plugin->error);
    if (good)
        printf("OK %s%s%s\n", job->archive.directory,
               source.url ? "" : " goes through the host, because ", source.reason);
    sxcFreeLayers(&source.layers);
    close(folder);
    return good;
}

bool sxcSelfCheck(SxcPlugin *plugin)
{
    char since[PATH_MAX];
    SxcBackupJob job;
    SxcMedium medium = {0};
    uint32_t tape;
    if (access(plugin->settings.state, W_OK) != 0)
        return SXC_FAIL(&plugin->error, sxcErrorNotReady, "cannot write to %s: %s",
                        plugin->settings.state, sxcErrnoText(errno));
    bool good = describe(plugin, 0, since, &job) && checkDirectory(plugin, &job) &&
                sxcOpenCatalogue(&plugin->catalogue, plugin->settings.state, &plugin->error) &&
                chooseTape(plugin, false, &tape) &&
                sxcOpenMedium(&medium, &job.archive.command,
                              sxcArchiveSpec(plugin->settings.urls.items[tape]), true, NULL,
                              &plugin->error);
    if (good)
        printf("OK tape %s\n", plugin->settings.tapes.texts.items[tape]);
    sxcCloseMedium(&medium);
    return good;
}

bool sxcEstimateLevels(SxcPlugin *plugin)
{
    for (size_t i = 0; i < plugin->levels.count; i++) {
        char since[PATH_MAX];
        SxcBackupJob job;
        uint64_t bytes;
        if (!describe(plugin, plugin->levels.items[i], since, &job) ||
            !sxcEstimateBackup(&job, &bytes, &plugin->error))
            return false;
        printf("%u %" PRIu64 " 1\n", plugin->levels.items[i], sxcRoundUp(bytes, SXC_KIB) / SXC_KIB);
    }
    return true;
}

static const char *nameAt(const SxcPlugin *plugin, size_t index)
{
    return plugin->settings.tapes.texts.items[plugin->tapes.items[index]];
}

/* The catalogue knows of a dump before the tape does, so that no crash lets it be reclaimed. */
static const char *loadTape(void *context, unsigned number)
{
    SxcPlugin *plugin = context;
    char dump[PATH_MAX];
    uint32_t tape;
    sxcFormat(dump, sizeof dump, "%s %s", plugin->timestamp, plugin->config);
    bool good =
        (number == 1 || sxcAddToCatalogue(&plugin->catalogue, "full", nameAt(plugin, number - 2),
                                          NULL, &plugin->error)) &&
        chooseTape(plugin, number > 1, &tape) &&
        (SXC_PUSH(&plugin->tapes, tape) || SXC_NO_MEMORY(&plugin->error)) &&
        sxcAddToCatalogue(&plugin->catalogue, "dump", nameAt(plugin, number - 1), dump,
                          &plugin->error);
    return good ? plugin->settings.urls.items[tape] : NULL;
}

static void onNotice(void *context, SxcNotice notice, const char *path, const char *text)
{
    (void)context;
    fputs(notice == sxcNoticeFailed ? "? " : "| ", messages);
    sxcPrintEscaped(path, messages);
    fprintf(messages, ": %s\n", text);
}

static void onFallback(void *context, const SxcFallback *fallback)
{
    (void)context;
    fprintf(messages, "| %s not offloaded: ", sxcSizeText(fallback->hostBytes).text);
    sxcPrintEscaped(fallback->sentence, messages);
    putc('\n', messages);
}

static bool onTape(void *context, const char *id, bool isFirstOnIt)
{
    SxcPlugin *plugin = context;
    const char *tape = nameAt(plugin, plugin->tapes.count - 1);
    return sxcAddToCatalogue(&plugin->catalogue, "archive", tape, id, &plugin->error) &&
           (!isFirstOnIt || sxcCatalogueSays(&plugin->catalogue, "own", tape) ||
            sxcAddToCatalogue(&plugin->catalogue, "own", tape, NULL, &plugin->error));
}

static bool sendManifest(SxcPlugin *plugin, const char *path)
{
    SxcIndex index = {0};
    FILE *names = plugin->wantsIndex ? fdopen(sxcIndexFd, "w") : NULL;
    bool good = sxcOpenIndex(&index, path, &plugin->error);
    size_t length = 0;
    if (good) {
        rewind(index.file);
        for (int byte; (byte = getc_unlocked(index.file)) != EOF; length++)
            putchar_unlocked(byte);
        for (size_t i = 0; i < plugin->tapes.count; i++)
            printf("tape %s\n", nameAt(plugin, i));
        for (; length < SHORTEST_MANIFEST; length++)
            putchar('\n');
    }
    good = good && ((fflush(stdout) == 0 && !ferror(stdout) && !ferror(index.file) &&
                     (names || !plugin->wantsIndex)) ||
                    SXC_FAIL(&plugin->error, sxcErrorIo, "cannot send the manifest: %s",
                             sxcErrnoText(errno)));
    good = good && (!names || (sxcRewindIndex(&index, &plugin->error) &&
                               sxcPrintIndex(&index, names, &plugin->error)));
    if (names)
        fclose(names);
    sxcCloseIndex(&index);
    return good;
}

/* Those of higher levels were taken on top of the one that it replaces. */
static bool record(SxcPlugin *plugin, const char *index, unsigned level)
{
    char path[PATH_MAX];
    bool good = true;
    for (unsigned higher = sxcMostLevel; good && higher > level; higher--)
        good = unlink(statePath(plugin, "index", higher, path)) == 0 || errno == ENOENT;
    return (good && rename(index, statePath(plugin, "index", level, path)) == 0 &&
            fsync(plugin->catalogue.folder - 1) == 0) ||
           SXC_FAIL(&plugin->error, sxcErrorIo, "cannot record the level in %s: %s", path,
                    sxcErrnoText(errno));
}

static bool dump(SxcPlugin *plugin, unsigned level, const char *index)
{
    char since[PATH_MAX];
    SxcBackupJob job;
    SxcArchiveTotals totals;
    if (!sxcOpenCatalogue(&plugin->catalogue, plugin->settings.state, &plugin->error) ||
        !describe(plugin, level, since, &job) || !(job.archive.tape = loadTape(plugin, 1)))
        return false;
    job.archive.index = index;
    job.archive.loadTape = loadTape;
    job.archive.onNotice = onNotice;
    job.onTape = onTape;
    job.archive.command.onFallback = onFallback;
    job.archive.command.context = plugin;
    SxcStatus status = sxcBackUp(&job, &totals);
    if (plugin->error.status != sxcOk)
        return false;
    if (status != sxcOk && status != sxcErrorIncomplete)
        return SXC_FAIL(&plugin->error, status, "%s", totals.result.message);
    if (!sendManifest(plugin, index) || (plugin->records && !record(plugin, index, level)))
        return false;
    fprintf(messages,
            "| %s offloaded, as archive %" PRIu64 " of %s\nsendbackup: size %" PRIu64 "\n",
            sxcSizeText(totals.result.offloadedBytes).text, totals.archiveNumber, nameAt(plugin, 0),
            sxcRoundUp(totals.result.bytesWritten, SXC_KIB) / SXC_KIB);
    return true;
}

bool sxcDump(SxcPlugin *plugin)
{
    char index[PATH_MAX];
    unsigned level = plugin->levels.count ? plugin->levels.items[0] : 0;
    if (!plugin->timestamp[0] || plugin->timestamp[strspn(plugin->timestamp, "0123456789")] ||
        strchr(plugin->config, '\n'))
        return SXC_FAIL(&plugin->error, sxcErrorInvalid,
                        "it needs a --timestamp of digits, and a --config of one line");
    /* Amanda does not read messages until the dump has begun, so they must not fill its pipe. */
    char *text = NULL;
    size_t length = 0;
    if (!(messages = open_memstream(&text, &length)))
        return SXC_NO_MEMORY(&plugin->error);
    bool good = dump(plugin, level, statePath(plugin, "new", level, index));
    unlink(index);
    good = (fclose(messages) == 0 || SXC_NO_MEMORY(&plugin->error)) && good;
    int problem = good ? sxcWriteAll(sxcMessageFd, text, length) : 0;
    free(text);
    return good && (!problem || SXC_FAIL(&plugin->error, sxcErrorIo, "cannot report: %s",
                                         sxcErrnoText(problem)));
}
