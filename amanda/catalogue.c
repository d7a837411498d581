#include "amanda/catalogue.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <unistd.h>

#include "backup/medium.h"
#include "base/file.h"
#include "format/pax.h"

static const char heading[] = "amsxc-catalogue 1";

static bool failed(const char *action, const char *path, SxcError *error)
{
    return SXC_FAIL(error, sxcErrorIo, "cannot %s %s: %s", action, path, sxcErrnoText(errno));
}

static bool keep(SxcCatalogue *catalogue, const char *line, SxcError *error)
{
    char *copy = strndup(line, strcspn(line, "\n"));
    if (copy && SXC_PUSH(&catalogue->lines, copy))
        return true;
    free(copy);
    return SXC_NO_MEMORY(error);
}

bool sxcOpenCatalogue(SxcCatalogue *catalogue, const char *state, SxcError *error)
{
    catalogue->folder = 1 + open(state, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (!catalogue->folder || flock(catalogue->folder - 1, LOCK_EX) != 0)
        return failed("open", state, error);
    FILE *file =
        fopen(sxcFormat(catalogue->path, sizeof catalogue->path, "%s/catalogue", state), "re");
    if (!file)
        return errno == ENOENT ? keep(catalogue, heading, error)
                               : failed("read", catalogue->path, error);
    bool good = true;
    char *line = NULL;
    for (size_t size = 0; good && getline(&line, &size, file) > 0;)
        good = keep(catalogue, line, error);
    good = good && (!ferror(file) || failed("read", catalogue->path, error));
    free(line);
    fclose(file);
    return good &&
           ((catalogue->lines.count > 0 && strcmp(catalogue->lines.items[0], heading) == 0) ||
            SXC_FAIL(error, sxcErrorInvalid, "%s is damaged, or from a later release",
                     catalogue->path));
}

void sxcCloseCatalogue(SxcCatalogue *catalogue)
{
    if (catalogue->folder)
        close(catalogue->folder - 1);
    for (size_t i = 0; i < catalogue->lines.count; i++)
        free(catalogue->lines.items[i]);
    free(catalogue->lines.items);
}

static bool save(const SxcCatalogue *catalogue, SxcError *error)
{
    int folder = catalogue->folder - 1;
    unlinkat(folder, "catalogue.draft", 0);
    int fd = openat(folder, "catalogue.draft", O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0644);
    bool good = fd >= 0;
    for (size_t i = 0; good && i < catalogue->lines.count; i++)
        good = dprintf(fd, "%s\n", catalogue->lines.items[i]) > 0;
    good = (good && fsync(fd) == 0 &&
            renameat(folder, "catalogue.draft", folder, "catalogue") == 0 && fsync(folder) == 0) ||
           failed("write", catalogue->path, error);
    if (fd >= 0)
        close(fd);
    return good;
}

/* What follows the word and a space, or NULL. */
static const char *after(const char *line, const char *word)
{
    size_t length = strlen(word);
    return line && strncmp(line, word, length) == 0 && (!line[length] || line[length] == ' ')
               ? line + length + !!line[length]
               : NULL;
}

bool sxcCatalogueSays(const SxcCatalogue *catalogue, const char *word, const char *tape)
{
    for (size_t i = 0; i < catalogue->lines.count; i++) {
        if (after(after(catalogue->lines.items[i], word), tape))
            return true;
    }
    return false;
}

bool sxcAddToCatalogue(SxcCatalogue *catalogue, const char *word, const char *tape,
                       const char *rest, SxcError *error)
{
    char line[PATH_MAX];
    return keep(catalogue,
                sxcFormat(line, sizeof line, "%s %s%s%s", word, tape, rest ? " " : "",
                          rest ? rest : ""),
                error) &&
           save(catalogue, error);
}

static void forget(SxcCatalogue *catalogue, size_t index)
{
    char **lines = catalogue->lines.items;
    free(lines[index]);
    memmove(lines + index, lines + index + 1, (--catalogue->lines.count - index) * sizeof *lines);
}

typedef enum Fate {
    ofOthers,
    listed,
    tooYoung,
    dropped
} Fate;

static Fate fateOf(const char *line, const char *config, const SxcNames *kept, const char *before)
{
    const char *tape = after(line, "dump");
    const char *time = tape ? strchr(tape, ' ') : NULL;
    const char *own = time ? strchr(++time, ' ') : NULL;
    if (!own || strcmp(own + 1, config) != 0)
        return ofOthers;
    char stamp[32];
    sxcFormat(stamp, sizeof stamp, "%.*s", (int)(own - time), time);
    if (sxcNamesFind(kept, stamp) != SXC_NO_NAME)
        return listed;
    return strcmp(stamp, before) < 0 ? dropped : tooYoung;
}

bool sxcWouldForgetAll(const SxcCatalogue *catalogue, const char *config, const SxcNames *kept,
                       const char *before)
{
    bool isSeen[dropped + 1] = {0};
    for (size_t i = 1; i < catalogue->lines.count; i++)
        isSeen[fateOf(catalogue->lines.items[i], config, kept, before)] = true;
    return isSeen[dropped] && !isSeen[listed];
}

static bool startsOwnArchive(const SxcCatalogue *catalogue, const char *tape,
                             const uint8_t record[sxcPaxEndSize])
{
    for (size_t i = 0; i < catalogue->lines.count; i++) {
        const char *id = after(after(catalogue->lines.items[i], "archive"), tape);
        if (id && strlen(id) == sxcArchiveIdSize - 1 &&
            memmem(record, sxcPaxEndSize, id, strlen(id)))
            return true;
    }
    return false;
}

/* The cartridge may have been changed, or added to. */
static bool checkHoldsOnlyOwn(const SxcCatalogue *catalogue, const char *tape,
                              const SxcMedium *medium, SxcError *error)
{
    SxcFound found = sxcFoundFilemark;
    bool good = sxcRewind(medium, error);
    for (bool continues = false; good && found != sxcFoundEnd;) {
        uint8_t record[sxcPaxEndSize] = {0};
        size_t length = sizeof record;
        if (!(good = sxcReadRecord(medium, record, &length, &found, error)) ||
            found != sxcFoundRecord) {
            continues = false;
            continue;
        }
        if (!continues && !startsOwnArchive(catalogue, tape, record))
            return sxcRefuseMedium(medium, error, sxcErrorInUse,
                                   "it holds what amsxc did not write to %s, so it is not erased",
                                   tape);
        continues = !continues && length == sxcPaxBlock; /* that was a later tape's label */
        good = sxcSpace(medium, sxcSpaceFilemarks, 1, &found, error);
    }
    return good;
}

static bool erase(const SxcCatalogue *catalogue, const SxcAmandaSettings *settings, size_t number,
                  SxcError *error)
{
    SxcMedium medium = {0};
    SxcDeviceSpec tape = {.kind = sxcDeviceTape, .url = settings->urls.items[number]};
    bool good =
        sxcOpenMedium(&medium, &settings->command, tape, true, NULL, error) &&
        (sxcArchiveHandle(&medium)->missing ||
         (checkHoldsOnlyOwn(catalogue, settings->tapes.texts.items[number], &medium, error) &&
          sxcEraseTape(&medium, error)));
    sxcCloseMedium(&medium);
    return good;
}

bool sxcReclaim(SxcCatalogue *catalogue, const SxcAmandaSettings *settings, const char *config,
                const SxcNames *kept, const char *before, void (*onErased)(const char *tape),
                SxcError *error)
{
    SxcError spared = SXC_NO_ERROR;
    for (size_t i = catalogue->lines.count; i-- > 1;) {
        if (fateOf(catalogue->lines.items[i], config, kept, before) == dropped)
            forget(catalogue, i);
    }
    for (size_t number = 0; number < settings->urls.count; number++) {
        const char *tape = settings->tapes.texts.items[number];
        if (!sxcCatalogueSays(catalogue, "own", tape) || sxcCatalogueSays(catalogue, "dump", tape))
            continue;
        if (!erase(catalogue, settings, number, &spared))
            continue;
        for (size_t i = catalogue->lines.count; i-- > 1;) {
            if (after(after(catalogue->lines.items[i], "own"), tape) ||
                after(after(catalogue->lines.items[i], "archive"), tape) ||
                after(after(catalogue->lines.items[i], "full"), tape))
                forget(catalogue, i);
        }
        onErased(tape);
    }
    return save(catalogue, error) &&
           (spared.status == sxcOk || SXC_FAIL(error, spared.status, "%s", spared.message));
}
