#include "backup/extract.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "backup/attributes.h"
#include "backup/walk.h"
#include "base/file.h"

enum {
    folderFlags = O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC
};

/* Each int is 0 or an errno value, unless it is a descriptor. */

static int errnoOf(int status)
{
    return status < 0 ? errno : 0;
}

static void tell(SxcExtractor *extractor, const char *path, const char *action, int problem)
{
    if (problem)
        sxcNotify(extractor->account, sxcNoticeFailed, path, "cannot %s: %s", action,
                  problem == ENOTDIR ? "a link or file stands where a folder should"
                                     : sxcErrnoText(problem));
}

/* The path, of so many bytes, starts with a dot. Returns a descriptor, or -1 with errno set. */
static int openFolder(const SxcExtractor *extractor, const char *path, size_t length, bool creates)
{
    int fd = openat(extractor->root, ".", O_PATH | folderFlags);
    for (size_t at = 1, size; fd >= 0 && at < length; at += size + 1) {
        char name[NAME_MAX + 2];
        size = strcspn(path + at + 1, "/");
        snprintf(name, sizeof name, "%.*s", (int)sxcMin(size, NAME_MAX + 1), path + at + 1);
        int next = openat(fd, name, O_PATH | folderFlags);
        if (next < 0 && errno == ENOENT && creates && mkdirat(fd, name, ACCESSPERMS) == 0)
            next = openat(fd, name, O_PATH | folderFlags);
        int problem = errno;
        close(fd);
        fd = next;
        errno = problem;
    }
    return fd;
}

static void forgetParent(SxcExtractor *extractor)
{
    if (extractor->parentPath)
        close(extractor->parent);
    free(extractor->parentPath);
    extractor->parentPath = NULL;
}

static int noteFileSystem(SxcExtractor *extractor, int folder)
{
    struct stat status;
    if (fstat(folder, &status) != 0)
        return errno;
    for (size_t i = 0; i < extractor->written.count; i++) {
        if (extractor->written.items[i].device == status.st_dev)
            return 0;
    }
    /* One that cannot be read may still be written to. Its descriptor is then -1. */
    int fd = openat(folder, ".", O_RDONLY | folderFlags);
    if (SXC_PUSH(&extractor->written, ((SxcFileSystem){status.st_dev, fd})))
        return 0;
    if (fd >= 0)
        close(fd);
    return ENOMEM;
}

static int flushFileSystems(SxcExtractor *extractor)
{
    int problem = 0;
    for (size_t i = 0; i < extractor->written.count; i++) {
        int folder = extractor->written.items[i].folder;
        if (folder < 0) {
            sync();
            continue;
        }
        int latest = errnoOf(syncfs(folder));
        problem = problem ? problem : latest;
        close(folder);
    }
    free(extractor->written.items);
    return problem;
}

/* The place is good until the next call. */
static int findPlace(SxcExtractor *extractor, const char *path, bool creates, SxcPlace *place)
{
    const char *slash = strrchr(path, '/');
    size_t length = slash ? (size_t)(slash - path) : 1;
    if (!extractor->parentPath || strncmp(extractor->parentPath, path, length) != 0 ||
        extractor->parentPath[length]) {
        forgetParent(extractor);
        if ((extractor->parent = openFolder(extractor, path, length, creates)) < 0)
            return errno;
        int problem = noteFileSystem(extractor, extractor->parent);
        if (problem || !(extractor->parentPath = strndup(path, length))) {
            close(extractor->parent);
            return problem ? problem : ENOMEM;
        }
    }
    *place = (SxcPlace){extractor->parent, slash ? slash + 1 : path};
    return 0;
}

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

