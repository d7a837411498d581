#include "backup/selection.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

static bool isAtEntry(const SxcSelection *selection)
{
    return selection->since.file && selection->since.line.kind != sxcLineEnd;
}

static bool isEntryOrEnd(const SxcLine *line)
{
    return line->kind == sxcLineFile || line->kind == sxcLineFolder || line->kind == sxcLineEnd;
}

static bool advance(SxcSelection *selection, SxcError *error)
{
    do {
        if (!sxcReadLine(&selection->since, error))
            return false;
    } while (!isEntryOrEnd(&selection->since.line));
    return true;
}

bool sxcOpenSelection(SxcSelection *selection, SxcError *error)
{
    if (!sxcOpenExclusions(&selection->exclusions, selection->job, error))
        return false;
    if (!selection->job->since)
        return true;
    if (!sxcOpenIndex(&selection->since, selection->job->since, error))
        return false;
    return isEntryOrEnd(&selection->since.line) || advance(selection, error);
}

void sxcCloseSelection(SxcSelection *selection)
{
    sxcCloseExclusions(&selection->exclusions);
    sxcCloseIndex(&selection->since);
    free(selection->deleted.items);
}

typedef struct Survey {
    SxcSelection *selection;
    bool (*visit)(void *context, const char *path, const struct stat *status);
    void *context;
    SxcWalk walk;
    dev_t device; /* of the top folder */
} Survey;

static bool surveyEntry(Survey *survey, SxcError *error)
{
    const SxcBackupJob *job = survey->selection->job;
    const SxcCommand *command = &job->archive.command;
    SxcWalk *walk = &survey->walk;
    struct stat status;
    if (sxcIsExcluded(&survey->selection->exclusions, walk))
        return true;
    if (fstatat(walk->parent, walk->name, &status, AT_SYMLINK_NOFOLLOW) != 0)
        return true;
    if (walk->folders.count == 0)
        survey->device = status.st_dev;
    if (command->isCancelled && command->isCancelled(command->context))
        return SXC_FAIL(error, sxcErrorCancelled, "cancelled");
    if (!survey->visit(survey->context, walk->path.items, &status))
        return false;
    bool isOutside = job->staysOnFileSystem && status.st_dev != survey->device;
    if (!S_ISDIR(status.st_mode) || isOutside)
        return true;
    int fd = openat(walk->parent, walk->name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    if (fd >= 0 && sxcDescend(walk, fd) == ENOMEM)
        return SXC_NO_MEMORY(error);
    return true;
}

bool sxcSurvey(SxcSelection *selection, int root,
               bool (*visit)(void *context, const char *path, const struct stat *status),
               void *context, SxcError *error)
{
    Survey survey = {selection, visit, .context = context};
    bool good = sxcStartWalk(&survey.walk, root) || SXC_NO_MEMORY(error);
    for (bool more = true; good && more; more = sxcWalkOn(&survey.walk))
        good = surveyEntry(&survey, error);
    sxcEndWalk(&survey.walk);
    return good;
}

/* Counts the entry that the earlier index is at as deleted, with all below it. */
static bool deleteEntry(SxcSelection *selection, SxcError *error)
{
    const SxcLine *line = &selection->since.line;
    size_t at = selection->deleted.count;
    if (!sxcAppendText(&selection->deleted, line->path))
        return SXC_NO_MEMORY(error);
    const char *top = (const char *)selection->deleted.items + at;
    while (isAtEntry(selection) && sxcIsWithin(line->path, top)) {
        selection->deletedCount++;
        if (!advance(selection, error))
            return false;
    }
    return true;
}

/* NULL stands for a path after all others. */
static bool deleteBefore(SxcSelection *selection, const char *path, SxcError *error)
{
    while (isAtEntry(selection)) {
        if (path && sxcComparePaths(selection->since.line.path, path) >= 0)
            break;
        if (!deleteEntry(selection, error))
            return false;
    }
    return true;
}

static bool isUnchangedFile(const SxcLine *old, const struct stat *status)
{
    if (old->kind != sxcLineFile || old->changed == 0)
        return false;
    return old->inode == status->st_ino && old->size == (uint64_t)status->st_size &&
           old->changed == sxcChangeOf(status);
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
        return deleteEntry(selection, error);
    }
    if (isUnchangedFile(old, status))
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
