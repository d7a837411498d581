#include "base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/error.h"

/* Counts the result of one read or write. Returns an errno value if the loop must end. */
static int advance(ssize_t moved, size_t *done, int ifNothingMoved)
{
    if (moved < 0)
        return errno == EINTR ? 0 : errno;
    *done += (size_t)moved;
    return moved ? 0 : ifNothingMoved;
}

int sxcReadAt(int fd, void *buffer, size_t length, uint64_t offset)
{
    int problem = 0;
    for (size_t done = 0; !problem && done < length;) {
        ssize_t moved = pread(fd, (char *)buffer + done, length - done, (off_t)(offset + done));
        problem = advance(moved, &done, ENODATA);
    }
    return problem;
}

int sxcWriteAt(int fd, const void *buffer, size_t length, uint64_t offset)
{
    int problem = 0;
    for (size_t done = 0; !problem && done < length;) {
        const char *rest = (const char *)buffer + done;
        problem = advance(pwrite(fd, rest, length - done, (off_t)(offset + done)), &done, ENOSPC);
    }
    return problem;
}

int sxcWriteParts(int fd, const struct iovec *parts, int count, uint64_t offset)
{
    ssize_t written = pwritev(fd, parts, count, (off_t)offset);
    int problem = written < 0 && errno != EINTR ? errno : 0;
    size_t done = written < 0 ? 0 : (size_t)written;
    for (const struct iovec *part = parts; !problem && part < parts + count; part++) {
        size_t skipped = done < part->iov_len ? done : part->iov_len;
        problem = sxcWriteAt(fd, (const char *)part->iov_base + skipped, part->iov_len - skipped,
                             offset + skipped);
        done -= skipped;
        offset += part->iov_len;
    }
    return problem;
}

/* Takes the pending SIGPIPE, if there is one. */
static void discardPipeSignal(const sigset_t *pipeSignal)
{
    while (sigtimedwait(pipeSignal, NULL, &(struct timespec){0}) < 0 && errno == EINTR)
        continue;
}

static bool isPipeSignalPending(void)
{
    sigset_t pending;
    return sigpending(&pending) == 0 && sigismember(&pending, SIGPIPE) == 1;
}

/* The signal's handling belongs to the program, so it is only held back from this thread. */
int sxcWriteAll(int fd, const void *buffer, size_t length)
{
    sigset_t pipeSignal;
    sigset_t before;
    sigemptyset(&pipeSignal);
    sigaddset(&pipeSignal, SIGPIPE);
    int problem = pthread_sigmask(SIG_BLOCK, &pipeSignal, &before);
    if (problem)
        return problem;
    bool wasPending = isPipeSignalPending();
    bool wasCutShort = false;
    for (size_t done = 0; !problem && done < length;) {
        problem = advance(write(fd, (const char *)buffer + done, length - done), &done, ENOSPC);
        wasCutShort |= done < length;
    }
    /* A write that loses its reader halfway raises the signal too, though it does not fail. */
    if (wasCutShort && !wasPending)
        discardPipeSignal(&pipeSignal);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return problem;
}

char *sxcPathBeside(const char *file, const char *path)
{
    const char *slash = strrchr(file, '/');
    int folderLength = slash && path[0] != '/' ? (int)(slash - file + 1) : 0;
    char *joined;
    return asprintf(&joined, "%.*s%s", folderLength, file, path) < 0 ? NULL : joined;
}

/* Creating a file through a dangling link creates the link's target. */
static int followLinks(char path[PATH_MAX])
{
    for (int hops = 0;; hops++) {
        char target[PATH_MAX] = "";
        ssize_t length = readlink(path, target, sizeof target - 1);
        if (length <= 0)
            return 0;
        if (hops == 40)
            return ELOOP;
        char *next = sxcPathBeside(path, target);
        if (!next)
            return ENOMEM;
        int wanted = snprintf(path, PATH_MAX, "%s", next);
        free(next);
        if (wanted >= PATH_MAX)
            return ENAMETOOLONG;
    }
}

static int locateMissing(const char *path, char absolute[PATH_MAX])
{
    char final[PATH_MAX];
    char folder[PATH_MAX];
    char realFolder[PATH_MAX];
    sxcFormat(final, sizeof final, "%s", path);
    int problem = followLinks(final);
    if (problem)
        return problem;
    const char *slash = strrchr(final, '/');
    const char *name = slash ? slash + 1 : final;
    if (*name == '\0')
        return ENOENT;
    memcpy(folder, final, sizeof folder);
    if (!realpath(dirname(folder), realFolder))
        return errno;
    return snprintf(absolute, PATH_MAX, "%s/%s", realFolder, name) < PATH_MAX ? 0 : ENAMETOOLONG;
}

void sxcKeyFromStatus(SxcFileIdentity *identity)
{
    const struct stat *status = &identity->status;
    if (S_ISBLK(status->st_mode))
        sxcFormat(identity->key, PATH_MAX, "block %ju", (uintmax_t)status->st_rdev);
    else
        sxcFormat(identity->key, PATH_MAX, "inode %ju %ju", (uintmax_t)status->st_dev,
                  (uintmax_t)status->st_ino);
}

int sxcIdentifyFile(const char *path, SxcFileIdentity *identity)
{
    struct stat *status = &identity->status;
    *status = (struct stat){0};
    identity->exists = stat(path, status) == 0;
    if (!identity->exists)
        return errno == ENOENT ? locateMissing(path, identity->key) : errno;
    sxcKeyFromStatus(identity);
    return 0;
}

bool sxcIsFileName(const char *part, size_t length)
{
    bool isDots = length <= 2 && strspn(part, ".") >= length;
    return length > 0 && length <= NAME_MAX && !isDots;
}

bool sxcIsPlainPath(const char *path)
{
    for (;;) {
        size_t length = strcspn(path, "/");
        if (!sxcIsFileName(path, length))
            return false;
        if (!path[length])
            return true;
        path += length + 1;
    }
}

int sxcCanCreate(const char *path)
{
    char folder[PATH_MAX];
    sxcFormat(folder, sizeof folder, "%s", path);
    return eaccess(dirname(folder), W_OK | X_OK) == 0 ? 0 : errno;
}

int sxcSyncFolder(int at, const char *path)
{
    int fd = openat(at, path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0)
        return errno;
    /* EINVAL: this file system has no way, and no need, to sync a folder. */
    int problem = fsync(fd) == 0 || errno == EINVAL ? 0 : errno;
    close(fd);
    return problem;
}

int sxcSyncFolderOf(const char *path)
{
    char real[PATH_MAX];
    if (!realpath(path, real))
        return errno;
    return sxcSyncFolder(AT_FDCWD, dirname(real));
}

void sxcRaiseFileLimit(void)
{
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) == 0)
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){files.rlim_max, files.rlim_max});
}
