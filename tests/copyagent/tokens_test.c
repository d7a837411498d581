/* What the agent sends to arrays that offer tokens, LID4 or zeroing, and how it takes their
 * answers. */
#include <string.h>

#include "tests/support/model.h"
#include "tests/support/wire.h"

#define ONE_COPY ORDERS(READ(0, 0, 64, "0"), WRITE("0", 1, 0))
#define ZERO_FILL ORDERS(ZEROS(32768, "0"), WRITE("0", 1, 8))

static Hex sent[32]; /* the last list of each service action */
static unsigned refusalsLeft;
static unsigned writes;

static bool keepLists(Lun *lun, SxcTask *task)
{
    (void)lun;
    if (task->cdb[0] != 0x83)
        return false;
    Hex *list = &sent[task->cdb[1]];
    memcpy(list->bytes, task->data, list->length = sxcMin(task->length, sizeof list->bytes));
    if (!isRealCopy(task))
        return false;
    writes++;
    return refusalsLeft > 0 && refusalsLeft-- && answer(task, sxcKeyIllegalRequest, 0x2307);
}

static Array *arrayLike(SxcProfile profile)
{
    Array *array = newArray(2);
    for (size_t i = 0; i < 2; i++)
        addDisk(array, 512, 256);
    for (size_t i = 0; i < 2; i++)
        addMoverLike(&array->luns[i], profile, 3);
    array->intercept = keepLists;
    memset(sent, 0, sizeof sent);
    refusalsLeft = writes = 0;
    return array;
}

static void checkOffloaded(Array *array)
{
    CHECK(array->result.hostBytes == 0 && array->luns[0].agentBytes == 0 &&
          array->luns[1].agentBytes == 0);
    freeArray(array);
}

TEST(theListsOfATokenCopy)
{
    Array *array = arrayLike(profileNamed("token"));
    CHECK(runsRight(array, ORDERS(READ(0, 100, 3, "0"), READ(0, 16, 13, "0"), WRITE("0", 1, 32))));
    CHECK_BYTES(sent[0x10].bytes, sent[0x10].length,
                "002E 00*12 0020  00*7 64 00000003 00*4  00*7 10 0000000D 00*4");
    CHECK_BYTES(sent[0x11].bytes, 16, "0226 02 00*13");
    CHECK_BYTES(sent[0x11].bytes + 528, sent[0x11].length - 528,
                "00*6 0010  00*7 20 00000010 00*4");
    checkOffloaded(array);
}

TEST(aShortCountIsGoneOnFrom)
{
    SxcProfile profile = profileNamed("token");
    profile.quirks.mostTokenBytes = 10 * 512;
    Array *array = arrayLike(profile);
    CHECK(runsRight(array, ONE_COPY));
    CHECK_EQUAL(writes, 7);
    CHECK(runsRight(array, ZERO_FILL));
    CHECK_EQUAL(writes, 14);
    checkOffloaded(array);
}

TEST(anExpiredTokenIsMadeAgainAndThenGivenUp)
{
    Array *array = arrayLike(profileNamed("token"));
    refusalsLeft = 2;
    CHECK(runsRight(array, ONE_COPY));
    checkOffloaded(array);

    array = arrayLike(profileNamed("token"));
    refusalsLeft = UINT32_MAX;
    CHECK(runsRight(array, ONE_COPY));
    CHECK_EQUAL(array->result.offloadedBytes, 0);
    CHECK_HAS(array->fallbacks, "refused: ");
    freeArray(array);
}

/* The write ends well, and its status then counts all 64 blocks but gives a medium error. */
static bool failsOnlyInItsStatus(Lun *lun, SxcTask *task)
{
    if (writes == 0 || task->cdb[0] != 0x84)
        return keepLists(lun, task);
    Hex reply = fromHex("00000032 11 02 00*6 02 12 12 F1 00*7 40 00*8 "
                        "70 00 03 00*4 0A 00*4 0C00 00*4  00*4");
    sxcAnswerData(task, reply.bytes, reply.length, task->length);
    task->done(task);
    return true;
}

TEST(aFailureThatOnlyTheStatusTellsOfFailsTheCopy)
{
    Array *array = arrayLike(profileNamed("token"));
    array->intercept = failsOnlyInItsStatus;
    CHECK_EQUAL(runOn(array, ONE_COPY), sxcErrorIo);
    CHECK_HAS(array->result.message, "Medium Error");
    freeArray(array);
}

TEST(segmentsComeFirstUnlessTokensAreAskedFor)
{
    Array *array = arrayLike(profileNamed("sxc"));
    CHECK(runsRight(array, ONE_COPY));
    CHECK(sent[0x00].length > 0 && sent[0x01].length == 0 && sent[0x11].length == 0);
    array->command.mover = "token";
    CHECK(runsRight(array, ONE_COPY));
    CHECK(sent[0x11].length > 0);
    checkOffloaded(array);
}

TEST(aMoverWithOnlyLid4GetsItsHeader)
{
    Array *array = arrayLike(profileNamed("lid4"));
    CHECK(runsRight(array, ONE_COPY));
    CHECK_EQUAL(sent[0x00].length, 0);
    CHECK_BYTES(sent[0x01].bytes, 1, "01");
    CHECK_BYTES(sent[0x01].bytes + 2, 18, "0020 00*12 FF 000000");
    CHECK_BYTES(sent[0x01].bytes + 24, 25, "00*18 0040 001C 0000 E4");
    checkOffloaded(array);
}

