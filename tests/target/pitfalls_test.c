/* Cases that other targets have got wrong, over TCP, with libiscsi as the initiator. */
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "tests/support/served.h"
#include "tests/support/wire.h"

#define ONE_BLOCK(from, to) "02 00 0018" from to "0000 0001 00*8 00*7 01"

enum {
    a,
    b,
    wide,
    tape,
    lunCount
};

static Served served;
static SxcDevice *luns[lunCount];
static SxcIdentity identities[lunCount];
static SxcTask task;
static SxcBytes noise;

static void setUp(void)
{
    static const char settings[] =
        "<mover version='1'><disk name='a' url='a.img'/><disk name='b' url='b.img' size='3T'/>"
        "<disk name='wide' url='wide.img' size='3T' block-size='4096'/><tape name='t' url='t.tap'/>"
        "<initiator name='all'/><initiator name='some'><lun device='a' read-only='true'/><lun "
        "device='b'/>"
        "<lun device='t' read-only='true'/></initiator></mover>";
    writeFile("mover.xml", settings, strlen(settings));
    noise = (SxcBytes){0};
    appendBytes(&noise, NULL, 32 * SXC_MIB);
    randomBytes(&(Random){1}, noise.items, noise.count);
    writeFile("a.img", noise.items, noise.count);
    SxcBytes image = {0};
    for (int i = 0; i < 4; i++)
        appendRecord(&image, noise.items, i < 3 ? 1000 : 0);
    writeFile("t.tap", image.items, image.count);
    free(image.items);
    served = startMover("--settings mover.xml");
    for (unsigned i = 0; i < lunCount; i++)
        luns[i] = openLun(served, "all", i, &identities[i]);
}

static void tearDown(void)
{
    for (size_t i = 0; i < lunCount; i++)
        sxcCloseDevice(luns[i]);
    stopMover(served);
    free(noise.items);
}

static SxcBytes listOf(size_t first, size_t second, const char *segments)
{
    const char *const endings[] = {DISK, DISK, "00 001000", TAPE};
    return writeList((Party){&identities[first], endings[first]},
                     (Party){&identities[second], endings[second]}, segments, "");
}

/* NULL stands for zeros. */
static bool holds(const char *path, uint64_t offset, const uint8_t *expected, size_t length)
{
    uint8_t *bytes = malloc(length);
    int fd = open(path, O_RDONLY);
    MUST(bytes && sxcReadAt(fd, bytes, length, offset) == 0 && close(fd) == 0);
    bool same = expected ? memcmp(bytes, expected, length) == 0 : allZeros(bytes, length);
    free(bytes);
    return same;
}

static void checkNothingWritten(void)
{
    CHECK(holds("a.img", 0, noise.items, 4096) && holds("b.img", 0, NULL, 4096) &&
          holds("wide.img", 0, NULL, 8192));
    CHECK(holds("t.tap", 4, noise.items, 1000));
}

TEST(theSegmentsIndexesDecideItsEnds)
{
    setUp();
    CHECK_EQUAL(sendList(luns[b], &task, listOf(b, a, ONE_BLOCK("0001", "0000"))), 0);
    CHECK(holds("b.img", 512, noise.items, 512) && holds("a.img", 0, noise.items, 1024));
    CHECK_EQUAL(sendList(luns[b], &task, listOf(b, a, ONE_BLOCK("0001", "0001"))), 0);
    CHECK(holds("a.img", 512, noise.items, 512));
    CHECK_EQUAL(
        sendList(luns[b], &task, listOf(wide, a, "02 00 0018 0001 FFFF 0000 0001 00*7 02 00*8")),
        0);
    CHECK(holds("b.img", 0, noise.items + 1024, 512));
    tearDown();
}

TEST(aLongReadGivesAllOfARecordAndItsResidue)
{
    static const size_t lengths[] = {1001, 1500, 4096};
    setUp();
    for (size_t i = 0; i < SXC_COUNT(lengths); i++) {
        char text[64];
        uint8_t data[4096] = {0};
        sendCdb(luns[tape], &task, sxcFormat(text, sizeof text, "08 00 %06zX 00", lengths[i]), data,
                lengths[i]);
        CHECK_BYTES(task.sense, 7,
                    sxcFormat(text, sizeof text, "F0 00 20 %08zX", lengths[i] - 1000));
        CHECK(task.transferred == 1000 && memcmp(data, noise.items, 1000) == 0);
    }
    tearDown();
}

