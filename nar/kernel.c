#include "nar/kernel.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/major.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/mtio.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "base/arithmetic.h"
#include "nar/local.h"
#include "nar/releaser.h"
#include "nar/sysfs.h"
#include "scsi/passthrough.h"
#include "scsi/tape.h"

enum {
    noRewindBit = 0x80, /* of a tape's minor number */
    tapeOpenAttempts = 3,
    pageSize = 4096,
    sgChunkSize = 32768 /* in which the sg driver allocates its buffers */
};

/* An sg node, or the disk or tape node of the same device. */
typedef struct Node {
    char path[PATH_MAX]; /* empty if there is none */
    struct stat status;
    int fd;
} Node;

typedef struct Attached {
    SxcDevice device;
    SxcDevice *sg;
    Node generic;
    Node driven;
    bool isDrive;
    SxcReleaser releaser;
} Attached;

static bool hasMajor(const struct stat *node, unsigned number)
{
    return S_ISCHR(node->st_mode) && major(node->st_rdev) == number;
}

bool sxcFindScsiNode(SxcHandle *handle, SxcError *error)
{
    struct stat node;
    char text[PATH_MAX];
    if (stat(handle->spec.url, &node) != 0)
        return true;
    /* A partition has no such link. Commands sent to it would address its whole disk. */
    handle->isScsiNode = hasMajor(&node, SCSI_GENERIC_MAJOR) || hasMajor(&node, SCSI_TAPE_MAJOR) ||
                         (S_ISBLK(node.st_mode) && sxcReadSysfsLink(&node, "device/driver", text) &&
                          strcmp(text, "sd") == 0);
    if (!handle->isScsiNode)
        return true;
    if (hasMajor(&node, SCSI_TAPE_MAJOR) && !(minor(node.st_rdev) & noRewindBit))
        return SXC_FAIL(error, sxcErrorInvalid,
                        "it rewinds whenever it is closed; name the drive's /dev/nst node");
    if (!sxcReadSysfsLink(&node, "device", text))
        return SXC_FAIL(error, sxcErrorNotReady, "/sys knows no such device");
    handle->address = (SxcIscsiAddress){.portal = "kernel"};
    sxcFormat(handle->address.targetLun, sizeof handle->address.targetLun, "%s", text);
    return true;
}

/* False if the device has such a relative, but /dev lacks its node. */
static bool findRelative(const struct stat *named, const char *pattern, Node *node)
{
    glob_t found;
    sxcFindRelatives(named, pattern, &found);
    bool usable =
        found.gl_pathc == 0 || sxcNodeOfRelative(found.gl_pathv[0], node->path, &node->status);
    globfree(&found);
    if (!usable)
        node->path[0] = '\0';
    return usable;
}

/* Writes out the device's cached pages, and drops them. Returns 0 or an errno value. */
static int emptyCacheOf(int fd)
{
    int problem = fsync(fd) == 0 ? 0 : errno;
    if (ioctl(fd, BLKFLSBUF, 0) != 0)
        posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
    return problem;
}

/* Our commands go past the page cache, in which each partition has pages of its own. */
static int emptyCache(const Node *disk)
{
    if (disk->fd < 0 || !S_ISBLK(disk->status.st_mode))
        return 0;
    glob_t partitions;
    sxcFindRelatives(&disk->status, "sd*[0-9]", &partitions);
    int problem = emptyCacheOf(disk->fd);
    for (size_t i = 0; i < partitions.gl_pathc; i++) {
        Node partition;
        if (!sxcNodeOfRelative(partitions.gl_pathv[i], partition.path, &partition.status) ||
            (partition.fd = open(partition.path, O_RDONLY | O_CLOEXEC)) < 0)
            continue;
        int failure = emptyCacheOf(partition.fd);
        problem = problem ? problem : failure;
        close(partition.fd);
    }
    globfree(&partitions);
    return problem;
}

static bool cannotOpen(const Node *node, SxcError *error)
{
    if (errno == EBUSY)
        return SXC_FAIL_WITH(error, sxcRemedyWait, sxcErrorInUse, "another program has %s open",
                             node->path);
    return SXC_FAIL(error, sxcErrorNotReady, "cannot open %s: %s", node->path, sxcErrnoText(errno));
}

/* The tape driver passes on commands only for root, and its sg node does so for all who may open
 * it. */
static bool refuseTapeNode(const Attached *attached, const char *cause, SxcError *error)
{
    const char *generic = attached->generic.path;
    if (!generic[0])
        return SXC_FAIL(error, sxcErrorNotReady,
                        "%s; the drive has no sg node, which the sg module would give it", cause);
    return SXC_FAIL(error, sxcErrorNotReady,
                    "%s; the drive's sg node, %s, needs no root, only the right to open both nodes",
                    cause, generic);
}

