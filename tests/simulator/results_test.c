/* Held data, failure details, tape images, overlaps and the quirks of other movers. */
#include <stdlib.h>
#include <string.h>

#include "tests/support/wire.h"

#define BLOCKS(type, count, from, to) type "00 0018 0000 0001 0000" count "00*6 " from "00*6 " to

static Array *array;
static Lun *disk;
static Lun *other;
static Lun *tape;
static Lun *blank;
static SxcTask task;
static uint8_t reply[2 * SXC_MAX_HELD_BYTES];

static void setUp(const char *profile)
{
    array = newArray(1);
    disk = addDisk(array, 512, 8192);
    other = addDisk(array, 512, 32);
    addDisk(array, 4096, 4);
    tape = addTape(array);
    blank = addTape(array);
    static const char *const records[] = {"one", "", "three", "", "", "6"};
    for (size_t i = 0; i < SXC_COUNT(records); i++)
        loadRecord(tape, records[i], (uint32_t)strlen(records[i]));
    addMoverLike(disk, profileNamed(profile), 255);
}

static SxcBytes listOf(const Lun *from, const Lun *to, const char *segments)
{
    const char *const endings[] = {DISK, DISK, "00 001000", TAPE, TAPE};
    return writeList((Party){&from->identity, endings[from - disk]},
                     (Party){&to->identity, endings[to - disk]}, segments, "");
}

static int copy(const Lun *from, const Lun *to, const char *segments)
{
    return sendList(disk->mover, &task, listOf(from, to, segments));
}

static int copyWithoutId(SxcBytes list)
{
    list.items[0] = 0;
    list.items[1] = 0x18;
    return sendList(disk->mover, &task, list);
}

static int results(const char *action)
{
    char cdb[64];
    return sendCdb(disk->mover, &task,
                   sxcFormat(cdb, sizeof cdb, "84 %s 07 00*7 00200000 0000", action), reply,
                   sizeof reply);
}

TEST(everyHoldingTypeKeepsACopy)
{
    setUp("sxc");
    CHECK_EQUAL(copy(tape, blank,
                     "0F 01 000C 0000 0000 00 000003 00000001  0E 00 0010 0000 0001 00 000003 00 "
                     "000002 00000002"),
                0);
    CHECK_TEXT(recordLengths(blank), "2");
    CHECK_EQUAL(results("01"), 0);
    CHECK_BYTES(reply, task.transferred, "00000003 6F6E65");
    CHECK_EQUAL(results("01"), 0x052400);

    CHECK_EQUAL(copy(disk, blank,
                     "0B 00 0014 0000 0001 00 000200 0000 0001 00*8  11 00 0008 0000 0001 00 FFFFFF"
                     "0C 00 0014 0001 0000 00 000200 0000 0001 00*7 09  0D 00 0018 00*6 0001 00*7 "
                     "09 00*7 0A"),
                0);
    CHECK_EQUAL(results("01"), 0);
    CHECK_EQUAL(task.transferred, 4 + 3 * 512);
    for (size_t i = 0; i < 3; i++)
        CHECK(memcmp(reply + 4 + 512 * i, disk->bytes.items, 512) == 0);
    CHECK(memcmp(disk->bytes.items + 5120, disk->bytes.items, 512) == 0);
    CHECK_EQUAL(copyWithoutId(listOf(disk, other, BLOCKS("0D", "0001", "0000", "0000"))), 0x052600);
    freeArray(array);
}

TEST(pastTheLimitTheNewestBytesAreHeld)
{
    setUp("sxc");
    CHECK_EQUAL(copy(disk, disk, BLOCKS("0D", "0C00", "0000", "1000")), 0);
    CHECK_EQUAL(results("00"), 0);
    CHECK_BYTES(reply, task.transferred, "00000008 81 0001 00 00180000");
    CHECK_EQUAL(results("01"), 0);
    CHECK(task.transferred == 4 + SXC_MIB &&
          memcmp(reply + 4, disk->bytes.items + SXC_MIB / 2, SXC_MIB) == 0);
    freeArray(array);
}

TEST(aFailedSegmentsSenseIsKept)
{
    setUp("sxc");
    CHECK_EQUAL(copy(tape, blank, "06 00 000C 0000 0000 00 000003 00000006"), 0x0A0D01);
    SxcTask failed;
    sxcAdoptOutcome(&failed, &task);
    CHECK_EQUAL(results("04"), 0);
    CHECK_BYTES(reply, 60, "0000005D 00*52 02 00 0025");
    CHECK(task.transferred == 60 + failed.senseLength &&
          memcmp(reply + 60, failed.sense, failed.senseLength) == 0);
    CHECK_EQUAL(results("04"), 0x052400);
    CHECK_EQUAL(copy(disk, other, ""), 0);
    CHECK_EQUAL(results("04"), 0);
    CHECK_BYTES(reply, task.transferred, "00000000");
    freeArray(array);
}

