#include "simulator/lto/partitions.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/arithmetic.h"
#include "base/file.h"
#include "scsi/tape.h"

#define FIRST_OF_TWO_BYTES (4 * SXC_MIB)

enum {
    changesPartition = 0x02,
    usualFormat = 0,
    lastFormat = 2,
    pastBeginning = 0x3B0C
};

/* Returns 0 or an errno value. */
static int openSecond(SxcPartitions *partitions, int flags)
{
    struct stat status;
    int fd = open(partitions->secondPath, flags | O_CLOEXEC | O_NOFOLLOW, 0666);
    if (fd < 0)
        return errno;
    if (fstat(fd, &status) != 0) {
        int problem = errno;
        close(fd);
        return problem;
    }
    partitions->tapes[1] =
        sxcOpenFileTape(&partitions->identity, fd, (uint64_t)status.st_size, partitions->capacity);
    if (!partitions->tapes[1])
        return ENOMEM;
    sxcLimitTape(partitions->tapes[0], FIRST_OF_TWO_BYTES);
    return 0;
}

bool sxcOpenPartitions(SxcPartitions *partitions, SxcDevice *first, const SxcLtoSetup *setup,
                       SxcError *error)
{
    *partitions = (SxcPartitions){
        .tapes = {first}, .capacity = sxcGaugeTape(first).capacity, .identity = setup->identity};
    if (asprintf(&partitions->secondPath, "%s.1", setup->path) < 0) {
        partitions->secondPath = NULL;
        return SXC_NO_MEMORY(error);
    }
    int problem = openSecond(partitions, setup->isProtected ? O_RDONLY : O_RDWR);
    partitions->wanted = sxcPartitionCount(partitions);
    if (problem && problem != ENOENT)
        return SXC_FAIL(error, sxcErrorNotReady, "cannot open its second partition, %s: %s",
                        partitions->secondPath, sxcErrnoText(problem));
    return true;
}

void sxcClosePartitions(SxcPartitions *partitions)
{
    for (size_t i = 0; i < SXC_COUNT(partitions->tapes); i++) {
        sxcCloseDevice(partitions->tapes[i]);
        free(partitions->keys[i].items);
    }
    free(partitions->secondPath);
}

/* False with the task answered. */
static bool command(SxcDevice *tape, SxcCdb cdb, SxcTask *task)
{
    SxcTask part;
    if (sxcSendToDrive(tape, cdb, NULL, 0, task->timeoutSeconds, &part) == sxcTapeDone)
        return true;
    sxcAdoptOutcome(task, &part);
    return false;
}

bool sxcEnterPartition(SxcPartitions *partitions, unsigned partition, SxcTask *task)
{
    if (!command(sxcCurrentPartition(partitions), sxcLocateCdb(0), task))
        return false;
    partitions->current = partition;
    return true;
}

void sxcLocateInPartitions(SxcPartitions *partitions, SxcTask *task, const SxcCdb *cdb)
{
    unsigned partition = task->cdb[cdb->opcode == sxcCdbLocate ? 8 : 3];
    if (!(cdb->mode & changesPartition))
        partition = partitions->current;
    if (partition >= sxcPartitionCount(partitions)) {
        sxcAnswerIllegal(task, sxcAscInvalidCdbField);
        return;
    }
    if (partition == partitions->current || sxcEnterPartition(partitions, partition, task))
        command(sxcCurrentPartition(partitions), sxcLocateCdb(cdb->address), task);
}

static void reportExtended(const SxcPartitions *partitions, SxcTask *task, const SxcCdb *cdb)
{
    uint64_t position = sxcGaugeTape(sxcCurrentPartition(partitions)).position;
    uint8_t reply[32] = {position == 0 ? 0x80 : 0, (uint8_t)partitions->current, 0, 28};
    sxcPut64(reply + 8, position);
    sxcPut64(reply + 16, position);
    sxcAnswerData(task, reply, sizeof reply, cdb->length);
}

void sxcReportPartitionPosition(const SxcPartitions *partitions, SxcTask *task, const SxcCdb *cdb)
{
    if (cdb->mode > sxcActionLongPosition) {
        reportExtended(partitions, task, cdb);
        return;
    }
    sxcForward(sxcCurrentPartition(partitions), task);
    size_t partitionAt = cdb->mode == sxcActionLongPosition ? 7 : 1;
    if (task->transferred > partitionAt)
        task->data[partitionAt] = (uint8_t)partitions->current;
}

/* Returns 0 or an errno value. */
static int divide(SxcPartitions *partitions, unsigned count)
{
    if (partitions->tapes[1] && unlink(partitions->secondPath) != 0)
        return errno;
    sxcCloseDevice(partitions->tapes[1]);
    partitions->tapes[1] = NULL;
    partitions->keys[0].count = partitions->keys[1].count = 0;
    partitions->wanted = count;
    sxcLimitTape(partitions->tapes[0], partitions->capacity);
    int problem = count > 1 ? openSecond(partitions, O_RDWR | O_CREAT | O_EXCL) : 0;
    char folder[PATH_MAX];
    sxcFormat(folder, sizeof folder, "%s", partitions->secondPath);
    return problem ? problem : sxcSyncFolder(AT_FDCWD, dirname(folder));
}

void sxcFormatPartitions(SxcPartitions *partitions, SxcTask *task, const SxcCdb *cdb)
{
    if (cdb->address > lastFormat) {
        sxcAnswerIllegal(task, sxcAscInvalidCdbField);
        return;
    }
    if (partitions->current != 0 || sxcGaugeTape(partitions->tapes[0]).position != 0) {
        sxcAnswerIllegal(task, pastBeginning);
        return;
    }
    if (!command(partitions->tapes[0], (SxcCdb){.opcode = sxcCdbErase}, task))
        return;
    int problem = divide(partitions, cdb->address == usualFormat ? 1 : partitions->wanted);
    if (problem)
        sxcAnswerFileError(task, true, problem);
}