/* Changing the owner clears the rest, and attributes need a mode that allows writing. */
static void setStatus(SxcExtractor *extractor, const char *path, SxcPlace place,
                      struct archive_entry *entry)
{
    mode_t mode = archive_entry_perm(entry) & ALLPERMS;
    struct timespec times[] = {{archive_entry_atime(entry), archive_entry_atime_is_set(entry)
                                                                ? archive_entry_atime_nsec(entry)
                                                                : UTIME_OMIT},
                               {archive_entry_mtime(entry), archive_entry_mtime_nsec(entry)}};
    /* libarchive 3.6 adds the fraction of a time before 1970, where it should subtract it. */
    for (size_t i = 0; i < SXC_COUNT(times); i++) {
        if (archive_version_number() < 3007005 && times[i].tv_sec < 0 && times[i].tv_nsec > 0 &&
            times[i].tv_nsec != UTIME_OMIT)
            times[i] = (struct timespec){times[i].tv_sec - 1, 1000000000 - times[i].tv_nsec};
    }
    tell(extractor, path, "set its owner", setOwner(extractor, place, entry, &mode));
    tell(extractor, path, "set its attributes", sxcRestoreAttributes(place, entry));
    /* libarchive shows an ACL's owning group in the mode, where the kernel has its mask. */
    struct stat status;
    if (archive_entry_acl_count(entry, ARCHIVE_ENTRY_ACL_TYPE_ACCESS) > 0 &&
        fstatat(place.fd, place.name ? place.name : "", &status,
                AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH) == 0)
        mode = (mode & ~(mode_t)S_IRWXG) | (status.st_mode & S_IRWXG);
    if (archive_entry_filetype(entry) != AE_IFLNK)
        tell(extractor, path, "set its mode",
             errnoOf(place.name ? fchmodat(place.fd, place.name, mode, AT_SYMLINK_NOFOLLOW)
                                : fchmod(place.fd, mode)));
    tell(extractor, path, "set its times",
         errnoOf(place.name ? utimensat(place.fd, place.name, times, AT_SYMLINK_NOFOLLOW)
                            : futimens(place.fd, times)));
}

/* -1 if the archive has failed. */
static int fill(SxcExtractor *extractor, struct archive *archive, struct archive_entry *entry,
                int fd)
{
    const void *bytes;
    size_t length;
    la_int64_t offset;
    int status;
    uint64_t end = 0;
    while ((status = archive_read_data_block(archive, &bytes, &length, &offset)) == ARCHIVE_OK) {
        int problem = sxcWriteAt(fd, bytes, length, (uint64_t)offset);
        if (problem)
            return problem;
        end = length ? (uint64_t)offset + length : end;
        extractor->account->totals->fileBytes += length;
    }
    if (status != ARCHIVE_EOF)
        return -1;
    return end == (uint64_t)archive_entry_size(entry)
               ? 0
               : errnoOf(ftruncate(fd, archive_entry_size(entry)));
}

static int makeLink(SxcExtractor *extractor, const char *target, SxcPlace place)
{
    const char *slash = strrchr(target, '/');
    int folder = slash ? openFolder(extractor, target, (size_t)(slash - target), false) : -1;
    if (folder < 0)
        return slash ? errno : EISDIR;
    int problem = errnoOf(linkat(folder, slash + 1, place.fd, place.name, 0));
    close(folder);
    return problem;
}

/* Sets fd for a plain file. */
static int create(SxcExtractor *extractor, struct archive_entry *entry, const char *target,
                  SxcPlace place, int *fd)
{
    mode_t type = archive_entry_filetype(entry);
    if (target)
        return makeLink(extractor, target, place);
    if (type == AE_IFLNK)
        return archive_entry_symlink(entry)
                   ? errnoOf(symlinkat(archive_entry_symlink(entry), place.fd, place.name))
                   : EINVAL;
    if (type == AE_IFCHR || type == AE_IFBLK || type == AE_IFIFO)
        return errnoOf(mknodat(place.fd, place.name, type | 0600, archive_entry_rdev(entry)));
    return errnoOf(*fd =
                       openat(place.fd, place.name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600));
}

static int replace(SxcPlace draft, const char *name)
{
    int problem = errnoOf(renameat(draft.fd, draft.name, draft.fd, name));
    if (problem == EISDIR && !(problem = errnoOf(unlinkat(draft.fd, name, AT_REMOVEDIR))))
        problem = errnoOf(renameat(draft.fd, draft.name, draft.fd, name));
    return problem;
}

