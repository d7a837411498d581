/* Which names are one device. */
#include <stdlib.h>
#include <string.h>

#include "tests/support/model.h"

TEST(twoPortalsAreOneDisk)
{
    Array *array = newArray(1);
    Lun *disk = addDisk(array, 512, 700);
    addMover(disk, lioLimits(), 1);
    uint32_t alias = addAlias(array, disk, true);
    CHECK(runsRight(array, ORDERS(READ(0, 0, 500, "0"), WRITE("0", alias, 200))));
    /* Nothing tells them from a target and its clone. */
    CHECK_HAS(array->fallbacks, "same-designator: ");
    freeArray(array);
}

TEST(aClonedTargetIsCopiedAndNotTakenForItsOriginal)
{
    Array *array = newArray(1);
    addDisk(array, 512, 64);
    addDisk(array, 512, 64)->identity = array->luns[0].identity;
    addMover(&array->luns[1], lioLimits(), 2);
    CHECK(runsRight(array, ORDERS(READ(0, 0, 64, "0"), WRITE("0", 1, 0))));
    CHECK_HAS(array->fallbacks, "same-designator: ");
    freeArray(array);
}

TEST(anImageIsNotTakenForAnotherDiskThanTheLunThatServesIt)
{
    uint8_t bytes[65536];
    randomBytes(&(Random){1}, bytes, sizeof bytes);
    writeFile("disk.img", bytes, sizeof bytes);
    Served served = startMover("--disk disk.img");
    char url[128];
    sxcFormat(url, sizeof url, "iscsi://127.0.0.1:%u/" SERVED_NAME "/0", served.port);
    const SxcOrder swap[] = {READ(0, 0, 8, "0"), READ(1, 8, 8, "1"), WRITE("0", 0, 8),
                             WRITE("1", 1, 0)};
    for (size_t image = 0; image < 2; image++) {
        SxcDeviceSpec devices[] = {{sizeof *devices, .url = url}, {sizeof *devices, .url = url}};
        devices[image].url = "disk.img";
        SxcResult result = {.size = sizeof result};
        SxcCommand command = {sizeof command, devices, 2, swap, SXC_COUNT(swap), .result = &result};
        CHECK_EQUAL(sxcPerformCopy(&command), sxcErrorInvalid);
        CHECK_HAS(result.message, "name only one of them");
        SxcBytes after = readFile("disk.img");
        CHECK(sameBytes(&after, bytes, sizeof bytes));
        free(after.items);
    }
    stopMover(served);
}

TEST(aDiskWithoutADesignatorIsCopiedByTheHost)
{
    Array *array = newArray(1);
    addDisk(array, 512, 64)->identity.designator.length = 0;
    addMover(addDisk(array, 512, 64), lioLimits(), 3);
    CHECK(runsRight(array, ORDERS(READ(0, 0, 64, "0"), WRITE("0", 1, 0))));
    CHECK_HAS(array->fallbacks, "no-designator: ");
    freeArray(array);
}

TEST(theScratchDiskMayNotBeOneOfTheJobs)
{
    Array *array = newArray(1);
    const char *url = addDisk(array, 512, 64)->url;
    array->command.scratch = url + strlen(url) + 1;
    CHECK_EQUAL(runOn(array, NULL, 0), sxcErrorInvalid);
    CHECK_HAS(array->result.message, "the scratch disk is overwritten");
    freeArray(array);
}

TEST(aBlockSizeThatDisagreesIsRefused)
{
    Array *array = newArray(1);
    addDisk(array, 4096, 64);
    array->specs[0].blockSize = 512;
    CHECK_EQUAL(runOn(array, NULL, 0), sxcErrorInvalid);
    CHECK_HAS(array->result.message, "block-size is 512, but its blocks have 4096 bytes");
    freeArray(array);
}
