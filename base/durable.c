#include "base/durable.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

#include "base/beneath.h"
#include "base/error.h"
#include "base/file.h"

enum {
    descriptorPathSize = 32
};

static int errnoOf(int status)
{
    return status < 0 ? errno : 0;
}

static const char *descriptorPath(int fd, char path[descriptorPathSize])
{
    return sxcFormat(path, descriptorPathSize, "/proc/self/fd/%d", fd);
}

static int chooseRandomName(char name[NAME_MAX + 1])
{
    uint64_t number;
    if (getentropy(&number, sizeof number) != 0)
        return errno;
    sxcFormat(name, NAME_MAX + 1, ".sxc-draft-%016" PRIx64, number);
    return 0;
}

static int createNamed(SxcTemporaryFile *file, const char *name, mode_t mode)
{
    file->fd = openat(file->folder, name, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, mode);
    return errnoOf(file->fd);
}

static int openWithoutSuffix(SxcTemporaryFile *file, mode_t mode)
{
    char path[descriptorPathSize];
    file->fd = openat(file->folder, ".", O_TMPFILE | O_RDWR | O_CLOEXEC, mode);
    if (file->fd >= 0) {
        /* A file without a name can be given one only through /proc. */
        if (access(descriptorPath(file->fd, path), F_OK) == 0)
            return 0;
        close(file->fd);
        file->fd = -1;
    }
    int problem = chooseRandomName(file->temporaryName);
    if (problem)
        return problem;
    return createNamed(file, file->temporaryName, mode);
}

