/* Commands among each other: order, aborts, resets, reservations and unit attentions. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "base/thread.h"
#include "tests/support/initiator.h"
#include "tests/support/wire.h"

#define LUNS "--disk a.img,size=1G --tape t.tap "
#define SLOW_TAPE LUNS "--fault delay=5,on=write,lun=1"
#define READ_BLOCK "28 00 00000000 00 0001"
/* 65,535 records of one block: five minutes on the slow tape. */
#define LONG_COPY "00 00 0014 0000 0001 00 000200 0000 FFFF 00*8"

enum {
    abortTask = 1,
    abortTaskSet = 2,
    clearTaskSet = 4,
    lunReset = 5,
    busy = 0x08,
    conflict = 0x18,
    taskAborted = 0x40
};

static Served served;
static SxcIdentity disk;
static SxcIdentity tape;

static Initiator setUp(const char *arguments)
{
    served = startMover(arguments);
    sxcCloseDevice(openLun(served, "x", 0, &disk));
    sxcCloseDevice(openLun(served, "x", 1, &tape));
    return logIn(served, "", 2);
}

static void tearDown(Initiator *first, Initiator *second)
{
    stopMover(served);
    close(first->fd);
    if (second)
        close(second->fd);
}

static uint64_t tapeSize(void)
{
    struct stat status;
    MUST(stat("t.tap", &status) == 0);
    return (uint64_t)status.st_size;
}

static uint32_t startCopyAt(Initiator *initiator, uint8_t lun, const char *segments)
{
    char cdb[64];
    SxcBytes list = writeList((Party){&disk, DISK}, (Party){&tape, TAPE}, segments, "");
    uint32_t tag =
        startCommand(initiator, lun, sxcFormat(cdb, sizeof cdb, "83 00*9 %08zX", list.count),
                     list.items, list.count);
    free(list.items);
    return tag;
}

static uint32_t startCopy(Initiator *initiator, const char *segments)
{
    return startCopyAt(initiator, 0, segments);
}

static void awaitGrowth(uint64_t size)
{
    for (uint64_t deadline = sxcMilliseconds() + 30000; tapeSize() == size; sxcSleep(1))
        MUST(sxcMilliseconds() < deadline);
}

static uint32_t startLongCopy(Initiator *initiator)
{
    uint64_t before = tapeSize();
    uint32_t tag = startCopy(initiator, LONG_COPY);
    awaitGrowth(before);
    return tag;
}

/* The tape is free, in whole records, and stays as it is. */
static void checkStopped(Initiator *initiator)
{
    uint64_t size = tapeSize();
    CHECK_EQUAL(runCommand(initiator, 1, "10 00 000000"), 0);
    sxcSleep(50);
    CHECK(tapeSize() == size && size % 520 == 0);
}

TEST(aRunningCopyBlocksNoOtherCommand)
{
    Initiator initiator = setUp(SLOW_TAPE);
    Initiator other = logIn(served, "", 2);
    startLongCopy(&initiator);
    CHECK_EQUAL(awaitStatus(&initiator, startCommand(&initiator, 0, READ_BLOCK, NULL, 512)), 0);
    CHECK_EQUAL(awaitStatus(&other, startCommand(&other, 0, READ_BLOCK, NULL, 512)), 0);
    CHECK_EQUAL(runCommand(&other, 1, "00"), 0);
    CHECK_EQUAL(awaitStatus(&initiator, startCommand(&initiator, 0, "84 00 07 00*10 0C", NULL, 12)),
                0);
    CHECK_BYTES(initiator.reply.data, 7, "00000008 00 0001");
    CHECK_EQUAL(awaitStatus(&initiator, startCopy(&initiator, "")), 0x050016);
    CHECK_EQUAL(awaitStatus(&other, startCopy(&other, "")), 0);

    /* But nobody else moves its tape. */
    CHECK_EQUAL(runCommand(&other, 1, "01"), busy);
    CHECK_EQUAL(awaitStatus(&other, startCopy(&other, LONG_COPY)), busy);
    tearDown(&initiator, &other);
}

