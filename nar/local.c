#include "nar/local.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <linux/magic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/statfs.h>
#include <unistd.h>

#include "aco/limits.h"
#include "base/arithmetic.h"
#include "base/durable.h"
#include "base/thread.h"
#include "nar/sysfs.h"
#include "simulator/disk.h"
#include "simulator/simh.h"
#include "simulator/tape.h"

enum {
    defaultBlockSize = 512,
    seedSize = PATH_MAX + 256,
    lockAttempts = 20,
    lockPauseMilliseconds = 50
};

static bool failed(SxcError *error, const char *action, int problem)
{
    return SXC_FAIL(error, sxcErrorNotReady, "cannot %s it: %s", action, sxcErrnoText(problem));
}

static bool isTape(const SxcHandle *handle)
{
    return handle->spec.kind == sxcDeviceTape;
}

bool sxcIsNamedAsTape(const char *path)
{
    const char *ending = strrchr(path, '.');
    return ending && strcmp(ending, ".tap") == 0;
}

static bool checkFileType(const SxcHandle *handle, const SxcFileIdentity *file, SxcError *error)
{
    mode_t mode = file->status.st_mode;
    if (!file->exists || S_ISREG(mode) || (S_ISBLK(mode) && !isTape(handle)))
        return true;
    if (S_ISCHR(mode))
        return SXC_FAIL(error, sxcErrorNotReady,
                        "it is a character device, but neither /dev/sg* nor /dev/nst*");
    return SXC_FAIL(error, sxcErrorNotReady, "it is %s",
                    S_ISDIR(mode)   ? "a folder"
                    : S_ISBLK(mode) ? "a block device, not a tape"
                                    : "neither an image nor a block device");
}

bool sxcFindLocal(SxcHandle *handle, SxcError *error)
{
    const char *path = handle->spec.url;
    if (handle->spec.kind == sxcDeviceAny)
        handle->spec.kind = sxcIsNamedAsTape(path) ? sxcDeviceTape : sxcDeviceDisk;
    SxcFileIdentity file;
    int problem = sxcIdentifyFile(path, &file);
    if (problem)
        return failed(error, "open", problem);
    if (!checkFileType(handle, &file, error))
        return false;
    handle->missing = !file.exists;
    /* Another name of it may be written, but that leaves nothing to read by this one. */
    if (handle->missing && (handle->spec.flags & sxcDeviceFitImage) && !handle->written &&
        !handle->spec.imageSize && !isTape(handle))
        return failed(error, "open", ENOENT);
    handle->isBlockDevice = S_ISBLK(file.status.st_mode);
    handle->fileKey = strdup(file.key);
    return handle->fileKey || SXC_NO_MEMORY(error);
}

static uint32_t imageBlockSize(const SxcHandle *handle, uint64_t size)
{
    if (handle->spec.blockSize)
        return (uint32_t)handle->spec.blockSize;
    return (handle->spec.flags & sxcDeviceFitImage) &&
                   (size % defaultBlockSize || sxcSizeIsOpen(handle))
               ? 1
               : defaultBlockSize;
}

static bool describeMissing(SxcHandle *handle, SxcError *error)
{
    uint64_t size = handle->spec.imageSize;
    bool creates =
        isTape(handle) || size > 0 || ((handle->spec.flags & sxcDeviceFitImage) && handle->written);
    /* A mistyped device must not become a file that fills the memory behind /dev. */
    if (!creates ||
        (sxcStartsWith(handle->fileKey, "/dev/") && !sxcStartsWith(handle->fileKey, "/dev/shm/")))
        return failed(error, "open", ENOENT);
    int problem = sxcCanCreate(handle->fileKey);
    if (problem)
        return failed(error, "create", problem);
    uint32_t blockSize = isTape(handle) ? 0 : imageBlockSize(handle, size);
    if (blockSize && size % blockSize)
        return SXC_FAIL(error, sxcErrorInvalid,
                        "size %" PRIu64 " is not a whole number of %" PRIu32 "-byte blocks", size,
                        blockSize);
    handle->identity = sxcEmulatedIdentity(
        handle->fileKey, blockSize, blockSize ? (size ? size : SXC_MAX_DISK_BYTES) / blockSize : 0);
    handle->identity.isThin = true;
    return true;
}

