#include "backup/selection.h"

#include <fcntl.h>
#include <fnmatch.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "base/url.h"

static bool isAtEntry(const SxcSelection *selection)
{
    return selection->since.file && selection->since.line.kind != sxcLineEnd;
}

static bool advance(SxcSelection *selection, SxcError *error)
{
    const SxcLine *line = &selection->since.line;
    do {
        if (!sxcReadLine(&selection->since, error))
            return false;
    } while (line->kind != sxcLineFile && line->kind != sxcLineFolder && line->kind != sxcLineEnd);
    return true;
}

bool sxcOpenSelection(SxcSelection *selection, SxcError *error)
{
    const SxcLine *line = &selection->since.line;
    return !selection->job->since ||
           (sxcOpenIndex(&selection->since, selection->job->since, error) &&
            (line->kind == sxcLineFolder || line->kind == sxcLineEnd || advance(selection, error)));
}

void sxcCloseSelection(SxcSelection *selection)
{
    sxcCloseIndex(&selection->since);
    free(selection->deleted.items);
}

bool sxcIsExcluded(const SxcSelection *selection, const SxcWalk *walk)
{
    for (size_t i = 0; walk->folders.count > 0 && i < selection->job->excludeCount; i++) {
        char pattern[PATH_MAX];
        size_t length =
            strlen(sxcFormat(pattern, sizeof pattern, "%s", selection->job->excludes[i]));
        while (length > 1 && pattern[length - 1] == '/')
            pattern[--length] = '\0';
        const char *relative = pattern + (sxcStartsWith(pattern, "./") ? 2 : pattern[0] == '/');
        if (strchr(pattern, '/') ? fnmatch(relative, walk->path.items + 2, FNM_PATHNAME) == 0
                                 : fnmatch(pattern, walk->name, 0) == 0)
            return true;
    }
    return false;
}

bool sxcSurvey(const SxcSelection *selection, int root,
               bool (*visit)(void *context, const char *path, const struct stat *status),
               void *context, SxcError *error)
{
    const SxcCommand *command = &selection->job->archive.command;
    SxcWalk walk = {0};
    dev_t device = 0;
    bool good = sxcStartWalk(&walk, root) || SXC_NO_MEMORY(error);
    for (bool more = good; more; more = good && sxcWalkOn(&walk)) {
        struct stat status;
        if (sxcIsExcluded(selection, &walk) ||
            fstatat(walk.parent, walk.name, &status, AT_SYMLINK_NOFOLLOW) != 0)
            continue;
        device = walk.folders.count == 0 ? status.st_dev : device;
        good = (!command->isCancelled || !command->isCancelled(command->context) ||
                SXC_FAIL(error, sxcErrorCancelled, "cancelled")) &&
               visit(context, walk.path.items, &status);
        if (S_ISDIR(status.st_mode) &&
            (status.st_dev == device || !selection->job->staysOnFileSystem)) {
            int fd =
                openat(walk.parent, walk.name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
            if (fd >= 0)
                sxcDescend(&walk, fd);
        }
    }
    sxcEndWalk(&walk);
    return good;
}

/* The entry that the earlier index is at, with all below it. */
static bool delete (SxcSelection *selection, SxcError *error)
{
    const SxcLine *line = &selection->since.line;
    size_t at = selection->deleted.count;
    if (!sxcAppend(&selection->deleted, line->path, strlen(line->path) + 1))
        return SXC_NO_MEMORY(error);
    bool good = true;
    for (; good && isAtEntry(selection) &&
           sxcIsWithin(line->path, (char *)selection->deleted.items + at);
         selection->deletedCount++)
        good = advance(selection, error);
    return good;
}

static bool deleteBefore(SxcSelection *selection, const char *path, SxcError *error)
{
    bool good = true;
    while (good && isAtEntry(selection) &&
           (!path || sxcComparePaths(selection->since.line.path, path) < 0))
        good = delete (selection, error);
    return good;
}

bool sxcJudge(SxcSelection *selection, const char *path, const struct stat *status,
              SxcVerdict *verdict, SxcError *error)
{
    const SxcLine *old = &selection->since.line;
    *verdict = sxcIsNew;
    if (!deleteBefore(selection, path, error))
        return false;
    if (!isAtEntry(selection) || strcmp(old->path, path) != 0)
        return true;
    if ((old->kind == sxcLineFolder) != S_ISDIR(status->st_mode)) {
        *verdict = sxcReplacesOtherKind;
        return delete (selection, error);
    }
    if (old->kind == sxcLineFile && old->inode == status->st_ino &&
        old->size == (uint64_t)status->st_size && old->changed &&
        old->changed == sxcChangeOf(status))
        *verdict = sxcIsAsBefore;
    return advance(selection, error);
}

bool sxcPassOver(SxcSelection *selection, const char *path, SxcIndex *index, SxcError *error)
{
    const SxcLine *old = &selection->since.line;
    bool good = deleteBefore(selection, path, error);
    while (good && isAtEntry(selection) && sxcIsWithin(old->path, path)) {
        sxcWriteLine(index, &(SxcLine){old->kind, .path = old->path});
        good = advance(selection, error);
    }
    return good;
}

bool sxcFindLastDeleted(SxcSelection *selection, SxcError *error)
{
    return deleteBefore(selection, NULL, error);
}
