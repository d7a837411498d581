#include "simulator/disk.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/fs.h>
#include <linux/magic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/statfs.h>
#include <sys/uio.h>
#include <unistd.h>

#include "base/arithmetic.h"
#include "base/file.h"
#include "simulator/modes.h"
#include "simulator/thin.h"

/* Each int here is 0 or an errno value. */

static int flush(SxcDisk *disk)
{
    return disk->fd >= 0 ? sxcSyncUnit(disk->fd, &disk->syncFailure) : 0;
}

static int readBlocks(const SxcDisk *disk, void *buffer, size_t length, uint64_t lba)
{
    const SxcBacking *backing = &disk->backing;
    return backing->read
               ? backing->read(backing->context, buffer, length, lba * disk->identity.blockSize)
               : EBADF;
}

static int writeBlocks(SxcDisk *disk, const uint8_t *data, size_t length, uint64_t lba,
                       bool durably)
{
    const SxcBacking *backing = &disk->backing;
    int problem = backing->write ? backing->write(backing->context, data, length,
                                                  lba * disk->identity.blockSize)
                                 : EBADF;
    return !problem && durably ? flush(disk) : problem;
}

/* Compares one block with the task's data. If that is a single block, every block is compared with
 * it. */
static void compare(SxcTask *task, const uint8_t *block, size_t blockSize, uint64_t offset)
{
    const uint8_t *expected = task->data + offset % task->length;
    if (memcmp(block, expected, blockSize) == 0)
        return;
    size_t at = 0;
    while (block[at] == expected[at])
        at++;
    sxcAnswerSense(task, (SxcSense){.key = sxcKeyMiscompare,
                                    .code = sxcAscMiscompare,
                                    .hasInformation = true,
                                    .information = (int64_t)(offset % task->length + at)});
}

static int verify(const SxcDisk *disk, SxcTask *task, const SxcCdb *cdb)
{
    if ((cdb->mode & sxcCompareMask) && !(cdb->mode & sxcCompareBlocks)) {
        sxcAnswerIllegal(task, sxcAscInvalidCdbField);
        return 0;
    }
    size_t blockSize = disk->identity.blockSize;
    size_t most = sxcMin(cdb->length, SXC_MIB / blockSize);
    uint8_t *buffer = malloc((most + 1) * blockSize);
    int problem = buffer ? 0 : ENOMEM;
    for (uint64_t done = 0; !problem && done < cdb->length && sxcTaskIsGood(task); done++) {
        if (done % most == 0) {
            size_t length = sxcMin(most, cdb->length - done) * blockSize;
            problem = sxcAbortWanted(task) ? ECANCELED
                                           : readBlocks(disk, buffer, length, cdb->address + done);
        }
        if (!problem && task->length > 0)
            compare(task, buffer + done % most * blockSize, blockSize, done * blockSize);
    }
    free(buffer);
    return problem;
}

static void shareBlocks(const SxcDisk *disk, const SxcTask *task, SxcAction action, uint64_t offset)
{
    SxcReflinkRange *reflink = task->reflink;
    struct file_clone_range range = {reflink->fd, reflink->offset, task->length, offset};
    if (action == sxcDoRead)
        *reflink = (SxcReflinkRange){disk->fd, offset, false};
    else
        reflink->isShared = ioctl(disk->fd, FICLONERANGE, &range) == 0;
}

static int executeOnRange(SxcDisk *disk, SxcTask *task, SxcAction action, const SxcCdb *cdb)
{
    uint64_t blockSize = disk->identity.blockSize;
    if (!sxcFits(cdb->address, cdb->length, disk->identity.blockCount)) {
        sxcAnswerIllegal(task, sxcAscLbaOutOfRange);
        return 0;
    }
    if (task->reflink) {
        shareBlocks(disk, task, action, cdb->address * blockSize);
        return 0;
    }
    int problem;
    switch (action) {
    case sxcDoRead:
        problem = cdb->mode & sxcForceUnitAccess ? flush(disk) : 0;
        if ((cdb->mode & sxcForceUnitAccess) && task->length > 0)
            posix_fadvise(disk->fd, (off_t)(cdb->address * blockSize), (off_t)task->length,
                          POSIX_FADV_DONTNEED);
        return problem ? problem : readBlocks(disk, task->data, task->length, cdb->address);
    case sxcDoWrite:
        return writeBlocks(disk, task->data, task->length, cdb->address,
                           cdb->mode & sxcForceUnitAccess);
    case sxcDoWriteAndVerify:
        problem = writeBlocks(disk, task->data, task->length, cdb->address, true);
        return problem ? problem : verify(disk, task, cdb);
    case sxcDoCompareAndWrite:
        problem = verify(disk, task, cdb);
        if (problem || !sxcTaskIsGood(task) || task->length == 0)
            return problem;
        return writeBlocks(disk, task->data + task->length / 2, task->length / 2, cdb->address,
                           cdb->mode & sxcForceUnitAccess);
    case sxcDoVerify:
        return verify(disk, task, cdb);
    case sxcDoWriteSame:
        return sxcWriteSame(disk, task, cdb);
    case sxcDoPrefetch:
        posix_fadvise(disk->fd, (off_t)(cdb->address * blockSize),
                      (off_t)sxcMin(cdb->length * blockSize + 1, 16 * SXC_MIB),
                      POSIX_FADV_WILLNEED);
        return 0;
    default:
        return flush(disk);
    }
}

