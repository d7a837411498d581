/* The choice of a mover, and the steps down when one refuses or fails. */
#include "tests/support/model.h"
#include "tests/support/wire.h"

#define ONE_COPY ORDERS(READ(0, 0, 64, "0"), WRITE("0", 1, 0))

static Array *twoDisks(uint32_t blockSize, uint64_t blocks)
{
    Array *array = newArray(1);
    addDisk(array, blockSize, blocks);
    addDisk(array, blockSize, blocks);
    return array;
}

static void checkOffloaded(Array *array, const char *fallback)
{
    CHECK(array->result.hostBytes == 0 && array->luns[0].agentBytes == 0 &&
          array->luns[1].agentBytes == 0);
    CHECK_TEXT(array->result.hostReason, "");
    if (fallback[0])
        CHECK_HAS(array->fallbacks, fallback);
    else
        CHECK_TEXT(array->fallbacks, "");
    freeArray(array);
}

static void checkOnHost(Array *array, const char *reason)
{
    CHECK_EQUAL(array->result.offloadedBytes, 0);
    CHECK_HAS(array->result.hostReason, reason);
    freeArray(array);
}

TEST(theDestinationIsAskedFirst)
{
    Array *array = twoDisks(512, 64);
    addMover(&array->luns[0], lioLimits(), 3);
    addMover(&array->luns[1], lioLimits(), 3);
    CHECK(runsRight(array, ONE_COPY));
    CHECK(array->luns[1].copies > array->luns[0].copies);
    checkOffloaded(array, "");
}

TEST(theSourceIsAskedNext)
{
    Array *array = twoDisks(512, 64);
    addMover(&array->luns[0], lioLimits(), 3);
    addMover(&array->luns[1], lioLimits(), 2);
    CHECK(runsRight(array, ONE_COPY));
    checkOffloaded(
        array,
        "unreachable: \"a\" is the mover, since the copy manager of \"b\" cannot reach \"a\"");
}

TEST(thenTheMoversOfTheSiteFile)
{
    static const char site[] = "<site version='1'><mover name='gone' url='sim://x/7'/><mover "
                               "name='router' url='sim://x/2'/></site>";
    writeFile("site.xml", site, sizeof site - 1);
    Array *array = twoDisks(512, 64);
    addMover(addDisk(array, 512, 1), lioLimits(), 7);
    array->command.deviceCount = 2;
    array->command.siteFile = "site.xml";
    CHECK(runsRight(array, ONE_COPY));
    CHECK_HAS(array->fallbacks, "nobody answers");
    checkOffloaded(array, "\"router\" is the mover");
}

TEST(lastTheEmbeddedOne)
{
    Array *array = twoDisks(512, 64);
    CHECK(runsRight(array, ONE_COPY));
    checkOnHost(array, "\"b\" does not offer EXTENDED COPY; \"a\" does not");
}

TEST(paddingDoesNotHideWhyNothingIsOffloaded)
{
    for (uint32_t target = 1; target <= 2; target++) {
        Array *array = twoDisks(512, 64);
        addTape(array);
        SxcOrder write = target == 1 ? WRITE("0", 1, 0) : WRITE_TAPE("0", 2, 512);
        write.flags |= sxcOrderPad;
        CHECK(runsRight(array, ORDERS(READ_BYTES(0, 0, 10, "0"), write)));
        checkOnHost(array, "does not offer EXTENDED COPY");
    }
}

TEST(requiredOffloadRefusesBeforeAnyWrite)
{
    Array *array = twoDisks(512, 64);
    addMover(&array->luns[0], lioLimits(), 1);
    array->command.flags = sxcRequireOffload;
    CHECK_EQUAL(runOn(array, ORDERS(READ(0, 0, 1, "0"), WRITE("0", 0, 9), READ(0, 0, 1, "0"),
                                    WRITE("0", 1, 0))),
                sxcErrorNotOffloaded);
    CHECK(array->result.order == 3 && !array->result.started && !array->luns[0].dirty &&
          array->luns[0].flushes == 0);
    freeArray(array);
}

