/* Parameter lists written by hand, and what SPC-4 says must come of them. */
#include <stdlib.h>
#include <string.h>

#include "tests/support/wire.h"

/* Device 0 is the first party, and 1 the second. Records have 1,024 bytes. */
#define INLINE_100 "04 01 0010 0000 0001 00 000400 00000000 00000064"
#define THREE_BLOCKS(cat) "00" cat "0014 0000 0001 00 000400 0000 0003 0000000000000002"
#define HALF_RECORD(lba) "01 00 0014 0000 0001 00 000400 0000 0001 00*7 " lba
#define BLOCKS(flags, count, from, to)                                                             \
    "02" flags "0018 0000 0001 0000" count "00*7 " from "00*7 " to

static Array *array;
static Lun *disk;
static Lun *wide;
static Lun *tape;
static SxcTask task;

static void setUp(void)
{
    array = newArray(1);
    disk = addDisk(array, 512, 32);
    wide = addDisk(array, 4096, 4);
    tape = addTape(array);
}

static Party party(const Lun *lun, const char *ending)
{
    return (Party){&lun->identity, ending};
}

static int send(SxcBytes list)
{
    if (!disk->mover)
        addMover(disk, sxcFullLimits(), 7);
    return sendList(disk->mover, &task, list);
}

static int copy(Party first, Party second, const char *segments)
{
    return send(writeList(first, second, segments, "AB*100"));
}

/* The tape must hold the inline bytes, so many of the disk's, and then zeros. */
static void checkTape(const char *lengths, size_t fromDisk)
{
    SxcBytes data = recordData(tape);
    if (CHECK_TEXT(recordLengths(tape), lengths)) {
        CHECK_BYTES(data.items, 100, "AB*100");
        CHECK(memcmp(data.items + 100, disk->bytes.items + 1024, fromDisk) == 0);
        CHECK(allZeros(data.items + 100 + fromDisk, data.count - 100 - fromDisk));
    }
    free(data.items);
    freeArray(array);
}

TEST(vector1PadsTheLastRecord)
{
    setUp();
    CHECK_EQUAL(copy(party(disk, DISK), party(tape, PADDED_TAPE), INLINE_100 THREE_BLOCKS("00")),
                0);
    checkTape("1024 1024", 1536);
}

TEST(vector2IsInexact)
{
    setUp();
    CHECK_EQUAL(copy(party(disk, DISK), party(tape, TAPE), INLINE_100 THREE_BLOCKS("00")),
                0x0A260A);
    CHECK_BYTES(task.sense + 10, 2, "0001");
    checkTape("1024", 924);
}

TEST(vector3DropsTheRestWithoutAnError)
{
    setUp();
    CHECK_EQUAL(copy(party(disk, PADDED_DISK), party(tape, TAPE), INLINE_100 THREE_BLOCKS("00")),
                0);
    checkTape("1024", 924);
}

TEST(vector4LosesWhatTheLastSegmentKeeps)
{
    for (int pads = 0; pads < 4; pads++) {
        setUp();
        CHECK_EQUAL(copy(party(disk, pads & 1 ? PADDED_DISK : DISK),
                         party(tape, pads & 2 ? PADDED_TAPE : TAPE), INLINE_100 THREE_BLOCKS("01")),
                    0);
        /* Nor does the next command get them. */
        CHECK_EQUAL(copy(party(disk, DISK), party(tape, PADDED_TAPE),
                         "00 00 0014 0000 0001 00 000400 00*12"),
                    0);
        checkTape("1024", 924);
    }
}

static void loadTwoRecords(void)
{
    loadRecord(tape, fromHex("01*512 02*512").bytes, 1024);
    loadRecord(tape, fromHex("03*512 04*512").bytes, 1024);
}

TEST(vector5KeepsHalfARecordForTheNextSegment)
{
    setUp();
    loadTwoRecords();
    CHECK_EQUAL(
        copy(party(tape, TAPE), party(disk, PADDED_DISK), HALF_RECORD("00") HALF_RECORD("01")), 0);
    CHECK_BYTES(disk->bytes.items, 1024, "01*512 02*512");
    CHECK_EQUAL(copy(party(tape, TAPE), party(disk, PADDED_DISK), HALF_RECORD("00")), 0);
    CHECK_BYTES(disk->bytes.items, 512, "03*512");
    freeArray(array);
}

TEST(vector6DropsHalfOfEachRecord)
{
    for (int pads = 0; pads < 2; pads++) {
        setUp();
        loadTwoRecords();
        CHECK_EQUAL(copy(party(tape, PADDED_TAPE), party(disk, pads ? PADDED_DISK : DISK),
                         HALF_RECORD("00") HALF_RECORD("01")),
                    0);
        CHECK_BYTES(disk->bytes.items, 1024, "01*512 03*512");
        freeArray(array);
    }
}

TEST(vector7PadsALargerBlock)
{
    setUp();
    uint8_t beyond = wide->bytes.items[8192];
    CHECK_EQUAL(copy(party(disk, DISK), party(wide, "04 001000"), BLOCKS("00", "0009", "00", "00")),
                0);
    CHECK(memcmp(wide->bytes.items, disk->bytes.items, 4608) == 0 &&
          allZeros(wide->bytes.items + 4608, 3584));
    CHECK_EQUAL(wide->bytes.items[8192], beyond);
    freeArray(array);
}

TEST(dcCountsTheDestinationsBlocks)
{
    setUp();
    CHECK_EQUAL(copy(party(disk, DISK), party(wide, "00 001000"), BLOCKS("02", "0002", "03", "01")),
                0);
    CHECK(memcmp(wide->bytes.items + 4096, disk->bytes.items + 1536, 8192) == 0);
    CHECK_EQUAL(copy(party(wide, "00 001000"), party(disk, DISK), BLOCKS("02", "0001", "00", "00")),
                0x0A260A);
    freeArray(array);
}

