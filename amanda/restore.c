#include "amanda/restore.h"

#include "amanda/manifest.h"
#include "backup/backup.h"

static const char *loadTape(void *context, unsigned number)
{
    const SxcPlugin *plugin = context;
    if (number > plugin->tapes.count)
        return NULL;
    return plugin->settings.urls.items[plugin->tapes.items[number - 1]];
}

static void onNotice(void *context, SxcNotice notice, const char *path, const char *text)
{
    (void)context, (void)notice;
    sxcPrintEscaped(path, stderr);
    fprintf(stderr, ": %s\n", text);
}

static void onDeviceNotice(void *context, const SxcDeviceNotice *notice)
{
    (void)context;
    sxcPrintEscaped(notice->sentence, stderr);
    putc('\n', stderr);
}

static bool readArchive(SxcPlugin *plugin, SxcRestoreJob job)
{
    SxcError *error = &plugin->error;
    SxcManifest manifest = {0};
    SxcArchiveTotals totals;
    bool hasTapes = sxcReceiveManifest(&manifest, error) &&
                    sxcReadManifestTapes(&manifest, &plugin->settings, &plugin->tapes, error);
    sxcCloseIndex(&manifest.index);
    if (!hasTapes)
        return false;
    /* The catalogue is opened only to take turns at the tapes. */
    if (!sxcOpenDumpCatalogue(&plugin->catalogue, plugin->settings.state, error))
        return false;
    job.archive = (SxcArchiveJob){.command = plugin->settings.command,
                                  .directory = plugin->target,
                                  .tape = loadTape(plugin, 1),
                                  .index = manifest.path,
                                  .loadTape = loadTape,
                                  .onNotice = onNotice};
    job.archive.command.onDeviceNotice = onDeviceNotice;
    job.archive.command.context = plugin;
    sxcRestore(&job, &totals);
    return sxcAdoptResult(error, &totals.result);
}

bool sxcRestoreDump(SxcPlugin *plugin)
{
    for (size_t i = 0; i < plugin->paths.count; i++)
        sxcUnescape((char *)plugin->paths.items[i]);
    /* Amanda asks each level for a folder, whether or not the folder was there yet. */
    return readArchive(plugin, (SxcRestoreJob){.paths = plugin->paths.items,
                                               .pathCount = plugin->paths.count,
                                               .mayLackPaths = true});
}

static void ignoreMember(void *context, const SxcListed *member)
{
    (void)context, (void)member;
}

bool sxcValidateDump(SxcPlugin *plugin)
{
    return readArchive(plugin, (SxcRestoreJob){.onListed = ignoreMember});
}

bool sxcIndexDump(SxcPlugin *plugin)
{
    SxcManifest manifest = {0};
    bool good = sxcReceiveManifest(&manifest, &plugin->error) &&
                sxcPrintAmandaIndex(&manifest.index, stdout, &plugin->error);
    sxcCloseIndex(&manifest.index);
    return good;
}
