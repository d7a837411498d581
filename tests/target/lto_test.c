/* The imitation of an LTO drive, through a router, with commands written out from the manuals. */
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/thread.h"
#include "tests/support/wire.h"

#define KEY(byte) byte "*32"
#define SET_KEY(modes, byte) "0010 0030 40 00 " modes " 01 00 00*8 0020 " KEY(byte)

static Served served;
static Served router;
static SxcDevice *drive;
static SxcTask task;
static uint8_t reply[4096];

static int sendPlain(const char *cdb)
{
    return sendCdb(drive, &task, cdb, NULL, 0);
}

static int ask(const char *cdb, size_t length)
{
    memset(reply, 0xEE, sizeof reply);
    return sendCdb(drive, &task, cdb, reply, length);
}

static int tell(SxcDevice *device, const char *cdb, const char *data)
{
    Hex list = fromHex(data);
    return sendOut(device, &task, cdb, list.bytes, list.length);
}

static void awaitReady(SxcDevice *device)
{
    sxcPrepareTask(&task, (SxcCdb){.opcode = sxcCdbTestUnitReady}, NULL, 0, 60);
    task.expectsReset = true;
    MUST(sxcExecute(device, &task));
}

static void setUp(const char *arguments)
{
    char line[256];
    served = startMover(sxcFormat(line, sizeof line, "--profile lto %s", arguments));
    router = startMover(
        sxcFormat(line, sizeof line, "--tape iscsi://127.0.0.1:%u/" SERVED_NAME "/0", served.port));
    drive = openLun(router, "one", 0, NULL);
    awaitReady(drive);
}

static void tearDown(void)
{
    sxcCloseDevice(drive);
    stopMover(router);
    stopMover(served);
}

/* A request for cleaning counts as done. */
static int done(int sense)
{
    return sense == 0x000017 ? 0 : sense;
}

static int writeRecord(void)
{
    return done(tell(drive, "0A 00 000010 00", "5A*16"));
}

static int readRecord(void)
{
    return done(ask("08 00 000010 00", 16));
}

static void locate(unsigned partition, unsigned position)
{
    char cdb[64];
    CHECK_EQUAL(
        sendPlain(sxcFormat(cdb, sizeof cdb, "92 02 00 %02X 00*4 %08X 00*4", partition, position)),
        0);
}

TEST(itLoadsSlowlyAndThenTellsOfItsCartridge)
{
    setUp("--tape t.tap");
    CHECK_EQUAL(readRecord(), 0x081403);
    CHECK_EQUAL(sendPlain("1B 00 0000 00 00"), 0);
    CHECK_EQUAL(sendPlain("00 00*5"), 0x020402);
    CHECK_EQUAL(sendPlain("1B 01 0000 01 00"), 0);
    int sense;
    while ((sense = sendPlain("00 00*5")) == 0x020401)
        sxcSleep(5);
    CHECK_EQUAL(sense, 0x062800);
    awaitReady(drive);
    CHECK_EQUAL(ask("8C 00 00*6 0003 00000011 0000", 17), 0);
    CHECK_BYTES(reply + 4, 13, "0003 80 0008 00*7 02");
    tearDown();
}

TEST(sxcLoadsACartridgeThatTheDriveHasLetGoOf)
{
    setUp("--tape t.tap");
    CHECK_EQUAL(sendPlain("1B 00 0000 00 00"), 0);
    char url[128];
    SxcDeviceSpec tape = {
        sizeof tape,
        .url = sxcFormat(url, sizeof url, "iscsi://127.0.0.1:%u/" SERVED_NAME "/0", router.port)};
    SxcCommand command = {sizeof command, &tape, 1, ORDERS(ORDER(WriteFilemarks, .count = 1)),
                          .siteFile = ""};
    CHECK_EQUAL(sxcProbeDevices(&command), sxcOk);
    CHECK_EQUAL(sendPlain("00 00*5"), 0x020402);
    CHECK_EQUAL(sxcPerformCopy(&command), sxcOk);
    struct stat status;
    CHECK(stat("t.tap", &status) == 0 && status.st_size == 4);
    tearDown();
}