static SxcListHeader headerOf(const SxcTask *task)
{
    SxcListHeader header;
    sxcDecodeListHeader(task->data, &header);
    return header;
}

/* The context is the one usage that it takes. */
static bool keepsItsLimitsSecret(Lun *lun, SxcTask *task)
{
    if (task->cdb[0] == sxcCdbReceiveCopyResults)
        return answer(task, sxcKeyIllegalRequest, sxcAscInvalidOpcode);
    return task->cdb[0] == sxcCdbExtendedCopy &&
           headerOf(task).usage != *(SxcListIdUsage *)lun->array->context &&
           answer(task, sxcKeyIllegalRequest, sxcAscInvalidListField);
}

TEST(aMoverThatStatesNoLimitsStillCopies)
{
    for (SxcListIdUsage usage = sxcListIdDiscardable; usage <= sxcListIdNone; usage++) {
        Array *array = twoDisks(512, 64);
        addMover(&array->luns[1], lioLimits(), 3);
        array->intercept = keepsItsLimitsSecret;
        array->context = &usage;
        CHECK(runsRight(array, ONE_COPY));
        checkOffloaded(array, "");
    }
}

static bool takesTwoSegments(Lun *lun, SxcTask *task)
{
    (void)lun;
    return isRealCopy(task) && headerOf(task).segmentBytes > 56 &&
           answer(task, sxcKeyIllegalRequest, sxcAscTooManySegments);
}

TEST(commandsShrinkToWhatIsAccepted)
{
    Array *array = twoDisks(512, 400);
    SxcCopyLimits limits = lioLimits();
    limits.maxSegments = 32;
    addMover(&array->luns[1], limits, 3);
    array->intercept = takesTwoSegments;
    SxcOrder orders[201];
    for (size_t i = 0; i < 200; i++)
        orders[i] = READ(0, 2 * i, 1, "0");
    orders[200] = WRITE("0", 1, 0);
    CHECK(runsRight(array, orders, SXC_COUNT(orders)));
    checkOffloaded(array, "now gets at most 2 segments a command");
}

TEST(oddSegmentLimitsGiveARightCopy)
{
    static const uint32_t sizes[] = {0, 1024, 5000, UINT32_MAX};
    for (size_t i = 0; i < SXC_COUNT(sizes); i++) {
        Array *array = twoDisks(4096, 64);
        SxcCopyLimits limits = lioLimits();
        limits.maxSegmentBytes = sizes[i];
        addMover(&array->luns[1], limits, 3);
        CHECK(runsRight(array, ONE_COPY));
        if (sizes[i] == 1024)
            checkOnHost(array, "limits");
        else
            checkOffloaded(array, "");
    }
}

typedef struct Script {
    unsigned skip; /* real copies that go well first */
    unsigned times;
    SxcSenseKey key;
    uint16_t code;
    uint8_t status; /* in place of sense */
    bool losesReply;
    unsigned seen;
} Script;

static bool followScript(Lun *lun, SxcTask *task)
{
    Script *script = lun->array->context;
    if (!isRealCopy(task) || script->seen++ - script->skip >= script->times)
        return false;
    if (script->key)
        return answer(task, script->key, script->code);
    sxcAnswerGood(task, 0);
    task->status = script->status;
    task->outcome = script->losesReply ? sxcUnknown : sxcAnswered;
    task->done(task);
    return true;
}

static Array *scripted(Script *script)
{
    Array *array = twoDisks(512, 64);
    SxcCopyLimits limits = lioLimits();
    limits.maxSegmentBytes = 2048;
    addMover(&array->luns[1], limits, 3);
    array->intercept = followScript;
    array->context = script;
    return array;
}

TEST(aMoverThatTurnsAwayIsReplacedForTheRest)
{
    Array *array =
        scripted(&(Script){3, 1000, sxcKeyCopyAborted, sxcAscCopyTargetNotReachable, .seen = 0});
    CHECK(runsRight(array, ONE_COPY));
    CHECK_EQUAL(array->result.offloadedBytes, 3 * 2048);
    CHECK_HAS(array->result.hostReason, "refused a command");
    freeArray(array);
}