/* Leaves it under the extractor's draft name. */
static int makeDraft(SxcExtractor *extractor, struct archive *archive, struct archive_entry *entry,
                     const char *path, const char *target, SxcPlace place)
{
    SxcPlace draft = {place.fd, extractor->draft};
    int fd = -1;
    int problem = EEXIST;
    for (unsigned number = 0; problem == EEXIST; number++) {
        sxcFormat(extractor->draft, sizeof extractor->draft, ".sxc-draft.%u", number);
        if (strcmp(draft.name, place.name) != 0)
            problem = create(extractor, entry, target, draft, &fd);
    }
    if (problem)
        return problem;
    problem = fd >= 0 ? fill(extractor, archive, entry, fd) : 0;
    if (!problem && !target)
        setStatus(extractor, path, fd >= 0 ? (SxcPlace){fd, NULL} : draft, entry);
    if (fd >= 0 && close(fd) != 0 && !problem)
        problem = errno;
    extractor->draftIsLink = target;
    if (!problem && !(extractor->draftPath = strdup(path)))
        problem = ENOMEM;
    if (problem)
        unlinkat(draft.fd, draft.name, 0);
    return problem;
}

static bool conclude(SxcExtractor *extractor, const char *path, int problem)
{
    if (problem == ENOSPC || problem == EDQUOT || problem == EROFS)
        return SXC_FAIL(&extractor->account->error, sxcErrorIo, "cannot restore %s: %s", path,
                        sxcErrnoText(problem));
    if (problem < 0)
        return false;
    tell(extractor, path, "restore it", problem);
    return true;
}

bool sxcAcceptDraft(SxcExtractor *extractor)
{
    char *path = extractor->draftPath;
    if (!path)
        return true;
    extractor->draftPath = NULL;
    int problem = replace((SxcPlace){extractor->parent, extractor->draft}, strrchr(path, '/') + 1);
    /* Renaming leaves both, if they are links to one file. */
    if (problem || extractor->draftIsLink)
        unlinkat(extractor->parent, extractor->draft, 0);
    if (!problem)
        sxcCountMember(extractor->account, false);
    bool good = conclude(extractor, path, problem);
    free(path);
    return good;
}

static int makeFolder(SxcExtractor *extractor, struct archive_entry *entry, const char *path,
                      SxcPlace place)
{
    struct stat status;
    bool exists = fstatat(place.fd, place.name, &status, AT_SYMLINK_NOFOLLOW) == 0;
    if (exists && S_ISDIR(status.st_mode) && (status.st_mode & S_IRWXU) != S_IRWXU)
        fchmodat(place.fd, place.name, (status.st_mode & ALLPERMS) | S_IRWXU, AT_SYMLINK_NOFOLLOW);
    if (!(exists && S_ISDIR(status.st_mode)) &&
        ((exists && unlinkat(place.fd, place.name, 0) != 0) ||
         mkdirat(place.fd, place.name, S_IRWXU) != 0))
        return errno;
    SxcDeferred folder = {strdup(path), archive_entry_clone(entry)};
    if (folder.path && folder.entry && SXC_PUSH(&extractor->folders, folder)) {
        sxcCountMember(extractor->account, true);
        return 0;
    }
    free(folder.path);
    archive_entry_free(folder.entry);
    return ENOMEM;
}

bool sxcExtract(SxcExtractor *extractor, struct archive *archive, struct archive_entry *entry,
                const char *path, const char *target)
{
    SxcPlace place = {-1, "."};
    if (!sxcAcceptDraft(extractor))
        return false;
    int problem = findPlace(extractor, path, true, &place);
    if (!problem && !target && archive_entry_filetype(entry) == AE_IFDIR)
        problem = makeFolder(extractor, entry, path, place);
    else if (!problem)
        problem = strcmp(path, ".") == 0
                      ? EISDIR
                      : makeDraft(extractor, archive, entry, path, target, place);
    return conclude(extractor, path, problem);
}

/* A bind mount may have its parent's device. */
static bool isMountPoint(int parent, const char *name)
{
    struct statx above;
    struct statx own;
    return statx(parent, "", AT_EMPTY_PATH, 0, &above) != 0 ||
           statx(parent, name, AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT, 0, &own) != 0 ||
           (own.stx_attributes & STATX_ATTR_MOUNT_ROOT) ||
           own.stx_dev_major != above.stx_dev_major || own.stx_dev_minor != above.stx_dev_minor;
}