/* udev takes the same lock for a moment after every change, hence the patience. */
bool sxcLockAgainstOthers(int fd)
{
    for (int attempt = 0; flock(fd, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK; attempt++) {
        if (attempt == lockAttempts)
            return false;
        sxcSleep(lockPauseMilliseconds);
    }
    return true;
}

static bool inUse(SxcError *error)
{
    return SXC_FAIL_WITH(error, sxcRemedyForceWrite, sxcErrorInUse,
                         "it is mounted or held by another program");
}

static int accessOf(const SxcRegistry *registry, const SxcHandle *handle)
{
    return O_CLOEXEC | (handle->written && !registry->readOnly ? O_RDWR : O_RDONLY);
}

int sxcOpenBlockDevice(const SxcRegistry *registry, const SxcHandle *handle, const char *path,
                       SxcError *error)
{
    bool exclusive = handle->written && !registry->force;
    int readOnly = 0;
    int fd = open(path, accessOf(registry, handle) | (exclusive ? O_EXCL : 0));
    if (fd < 0 && !(errno == EBUSY && exclusive))
        failed(error, "open", errno);
    else if (fd < 0 || (exclusive && !sxcLockAgainstOthers(fd)))
        inUse(error);
    else if (handle->written && ioctl(fd, BLKROGET, &readOnly) == 0 && readOnly)
        failed(error, "write to", EROFS);
    else
        return fd;
    if (fd >= 0)
        close(fd);
    return -1;
}

static void appendToSeed(char seed[seedSize], const char *text)
{
    size_t used = strlen(seed);
    sxcFormat(seed + used, seedSize - used, "%s\n", text);
}

/* A partition is known by its disk, and its start there. */
static bool findUniqueName(const struct stat *status, char seed[seedSize])
{
    static const char *const names[] = {"wwid",    "dm/uuid",        "md/uuid",    "serial",
                                        "../wwid", "../device/wwid", "../md/uuid", "../serial"};
    char text[PATH_MAX];
    for (size_t i = 0; i < SXC_COUNT(names); i++) {
        if (sxcReadSysfs(status, names[i], text) && text[0]) {
            appendToSeed(seed, text);
            if (sxcReadSysfs(status, "start", text))
                appendToSeed(seed, text);
            return true;
        }
    }
    return false;
}

static void appendBirth(int fd, char seed[seedSize])
{
    char text[80];
    struct statx born = {0};
    if (statx(fd, "", AT_EMPTY_PATH, STATX_INO | STATX_BTIME, &born) != 0 ||
        !(born.stx_mask & STATX_BTIME))
        born.stx_btime = (struct statx_timestamp){0};
    appendToSeed(seed, sxcFormat(text, sizeof text, "%ju %jd %" PRIu32, (uintmax_t)born.stx_ino,
                                 (intmax_t)born.stx_btime.tv_sec, born.stx_btime.tv_nsec));
    char machine[33] = "";
    int file = open("/etc/machine-id", O_RDONLY | O_CLOEXEC);
    if (file >= 0 && sxcReadAt(file, machine, sizeof machine - 1, 0) == 0)
        appendToSeed(seed, machine);
    if (file >= 0)
        close(file);
}

static void appendPlace(const struct stat *status, char seed[seedSize])
{
    static const char *const offsets[] = {"start", "loop/offset", "../loop/offset"};
    char text[PATH_MAX];
    for (size_t i = 0; i < SXC_COUNT(offsets); i++) {
        if (sxcReadSysfs(status, offsets[i], text))
            appendToSeed(seed, text);
    }
    if (!sxcReadSysfs(status, "loop/backing_file", text) &&
        !sxcReadSysfs(status, "../loop/backing_file", text))
        return;
    int backing = open(text, O_PATH | O_CLOEXEC);
    appendBirth(backing, seed);
    if (backing >= 0)
        close(backing);
}

/*
 * A designator should outlast a reboot, which device numbers need not. It has to tell a file from
 * its snapshot, from one on another host, and from its inode's last user.
 */
static void designate(SxcHandle *handle, int fd, const struct stat *status)
{
    char seed[seedSize] = "";
    char text[PATH_MAX];
    bool named = handle->serial || (handle->isBlockDevice && findUniqueName(status, seed));
    if (!named && realpath(handle->spec.url, text))
        appendToSeed(seed, text);
    if (!named && handle->isBlockDevice) {
        appendPlace(status, seed);
        handle->lasting = sxcDesignatorFor(seed);
        /* It counts the media that the kernel has seen. */
        if (sxcReadSysfs(status, "diskseq", text) || sxcReadSysfs(status, "../diskseq", text))
            appendToSeed(seed, text);
    }
    if (!named)
        appendBirth(fd, seed);
    handle->identity.designator = sxcDesignatorFor(handle->serial ? handle->serial : seed);
}

static bool measureBlockDevice(int fd, uint64_t *size, uint32_t *blockSize, SxcError *error)
{
    if (ioctl(fd, BLKGETSIZE64, size) != 0 || ioctl(fd, BLKSSZGET, blockSize) != 0)
        return failed(error, "measure", errno);
    /* A file system, or another host, writes past the device's own cached pages. */
    posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
    return true;
}

static bool checkTapeImage(const SxcRegistry *registry, const SxcHandle *handle, int fd,
                           uint64_t *size, SxcError *error)
{
    /* Readers share the lock, since each has a position of its own. The caller waits for it. */
    if (flock(fd, (handle->written ? LOCK_EX : LOCK_SH) | LOCK_NB) != 0 && errno == EWOULDBLOCK)
        return SXC_FAIL_WITH(error, sxcRemedyWait, sxcErrorInUse,
                             "another program has this tape image in use");
    off_t end = lseek(fd, 0, SEEK_END);
    if (end < 0)
        return failed(error, "measure", errno);
    *size = (uint64_t)end;
    if (!handle->written || registry->force || registry->trustsTapes)
        return true;
    SxcTapeObjectKind first = sxcFirstTapeObject(fd, *size);
    if (first == sxcObjectEnd || first == sxcObjectRecord || first == sxcObjectBadRecord)
        return true;
    /* Many another file could pass for a torn record, or for a run of filemarks. */
    if (first != sxcObjectDamage && sxcIsNamedAsTape(handle->spec.url))
        return true;
    return SXC_FAIL_WITH(error, sxcRemedyForceWrite, sxcErrorInvalid,
                         "it does not start like a SIMH tape image, and writing would destroy it");
}

static bool describeOpen(const SxcRegistry *registry, SxcHandle *handle, int fd, SxcError *error)
{
    struct stat status;
    if (fstat(fd, &status) != 0)
        return failed(error, "measure", errno);
    SxcFileIdentity opened = {true, status, ""};
    sxcKeyFromStatus(&opened);
    if (strcmp(opened.key, handle->fileKey) != 0)
        return SXC_FAIL(error, sxcErrorNotReady, "it was replaced while it was being opened");
    uint64_t size = (uint64_t)status.st_size;
    uint32_t blockSize = isTape(handle) ? 0 : imageBlockSize(handle, size);
    if (handle->isBlockDevice && !measureBlockDevice(fd, &size, &blockSize, error))
        return false;
    if (isTape(handle) && !checkTapeImage(registry, handle, fd, &size, error))
        return false;
    handle->identity = sxcEmulatedIdentity("", blockSize, blockSize ? size / blockSize : 0);
    designate(handle, fd, &status);
    handle->identity.isThin = !handle->isBlockDevice;
    if (handle->isBlockDevice)
        sxcFormat(handle->identity.product, sizeof handle->identity.product, "Block device");
    handle->extent.length = size;
    return sxcFindExtent(handle->spec.url, &handle->extent) || SXC_NO_MEMORY(error);
}

static bool attach(SxcHandle *handle, int fd, SxcError *error)
{
    struct statfs system;
    handle->identity.isFile = !handle->isBlockDevice;
    handle->identity.sharesBlocks =
        handle->identity.isFile && !isTape(handle) && fstatfs(fd, &system) == 0 &&
        (system.f_type == XFS_SUPER_MAGIC || system.f_type == BTRFS_SUPER_MAGIC);
    handle->device = isTape(handle) ? sxcOpenFileTape(&handle->identity, fd, handle->extent.length,
                                                      handle->spec.capacity)
                                    : sxcOpenFileDisk(&handle->identity, fd);
    return handle->device || SXC_NO_MEMORY(error);
}

bool sxcOpenLocal(const SxcRegistry *registry, SxcHandle *handle, SxcError *error)
{
    if (handle->missing)
        return describeMissing(handle, error);
    const char *path = handle->spec.url;
    int fd = handle->isBlockDevice ? sxcOpenBlockDevice(registry, handle, path, error)
                                   : open(path, accessOf(registry, handle));
    if (fd < 0)
        return !handle->isBlockDevice && failed(error, "open", errno);
    if (!describeOpen(registry, handle, fd, error)) {
        close(fd);
        return false;
    }
    return attach(handle, fd, error);
}

/* The file gets its name only once it has its size and its lock. Returns 0 or an errno value. */
static int createImage(const SxcHandle *handle, uint64_t size, int *fd)
{
    SxcTemporaryFile file = {0};
    mode_t mode = handle->isPrivate ? 0600 : 0666;
    int problem = sxcOpenTemporary(&file, AT_FDCWD, handle->fileKey, NULL, mode);
    if (!problem && ftruncate(file.fd, (off_t)size) != 0)
        problem = errno;
    if (!problem && isTape(handle))
        flock(file.fd, LOCK_EX | LOCK_NB);
    if (!problem)
        problem = sxcCommitTemporary(&file, sxcCommitNoReplace);
    if (!problem) {
        *fd = fcntl(file.fd, F_DUPFD_CLOEXEC, 0);
        problem = *fd < 0 ? errno : 0;
    }
    if (problem && file.isCommitted)
        unlink(handle->fileKey);
    sxcCloseTemporary(&file);
    return problem;
}

bool sxcCreateLocal(SxcHandle *handle, bool first, SxcError *error)
{
    uint64_t size = isTape(handle) ? 0 : handle->spec.imageSize;
    int fd = first ? -1 : open(handle->fileKey, O_RDWR | O_CLOEXEC);
    int problem = fd < 0 ? errno : 0;
    if (first)
        problem = createImage(handle, size, &fd);
    if (problem == EEXIST)
        return SXC_FAIL(error, sxcErrorInUse, "another program has just created it");
    if (problem)
        return failed(error, "create", problem);
    if (!isTape(handle))
        handle->identity.blockCount = size / handle->identity.blockSize;
    designate(handle, fd, NULL);
    return attach(handle, fd, error);
}