TEST(anAbortReallyStopsACopy)
{
    Initiator initiator = setUp(SLOW_TAPE);
    for (int function = abortTask; function <= abortTaskSet; function++) {
        uint32_t tag = startLongCopy(&initiator);
        CHECK_EQUAL(manageTask(&initiator, (uint8_t)function, 0, tag), 0);
        checkStopped(&initiator);
        CHECK_EQUAL(manageTask(&initiator, abortTask, 0, tag), 1);
    }
    CHECK_EQUAL(manageTask(&initiator, lunReset, 9, 0), 2);
    CHECK_EQUAL(manageTask(&initiator, 3, 0, 0), 5);
    tearDown(&initiator, NULL);
}

TEST(aResetStopsAnotherInitiatorsCopyAndTellsIt)
{
    Initiator initiator = setUp(SLOW_TAPE);
    Initiator other = logIn(served, "", 2);
    uint32_t tag = startLongCopy(&initiator);
    CHECK_EQUAL(manageTask(&other, lunReset, 1, 0), 0);
    CHECK_EQUAL(runCommand(&other, 1, "00"), 0x062903);
    checkStopped(&other);
    int status = awaitStatus(&initiator, tag);
    CHECK(status == taskAborted || status == 0x0A0D01);
    CHECK_EQUAL(runCommand(&initiator, 0, "00"), 0);
    tearDown(&initiator, &other);
}

TEST(aCopyHearsThatItsTapeWasReset)
{
    Initiator initiator = setUp(LUNS);
    Initiator other = logIn(served, "", 2);
    CHECK_EQUAL(manageTask(&other, lunReset, 1, 0), 0);
    CHECK_EQUAL(awaitStatus(&initiator, startCopy(&initiator, LONG_COPY)), 0x0A0D01);
    CHECK_EQUAL(tapeSize(), 0);
    tearDown(&initiator, &other);
}

TEST(aNewLoginWaitsUntilTheOldSessionsCopyHasStopped)
{
    Initiator initiator = setUp(SLOW_TAPE);
    startLongCopy(&initiator);
    Initiator again = connectTo(served);
    again.sessionId = initiator.sessionId;
    CHECK_EQUAL(sendLogin(&again, 0x87, GOOD_NAMES), 0);
    CHECK_EQUAL(runCommand(&again, 1, "00"), 0x062900);
    checkStopped(&again);
    CHECK(!receivePdu(&initiator));
    tearDown(&initiator, &again);
}

/* Takes the R2T that is due, and returns the header of the Data-Out that answers it. */
static Hex awaitDataRequest(Initiator *initiator)
{
    Hex header = fromHex("05 80 00*46");
    MUST(receivePdu(initiator) && initiator->reply.header[0] == 0x31);
    memcpy(header.bytes + 16, initiator->reply.header + 16, 8);
    return header;
}

TEST(aTapesCommandsWaitForAnEarlierCopy)
{
    Initiator initiator = setUp(LUNS);
    char cdb[64];
    SxcBytes list = writeList((Party){&disk, DISK}, (Party){&tape, TAPE},
                              "00 00 0014 0000 0001 00 000200 0000 0001 00*8", "");
    uint32_t copy = sendRequest(&initiator, 0x01, 0xA1, 1, (uint32_t)list.count,
                                sxcFormat(cdb, sizeof cdb, "83 00*9 %08zX", list.count), NULL, 0);
    uint32_t mark = startCommand(&initiator, 1, "10 00 000001", NULL, 0);
    Hex header = awaitDataRequest(&initiator);
    CHECK_EQUAL(runCommand(&initiator, 1, "00"), 0);
    sendPdu(&initiator, header.bytes, list.items, list.count);
    CHECK_EQUAL(awaitStatus(&initiator, copy), 0);
    CHECK_EQUAL(awaitStatus(&initiator, mark), 0);
    SxcBytes image = readFile("t.tap");
    CHECK_BYTES(image.items, image.count, "00020000 00*512 00020000 00000000");
    free(image.items);
    free(list.items);
    tearDown(&initiator, NULL);
}

TEST(aResetAbortsWritesThatStillWaitForTheirData)
{
    Initiator initiator = setUp(LUNS);
    Initiator other = logIn(served, "", 2);
    for (int function = clearTaskSet; function <= lunReset; function++) {
        uint32_t tag =
            sendRequest(&initiator, 0x01, 0xA1, 0, 512, "2A 00 00000000 00 0001", NULL, 0);
        Hex header = awaitDataRequest(&initiator);
        CHECK_EQUAL(manageTask(&other, (uint8_t)function, 0, 0), 0);
        sendPdu(&initiator, header.bytes, fromHex("FF*512").bytes, 512);
        CHECK_EQUAL(awaitStatus(&initiator, tag), taskAborted);
    }
    CHECK_EQUAL(runCommand(&initiator, 0, "00"), 0x062903);
    CHECK_EQUAL(awaitStatus(&initiator, startCommand(&initiator, 0, READ_BLOCK, NULL, 512)), 0);
    CHECK_BYTES(initiator.reply.data, 512, "00*512");
    tearDown(&initiator, &other);
}

