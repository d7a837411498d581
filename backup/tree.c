#include "backup/tree.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>

enum {
    longestNote = 65536
};

typedef struct Tree {
    SxcFileSaver *files;
    SxcMemberWriter *members;
    SxcAccount *account;
    SxcSelection *selection;
    const SxcBackupOutputs *outputs;
    SxcWalk walk;
} Tree;

/* The entry that the walk is at. */
typedef struct Entry {
    struct stat status;
    SxcVerdict verdict;
    bool isTorn;
    bool hasUnseenEntries; /* it is a folder that is not entered */
} Entry;

/* Entering a folder may move the text. */
static const char *pathOf(const Tree *tree)
{
    return tree->walk.path.items;
}

static SxcPlace placeOf(const Tree *tree)
{
    return (SxcPlace){tree->walk.parent, tree->walk.name};
}

/* Adds a note of the deleted paths, if they take so many bytes. */
static bool noteDeleted(Tree *tree, size_t fewestBytes)
{
    SxcBytes *deleted = &tree->selection->deleted;
    size_t length = deleted->count;
    if (length < fewestBytes)
        return true;
    deleted->count = 0;
    return sxcAddNote(tree->members, SXC_DELETED_NOTE, deleted->items, length);
}

static bool isOutput(const struct stat *status, const struct stat *output)
{
    return S_ISREG(status->st_mode) && status->st_ino == output->st_ino &&
           status->st_dev == output->st_dev;
}

/* NULL if the entry is to be saved. */
static const char *findReasonToSkip(const Tree *tree, const struct stat *status)
{
    if (S_ISSOCK(status->st_mode))
        return "it is a socket";
    if (isOutput(status, &tree->outputs->tapeImage) || isOutput(status, &tree->outputs->index))
        return "the backup is writing it";
    return NULL;
}

/* A file's time of access stays as it is, where its owner or root reads it. */
static int openEntry(const SxcWalk *walk, int flags)
{
    flags |= O_RDONLY | O_NOFOLLOW | O_NOCTTY | O_CLOEXEC;
    /* It may have become a named pipe. Only a lease on a plain file is worth waiting for. */
    int fd = openat(walk->parent, walk->name, flags | O_NOATIME | O_NONBLOCK);
    if (fd < 0 && errno == EPERM)
        fd = openat(walk->parent, walk->name, flags | O_NONBLOCK);
    if (fd < 0 && errno == EWOULDBLOCK)
        fd = openat(walk->parent, walk->name, flags);
    return fd;
}

static void reportUnread(Tree *tree, int problem)
{
    if (problem == ENOENT)
        sxcNotify(tree->account, sxcNoticeSkipped, pathOf(tree),
                  "it was deleted before it could be read");
    else
        sxcNotify(tree->account, sxcNoticeFailed, pathOf(tree), "cannot read it: %s",
                  sxcErrnoText(problem));
}

static bool isInFrozenFolder(const Tree *tree)
{
    struct stat parent;
    if (!tree->files->job->freezes || fstat(tree->walk.parent, &parent) != 0)
        return false;
    return parent.st_dev == tree->files->device;
}

static bool saveFolder(Tree *tree, Entry *entry)
{
    if (!sxcAddSpecialFile(tree->members, pathOf(tree), placeOf(tree), &entry->status))
        return false;
    bool isElsewhere = entry->status.st_dev != tree->files->device;
    if (isElsewhere && tree->files->job->staysOnFileSystem) {
        entry->hasUnseenEntries = true;
        return true;
    }
    if (isElsewhere && isInFrozenFolder(tree))
        sxcNotify(tree->account, sxcNoticeFailed, pathOf(tree),
                  "it is another file system, and is saved without being frozen");
    int fd = openEntry(&tree->walk, O_DIRECTORY);
    int problem = fd < 0 ? errno : sxcDescend(&tree->walk, fd);
    if (problem)
        reportUnread(tree, problem);
    entry->hasUnseenEntries = problem && problem != ENOENT;
    return true;
}

static bool saveHardLink(Tree *tree, const char *target, const struct stat *status)
{
    if (!sxcNoteLinkToPending(tree->files, pathOf(tree), status))
        return false;
    if (!sxcAddHardLink(tree->members, pathOf(tree), target, status))
        return false;
    sxcCountLinkedName(tree->files->links, status);
    return true;
}

static bool savePlainFile(Tree *tree, Entry *entry)
{
    int fd = openEntry(&tree->walk, 0);
    if (fd >= 0)
        return sxcSaveFile(tree->files, pathOf(tree), fd, &entry->status, &entry->isTorn);
    reportUnread(tree, errno);
    return true;
}

