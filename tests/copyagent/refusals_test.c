/* Commands that the engine refuses before it has changed a device or a file. */
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tests/support/model.h"

#define ONE_COPY READ(0, 0, 4, "0"), WRITE("0", 1, 0)
#define FROM_FILE(name, length) ORDER(LiteralToFifo, .path = (name), .bytes = (length), .fifo = "0")
#define TO_FILE(name) ORDER(FifoToApplication, .path = (name), .fifo = "0", ALL)

static Array *array;

/* Two disks and a tape. The file "data" has 700 bytes. */
static void setUp(void)
{
    array = newArray(1);
    addDisk(array, 512, 16);
    addDisk(array, 512, 16);
    addTape(array);
    writeFile("data", fromHex("AB*700").bytes, 700);
}

static uint32_t addImage(const char *path)
{
    array->specs[array->command.deviceCount] = (SxcDeviceSpec){
        .size = sizeof(SxcDeviceSpec), .kind = sxcDeviceDisk, .url = path, .name = "image"};
    return (uint32_t)array->command.deviceCount++;
}

static void checkRefusal(SxcStatus status, const char *cause, const SxcOrder *orders, size_t count)
{
    /* The model knows only the array's own devices. */
    size_t deviceCount = array->command.deviceCount;
    array->command.deviceCount = array->count;
    Model model;
    startModel(&model, array);
    array->command.deviceCount = deviceCount;

    CHECK_EQUAL(runOn(array, orders, count), status);
    CHECK_HAS(array->result.message, cause);
    CHECK(!array->result.started && !array->result.resumable);
    CHECK(matchesModel(&model, array));
    SxcBytes data = readFile("data");
    CHECK_BYTES(data.items, data.count, "AB*700");
    free(data.items);
    freeModel(&model);
    freeArray(array);
}

TEST(whatALaterReleaseMayAddIsRefused)
{
    setUp();
    array->command.flags = UINT32_C(1) << 31;
    checkRefusal(sxcErrorInvalid, "flags that this release of the library lacks", ORDERS(ONE_COPY));
    setUp();
    array->specs[1].flags = UINT32_C(1) << 31;
    checkRefusal(sxcErrorInvalid, "device 1 has an unknown kind or flag", ORDERS(ONE_COPY));
    setUp();
    array->specs[1].kind = (SxcDeviceKind)(sxcDeviceTape + 1);
    checkRefusal(sxcErrorInvalid, "device 1 has an unknown kind or flag", ORDERS(ONE_COPY));
}

TEST(aDeviceNeedsAUrlOrAName)
{
    setUp();
    array->specs[addImage(NULL)].name = NULL;
    checkRefusal(sxcErrorInvalid, "device 3 has neither a URL nor a name", ORDERS(ONE_COPY));
}

TEST(theScratchDiskIsNoneOfTheOthers)
{
    setUp();
    array->command.scratch = array->luns[0].url;
    checkRefusal(sxcErrorInvalid, "the scratch disk is overwritten, but it is also \"a\"",
                 ORDERS(ONE_COPY));
}

TEST(aSwapNeedsRoomToStage)
{
    const char *given = getenv("TMPDIR");
    char *kept = strdup(given ? given : "");
    MUST(kept && setenv("TMPDIR", "missing", 1) == 0);
    setUp();
    checkRefusal(sxcErrorNotReady, "in missing: No such file or directory",
                 ORDERS(READ(1, 0, 4, "1"), ONE_COPY, WRITE("1", 0, 0)));
    MUST((given ? setenv("TMPDIR", kept, 1) : unsetenv("TMPDIR")) == 0);
    free(kept);
}

TEST(aLiteralsFileMustHaveItsBytes)
{
    setUp();
    checkRefusal(sxcErrorNotReady, "cannot read missing: No such file",
                 ORDERS(ONE_COPY, FROM_FILE("missing", 512), WRITE("0", 1, 8)));
    setUp();
    checkRefusal(sxcErrorInvalid, "data is not a plain file of at least 701 bytes",
                 ORDERS(ONE_COPY, FROM_FILE("data", 701), WRITE_BYTES("0", 0, 0)));
}

