/* Token copy and LID4 at the target, with each command written out from the standard's layouts. */
#include <stdlib.h>
#include <string.h>

#include "base/thread.h"
#include "tests/support/served.h"
#include "tests/support/wire.h"

#define RANGE(lba, blocks) "00*6 " lba "0000" blocks " 00*4 "

enum {
    a,
    b,
    wide,
    lunCount,
    tokenSize = 512,
    tokenAt = 38
};

static Served served;
static SxcDevice *luns[lunCount];
static SxcIdentity identities[lunCount];
static SxcTask task;
static uint8_t noise[SXC_MIB];
static uint8_t reply[1024];
static uint8_t token[tokenSize];

static void setUpWith(const char *arguments)
{
    static const char settings[] =
        "<mover version='1'><disk name='a' url='a.img'/><disk name='b' url='b.img'/>"
        "<disk name='wide' url='wide.img' size='1M' block-size='4096'/><initiator name='all'/>"
        "<initiator name='some'><lun device='b'/></initiator></mover>";
    writeFile("mover.xml", settings, strlen(settings));
    randomBytes(&(Random){1}, noise, sizeof noise);
    writeFile("a.img", noise, sizeof noise);
    writeFile("b.img", noise, sizeof noise);
    char line[128];
    served = startMover(sxcFormat(line, sizeof line, "--settings mover.xml %s", arguments));
    for (unsigned i = 0; i < lunCount; i++)
        luns[i] = openLun(served, "all", i, &identities[i]);
}

static void setUp(void)
{
    setUpWith("");
}

static void tearDown(void)
{
    for (size_t i = 0; i < lunCount; i++)
        sxcCloseDevice(luns[i]);
    stopMover(served);
}

/* With the list identifier 0x01020304. */
static int sendAction(SxcDevice *lun, unsigned action, const void *list, size_t length)
{
    char cdb[64];
    sxcFormat(cdb, sizeof cdb, "83 %02X 00*4 01020304 %08zX 0000", action, length);
    return sendOut(lun, &task, cdb, list, length);
}

static void askInformation(SxcDevice *lun)
{
    CHECK_EQUAL(sendCdb(lun, &task, "84 07 01020304 00*4 00000400 0000", reply, sizeof reply), 0);
}

static int populate(unsigned seconds, const char *ranges)
{
    char text[512];
    size_t length = fromHex(ranges).length;
    Hex list = fromHex(sxcFormat(text, sizeof text, "%04zX 0000 %08X 00*6 %04zX %s", 14 + length,
                                 seconds, length, ranges));
    int sense = sendAction(luns[a], 0x10, list.bytes, list.length);
    if (sense == 0) {
        askInformation(luns[a]);
        memcpy(token, reply + tokenAt + reply[13], tokenSize);
    }
    return sense;
}

static int writeUsing(SxcDevice *lun, unsigned flags, unsigned offset, const char *ranges)
{
    char text[512];
    size_t length = fromHex(ranges).length;
    Hex list = fromHex(sxcFormat(text, sizeof text, "%04zX %02X 00*9 %08X 00*512 00*6 %04zX %s",
                                 534 + length, flags, offset, length, ranges));
    memcpy(list.bytes + 16, token, tokenSize);
    return sendAction(lun, 0x11, list.bytes, list.length);
}

/* NULL stands for zeros. */
static bool holds(const char *path, size_t offset, const uint8_t *expected, size_t length)
{
    SxcBytes image = readFile(path);
    bool same = expected ? memcmp(image.items + offset, expected, length) == 0
                         : allZeros(image.items + offset, length);
    free(image.items);
    return same;
}