TEST(aTapeImageEndsAtItsFilemarksOrWithTheData)
{
    setUp("sxc");
    CHECK_EQUAL(copy(tape, tape, "13 00 0008 0000 0001 00000000"), 0x0A260C);
    CHECK_EQUAL(copy(tape, disk, "13 00 0008 0000 0001 00000000"), 0x0A260C);
    CHECK_EQUAL(copy(tape, blank, "13 00 0008 0000 0001 00000002"), 0);
    CHECK_TEXT(recordLengths(blank), "3 0 5 0 0");
    CHECK_EQUAL(copy(tape, blank, "13 00 0008 0000 0001 00000000"), 0);
    SxcBytes data = recordData(blank);
    CHECK(sameBytes(&data, "onethree6", 9));
    free(data.items);
    freeArray(array);
}

TEST(anOverlapIsRightUnlessAnotherMoverIsImitated)
{
    static const struct {
        const char *profile;
        const char *segment;
        size_t from;
        size_t to;
        bool right;
    } cases[] = {
        {"sxc", BLOCKS("02", "1800", "0001", "0003"), 512, 1536, true},
        {"sxc", BLOCKS("02", "1800", "0003", "0001"), 1536, 512, true},
        {"sxc", "0A 00 001C 0000 0001 00300000 00*16 0005 0006", 5, 6, true},
        {"sxc", "0A 00 001C 0000 0001 00300000 00*16 0006 0005", 6, 5, true},
        {"lio", BLOCKS("02", "1800", "0001", "0003"), 512, 1536, false},
    };
    for (size_t i = 0; i < SXC_COUNT(cases); i++) {
        setUp(cases[i].profile);
        SxcBytes expected = {0};
        appendBytes(&expected, disk->bytes.items, disk->bytes.count);
        memmove(expected.items + cases[i].to, expected.items + cases[i].from, 3 * SXC_MIB);
        CHECK_EQUAL(copy(disk, disk, cases[i].segment), 0);
        CHECK_EQUAL(sameBytes(&disk->bytes, expected.items, expected.count), cases[i].right);
        free(expected.items);
        freeArray(array);
    }
}

#define ONE BLOCKS("02", "0008", "0000", "0001")
#define THREE ONE ONE ONE

TEST(eachProfileHasItsObjections)
{
    static const struct {
        const char *profile;
        const char *segments;
        size_t from;
        size_t to;
        size_t zeroed; /* a byte of the list */
        int sense;
    } cases[] = {
        {"lio", ONE, 0, 2, 0, 0x020800},
        {"lio", ONE, 1, 1, 0, 0x0A0D02},
        {"lio", ONE ONE, 0, 1, 0, 0x052608},
        {"ctl", THREE THREE THREE, 0, 2, 0, 0},
        {"ctl", THREE THREE THREE ONE, 0, 1, 0, 0x052608},
        {"ctl", "02 01 0018 0000 0001 0000 0001 00*16", 0, 2, 0, 0x0A260A},
        {"scst", ONE, 0, 1, 0, 0},
        {"scst", ONE, 0, 1, 46, 0x052600},
        {"scst", ONE, 0, 1, 24, 0x052600},
        {"tcmu-runner", ONE, 0, 1, 0, 0x0A0D02},
        {"pure", ONE ONE, 0, 1, 0, 0},
        {"pure", THREE, 0, 1, 0, 0x052608},
    };
    for (size_t i = 0; i < SXC_COUNT(cases); i++) {
        setUp(cases[i].profile);
        SxcBytes list = listOf(disk + cases[i].from, disk + cases[i].to, cases[i].segments);
        list.items[cases[i].zeroed] = 0;
        CHECK_EQUAL(copyWithoutId(list), cases[i].sense);
        freeArray(array);
    }
    setUp("illumos");
    CHECK_EQUAL(copy(disk, other, ONE), 0x052600);
    CHECK_EQUAL(results("00"), 0x052400);
    SxcBytes list = listOf(disk, other, ONE);
    list.items[46] = 0;
    CHECK_EQUAL(copyWithoutId(list), 0);
    CHECK(memcmp(other->bytes.items + 512, disk->bytes.items, 512) != 0);
    freeArray(array);
}