static int execute(SxcDisk *disk, SxcTask *task, SxcAction action, const SxcCdb *cdb)
{
    SxcModes modes = {.blockSize = disk->identity.blockSize,
                      .blockCount = disk->identity.blockCount};
    switch (action) {
    case sxcDoRead:
    case sxcDoWrite:
    case sxcDoWriteAndVerify:
    case sxcDoCompareAndWrite:
    case sxcDoVerify:
    case sxcDoWriteSame:
    case sxcDoPrefetch:
    case sxcDoFlush:
        return executeOnRange(disk, task, action, cdb);
    case sxcDoUnmap:
        return sxcUnmap(disk, task);
    case sxcDoLbaStatus:
        return sxcAnswerLbaStatus(disk, task, cdb);
    case sxcDoStartOrLoad:
        return flush(disk);
    case sxcDoCapacity:
        sxcAnswerCapacity(disk, task, cdb);
        return 0;
    case sxcDoModeSense:
        sxcAnswerModeSense(task, cdb, &modes);
        return 0;
    case sxcDoModeSelect:
        sxcAnswerModeSelect(task, &modes);
        return 0;
    case sxcDoInquiry:
        if (!sxcAnswerDiskPage(disk, task, cdb))
            sxcAnswerInquiry(task, cdb, &disk->identity);
        return 0;
    case sxcDoTestUnitReady:
    case sxcDoPreventRemoval:
        return 0;
    default:
        sxcAnswerIllegal(task, sxcAscInvalidOpcode);
        return 0;
    }
}

/* Reads only if that need not wait. After any failure the command comes again the ordinary way,
 * which finds the cause. */
static bool readAtOnce(SxcDisk *disk, const SxcTask *task, const SxcCdb *cdb)
{
    if (!sxcFits(cdb->address, cdb->length, disk->identity.blockCount) ||
        pthread_rwlock_tryrdlock(&disk->lock) != 0)
        return false;
    ssize_t got = preadv2(disk->fd, &(struct iovec){task->data, task->length}, 1,
                          (off_t)(cdb->address * disk->identity.blockSize),
                          disk->isInMemory ? 0 : RWF_NOWAIT);
    pthread_rwlock_unlock(&disk->lock);
    return got == (ssize_t)task->length;
}

static void submit(SxcDevice *device, SxcTask *task)
{
    SxcDisk *disk = (SxcDisk *)device;
    SxcCdb cdb;
    const SxcCdbForm *form = sxcAcceptCommand(task, false, disk->identity.blockSize, &cdb);
    if (form && task->isHurried) {
        if (!readAtOnce(disk, task, &cdb))
            sxcLeaveUnanswered(task, sxcNotSent, "");
        task->done(task);
        return;
    }
    /* A VERIFY or a flush takes no lock. It can be very long, and all commands would queue behind a
     * COMPARE AND WRITE that waited for it. */
    bool locks = form && (form->action == sxcDoRead || (form->traits & sxcChangesMedium));
    if (locks && form->action == sxcDoCompareAndWrite)
        pthread_rwlock_wrlock(&disk->lock);
    else if (locks)
        pthread_rwlock_rdlock(&disk->lock);
    int problem = form ? execute(disk, task, form->action, &cdb) : 0;
    if (locks)
        pthread_rwlock_unlock(&disk->lock);
    if (problem)
        sxcAnswerFileError(task, (form->traits & sxcChangesMedium) || form->action == sxcDoFlush,
                           problem);
    task->done(task);
}

static void closeDisk(SxcDevice *device)
{
    SxcDisk *disk = (SxcDisk *)device;
    if (disk->fd >= 0)
        close(disk->fd);
    if (disk->directFd >= 0)
        close(disk->directFd);
    pthread_rwlock_destroy(&disk->lock);
    free(disk);
}

SxcDevice *sxcOpenBackedDisk(const SxcIdentity *identity, SxcBacking backing)
{
    SxcDisk *disk = malloc(sizeof *disk);
    if (!disk)
        return NULL;
    *disk = (SxcDisk){.device = {submit, closeDisk},
                      .identity = *identity,
                      .backing = backing,
                      .fd = -1,
                      .directFd = -1,
                      .lock = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP};
    return &disk->device;
}

static int readFile(void *context, void *buffer, size_t length, uint64_t offset)
{
    const SxcDisk *disk = context;
    if (disk->directFd < 0 || length == 0)
        return sxcReadAt(disk->fd, buffer, length, offset);
    void *aligned;
    int problem = posix_memalign(&aligned, (size_t)getpagesize(), length);
    if (problem)
        return problem;
    problem = sxcReadAt(disk->directFd, aligned, length, offset);
    if (!problem)
        memcpy(buffer, aligned, length);
    free(aligned);
    return problem;
}

static int writeFile(void *context, const void *buffer, size_t length, uint64_t offset)
{
    const SxcDisk *disk = context;
    int problem = sxcWriteAt(disk->fd, buffer, length, offset);
    /* A file that is never flushed, such as one for staging, need not reach the disk at all. */
    if (!problem && disk->identity.takesFua)
        sxcWriteBehind(disk->fd, offset, offset + length);
    return problem;
}

SxcDevice *sxcOpenFileDisk(const SxcIdentity *identity, int fd)
{
    SxcDisk *disk = (SxcDisk *)sxcOpenBackedDisk(identity, (SxcBacking){NULL, readFile, writeFile});
    if (!disk) {
        close(fd);
        return NULL;
    }
    disk->backing.context = disk;
    disk->fd = fd;
    struct statfs system;
    disk->isInMemory = fstatfs(fd, &system) == 0 && system.f_type == TMPFS_MAGIC;
    /* A mounted file system writes past its device's page cache, and leaves that stale. */
    struct stat status;
    char link[32];
    if (fstat(fd, &status) == 0 && S_ISBLK(status.st_mode))
        disk->directFd = open(sxcFormat(link, sizeof link, "/proc/self/fd/%d", fd),
                              O_RDONLY | O_DIRECT | O_CLOEXEC);
    return &disk->device;
}
