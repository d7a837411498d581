/* A long segment from disk to tape, whose reads run ahead of its writes. */
#include <stdlib.h>
#include <string.h>

#include "base/thread.h"
#include "tests/support/wire.h"

#define PIECE (256 * SXC_KIB)
#define LENGTH (5 * SXC_MIB)

static Array *array;
static Lun *disk;
static Lun *tape;
static SxcTask task;

static atomic_uint reads;
static unsigned writes;
static unsigned failingRead; /* each from 1, or 0 for none */
static unsigned failingWrite;
static unsigned heldWrite; /* it waits for so many reads: */
static unsigned awaitedReads;
static SxcSense writeFailure;

static void operate(Lun *lun, SxcTask *part)
{
    if (lun == tape && ++writes == heldWrite) {
        for (int wait = 0; wait < 30000 && reads < awaitedReads; wait++)
            sxcSleep(1);
        CHECK(reads >= awaitedReads);
    }
    if (lun == disk && ++reads == failingRead) {
        sxcAnswerSense(part, (SxcSense){.key = sxcKeyUnitAttention, .code = sxcAscReset});
        return;
    }
    bool fails = lun == tape && writes == failingWrite;
    if (!fails || writeFailure.endOfMedium)
        sxcForward(lun->medium, part);
    if (fails)
        sxcAnswerSense(part, writeFailure);
}

static void setUp(void)
{
    array = newArray(2);
    disk = addDisk(array, 512, LENGTH / 512 + 4);
    tape = addTape(array);
    addMover(disk, sxcFullLimits(), 3);
    array->operate = operate;
    reads = writes = failingRead = failingWrite = heldWrite = 0;
}

/* So many inline bytes, and then the disk's from byte 515. */
static int copy(unsigned header, unsigned record)
{
    char segments[200];
    sxcFormat(segments, sizeof segments,
              "04 01 0010 0000 0001 00 %06X 00000000 %08X "
              "08 00 0018 0000 0001 00 %06X %08X 0000000000000001 0000 0003",
              record, header, record, (unsigned)LENGTH);
    return sendList(disk->mover, &task,
                    writeList((Party){&disk->identity, DISK}, (Party){&tape->identity, PADDED_TAPE},
                              segments, "AB*100"));
}

static void checkTape(size_t header, size_t length)
{
    SxcBytes data = recordData(tape);
    size_t fromDisk = sxcMin(length - header, LENGTH);
    if (CHECK_EQUAL(data.count, length)) {
        CHECK(memcmp(data.items + header, disk->bytes.items + 515, fromDisk) == 0);
        CHECK(allZeros(data.items + header + fromDisk, length - header - fromDisk));
    }
    free(data.items);
    freeArray(array);
}

/* The code of the device that the copy names, and 1 more if that is the destination. */
static unsigned failedEnd(void)
{
    SxcSense sense = sxcTaskSense(&task);
    SxcSense own = {0};
    CHECK(sxcDecodeSense(sense.forwarded.sense, sense.forwarded.length, &own));
    return (unsigned)own.code << 4 | sense.forwarded.fromDestination;
}

TEST(recordsOfAnySizeGetTheirBytes)
{
    static const unsigned records[] = {10240, PIECE, PIECE + 1, 3 * SXC_MIB};
    for (size_t i = 0; i < 2 * SXC_COUNT(records); i++) {
        unsigned header = i % 2 * 100;
        setUp();
        CHECK_EQUAL(copy(header, records[i / 2]), 0);
        checkTape(header, sxcRoundUp(header + LENGTH, records[i / 2]));
    }
}

TEST(theDiskIsReadWhileTheTapeIsBusy)
{
    setUp();
    heldWrite = 1;
    awaitedReads = 6;
    CHECK_EQUAL(copy(0, PIECE), 0);
    checkTape(0, LENGTH);
}

TEST(whatCameBeforeAFailedReadIsWritten)
{
    for (unsigned nth = 2; nth <= 21; nth++) {
        setUp();
        failingRead = nth;
        CHECK_EQUAL(copy(100, PIECE), 0x0A0D01);
        CHECK_EQUAL(failedEnd(), sxcAscReset << 4);
        CHECK_EQUAL(reads, nth);
        CHECK_EQUAL(sxcTaskSense(&task).information, (22 - nth) * PIECE);
        checkTape(100, (nth - 1) * PIECE);
    }
}

TEST(aFailedWriteStandsBeforeALaterRead)
{
    setUp();
    heldWrite = failingWrite = 2;
    awaitedReads = failingRead = 4;
    writeFailure = (SxcSense){.key = sxcKeyMediumError, .code = sxcAscWriteError};
    CHECK_EQUAL(copy(100, PIECE), 0x0A0D01);
    CHECK_EQUAL(failedEnd(), sxcAscWriteError << 4 | 1);
    checkTape(100, PIECE);
}

TEST(earlyWarningDoesNotHideAReset)
{
    for (unsigned resets = 0; resets < 2; resets++) {
        setUp();
        heldWrite = failingWrite = 2;
        awaitedReads = 4;
        failingRead = 4 * resets;
        writeFailure = (SxcSense){.code = sxcAscEndOfTape, .endOfMedium = true};
        CHECK_EQUAL(copy(100, PIECE), 0x0A0D01);
        CHECK_EQUAL(failedEnd(), resets ? sxcAscReset << 4 : sxcAscEndOfTape << 4 | 1);
        CHECK_EQUAL(sxcTaskSense(&task).information, 19 * PIECE);
        checkTape(100, 2 * PIECE);
    }
}