TEST(theAgentFindsOutHowAMoverCountsItsDevices)
{
    for (int firstId = 0; firstId < 2; firstId++) {
        for (int verifies = 0; verifies < 2; verifies++) {
            SxcProfile profile = profileNamed("spc4");
            profile.numbering = firstId ? sxcCountFromOne : sxcCountFromZero;
            profile.limits.offers[sxcSegVerify] = verifies;
            Array *array = arrayLike(profile);
            CHECK(runsRight(array, ONE_COPY));
            CHECK_BYTES(sent[0x01].bytes + 112, 8,
                        firstId ? "02 00 0018 0001 0002" : "02 00 0018 0000 0001");
            checkOffloaded(array);
        }
    }
}

static bool passEveryProbe(Lun *lun, SxcTask *task)
{
    if (task->cdb[0] != 0x83 || isRealCopy(task))
        return keepLists(lun, task);
    sxcAnswerGood(task, task->length);
    task->done(task);
    return true;
}

TEST(aMoverThatHidesHowItCountsIsNotUsed)
{
    Array *array = arrayLike(profileNamed("spc4"));
    array->intercept = passEveryProbe;
    CHECK(runsRight(array, ONE_COPY));
    CHECK_EQUAL(writes, 0);
    CHECK_HAS(array->fallbacks, "from 0 or from 1");
    freeArray(array);
}

TEST(aMoverGetsNoTypeThatItsPageDoesNotList)
{
    SxcProfile profile = profileNamed("spc4");
    profile.limits.offers[sxcSegBlockToBlock] = false;
    profile.limits.offers[sxcSegOffsetToOffset] = true;
    Array *array = arrayLike(profile);
    CHECK(runsRight(array, ONE_COPY));
    CHECK_BYTES(sent[0x01].bytes + 112, 1, "0A");
    CHECK_TEXT(array->fallbacks, "");
    checkOffloaded(array);
}

static bool refuseWriteSame(Lun *lun, SxcTask *task)
{
    return task->cdb[0] == 0x93 ? answer(task, sxcKeyIllegalRequest, 0x2000) : keepLists(lun, task);
}

static bool wasRefused;

/* A reset, which may have cost the disk its cache, is reported with the command after that. */
static bool resetsAfterRefusing(Lun *lun, SxcTask *task)
{
    if (task->cdb[0] == sxcCdbInquiry)
        return false;
    if (!wasRefused)
        return wasRefused = refuseWriteSame(lun, task);
    lun->array->intercept = refuseWriteSame;
    return answer(task, sxcKeyUnitAttention, sxcAscReset);
}

TEST(aResetIsNotMissedWhileAWayToMakeZerosIsSought)
{
    Array *array = arrayLike(profileNamed("token"));
    array->offersZeroing = true;
    array->intercept = resetsAfterRefusing;
    CHECK(runsRight(array, ORDERS(TEXT("first", "0"), WRITE_BYTES("0", 1, 8), ZEROS(512, "0"),
                                  WRITE("0", 1, 0))));
    CHECK_HAS(array->fallbacks, "recovered: ");
    freeArray(array);
}

static bool failsTheZeroToken(Lun *lun, SxcTask *task)
{
    bool isToken = task->cdb[0] == sxcCdbExtendedCopy && task->cdb[1] == sxcActionWriteUsingToken;
    return isToken ? answer(task, sxcKeyHardwareError, 0x4400) : refuseWriteSame(lun, task);
}

/* The journal was written before WRITE SAME was refused. */
TEST(aResumedRunStopsAZeroTokenThatTheFirstHadNotPlanned)
{
    Array *array = arrayLike(profileNamed("token"));
    array->offersZeroing = true;
    array->command.journal = "journal";
    array->intercept = failsTheZeroToken;
    CHECK_EQUAL(runOn(array, ORDERS(ZEROS(512, "0"), WRITE("0", 1, 0))), sxcErrorIo);
    CHECK_EQUAL(array->luns[1].resets, 0);
    array->command.flags |= sxcResume;
    array->intercept = NULL;
    CHECK(runsRight(array, ORDERS(ZEROS(512, "0"), WRITE("0", 1, 0))));
    CHECK_EQUAL(array->luns[1].resets, 1);
    freeArray(array);
}

TEST(zerosAreMadeByWriteSameThenByTokenThenByTheHost)
{
    Array *array = arrayLike(profileNamed("token"));
    array->offersZeroing = true;
    CHECK(runsRight(array, ZERO_FILL));
    CHECK(array->result.offloadedBytes == 32768 && writes == 0);

    array->intercept = refuseWriteSame;
    memset(array->luns[1].bytes.items, 1, array->luns[1].bytes.count);
    CHECK(runsRight(array, ZERO_FILL));
    CHECK_BYTES(sent[0x11].bytes, sent[0x11].length,
                "0226 00*14  FFFF0001 0000 01F8 00*504  00*6 0010  00*7 08 00000040 00*4");
    CHECK_HAS(array->fallbacks, "refused WRITE SAME");
    CHECK_EQUAL(array->result.offloadedBytes, 32768);

    refusalsLeft = UINT32_MAX;
    memset(array->luns[1].bytes.items, 1, array->luns[1].bytes.count);
    CHECK(runsRight(array, ZERO_FILL));
    CHECK_EQUAL(array->result.hostBytes, 32768);
    freeArray(array);
}