static int removeTree(SxcPlace place)
{
    SxcWalk walk = {0};
    if (!sxcStartWalk(&walk, place.fd))
        return ENOMEM;
    walk.name = place.name;
    SXC_VECTOR(const char *) names = {0}; /* of the open folders */
    int problem = 0;
    for (bool more = true; more && !problem; more = sxcWalkOn(&walk)) {
        problem = errnoOf(unlinkat(walk.parent, walk.name, 0));
        if (problem == EISDIR && isMountPoint(walk.parent, walk.name))
            problem = EXDEV;
        if (problem == EISDIR) {
            fchmodat(walk.parent, walk.name, S_IRWXU, AT_SYMLINK_NOFOLLOW);
            int fd = openat(walk.parent, walk.name, O_RDONLY | folderFlags);
            problem = fd < 0 ? errno : sxcDescend(&walk, fd);
            if (!problem && !SXC_PUSH(&names, walk.name))
                problem = ENOMEM;
        }
        /* Those that have no entries left are empty now. */
        for (size_t depth = walk.folders.count; !problem && depth > 0 && names.count > 0; depth--) {
            const SxcFolder *folder = &walk.folders.items[depth - 1];
            if (folder->next < folder->names.count)
                break;
            problem = errnoOf(unlinkat(depth > 1 ? folder[-1].fd : place.fd,
                                       names.items[--names.count], AT_REMOVEDIR));
        }
    }
    free(names.items);
    sxcEndWalk(&walk);
    return problem;
}

void sxcRemove(SxcExtractor *extractor, const char *path)
{
    SxcPlace place = {-1, "."};
    int problem = strcmp(path, ".") == 0 ? EBUSY : findPlace(extractor, path, false, &place);
    problem = problem ? problem : removeTree(place);
    extractor->account->totals->deleted += !problem;
    if (problem == EXDEV)
        sxcNotify(extractor->account, sxcNoticeFailed, path,
                  "cannot delete it: something is mounted there");
    else
        tell(extractor, path, "delete it", problem == ENOENT ? 0 : problem);
}

bool sxcOpenExtractor(SxcExtractor *extractor, SxcAccount *account, bool numericOwners)
{
    const char *directory = account->job->directory;
    *extractor =
        (SxcExtractor){account, numericOwners, .root = -1, .owners = archive_write_disk_new()};
    if (!extractor->owners ||
        archive_write_disk_set_standard_lookup(extractor->owners) != ARCHIVE_OK)
        return SXC_NO_MEMORY(&account->error);
    if ((mkdir(directory, ACCESSPERMS) != 0 && errno != EEXIST) ||
        (extractor->root = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC)) < 0)
        return SXC_FAIL(&account->error, sxcErrorNotReady, "cannot restore to %s: %s", directory,
                        sxcErrnoText(errno));
    return !noteFileSystem(extractor, extractor->root) || SXC_NO_MEMORY(&account->error);
}

/* The last first, so that each is still within reach, and the latest status of each counts. */
static void finishFolders(SxcExtractor *extractor)
{
    SxcNames done = {0};
    for (size_t i = extractor->folders.count; i-- > 0;) {
        SxcDeferred *folder = &extractor->folders.items[i];
        SxcPlace place = {-1, "."};
        size_t known = done.texts.count;
        if (sxcNamesAdd(&done, folder->path) >= known) {
            int problem = findPlace(extractor, folder->path, false, &place);
            int fd = problem ? -1 : openat(place.fd, place.name, O_RDONLY | folderFlags);
            if (fd >= 0) {
                tell(extractor, folder->path, "flush it", noteFileSystem(extractor, fd));
                setStatus(extractor, folder->path, (SxcPlace){fd, NULL}, folder->entry);
                close(fd);
            }
        }
        free(folder->path);
        archive_entry_free(folder->entry);
    }
    sxcNamesFree(&done);
}

bool sxcCloseExtractor(SxcExtractor *extractor)
{
    if (!extractor->account)
        return true;
    if (extractor->draftPath)
        unlinkat(extractor->parent, extractor->draft, 0);
    free(extractor->draftPath);
    finishFolders(extractor);
    forgetParent(extractor);
    free(extractor->folders.items);
    archive_write_free(extractor->owners);
    if (extractor->root < 0)
        return true;
    int problem = flushFileSystems(extractor);
    close(extractor->root);
    return !problem || extractor->account->error.status != sxcOk ||
           SXC_FAIL(&extractor->account->error, sxcErrorIo, "cannot flush %s: %s",
                    extractor->account->job->directory, sxcErrnoText(problem));
}