TEST(aFilemarkAndTheEndLeaveTheConnectionUsable)
{
    uint8_t data[1000];
    setUp();
    CHECK_EQUAL(sendCdb(luns[tape], &task, "11 00 000003 00", NULL, 0), 0);
    CHECK_EQUAL(sendCdb(luns[tape], &task, "08 00 0003E8 00", data, sizeof data), 0x000001);
    CHECK_BYTES(task.sense, 7, "F0 00 80 000003E8");
    CHECK_EQUAL(sendCdb(luns[tape], &task, "08 00 0003E8 00", data, sizeof data), 0x080005);
    CHECK_EQUAL(task.transferred, 0);
    CHECK_EQUAL(sendCdb(luns[tape], &task, "01 00*5", NULL, 0), 0);
    CHECK_EQUAL(sendCdb(luns[tape], &task, "08 00 0003E8 00", data, sizeof data), 0);
    tearDown();
}

TEST(onlyAWholeDesignatorNamesADevice)
{
    setUp();
    static const uint8_t changes[][2] = {
        {55, 0x18}, {71, 0x01}, {55, 0x10}}; /* shorter, another, empty */
    for (size_t i = 0; i < SXC_COUNT(changes); i++) {
        SxcBytes list = listOf(a, b, ONE_BLOCK("0000", "0000") ONE_BLOCK("0000", "0001"));
        list.items[changes[i][0]] ^= changes[i][1];
        CHECK_EQUAL(sendList(luns[a], &task, list), 0x0A0D02);
    }
    checkNothingWritten();
    tearDown();
}

TEST(anotherServiceActionIsNotTakenForLid1)
{
    setUp();
    SxcBytes list = listOf(a, b, ONE_BLOCK("0000", "0001"));
    for (unsigned action = 1; action < 32; action++) {
        char cdb[64];
        sxcFormat(cdb, sizeof cdb, "83 %02X 00*8 %08zX 0000", action, list.count);
        /* These four are known, and the list suits none of them. */
        bool isKnown = action == 0x01 || action == 0x10 || action == 0x11 || action == 0x1C;
        int sense = sendOut(luns[b], &task, cdb, list.items, list.count);
        if (!isKnown)
            CHECK_EQUAL(sense, 0x052400);
        else if (action != 0x1C)
            CHECK_EQUAL(sense >> 16, 0x05);
    }
    free(list.items);
    checkNothingWritten();
    tearDown();
}

TEST(aCopyTouchesOnlyWhatItsSenderMay)
{
    setUp();
    SxcDevice *limited = openLun(served, "some", 0, NULL);
    CHECK_EQUAL(sendList(limited, &task, listOf(a, wide, "02 00 0018 0000 0001 0000 0008 00*16")),
                0x0A0D02);
    CHECK_EQUAL(sendList(limited, &task, listOf(wide, b, ONE_BLOCK("0000", "0001"))), 0x0A0D02);
    CHECK_EQUAL(
        sendList(limited, &task, listOf(a, b, ONE_BLOCK("0000", "0001") ONE_BLOCK("0001", "0000"))),
        0x052615);
    CHECK_EQUAL(sendList(limited, &task, listOf(a, b, ONE_BLOCK("0001", "FFFF"))), 0x052615);
    CHECK_EQUAL(sendList(limited, &task, listOf(a, tape, "10 00 0008 0000 0001 00 000001")),
                0x052615);
    checkNothingWritten();
    CHECK_EQUAL(sendList(limited, &task, listOf(a, b, ONE_BLOCK("0000", "0001"))), 0);
    sxcCloseDevice(limited);
    tearDown();
}

TEST(theLongestSegmentsAndFarOffsetsAreRight)
{
    const uint64_t far = (UINT64_C(1) << 41) + 4096;
    setUp();
    /* 65,535 blocks and one more make 8,192 wide ones. */
    CHECK_EQUAL(sendList(luns[a], &task,
                         listOf(a, wide,
                                "02 01 0018 0000 0001 0000 FFFF 00*8 0000000020000001"
                                "02 00 0018 0000 0001 0000 0001 00*6 FFFF 0000000020002000")),
                0);
    CHECK(holds("wide.img", far, noise.items, noise.count));
    CHECK_EQUAL(
        sendList(
            luns[a], &task,
            listOf(wide, b, "02 00 0018 0000 0001 0000 2000 0000000020000001 0000000100000008")),
        0);
    CHECK(holds("b.img", far, noise.items, noise.count) &&
          holds("b.img", far + noise.count, NULL, 512));
    checkNothingWritten();
    tearDown();
}