TEST(itAsksForCleaningAndKeepsAlertsUntilTheyAreRead)
{
    setUp("--tape t.tap");
    for (int i = 1; i <= 6; i++)
        CHECK_EQUAL(tell(drive, "0A 00 000010 00", "5A*16"), i == 5 ? 0x000017 : 0);
    for (int pass = 0; pass < 2; pass++) {
        CHECK_EQUAL(ask("4D 00 6E 00*4 0144 00", 324), 0);
        CHECK_BYTES(reply, 4, "2E 00 0140");
        CHECK_BYTES(reply + 4 + 19 * 5, 5, pass ? "0014 00 01 00" : "0014 00 01 01");
    }
    tearDown();
}

TEST(earlyWarningComesUnderEitherKey)
{
    setUp("--tape t.tap,capacity=768");
    int sense;
    while ((sense = writeRecord()) == 0)
        continue;
    CHECK_EQUAL(sense, 0x010002);
    CHECK_EQUAL(writeRecord(), 0x000002);
    CHECK_EQUAL(task.sense[2], 0x40);
    tearDown();
}

TEST(attributesAreWrittenAndReadBack)
{
    setUp("--tape SXC001L8.tap,capacity=64M");
    CHECK_EQUAL(ask("8C 00 00*6 0000 00001000 0000", 4096), 0);
    CHECK_BYTES(reply + 4, 26, "0000 80 0008 00*7 40  0001 80 0008 00*7 40");
    CHECK(4 + sxcGet32(reply) < task.transferred);
    CHECK_EQUAL(ask("8C 00 00*6 0006 0000000A 0000", 10), 0);
    CHECK_BYTES(reply + 4, 6, "0006 80 0001 5E");
    const char *write = "8D 00 00*8 00000011 0000";
    CHECK_EQUAL(tell(drive, write, "0000000D 0800 01 0008 41*8"), 0);
    CHECK_EQUAL(tell(drive, write, "0000000D 0400 01 0008 42*8"), 0x052600);
    CHECK_EQUAL(tell(drive, write, "0000000D 0800 01 0009 42*8"), 0x051A00);
    CHECK_EQUAL(ask("8C 00 00*6 0800 00000011 0000", 17), 0);
    CHECK_BYTES(reply, 17, "0000000D 0800 01 0008 41*8");
    tearDown();
}

TEST(aWormCartridgeTakesOnlyAppends)
{
    setUp("--tape SXC001LZ.tap");
    CHECK_EQUAL(ask("1A 08 1D 00 FF 00", 255), 0);
    CHECK_BYTES(reply + 4, 3, "1D 1E 01");
    CHECK_EQUAL(writeRecord(), 0);
    locate(0, 0);
    CHECK_EQUAL(writeRecord(), 0x07300C);
    CHECK_EQUAL(sendPlain("10 00 000001 00"), 0x07300C);
    CHECK_EQUAL(sendPlain("19 00*5"), 0x07300C);
    CHECK_EQUAL(sendPlain("04 00*5"), 0x07300C);
    CHECK_EQUAL(readRecord(), 0);
    CHECK_EQUAL(writeRecord(), 0);
    tearDown();
}

TEST(formatMakesAndRemovesASecondPartition)
{
    setUp("--tape t.tap");
    CHECK_EQUAL(writeRecord(), 0);
    CHECK_EQUAL(tell(drive, "15 10 0000 18 00", "000010 08 60 00*7  11 0A 01 01 3C 03 09 00*5"), 0);
    CHECK_EQUAL(sendPlain("04 00 01 00*3"), 0x053B0C);
    locate(0, 0);
    CHECK_EQUAL(sendPlain("04 00 01 00*3"), 0);
    CHECK_EQUAL(ask("1A 00 11 00 FF 00", 255), 0);
    CHECK_BYTES(reply, 16, "17 00 10 08  60 00*7  11 0A 01 01");
    locate(1, 0);
    CHECK_EQUAL(writeRecord(), 0);
    CHECK_EQUAL(ask("34 08 00*5 0020 00", 32), 0);
    CHECK_BYTES(reply, 16, "00 01 001C 00*11 01");
    CHECK_EQUAL(ask("34 06 00*8", 32), 0);
    CHECK_BYTES(reply + 4, 12, "00000001 00*7 01");
    locate(0, 0);
    CHECK_EQUAL(readRecord(), 0x081403);
    CHECK(access("t.tap.1", F_OK) == 0);
    CHECK_EQUAL(sendPlain("04 00*5"), 0);
    CHECK(access("t.tap.1", F_OK) != 0);
    CHECK_EQUAL(sendPlain("92 02 00 01 00*12"), 0x052400);
    tearDown();
}

