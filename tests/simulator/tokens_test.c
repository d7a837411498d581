/* Token commands that the mover refuses, or cannot finish. */
#include <string.h>

#include "tests/support/model.h"
#include "tests/support/wire.h"

static Array *array;
static Lun *source;
static Lun *target;
static Lun *tape;
static Model model;
static SxcTask task;
static SxcTokenList list;

static int sendTokenList(const Lun *lun)
{
    static uint8_t bytes[sxcLongestTokenList];
    size_t length = sxcEncodeTokenList(&list, bytes);
    SxcCdb cdb = {sxcCdbExtendedCopy,
                  list.writes ? sxcActionWriteUsingToken : sxcActionPopulateToken, 7,
                  (uint32_t)length};
    sxcPrepareTask(&task, cdb, bytes, length, 20);
    task.lun = lun->ownUnit;
    sxcForward(lun->mover, &task);
    SxcSense sense = sxcTaskSense(&task);
    return task.status << 24 | (int)sense.key << 16 | sense.code;
}

static void listFirstFourBlocks(bool writes)
{
    list = (SxcTokenList){.writes = writes, .rangeCount = 1, .ranges = {{0, 4}}};
}

/* Leaves a list that would write the source's first four blocks to the same place. */
static void setUp(void)
{
    array = newArray(1);
    source = addDisk(array, 512, 32);
    target = addDisk(array, 512, 32);
    tape = addTape(array);
    for (size_t i = 0; i < array->count; i++)
        addMoverLike(&array->luns[i], profileNamed("sxc"), 7);
    startModel(&model, array);
    listFirstFourBlocks(false);
    MUST(sendTokenList(source) == 0);
    uint8_t reply[sxcLongestTokenReply];
    SxcOperationStatus status;
    MUST(sendCdb(source->mover, &task, "84 07 00000007 00*4 00000300 0000", reply, sizeof reply) ==
         0);
    MUST(sxcDecodeOperationStatus(reply, task.transferred, &status) && status.token);
    listFirstFourBlocks(true);
    memcpy(list.token, status.token, sizeof list.token);
}

static void tearDown(void)
{
    freeModel(&model);
    freeArray(array);
}

TEST(aBadWriteChangesNothingAndKeepsTheToken)
{
    setUp();
    CHECK_EQUAL(sendTokenList(tape), 0x02052400);
    /* It would overwrite the token's own blocks. */
    list.ranges[0].lba = 3;
    CHECK_EQUAL(sendTokenList(source), 0x02052600);
    list.ranges[0].lba = 0;
    list.offset = 4;
    CHECK_EQUAL(sendTokenList(target), 0x02052600);
    list.offset = 0;
    list.token[7]++;
    CHECK_EQUAL(sendTokenList(target), 0x02050000 | sxcAscTokenLength);
    list.token[7]--;
    target->reach[target->ownUnit].readOnly = true;
    CHECK_EQUAL(sendTokenList(target), 0x02072700);
    target->reach[target->ownUnit].readOnly = false;
    CHECK(matchesModel(&model, array));
    CHECK_EQUAL(sendTokenList(target), 0);
    CHECK(memcmp(target->bytes.items, source->bytes.items, 2048) == 0);
    tearDown();
}

TEST(aTokenIsMadeOnlyWithinTheLimits)
{
    setUp();
    listFirstFourBlocks(false);
    list.rodType = 0x00800002; /* a persistent point in time */
    CHECK_EQUAL(sendTokenList(source), 0x02052600);
    list.rodType = 0;
    list.inactivitySeconds = sxcLongestTokenSeconds + 1;
    CHECK_EQUAL(sendTokenList(source), 0x02052600);
    list.inactivitySeconds = sxcLongestTokenSeconds;
    for (size_t made = 1; made < 256; made++)
        CHECK_EQUAL(sendTokenList(source), 0);
    CHECK_EQUAL(sendTokenList(source), 0x02050000 | sxcAscNoRoomForToken);
    tearDown();
}

static void failsToRead(Lun *lun, SxcTask *read)
{
    (void)lun;
    sxcAnswerSense(read, (SxcSense){.key = sxcKeyMediumError});
}

TEST(aFailedReadDoesNotPointIntoTheMoversOwnList)
{
    setUp();
    array->operate = failsToRead;
    CHECK_EQUAL(sendTokenList(target), 0x020A0D01);
    SxcSense sense = sxcTaskSense(&task);
    CHECK(sense.forwarded.present && !sense.hasPointer);
    CHECK(matchesModel(&model, array));
    tearDown();
}

static void sourceIsWrittenMeanwhile(Lun *lun, SxcTask *command)
{
    SxcTask write;
    sxcPrepareTask(&write, sxcBlocksCdb(true, 3, 1), NULL, 0, 20);
    sxcGuardTokens(array->tokens, &source->identity, &write);
    sxcForward(lun->medium, command);
}

TEST(aTokenRevokedDuringTheCopyFailsIt)
{
    setUp();
    array->operate = sourceIsWrittenMeanwhile;
    CHECK_EQUAL(sendTokenList(target), 0x020A0000 | sxcAscTokenRevoked);
    tearDown();
}

static void isAbortedMeanwhile(Lun *lun, SxcTask *command)
{
    sxcForward(lun->medium, command);
    task.abortWanted = true;
}

TEST(anAbortStopsTheZeroTokenBetweenRanges)
{
    setUp();
    sxcEncodeToken(SXC_ROD_ZEROS, 0, NULL, 0, list.token);
    list.ranges[list.rangeCount++] = (SxcBlockRange){8, 4};
    array->operate = isAbortedMeanwhile;
    CHECK_EQUAL(sendTokenList(target), sxcScsiTaskAborted << 24);
    memset(model.devices[1]->bytes.items, 0, 2048);
    target->dirty = false; /* the initiator flushes, not the mover */
    CHECK(matchesModel(&model, array));
    tearDown();
}
