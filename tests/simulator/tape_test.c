/* The emulated drive, by commands and sense written out from SSC. */
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "simulator/tape.h"
#include "tests/support/wire.h"

#define ABC "03000000 616263 00 03000000 "
#define MARK "00000000 "

static SxcDevice *drive;
static SxcTask task;
static uint8_t data[2048];

static void mount(const void *image, size_t length, uint64_t capacity)
{
    sxcCloseDevice(drive);
    writeFile("t.tap", image, length);
    SxcIdentity identity = sxcEmulatedIdentity("tape", 0, 0);
    MUST((drive = sxcOpenFileTape(&identity, open("t.tap", O_RDWR), length, capacity)));
}

static void mountHex(const char *text)
{
    Hex image = fromHex(text);
    mount(image.bytes, image.length, 0);
}

static int send(const char *cdb, size_t length)
{
    return sendCdb(drive, &task, cdb, data, length);
}

static uint64_t position(void)
{
    CHECK_EQUAL(send("34 00", 20), 0);
    return sxcGet32(data + 4);
}

static void checkImage(const char *expected)
{
    SxcBytes image = readFile("t.tap");
    CHECK_BYTES(image.items, image.count, expected);
    free(image.items);
}

TEST(spacingStopsWhereItShould)
{
    static const struct {
        const char *cdb;
        int code;
        const char *sense;
        uint64_t position;
    } steps[] = {
        {"11 00 000005", 0x000001, "80 00000003", 3},
        {"11 01 000002", 0, NULL, 6},
        {"11 00 FFFFFE", 0x000001, "80 00000002", 5},
        {"11 01 FFFFFE", 0, NULL, 2},
        {"11 01 FFFFFF", 0x000004, "40 00000001", 0},
        {"11 01 000004", 0x080005, "08 00000001", 7},
        {"2B 00 00 00000004", 0, NULL, 4},
        {"11 03", 0, NULL, 7},
        {"92 00 0000 00*7 01", 0, NULL, 1},
        {"2B 00 00 00000009", 0x080005, NULL, 7},
        {"11 02 000001", 0x052400, NULL, 7},
        {"2B 02 00 00000000 00 01", 0x052400, NULL, 7},
    };
    mountHex(ABC ABC MARK ABC MARK MARK ABC);
    for (size_t i = 0; i < SXC_COUNT(steps); i++) {
        CHECK_EQUAL(send(steps[i].cdb, 0), steps[i].code);
        if (steps[i].sense)
            CHECK_BYTES(task.sense + 2, 5, steps[i].sense);
        CHECK_EQUAL(position(), steps[i].position);
    }
    CHECK_EQUAL(send("34 06", 32), 0);
    CHECK_BYTES(data, 32, "00*15 07 00*7 03 00*8");
}

TEST(aReadOfAnotherLengthSaysSoUnlessToldNotTo)
{
    mountHex(ABC ABC);
    send("08 00 000002", 2);
    CHECK_BYTES(task.sense, 7, "F0 00 20 FFFFFFFF");
    CHECK_BYTES(data, task.transferred, "6162");
    send("08 02 000009", 9);
    CHECK_EQUAL(task.status, 0);
    CHECK_BYTES(data, task.transferred, "616263");
}

TEST(fixedRecordsFollowTheModeParameters)
{
    mountHex("");
    CHECK_EQUAL(sendOut(drive, &task, "0A 01 000000", NULL, 0), 0x052400);
    CHECK_EQUAL(sendOut(drive, &task, "15 10 0000 0C", fromHex("0000 10 08 00*7 03").bytes, 12), 0);
    CHECK_EQUAL(
        sendOut(drive, &task, "15 10 0000 1C", fromHex("0000 10 08 00*7 09 0F 0E 80").bytes, 28),
        0x052600);
    CHECK_EQUAL(sendOut(drive, &task, "15 10 0000 0A", fromHex("0000 10 08").bytes, 10), 0x051A00);
    CHECK_EQUAL(send("1A 00 00 00 FF", 255), 0);
    CHECK_BYTES(data, task.transferred, "0B 00 10 08 00*7 03");
    CHECK_EQUAL(sendOut(drive, &task, "0A 01 000002", "abcab", 5), 0x052400);
    CHECK_EQUAL(sendOut(drive, &task, "0A 01 000002", "abcabc", 6), 0);
    CHECK_EQUAL(sendOut(drive, &task, "0A 00 000001", "x", 1), 0);
    checkImage(ABC ABC "01000000 7800 01000000");
    CHECK_EQUAL(send("01", 0), 0);
    send("08 01 000005", 15);
    CHECK_BYTES(task.sense, 7, "F0 00 20 00000003");
    CHECK_BYTES(data, task.transferred, "616263 616263");
}

TEST(theEndIsAnnouncedAndThenEnforced)
{
    mount("", 0, 8100);
    for (int i = 0; i < 7; i++)
        CHECK_EQUAL(sendOut(drive, &task, "0A 00 0003E8", data, 1000), 0);
    CHECK_EQUAL(sendOut(drive, &task, "0A 00 0003E8", data, 1000), 0x000002);
    CHECK_BYTES(task.sense, 7, "F0 00 40 00000000");
    CHECK_EQUAL(sendOut(drive, &task, "0A 00 0003E8", data, 1000), 0x0D0002);
    CHECK_BYTES(task.sense, 7, "F0 00 4D 000003E8");
    CHECK_EQUAL(send("10 00 000001", 0), 0x000002);
    CHECK_EQUAL(position(), 9);
    CHECK_EQUAL(data[0], 0x40);
    CHECK_EQUAL(send("10 00 00000A", 0), 0x0D0002);
    CHECK_BYTES(task.sense + 3, 4, "00000002");
}

TEST(aRecordTornAnywhereIsTheEnd)
{
    Hex image = fromHex(ABC MARK "09000000 AA*9 00 09000000");
    for (size_t length = 17; length < 2 * image.length; length++) {
        /* After a power cut, a file may have its new length but not its last bytes. */
        size_t kept = length < image.length ? length : length - image.length;
        if (length >= image.length && (kept <= 16 || kept > image.length - 4))
            continue;
        Hex torn = {0};
        memcpy(torn.bytes, image.bytes, kept);
        mount(torn.bytes, sxcMin(length, image.length), 0);
        CHECK_EQUAL(send("11 03", 0), 0);
        CHECK_EQUAL(send("08 00 000009", 9), 0x080005);
        CHECK_EQUAL(sendOut(drive, &task, "0A 00 000003", "abc", 3), 0);
        checkImage(ABC MARK ABC);
    }
}

TEST(aRottenLengthIsNotTakenForTheEnd)
{
    static const char *const images[] = {
        ABC "03100000 616263 00 03000000" ABC MARK MARK, /* past the file */
        ABC "18000000 616263 00 03000000" ABC MARK MARK, /* at a filemark */
        ABC "03100000 616263 00 03000000",               /* of the last record */
        ABC "03000000 616263 00 04000000",
    };
    for (size_t i = 0; i < SXC_COUNT(images); i++) {
        mountHex(images[i]);
        CHECK_EQUAL(send("11 03", 0), 0x033100);
        CHECK_EQUAL(position(), 1);
    }
}
