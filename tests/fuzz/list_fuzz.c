/* A byte that chooses the command and the profile, and then a parameter list. The designators are
 * one byte: 0 to 4.
 */
#include "simulator/disk.h"
#include "simulator/mover.h"
#include "simulator/pipes.h"
#include "simulator/tape.h"
#include "simulator/tokens.h"
#include "tests/fuzz/fuzz.h"

enum {
    diskSize = 16384,
    readOnlyUnit = 2,
    firstTape = 3
};

static int readDisk(void *context, void *buffer, size_t length, uint64_t offset)
{
    (void)context;
    assert(sxcFits(offset, length, diskSize));
    memset(buffer, 1, length);
    return 0;
}

static int writeDisk(void *context, const void *buffer, size_t length, uint64_t offset)
{
    (void)buffer;
    assert(sxcFits(offset, length, diskSize) && !((SxcUnit *)context)->readOnly);
    return 0;
}

static void openUnit(SxcUnit *unit, uint8_t number)
{
    static const uint8_t image[] = {2, 0, 0, 0, 'a', 'b', 2,   0,   0, 0, 0, 0,
                                    0, 0, 2, 0, 0,   0,   'c', 'd', 2, 0, 0, 0};
    uint32_t blockSize = number >= firstTape ? 0 : number == 1 ? 4096 : 512;
    unit->identity = sxcEmulatedIdentity("", blockSize, blockSize ? diskSize / blockSize : 0);
    unit->identity.designator = (SxcDesignator){1, 0, 3, 1, {number}};
    unit->identity.maxRecordBytes = 8192;
    unit->readOnly = number == readOnlyUnit;
    unit->device = blockSize
                       ? sxcOpenBackedDisk(&unit->identity, (SxcBacking){unit, readDisk, writeDisk})
                       : sxcOpenFileTape(&unit->identity, makeFile(image, sizeof image).fd,
                                         sizeof image, 8192);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size == 0)
        return 0;
    SxcUnit units[5];
    for (size_t i = 0; i < SXC_COUNT(units); i++)
        openUnit(&units[i], (uint8_t)i);
    SxcMoverSetup setup = {.units = units,
                           .unitCount = SXC_COUNT(units),
                           .pipes = sxcOpenPipes(NULL, NULL),
                           .tokens = sxcOpenTokens((SxcDesignator){0})};
    static const uint8_t commands[] = {sxcActionCopyLid1, sxcActionCopyLid4, sxcActionPopulateToken,
                                       sxcActionWriteUsingToken};
    size_t profile = data[0] % 64;
    sxcFindProfile(sxcProfileName(sxcProfileName(profile) ? profile : 0), &setup.profile);
    SxcDevice *mover = sxcOpenBlockingMover(&setup);
    SxcTask task;
    sxcPrepareTask(&task,
                   (SxcCdb){sxcCdbExtendedCopy, commands[data[0] / 64], 0, (uint32_t)size - 1},
                   (uint8_t *)data + 1, size - 1, 1);
    assert(sxcExecute(mover, &task) || sxcTaskSense(&task).key != sxcKeyNoSense);
    uint8_t reply[100];
    static const uint8_t actions[] = {sxcActionCopyStatus, sxcActionHeldData,
                                      sxcActionFailedSegment, sxcActionLid4Data,
                                      sxcActionTokenInformation};
    for (size_t i = 0; size > 1 && i < SXC_COUNT(actions); i++) {
        sxcPrepareTask(&task, (SxcCdb){sxcCdbReceiveCopyResults, actions[i], data[1], sizeof reply},
                       reply, sizeof reply, 1);
        sxcExecute(mover, &task);
    }
    sxcCloseDevice(mover);
    sxcClosePipes(setup.pipes);
    sxcCloseTokens(setup.tokens);
    for (size_t i = 0; i < SXC_COUNT(units); i++)
        sxcCloseDevice(units[i].device);
    return 0;
}