TEST(aTokenGathersAndScatters)
{
    setUp();
    CHECK_EQUAL(populate(0, RANGE("0100", "0003") RANGE("0010", "000D")), 0);
    CHECK_BYTES(reply + 4, 2, "10 01");
    CHECK_BYTES(reply + 15, 9, "F1 00*7 10");
    CHECK_BYTES(reply + 32 + reply[13], 6, "00000202 0000");
    CHECK_BYTES(token + 6, 2, "01F8");
    CHECK_BYTES(token + 48, 16, "00*14 2000");
    CHECK_BYTES(token + 96, 4, "00000200");

    CHECK_EQUAL(writeUsing(luns[b], 0, 2, RANGE("0400", "0004") RANGE("0200", "000A")), 0);
    askInformation(luns[b]);
    CHECK_BYTES(reply + 4, 2, "11 01");
    CHECK_BYTES(reply + 15, 9, "F1 00*7 0E");
    CHECK(holds("b.img", 0x80000, noise + 0x20400, 512) &&
          holds("b.img", 0x80200, noise + 0x2000, 1536) &&
          holds("b.img", 0x40000, noise + 0x2600, 5120) &&
          holds("b.img", 0x80800, noise + 0x80800, 512));

    /* The offset and the count are in the destination's blocks, and the token runs out. */
    CHECK_EQUAL(writeUsing(luns[wide], 0, 1, RANGE("0000", "0004")), 0);
    askInformation(luns[wide]);
    CHECK_BYTES(reply + 4, 2, "11 04");
    CHECK_BYTES(reply + 15, 9, "F1 00*7 01");
    CHECK(holds("wide.img", 0, noise + 0x2A00, 4096) && holds("wide.img", 4096, NULL, 4096));
    tearDown();
}

TEST(theZeroTokenNeedsNoPopulating)
{
    setUp();
    memcpy(token, fromHex("FFFF0001 0000 01F8 00*504").bytes, tokenSize);
    CHECK_EQUAL(writeUsing(luns[b], 0, 0, RANGE("0001", "0100")), 0);
    askInformation(luns[b]);
    CHECK_BYTES(reply + 15, 9, "F1 00*6 0100");
    CHECK(holds("b.img", 0, noise, 512) && holds("b.img", 512, NULL, 0x20000) &&
          holds("b.img", 0x20200, noise + 0x20200, 512));
    tearDown();
}

TEST(aTokenThatIsNoLongerGoodWritesNothing)
{
    setUp();
    CHECK_EQUAL(populate(0, RANGE("0000", "0008") RANGE("0007", "0001")), 0x052600);
    CHECK_EQUAL(populate(0, RANGE("07FF", "0002")), 0x052100);

    CHECK_EQUAL(populate(1, RANGE("0000", "0008")), 0);
    sxcSleep(1500);
    CHECK_EQUAL(writeUsing(luns[b], 0, 0, RANGE("0100", "0008")), 0x052307);

    CHECK_EQUAL(populate(0, RANGE("0000", "0008")), 0);
    SxcDevice *stranger = openLun(served, "some", 0, &(SxcIdentity){0});
    CHECK_EQUAL(writeUsing(stranger, 0, 0, RANGE("0100", "0008")), 0x052302);
    sxcCloseDevice(stranger);
    token[63] ^= 1;
    CHECK_EQUAL(writeUsing(luns[b], 0, 0, RANGE("0100", "0008")) >> 8, 0x0523);
    token[63] ^= 1;
    CHECK_EQUAL(sendOut(luns[a], &task, "2A 00 00000007 00 0001 00", noise, 512), 0);
    CHECK_EQUAL(writeUsing(luns[b], 0, 0, RANGE("0100", "0008")), 0x052306);

    CHECK_EQUAL(populate(0, RANGE("0000", "0008")), 0);
    CHECK_EQUAL(writeUsing(luns[wide], 2, 0, RANGE("0000", "0001")), 0);
    CHECK_EQUAL(writeUsing(luns[b], 0, 0, RANGE("0100", "0008")) >> 8, 0x0523);
    CHECK(holds("b.img", 0, noise, sizeof noise));
    tearDown();
}

