/* Copies that the executor ends early: for their lists, their devices, or the mover's load. */
#include <sched.h>
#include <string.h>

#include "tests/support/model.h"
#include "tests/support/wire.h"

#define BLOCKS(type, flags, count, from, to)                                                       \
    type flags "0018 0000 0001 0000" count "00*7 " from "00*7 " to
#define ONE_BLOCK BLOCKS("02", "00", "0001", "00", "08")
#define TAPE_IMAGE "13 00 0008 0000 0001 00000000"

static Array *array;
static Lun *disk;
static Lun *wide;
static Lun *tape;
static Lun *blank;
static Model model;
static SxcTask task;

static void setUp(SxcCopyLimits limits)
{
    array = newArray(1);
    disk = addDisk(array, 512, 32);
    wide = addDisk(array, 4096, 4);
    tape = addTape(array);
    blank = addTape(array);
    loadRecord(tape, "record", 6);
    memset(disk->bytes.items + 512, 0, 512);
    wide->identity.isThin = true;
    addMover(disk, limits, 15);
    startModel(&model, array);
}

static void checkNothingChanged(void)
{
    CHECK(matchesModel(&model, array));
    freeModel(&model);
    freeArray(array);
}

static SxcBytes listOf(const Lun *from, const Lun *to, const char *segments)
{
    const char *const endings[] = {DISK, "04 001000", TAPE, TAPE};
    return writeList((Party){&from->identity, endings[from - disk]},
                     (Party){&to->identity, endings[to - disk]}, segments, "");
}

static int copy(const Lun *from, const Lun *to, const char *segments)
{
    return sendList(disk->mover, &task, listOf(from, to, segments));
}

TEST(tooManyDevicesAreRefused)
{
    SxcCopyLimits limits = sxcFullLimits();
    limits.maxDevices = 1;
    setUp(limits);
    CHECK_EQUAL(copy(disk, disk, ONE_BLOCK), 0x052606);
    checkNothingChanged();
}

TEST(aSegmentOffTheGranularityStopsThoseBeforeIt)
{
    SxcCopyLimits limits = sxcFullLimits();
    limits.dataGranularity = 1024;
    setUp(limits);
    CHECK_EQUAL(copy(disk, disk, BLOCKS("02", "00", "0002", "00", "08") ONE_BLOCK), 0x0A260D);
    CHECK_EQUAL(sxcTaskSense(&task).segment, 1);
    checkNothingChanged();
}

TEST(aStreamNeedsATransferLength)
{
    setUp(sxcFullLimits());
    CHECK_EQUAL(copy(disk, blank, "00 00 0014 0000 0001 00 000000 0000 0001 00*8"), 0x0A2600);
    CHECK_EQUAL(copy(tape, disk, "01 00 0014 0000 0001 00 000000 0000 0001 00*8"), 0x0A2600);
    CHECK_TEXT(task.detail, "a stream transfer length is 0");
    checkNothingChanged();
}

TEST(aStatedCountIsNotPadded)
{
    setUp(sxcFullLimits());
    /* The first segment leaves 512 bytes in the mover, and the second asks for no block. */
    CHECK_EQUAL(copy(disk, wide,
                     BLOCKS("02", "01", "0001", "00", "00") BLOCKS("02", "02", "0000", "00", "00")),
                0x0A260A);
    checkNothingChanged();
}

TEST(aSegmentThatOverlapsItselfHoldsNoData)
{
    setUp(sxcFullLimits());
    CHECK_EQUAL(copy(disk, disk, BLOCKS("0D", "00", "0004", "00", "01")), 0x0A260C);
    CHECK_HAS(task.detail, "overlaps itself");
    checkNothingChanged();
}

static void readsShort(Lun *lun, SxcTask *read)
{
    sxcForward(lun->medium, read);
    if (!read->sendsData && read->transferred > 0)
        read->transferred--;
}

