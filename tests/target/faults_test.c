/* The mover's silent faults. Each strikes the second of three commands, and all end well. */
#include <stdlib.h>
#include <string.h>

#include "tests/support/served.h"
#include "tests/support/wire.h"

enum {
    source,
    disk,
    tape,
    lunCount,
    blockSize = 512,
    blockCount = 3,
    totalBytes = blockCount * blockSize
};

static Served served;
static SxcDevice *luns[lunCount];
static SxcIdentity identities[lunCount];
static SxcTask task;
static uint8_t noise[totalBytes];

static void setUp(const char *fault, size_t lun)
{
    static const uint8_t zeros[totalBytes];
    char arguments[200];
    randomBytes(&(Random){1}, noise, sizeof noise);
    writeFile("source.img", noise, sizeof noise);
    writeFile("disk.img", zeros, sizeof zeros);
    writeFile("t.tap", "", 0);
    served = startMover(sxcFormat(
        arguments, sizeof arguments,
        "--disk source.img --disk disk.img --tape t.tap --fault %s,lun=%zu,after=1,count=1", fault,
        lun));
    for (unsigned i = 0; i < lunCount; i++)
        luns[i] = openLun(served, "host", i, &identities[i]);
}

static void tearDown(void)
{
    for (size_t i = 0; i < lunCount; i++)
        sxcCloseDevice(luns[i]);
    stopMover(served);
}

static void writeDirectly(size_t lun)
{
    for (size_t i = 0; i < blockCount; i++) {
        char cdb[64];
        sxcFormat(cdb, sizeof cdb, lun == tape ? "0A 00 000200 00" : "2A 00 %08zX 00 0001 00", i);
        CHECK_EQUAL(sendOut(luns[lun], &task, cdb, noise + i * blockSize, blockSize), 0);
    }
}

/* The segment's format takes the number of a block. */
static void copyBlocks(size_t from, size_t to, const char *segmentFormat)
{
    for (size_t i = 0; i < blockCount; i++) {
        char segment[128];
        SxcBytes list = writeList((Party){&identities[from], from == tape ? TAPE : DISK},
                                  (Party){&identities[to], to == tape ? TAPE : DISK},
                                  sxcFormat(segment, sizeof segment, segmentFormat, i, i), "");
        CHECK_EQUAL(sendList(luns[source], &task, list), 0);
    }
}

static void writeByCopy(size_t lun)
{
    copyBlocks(source, lun,
               lun == tape ? "00 00 0014 0000 0001 00 000200 0000 0001 %016zX"
                           : "02 00 0018 0000 0001 0000 0001 %016zX %016zX");
}

static void rewindTape(void)
{
    CHECK_EQUAL(sendCdb(luns[tape], &task, "01 00*5", NULL, 0), 0);
}

static void checkHolds(size_t lun, const uint8_t *expected, size_t blocks)
{
    if (lun == tape)
        rewindTape();
    for (size_t i = 0; i < blocks; i++) {
        char cdb[64];
        uint8_t data[blockSize];
        sxcFormat(cdb, sizeof cdb, lun == tape ? "08 00 000200 00" : "28 00 %08zX 00 0001 00", i);
        CHECK_EQUAL(sendCdb(luns[lun], &task, cdb, data, sizeof data), 0);
        CHECK(memcmp(data, expected + i * blockSize, blockSize) == 0);
    }
}

static const uint8_t *corruptedAt(size_t offset)
{
    static uint8_t corrupted[totalBytes];
    memcpy(corrupted, noise, sizeof noise);
    corrupted[blockSize + offset] ^= 1;
    return corrupted;
}

static void (*const writers[])(size_t lun) = {writeDirectly, writeByCopy};

TEST(aWriteIsCorrupted)
{
    for (size_t lun = disk; lun <= tape; lun++) {
        for (size_t i = 0; i < SXC_COUNT(writers); i++) {
            setUp(i ? "corrupt-write=519" : "corrupt-write", lun);
            writers[i](lun);
            checkHolds(lun, corruptedAt(i ? 7 : 0), blockCount);
            checkHolds(source, noise, blockCount);
            tearDown();
        }
    }
}

TEST(aWriteToADiskIsLost)
{
    for (size_t i = 0; i < SXC_COUNT(writers); i++) {
        setUp("lose-write", disk);
        writers[i](disk);
        memset(noise + blockSize, 0, blockSize);
        checkHolds(disk, noise, blockCount);
        tearDown();
    }
}

TEST(aRecordIsLostAndTheNextTakesItsPlace)
{
    for (size_t i = 0; i < SXC_COUNT(writers); i++) {
        uint8_t data[blockSize];
        setUp("lose-write", tape);
        writers[i](tape);
        memcpy(noise + blockSize, noise + totalBytes - blockSize, blockSize);
        checkHolds(tape, noise, blockCount - 1);
        CHECK_EQUAL(sendCdb(luns[tape], &task, "08 00 000200 00", data, sizeof data), 0x080005);
        tearDown();
    }
}

TEST(aReadIsCorruptedAndTheMediumStaysSound)
{
    for (size_t lun = disk; lun <= tape; lun++) {
        setUp("corrupt-read=100", lun);
        writeDirectly(lun);
        checkHolds(lun, corruptedAt(100), blockCount);
        checkHolds(lun, noise, blockCount);
        tearDown();
    }
}

TEST(theReadOfACopyIsCorrupted)
{
    setUp("corrupt-read", source);
    writeByCopy(disk);
    checkHolds(disk, corruptedAt(0), blockCount);
    tearDown();

    setUp("corrupt-read", tape);
    writeDirectly(tape);
    rewindTape();
    copyBlocks(tape, disk, "01 00 0014 0000 0001 00 000200 0000 0001 %016zX");
    checkHolds(disk, corruptedAt(0), blockCount);
    tearDown();
}
