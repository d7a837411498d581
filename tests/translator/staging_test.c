/* What the plan costs: segments, staged bytes, and bytes through the host. */
#include <string.h>

#include "tests/support/model.h"
#include "tests/support/wire.h"

static Array *arrayWithMover(uint64_t blocks, int tapes, SxcCopyLimits limits)
{
    Array *array = newArray(1);
    addDisk(array, 512, blocks);
    while (tapes-- > 0)
        addTape(array);
    addMover(&array->luns[0], limits, 255);
    array->command.mover = array->luns[0].url;
    return array;
}

static void checkCost(Array *array, uint64_t staged, uint64_t host)
{
    CHECK_EQUAL(array->result.stagedBytes, staged);
    CHECK_EQUAL(array->result.hostBytes, host);
    freeArray(array);
}

TEST(theReferenceCaseTakesEightSegments)
{
    static const char text[0x174] = "header";
    Array *array = arrayWithMover(0x300, 1, sxcFullLimits());
    CHECK(runsRight(
        array,
        ORDERS(READ(0, 0, 0x300, "0"),
               ORDER(LiteralToFifo, .data = text, .bytes = 0x174, .fifo = "1"),
               ORDER(LiteralToFifo, .data = text, .bytes = 0x80, .fifo = "2"), MOVE("2", "3", 0x20),
               MOVE("1", "3", 0x174), MOVE("0", "3", 0x3FE6C), MOVE("2", "3", 0x20),
               MOVE("0", "3", 0x1FFE0), MOVE("2", "3", 0x20), MOVE("0", "3", 0x1B4),
               MOVE("2", "3", 0x20),
               ORDER(FifoToTape, .fifo = "3", .device = 1, .count = 3, .recordSize = 0x20000),
               WRITE_TAPE("3", 1, 0x1F4))));
    CHECK_TEXT(recordLengths(&array->luns[1]), "131072 131072 131072 500");
    CHECK(array->result.segments <= 8 && array->luns[0].agentBytes == 0);
    checkCost(array, 0, 0x174 + 0x80);
}

TEST(aSlideStagesNothing)
{
    for (uint64_t from = 0; from <= 1000; from += 1000) {
        Array *array = arrayWithMover(7000, 0, lioLimits());
        CHECK(runsRight(array, ORDERS(READ(0, from, 6000, "0"), WRITE("0", 0, 1000 - from))));
        CHECK_EQUAL(array->result.segments, 6);
        checkCost(array, 0, 0);
    }
}

TEST(aSlideByOneBlockIsStagedUnlessOffloadIsRequired)
{
    for (uint32_t flags = 0; flags <= sxcRequireOffload; flags++) {
        Array *array = arrayWithMover(401, 0, lioLimits());
        array->command.flags = flags;
        CHECK(runsRight(array, ORDERS(READ(0, 0, 400, "0"), WRITE("0", 0, 1))));
        /* The blocks at its two ends need no staging. */
        checkCost(array, flags ? 0 : 398 * 512, flags ? 0 : 398 * 512);
    }
}

#define SWAP                                                                                       \
    ORDERS(READ(0, 0, 100, "0"), READ(0, 200, 100, "1"), WRITE("0", 0, 200), WRITE("1", 0, 0))

TEST(aSwapStagesOneRange)
{
    Array *array = arrayWithMover(300, 0, lioLimits());
    CHECK(runsRight(array, SWAP));
    CHECK_HAS(array->fallbacks, "staged: ");
    checkCost(array, 51200, 51200);
}

TEST(aScratchDiskKeepsASwapOffTheHost)
{
    for (uint64_t blocks = 99; blocks <= 100; blocks++) {
        Array *array = newArray(1);
        Lun *disk = addDisk(array, 512, 300);
        array->command.scratch = addDisk(array, 512, blocks)->url;
        array->command.deviceCount = 1;
        addMover(disk, lioLimits(), 3);
        CHECK(runsRight(array, SWAP));
        CHECK_EQUAL(strstr(array->fallbacks, "scratch: ") != NULL, blocks == 99);
        checkCost(array, 51200, blocks == 99 ? 51200 : 0);
    }
}

TEST(onlyThePartThatDeadlocksIsStaged)
{
    Array *array = arrayWithMover(300, 0, lioLimits());
    CHECK(runsRight(array, ORDERS(READ(0, 0, 100, "0"), READ(0, 250, 3, "1"), WRITE("0", 0, 200),
                                  WRITE("1", 0, 50))));
    checkCost(array, 1536, 1536);
}

