#include "backup/extract.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "backup/attributes.h"
#include "backup/removal.h"
#include "base/arithmetic.h"
#include "base/beneath.h"
#include "base/file.h"
#include "base/names.h"

/* Each int is 0, an errno value or this, unless it is a descriptor. */
enum {
    archiveFailed = -1
};

static int errnoOf(int status)
{
    return status < 0 ? errno : 0;
}

static void reportProblem(SxcExtractor *extractor, const char *path, const char *action,
                          int problem)
{
    if (problem)
        sxcNotify(extractor->account, sxcNoticeFailed, path, "cannot %s: %s", action,
                  problem == ENOTDIR ? "a link or file stands where a folder should"
                                     : sxcErrnoText(problem));
}

static void closeParent(SxcExtractor *extractor)
{
    if (extractor->parentPath)
        close(extractor->parent);
    free(extractor->parentPath);
    extractor->parentPath = NULL;
}

/* Keeps the path's folder open, since the next member is likely to be in it too. */
static int openParent(SxcExtractor *extractor, const char *path, bool creates)
{
    size_t length = (size_t)(sxcLastPart(path) - path);
    const char *open = extractor->parentPath;
    if (open && strlen(open) == length && strncmp(open, path, length) == 0)
        return 0;
    closeParent(extractor);
    int problem = sxcOpenParentBeneath(extractor->root, path, creates, &extractor->parent);
    if (problem)
        return problem;
    extractor->parentPath = strndup(path, length);
    if (!extractor->parentPath) {
        close(extractor->parent);
        return ENOMEM;
    }
    problem = sxcNoteFileSystem(&extractor->written, extractor->parent);
    if (problem)
        closeParent(extractor);
    return problem;
}

/* The place is good until the next call. */
static int findPlace(SxcExtractor *extractor, const char *path, bool creates, SxcPlace *place)
{
    int problem = openParent(extractor, path, creates);
    *place = (SxcPlace){extractor->parent, sxcLastPart(path)};
    return problem;
}

/* If the owner cannot be set, the mode loses the bits that would lend the wrong one's rights. */
static int setOwner(SxcExtractor *extractor, SxcPlace place, struct archive_entry *entry,
                    mode_t *mode)
{
    int64_t user = archive_entry_uid(entry);
    int64_t group = archive_entry_gid(entry);
    if (!extractor->numericOwners) {
        user = archive_write_disk_uid(extractor->owners, archive_entry_uname(entry), user);
        group = archive_write_disk_gid(extractor->owners, archive_entry_gname(entry), group);
    }
    int problem = errnoOf(fchownat(place.fd, place.name ? place.name : "", (uid_t)user,
                                   (gid_t)group, AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH));
    if (problem)
        *mode &= ~(mode_t)(S_ISUID | S_ISGID);
    return problem == EPERM && geteuid() != 0 ? 0 : problem;
}

static int setMode(SxcPlace place, struct archive_entry *entry, mode_t mode)
{
    struct stat status;
    if (archive_entry_filetype(entry) == AE_IFLNK)
        return 0;
    /* libarchive shows an ACL's owning group in the mode, where the kernel has its mask. */
    bool hasAcl = archive_entry_acl_count(entry, ARCHIVE_ENTRY_ACL_TYPE_ACCESS) > 0;
    if (hasAcl && fstatat(place.fd, place.name ? place.name : "", &status,
                          AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH) == 0)
        mode = (mode & ~(mode_t)S_IRWXG) | (status.st_mode & S_IRWXG);
    if (!place.name)
        return errnoOf(fchmod(place.fd, mode));
    return errnoOf(fchmodat(place.fd, place.name, mode, AT_SYMLINK_NOFOLLOW));
}

/* libarchive 3.6 adds the fraction of a time before 1970, where it should subtract it. */
static struct timespec timeOf(time_t seconds, long nanoseconds)
{
    if (archive_version_number() < 3007005 && seconds < 0 && nanoseconds > 0)
        return (struct timespec){seconds - 1, 1000000000 - nanoseconds};
    return (struct timespec){seconds, nanoseconds};
}