TEST(lid4HasTheSameDescriptorsBehindALongerHeader)
{
    setUp();
    SxcBytes old = writeList((Party){&identities[a], DISK}, (Party){&identities[b], DISK},
                             "02 00 0018 0000 0001 0000 0002 00*7 10 00*7 01", "");
    Hex list = fromHex("01 00 0020 00*12 FF 000000 01020304 00*18 0040 001C 0000");
    memcpy(list.bytes + list.length, old.items + 16, old.count - 16);
    CHECK_EQUAL(sendAction(luns[b], 0x01, list.bytes, list.length + old.count - 16), 0);
    CHECK(holds("b.img", 512, noise + 0x2000, 1024));
    CHECK_EQUAL(sendCdb(luns[b], &task, "84 05 01020304 00*4 00000400 0000", reply, sizeof reply),
                0);
    CHECK_BYTES(reply + 4, 2, "01 01");
    CHECK_BYTES(reply + 24, 2, "0001");
    free(old.items);
    tearDown();
}

/* Sends a LID4 list of the LUNs that the letters name. It copies block 16 of the source to block 1.
 */
static int sendLid4(const char *devices, unsigned source, unsigned destination, const char *flags)
{
    char text[160];
    SxcBytes list = {0};
    Hex part = fromHex(sxcFormat(text, sizeof text,
                                 "01 00 0020 00*11 %s FF 000000 01020304 00*18 %04zX 001C 0000",
                                 flags, 32 * strlen(devices)));
    appendBytes(&list, part.bytes, part.length);
    for (const char *name = devices; *name; name++) {
        part = fromHex("E4 00 0000 01 03 00 10 00*24");
        memcpy(part.bytes + 8, identities[*name == 'w' ? wide : *name - 'a'].designator.value, 16);
        appendBytes(&list, part.bytes, part.length);
    }
    part = fromHex(sxcFormat(text, sizeof text, "02 00 0018 %04X %04X 0000 0001 00*7 10 00*7 01",
                             source, destination));
    appendBytes(&list, part.bytes, part.length);
    int sense = sendAction(luns[a], 0x01, list.items, list.count);
    free(list.items);
    return sense;
}

/* The images, of "a" and "b", whose block 1 has been overwritten. */
static const char *overwritten(void)
{
    bool isA = !holds("a.img", 512, noise + 512, 512);
    bool isB = !holds("b.img", 512, noise + 512, 512);
    if (isA)
        return isB ? "ab" : "a";
    return isB ? "b" : "";
}

TEST(lid4ListsCountTheirDevicesFromOneOrFromZero)
{
    static const struct {
        const char *arguments;
        const char *devices;
        unsigned source;
        unsigned destination;
        int sense;
        const char *written;
    } cases[] = {
        {"", "ab", 1, 2, 0, "b"},
        {"", "ab", 0, 1, 0, "b"},
        {"", "ab", 2, 1, 0, "a"},
        {"", "ab", 0, 2, 0x0A0804, ""},
        {"", "ab", 1, 3, 0x052600, ""},
        {"", "bab", 1, 2, 0x052600, ""},
        {"", "aabb", 1, 3, 0, "b"},
        {"--lid4-first-id 1", "bab", 1, 2, 0, "a"},
        {"--lid4-first-id 0", "bab", 1, 2, 0, "b"},
        {"--lid4-first-id 1", "ab", 0, 1, 0, "b"},
        {"--lid4-first-id 0", "ab", 1, 2, 0, "b"},
        {"--profile ctl", "bab", 1, 2, 0, "b"},
        {"--profile ctl", "ab", 1, 2, 0x0A0804, ""},
        {"--profile spc4", "ab", 0, 1, 0x0A0804, ""},
    };
    for (size_t i = 0; i < SXC_COUNT(cases); i++) {
        setUpWith(cases[i].arguments);
        CHECK_EQUAL(sendLid4(cases[i].devices, cases[i].source, cases[i].destination, "00"),
                    cases[i].sense);
        CHECK_TEXT(overwritten(), cases[i].written);
        tearDown();
    }
}