/* Only the holder of this lock removes or renames the name. A file system may have no locks. */
static int lockName(int folder, const char *name, int fd)
{
    struct stat opened;
    struct stat named;
    if (flock(fd, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
        return EWOULDBLOCK;
    if (fstat(fd, &opened) != 0)
        return errno;
    if (fstatat(folder, name, &named, AT_SYMLINK_NOFOLLOW) != 0)
        return errno == ENOENT ? EWOULDBLOCK : errno;
    return opened.st_ino == named.st_ino ? 0 : EWOULDBLOCK;
}

/* A leftover is not reused: it may have another mode, or be a hard link to some other file. */
static int removeLeftover(int folder, const char *name)
{
    const int flags = O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC;
    /* NFS locks only a file that is open for writing. */
    int fd = openat(folder, name, O_RDWR | flags);
    if (fd < 0 && errno == EACCES)
        fd = openat(folder, name, O_RDONLY | flags);
    if (fd < 0)
        return errno == ENOENT ? 0 : errno;
    int problem = lockName(folder, name, fd);
    if (!problem)
        problem = errnoOf(unlinkat(folder, name, 0));
    close(fd);
    return problem;
}

static int openWithSuffix(SxcTemporaryFile *file, const char *suffix, mode_t mode)
{
    char *name = file->temporaryName;
    if (snprintf(name, NAME_MAX + 1, "%s%s", file->finalName, suffix) > NAME_MAX)
        return ENAMETOOLONG;
    int problem = removeLeftover(file->folder, name);
    if (!problem)
        problem = createNamed(file, name, mode);
    if (problem)
        return problem == EEXIST ? EWOULDBLOCK : problem;
    return lockName(file->folder, name, file->fd);
}

static int openFolderOf(SxcTemporaryFile *file, int at, const char *path)
{
    char folder[PATH_MAX];
    const char *name = sxcLastPart(path);
    if (strlen(path) >= sizeof folder || strlen(name) > NAME_MAX)
        return ENAMETOOLONG;
    if (!sxcIsFileName(name, strlen(name)))
        return path[0] ? EISDIR : ENOENT;
    sxcFormat(file->finalName, sizeof file->finalName, "%s", name);
    sxcFormat(folder, sizeof folder, "%.*s.", (int)(name - path), path);
    file->folder = openat(at, folder, O_PATH | O_DIRECTORY | O_CLOEXEC);
    return errnoOf(file->folder);
}

int sxcOpenTemporary(SxcTemporaryFile *file, int at, const char *path, const char *suffix,
                     mode_t mode)
{
    *file = (SxcTemporaryFile){.fd = -1};
    int problem = openFolderOf(file, at, path);
    if (problem)
        return problem;
    problem = suffix ? openWithSuffix(file, suffix, mode) : openWithoutSuffix(file, mode);
    file->isOpen = !problem;
    if (file->isOpen)
        return 0;
    if (file->fd >= 0)
        close(file->fd);
    file->fd = -1;
    close(file->folder);
    return problem;
}

static int linkUnnamed(const SxcTemporaryFile *file, const char *name)
{
    char path[descriptorPathSize];
    descriptorPath(file->fd, path);
    return errnoOf(linkat(AT_FDCWD, path, file->folder, name, AT_SYMLINK_FOLLOW));
}

static int renameOver(const SxcTemporaryFile *file)
{
    return errnoOf(renameat(file->folder, file->temporaryName, file->folder, file->finalName));
}

static int takeFreeName(const SxcTemporaryFile *file)
{
    int folder = file->folder;
    const char *from = file->temporaryName;
    if (!from[0])
        return linkUnnamed(file, file->finalName);
    int problem = errnoOf(renameat2(folder, from, folder, file->finalName, RENAME_NOREPLACE));
    if (problem != EINVAL)
        return problem;
    /* NFS lacks that flag, but a hard link never replaces either. */
    problem = errnoOf(linkat(folder, from, folder, file->finalName, 0));
    if (!problem)
        unlinkat(folder, from, 0);
    /* A file system without hard links says so only once it has found the name free. */
    bool lacksLinks = problem == EPERM || problem == EOPNOTSUPP || problem == ENOSYS;
    return lacksLinks ? renameOver(file) : problem;
}

static int takeAnyName(SxcTemporaryFile *file)
{
    if (file->temporaryName[0])
        return renameOver(file);
    int problem = linkUnnamed(file, file->finalName);
    if (problem != EEXIST)
        return problem;
    problem = chooseRandomName(file->temporaryName);
    if (!problem)
        problem = linkUnnamed(file, file->temporaryName);
    if (!problem)
        return renameOver(file);
    file->temporaryName[0] = '\0';
    return problem;
}

static int takeFinalName(SxcTemporaryFile *file, unsigned flags)
{
    if (flags & sxcCommitFlushLater) {
        int problem = takeFreeName(file);
        if (problem != EEXIST)
            return problem;
    }
    if (fsync(file->fd) != 0)
        return errno;
    return flags & sxcCommitNoReplace ? takeFreeName(file) : takeAnyName(file);
}

int sxcCommitTemporary(SxcTemporaryFile *file, unsigned flags)
{
    int problem = takeFinalName(file, flags);
    if (problem)
        return problem;
    file->isCommitted = true;
    if (flags & sxcCommitFlushLater)
        return 0;
    problem = sxcSyncFolder(file->folder, ".");
    /* A folder that may be written but not read can be flushed only with its file system. */
    return problem == EACCES ? errnoOf(syncfs(file->fd)) : problem;
}

int sxcCloseTemporary(SxcTemporaryFile *file)
{
    if (!file->isOpen)
        return 0;
    if (!file->isCommitted && file->temporaryName[0])
        unlinkat(file->folder, file->temporaryName, 0);
    close(file->folder);
    int problem = errnoOf(close(file->fd));
    file->isOpen = false;
    file->fd = -1;
    return problem;
}

int sxcWriteDurably(int at, const char *path, const void *bytes, size_t length, mode_t mode,
                    unsigned flags)
{
    SxcTemporaryFile file;
    int problem = sxcOpenTemporary(&file, at, path, NULL, mode);
    if (!problem)
        problem = sxcWriteAll(file.fd, bytes, length);
    if (!problem)
        problem = sxcCommitTemporary(&file, flags);
    /* A new file that is not durable is taken back, so that the caller can try again. */
    if (problem && file.isCommitted && (flags & sxcCommitNoReplace))
        unlinkat(file.folder, file.finalName, 0);
    int closing = sxcCloseTemporary(&file);
    return problem ? problem : closing;
}

int sxcRenameDurably(const char *from, const char *to)
{
    if (rename(from, to) != 0)
        return errno;
    return sxcSyncFolderOf(to);
}

int sxcNoteFileSystem(SxcFileSystems *written, int folder)
{
    struct stat status;
    if (fstat(folder, &status) != 0)
        return errno;
    for (size_t i = 0; i < written->count; i++) {
        if (written->items[i].device == status.st_dev)
            return 0;
    }
    if (!SXC_RESERVE(written, written->count + 1))
        return ENOMEM;
    int readable = openat(folder, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (readable < 0 && errno != EACCES)
        return errno;
    written->items[written->count++] = (SxcFileSystem){status.st_dev, readable};
    return 0;
}

int sxcFlushFileSystems(SxcFileSystems *written)
{
    int problem = 0;
    for (size_t i = 0; i < written->count; i++) {
        int folder = written->items[i].folder;
        if (folder < 0) {
            sync();
            continue;
        }
        if (syncfs(folder) != 0 && !problem)
            problem = errno;
        close(folder);
    }
    free(written->items);
    *written = (SxcFileSystems){0};
    return problem;
}