TEST(aBusyMoverIsAskedAgain)
{
    Array *array = scripted(&(Script){.skip = 1, .times = 3, .status = sxcScsiTaskSetFull});
    CHECK(runsRight(array, ONE_COPY));
    checkOffloaded(array, "");
}

TEST(retriesEndIfADeviceStaysNotReady)
{
    Script script = {0, 1000, sxcKeyNotReady, sxcAscBecomingReady, .seen = 0};
    Array *array = scripted(&script);
    array->command.timeoutSeconds = 1;
    CHECK_EQUAL(runOn(array, ORDERS(READ(0, 0, 4, "0"), WRITE("0", 1, 0))), sxcErrorIo);
    CHECK_HAS(array->result.message, "Not Ready");
    /* The pauses double from 8 ms, so eight attempts at most start within the second. */
    CHECK(script.seen > 1 && script.seen <= 8);
    freeArray(array);
}

TEST(aFailureInFlightStopsWhatDependsOnIt)
{
    Script script = {5, 1, sxcKeyCopyAborted, sxcAscThirdPartyFailure, .seen = 0};
    Array *array = scripted(&script);
    /* The last order overwrites the source of the command that fails. */
    CHECK_EQUAL(runOn(array, ORDERS(READ(0, 0, 64, "0"), MARKER("0", "M"), WRITE("0", 1, 0),
                                    ZEROS(512, "0"), WRITE("0", 0, 20))),
                sxcErrorIo);
    CHECK(array->result.started && array->result.order == 2 && !array->markers[0]);
    CHECK_HAS(array->result.message, "Third party device failure");
    CHECK(!allZeros(array->luns[0].bytes.items + 10240, 512));
    CHECK_EQUAL(array->result.bytesWritten, (script.seen - 1) * 2048);
    freeArray(array);
}

static bool failFlush(Lun *lun, SxcTask *task)
{
    (void)lun;
    return (task->cdb[0] == sxcCdbSynchronizeCache || task->cdb[0] == sxcCdbWriteFilemarks) &&
           answer(task, sxcKeyMediumError, sxcAscWriteError);
}

TEST(successNeedsTheFlush)
{
    for (uint32_t target = 1; target <= 2; target++) {
        Array *array = twoDisks(512, 64);
        addTape(array);
        array->intercept = failFlush;
        CHECK_EQUAL(runOn(array, ORDERS(READ(0, 0, 1, "0"),
                                        target == 1 ? WRITE("0", 1, 0) : WRITE_TAPE("0", 2, 512))),
                    sxcErrorIo);
        CHECK_HAS(array->result.message, "the flush failed");
        CHECK_EQUAL(array->result.device, target);
        freeArray(array);
    }
}

static bool scriptFlush(Lun *lun, SxcTask *task)
{
    Script *script = lun->array->context;
    return task->cdb[0] == sxcCdbSynchronizeCache && script->seen++ < script->times &&
           answer(task, script->key, script->code);
}

TEST(aFlushOrderThatFailsIsNotMadeUpForByTheLastFlush)
{
    Array *array = scripted(&(Script){0, 1, sxcKeyMediumError, sxcAscWriteError, .seen = 0});
    array->intercept = scriptFlush;
    CHECK_EQUAL(runOn(array, ORDERS(READ(0, 0, 4, "0"), WRITE("0", 1, 0), ORDER(Flush, .device = 1),
                                    READ(0, 0, 4, "0"), WRITE("0", 1, 8))),
                sxcErrorIo);
    CHECK(array->result.order == 2 && array->result.bytesWritten == 2048 &&
          array->result.durableBytes == 0);
    freeArray(array);
}

TEST(onlyADiskThatLacksTheFlushIsTakenToHaveNoCache)
{
    Script script = {0, 1000, sxcKeyIllegalRequest, sxcAscInvalidOpcode, .seen = 0};
    Array *array = scripted(&script);
    array->intercept = scriptFlush;
    CHECK_EQUAL(runOn(array, ONE_COPY), sxcOk);
    script.code = sxcAscAccessDenied;
    CHECK_EQUAL(runOn(array, ONE_COPY), sxcErrorIo);
    freeArray(array);
}