TEST(aShortReadIsNotWritten)
{
    setUp(sxcFullLimits());
    array->operate = readsShort;
    CHECK_EQUAL(copy(disk, disk, ONE_BLOCK), 0x0A0D04);
    CHECK_EQUAL(copy(tape, blank, TAPE_IMAGE), 0x0A0D04);
    checkNothingChanged();
}

static uint8_t failingOpcode;

static void hasMediumError(Lun *lun, SxcTask *command)
{
    if (command->cdb[0] == failingOpcode)
        sxcAnswerSense(command, (SxcSense){.key = sxcKeyMediumError, .code = 0x1100});
    else
        sxcForward(lun->medium, command);
}

static void checkMediumError(bool ofDestination)
{
    SxcForwardedSense forwarded = sxcTaskSense(&task).forwarded;
    if (CHECK(forwarded.present))
        CHECK_EQUAL(forwarded.sense[2] & 0xF, sxcKeyMediumError);
    CHECK_EQUAL(forwarded.fromDestination, ofDestination);
}

TEST(aBadRecordEndsATapeImage)
{
    setUp(sxcFullLimits());
    array->operate = hasMediumError;
    failingOpcode = sxcCdbReadRecord;
    CHECK_EQUAL(copy(tape, blank, TAPE_IMAGE), 0x0A0D01);
    checkMediumError(false);
    checkNothingChanged();
}

TEST(aThinDiskThatFailsToGiveItsMapEndsTheCopy)
{
    setUp(sxcFullLimits());
    array->operate = hasMediumError;
    failingOpcode = sxcCdbServiceActionIn;
    CHECK_EQUAL(copy(disk, wide, BLOCKS("02", "00", "0001", "01", "00")), 0x0A0D01);
    checkMediumError(true);
    checkNothingChanged();
}

static atomic_uint running;

/* Each copy's read starts another copy and waits for it. The read then fails. */
static void startsAnother(Lun *lun, SxcTask *read)
{
    unsigned number = ++running;
    SxcBytes list = listOf(lun, lun, ONE_BLOCK);
    list.items[0] = (uint8_t)(100 + number);
    SxcTask inner;
    sendList(lun->mover, &inner, list);
    CHECK_EQUAL(inner.status,
                number == SXC_MOST_COPIES ? sxcScsiTaskSetFull : sxcScsiCheckCondition);
    sxcAnswerSense(read, (SxcSense){.key = sxcKeyMediumError});
}

TEST(oneCopyTooManyGetsTaskSetFull)
{
    setUp(sxcFullLimits());
    array->operate = startsAnother;
    CHECK_EQUAL(copy(disk, disk, ONE_BLOCK), 0x0A0D01);
    CHECK_EQUAL(running, SXC_MOST_COPIES);
    checkNothingChanged();
}

static atomic_bool isReading;

static void readsUntilAborted(Lun *lun, SxcTask *read)
{
    isReading = true;
    while (!sxcAbortWanted(read))
        sched_yield();
    sxcForward(lun->medium, read);
}

static void *abortCopy(void *sense)
{
    SxcTask request;
    while (!isReading)
        sched_yield();
    *(int *)sense = sendCdb(disk->mover, &request, "83 1C 00000007 00*10", NULL, 0);
    /* If the abort was refused, the copy must still end. */
    if (*(int *)sense != 0)
        task.abortWanted = true;
    return NULL;
}

TEST(anAbortedCopyWritesNoMore)
{
    setUp(profileNamed("sxc").limits);
    array->operate = readsUntilAborted;
    pthread_t thread;
    int abortSense = -1;
    MUST(pthread_create(&thread, NULL, abortCopy, &abortSense) == 0);
    CHECK_EQUAL(copy(disk, disk, ONE_BLOCK), sxcKeyCopyAborted << 16 | sxcAscCommandsCleared);
    pthread_join(thread, NULL);
    CHECK_EQUAL(abortSense, 0);
    checkNothingChanged();
}