TEST(spaceTakesACountOf64Bits)
{
    setUp("--tape t.tap");
    for (int i = 0; i < 3; i++)
        CHECK_EQUAL(writeRecord(), 0);
    CHECK_EQUAL(sendPlain("91 00 0000 FF*7 FE 00*4"), 0);
    CHECK_EQUAL(ask("34 00*9", 20), 0);
    CHECK_BYTES(reply + 4, 4, "00000001");
    CHECK_EQUAL(sendPlain("91 00 0000 00000001 00000001 00*4"), 0x080005);
    tearDown();
}

static int setKey(const char *page)
{
    return tell(drive, "B5 20 0010 0000 00000034 0000", page);
}

TEST(encryptedRecordsNeedTheirKey)
{
    setUp("--tape t.tap");
    CHECK_EQUAL(writeRecord(), 0);
    CHECK_EQUAL(setKey(SET_KEY("02 02", "11")), 0);
    CHECK_EQUAL(writeRecord(), 0);
    CHECK_EQUAL(ask("A2 20 0020 0000 00000100 0000", 256), 0);
    CHECK_BYTES(reply, 12, "0020 0014 00 02 02 01 00000001");
    locate(0, 0);
    CHECK_EQUAL(readRecord(), 0x077402);
    CHECK_EQUAL(setKey(SET_KEY("00 03", "22")), 0);
    CHECK_EQUAL(readRecord(), 0);
    CHECK_EQUAL(readRecord(), 0x077403);
    CHECK_EQUAL(reply[0], 0xEE);
    CHECK_EQUAL(setKey(SET_KEY("00 00", "00")), 0);
    CHECK_EQUAL(readRecord(), 0x077401);
    CHECK_EQUAL(ask("A2 20 0021 0000 00000100 0000", 256), 0);
    CHECK_BYTES(reply, 14, "0021 000C 00*7 01 06 01");
    CHECK_EQUAL(setKey(SET_KEY("00 03", "11")), 0);
    CHECK_EQUAL(readRecord(), 0);
    CHECK_BYTES(reply, 16, "5A*16");
    CHECK_EQUAL(setKey(SET_KEY("01 00", "11")), 0x052600);
    CHECK_EQUAL(ask("A2 20 0010 0000 00000100 0000", 256), 0);
    CHECK_BYTES(reply + 40, 4, "00010014");
    tearDown();
}

#define STRETCH(name, position) "001E 000000 " name " 00*10 00*6 " position " 00*6 " position " "

TEST(stretchesAreSortedForOnePassOutAndBack)
{
    setUp("--tape t.tap");
    CHECK_EQUAL(ask("A3 9D 00*4 00000004 0000", 4), 0);
    CHECK_BYTES(reply, 4, "0AAA 0020");
    CHECK_EQUAL(tell(drive, "A4 1D 02 00*3 00000068 0000",
                     "00*7 60 " STRETCH("41", "0384") STRETCH("42", "044C") STRETCH("43", "0834")),
                0);
    CHECK_EQUAL(ask("A3 1D 00*4 00000068 0000", 104), 0);
    CHECK(reply[13] == 'C' && reply[45] == 'A' && reply[77] == 'B');
    tearDown();
}

TEST(theRouterListsTheDrivesCommandsWithTheirTimes)
{
    setUp("--tape t.tap");
    CHECK_EQUAL(ask("A3 0C 81 01 0000 00000100 0000", 256), 0);
    CHECK_BYTES(reply, 22, "00 83 0006 01 01 00*4  000A 00*6 00000258");
    CHECK_EQUAL(ask("A3 0C 01 82 0000 00000100 0000", 256), 0);
    CHECK_BYTES(reply, 2, "00 01");
    CHECK_EQUAL(ask("A3 0C 02 83 0000 00000100 0000", 256), 0);
    CHECK_BYTES(reply, 2, "00 03");
    CHECK_EQUAL(ask("44 00 00*5 0100 00", 256), 0);
    CHECK(reply[4] == 0x5E && reply[56] == 0x60);
    SxcIdentity identity;
    sxcCloseDevice(openLun(router, "two", 0, &identity));
    CHECK_EQUAL(identity.statedSeconds[sxcWorkSeek], 2940);
    tearDown();
}