TEST(aReaderResetsOnlyItsOwnCopies)
{
    writeFile("a.img", "", 0);
    MUST(truncate("a.img", SXC_GIB) == 0);
    Initiator initiator = setUp("--disk a.img,read-only --tape t.tap --fault delay=5,on=write");
    Initiator other = logIn(served, "", 2);
    startCopyAt(&initiator, 1, LONG_COPY);
    awaitGrowth(0);
    CHECK_EQUAL(manageTask(&other, lunReset, 0, 0), 0);
    awaitGrowth(tapeSize());
    CHECK_EQUAL(manageTask(&initiator, lunReset, 0, 0), 0);
    checkStopped(&other);
    tearDown(&initiator, &other);
}

TEST(aReaderCannotGetInAWritersWay)
{
    writeFile("a.img", fromHex("").bytes, 512);
    writeFile("t.tap", "", 0);
    Initiator reader = setUp("--disk a.img,read-only --tape t.tap,read-only");
    Initiator other = logIn(served, "", 2);
    CHECK_EQUAL(runCommand(&reader, 0, "16"), 0x072700);
    CHECK_EQUAL(awaitStatus(&reader, startCommand(&reader, 1, "15 10 0000 14",
                                                  fromHex("0000 10 00 0F 0E 00*14").bytes, 20)),
                0x072700);
    CHECK_EQUAL(runCommand(&other, 1, "1E 000000 01"), 0);
    CHECK_EQUAL(runCommand(&reader, 1, "1E 000000 00"), 0);
    CHECK_EQUAL(runCommand(&reader, 1, "1B"), 0x055302);
    CHECK_EQUAL(runCommand(&other, 1, "1E 000000 00"), 0);
    CHECK_EQUAL(runCommand(&reader, 1, "1B"), 0);
    tearDown(&reader, &other);
}

TEST(aLongVerifyHoldsNobodyUp)
{
    Initiator initiator = setUp("--disk a.img,size=2T --tape t.tap");
    Initiator other = logIn(served, "", 2);
    uint32_t tag = startCommand(&initiator, 0, "8F 00 00*8 FFFFFFFF", NULL, 0);
    sxcSleep(50);
    CHECK_EQUAL(awaitStatus(&other, startCommand(&other, 0, "89 00 00*8 000000 01",
                                                 fromHex("").bytes, 1024)),
                0);
    CHECK_EQUAL(manageTask(&initiator, abortTask, 0, tag), 0);
    tearDown(&initiator, &other);
}

TEST(copiesTakeNoRoomFromOtherCommands)
{
    Initiator initiator = setUp(LUNS);
    for (int i = 0; i < 2; i++) {
        sendRequest(&initiator, 0x01, 0xA1, 0, 1 << 24, "83 00*9 01000000", NULL, 0);
        awaitDataRequest(&initiator);
    }
    sendRequest(&initiator, 0x01, 0xA1, 0, SXC_MIB, "2A 00 00000000 00 0800", NULL, 0);
    CHECK_EQUAL(sxcGet32(awaitDataRequest(&initiator).bytes + 16), initiator.tag);
    tearDown(&initiator, NULL);
}

TEST(aTapesCommandsWaitForEarlierData)
{
    Initiator initiator = setUp(LUNS);
    uint32_t write = sendRequest(&initiator, 0x01, 0xA1, 1, 4, "0A 00 000004", NULL, 0);
    uint32_t mark = startCommand(&initiator, 1, "10 00 000001", NULL, 0);
    Hex header = awaitDataRequest(&initiator);
    CHECK_EQUAL(runCommand(&initiator, 1, "00"), 0);
    CHECK_EQUAL(tapeSize(), 0);
    sendPdu(&initiator, header.bytes, "data", 4);
    CHECK_EQUAL(awaitStatus(&initiator, write), 0);
    CHECK_EQUAL(awaitStatus(&initiator, mark), 0);
    SxcBytes image = readFile("t.tap");
    CHECK_BYTES(image.items, image.count, "04000000 64617461 04000000 00000000");
    free(image.items);
    tearDown(&initiator, NULL);
}

