#include "simulator/disk.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/arithmetic.h"
#include "base/file.h"

typedef struct Disk {
    SxcDevice device;
    SxcIdentity identity;
    SxcBacking backing;
    int fd; /* -1 if the backing is not a file */
} Disk;

static int moveBytes(const SxcBacking *backing, bool write, SxcTask *task, uint64_t offset)
{
    if (write)
        return backing->write ? backing->write(backing->context, task->data, task->length, offset)
                              : EBADF;
    return backing->read ? backing->read(backing->context, task->data, task->length, offset)
                         : EBADF;
}

static void transfer(const Disk *disk, SxcTask *task, const SxcCdb *cdb, bool write)
{
    uint64_t blockSize = disk->identity.blockSize;
    if (!sxcFits(cdb->address, cdb->length, disk->identity.blockCount)) {
        sxcAnswerIllegal(task, sxcAscLbaOutOfRange);
        return;
    }
    if (task->length != cdb->length * blockSize) {
        sxcAnswerIllegal(task, sxcAscInvalidCdbField);
        return;
    }
    int problem = moveBytes(&disk->backing, write, task, cdb->address * blockSize);
    if (problem)
        sxcAnswerFileError(task, write, problem);
    else
        sxcAnswerGood(task, task->length);
}

static void submit(SxcDevice *device, SxcTask *task)
{
    const Disk *disk = (Disk *)device;
    SxcCdb cdb;
    uint8_t reply[SXC_IDENTITY_REPLY];
    sxcDecodeCdb(task->cdb, &cdb);
    if (cdb.opcode == sxcCdbRead10 || cdb.opcode == sxcCdbRead16)
        transfer(disk, task, &cdb, false);
    else if (cdb.opcode == sxcCdbWrite10 || cdb.opcode == sxcCdbWrite16)
        transfer(disk, task, &cdb, true);
    else if (cdb.opcode == sxcCdbServiceActionIn && cdb.mode == sxcActionReadCapacity16)
        sxcAnswerData(task, reply, sxcEncodeCapacity16(&disk->identity, reply), cdb.length);
    else if (cdb.opcode != sxcCdbSynchronizeCache)
        sxcAnswerCommon(task, &cdb, &disk->identity);
    else if (disk->fd >= 0 && fdatasync(disk->fd) != 0)
        sxcAnswerFileError(task, true, errno);
    else
        sxcAnswerGood(task, 0);
    task->done(task);
}

static void closeDisk(SxcDevice *device)
{
    Disk *disk = (Disk *)device;
    if (disk->fd >= 0)
        close(disk->fd);
    free(disk);
}

SxcDevice *sxcOpenBackedDisk(const SxcIdentity *identity, SxcBacking backing)
{
    Disk *disk = malloc(sizeof *disk);
    if (disk)
        *disk = (Disk){{submit, closeDisk}, *identity, backing, -1};
    return (SxcDevice *)disk;
}

static int readFile(void *context, void *buffer, size_t length, uint64_t offset)
{
    return sxcReadAt(((Disk *)context)->fd, buffer, length, offset);
}

static int writeFile(void *context, const void *buffer, size_t length, uint64_t offset)
{
    return sxcWriteAt(((Disk *)context)->fd, buffer, length, offset);
}

SxcDevice *sxcOpenFileDisk(const SxcIdentity *identity, int fd)
{
    Disk *disk = (Disk *)sxcOpenBackedDisk(identity, (SxcBacking){NULL, readFile, writeFile});
    if (!disk) {
        close(fd);
        return NULL;
    }
    disk->backing.context = disk;
    disk->fd = fd;
    return &disk->device;
}
