#include "nar/inuse.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/loop.h>
#include <mntent.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "nar/local.h"
#include "nar/sysfs.h"

#define REFUSE(error, ...) SXC_FAIL_WITH(error, sxcRemedyForceWrite, sxcErrorInUse, __VA_ARGS__)

/* Locks past any data are left out: a store's processes signal to each other with them. */
#define LOCKED_RANGE (INT64_C(1) << 62)

static bool isSameFile(const struct stat *a, const struct stat *b)
{
    if (S_ISBLK(a->st_mode) && S_ISBLK(b->st_mode))
        return a->st_rdev == b->st_rdev;
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

static bool leadsTo(const char *path, const struct stat *file)
{
    struct stat found;
    return stat(path, &found) == 0 && isSameFile(&found, file);
}

/* Finds where the file itself is mounted, as a loop device is, or an image by FUSE. */
static bool findMount(const struct stat *file, char folder[PATH_MAX])
{
    FILE *table = setmntent("/proc/self/mounts", "re");
    if (!table)
        return false;
    struct mntent entry;
    char line[3 * PATH_MAX];
    bool isFound = false;
    while (!isFound && getmntent_r(table, &entry, line, sizeof line))
        isFound = entry.mnt_fsname[0] == '/' && leadsTo(entry.mnt_fsname, file);
    if (isFound)
        sxcFormat(folder, PATH_MAX, "%s", entry.mnt_dir);
    endmntent(table);
    return isFound;
}

/* The driver knows its file even under a deleted name, but only root may ask it. sysfs has a path.
 */
static bool isBackedBy(const char *loopPath, const struct stat *loop, const struct stat *file)
{
    char backing[PATH_MAX];
    if (sxcReadSysfs(loop, "loop/backing_file", backing) && leadsTo(backing, file))
        return true;
    int fd = open(loopPath, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0)
        return false;
    struct loop_info64 info;
    bool isKnown = ioctl(fd, LOOP_GET_STATUS64, &info) == 0;
    close(fd);
    return isKnown && info.lo_device == file->st_dev && info.lo_inode == file->st_ino;
}

/* Takes the sysfs folder that a loop device has while it is attached. */
static bool checkLoopDevice(char *attachment, const struct stat *file, SxcError *error)
{
    char path[PATH_MAX];
    struct stat loop;
    *strrchr(attachment, '/') = '\0';
    if (!sxcNodeOfRelative(attachment, path, &loop) || !isBackedBy(path, &loop, file))
        return true;
    char folder[PATH_MAX];
    if (findMount(&loop, folder))
        return REFUSE(error, "it is mounted on %s, through %s", folder, path);
    return REFUSE(error, "it is attached to the loop device %s", path);
}

static bool checkLoopDevices(const struct stat *file, SxcError *error)
{
    glob_t attachments = {0};
    bool good = true;
    if (glob("/sys/block/loop*/loop", GLOB_ONLYDIR, NULL, &attachments) == GLOB_NOSPACE)
        good = SXC_NO_MEMORY(error);
    for (size_t i = 0; good && i < attachments.gl_pathc; i++)
        good = checkLoopDevice(attachments.gl_pathv[i], file, error);
    globfree(&attachments);
    return good;
}

/*
 * Looks for both kinds of lock, since neither sees the other; QEMU takes ranges. No lock is kept,
 * because several runs may write to different parts of one image.
 */
static bool checkUnlocked(const char *path, SxcError *error)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return SXC_FAIL(error, sxcErrorNotReady, "cannot open it: %s", sxcErrnoText(errno));
    struct flock range = {.l_type = F_WRLCK, .l_whence = SEEK_SET, .l_len = LOCKED_RANGE};
    bool isLocked = fcntl(fd, F_OFD_GETLK, &range) == 0 && range.l_type != F_UNLCK;
    if (!isLocked)
        isLocked = !sxcLockAgainstOthers(fd);
    /* Closing alone would leave the lock to a child that another thread has just forked. */
    flock(fd, LOCK_UN);
    close(fd);
    return !isLocked || REFUSE(error, "another program has locked it");
}

static bool checkUnused(const char *path, SxcError *error)
{
    struct stat file;
    if (stat(path, &file) != 0)
        return SXC_FAIL(error, sxcErrorNotReady, "cannot open it: %s", sxcErrnoText(errno));
    if (!checkLoopDevices(&file, error))
        return false;
    /* A block device was opened exclusively and locked, which has shown its other users. */
    if (S_ISBLK(file.st_mode))
        return true;
    char folder[PATH_MAX];
    if (findMount(&file, folder))
        return REFUSE(error, "it is mounted on %s", folder);
    return checkUnlocked(path, error);
}

bool sxcCheckWrittenFilesAreUnused(const SxcRegistry *registry, SxcError *error)
{
    for (size_t i = 0; !registry->force && i < registry->count; i++) {
        const SxcHandle *handle = &registry->handles[i];
        bool isDiskFile = handle->fileKey && !handle->missing && !sxcIsTape(&handle->identity);
        if (isDiskFile && handle->written && !checkUnused(handle->spec.url, error))
            return sxcAddDeviceContext(registry, i, error);
    }
    return true;
}