TEST(anOrderedCommandIsABarrierAndSimpleOnesAreNot)
{
    Initiator initiator = setUp(LUNS "--fault stall,on=write,count=1");
    uint32_t stalled =
        startCommand(&initiator, 0, "2A 00 00000000 00 0001", fromHex("").bytes, 512);
    CHECK_EQUAL(awaitStatus(&initiator, startCommand(&initiator, 0, READ_BLOCK, NULL, 512)), 0);
    uint32_t ordered = sendRequest(&initiator, 0x01, 0x82, 0, 0, "35", NULL, 0);
    uint32_t later = startCommand(&initiator, 0, READ_BLOCK, NULL, 512);
    CHECK_EQUAL(runCommand(&initiator, 1, "01"), 0);
    CHECK_EQUAL(manageTask(&initiator, abortTask, 0, stalled), 0);
    CHECK_EQUAL(awaitStatus(&initiator, ordered), 0);
    CHECK_EQUAL(awaitStatus(&initiator, later), 0);
    tearDown(&initiator, NULL);
}

TEST(aReservationKeepsOutCommandsAndCopies)
{
    Initiator initiator = setUp(LUNS);
    Initiator other = logIn(served, "", 2);
    const char *filemark = "10 00 0008 0000 0001 00 000001";
    CHECK_EQUAL(runCommand(&initiator, 1, "16"), 0);
    CHECK_EQUAL(runCommand(&other, 1, "17"), 0);
    CHECK_EQUAL(runCommand(&other, 1, "01"), conflict);
    CHECK_EQUAL(awaitStatus(&other, startCopy(&other, filemark)), conflict);
    CHECK_EQUAL(awaitStatus(&initiator, startCopy(&initiator, filemark)), 0);
    CHECK_EQUAL(tapeSize(), 4);

    /* Another session of the same run may copy, and only that. */
    Initiator kin = connectTo(served);
    kin.sessionId = initiator.sessionId;
    kin.qualifier = 1;
    CHECK_EQUAL(sendLogin(&kin, 0x87, GOOD_NAMES), 0);
    CHECK(runCommand(&kin, 0, "00") == 0x062900 && runCommand(&kin, 1, "00") == 0x062900);
    CHECK_EQUAL(runCommand(&kin, 1, "01"), conflict);
    CHECK_EQUAL(awaitStatus(&kin, startCopy(&kin, filemark)), 0);
    close(kin.fd);
    CHECK_EQUAL(runCommand(&initiator, 1, "57"), 0);
    CHECK_EQUAL(runCommand(&other, 1, "01"), 0);
    tearDown(&initiator, &other);
}

TEST(changesAreToldToTheOtherInitiators)
{
    Initiator initiator = setUp(LUNS);
    Initiator other = logIn(served, "", 2);
    CHECK_EQUAL(awaitStatus(&initiator, startCommand(&initiator, 1, "15 10 0000 0C",
                                                     fromHex("0000 10 08 00*5 000200").bytes, 12)),
                0);
    CHECK_EQUAL(runCommand(&initiator, 1, "1B 00 0000 01"), 0);
    CHECK_EQUAL(runCommand(&initiator, 1, "00"), 0);
    CHECK_EQUAL(awaitStatus(&other, startCommand(&other, 1, "12 00 00 0024", NULL, 36)), 0);
    CHECK_EQUAL(awaitStatus(&other, startCommand(&other, 1, "03 00 0000 12", NULL, 18)), 0);
    CHECK_BYTES(other.reply.data, 14, "70 00 06 00*4 0A 00*4 2800");
    CHECK_EQUAL(runCommand(&other, 1, "00"), 0x062A01);
    CHECK_EQUAL(runCommand(&other, 1, "00"), 0);
    tearDown(&initiator, &other);
}

TEST(aHugeSegmentTakesLittleMemory)
{
    Initiator initiator = setUp(LUNS);
    uint64_t before = peakBytesOf(served);
    CHECK_EQUAL(
        awaitStatus(
            &initiator,
            startCopy(&initiator, "0A 00 001C 0000 0000 10000000 00*8 0000000000100000 0001 0002")),
        0);
    CHECK(peakBytesOf(served) - before < 32 * SXC_MIB);
    tearDown(&initiator, NULL);
}