TEST(aLiteralsFileIsNotWrittenToo)
{
    static const char cause[] = "data is also written by this command";
    setUp();
    checkRefusal(sxcErrorInvalid, cause, ORDERS(FROM_FILE("data", 512), TO_FILE("./data")));
    setUp();
    uint32_t image = addImage("data");
    checkRefusal(sxcErrorInvalid, cause,
                 ORDERS(FROM_FILE("data", 100), WRITE_BYTES("0", image, 1)));
}

TEST(anOutputFileIsNoDevice)
{
    setUp();
    uint32_t image = addImage("data");
    checkRefusal(sxcErrorInvalid, "writing data afresh would destroy the device \"image\"",
                 ORDERS(READ(image, 0, 1, "0"), TO_FILE("data")));
}

TEST(anOutputFileMustBeWritable)
{
    setUp();
    checkRefusal(sxcErrorNotReady, "cannot write missing/out: No such file",
                 ORDERS(ONE_COPY, READ(0, 0, 1, "0"), TO_FILE("missing/out")));
    setUp();
    checkRefusal(sxcErrorNotReady, "cannot write .: Is a directory",
                 ORDERS(ONE_COPY, READ(0, 0, 1, "0"), TO_FILE(".")));
}

TEST(allOfAnImageIncludesItsLastBytes)
{
    setUp();
    uint32_t image = addImage("data");
    checkRefusal(
        sxcErrorInvalid, "would leave out the last 188 bytes of \"image\"",
        ORDERS(ORDER(DiskBytesToFifo, .device = image, .fifo = "0", ALL), WRITE("0", 1, 0)));
}

TEST(aJournalIsAPlainFileThatOpens)
{
    setUp();
    array->command.journal = "data/journal";
    checkRefusal(sxcErrorIo, "cannot open the journal data/journal: Not a directory",
                 ORDERS(ONE_COPY));
    setUp();
    MUST(mkfifo("pipe", 0600) == 0);
    array->command.journal = "pipe";
    checkRefusal(sxcErrorInvalid, "the journal pipe is not a plain file", ORDERS(ONE_COPY));
}

TEST(aJournalThatAnotherRunIsCreatingIsLeftToIt)
{
    int fd = open("journal.sxc-draft", O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    MUST(fd >= 0 && flock(fd, LOCK_EX) == 0);
    setUp();
    array->command.journal = "journal";
    checkRefusal(sxcErrorInUse, "another run is using the journal", ORDERS(ONE_COPY));
    CHECK(access("journal.sxc-draft", F_OK) == 0 && access("journal", F_OK) != 0);
    close(fd);
}

static int refuseStep(void *context, const SxcStep *step)
{
    (void)context;
    (void)step;
    return 7;
}

TEST(theStepFunctionCanStopTheFirstStep)
{
    setUp();
    array->command.onStep = refuseStep;
    checkRefusal(sxcErrorCallback, "the step function returned 7", ORDERS(ONE_COPY));
}

static bool takesShortRecords(Lun *lun, SxcTask *task)
{
    (void)lun;
    if (task->cdb[0] != 0x05) /* READ BLOCK LIMITS */
        return false;
    sxcAnswerData(task, fromHex("00 0003FF 0001").bytes, 6, 6);
    task->done(task);
    return true;
}

TEST(aRecordMustSuitTheDrive)
{
    setUp();
    array->intercept = takesShortRecords;
    checkRefusal(sxcErrorLimit, "a record of 1024 bytes is past the drive's limit of 1023",
                 ORDERS(ONE_COPY, READ(0, 0, 2, "0"), WRITE_TAPE("0", 2, 1024)));
}

static bool failsToGiveItsMap(Lun *lun, SxcTask *task)
{
    (void)lun;
    bool asksForMap = task->cdb[0] == sxcCdbServiceActionIn && task->cdb[1] == sxcActionLbaStatus;
    return asksForMap && answer(task, sxcKeyMediumError, sxcAscReadError);
}

TEST(holesAreNotGuessed)
{
    setUp();
    addDisk(array, 512, 2048);
    addDisk(array, 512, 2048);
    array->command.flags = sxcSkipUnmapped;
    array->intercept = failsToGiveItsMap;
    checkRefusal(sxcErrorIo, "GET LBA STATUS", ORDERS(READ(3, 0, 2048, "0"), WRITE("0", 4, 0)));
}