TEST(aRotationOfThreeStagesOne)
{
    Array *array = arrayWithMover(300, 0, lioLimits());
    CHECK(runsRight(array, ORDERS(READ(0, 0, 10, "0"), READ(0, 100, 10, "1"), READ(0, 200, 10, "2"),
                                  WRITE("0", 0, 100), WRITE("1", 0, 200), WRITE("2", 0, 0))));
    checkCost(array, 5120, 5120);
}

static void loadRecords(Array *array, size_t count)
{
    for (size_t i = 0; i < count; i++)
        loadRecord(&array->luns[1], array->luns[0].bytes.items + i, 1000);
}

static Array *arrayWithRecords(size_t count)
{
    Array *array = newArray(1);
    addDisk(array, 512, 64);
    addTape(array);
    addTape(array);
    loadRecords(array, count);
    addMover(&array->luns[1], sxcFullLimits(), 7);
    return array;
}

TEST(movingAFirstRecordToTheEndStagesOnlyIt)
{
    Array *array = arrayWithRecords(20);
    CHECK(runsRight(array, ORDERS(READ_TAPE(1, 20, 1000, "0"), MOVE("0", "0", 1000),
                                  WRITE_TAPE("0", 2, 1000))));
    checkCost(array, 1000, 1000);
}

TEST(aTapeIsRewrittenInPlace)
{
    Array *array = arrayWithRecords(5);
    CHECK(
        runsRight(array, ORDERS(READ_TAPE(1, 5, 1000, "0"), REWIND(1), WRITE_TAPE("0", 1, 2048))));
    CHECK_TEXT(recordLengths(&array->luns[1]), "2048 2048 904");
    checkCost(array, 5000, 5000);
}

TEST(droppingPartOfARecordStagesNothing)
{
    Array *array = arrayWithRecords(3);
    CHECK(runsRight(array, ORDERS(READ_TAPE(1, 3, 1000, "0"), MOVE("0", "1", 8), DISCARD("0", 1500),
                                  MOVE("0", "1", 1492), WRITE_TAPE("1", 2, 700))));
    checkCost(array, 0, 0);
}

TEST(onlyRaggedEdgesPassThroughTheHost)
{
    Array *array = arrayWithMover(300, 0, lioLimits());
    CHECK(runsRight(array, ORDERS(READ_BYTES(0, 500, 10300, "0"), WRITE_BYTES("0", 0, 51700))));
    CHECK_HAS(array->result.hostReason, "edges");
    checkCost(array, 0, 12 + 48);
}

TEST(discardedBytesAreNeverRead)
{
    Array *array = newArray(1);
    Lun *from = addDisk(array, 512, 100);
    addDisk(array, 512, 100);
    CHECK(runsRight(array, ORDERS(READ(0, 0, 100, "0"), DISCARD("0", 50176), WRITE("0", 1, 0))));
    CHECK_EQUAL(from->agentBytes, 1024);
    freeArray(array);
}

TEST(neighboursShareASegment)
{
    Array *array = arrayWithMover(100, 0, lioLimits());
    CHECK(runsRight(array, ORDERS(READ(0, 0, 5, "0"), READ(0, 5, 5, "1"), MOVE("1", "0", 7),
                                  MOVE("1", "0", 2553), WRITE("0", 0, 50))));
    CHECK_EQUAL(array->result.segments, 1);
    checkCost(array, 0, 0);
}

TEST(blockCountsRoundTheSixteenBitLimitAreRight)
{
    for (uint64_t blocks = 65535; blocks <= 65537; blocks++) {
        Array *array = newArray(blocks);
        addDisk(array, 512, blocks);
        addMover(addDisk(array, 512, blocks + 1), lioLimits(), 3);
        CHECK(runsRight(array, ORDERS(READ(0, 0, blocks, "0"), WRITE("0", 1, 1))));
        checkCost(array, 0, 0);
    }
}

TEST(aSlideByLessThanABlockIsNoRaggedEdge)
{
    Array *array = arrayWithMover(40, 0, lioLimits());
    array->command.flags = sxcRequireOffload;
    CHECK_EQUAL(runOn(array, ORDERS(READ(0, 0, 8, "0"), WRITE_BYTES("0", 0, 100))),
                sxcErrorNotOffloaded);
    CHECK(!array->result.started);
    freeArray(array);
}