static int reserveOut(SxcDevice *device, unsigned action, unsigned key, unsigned otherKey)
{
    char cdb[64];
    char list[64];
    return tell(device, sxcFormat(cdb, sizeof cdb, "5F %02X 03 00*5 18 00", action),
                sxcFormat(list, sizeof list, "00*7 %02X 00*7 %02X 00*8", key, otherKey));
}

static bool isKeptOut(SxcDevice *device)
{
    sendCdb(device, &task, "01 00*5", NULL, 0);
    return task.status == sxcScsiReservationConflict;
}

TEST(aPersistentReservationKeepsOutTheRoutersOtherInitiators)
{
    setUp("--tape t.tap");
    SxcDevice *other = openLun(router, "two", 0, NULL);
    SxcDevice *direct = openLun(served, "three", 0, NULL);
    CHECK_EQUAL(reserveOut(drive, 6, 0, 0xA), 0);
    CHECK(!isKeptOut(other));
    CHECK_EQUAL(reserveOut(other, 6, 0, 0xB), -1);
    CHECK_EQUAL(reserveOut(drive, 1, 0xA, 0), 0);
    CHECK(isKeptOut(other) && isKeptOut(direct) && !isKeptOut(drive));
    CHECK_EQUAL(sendCdb(other, &task, "16 00*5", NULL, 0), -1);
    CHECK_EQUAL(sendCdb(other, &task, "5E 01 00*5 0018 00", reply, 24), 0);
    CHECK_BYTES(reply + 4, 18, "00000010 00*7 0A 00*5 03");

    sxcCloseDevice(drive);
    CHECK(isKeptOut(other));
    CHECK_EQUAL(reserveOut(other, 3, 0xB, 0), -1);
    CHECK_EQUAL(reserveOut(other, 3, 0xA, 0), 0);
    CHECK(!isKeptOut(other) && !isKeptOut(direct));
    drive = openLun(router, "one", 0, NULL);

    CHECK_EQUAL(reserveOut(other, 0, 0, 0xB), 0);
    CHECK_EQUAL(reserveOut(other, 1, 0xB, 0), 0);
    CHECK_EQUAL(reserveOut(other, 2, 0xB, 0), 0);
    CHECK(!isKeptOut(drive));
    CHECK_EQUAL(reserveOut(other, 1, 0xB, 0), 0);
    CHECK(isKeptOut(drive));
    /* Behind the router's back. */
    CHECK_EQUAL(reserveOut(direct, 3, 0xB, 0), 0);
    CHECK(!isKeptOut(drive));
    sxcCloseDevice(other);
    sxcCloseDevice(direct);
    tearDown();
}

TEST(anInitiatorThatOnlyReadsChangesNothingInTheDrive)
{
    setUp("--tape t.tap");
    char line[128];
    Served reader = startMover(sxcFormat(
        line, sizeof line, "--tape iscsi://127.0.0.1:%u/" SERVED_NAME "/0,read-only", served.port));
    SxcDevice *device = openLun(reader, "two", 0, NULL);
    CHECK_EQUAL(sendCdb(device, &task, "04 00*5", NULL, 0), 0x072700);
    CHECK_EQUAL(tell(device, "8D 00 00*8 00000011 0000", "0000000D 0800 01 0008 41*8"), 0x072700);
    CHECK_EQUAL(tell(device, "B5 20 0010 0000 00000034 0000", SET_KEY("02 02", "11")), 0x072700);
    CHECK_EQUAL(reserveOut(device, 6, 0, 0xA), 0x072700);
    CHECK_EQUAL(sendCdb(device, &task, "8C 00 00*8 00000100 0000", reply, 256), 0);
    sxcCloseDevice(device);
    stopMover(reader);
    tearDown();
}
