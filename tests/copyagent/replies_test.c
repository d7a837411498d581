/* Movers whose replies cannot be believed, or that fail while the run recovers. */
#include "copyagent/engine.h"
#include "tests/support/model.h"

#define ONE_COPY ORDERS(READ(0, 0, 64, "0"), WRITE("0", 1, 0))

static unsigned copies; /* that are more than probes */

static Array *arrayLike(SxcProfile profile, bool (*intercept)(Lun *lun, SxcTask *task))
{
    Array *array = newArray(2);
    for (size_t i = 0; i < 2; i++)
        addDisk(array, 512, 64);
    for (size_t i = 0; i < 2; i++)
        addMoverLike(&array->luns[i], profile, 3);
    array->intercept = intercept;
    copies = 0;
    return array;
}

/* WRITE USING TOKEN ends well but writes nothing. Its status is then the array's context. */
static bool onlyClaimsToWrite(Lun *lun, SxcTask *task)
{
    if (isRealCopy(task)) {
        copies++;
        sxcAnswerGood(task, task->length);
    } else if (copies > 0 && task->cdb[0] == sxcCdbReceiveCopyResults) {
        const Hex *reply = lun->array->context;
        sxcAnswerData(task, reply->bytes, reply->length, task->length);
    } else {
        return false;
    }
    task->done(task);
    return true;
}

TEST(aTokenCopyWithADoubtfulStatusIsDoneAgainByTheHost)
{
    static const struct {
        const char *reply;
        const char *cause;
    } cases[] = {
        {"00000002 11 01", "the reply about a token is malformed"},
        {"00000020 11 02 00*9 F1 00*7 40 00*12", "has failed, and no cause is given"},
        {"00000020 10 01 00*9 F1 00*7 40 00*12", "makes no sense"}, /* of another command */
        {"00000020 11 01 00*9 F1 00*7 41 00*12", "makes no sense"}, /* a block too many */
        {"00000020 11 01 00*9 77 00*7 40 00*12", "makes no sense"}, /* in an unknown unit */
        {"00000020 11 01 00*9 F1 00*7 00 00*12", "has dealt with no block"},
    };
    for (size_t i = 0; i < SXC_COUNT(cases); i++) {
        Array *array = arrayLike(profileNamed("token"), onlyClaimsToWrite);
        Hex reply = fromHex(cases[i].reply);
        array->context = &reply;
        CHECK(runsRight(array, ONE_COPY));
        CHECK_HAS(array->fallbacks, cases[i].cause);
        CHECK_EQUAL(array->result.offloadedBytes, 0);
        freeArray(array);
    }
}

static bool refusesTheSecondWrite(Lun *lun, SxcTask *task)
{
    (void)lun;
    if (!isRealCopy(task))
        return false;
    copies++;
    return copies == 2 && answer(task, sxcKeyIllegalRequest, sxcAscInvalidOpcode);
}

TEST(aTokenCopyThatIsRefusedHalfwayHasStarted)
{
    SxcProfile profile = profileNamed("token");
    profile.quirks.mostTokenBytes = 10 * 512;
    Array *array = arrayLike(profile, refusesTheSecondWrite);
    array->command.flags = sxcRequireOffload;
    CHECK_EQUAL(runOn(array, ONE_COPY), sxcErrorNotOffloaded);
    CHECK(array->result.started);
    CHECK_EQUAL(array->luns[1].flushes, 1);
    freeArray(array);
}

/* The copy's reply is lost. From then on even a probe fails. */
static bool breaksDown(Lun *lun, SxcTask *task)
{
    (void)lun;
    if (task->cdb[0] != sxcCdbExtendedCopy)
        return false;
    if (copies > 0)
        return answer(task, sxcKeyMediumError, sxcAscReadError);
    if (!isRealCopy(task))
        return false;
    copies++;
    sxcLeaveUnanswered(task, sxcUnknown, "the cable was pulled");
    task->done(task);
    return true;
}

TEST(aMoverThatFailsItsProbeEndsTheRecovery)
{
    Array *array = arrayLike(profileNamed("sxc"), breaksDown);
    CHECK_EQUAL(runOn(array, ONE_COPY), sxcErrorOutcomeUnknown);
    CHECK_HAS(array->result.message, "the cable was pulled");
    CHECK_HAS(array->result.message, "the run cannot go on: asking the mover");
    CHECK(array->result.started);
    CHECK_EQUAL(array->result.durableBytes, 0);
    freeArray(array);
}

TEST(aMoverThatCannotBeReachedDoesNotCountAsStopped)
{
    static const char site[] = "<site version='1'><mover name='m' url='sim://x/7'/></site>";
    const SxcOrder orders[] = {READ(0, 0, 4, "0"), WRITE("0", 1, 0)};
    writeFile("site.xml", site, sizeof site - 1);
    Array *array = newArray(1);
    addDisk(array, 512, 4);
    addDisk(array, 512, 4);
    SxcCommand command = array->command;
    command.orders = orders;
    command.orderCount = SXC_COUNT(orders);
    CHECK_EQUAL(sxcRunCommand(&command, sxcGoalStop, runOptionsOf(array)), sxcOk);
    /* The array's connector has no LUN 7. */
    command.siteFile = "site.xml";
    CHECK_EQUAL(sxcRunCommand(&command, sxcGoalStop, runOptionsOf(array)), sxcErrorOutcomeUnknown);
    CHECK_HAS(array->result.message, "nobody answers");
    CHECK_EQUAL(array->luns[1].agentBytes, 0);
    freeArray(array);
}
