/* The commands that start from a manifest. It names tapes, and only the settings say where they
 * are. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "amanda/plugin.h"
#include "backup/backup.h"
#include "base/file.h"
#include "base/url.h"

void sxcPrintEscaped(const char *text, FILE *stream)
{
    for (; *text; text++) {
        if ((unsigned char)*text < ' ')
            fprintf(stream, "\\%03o", *text);
        else
            fputs(*text == '\\' ? "\\\\" : (char[]){*text, '\0'}, stream);
    }
}

static void unescape(char *text)
{
    for (const char *from = text; (*text = *from++); text++) {
        if (*text == '\\' && strspn(from, "01234567") >= 3) {
            *text = (char)((from[0] - '0') * 64 + (from[1] - '0') * 8 + from[2] - '0');
            from += 3;
        } else if (*text == '\\' && *from) {
            *text = *from++;
        }
    }
}

/* Amanda asks the newest dump that lists a file, so only those that this one holds are listed. */
bool sxcPrintIndex(SxcIndex *index, FILE *stream, SxcError *error)
{
    const SxcLine *line = &index->line;
    bool good = true;
    for (; good && line->kind != sxcLineEnd; good = sxcReadLine(index, error)) {
        if (line->kind == sxcLineFolder || (line->kind == sxcLineFile && line->length > 0)) {
            sxcPrintEscaped(line->path + (line->path[0] == '.'), stream);
            fputs(line->kind == sxcLineFolder ? "/\n" : "\n", stream);
        }
    }
    return good && ((fflush(stream) == 0 && !ferror(stream)) ||
                    SXC_FAIL(error, sxcErrorIo, "cannot send the index: %s", sxcErrnoText(errno)));
}

/* An index is read more than once. The copy lasts as long as the process. */
static bool receiveManifest(SxcPlugin *plugin, SxcIndex *index, char path[32])
{
    char chunk[65536];
    int fd = memfd_create("manifest", MFD_CLOEXEC);
    int problem = fd < 0 ? errno : 0;
    for (ssize_t got; !problem && (got = read(STDIN_FILENO, chunk, sizeof chunk)) != 0;)
        problem = got < 0 ? errno : sxcWriteAll(fd, chunk, (size_t)got);
    if (problem)
        return SXC_FAIL(&plugin->error, sxcErrorIo, "cannot receive the manifest: %s",
                        sxcErrnoText(problem));
    return sxcOpenIndex(index, sxcFormat(path, 32, "/proc/self/fd/%d", fd), &plugin->error) ||
           SXC_FAIL(&plugin->error, sxcErrorInvalid,
                    "the dump is damaged, or is not a manifest of this release of amsxc");
}

static bool readTapes(SxcPlugin *plugin, SxcIndex *index)
{
    bool good = true;
    while (good && index->line.kind != sxcLineEnd)
        good = sxcReadLine(index, &plugin->error);
    for (char line[PATH_MAX];
         good && fgets(line, sizeof line, index->file) && sxcStartsWith(line, "tape ");) {
        line[strcspn(line, "\n")] = '\0';
        uint32_t tape = sxcNamesFind(&plugin->settings.tapes, line + 5);
        good = (tape != SXC_NO_NAME ||
                SXC_FAIL(&plugin->error, sxcErrorInvalid,
                         "the dump is on %s, which %s does not list", line, SXC_AMANDA_SETTINGS)) &&
               (SXC_PUSH(&plugin->tapes, tape) || SXC_NO_MEMORY(&plugin->error));
    }
    return good && (plugin->tapes.count > 0 ||
                    SXC_FAIL(&plugin->error, sxcErrorInvalid, "the manifest is cut short"));
}

static const char *loadTape(void *context, unsigned number)
{
    const SxcPlugin *plugin = context;
    return number <= plugin->tapes.count
               ? plugin->settings.urls.items[plugin->tapes.items[number - 1]]
               : NULL;
}

static void onNotice(void *context, SxcNotice notice, const char *path, const char *text)
{
    (void)context, (void)notice;
    sxcPrintEscaped(path, stderr);
    fprintf(stderr, ": %s\n", text);
}

static bool readArchive(SxcPlugin *plugin, SxcRestoreJob job)
{
    char path[32];
    SxcIndex index = {0};
    SxcArchiveTotals totals;
    bool good = receiveManifest(plugin, &index, path) && readTapes(plugin, &index) &&
                sxcOpenCatalogue(&plugin->catalogue, plugin->settings.state, &plugin->error);
    sxcCloseIndex(&index);
    if (!good)
        return false;
    job.archive = (SxcArchiveJob){
        plugin->settings.command, plugin->target, loadTape(plugin, 1), path, 0, loadTape,
        .onNotice = onNotice};
    job.archive.command.context = plugin;
    return sxcRestore(&job, &totals) == sxcOk ||
           SXC_FAIL(&plugin->error, totals.result.status, "%s", totals.result.message);
}

bool sxcRecall(SxcPlugin *plugin)
{
    for (size_t i = 0; i < plugin->paths.count; i++)
        unescape((char *)plugin->paths.items[i]);
    /* Each level is asked for a folder, whether or not it was there yet. */
    return readArchive(plugin, (SxcRestoreJob){.paths = plugin->paths.items,
                                               .pathCount = plugin->paths.count,
                                               .mayLackPaths = true});
}

static void ignore(void *context, const SxcListed *member)
{
    (void)context, (void)member;
}

bool sxcValidate(SxcPlugin *plugin)
{
    return readArchive(plugin, (SxcRestoreJob){.onListed = ignore});
}

bool sxcReindex(SxcPlugin *plugin)
{
    char path[32];
    SxcIndex index = {0};
    bool good =
        receiveManifest(plugin, &index, path) && sxcPrintIndex(&index, stdout, &plugin->error);
    sxcCloseIndex(&index);
    return good;
}