TEST(aLid4ListGetsSenseWithGoodStatusIfItAsks)
{
    setUp();
    CHECK_EQUAL(sendLid4("ab", 1, 2, "03"), 0x052400);
    CHECK_TEXT(overwritten(), "");
    for (int asks = 0; asks < 2; asks++) {
        CHECK_EQUAL(sendLid4("ab", 1, 2, asks ? "02" : "00"), 0);
        CHECK_EQUAL(sendCdb(luns[a], &task, "84 05 01020304 00*4 00000400 0000", reply, 1024), 0);
        CHECK_BYTES(reply + 12, 3, asks ? "00 14 12" : "00 00 00");
    }
    CHECK_BYTES(reply + 32, 14, "70 00 0F 00000000 0A 00000001 0020");
    tearDown();
}

TEST(aTokenNamesTheTargetThatMadeIt)
{
    setUp();
    CHECK_EQUAL(populate(0, RANGE("0000", "0008")), 0);
    CHECK_EQUAL(sendCdb(luns[a], &task, "12 01 83 00FF 00", reply, 255), 0);
    CHECK_BYTES(reply + 2, 2, "0028");
    CHECK_BYTES(reply + 24, 4, "01 23 00 10");
    CHECK(memcmp(token + 128, reply + 24, 20) == 0);
    tearDown();
}

TEST(theStatusOfATokenCommandCountsNoSegmentsAndPadsItsSense)
{
    setUp();
    CHECK_EQUAL(populate(0, RANGE("0000", "0008")), 0);
    CHECK_EQUAL(writeUsing(luns[b], 0, 0, RANGE("0100", "0008")), 0);
    askInformation(luns[b]);
    CHECK_BYTES(reply + 24, 2, "0000");
    token[tokenSize - 1] ^= 1;
    CHECK_EQUAL(writeUsing(luns[b], 0, 0, RANGE("0100", "0008")), 0x052305);
    askInformation(luns[b]);
    CHECK_BYTES(reply, 4, "00000034");
    CHECK_BYTES(reply + 12, 3, "02 14 12");
    CHECK_BYTES(reply + 44, 12, "2305 00*10");
    tearDown();
}

static int unmap(const char *ranges)
{
    char text[256];
    size_t length = fromHex(ranges).length;
    Hex list =
        fromHex(sxcFormat(text, sizeof text, "%04zX %04zX 00*4 %s", 6 + length, length, ranges));
    return sendOut(luns[a], &task, sxcFormat(text, sizeof text, "42 00*6 %04zX 00", list.length),
                   list.bytes, list.length);
}

TEST(unmapRevokesOnlyTheTokensThatItTouches)
{
    setUp();
    CHECK_EQUAL(populate(0, RANGE("0010", "0008")), 0);
    CHECK_EQUAL(unmap(RANGE("0000", "0010") RANGE("0018", "0100") RANGE("0012", "0000")), 0);
    CHECK_EQUAL(writeUsing(luns[b], 0, 0, RANGE("0100", "0008")), 0);
    CHECK(holds("b.img", 0x20000, noise + 0x2000, 4096));
    CHECK_EQUAL(unmap(RANGE("0000", "0010") RANGE("0017", "0001")), 0);
    CHECK_EQUAL(writeUsing(luns[b], 0, 0, RANGE("0100", "0008")), 0x052306);
    tearDown();
}

TEST(aTapeListsNoTokenCommands)
{
    served = startMover("--tape t.tap");
    SxcDevice *tape = openLun(served, "all", 0, NULL);
    CHECK_EQUAL(sendCdb(tape, &task, "12 01 8F 0400 00", reply, sizeof reply), 0);
    CHECK_BYTES(reply + 4, 18, "0001 0010 0D  83 03 00 01 1C  84 06 00 01 03 04 05 06");
    sxcCloseDevice(tape);
    stopMover(served);
}