static int setTimes(SxcPlace place, struct archive_entry *entry)
{
    struct timespec times[] = {{0, UTIME_OMIT},
                               timeOf(archive_entry_mtime(entry), archive_entry_mtime_nsec(entry))};
    if (archive_entry_atime_is_set(entry))
        times[0] = timeOf(archive_entry_atime(entry), archive_entry_atime_nsec(entry));
    if (!place.name)
        return errnoOf(futimens(place.fd, times));
    return errnoOf(utimensat(place.fd, place.name, times, AT_SYMLINK_NOFOLLOW));
}

/* In this order: changing the owner clears the rest, and attributes need a mode that allows
 * writing.
 */
static void setStatus(SxcExtractor *extractor, const char *path, SxcPlace place,
                      struct archive_entry *entry)
{
    mode_t mode = archive_entry_perm(entry) & ALLPERMS;
    reportProblem(extractor, path, "set its owner", setOwner(extractor, place, entry, &mode));
    reportProblem(extractor, path, "set its attributes", sxcRestoreAttributes(place, entry));
    reportProblem(extractor, path, "set its mode", setMode(place, entry, mode));
    reportProblem(extractor, path, "set its times", setTimes(place, entry));
}

static int fill(SxcExtractor *extractor, struct archive *archive, struct archive_entry *entry,
                int fd)
{
    uint64_t end = 0;
    for (;;) {
        const void *bytes;
        size_t length;
        la_int64_t offset;
        int status = archive_read_data_block(archive, &bytes, &length, &offset);
        if (status == ARCHIVE_EOF)
            break;
        if (status != ARCHIVE_OK)
            return archiveFailed;
        int problem = sxcWriteAt(fd, bytes, length, (uint64_t)offset);
        if (problem)
            return problem;
        if (length > 0)
            end = (uint64_t)offset + length;
        extractor->account->totals->fileBytes += length;
    }
    if (end == (uint64_t)archive_entry_size(entry))
        return 0;
    return errnoOf(ftruncate(fd, archive_entry_size(entry)));
}

static int makeHardLink(SxcExtractor *extractor, const char *target, SxcPlace place)
{
    int folder;
    if (strcmp(target, ".") == 0)
        return EISDIR;
    int problem = sxcOpenParentBeneath(extractor->root, target, false, &folder);
    if (problem)
        return problem;
    problem = errnoOf(linkat(folder, sxcLastPart(target), place.fd, place.name, 0));
    close(folder);
    return problem;
}