/* Asks with an empty request, which is not sent. */
static bool checkMaySendToTapeNode(const Attached *attached, SxcError *error)
{
    if (ioctl(attached->driven.fd, SG_IO, &(sg_io_hdr_t){0}) == 0 || errno != EPERM)
        return true;
    return refuseTapeNode(attached, "only root, or CAP_SYS_RAWIO, may send commands to this node",
                          error);
}

static bool openDisk(const SxcRegistry *registry, SxcHandle *handle, Node *disk, SxcError *error)
{
    if ((disk->fd = sxcOpenBlockDevice(registry, handle, disk->path, error)) < 0)
        return false;
    int problem = emptyCache(disk);
    if (problem)
        return SXC_FAIL(error, sxcErrorNotReady, "cannot write out its cached pages: %s",
                        sxcErrnoText(problem));
    if (!handle->extent.root && (ioctl(disk->fd, BLKGETSIZE64, &handle->extent.length) != 0 ||
                                 !sxcFindExtent(disk->path, &handle->extent)))
        return SXC_NO_MEMORY(error);
    return true;
}

static bool openGeneric(Node *generic, SxcError *error)
{
    /* Without O_NONBLOCK it would wait for an exclusive holder. */
    generic->fd = open(generic->path, O_RDWR | O_NONBLOCK | O_CLOEXEC);
    return (generic->fd >= 0 && fcntl(generic->fd, F_SETFL, 0) == 0) || cannotOpen(generic, error);
}

/* False also if the sg node cannot be asked. */
static bool isReservedByOtherHost(const SxcRegistry *registry, Node generic)
{
    SxcDevice *sg = openGeneric(&generic, &SXC_NO_ERROR) ? sxcOpenSg(generic.fd, true) : NULL;
    SxcTask task;
    sxcPrepareTask(&task, (SxcCdb){.opcode = sxcCdbTestUnitReady}, NULL, 0,
                   registry->timeouts.quick);
    task.expectsReset = true;
    task.takesNotReady = true;
    bool isReserved = sg && !sxcExecute(sg, &task) && sxcMetReservation(&task);
    sxcCloseDevice(sg);
    if (generic.fd >= 0)
        close(generic.fd);
    return isReserved;
}

/*
 * The driver lets in one program at a time, so holding the node keeps the others out. It reports
 * another host's reservation only as EIO, and that host may leave before the drive is asked.
 */
static bool openTape(const SxcRegistry *registry, const SxcHandle *handle, Attached *attached,
                     SxcError *error)
{
    Node *tape = &attached->driven;
    int flags = (handle->written ? O_RDWR : O_RDONLY) | O_NONBLOCK | O_CLOEXEC;
    for (unsigned attempt = 1; (tape->fd = open(tape->path, flags)) < 0; attempt++) {
        if (errno == EACCES && attached->generic.path[0]) {
            char cause[SXC_MESSAGE_SIZE];
            sxcFormat(cause, sizeof cause, "cannot open %s: %s", tape->path, sxcErrnoText(EACCES));
            return refuseTapeNode(attached, cause, error);
        }
        if (errno != EIO || attempt == tapeOpenAttempts)
            return cannotOpen(tape, error);
        if (isReservedByOtherHost(registry, attached->generic))
            return SXC_FAIL_WITH(error, sxcRemedyWait, sxcErrorInUse,
                                 "another initiator has reserved it");
    }
    /* If it believes itself at the end of the data, it would tell the next reader so, wherever we
     * leave the tape. */
    ioctl(tape->fd, MTIOCTOP, &(struct mtop){MTFSR, 0});
    return true;
}