TEST(aZeroCountEndsAShortRecord)
{
    setUp();
    CHECK_EQUAL(copy(party(disk, DISK), party(tape, TAPE),
                     INLINE_100 THREE_BLOCKS("01") "00 00 0014 0000 0001 00 000264 00*12"),
                0);
    checkTape("1024 612", 1536);
}

TEST(aFilemarkDoesNotFlush)
{
    setUp();
    CHECK_EQUAL(copy(party(disk, DISK), party(tape, PADDED_TAPE),
                     INLINE_100 "10 00 0008 0000 0001 00 000001" THREE_BLOCKS("00")),
                0);
    checkTape("0 1024 1024", 1536);
}

TEST(aByteRangeLeavesTheRestOfItsBlocks)
{
    setUp();
    uint8_t expected[4 * 4096];
    memcpy(expected, wide->bytes.items, sizeof expected);
    memcpy(expected + 4000, disk->bytes.items + 515, 5000);
    CHECK_EQUAL(copy(party(disk, DISK), party(wide, "00 001000"),
                     "0A 00 001C 0000 0001 00001388 00*7 01 00*8 0003 0FA0"),
                0);
    CHECK(sameBytes(&wide->bytes, expected, sizeof expected));
    freeArray(array);
}

TEST(aFailedReadTellsItsSegmentResidueAndCause)
{
    setUp();
    loadTwoRecords();
    loadRecord(tape, NULL, 0);
    CHECK_EQUAL(copy(party(tape, TAPE), party(disk, DISK),
                     "07 00 0008 00*8  01 00 0014 0000 0001 00 000400 0000 000A 00*8"),
                0x0A0D01);
    /* Six of ten blocks are missing, and the source, whose descriptor is at 16, met a filemark. */
    CHECK_BYTES(task.sense, task.senseLength,
                "F0 00 0A 00000006 1D 12 00 0001 0D 01 00 80 0010  02  F0 00 80 00000400 0A 00*4 "
                "00 01 00*4");
    CHECK_BYTES(disk->bytes.items, 2048, "01*512 02*512 03*512 04*512");
    freeArray(array);
}

TEST(badListsWriteNothing)
{
    /* Each changes one byte of a good list, whose segments start at 80. */
    static const struct {
        size_t at;
        uint8_t value;
        int sense;
    } cases[] = {
        {1, 0x08, 0x052600},   /* a reserved list identifier usage */
        {1, 0x18, 0x052600},   /* no identifier, and yet one */
        {3, 0x41, 0x051A00},   /* part of a device descriptor */
        {15, 0xFF, 0x051A00},  /* more inline data than was sent */
        {16, 0xE0, 0x052607},  /* a Fibre Channel name */
        {17, 0x01, 0x052600},  /* a tape with a block length, but not fixed */
        {23, 0x0F, 0x0A0D02},  /* a prefix of a known designator */
        {24, 0x00, 0x0A0D02},  /* an unknown one */
        {46, 0x10, 0x0A2600},  /* the wrong block length */
        {49, 0x00, 0x0A0D03},  /* the tape as a disk */
        {87, 0x00, 0x052609},  /* a stream segment to the disk */
        {99, 0x65, 0x0A260B},  /* past the inline data */
        {100, 0x77, 0x052609}, /* an unknown type */
        {105, 0x02, 0x0A0804}, /* a third device */
        {123, 0x1E, 0x0A0000}, /* off the end of the disk */
    };
    for (size_t i = 0; i < SXC_COUNT(cases); i++) {
        setUp();
        SxcBytes list = writeList(party(disk, DISK), party(tape, PADDED_TAPE),
                                  INLINE_100 THREE_BLOCKS("00"), "AB*100");
        list.items[cases[i].at] = cases[i].value;
        CHECK_EQUAL(send(list), cases[i].sense);
        CHECK_TEXT(recordLengths(tape), "");
        freeArray(array);
    }
}

TEST(statedLimitsAreEnforced)
{
    static const struct {
        const char *segments;
        const char *inlineData;
        int sense;
    } cases[] = {
        {BLOCKS("00", "0001", "00", "01"), "", 0},
        {BLOCKS("00", "0001", "00", "01") BLOCKS("00", "0001", "00", "01"), "", 0x052608},
        {BLOCKS("00", "0001", "00", "01"), "00*4", 0x052600},
        {"07 00 0008 00*8", "", 0x052609},
    };
    setUp();
    addMover(disk, lioLimits(), 7);
    for (size_t i = 0; i < SXC_COUNT(cases); i++)
        CHECK_EQUAL(send(writeList(party(disk, DISK), party(disk, DISK), cases[i].segments,
                                   cases[i].inlineData)),
                    cases[i].sense);
    freeArray(array);
}

TEST(copyStatusIsGivenOnce)
{
    setUp();
    uint8_t reply[12];
    CHECK_EQUAL(copy(party(disk, DISK), party(disk, DISK), BLOCKS("00", "0003", "00", "08")), 0);
    CHECK_EQUAL(sendCdb(disk->mover, &task, "84 00 07 00*7 0000000C 0000", reply, sizeof reply), 0);
    CHECK_BYTES(reply, sizeof reply, "00000008 01 0001 00 00000600");
    CHECK_EQUAL(sendCdb(disk->mover, &task, "84 00 07 00*7 0000000C 0000", reply, sizeof reply),
                0x052400);
    freeArray(array);
}