static bool saveNonFolder(Tree *tree, Entry *entry)
{
    SxcHardLinks *links = tree->files->links;
    struct stat *status = &entry->status;
    bool isWanted = entry->verdict != sxcIsAsBefore;
    if (status->st_nlink > 1) {
        const char *target = sxcFindLinkTarget(links, status);
        if (target)
            return saveHardLink(tree, target, status);
        if (!sxcCountUnlinkedName(links, pathOf(tree), status, isWanted))
            return SXC_NO_MEMORY(&tree->account->error);
    }
    if (!isWanted)
        return true;
    uint64_t start = tree->members->stream->length;
    bool good = S_ISREG(status->st_mode)
                    ? savePlainFile(tree, entry)
                    : sxcAddSpecialFile(tree->members, pathOf(tree), placeOf(tree), status);
    if (tree->members->stream->length == start) {
        /* It got no member: nothing may link to it, and the next increment has to save it. */
        sxcForgetLinkTarget(links, status);
        status->st_ctim = (struct timespec){0};
    }
    return good;
}

static bool saveAndIndex(Tree *tree, Entry *entry)
{
    const struct stat *status = &entry->status;
    bool isFolder = S_ISDIR(status->st_mode);
    uint64_t start = tree->members->stream->length;
    uint64_t failedBefore = tree->account->totals->failed;
    bool good = isFolder ? saveFolder(tree, entry) : saveNonFolder(tree, entry);
    if (!good)
        return false;
    bool hasFailed = tree->account->totals->failed != failedBefore;
    SxcLine line = {.kind = isFolder ? sxcLineFolder : sxcLineFile,
                    .offset = start,
                    .length = tree->members->stream->length - start,
                    .inode = status->st_ino,
                    .size = (uint64_t)status->st_size,
                    .changed = hasFailed ? 0 : sxcChangeOf(status),
                    .path = pathOf(tree)};
    if (line.length > 0)
        sxcCountMember(tree->account, isFolder);
    sxcWriteLine(tree->members->index, &line);
    return true;
}

static bool passOver(Tree *tree)
{
    return sxcPassOver(tree->selection, pathOf(tree), tree->members->index, &tree->account->error);
}

static bool saveEntry(Tree *tree)
{
    Entry entry = {0};
    if (sxcIsExcluded(&tree->selection->exclusions, &tree->walk))
        return passOver(tree);
    if (fstatat(tree->walk.parent, tree->walk.name, &entry.status, AT_SYMLINK_NOFOLLOW) != 0) {
        int problem = errno;
        reportUnread(tree, problem);
        return problem == ENOENT || passOver(tree);
    }
    const char *reasonToSkip = findReasonToSkip(tree, &entry.status);
    if (reasonToSkip) {
        sxcNotify(tree->account, sxcNoticeSkipped, pathOf(tree), "%s", reasonToSkip);
        return true;
    }
    if (!sxcJudge(tree->selection, pathOf(tree), &entry.status, &entry.verdict,
                  &tree->account->error))
        return false;
    /* A restore has to delete the old entry before it makes one of another kind. */
    if (!noteDeleted(tree, entry.verdict == sxcReplacesOtherKind ? 1 : longestNote))
        return false;
    if (!saveAndIndex(tree, &entry))
        return false;
    if (entry.isTorn)
        return sxcNoteTorn(tree->files, &entry.status, pathOf(tree), strlen(pathOf(tree)) + 1);
    return !entry.hasUnseenEntries || passOver(tree);
}

static bool saveEntries(Tree *tree)
{
    if (!sxcStartWalk(&tree->walk, tree->members->root))
        return SXC_NO_MEMORY(&tree->account->error);
    do {
        if (!sxcGoesOn(tree->account) || !saveEntry(tree))
            return false;
        if (!sxcSettleSentFiles(tree->files))
            return false;
    } while (sxcWalkOn(&tree->walk));
    return true;
}

static bool rejoinName(void *context, const char *path, const struct stat *status)
{
    Tree *tree = context;
    const char *target = sxcFindLaterTarget(tree->files->links, path, status);
    if (!target)
        return true;
    sxcCountMember(tree->account, false);
    if (!sxcAddLateHardLink(tree->members, path, target, status))
        return false;
    return sxcSettleSentFiles(tree->files);
}

/*
 * Renaming a folder changes none of its files, so a file may have been saved under a new name after
 * its old ones were left out. Those become links to it. A second walk finds them, since keeping
 * every unchanged name would take memory.
 */
static bool rejoinSplitFiles(Tree *tree)
{
    if (!tree->files->links->hasSplitFiles)
        return true;
    return sxcSurvey(tree->selection, tree->members->root, rejoinName, tree, &tree->account->error);
}

bool sxcSaveTree(SxcFileSaver *files, SxcSelection *selection, const SxcBackupOutputs *outputs)
{
    Tree tree = {files, files->members, files->members->account, selection, .outputs = outputs};
    bool good = saveEntries(&tree);
    sxcEndWalk(&tree.walk);
    if (!good)
        return false;
    sxcReportIdlePatterns(&selection->exclusions, tree.account);
    if (!sxcFindLastDeleted(selection, &tree.account->error) || !noteDeleted(&tree, 1))
        return false;
    return sxcSettleAllFiles(files) && rejoinSplitFiles(&tree);
}