static bool turnsAwayAfterCopying(Lun *lun, SxcTask *task)
{
    if (!isRealCopy(task))
        return false;
    lun->array->intercept = NULL;
    task->lun = lun->ownUnit;
    sxcForward(lun->mover, task);
    return answer(task, sxcKeyCopyAborted, sxcAscUnreachableCopyTarget);
}

/* There are too many steps for a fence at each, so one command reads a block and overwrites it. */
TEST(aRefusedCommandThatMayHaveOverwrittenItsSourceIsNotRepeated)
{
    Array *array = twoDisks(512, 301);
    addMover(&array->luns[0], sxcFullLimits(), 1);
    array->intercept = turnsAwayAfterCopying;
    SxcOrder orders[600];
    for (size_t i = 0; i < 300; i++) {
        orders[2 * i] = READ(0, i + 1, 1, "0");
        orders[2 * i + 1] = WRITE("0", 0, i);
    }
    CHECK_EQUAL(runOn(array, orders, SXC_COUNT(orders)), sxcErrorIo);
    freeArray(array);
}

static bool comesBackAsAnother(Lun *lun, SxcTask *task)
{
    if (isRealCopy(task))
        lun->array->luns[0].identity.designator.value[8] ^= 1;
    return followScript(lun, task);
}

TEST(anotherDiskBehindTheSameUrlEndsTheRecovery)
{
    Array *array = scripted(&(Script){.times = 1, .losesReply = true});
    array->intercept = comesBackAsAnother;
    CHECK_EQUAL(runOn(array, ORDERS(READ(0, 0, 4, "0"), WRITE("0", 1, 0))), sxcErrorOutcomeUnknown);
    CHECK_HAS(array->result.message, "its designator or size has changed");
    freeArray(array);
}

TEST(aLostReplyIsNeverTakenForARefusal)
{
    Script script = {.times = 1, .losesReply = true};
    Array *array = scripted(&script);
    CHECK(runsRight(array, ORDERS(READ(0, 0, 4, "0"), WRITE("0", 1, 0))));
    CHECK(script.seen == 2 && array->luns[1].resets == 1);
    checkOffloaded(array, "recovered: ");

    script = (Script){.times = 1000, .losesReply = true};
    array = scripted(&script);
    CHECK_EQUAL(runOn(array, ORDERS(READ(0, 0, 4, "0"), WRITE("0", 1, 0))), sxcErrorOutcomeUnknown);
    CHECK(array->result.started && array->result.bytesWritten == 0 && script.seen == 9 &&
          array->luns[1].agentBytes == 0);
    CHECK_HAS(array->result.message, "too often");
    freeArray(array);
}

TEST(aResumedRunResetsTheMoverThatItNoLongerUses)
{
    Array *array = scripted(&(Script){0, 1000, sxcKeyMediumError, sxcAscWriteError, .seen = 0});
    array->command.journal = "journal";
    array->command.flags = sxcResume;
    CHECK_EQUAL(runOn(array, ONE_COPY), sxcErrorIo);
    array->command.mover = "embedded";
    CHECK(runsRight(array, ONE_COPY));
    CHECK(array->luns[0].resets == 0 && array->luns[1].resets == 1);
    freeArray(array);
}

static SxcTask *held[4];
static size_t heldCount;

static bool holdFour(Lun *lun, SxcTask *task)
{
    if (!isRealCopy(task) || heldCount == SXC_COUNT(held))
        return false;
    held[heldCount++] = task;
    for (size_t i = heldCount; heldCount == SXC_COUNT(held) && i-- > 0;)
        lun->mover->submit(lun->mover, held[i]);
    return true;
}

/* It would never end if commands went one at a time. */
TEST(independentCommandsAreInFlightTogether)
{
    Array *array = scripted(NULL);
    array->intercept = holdFour;
    CHECK(runsRight(array, ONE_COPY));
    checkOffloaded(array, "");
}