/* Sets fd for a plain file. */
static int create(SxcExtractor *extractor, struct archive_entry *entry, const char *target,
                  SxcPlace place, int *fd)
{
    mode_t type = archive_entry_filetype(entry);
    if (target)
        return makeHardLink(extractor, target, place);
    if (type == AE_IFLNK) {
        const char *text = archive_entry_symlink(entry);
        return text ? errnoOf(symlinkat(text, place.fd, place.name)) : EINVAL;
    }
    if (type == AE_IFCHR || type == AE_IFBLK || type == AE_IFIFO)
        return errnoOf(mknodat(place.fd, place.name, type | 0600, archive_entry_rdev(entry)));
    *fd = openat(place.fd, place.name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    return errnoOf(*fd);
}

/*
 * Flushes a file that is about to replace another, since a crash could otherwise leave neither's
 * bytes. New files are flushed all at once, at the end.
 */
static int flushIfReplacing(int fd, SxcPlace place)
{
    struct stat old;
    if (fstatat(place.fd, place.name, &old, AT_SYMLINK_NOFOLLOW) != 0 && errno == ENOENT)
        return 0;
    return errnoOf(fsync(fd));
}

/* The same for a hard link, whose file may be new. Only a plain file has bytes to flush. */
static int flushLinkIfReplacing(SxcPlace link, SxcPlace place)
{
    struct stat status;
    if (fstatat(link.fd, link.name, &status, AT_SYMLINK_NOFOLLOW) != 0)
        return errno;
    if (!S_ISREG(status.st_mode))
        return 0;
    int fd = openat(link.fd, link.name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0)
        return errno == EACCES ? 0 : errno;
    int problem = flushIfReplacing(fd, place);
    close(fd);
    return problem;
}

static int fillAndClose(SxcExtractor *extractor, struct archive *archive,
                        struct archive_entry *entry, const char *path, SxcPlace place, int fd)
{
    int problem = fill(extractor, archive, entry, fd);
    if (!problem) {
        setStatus(extractor, path, (SxcPlace){fd, NULL}, entry);
        problem = flushIfReplacing(fd, place);
    }
    int closing = errnoOf(close(fd));
    return problem ? problem : closing;
}

/* Makes the extractor's last file. Links and nodes cannot be made without a name, so each has one.
 */
static int makeTemporary(SxcExtractor *extractor, struct archive *archive,
                         struct archive_entry *entry, const char *path, const char *target,
                         SxcPlace place)
{
    SxcUnacceptedFile *last = &extractor->last;
    SxcPlace temporary = {place.fd, last->temporaryName};
    int fd = -1;
    int problem = EEXIST;
    for (unsigned number = 0; problem == EEXIST; number++) {
        sxcFormat(last->temporaryName, sizeof last->temporaryName, ".sxc-draft.%u", number);
        if (strcmp(temporary.name, place.name) != 0)
            problem = create(extractor, entry, target, temporary, &fd);
    }
    if (problem)
        return problem;
    if (fd >= 0)
        problem = fillAndClose(extractor, archive, entry, path, place, fd);
    else if (target)
        problem = flushLinkIfReplacing(temporary, place);
    else
        setStatus(extractor, path, temporary, entry);
    if (!problem) {
        last->isHardLink = target != NULL;
        last->path = strdup(path);
        problem = last->path ? 0 : ENOMEM;
    }
    if (problem)
        unlinkat(temporary.fd, temporary.name, 0);
    return problem;
}

/* Reports a member's problem. One that every later member would have too ends the restore. */
static bool conclude(SxcExtractor *extractor, const char *path, int problem)
{
    if (problem == ENOSPC || problem == EDQUOT || problem == EROFS)
        return SXC_FAIL(&extractor->account->error, sxcErrorIo, "cannot restore %s: %s", path,
                        sxcErrnoText(problem));
    if (problem == archiveFailed)
        return false;
    reportProblem(extractor, path, "restore it", problem);
    return true;
}

/* An empty folder gives way too. */
static int replace(int folder, const char *from, const char *to)
{
    int problem = errnoOf(renameat(folder, from, folder, to));
    if (problem != EISDIR)
        return problem;
    if (unlinkat(folder, to, AT_REMOVEDIR) != 0)
        return errno;
    return errnoOf(renameat(folder, from, folder, to));
}

bool sxcAcceptLastFile(SxcExtractor *extractor)
{
    SxcUnacceptedFile *last = &extractor->last;
    if (!last->path)
        return true;
    int problem = replace(extractor->parent, last->temporaryName, sxcLastPart(last->path));
    /* Renaming leaves both names, if they are links to one file. */
    if (problem || last->isHardLink)
        unlinkat(extractor->parent, last->temporaryName, 0);
    if (!problem)
        sxcCountMember(extractor->account, false);
    bool good = conclude(extractor, last->path, problem);
    free(last->path);
    last->path = NULL;
    return good;
}

/* Leaves a folder there that its owner can fill. */
static int ensureFolder(SxcPlace place)
{
    struct stat status;
    bool exists = fstatat(place.fd, place.name, &status, AT_SYMLINK_NOFOLLOW) == 0;
    if (exists && S_ISDIR(status.st_mode)) {
        if ((status.st_mode & S_IRWXU) != S_IRWXU)
            fchmodat(place.fd, place.name, (status.st_mode & ALLPERMS) | S_IRWXU,
                     AT_SYMLINK_NOFOLLOW);
        return 0;
    }
    if (exists && unlinkat(place.fd, place.name, 0) != 0)
        return errno;
    return errnoOf(mkdirat(place.fd, place.name, S_IRWXU));
}

static int makeFolder(SxcExtractor *extractor, struct archive_entry *entry, const char *path,
                      SxcPlace place)
{
    int problem = ensureFolder(place);
    if (problem)
        return problem;
    SxcDeferredFolder folder = {strdup(path), archive_entry_clone(entry)};
    if (folder.path && folder.entry && SXC_PUSH(&extractor->folders, folder)) {
        sxcCountMember(extractor->account, true);
        return 0;
    }
    free(folder.path);
    archive_entry_free(folder.entry);
    return ENOMEM;
}

static int makeMember(SxcExtractor *extractor, struct archive *archive, struct archive_entry *entry,
                      const char *path, const char *target)
{
    SxcPlace place;
    int problem = findPlace(extractor, path, true, &place);
    if (problem)
        return problem;
    if (!target && archive_entry_filetype(entry) == AE_IFDIR)
        return makeFolder(extractor, entry, path, place);
    if (strcmp(path, ".") == 0)
        return EISDIR;
    return makeTemporary(extractor, archive, entry, path, target, place);
}

bool sxcExtract(SxcExtractor *extractor, struct archive *archive, struct archive_entry *entry,
                const char *path, const char *target)
{
    if (!sxcAcceptLastFile(extractor))
        return false;
    int problem = makeMember(extractor, archive, entry, path, target);
    return conclude(extractor, path, problem);
}

void sxcRemove(SxcExtractor *extractor, const char *path)
{
    SxcPlace place;
    int problem = strcmp(path, ".") == 0 ? EBUSY : findPlace(extractor, path, false, &place);
    if (!problem)
        problem = sxcRemoveTree(place.fd, place.name);
    if (!problem)
        extractor->account->totals->deleted++;
    else if (problem == EXDEV)
        sxcNotify(extractor->account, sxcNoticeFailed, path,
                  "cannot delete it: something is mounted there");
    else if (problem != ENOENT)
        reportProblem(extractor, path, "delete it", problem);
}

static int openRoot(SxcExtractor *extractor, const char *directory)
{
    if (mkdir(directory, ACCESSPERMS) != 0 && errno != EEXIST)
        return errno;
    extractor->root = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (extractor->root < 0)
        return errno;
    return sxcNoteFileSystem(&extractor->written, extractor->root);
}

bool sxcOpenExtractor(SxcExtractor *extractor, SxcAccount *account, bool numericOwners)
{
    const char *directory = account->job->directory;
    *extractor =
        (SxcExtractor){account, numericOwners, .root = -1, .owners = archive_write_disk_new()};
    if (!extractor->owners ||
        archive_write_disk_set_standard_lookup(extractor->owners) != ARCHIVE_OK)
        return SXC_NO_MEMORY(&account->error);
    int problem = openRoot(extractor, directory);
    if (problem == ENOMEM)
        return SXC_NO_MEMORY(&account->error);
    if (problem)
        return SXC_FAIL(&account->error, sxcErrorNotReady, "cannot restore to %s: %s", directory,
                        sxcErrnoText(problem));
    return true;
}

static int finishFolder(SxcExtractor *extractor, const SxcDeferredFolder *folder)
{
    SxcPlace place;
    int problem = findPlace(extractor, folder->path, false, &place);
    if (problem)
        return problem;
    int fd = openat(place.fd, place.name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    if (fd < 0)
        return errno;
    reportProblem(extractor, folder->path, "flush it", sxcNoteFileSystem(&extractor->written, fd));
    setStatus(extractor, folder->path, (SxcPlace){fd, NULL}, folder->entry);
    close(fd);
    return 0;
}

/* The last first, so that each is still within reach, and the latest status of each counts. */
static void finishFolders(SxcExtractor *extractor)
{
    SxcNames finished = {0};
    for (size_t i = extractor->folders.count; i-- > 0;) {
        SxcDeferredFolder *folder = &extractor->folders.items[i];
        int problem = 0;
        if (sxcNamesFind(&finished, folder->path) == SXC_NO_NAME) {
            bool isNoted = sxcNamesAdd(&finished, folder->path) != SXC_NO_NAME;
            problem = isNoted ? finishFolder(extractor, folder) : ENOMEM;
        }
        /* A later member or note may have taken the folder's place, or deleted it. */
        if (problem != ENOENT && problem != ENOTDIR)
            reportProblem(extractor, folder->path, "set its owner, mode and times", problem);
        free(folder->path);
        archive_entry_free(folder->entry);
    }
    sxcNamesFree(&finished);
    free(extractor->folders.items);
}

bool sxcCloseExtractor(SxcExtractor *extractor)
{
    if (!extractor->account)
        return true;
    SxcError *error = &extractor->account->error;
    if (extractor->last.path)
        unlinkat(extractor->parent, extractor->last.temporaryName, 0);
    free(extractor->last.path);
    finishFolders(extractor);
    closeParent(extractor);
    archive_write_free(extractor->owners);
    int problem = sxcFlushFileSystems(&extractor->written);
    if (extractor->root >= 0)
        close(extractor->root);
    if (problem && error->status == sxcOk)
        return SXC_FAIL(error, sxcErrorIo, "cannot flush %s: %s",
                        extractor->account->job->directory, sxcErrnoText(problem));
    return true;
}
