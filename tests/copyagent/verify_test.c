/* Verifying finds what a device has silently got wrong. */
#include "tests/support/model.h"

/* A swap with ragged edges, a slide, and a tape. */
#define JOB                                                                                        \
    ORDERS(READ_BYTES(0, 100, 3000, "0"), READ_BYTES(1, 0, 3000, "1"), WRITE_BYTES("0", 1, 0),     \
           WRITE_BYTES("1", 0, 100), READ(0, 8, 6, "0"), WRITE("0", 0, 10), TEXT("label", "0"),    \
           READ(1, 8, 4, "0"), WRITE_TAPE("0", 2, 1000),                                           \
           ORDER(WriteFilemarks, .device = 2, .count = 1))

static unsigned writesLeft;

static void corruptsOneWrite(Lun *lun, SxcTask *task)
{
    bool corrupts = task->sendsData && task->length > 0 && writesLeft > 0 && --writesLeft == 0;
    for (size_t i = 0; corrupts && i < task->length; i++)
        task->data[i] ^= 1;
    sxcForward(lun->medium, task);
}

static Array *newVerifying(const char *profile)
{
    Array *array = newArray(1);
    addDisk(array, 512, 16);
    addDisk(array, 512, 16);
    addTape(array);
    for (size_t i = 0; profile && i < array->count; i++) {
        SxcProfile oneAtATime = profileNamed(profile);
        oneAtATime.limits.maxConcurrent = 1;
        addMoverLike(&array->luns[i], oneAtATime, 7);
    }
    array->command.flags = sxcVerify;
    return array;
}

static const char *const profiles[] = {NULL, "lio", "sxc"};

TEST(everyWrongWriteIsFound)
{
    for (size_t i = 0; i < SXC_COUNT(profiles); i++) {
        unsigned nth = 0;
        for (bool came = true; came;) {
            Array *array = newVerifying(profiles[i]);
            array->operate = corruptsOneWrite;
            writesLeft = ++nth;
            SxcStatus status = runOn(array, JOB);
            came = writesLeft == 0;
            CHECK_EQUAL(status, came ? sxcErrorMismatch : sxcOk);
            CHECK(!came || (array->result.order != SXC_NONE && array->result.device < 3));
            freeArray(array);
        }
        CHECK(nth > 8);
    }
}

TEST(resumingRepairsIt)
{
    Array *array = newVerifying("sxc");
    Model model;
    const SxcOrder swap[] = {READ(0, 0, 8, "0"), READ(1, 0, 8, "1"), WRITE("0", 1, 0),
                             WRITE("1", 0, 0)};
    startModel(&model, array);
    for (size_t i = 0; i < SXC_COUNT(swap); i++)
        applyOrder(&model, &swap[i]);
    array->operate = corruptsOneWrite;
    array->command.journal = "journal";
    array->command.flags |= sxcResume;
    for (int round = 0; round < 2; round++) {
        writesLeft = 1 + (unsigned)round;
        CHECK_EQUAL(runOn(array, swap, SXC_COUNT(swap)), sxcErrorMismatch);
    }
    CHECK_EQUAL(runOn(array, swap, SXC_COUNT(swap)), sxcOk);
    CHECK(matchesModel(&model, array));
    freeModel(&model);
    freeArray(array);
}

TEST(onlyOurMoverSparesTheHostTheReading)
{
    for (size_t i = 0; i < SXC_COUNT(profiles); i++) {
        Array *array = newVerifying(profiles[i]);
        CHECK(runsRight(array, ORDERS(READ(0, 0, 16, "0"), WRITE("0", 1, 0))));
        uint64_t read =
            array->luns[0].agentBytes + array->luns[1].agentBytes - 2 * array->result.hostBytes;
        CHECK_EQUAL(array->result.verifiedBytes, 8192);
        CHECK_EQUAL(array->result.verifyHostBytes, read);
        CHECK_EQUAL(read, i == 2 ? 0 : 16384);
        freeArray(array);
    }
}