/* The most that one command can carry, however scattered its pages are. 0 if unknown. */
static uint32_t findLimit(const Attached *attached, bool throughGeneric)
{
    uint64_t bytes = 0;
    uint64_t segments = 0;
    const Node *driven = &attached->driven;
    if (driven->fd >= 0 && sxcReadSysfsNumber(&driven->status, "queue/max_sectors_kb", &bytes) &&
        sxcReadSysfsNumber(&driven->status, "queue/max_segments", &segments)) {
        bytes *= SXC_KIB;
    } else {
        int fd = open(attached->generic.path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
        int numbers[2];
        if (fd >= 0 && ioctl(fd, BLKSECTGET, &numbers[0]) == 0 &&
            ioctl(fd, SG_GET_SG_TABLESIZE, &numbers[1]) == 0) {
            bytes = (unsigned)numbers[0];
            segments = (unsigned)numbers[1];
        }
        if (fd >= 0)
            close(fd);
    }
    /* A buffer that starts inside a page takes one more. */
    return (uint32_t)sxcMin(sxcMin(bytes, SXC_GIB), throughGeneric
                                                        ? segments * sgChunkSize
                                                        : (sxcMax(segments, 2) - 1) * pageSize);
}

/* Before a drive is first reserved. Returns 0 or an errno value. */
static int prepareRelease(Attached *attached, const SxcTask *task)
{
    SxcCdb cdb;
    bool reserves =
        attached->isDrive && sxcDecodeCdb(task->cdb, true, &cdb)->action == sxcDoReserve;
    if (!reserves || attached->releaser.process)
        return 0;
    int generic = attached->generic.fd;
    int driven = attached->driven.fd;
    return sxcStartReleaser(&attached->releaser, generic >= 0 ? generic : driven, driven,
                            sxcTimeouts(0).quick);
}

static void submit(SxcDevice *device, SxcTask *task)
{
    Attached *attached = (Attached *)device;
    int problem = prepareRelease(attached, task);
    if (!problem) {
        attached->sg->submit(attached->sg, task);
        return;
    }
    sxcLeaveUnanswered(task, sxcNotSent, sxcErrnoText(problem));
    task->done(task);
}

static void detach(SxcDevice *device)
{
    Attached *attached = (Attached *)device;
    sxcCloseDevice(attached->sg);
    sxcEndReleaser(&attached->releaser);
    emptyCache(&attached->driven);
    if (attached->driven.fd >= 0)
        close(attached->driven.fd);
    if (attached->generic.fd >= 0)
        close(attached->generic.fd);
    free(attached);
}

static bool findNodes(const SxcRegistry *registry, const char *path, Attached *attached,
                      bool *namesGeneric, SxcError *error)
{
    Node named = {.fd = -1};
    sxcFormat(named.path, sizeof named.path, "%s", path);
    if (stat(path, &named.status) != 0)
        return cannotOpen(&named, error);
    *namesGeneric = hasMajor(&named.status, SCSI_GENERIC_MAJOR);
    *(*namesGeneric ? &attached->generic : &attached->driven) = named;
    if (!*namesGeneric) {
        findRelative(&named.status, "device/scsi_generic/*", &attached->generic);
        return true;
    }
    findRelative(&named.status, "device/scsi_tape/nst*[0-9]", &attached->driven);
    if (findRelative(&named.status, "device/block/*", &attached->driven) || registry->force)
        return true;
    return SXC_FAIL_WITH(
        error, sxcRemedyForceUnclaimed, sxcErrorNotReady,
        "its block device is not in /dev, so its cached pages cannot be written out");
}

/* Without its tape node, only this lock keeps the next user from a drive until it is released. */
static bool lockGeneric(const Node *generic, SxcError *error)
{
    if (generic->fd < 0 || flock(generic->fd, LOCK_EX | LOCK_NB) == 0)
        return true;
    if (errno == EWOULDBLOCK)
        errno = EBUSY;
    return cannotOpen(generic, error);
}

bool sxcOpenScsiNode(const SxcRegistry *registry, SxcHandle *handle, SxcError *error)
{
    Attached *attached = malloc(sizeof *attached);
    if (!attached)
        return SXC_NO_MEMORY(error);
    *attached = (Attached){{submit, detach}, .generic.fd = -1, .driven.fd = -1};
    handle->device = &attached->device;
    bool namesGeneric;
    if (!findNodes(registry, handle->spec.url, attached, &namesGeneric, error))
        return false;

    Node *driven = &attached->driven;
    bool isDisk = driven->path[0] && S_ISBLK(driven->status.st_mode);
    bool hasTapeNode = driven->path[0] && !isDisk;
    if (isDisk && !openDisk(registry, handle, driven, error))
        return false;
    if (hasTapeNode && !openTape(registry, handle, attached, error))
        return false;
    /* A disk's own node spares a copy of the data. A tape's takes only shorter records. */
    bool throughGeneric = namesGeneric && !isDisk;
    if (throughGeneric && !openGeneric(&attached->generic, error))
        return false;
    if (hasTapeNode && !throughGeneric && !checkMaySendToTapeNode(attached, error))
        return false;
    attached->sg = sxcOpenSg(throughGeneric ? attached->generic.fd : driven->fd, throughGeneric);
    if (!attached->sg)
        return SXC_NO_MEMORY(error);
    SxcIdentity *identity = &handle->identity;
    if (!sxcIdentifyHandle(registry, handle, error))
        return false;
    attached->isDrive = sxcIsTape(identity);
    if (attached->isDrive && !lockGeneric(&attached->generic, error))
        return false;
    identity->maxCommandBytes = findLimit(attached, throughGeneric);
    uint32_t blocks = identity->blockSize ? identity->maxCommandBytes / identity->blockSize : 0;
    if (blocks && (identity->maxTransferBlocks == 0 || identity->maxTransferBlocks > blocks))
        identity->maxTransferBlocks = blocks;
    return true;
}
