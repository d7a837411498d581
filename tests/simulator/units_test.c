/* What an emulated disk or drive refuses, and what it says when its file fails. */
#include <errno.h>
#include <string.h>

#include "simulator/disk.h"
#include "tests/support/model.h"
#include "tests/support/wire.h"

#define UNMAP(length) "42 00*6 " length " 00"
#define MODE_SELECT(length) "15 10 0000 " length " 00"

static SxcTask task;

TEST(aRefusedCommandLeavesTheDiskAsItWas)
{
    static const struct {
        const char *cdb;
        const char *data;
        int sense;
    } cases[] = {
        {"FF 00*5", "", 0x052000},                          /* an unknown command */
        {"16 00*5", "", 0x052000},                          /* RESERVE, which is the target's */
        {"2A 00 0000001F 00 0002 00", "AA*1024", 0x052100}, /* WRITE past the end */
        {"2F 04 00000000 00 0001 00", "", 0x052400},        /* VERIFY with a reserved BYTCHK */
        {"41 00 00000000 00 0000 00", "AA*512", 0x052400},  /* WRITE SAME of no blocks */
        {"9E 12 00*7 20 00000018 0000", "", 0x052100},      /* GET LBA STATUS past the end */
        {UNMAP("0004"), "00*4", 0x051A00},
        /* The first range is good. */
        {UNMAP("0028"), "0026 0020 00*4  00*8 00000001 00*4  00*7 1F 00000002 00*4", 0x052100},
        {"1A 00 C8 00 FF 00", "", 0x053900},             /* MODE SENSE of saved values */
        {"1A 00 30 00 FF 00", "", 0x052400},             /* and of an unknown page */
        {MODE_SELECT("02"), "0000", 0x051A00},           /* half a header */
        {MODE_SELECT("04"), "000000 08", 0x051A00},      /* no room for the block descriptor */
        {MODE_SELECT("08"), "000000 04 00*4", 0x052600}, /* half a block descriptor */
        {MODE_SELECT("0C"), "000000 08 00*5 001000", 0x052600}, /* another block size */
        {MODE_SELECT("07"), "00*4 08 12 04", 0x051A00},         /* part of a page */
        {MODE_SELECT("18"), "00*4 08 12 00*18", 0x052600},      /* no write cache */
    };
    Array *array = newArray(1);
    Lun *disk = addDisk(array, 512, 32);
    Model model;
    startModel(&model, array);
    for (size_t i = 0; i < SXC_COUNT(cases); i++) {
        Hex data = fromHex(cases[i].data);
        int sense = data.length
                        ? sendOut(disk->medium, &task, cases[i].cdb, data.bytes, data.length)
                        : sendCdb(disk->medium, &task, cases[i].cdb, NULL, 0);
        CHECK_EQUAL(i << 24 | (unsigned)sense, i << 24 | (unsigned)cases[i].sense);
    }
    /* One range more than it takes. */
    uint8_t ranges[8 + 257 * 16] = {0x10, 0x16, 0x10, 0x10, [19] = 1};
    CHECK_EQUAL(sendOut(disk->medium, &task, UNMAP("1018"), ranges, sizeof ranges), 0x052600);
    CHECK(matchesModel(&model, array));
    freeModel(&model);
    freeArray(array);
}

TEST(compareAndWriteTellsWhereItDiffersAndWritesNothing)
{
    static const char cdb[] = "89 00 00*7 01 000000 01 0000";
    Array *array = newArray(1);
    Lun *disk = addDisk(array, 512, 4);
    uint8_t *block = disk->bytes.items + 512;
    uint8_t data[1024] = {0};
    memcpy(data, block, 512);
    data[300] ^= 1;
    CHECK_EQUAL(sendOut(disk->medium, &task, cdb, data, sizeof data), 0x0E1D00);
    CHECK_BYTES(task.sense + 3, 4, "0000012C");
    data[300] ^= 1;
    CHECK(memcmp(block, data, 512) == 0);
    CHECK_EQUAL(sendOut(disk->medium, &task, cdb, data, sizeof data), 0);
    CHECK(allZeros(block, 512));
    freeArray(array);
}

static int failToWrite(void *context, const void *buffer, size_t length, uint64_t offset)
{
    (void)buffer;
    (void)length;
    (void)offset;
    return *(const int *)context;
}

TEST(eachFileErrorHasItsSense)
{
    static const struct {
        int problem;
        int sense;
    } cases[] = {{EBADF, 0x072700}, {ENOSPC, 0x072707}, {EDQUOT, 0x072707}, {EIO, 0x030C00}};
    SxcIdentity identity = sxcEmulatedIdentity("disk", 512, 4);
    for (size_t i = 0; i < SXC_COUNT(cases); i++) {
        int problem = cases[i].problem;
        SxcDevice *disk = sxcOpenBackedDisk(&identity, (SxcBacking){&problem, NULL, failToWrite});
        MUST(disk);
        CHECK_EQUAL(sendOut(disk, &task, "2A 00*6 0001 00", fromHex("00*512").bytes, 512),
                    cases[i].sense);
        sxcCloseDevice(disk);
    }
}

TEST(anUnloadedDriveWritesNothing)
{
    Array *array = newArray(1);
    Lun *tape = addTape(array);
    CHECK_EQUAL(sendCdb(tape->medium, &task, "1B 00 0000 00 00", NULL, 0), 0);
    CHECK_EQUAL(sendOut(tape->medium, &task, "0A 00 000004 00", "lost", 4), 0x023A00);
    CHECK_TEXT(recordLengths(tape), "");
    freeArray(array);
}
